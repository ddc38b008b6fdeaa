//! Text in a cell, written so that a spreadsheet keeps it as text and so that it can be read back exactly.
//!
//! A spreadsheet runs `=1+1` as a formula, drops the zeros of `007` and makes a date of `MAR1`, even if they are in
//! quotes. Such text is written after an apostrophe. CSV has no escapes, so text with control codes, or bytes that are
//! not UTF-8, are written as JSON. Reading undoes each of these only where writing would have done it, so that a cell
//! such as `'tis` or `"quoted"` in someone else's file stays as it is.

use std::borrow::Cow;
use std::io::{self, Write};

use anyhow::{Result, bail};

use crate::events::{excerpt, json};
use crate::output::needs_escape;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Writes the contents of a cell. The caller adds CSV's quoting.
pub fn write(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    let Some(text) = as_plain_text(bytes) else { return json::write_text(out, bytes) };
    if needs_apostrophe(text) {
        out.write_all(b"'")?;
    }
    out.write_all(bytes)
}

/// The bytes that the contents of a cell stand for.
pub fn read(cell: &[u8]) -> Result<Cow<'_, [u8]>> {
    let Ok(text) = str::from_utf8(cell) else {
        bail!("{} is not UTF-8: convert the input first, as with `iconv -f WINDOWS-1252 -t UTF-8`", excerpt(cell));
    };
    if let Some(rest) = text.strip_prefix('\'').filter(|rest| needs_apostrophe(rest)) {
        return Ok(rest.as_bytes().into());
    }
    if text.starts_with(['"', '{'])
        && let Ok(bytes) = json::read_text(json::Document::new(cell)?.root())
        && as_plain_text(&bytes).is_none()
    {
        return Ok(bytes.into_owned().into());
    }
    Ok(cell.into())
}

/// The text, if a cell can hold it without escapes. Inside quotes, a cell can hold tabs and line feeds.
fn as_plain_text(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok().filter(|text| !text.contains(|c| needs_escape(c) && c != '\t' && c != '\n'))
}

/// Whether a spreadsheet might take the text for a formula, a number, a date or a truth value.
fn needs_apostrophe(text: &str) -> bool {
    let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len()));
    if word.is_empty() {
        return !text.is_empty();
    }
    let is_truth_value = rest.trim().is_empty() && ["true", "false"].iter().any(|name| word.eq_ignore_ascii_case(name));
    let abbreviates = |month: &&str| month.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    let is_date = word.len() >= 3
        && rest.trim_start_matches([' ', '-', '/', '.', ',']).starts_with(|c: char| c.is_ascii_digit())
        && MONTHS.iter().any(abbreviates);
    is_truth_value || is_date
}
