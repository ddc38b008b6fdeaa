//! Writes the bytes of an event as JSON.

use std::io::{self, Write};

use crate::events::fields::{Element, Fields};
use crate::events::hex;
use crate::events::scalar::Kind;
use crate::output::write_json;

/// Writes an event or a record as an object with a key for each field.
pub fn write_object(
    out: &mut impl Write,
    fields: &Fields,
    slot: &[u8],
    payload: &[u8],
    scratch: &mut Vec<u8>,
) -> io::Result<()> {
    for (position, field) in fields.iter().enumerate() {
        out.write_all(if position == 0 { b"{" } else { b"," })?;
        write_json(out, &field.name)?;
        out.write_all(b":")?;
        write_value(out, &field.element, &field.shape, field.bytes(slot, payload), scratch)?;
    }
    out.write_all(b"}")
}

/// Writes an element, or nested arrays of them.
pub fn write_value(
    out: &mut impl Write,
    element: &Element,
    shape: &[usize],
    bytes: &[u8],
    scratch: &mut Vec<u8>,
) -> io::Result<()> {
    if let Some((length, item_shape)) = shape.split_first() {
        for (position, item) in bytes.chunks(bytes.len() / length).enumerate() {
            out.write_all(if position == 0 { b"[" } else { b"," })?;
            write_value(out, element, item_shape, item, scratch)?;
        }
        return out.write_all(b"]");
    }
    let form = match element {
        Element::Record(fields) => return write_object(out, fields, bytes, &[], scratch),
        Element::Payload => return write_text(out, bytes),
        Element::Value(form) => form,
    };
    let text = (form.format)(bytes, scratch);
    match form.kind {
        Kind::Text | Kind::Time => write_text(out, text),
        // JSON has no number for NaN, NaT or the infinities, so they are strings.
        Kind::Integer | Kind::Float if !text.last().is_some_and(u8::is_ascii_digit) => write_text(out, text),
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
