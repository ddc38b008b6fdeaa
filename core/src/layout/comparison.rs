//! Compares a ring's fields with those that a program expects, and puts the first difference into words.

use super::{Field, Schema};

pub(super) struct Comparison<'a> {
    /// What to call the ring.
    pub ring: &'a str,
    /// Whether the ring may have more fields than are expected, and have them in any order.
    pub partial: bool,
}

impl Comparison<'_> {
    /// The first difference between two sets of fields, whose full names start with `prefix`.
    pub fn difference(&self, found: &Schema, expected: &Schema, prefix: &str) -> Option<String> {
        let ring = self.ring;
        let full_name = |field: &Field| format!("{prefix}{}", field.name);
        let mut unmatched = expected.by_name();
        for field in found.fields() {
            let name = full_name(field);
            let difference = match unmatched.remove(field.name.as_str()) {
                Some(other) => self.field_difference(field, other, &name),
                None if self.partial => None,
                None => Some(format!("field {name:?} is {} in {ring}, but missing here", field.in_words())),
            };
            if difference.is_some() {
                return difference;
            }
        }
        if let Some(extra) = expected.fields().iter().find(|field| unmatched.contains_key(field.name.as_str())) {
            return Some(format!("field {:?} is {} here, but missing in {ring}", full_name(extra), extra.in_words()));
        }
        if self.partial {
            return None;
        }
        let (first, second) = found.fields().iter().zip(expected.fields()).find(|(a, b)| a.name != b.name)?;
        Some(format!("field {:?} comes before {:?} in {ring}, but after it here", full_name(first), full_name(second)))
    }

    fn field_difference(&self, found: &Field, expected: &Field, name: &str) -> Option<String> {
        let records = found.record.as_ref().zip(expected.record.as_ref());
        let inside = records.and_then(|(found, expected)| self.difference(found, expected, &format!("{name}.")));
        // A single record may have grown at its end. In an array, that would move every record after the first.
        let has_grown = self.partial && records.is_some() && found.shape.is_empty() && found.size() > expected.size();
        let agrees = (found.scalar == expected.scalar || has_grown)
            && found.shape == expected.shape
            && found.offset == expected.offset;
        inside.or_else(|| {
            let (ring, found, expected) = (self.ring, found.in_words(), expected.in_words());
            (!agrees).then(|| format!("field {name:?} is {found} in {ring}, but {expected} here"))
        })
    }
}
