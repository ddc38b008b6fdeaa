//! One field of a schema.

use std::fmt;

use super::{Scalar, Schema};

/// A named part of every slot. It displays as it is written in a schema: `rgb:u8[1080,1920,3]@16`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Field {
    /// Unique among the fields beside it.
    pub name: String,
    /// The type of each element.
    pub scalar: Scalar,
    /// The dimensions of a row-major array; empty for one element.
    pub shape: Vec<usize>,
    /// Bytes from the start of the slot, or of the nested record that it is in.
    pub offset: usize,
    /// The fields of each element, if its type is [`Scalar::Record`].
    pub record: Option<Schema>,
}

impl Field {
    /// The size in bytes of all its elements.
    pub fn size(&self) -> usize {
        self.shape.iter().fold(self.scalar.size(), |size, &length| size.saturating_mul(length))
    }

    pub(super) fn end(&self) -> usize {
        self.offset.saturating_add(self.size())
    }

    /// The alignment that C gives it. A record whose size is not a multiple of its fields' alignment is packed.
    pub(super) fn alignment(&self) -> usize {
        match self.record.as_ref().map(Schema::alignment) {
            Some(alignment) if self.scalar.size().is_multiple_of(alignment) => alignment,
            _ => self.scalar.alignment(),
        }
    }

    /// Its type and shape, for a message. A record's own fields are left out.
    pub(super) fn type_in_words(&self) -> String {
        match self.scalar {
            Scalar::Record(size) if self.shape.is_empty() => format!("a record of {size} bytes"),
            Scalar::Record(size) => format!("{} records of {size} bytes", self.shape_text()),
            scalar => format!("{scalar}{}", self.shape_text()),
        }
    }

    pub(super) fn in_words(&self) -> String {
        format!("{} at offset {}", self.type_in_words(), self.offset)
    }

    fn shape_text(&self) -> String {
        let lengths: Vec<_> = self.shape.iter().map(usize::to_string).collect();
        if lengths.is_empty() { String::new() } else { format!("[{}]", lengths.join(",")) }
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.record {
            Some(record) => write!(f, "{}:{{{record};{}}}", self.name, self.scalar.size()),
            None => write!(f, "{}:{}", self.name, self.scalar),
        }?;
        write!(f, "{}@{}", self.shape_text(), self.offset)
    }
}
