//! Finds the header, and matches its columns to the fields by name.

use std::collections::HashMap;
use std::io::BufRead;

use anyhow::{Context, Result, bail, ensure};

use super::rows::Rows;
use super::{Options, text};
use crate::events::excerpt;
use crate::events::fields::{Fields, advice_on_unknown, list_names};
use crate::output::{count, note};

/// The separators that are recognised. Where several fit equally well, the last is chosen.
const SEPARATORS: [u8; 4] = *b"|\t;,";

/// How many lines of titles and remarks may come before the header.
const MAX_TITLE_LINES: u64 = 20;

/// What the cells of a column are for.
#[derive(Clone, Copy, PartialEq)]
pub enum Column {
    /// They are the values of the field at this position.
    Field(usize),
    /// Nothing: they are left out.
    Ignored,
    /// The column has no name, so its cells must be empty.
    Unnamed,
}

/// Reads up to the end of the header, and sets `rows` to read the rest of the file in the same style.
pub fn read(rows: &mut Rows<impl BufRead>, fields: &Fields, options: &Options) -> Result<Vec<Column>> {
    let names = Names::of(fields);
    find(rows, &names)?;
    match_columns(rows, &names, options).with_context(|| format!("line {}", rows.line_number()))
}

fn match_columns(rows: &mut Rows<impl BufRead>, names: &Names<'_>, options: &Options) -> Result<Vec<Column>> {
    let fields = names.fields;
    rows.split_row()?;
    // Spaces are part of a cell, unless the header shows that this file uses them for layout.
    rows.trims_spaces = rows.had_spaces();

    let mut columns = Vec::new();
    let mut column_of_field = vec![None; fields.len()];
    for (number, cell) in (1..).zip(rows.cells()) {
        columns.push(match names.position(cell) {
            Some(position) => {
                if let Some(earlier) = column_of_field[position].replace(number) {
                    bail!("columns {earlier} and {number} both name the field {:?}", fields[position].name);
                }
                Column::Field(position)
            }
            None if options.ignore_unknown => Column::Ignored,
            None if cell.is_empty() => Column::Unnamed,
            None => bail!(
                "there is no field for column {number}, \"{}\"; the fields are {}. {}",
                excerpt(cell),
                fields.names(),
                advice_on_unknown(cell, "columns")
            ),
        });
    }
    let missing = fields.iter().zip(&column_of_field).filter(|(_, column)| column.is_none());
    let missing = list_names(missing.map(|(field, _)| field));
    ensure!(
        missing.is_empty() || options.allow_missing,
        "the header has no column for {missing}. To publish such fields as zero or empty, pass --allow-missing"
    );
    Ok(columns)
}

/// Moves to the first line that names a field, and chooses the separator with which it names the most.
fn find(rows: &mut Rows<impl BufRead>, names: &Names<'_>) -> Result<()> {
    let mut first_line = None;
    for title_lines in 0..=MAX_TITLE_LINES {
        let line = match rows.start_row() {
            Ok(Some(line)) => line,
            Ok(None) => break,
            Err(error) => return Err(error.context(format!("line {}", rows.line_number()))),
        };
        ensure!(!line.contains(&0), "the input has zero bytes: it must be CSV in UTF-8, not UTF-16 or a workbook");
        let named_with = |separator: u8| {
            let cells = line.split(|&byte| byte == separator);
            cells.filter(|cell| names.position(&unquoted(cell.trim_ascii())).is_some()).count()
        };
        let best = SEPARATORS.map(|separator| (named_with(separator), separator)).into_iter().max_by_key(|it| it.0);
        if let Some((1.., separator)) = best {
            rows.set_separator(separator);
            if title_lines > 0 {
                let (skipped, header) = (count(title_lines, "line"), rows.line_number());
                note(format_args!("skipped {skipped} above the header, which is on line {header}"));
            }
            return Ok(());
        }
        let found = excerpt(line);
        first_line.get_or_insert((rows.line_number(), found));
    }
    let fields = names.fields.names();
    match first_line {
        Some((number, found)) => {
            bail!("line {number}: expected a header that names the fields {fields}, found {found}")
        }
        None => bail!("expected a header that names the fields {fields}, but the input is empty"),
    }
}

fn unquoted(cell: &[u8]) -> Vec<u8> {
    match cell {
        [b'"', contents @ .., b'"'] => String::from_utf8_lossy(contents).replace("\"\"", "\"").into(),
        _ => cell.into(),
    }
}

/// Finds a field by its exact name, or else by a name that differs only in case and in how its words are joined.
struct Names<'a> {
    fields: &'a Fields,
    /// A simplified name that two fields share leads to neither.
    by_simplified_name: HashMap<String, Option<usize>>,
}

impl<'a> Names<'a> {
    fn of(fields: &'a Fields) -> Self {
        let mut by_simplified_name = HashMap::new();
        for (position, field) in fields.iter().enumerate() {
            by_simplified_name
                .entry(simplified(&field.name))
                .and_modify(|found| *found = None)
                .or_insert(Some(position));
        }
        Self { fields, by_simplified_name }
    }

    fn position(&self, cell: &[u8]) -> Option<usize> {
        let name = text::read(cell).ok()?;
        let name = str::from_utf8(&name).ok()?;
        self.fields.position(name).or_else(|| *self.by_simplified_name.get(&simplified(name))?)
    }
}

/// `Order ID`, `OrderId` and `order_id` all give `orderid`. A name that starts with a digit or a sign is kept as it is,
/// so that the `-1` of a row cannot pass for the name `1`.
fn simplified(name: &str) -> String {
    if !name.trim_start().starts_with(char::is_alphabetic) {
        return name.into();
    }
    name.chars().filter(|&c| !c.is_whitespace() && c != '_' && c != '-').flat_map(char::to_lowercase).collect()
}
