//! Writes events as rows of CSV.

use std::io::{self, Write};

use super::text;
use crate::events::fields::Fields;
use crate::events::json;
use crate::events::scalar::Kind;

pub fn write_header(out: &mut impl Write, fields: &Fields) -> io::Result<()> {
    for (position, field) in fields.iter().enumerate() {
        out.write_all(if position == 0 { b"" } else { b"," })?;
        let mut name = Vec::new();
        text::write(&mut name, field.name.as_bytes())?;
        // A name has no commas or spaces, so it needs quotes only if it had to be written as JSON.
        if name.contains(&b'"') { quoted(out, |cell| cell.write_all(&name)) } else { out.write_all(&name) }?;
    }
    out.write_all(b"\n")
}

/// Writes a row without its line end. An array is one cell of JSON.
///
/// Text is always in quotes, so that its spaces survive and a row of empty strings is not taken for a blank line.
pub fn write_row(
    out: &mut impl Write,
    fields: &Fields,
    slot: &[u8],
    payload: &[u8],
    scratch: &mut Vec<u8>,
) -> io::Result<()> {
    for (position, field) in fields.iter().enumerate() {
        out.write_all(if position == 0 { b"" } else { b"," })?;
        let bytes = field.bytes(slot, payload);
        match field.single_value() {
            None if field.is_payload() => quoted(out, |cell| text::write(cell, bytes)),
            None => quoted(out, |cell| json::write_value(cell, &field.element, &field.shape, bytes, scratch)),
            Some(form) if form.kind == Kind::Text => {
                quoted(out, |cell| text::write(cell, (form.format)(bytes, scratch)))
            }
            Some(form) => out.write_all((form.format)(bytes, scratch)),
        }?;
    }
    Ok(())
}

fn quoted<W: Write>(out: &mut W, write: impl FnOnce(&mut QuotedCell<'_, W>) -> io::Result<()>) -> io::Result<()> {
    out.write_all(b"\"")?;
    write(&mut QuotedCell(out))?;
    out.write_all(b"\"")
}

/// Doubles the quotes in whatever is written through it.
struct QuotedCell<'a, W>(&'a mut W);

impl<W: Write> Write for QuotedCell<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut buffer = [0; 256];
        let (_, read, written) = csv_core::quote(bytes, &mut buffer, b'"', b'\\', true);
        self.0.write_all(&buffer[..written])?;
        Ok(read)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
