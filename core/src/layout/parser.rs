//! From the text of a schema to its fields.
//!
//! ```text
//! fields = field { "," field }
//! field  = name ":" type [ "[" length { "," length } "]" ] [ "@" offset ]
//! type   = scalar | "{" fields [ ";" size ] "}"
//! ```

use std::collections::HashSet;

use super::{Field, Scalar, Schema};
use crate::Result;
use crate::error::invalid;
use crate::limits::{MAX_DIMENSIONS, MAX_FIELDS, MAX_NESTING, MAX_SLOT_SIZE};
use crate::text::Scanner;

/// Returns the schema and the size of its slot, which is `stated` if the fields bear that out.
pub(super) fn parse(text: &str, stated: Option<usize>) -> Result<(Schema, usize)> {
    let mut parser = Parser { text: Scanner::new("schema", text)?, full_names: HashSet::new() };
    let (schema, any_placed) = parser.fields("", 0)?;
    if !parser.text.is_done() {
        return Err(parser.text.expected("\",\" or the end"));
    }
    let (last, natural) = (last_field(&schema, "")?, schema.natural_size());
    let size = stated.unwrap_or(natural);
    if size < last.end() {
        return Err(invalid!("field {:?} ends at byte {}, past the slot size of {size}", last.name, last.end()));
    }
    // With no offset given, a size that differs from C's more likely means a forgotten field than padding.
    if size != natural && !any_placed {
        return Err(invalid!(
            "the schema's fields make a struct of {natural} bytes, but the slot size is {size}; \
             if that is meant, give an offset, as in \"{last}\""
        ));
    }
    Ok((schema, size))
}

struct Parser<'a> {
    text: Scanner<'a>,
    /// The name of every field so far, after those of the records around it: `bid.price`. CSV names its columns so,
    /// which is why no two may be the same.
    full_names: HashSet<String>,
}

impl Parser<'_> {
    /// Reads fields that are inside `depth` records, and says whether any had its offset given.
    /// Their full names start with `prefix`.
    fn fields(&mut self, prefix: &str, depth: usize) -> Result<(Schema, bool)> {
        let (mut fields, mut any_placed) = (Vec::<Field>::new(), false);
        while fields.is_empty() || self.text.eat(",") {
            let start = self.text;
            let mut field = self.unplaced_field(prefix, depth)?;
            if self.text.eat("@") {
                field.offset = self.text.number("an offset", 0..=MAX_SLOT_SIZE)?;
                any_placed = true;
            } else {
                field.offset = fields.last().map_or(0, Field::end).next_multiple_of(field.alignment());
            }
            if field.end() > MAX_SLOT_SIZE {
                let name = format!("{prefix}{}", field.name);
                return Err(start.error(format!("field {name:?} ends past the largest slot, {MAX_SLOT_SIZE} bytes")));
            }
            fields.push(field);
        }
        Ok((Schema { fields }, any_placed))
    }

    /// Reads a field up to its offset.
    fn unplaced_field(&mut self, prefix: &str, depth: usize) -> Result<Field> {
        let start = self.text;
        let name = self.text.name("a field's name")?.to_owned();
        let full_name = format!("{prefix}{name}");
        if !self.full_names.insert(full_name.clone()) {
            return Err(start.error(format!("there are two fields named {full_name:?}")));
        }
        if self.full_names.len() > MAX_FIELDS {
            return Err(start.error(format!("a schema has at most {MAX_FIELDS} fields")));
        }
        self.text.expect(":")?;
        let (scalar, record) = if self.text.eat("{") {
            let (record, size) = self.record(&format!("{full_name}."), depth + 1)?;
            (Scalar::Record(size), Some(record))
        } else {
            (Scalar::scan(&mut self.text)?, None)
        };
        Ok(Field { name, scalar, shape: self.shape()?, offset: 0, record })
    }

    /// Reads what follows the opening brace of a record, and returns its fields and its size.
    fn record(&mut self, prefix: &str, depth: usize) -> Result<(Schema, usize)> {
        if depth > MAX_NESTING {
            return Err(self.text.error(format!("records are nested at most {MAX_NESTING} deep")));
        }
        let (record, _) = self.fields(prefix, depth)?;
        let least = last_field(&record, prefix)?.end();
        let size = match self.text.eat(";") {
            true => self.text.number("the record's size", least..=MAX_SLOT_SIZE)?,
            false => record.natural_size(),
        };
        self.text.expect("}").map(|()| (record, size))
    }

    fn shape(&mut self) -> Result<Vec<usize>> {
        let mut shape = Vec::new();
        if self.text.eat("[") {
            while shape.is_empty() || self.text.eat(",") {
                if shape.len() == MAX_DIMENSIONS {
                    return Err(self.text.error(format!("a field has at most {MAX_DIMENSIONS} dimensions")));
                }
                shape.push(self.text.number("a length", 1..=MAX_SLOT_SIZE)?);
            }
            self.text.expect("]")?;
        }
        Ok(shape)
    }
}

/// The field that lies last in memory. Fields that overlap are refused.
fn last_field<'a>(schema: &'a Schema, prefix: &str) -> Result<&'a Field> {
    let mut by_offset: Vec<_> = schema.fields.iter().collect();
    by_offset.sort_by_key(|field| field.offset);
    if let Some([a, b]) = by_offset.windows(2).find(|pair| pair[0].end() > pair[1].offset) {
        let [first, second] = [a, b].map(|field| format!("{prefix}{}", field.name));
        return Err(invalid!("bad schema: field {second:?} at offset {} overlaps field {first:?}", b.offset));
    }
    Ok(by_offset[by_offset.len() - 1])
}
