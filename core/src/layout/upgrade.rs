//! Copies events into a layout that has grown since they were written.

use super::{Field, Kind, Layout, Schema};
use crate::{Reason, Result};

/// Turns events of an older schema into those of a newer one, field by field.
#[derive(Debug)]
pub(crate) struct Upgrade {
    steps: Vec<Step>,
    /// The latest event in the newer schema. No step writes to its new fields, so they stay zero.
    upgraded: Vec<u8>,
}

/// Copies one field. Its offsets count from the start of the record that the field is in.
#[derive(Debug)]
struct Step {
    old_offset: usize,
    new_offset: usize,
    /// The field's size in the older schema.
    size: usize,
    /// How to copy each element, if they are records that have changed.
    records: Option<Records>,
}

#[derive(Debug)]
struct Records {
    old_size: usize,
    new_size: usize,
    steps: Vec<Step>,
}

impl Upgrade {
    /// How events of the layout `old` go into `ring`, whose layout is `new`. `None` means that they go as they are.
    ///
    /// It refuses a ring that could not hold all of every event.
    pub fn between(old: &Layout, new: &Layout, ring: &str) -> Result<Option<Self>> {
        match (&old.kind, &new.kind) {
            (Kind::Schema(from), Kind::Schema(to)) if old != new => {
                Ok(Some(Self { steps: steps_between(from, to, "", ring)?, upgraded: vec![0; new.size] }))
            }
            (Kind::Message, Kind::Message) if old.size <= new.size => Ok(None),
            _ => new.admit(old, ring).map(|()| None),
        }
    }

    /// The event in the newer schema, with zeros in the fields that it lacked.
    pub fn apply(&mut self, event: &[u8]) -> &[u8] {
        copy(&self.steps, event, &mut self.upgraded);
        &self.upgraded
    }
}

/// A step for each of the older fields, whose full names start with `prefix`.
fn steps_between(old: &Schema, new: &Schema, prefix: &str, ring: &str) -> Result<Vec<Step>> {
    let new = new.by_name();
    let step = |field: &Field| {
        Step::new(field, new.get(field.name.as_str()).copied(), &format!("{prefix}{}", field.name), ring)
    };
    old.fields().iter().map(step).collect()
}

fn copy(steps: &[Step], old: &[u8], new: &mut [u8]) {
    for step in steps {
        let (old, new) = (&old[step.old_offset..][..step.size], &mut new[step.new_offset..]);
        match &step.records {
            None => new[..step.size].copy_from_slice(old),
            Some(Records { old_size, new_size, steps }) => {
                old.chunks(*old_size).zip(new.chunks_mut(*new_size)).for_each(|(old, new)| copy(steps, old, new));
            }
        }
    }
}

impl Step {
    fn new(old: &Field, new: Option<&Field>, name: &str, ring: &str) -> Result<Self> {
        let mismatch = |found: &str| {
            Reason::OtherLayout
                .error(format!("field {name:?} is {} in the journal, but {found} in {ring}", old.type_in_words()))
        };
        let new = new.ok_or_else(|| mismatch("missing"))?;
        let records = match (&old.record, &new.record) {
            _ if old.shape != new.shape => return Err(mismatch(&new.type_in_words())),
            (from, to) if old.scalar == new.scalar && from == to => None,
            (Some(from), Some(to)) => Some(Records {
                old_size: old.scalar.size(),
                new_size: new.scalar.size(),
                steps: steps_between(from, to, &format!("{name}."), ring)?,
            }),
            _ => return Err(mismatch(&new.type_in_words())),
        };
        Ok(Self { old_offset: old.offset, new_offset: new.offset, size: old.size(), records })
    }
}
