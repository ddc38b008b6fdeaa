//! A schema's fields, prepared for conversion to and from text.

use std::collections::HashMap;
use std::ops::{Deref, Range};

use anyhow::{Context, Result};
use disruptor_core::Schema;

use super::scalar::TextForm;

pub struct Field {
    pub name: String,
    /// Where it lies in the slot.
    pub range: Range<usize>,
    /// The dimensions of an array. It is empty for a single value.
    pub shape: Vec<usize>,
    pub form: TextForm,
}

/// The fields in the schema's order, with an index of their names.
pub struct Fields {
    fields: Vec<Field>,
    positions: HashMap<String, usize>,
}

impl Fields {
    pub fn of(schema: &Schema) -> Result<Self> {
        let prepare = |field: &disruptor_core::Field| {
            Ok(Field {
                name: field.name.clone(),
                range: field.offset..field.offset + field.size(),
                shape: field.shape.clone(),
                form: TextForm::of(field.scalar).with_context(|| format!("field {:?}", field.name))?,
            })
        };
        let fields = schema.fields().iter().map(prepare).collect::<Result<Vec<_>>>()?;
        let positions = fields.iter().enumerate().map(|(position, field)| (field.name.clone(), position)).collect();
        Ok(Self { fields, positions })
    }

    /// The position of the field that has exactly this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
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

/// Lists the names of some fields for an error message. A schema can have thousands, so the list is cut short.
pub fn list_names<'a>(mut fields: impl Iterator<Item = &'a Field>) -> String {
    let shown = fields.by_ref().take(20).map(|field| field.name.as_str()).collect::<Vec<_>>().join(", ");
    match fields.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
