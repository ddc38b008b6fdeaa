//! Turns rows of CSV into the bytes of events.

use std::borrow::Cow;
use std::io::BufRead;

use anyhow::{Context, Result, bail, ensure};

use super::header::{self, Column};
use super::rows::Rows;
use super::text;
use crate::events::fields::{Field, Fields};
use crate::events::lines::Lines;
use crate::events::scalar::Kind;
use crate::events::{Event, excerpt, json, memory};
use crate::output::count;

pub struct Options {
    /// Whether columns that are not fields are left out, and not refused.
    pub ignore_unknown: bool,
    /// Whether fields that have no column are zero, and not refused.
    pub allow_missing: bool,
    /// Whether one and a half is written `1,5`.
    pub decimal_comma: bool,
}

pub struct Reader<'a, R> {
    rows: Rows<R>,
    fields: &'a Fields,
    options: Options,
    columns: Vec<Column>,
}

impl<'a, R: BufRead> Reader<'a, R> {
    /// Reads the header.
    pub fn open(lines: Lines<R>, fields: &'a Fields, options: Options) -> Result<Self> {
        let mut rows = Rows::new(lines);
        let columns = header::read(&mut rows, fields, &options)?;
        Ok(Self { rows, fields, options, columns })
    }

    /// The line on which the row that was last asked for starts.
    pub fn line_number(&self) -> u64 {
        self.rows.line_number()
    }

    /// Fills `event` from the next row. Returns `false` at the end of the input.
    pub fn read(&mut self, event: &mut Event) -> Result<bool> {
        if self.rows.start_row()?.is_none() {
            return Ok(false);
        }
        self.rows.split_row()?;
        self.check_width()?;
        event.slot.fill(0);
        event.payload.clear();
        for ((number, cell), column) in (1..).zip(self.rows.cells()).zip(&self.columns) {
            match *column {
                Column::Field(position) => {
                    let field = &self.fields[position];
                    self.read_cell(cell, field, event).with_context(|| format!("field {:?}", field.name))?;
                }
                Column::Unnamed if !cell.is_empty() => bail!(
                    "column {number} holds {}, but has no name in the header. To leave it out, pass --ignore-unknown",
                    excerpt(cell)
                ),
                Column::Unnamed | Column::Ignored => {}
            }
        }
        Ok(true)
    }

    /// A row with a cell too many or too few would put values into the wrong fields. Only empty columns at the end,
    /// which spreadsheets leave behind, may come and go.
    fn check_width(&self) -> Result<()> {
        let (found, expected) = (self.rows.cells().len(), self.columns.len());
        let has_extra = self.rows.cells().skip(expected).any(|cell| !cell.is_empty());
        let lacks_some = self.columns.iter().skip(found).any(|column| *column != Column::Unnamed);
        ensure!(
            !has_extra && !lacks_some,
            "the row has {}, but the header has {expected}",
            count(found as u64, "cell")
        );
        Ok(())
    }

    fn read_cell(&self, cell: &[u8], field: &Field, event: &mut Event) -> Result<()> {
        if field.is_payload() {
            return memory::append(&mut event.payload, &text::read(cell)?);
        }
        let (trimmed, bytes) = (cell.trim_ascii(), &mut event.slot[field.range.clone()]);
        let Some(form) = field.single_value() else {
            let (mut reader, document) =
                (json::Reader::new(self.options.ignore_unknown), json::Document::new(trimmed)?);
            return reader.read_value(document.root(), &field.element, &field.shape, bytes);
        };
        match (form.kind, trimmed) {
            (Kind::Text, _) => (form.parse)(&text::read(cell)?, bytes),
            (Kind::Boolean, b"1") => (form.parse)(b"true", bytes),
            (Kind::Boolean, b"0") => (form.parse)(b"false", bytes),
            (Kind::Boolean | Kind::Time, _) => (form.parse)(trimmed, bytes),
            (Kind::Float, _) => (form.parse)(&self.with_decimal_point(trimmed)?, bytes),
            (Kind::Integer, _) => {
                let number = self.with_decimal_point(trimmed)?;
                (form.parse)(&number, bytes)?;
                self.check_integer(trimmed)
            }
        }
    }

    /// The number with a point as its decimal mark. The other mark could separate thousands, so it is refused.
    fn with_decimal_point<'c>(&self, number: &'c [u8]) -> Result<Cow<'c, [u8]>> {
        if self.options.decimal_comma {
            ensure!(!number.contains(&b'.'), "{} has a point, but --decimal-comma was given", excerpt(number));
            return Ok(number.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect());
        }
        ensure!(
            !number.contains(&b','),
            "{} has a comma. If that is a decimal comma, pass --decimal-comma; \
             if it separates thousands, save the file without those separators",
            excerpt(number)
        );
        Ok(number.into())
    }

    /// Refuses two spellings that parse as an integer, but probably not as the one that was meant.
    fn check_integer(&self, number: &[u8]) -> Result<()> {
        let number = str::from_utf8(number)?;
        let unsigned = number.trim_start_matches(['+', '-']);
        // Files with another separator than the comma often come from countries that write a thousand as 1.000.
        if self.rows.separator() != b',' || self.options.decimal_comma {
            let is_grouped = unsigned.split_once(['.', ',']).is_some_and(|(whole, fraction)| {
                (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction == "000"
            });
            ensure!(!is_grouped, "{number} may or may not mean thousands: save the column as plain digits");
        }
        // A spreadsheet saves an integer of 12 digits or more as it shows it, such as 1.23457E+11.
        if let Some((mantissa, exponent)) = unsigned.split_once("E+") {
            let decimals = mantissa.split_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len());
            let is_rounded = exponent.parse().is_ok_and(|exponent: usize| exponent >= 11 && exponent > decimals);
            ensure!(!is_rounded, "{number} looks rounded by a spreadsheet: save the column with all of its digits");
        }
        Ok(())
    }
}
