//! Splits lines into rows of cells.
//!
//! `csv_core` does the parsing. It accepts any input, so a quote that is never closed would swallow the rows after it
//! without a word. This module feeds it one line at a time, which lets it check each cell's quotes, bound a row's
//! length and know the line on which a row starts.

use std::io::BufRead;

use anyhow::{Result, bail, ensure};
use csv_core::{ReadFieldResult, ReaderBuilder, Terminator};

use crate::events::lines::Lines;
use crate::events::{excerpt, memory};

pub struct Rows<R> {
    lines: Lines<R>,
    parser: csv_core::Reader,
    separator: u8,
    /// Whether spaces around a cell, outside its quotes, are dropped.
    pub trims_spaces: bool,
    /// The line on which the current row starts.
    line_number: u64,
    /// The current row's lines, each with an LF.
    source: Vec<u8>,
    /// The contents of its cells, end to end, and where each of them ends.
    contents: Vec<u8>,
    ends: Vec<usize>,
    had_spaces: bool,
}

impl<R: BufRead> Rows<R> {
    pub fn new(lines: Lines<R>) -> Self {
        Self {
            lines,
            parser: parser(b','),
            separator: b',',
            trims_spaces: true,
            line_number: 1,
            source: Vec::new(),
            contents: Vec::new(),
            ends: Vec::new(),
            had_spaces: false,
        }
    }

    pub fn separator(&self) -> u8 {
        self.separator
    }

    pub fn set_separator(&mut self, separator: u8) {
        (self.separator, self.parser) = (separator, parser(separator));
    }

    pub fn line_number(&self) -> u64 {
        self.line_number
    }

    /// Moves to the next row and returns its first line, or `None` at the end of the input. It passes over lines
    /// that have nothing but spaces and separators, which is how a spreadsheet saves an empty row.
    pub fn start_row(&mut self) -> Result<Option<&[u8]>> {
        loop {
            self.source.clear();
            self.line_number = self.lines.number() + 1;
            if !self.append_line()? {
                return Ok(None);
            }
            if !self.source.iter().all(|&byte| byte == self.separator || byte.is_ascii_whitespace()) {
                return Ok(Some(self.source.trim_ascii_end()));
            }
        }
    }

    /// Splits the row that was started into cells. It reads more lines while a quote is open.
    pub fn split_row(&mut self) -> Result<()> {
        self.contents.clear();
        self.ends.clear();
        self.had_spaces = false;
        let mut at = 0;
        while at < self.source.len() {
            at = self.read_cell(at)?;
            self.ends.push(self.contents.len());
        }
        Ok(())
    }

    pub fn cells(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        let start = |column: usize| column.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends.iter().enumerate().map(move |(column, &end)| &self.contents[start(column)..end])
    }

    /// Whether spaces were dropped from around any cell of the current row.
    pub fn had_spaces(&self) -> bool {
        self.had_spaces
    }

    fn append_line(&mut self) -> Result<bool> {
        let Some(line) = self.lines.next()? else { return Ok(false) };
        // On Windows, a program that writes CRLF to a file in text mode ends its lines in two CRs.
        memory::append(&mut self.source, line.strip_suffix(b"\r").unwrap_or(line))?;
        memory::append(&mut self.source, b"\n")?;
        Ok(true)
    }

    /// Appends the contents of the cell that starts at `start`, and returns where the next one starts.
    fn read_cell(&mut self, start: usize) -> Result<usize> {
        let leading = if self.trims_spaces { count_spaces(self.source[start..].iter()) } else { 0 };
        let (start, contents_start) = (start + leading, self.contents.len());
        if self.source[start] == b'\n' {
            // The row ends in an empty cell. The parser is given the LF only so that it too ends the row.
            self.parser.read_field(b"\n", &mut [0]);
            self.had_spaces |= leading > 0;
            return Ok(start + 1);
        }
        let next = self.parse_cell(start)?;

        let (source, is_quoted) = (&self.source[start..next - 1], self.source[start] == b'"');
        let trailing = if self.trims_spaces || is_quoted { count_spaces(source.iter().rev()) } else { 0 };
        self.contents.truncate(self.contents.len() - trailing);
        self.had_spaces |= leading + trailing > 0;
        ensure!(
            !is_quoted || is_well_quoted(&source[..source.len() - trailing], &self.contents[contents_start..]),
            "column {} goes on after its closing quote: {}. A quote inside a cell must be doubled",
            self.ends.len() + 1,
            excerpt(source)
        );
        Ok(next)
    }

    /// Runs the parser from `at` through the separator or LF that ends the cell, and returns how far it got.
    fn parse_cell(&mut self, mut at: usize) -> Result<usize> {
        let mut buffer = [0; 256];
        loop {
            if at == self.source.len() && (at > self.lines.max_length() || !self.append_line()?) {
                bail!("column {} opens a quote that is not closed", self.ends.len() + 1);
            }
            let (outcome, read, written) = self.parser.read_field(&self.source[at..], &mut buffer);
            memory::append(&mut self.contents, &buffer[..written])?;
            at += read;
            if let ReadFieldResult::Field { .. } = outcome {
                return Ok(at);
            }
        }
    }
}

fn parser(separator: u8) -> csv_core::Reader {
    ReaderBuilder::new().delimiter(separator).terminator(Terminator::Any(b'\n')).build()
}

fn count_spaces<'a>(bytes: impl Iterator<Item = &'a u8>) -> usize {
    bytes.take_while(|&&byte| byte == b' ').count()
}

/// Whether `source` is exactly `contents` in quotes, with its own quotes doubled.
fn is_well_quoted(source: &[u8], contents: &[u8]) -> bool {
    let doubled = contents.iter().flat_map(|byte| std::iter::repeat_n(byte, if *byte == b'"' { 2 } else { 1 }));
    source.iter().eq(b"\"".iter().chain(doubled).chain(b"\""))
}
