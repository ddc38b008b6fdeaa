//! Printing events, one on each line, for `tail` and `dump`.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Result;
use disruptor_core::Layout;

use super::{Format, csv, hex, json};
use crate::output::Printable;

/// The options that choose how events are printed.
#[derive(Clone, Copy, clap::Args)]
pub struct Style {
    /// Print each event as hex, whatever it holds
    #[arg(long)]
    hex: bool,
    /// Print each event with its sequence, as {"sequence": N, "event": ...}
    #[arg(long)]
    json: bool,
    /// Print CSV, with a header that names the fields of the schema
    #[arg(long, conflicts_with_all = ["hex", "json"])]
    csv: bool,
}

pub struct Printer {
    style: Style,
    format: Format,
    scratch: Vec<u8>,
}

impl Printer {
    /// Prints the header, if the style has one. `source` is what an error calls the ring or the journal.
    pub fn start(
        out: &mut impl Write,
        style: Style,
        layout: &Layout,
        has_heap: bool,
        source: impl Display,
    ) -> Result<Self> {
        let format = Format::of_layout(layout, has_heap, style.hex)?.flattened_if(style.csv);
        if style.csv {
            csv::write_header(out, format.fields_for("--csv", source)?)?;
        }
        Ok(Self { style, format, scratch: Vec::new() })
    }

    pub fn write_line(&mut self, out: &mut impl Write, sequence: u64, slot: &[u8], payload: &[u8]) -> io::Result<()> {
        let Self { style, format, scratch } = self;
        if style.json {
            write!(out, "{{\"sequence\":{sequence},\"event\":")?;
        }
        // For the formats that have one string of bytes, an event has either a slot or a payload.
        let whole = if slot.is_empty() { payload } else { slot };
        let quote: &[u8] = if style.json { b"\"" } else { b"" };
        match format {
            Format::Fields(fields) if style.csv => csv::write_row(out, fields, slot, payload, scratch)?,
            Format::Fields(fields) => json::write_object(out, fields, slot, payload, scratch)?,
            Format::Message if style.json => json::write_text(out, whole)?,
            Format::Message => write!(out, "{}", Printable(whole))?,
            Format::Hex => {
                out.write_all(quote)?;
                hex::write(out, whole)?;
                out.write_all(quote)?;
            }
            Format::HexPair => {
                out.write_all(quote)?;
                hex::write_pair(out, slot, payload)?;
                out.write_all(quote)?;
            }
        }
        out.write_all(if style.json { b"}\n" } else { b"\n" })
    }
}
