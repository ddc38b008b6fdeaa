//! Splits input into lines, whether they end in LF or CRLF.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail, ensure};

use super::memory;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub struct Lines<R> {
    input: R,
    /// A longer line is refused, so that input with no line ends cannot use up the memory.
    max_length: usize,
    line: Vec<u8>,
    number: u64,
}

impl<R: BufRead> Lines<R> {
    pub fn new(input: R, max_length: usize) -> Self {
        Self { input, max_length, line: Vec::new(), number: 0 }
    }

    pub fn max_length(&self) -> usize {
        self.max_length
    }

    /// The number of the line that was last asked for, counting from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The next line without its LF or CRLF. The first also loses its byte-order mark.
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        self.number += 1;
        self.read_line(self.max_length + BYTE_ORDER_MARK.len() + b"\r\n".len())?;

        let mut line = &self.line[..];
        if self.number == 1 {
            if let [0xff, 0xfe, ..] | [0xfe, 0xff, ..] = line {
                bail!("the input is UTF-16: convert it first, as with `iconv -f UTF-16 -t UTF-8`");
            }
            line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
        }
        if line.is_empty() {
            return Ok(None);
        }
        ensure!(
            !line.trim_ascii_end().contains(&b'\r'),
            "a line ends in CR alone: convert the input first, as with `tr '\\r' '\\n'`"
        );
        line = line.strip_suffix(b"\n").unwrap_or(line);
        line = line.strip_suffix(b"\r").unwrap_or(line);
        ensure!(line.len() <= self.max_length, "it is longer than the {} bytes that this ring takes", self.max_length);
        Ok(Some(line))
    }

    /// Reads through the next LF, or `limit` bytes if that comes first.
    fn read_line(&mut self, limit: usize) -> Result<()> {
        // `read_until` would abort if it could not grow the buffer, so it is only ever given room that is reserved.
        const STEP: usize = 1 << 16;
        self.line.clear();
        while !self.line.ends_with(b"\n") {
            let step = STEP.min(limit - self.line.len());
            memory::reserve(&mut self.line, step)?;
            let mut input = (&mut self.input).take(step as u64);
            if input.read_until(b'\n', &mut self.line).context("cannot read standard input")? < STEP {
                break;
            }
        }
        Ok(())
    }
}
