//! Between the code points of a `utf32` field and UTF-8.
//!
//! A field can hold numbers that are not characters, such as surrogates. Each is written as the byte `ff`, which UTF-8
//! never uses, followed by its own four bytes. Text with such a byte is printed as hex, so nothing is lost.

use anyhow::{Result, ensure};

use super::unexpected;

const NOT_A_CHARACTER: u8 = 0xff;

pub fn parse(text: &[u8], value: &mut [u8]) -> Result<()> {
    let mut length = 0;
    let mut push = |code: u32| {
        if let Some(place) = value.get_mut(4 * length..4 * length + 4) {
            place.copy_from_slice(&code.to_le_bytes());
        }
        length += 1;
    };
    let mut rest = text;
    while let Some(chunk) = rest.utf8_chunks().next() {
        chunk.valid().chars().for_each(|character| push(character.into()));
        rest = match rest[chunk.valid().len()..] {
            [] => break,
            [NOT_A_CHARACTER, a, b, c, d, ref rest @ ..] => {
                push(u32::from_le_bytes([a, b, c, d]));
                rest
            }
            _ => return Err(unexpected("UTF-8", text)),
        };
    }
    ensure!(length <= value.len() / 4, "expected at most {} characters, found {length}", value.len() / 4);
    Ok(())
}

pub fn format<'a>(value: &'a [u8], scratch: &'a mut Vec<u8>) -> &'a [u8] {
    let (codes, _) = value.as_chunks::<4>();
    let length = codes.iter().rposition(|code| *code != [0; 4]).map_or(0, |last| last + 1);
    scratch.clear();
    for code in &codes[..length] {
        match char::from_u32(u32::from_le_bytes(*code)) {
            Some(character) => scratch.extend(character.encode_utf8(&mut [0; 4]).bytes()),
            None => scratch.extend([NOT_A_CHARACTER].iter().chain(code)),
        }
    }
    scratch
}
