//! A schema's fields, prepared for conversion to and from text.

use std::collections::HashMap;
use std::ops::{Deref, Range};

use anyhow::{Context, Result};
use disruptor_core::{Scalar, Schema};

use super::scalar::TextForm;

/// The key or column of an event's payload.
pub const PAYLOAD: &str = "payload";
/// The same where a field is called [`PAYLOAD`]. No field's name can have brackets.
pub const PAYLOAD_IN_BRACKETS: &str = "(payload)";

pub struct Field {
    pub name: String,
    /// Where it lies in the slot, or in the record that it belongs to.
    pub range: Range<usize>,
    /// The dimensions of an array. It is empty for a single value. A complex number counts as an array of two.
    pub shape: Vec<usize>,
    pub element: Element,
}

/// What a field holds, or what each element of an array does.
pub enum Element {
    Value(TextForm),
    Record(Fields),
    /// The event's payload. It is written as text is, but takes no bytes of the slot.
    Payload,
}

impl Field {
    fn of(field: &disruptor_core::Field) -> Result<Self> {
        let pair = matches!(field.scalar, Scalar::C64 | Scalar::C128).then_some(2);
        let element = match &field.record {
            Some(record) => Fields::of(record).map(Element::Record),
            None => TextForm::of(field.scalar).map(Element::Value),
        };
        Ok(Self {
            name: field.name.clone(),
            range: field.offset..field.offset + field.size(),
            shape: field.shape.iter().copied().chain(pair).collect(),
            element: element.with_context(|| format!("field {:?}", field.name))?,
        })
    }

    /// Its bytes in an event.
    pub fn bytes<'a>(&self, slot: &'a [u8], payload: &'a [u8]) -> &'a [u8] {
        if self.is_payload() { payload } else { &slot[self.range.clone()] }
    }

    pub fn is_payload(&self) -> bool {
        matches!(self.element, Element::Payload)
    }

    /// Its text form, if it is a single value and not an array or a record.
    pub fn single_value(&self) -> Option<&TextForm> {
        match &self.element {
            Element::Value(form) if self.shape.is_empty() => Some(form),
            _ => None,
        }
    }

    /// Itself, or if it is a single record, the fields inside it under names such as `bid.price`.
    fn flattened(self) -> Vec<Self> {
        let start = self.range.start;
        let lift = |inner: Self| Self {
            name: format!("{}.{}", self.name, inner.name),
            range: start + inner.range.start..start + inner.range.end,
            ..inner
        };
        match self.element {
            Element::Record(record) if self.shape.is_empty() => {
                record.flattened().fields.into_iter().map(lift).collect()
            }
            _ => vec![self],
        }
    }
}

/// The fields in the schema's order, with an index of their names.
pub struct Fields {
    fields: Vec<Field>,
    positions: HashMap<String, usize>,
}

impl Fields {
    pub fn of(schema: &Schema) -> Result<Self> {
        schema.fields().iter().map(Field::of).collect::<Result<_>>().map(Self::new)
    }

    fn new(fields: Vec<Field>) -> Self {
        let positions = fields.iter().enumerate().map(|(position, field)| (field.name.clone(), position)).collect();
        Self { fields, positions }
    }

    /// These fields, and then the payload as if it were one more.
    pub fn with_payload(mut self) -> Self {
        let name = if self.position(PAYLOAD).is_some() { PAYLOAD_IN_BRACKETS } else { PAYLOAD };
        self.fields.push(Field { name: name.into(), range: 0..0, shape: Vec::new(), element: Element::Payload });
        Self::new(self.fields)
    }

    /// The columns of a table: the fields of a single record take its place.
    pub fn flattened(self) -> Self {
        Self::new(self.fields.into_iter().flat_map(Field::flattened).collect())
    }

    /// How many bytes the keys and brackets of an event's JSON take, at most. Each record of an array repeats its keys.
    pub fn markup_length(&self) -> usize {
        let of_field = |field: &Field| {
            let inside = if let Element::Record(record) = &field.element { record.markup_length() } else { 0 };
            let of_element = inside + 2 * field.shape.len();
            field.name.len() + r#"{"": }, "#.len() + of_element * field.shape.iter().product::<usize>()
        };
        self.iter().map(of_field).sum()
    }

    /// The position of the field that has exactly this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        let payload = || self.fields.len().checked_sub(1).filter(|&last| self.fields[last].is_payload());
        // The name in brackets always means the payload, so that it is not lost on its way to a ring with other fields.
        if name == PAYLOAD_IN_BRACKETS { payload() } else { self.positions.get(name).copied() }
    }

    /// The names, listed for an error message.
    pub fn names(&self) -> String {
        list_names(self.iter())
    }
}

impl Deref for Fields {
    type Target = [Field];

    fn deref(&self) -> &[Field] {
        &self.fields
    }
}

/// What to do about a key or column that is not a field. `kind` is `keys` or `columns`.
pub fn advice_on_unknown(name: &[u8], kind: &str) -> String {
    match str::from_utf8(name) {
        Ok(PAYLOAD | PAYLOAD_IN_BRACKETS) => {
            "Payloads need a ring that was created with --heap. To leave them out, pass --ignore-unknown".into()
        }
        _ => format!("To leave out other {kind}, pass --ignore-unknown"),
    }
}

/// Lists the names of some fields for an error message. A schema can have thousands, so the list is cut short.
pub fn list_names<'a>(mut fields: impl Iterator<Item = &'a Field>) -> String {
    let shown = fields.by_ref().take(20).map(|field| field.name.as_str()).collect::<Vec<_>>().join(", ");
    match fields.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
