//! Named fields at fixed offsets.

use std::collections::HashMap;
use std::fmt;

use super::Field;

/// The fields of a slot, or of a record inside one. It displays as text that parses back to it, with every offset
/// written out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Schema {
    pub(super) fields: Vec<Field>,
}

impl Schema {
    /// The fields, in the order in which they were written.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub(super) fn by_name(&self) -> HashMap<&str, &Field> {
        self.fields.iter().map(|field| (field.name.as_str(), field)).collect()
    }

    /// The alignment of a C struct with these fields. If any of them is misaligned, the struct is packed.
    pub(super) fn alignment(&self) -> usize {
        let widen = |widest: usize, field: &Field| {
            let alignment = field.alignment();
            field.offset.is_multiple_of(alignment).then(|| widest.max(alignment))
        };
        self.fields.iter().try_fold(1, widen).unwrap_or(1)
    }

    /// The size of a C struct with these fields.
    pub(super) fn natural_size(&self) -> usize {
        self.fields.iter().map(Field::end).max().unwrap_or(0).next_multiple_of(self.alignment())
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.fields.iter().map(Field::to_string).collect::<Vec<_>>().join(","))
    }
}
