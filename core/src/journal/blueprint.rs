//! What a restorable journal keeps of its ring's options, in the header of each segment. Nothing here touches a file.

use std::path::{Path, PathBuf};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::format::SegmentHeader;
use crate::RingOptions;
use crate::limits::MAX_TEXT;
use crate::raw::Ring;
use crate::sys::disk::Permissions;

/// No writer makes a longer one: a graph, and room to spare for the rest.
pub(super) const MAX_BLUEPRINT: usize = 2 * MAX_TEXT;

const TEMPORARY: u32 = 1;

/// The start of a blueprint. Three texts follow it, end to end.
#[derive(Clone, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Numbers {
    /// The ring's own. The one in the header's extension covers earlier rings too.
    max_heap: U64,
    max_producers: U32,
    max_stages: U32,
    max_consumers: U32,
    bookmarks: U32,
    max_deliveries: U32,
    mode: U32,
    flags: U32,
    text_lengths: [U32; 3],
}

/// What it takes to create the ring again, besides the rest of the segment's header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Blueprint {
    numbers: Numbers,
    /// The name of the recorder's stage.
    pub stage: String,
    /// The stages that the ring was created with.
    pub declared_stages: String,
    /// Where the ring is. It is empty if that is not known, or is not UTF-8.
    path: String,
}

impl Blueprint {
    pub fn of(ring: &Ring, stage: &str, declared_stages: &str, permissions: Permissions) -> Self {
        let number = |number: usize| U32::new(number as u32);
        let numbers = Numbers {
            max_heap: (ring.max_heap().unwrap_or(0) as u64).into(),
            max_producers: number(ring.max_producers()),
            max_stages: number(ring.max_stages()),
            max_consumers: number(ring.max_consumers()),
            bookmarks: number(ring.bookmarks()),
            max_deliveries: ring.max_deliveries().unwrap_or(0).into(),
            mode: permissions.mode().into(),
            flags: if ring.is_temporary() { TEMPORARY } else { 0 }.into(),
            text_lengths: [U32::ZERO; 3],
        };
        Self { numbers, stage: stage.into(), declared_stages: declared_stages.into(), path: String::new() }
            .at(ring.path())
    }

    /// The same, for a ring that is at `path`.
    pub fn at(self, path: Option<&Path>) -> Self {
        Self { path: path.and_then(|path| path.to_str()).unwrap_or_default().into(), ..self }
    }

    pub fn path(&self) -> Option<PathBuf> {
        // A fuzzer's paths would lead anywhere on the machine.
        (!self.path.is_empty() && !cfg!(fuzzing)).then(|| self.path.clone().into())
    }

    pub fn permissions(&self) -> Permissions {
        Permissions::from_mode(self.numbers.mode.get())
    }

    pub fn has_one_producer(&self) -> bool {
        self.numbers.max_producers == 1
    }

    /// The options of a ring like the one that `header`, which holds this blueprint, is of.
    pub fn options(&self, header: &SegmentHeader) -> RingOptions {
        let numbers = &self.numbers;
        let mut options = RingOptions::new(header.slots as usize)
            .layout(header.layout.clone())
            .stages(&self.declared_stages)
            .max_producers(numbers.max_producers.get() as usize)
            .max_stages(numbers.max_stages.get() as usize)
            .max_consumers(numbers.max_consumers.get() as usize)
            .bookmarks(numbers.bookmarks.get() as usize)
            .temporary(numbers.flags == TEMPORARY)
            .mode(self.permissions().mode());
        if let Some(heap) = header.heap {
            options = options.heap(heap.initial).max_heap(numbers.max_heap.get() as usize);
        }
        match numbers.max_deliveries.get() {
            0 => options,
            most => options.max_deliveries(most),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let texts = [&self.stage, &self.declared_stages, &self.path].map(String::as_bytes);
        let numbers = Numbers { text_lengths: texts.map(|text| U32::new(text.len() as u32)), ..self.numbers };
        [numbers.as_bytes(), &texts.concat()].concat()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (numbers, mut rest) = Numbers::read_from_prefix(bytes).ok()?;
        let [stage, declared_stages, path] =
            numbers.text_lengths.map(|length| str::from_utf8(rest.split_off(..length.get() as usize)?).ok());
        let numbers = Numbers { text_lengths: [U32::ZERO; 3], ..numbers };
        let blueprint =
            Self { numbers, stage: stage?.into(), declared_stages: declared_stages?.into(), path: path?.into() };
        (rest.is_empty() && blueprint.numbers.flags <= TEMPORARY).then_some(blueprint)
    }
}
