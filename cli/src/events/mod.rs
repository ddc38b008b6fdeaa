//! `disruptor tail` and `publish`, which turn events into text and text into events.
//!
//! [`scalar`] says how one value of each field type is spelled. [`json`] and [`csv`] put their own syntax around those
//! spellings, and know nothing else about the types.

mod csv;
mod fields;
mod hex;
mod json;
mod lines;
mod memory;
mod publish;
mod scalar;
mod tail;
mod time;
mod utf32;

use std::path::Path;

use anyhow::{Result, anyhow, bail};
use disruptor_core::Layout;
use fields::Fields;
pub use publish::Publish;
pub use tail::Tail;

use crate::output::Printable;

/// How an event is written as text.
enum Format {
    /// The named fields of a schema, as a JSON object or a row of CSV.
    Fields(Fields),
    /// The text of a message.
    Message,
    Hex,
}

impl Format {
    fn of(layout: &Layout, hex: bool) -> Result<Self> {
        Ok(match layout.as_schema() {
            Some(schema) if !hex => Self::Fields(Fields::of(schema)?),
            None if !hex && layout.is_message() => Self::Message,
            _ => Self::Hex,
        })
    }

    /// The same format with a field for each column of CSV, if `csv`.
    fn flattened_if(self, csv: bool) -> Self {
        match self {
            Self::Fields(fields) if csv => Self::Fields(fields.flattened()),
            other => other,
        }
    }

    /// The fields, for an option that cannot do without them.
    fn fields_for(&self, option: &str, ring: &Path) -> Result<&Fields> {
        match self {
            Self::Fields(fields) => Ok(fields),
            _ => bail!("{option} needs a ring with a schema, and ring {ring:?} has none"),
        }
    }
}

/// The error for input that is not what was expected. It quotes the start of that input.
fn unexpected(expected: &str, found: impl AsRef<[u8]>) -> anyhow::Error {
    anyhow!("expected {expected}, found {}", excerpt(found.as_ref()))
}

/// Enough of some input for its author to recognise it in a message.
fn excerpt(text: &[u8]) -> String {
    const SHOWN: usize = 60;
    let is_inside_character = |at: &usize| text.get(*at).is_some_and(|byte| byte & 0xc0 == 0x80);
    let end = (SHOWN..SHOWN + 3).find(|at| !is_inside_character(at)).unwrap_or(SHOWN + 3);
    match text {
        [] => "nothing".into(),
        _ if text.len() <= end => Printable(text).to_string(),
        _ => format!("{}...", Printable(&text[..end])),
    }
}
