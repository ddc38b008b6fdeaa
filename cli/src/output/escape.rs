//! Escaping, so that a name or a payload can neither act on a terminal nor hide from the person who reads it.

use std::fmt::{self, Display};
use std::io::{self, Write};

use serde::Serialize;

/// Whether a character is a control code, breaks a line, reorders the text around it, or is invisible.
///
/// The zero-width joiner and non-joiner and the variation selectors are let through, because Persian, the Indic
/// scripts and emoji are spelled with them.
pub fn needs_escape(c: char) -> bool {
    match c {
        ..'\u{a0}' => c.is_control(),
        // The line and paragraph separators.
        '\u{2028}' | '\u{2029}' => true,
        // Unicode's Bidi_Control property.
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => true,
        // The soft hyphen, the grapheme joiner, and spaces and operators of no width.
        '\u{ad}' | '\u{34f}' | '\u{180e}' | '\u{200b}' | '\u{2060}'..='\u{2065}' | '\u{feff}' => true,
        // Hangul fillers and Khmer inherent vowels, which count as letters or marks but show nothing.
        '\u{115f}' | '\u{1160}' | '\u{3164}' | '\u{ffa0}' | '\u{17b4}' | '\u{17b5}' => true,
        // Format controls for shaping, annotations, shorthand and music.
        '\u{206a}'..='\u{206f}' | '\u{fff0}'..='\u{fffb}' | '\u{1bca0}'..='\u{1bca3}' | '\u{1d173}'..='\u{1d17a}' => {
            true
        }
        // Tags: an invisible copy of ASCII.
        '\u{e0000}'..='\u{e007f}' => true,
        _ => false,
    }
}

/// Splits text into runs that need no escape, each with the character that ends it, if there is one.
fn runs(text: &str) -> impl Iterator<Item = (&str, Option<char>)> {
    text.split_inclusive(needs_escape).map(|piece| match piece.strip_suffix(needs_escape) {
        Some(run) => (run, piece.chars().next_back()),
        None => (piece, None),
    })
}

/// Displays bytes on one line, with escapes for whatever is not UTF-8 or [needs one](needs_escape). Tabs stay.
pub struct Printable<'a>(pub &'a [u8]);

impl Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Most text is printable ASCII, which is quicker to check byte by byte than to decode.
        if self.0.iter().all(|byte| matches!(byte, b' '..=b'~')) {
            return f.write_str(str::from_utf8(self.0).expect("ASCII is UTF-8"));
        }
        for chunk in self.0.utf8_chunks() {
            for (run, special) in runs(chunk.valid()) {
                f.write_str(run)?;
                match special {
                    None => {}
                    Some('\t') => f.write_str("\t")?,
                    Some(c) if c.is_ascii() => (c as u8).escape_ascii().fmt(f)?,
                    Some(c) => c.escape_unicode().fmt(f)?,
                }
            }
            chunk.invalid().escape_ascii().fmt(f)?;
        }
        Ok(())
    }
}

/// The text as [`Printable`] displays it.
pub fn printable(text: impl AsRef<[u8]>) -> String {
    Printable(text.as_ref()).to_string()
}

/// Writes a value as JSON, with an escape for every character that [needs one](needs_escape).
pub fn write_json(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, EscapingFormatter))?)
}

/// By itself, `serde_json` escapes only what JSON requires: quotes, backslashes and the codes below a space.
struct EscapingFormatter;

impl serde_json::ser::Formatter for EscapingFormatter {
    fn write_string_fragment<W: Write + ?Sized>(&mut self, out: &mut W, fragment: &str) -> io::Result<()> {
        for (run, special) in runs(fragment) {
            out.write_all(run.as_bytes())?;
            if let Some(c) = special {
                c.encode_utf16(&mut [0; 2]).iter().try_for_each(|unit| write!(out, "\\u{unit:04x}"))?;
            }
        }
        Ok(())
    }
}
