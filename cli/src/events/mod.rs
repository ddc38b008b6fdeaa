//! `disruptor tail`, `dump` and `publish`, which turn events into text and text into events.
//!
//! [`scalar`] says how one value of each field type is spelled. [`json`] and [`csv`] put their own syntax around those
//! spellings, and know nothing else about the types.

mod attach;
mod csv;
mod dump;
mod fields;
mod hex;
mod json;
mod lines;
mod memory;
mod printer;
mod publish;
mod scalar;
mod start;
mod tail;
mod time;
mod utf32;

use std::fmt::Display;

use anyhow::{Result, anyhow, bail};
use disruptor_core::Layout;
use disruptor_core::raw::Ring;
pub use dump::Dump;
use fields::Fields;
pub use publish::Publish;
pub use tail::Tail;

use crate::output::Printable;

/// The bytes of an event: those of its slot, and its payload if the ring has a heap.
struct Event {
    slot: Vec<u8>,
    payload: Vec<u8>,
}

impl Event {
    /// A slot of zeros, and an empty payload that grows to whatever it is given.
    fn zeroed(layout: &Layout) -> Result<Self> {
        Ok(Self { slot: memory::zeroed(layout.size())?, payload: Vec::new() })
    }
}

/// How an event is written as text.
enum Format {
    /// The named fields of a schema, and the payload if there is one, as a JSON object or a row of CSV.
    Fields(Fields),
    /// The text of a message, or of an event that is a payload alone.
    Message,
    Hex,
    /// The hex of a slot and the hex of its payload, with a colon between them.
    HexPair,
}

impl Format {
    fn of(ring: &Ring, hex: bool) -> Result<Self> {
        Self::of_layout(ring.layout(), ring.heap().is_some(), hex)
    }

    fn of_layout(layout: &Layout, has_heap: bool, hex: bool) -> Result<Self> {
        Ok(match layout.as_schema() {
            Some(schema) if !hex && has_heap => Self::Fields(Fields::of(schema)?.with_payload()),
            Some(schema) if !hex => Self::Fields(Fields::of(schema)?),
            None if !hex && varies_in_length(layout) => Self::Message,
            _ if has_heap && !layout.is_payloads() => Self::HexPair,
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

    /// The fields, for an option that cannot do without them. `source` is what an error calls the ring or the journal.
    fn fields_for(&self, option: &str, source: impl Display) -> Result<&Fields> {
        match self {
            Self::Fields(fields) => Ok(fields),
            _ => bail!("{option} needs a ring with a schema, and {source} has none"),
        }
    }
}

/// Whether an event is one string of bytes with a length of its own, which may be zero.
fn varies_in_length(layout: &Layout) -> bool {
    layout.is_message() || layout.is_payloads()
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
