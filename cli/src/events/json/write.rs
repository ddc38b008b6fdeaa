//! Writes the bytes of an event as JSON.

use std::io::{self, Write};

use crate::events::fields::Fields;
use crate::events::hex;
use crate::events::scalar::{Kind, TextForm};
use crate::output::write_json;

/// Writes an event as an object with a key for each field.
pub fn write_object(out: &mut impl Write, fields: &Fields, event: &[u8], scratch: &mut Vec<u8>) -> io::Result<()> {
    for (position, field) in fields.iter().enumerate() {
        out.write_all(if position == 0 { b"{" } else { b"," })?;
        write_json(out, &field.name)?;
        out.write_all(b":")?;
        write_value(out, field.form, &field.shape, &event[field.range.clone()], scratch)?;
    }
    out.write_all(b"}")
}

/// Writes a field's value, or nested arrays of them.
pub fn write_value(
    out: &mut impl Write,
    form: TextForm,
    shape: &[usize],
    bytes: &[u8],
    scratch: &mut Vec<u8>,
) -> io::Result<()> {
    if let Some((length, item_shape)) = shape.split_first() {
        for (position, item) in bytes.chunks(bytes.len() / length).enumerate() {
            out.write_all(if position == 0 { b"[" } else { b"," })?;
            write_value(out, form, item_shape, item, scratch)?;
        }
        return out.write_all(b"]");
    }
    let text = (form.format)(bytes, scratch);
    match form.kind {
        Kind::Text => write_text(out, text),
        // JSON has no number for NaN or the infinities, so they are strings.
        Kind::Float if !text.last().is_some_and(u8::is_ascii_digit) => write_text(out, text),
        Kind::Integer | Kind::Float | Kind::Boolean => out.write_all(text),
    }
}

/// Writes a string if the bytes are UTF-8, and otherwise `{"hex":"..."}`, so that nothing is lost.
pub fn write_text(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    if let Ok(text) = str::from_utf8(bytes) {
        return write_json(out, &text);
    }
    out.write_all(b"{\"hex\":\"")?;
    hex::write(out, bytes)?;
    out.write_all(b"\"}")
}
