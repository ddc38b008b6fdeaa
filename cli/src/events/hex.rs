//! Bytes as hex digits.

use std::io::{self, Write};

use anyhow::{Context, Result};

use super::{Event, memory, unexpected};

/// Decodes pairs of hex digits, with any spaces between them.
pub fn decode(text: &[u8]) -> Result<Vec<u8>> {
    let digits = || text.iter().filter(|digit| !digit.is_ascii_whitespace()).map(|&c| char::from(c).to_digit(16));
    let (mut bytes, mut digits) = (memory::zeroed(digits().count().div_ceil(2))?, digits());
    for byte in &mut bytes {
        let (Some(Some(high)), Some(Some(low))) = (digits.next(), digits.next()) else {
            return Err(unexpected("pairs of hex digits", text));
        };
        *byte = (high << 4 | low) as u8;
    }
    Ok(bytes)
}

/// Decodes a slot and the payload after its colon. Where there is no colon, the payload is empty.
pub fn decode_pair(text: &[u8]) -> Result<Event> {
    let mut halves = text.splitn(2, |&byte| byte == b':');
    let mut next_half = || decode(halves.next().unwrap_or_default());
    Ok(Event { slot: next_half()?, payload: next_half().context("the payload")? })
}

/// Writes a slot, a colon and a payload.
pub fn write_pair(out: &mut impl Write, slot: &[u8], payload: &[u8]) -> io::Result<()> {
    write(out, slot)?;
    out.write_all(b":")?;
    write(out, payload)
}

/// Writes the digits a piece at a time, so that a large event needs no buffer of twice its size.
pub fn write(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    bytes.chunks(4096).try_for_each(|piece| out.write_all(::hex::encode(piece).as_bytes()))
}
