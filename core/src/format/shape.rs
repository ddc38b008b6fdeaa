//! What is fixed when a ring is made, and where that puts everything.

use std::num::NonZeroU32;

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::HeapShape;
use super::records::{ConsumerSeat, MarkRecord, NameRecord, PayloadRecord, ProducerSeat, StageRecord};
use crate::error::invalid;
use crate::limits::{
    MAX_BOOKMARKS, MAX_DELIVERIES, MAX_FIRST_SEQUENCE, MAX_HEAP, MAX_SEATS, MAX_SLOTS, MAX_SLOTS_WITH_HEAP, MAX_STAGES,
    MAX_TEXT,
};
use crate::sync::{AtomicU32, AtomicU64};
use crate::{Error, Layout, Reason, Result};

/// The newest version of the ring format that this library knows. A ring is written in the oldest that can hold it.
pub const FORMAT_VERSION: u32 = 2;

pub(crate) const MAGIC: [u8; 8] = *b"DISRUPTR";
pub(super) const CONTROL_OFFSET: usize = size_of::<Identity>();
/// The identity and the control record, with room for more.
const HEADER_SIZE: usize = 4096;
const PAGE: usize = 4096;
const OVERWRITE: u32 = 1;

/// What a reader has to know to use a ring, as a set of bits. A ring is of format 2 exactly if it has any of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Features(u32);

impl Features {
    const HEAP: u32 = 1;
    /// Its schema has a type that format 1 lacks.
    const NEW_TYPES: u32 = 2;
    const TEMPORARY: u32 = 4;
    const MAX_DELIVERIES: u32 = 8;
    const BOOKMARKS: u32 = 16;
    const KNOWN: u32 = Self::HEAP | Self::NEW_TYPES | Self::TEMPORARY | Self::MAX_DELIVERIES | Self::BOOKMARKS;

    fn of(shape: &Shape) -> Self {
        let features = [
            (Self::HEAP, shape.heap.is_some()),
            (Self::NEW_TYPES, shape.layout.has_new_types()),
            (Self::TEMPORARY, shape.is_temporary),
            (Self::MAX_DELIVERIES, shape.max_deliveries.is_some()),
            (Self::BOOKMARKS, shape.bookmarks != 0),
        ];
        Self(features.into_iter().filter(|&(_, is_used)| is_used).map(|(bit, _)| bit).sum())
    }
}

/// The start of the file. The texts of the layout and of the declared graph follow the header.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Identity {
    magic: [u8; 8],
    version: u32,
    /// CRC32C of this record, with zero here, and then of the two texts.
    checksum: u32,
    id: [u8; 16],
    slots: u64,
    first_sequence: u64,
    flags: u32,
    max_producers: u32,
    max_stages: u32,
    max_consumers: u32,
    layout_length: u32,
    graph_length: u32,
    /// The slots start on a multiple of this: the creator's page size.
    alignment: u32,
    // From here on, format 1 has zeros.
    features: u32,
    heap: u64,
    max_heap: u64,
    max_deliveries: u32,
    bookmarks: u32,
    reserved: [u8; 152],
}

#[derive(Debug, Clone)]
pub(crate) struct Shape {
    pub id: u128,
    pub slots: usize,
    pub first_sequence: u64,
    pub overwrite: bool,
    pub max_producers: usize,
    pub max_stages: usize,
    pub max_consumers: usize,
    pub layout: Layout,
    /// The graph that was declared at creation, in its canonical form.
    pub declared: String,
    pub alignment: usize,
    pub heap: Option<HeapShape>,
    pub is_temporary: bool,
    pub max_deliveries: Option<NonZeroU32>,
    /// How many names its producers can have.
    pub bookmarks: usize,
}

/// Which protocol a ring's producers follow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ProducerMode {
    Single,
    Multi,
}

/// Byte offsets into the file.
#[derive(Debug)]
pub(super) struct Offsets {
    pub stages: usize,
    pub producers: usize,
    pub consumers: usize,
    pub stamps: usize,
    pub lengths: usize,
    pub payloads: usize,
    pub names: usize,
    pub marks: usize,
    pub slots: usize,
    pub heap: usize,
    pub end: usize,
}

impl Shape {
    /// Holds every size to its limit. Together, the limits keep the file under 2^61 bytes, so offsets cannot overflow.
    pub fn check(&self) -> Result<()> {
        let slots = self.slots;
        if slots == 0 || slots > MAX_SLOTS {
            return Err(invalid!("slots must be a power of two from 1 to {MAX_SLOTS}, not {slots}"));
        }
        if !slots.is_power_of_two() {
            let above = slots.next_power_of_two();
            return Err(invalid!(
                "slots must be a power of two, not {slots}: the nearest are {} and {above}",
                above / 2
            ));
        }
        for (option, value, most) in [
            ("max_producers", self.max_producers, MAX_SEATS),
            ("max_consumers", self.max_consumers, MAX_SEATS),
            ("max_stages", self.max_stages, MAX_STAGES),
        ] {
            if !(1..=most).contains(&value) {
                return Err(invalid!("{option} must be from 1 to {most}, not {value}"));
            }
        }
        if self.first_sequence > MAX_FIRST_SEQUENCE {
            return Err(invalid!("first_sequence must be at most {MAX_FIRST_SEQUENCE}, not {}", self.first_sequence));
        }
        if !self.alignment.is_power_of_two() || !(PAGE..=1 << 21).contains(&self.alignment) {
            return Err(invalid!("{} is not a page size", self.alignment));
        }
        if self.declared.len() > MAX_TEXT {
            return Err(invalid!(
                "the graph has too many edges: written with each stage after all that it follows, it takes {} bytes, \
                 and the limit is {MAX_TEXT}",
                self.declared.len()
            ));
        }
        if let Some(deliveries) = self.max_deliveries.filter(|deliveries| deliveries.get() > MAX_DELIVERIES) {
            return Err(invalid!("max_deliveries must be from 1 to {MAX_DELIVERIES}, not {deliveries}"));
        }
        if self.bookmarks > MAX_BOOKMARKS {
            return Err(invalid!("bookmarks must be at most {MAX_BOOKMARKS}, not {}", self.bookmarks));
        }
        self.check_heap()
    }

    fn check_heap(&self) -> Result<()> {
        let Some(HeapShape { initial, max }) = self.heap else {
            return if self.layout.is_payloads() {
                Err(invalid!("a ring of payloads alone needs a heap"))
            } else {
                Ok(())
            };
        };
        if !(1..=MAX_HEAP as u64).contains(&initial) {
            Err(invalid!("heap must be from 1 to {MAX_HEAP} bytes, not {initial}"))
        } else if !(initial..=MAX_HEAP as u64).contains(&max) {
            Err(invalid!("max_heap must be from the heap's {initial} bytes to {MAX_HEAP}, not {max}"))
        } else if self.overwrite && max != initial {
            Err(invalid!("the heap of a ring that overwrites never grows, so it cannot have a larger max_heap"))
        } else if self.layout.is_message() {
            Err(invalid!("max_message cannot go with a heap: a heap alone holds messages of any length"))
        } else if self.slots > MAX_SLOTS_WITH_HEAP {
            Err(invalid!("a ring with a heap has at most {MAX_SLOTS_WITH_HEAP} slots, not {}", self.slots))
        } else {
            Ok(())
        }
    }

    /// The oldest version of the format that can hold the ring.
    pub fn version(&self) -> u32 {
        if Features::of(self).0 == 0 { 1 } else { 2 }
    }

    /// The largest payload, on a ring with a heap. One that overwrites has to leave its taps time to copy a payload.
    pub fn max_payload(&self) -> Option<usize> {
        self.heap.map(|heap| if self.overwrite { heap.max / 4 } else { heap.max } as usize)
    }

    /// Only a ring with a heap has payloads.
    pub(super) fn payloads(&self) -> usize {
        if self.heap.is_some() { self.slots } else { 0 }
    }

    /// Only a ring with `bookmarks` has marks.
    pub(super) fn marks(&self) -> usize {
        if self.bookmarks != 0 { self.slots } else { 0 }
    }

    /// How much of the segment has memory from the start: all but what the heap may grow into.
    pub fn reserved_size(&self) -> usize {
        self.file_size() - self.heap.map_or(0, |heap| heap.capacity() - heap.reserved()) as usize
    }

    pub fn producer_mode(&self) -> ProducerMode {
        if self.max_producers > 1 { ProducerMode::Multi } else { ProducerMode::Single }
    }

    /// Only a ring with several producers has stamps.
    pub(super) fn stamps(&self) -> usize {
        if self.producer_mode() == ProducerMode::Multi { self.slots } else { 0 }
    }

    /// Only a ring of messages has lengths.
    pub(super) fn lengths(&self) -> usize {
        if self.layout.is_message() { self.slots } else { 0 }
    }

    pub fn file_size(&self) -> usize {
        self.offsets().end
    }

    pub(super) fn offsets(&self) -> Offsets {
        let mut end = HEADER_SIZE + self.layout.to_string().len() + self.declared.len();
        let mut place = |size: usize, alignment: usize| {
            let start = end.next_multiple_of(alignment);
            end = start + size;
            start
        };
        Offsets {
            stages: place(self.max_stages * size_of::<StageRecord>(), 128),
            producers: place(self.max_producers * size_of::<ProducerSeat>(), 128),
            consumers: place(self.max_consumers * size_of::<ConsumerSeat>(), 128),
            stamps: place(self.stamps() * size_of::<AtomicU64>(), 128),
            lengths: place(self.lengths() * size_of::<AtomicU32>(), 128),
            payloads: place(self.payloads() * size_of::<PayloadRecord>(), 128),
            names: place(self.bookmarks * size_of::<NameRecord>(), 128),
            marks: place(self.marks() * size_of::<MarkRecord>(), 128),
            slots: place(self.slots * self.layout.stride(), self.alignment),
            heap: self.heap.map_or(0, |heap| place(heap.capacity() as usize, self.alignment)),
            end: place(0, 1),
        }
    }

    /// The bytes that a new file starts with.
    pub fn encode(&self) -> Vec<u8> {
        let layout = self.layout.to_string();
        let texts = [layout.as_bytes(), self.declared.as_bytes()].concat();
        let mut identity = Identity {
            magic: MAGIC,
            version: self.version(),
            features: Features::of(self).0,
            heap: self.heap.map_or(0, |heap| heap.initial),
            max_heap: self.heap.map_or(0, |heap| heap.max),
            max_deliveries: self.max_deliveries.map_or(0, NonZeroU32::get),
            bookmarks: self.bookmarks as u32,
            id: self.id.to_le_bytes(),
            slots: self.slots as u64,
            first_sequence: self.first_sequence,
            flags: if self.overwrite { OVERWRITE } else { 0 },
            max_producers: self.max_producers as u32,
            max_stages: self.max_stages as u32,
            max_consumers: self.max_consumers as u32,
            layout_length: layout.len() as u32,
            graph_length: self.declared.len() as u32,
            alignment: self.alignment as u32,
            ..Identity::new_zeroed()
        };
        identity.checksum = crc32c::crc32c_append(crc32c::crc32c(identity.as_bytes()), &texts);
        [identity.as_bytes(), &[0; HEADER_SIZE - CONTROL_OFFSET], &texts].concat()
    }

    /// Reads and checks the start of a file of `size` bytes. `read` fills a buffer from an offset within them.
    pub fn decode(label: &str, size: u64, read: impl Fn(&mut [u8], u64) -> Result<()>) -> Result<Self> {
        let corrupt = |fault: String| Error::Corrupt(format!("{label} {fault}"));
        let need = |bytes: usize| match size < bytes as u64 {
            true => Err(corrupt(format!("is cut short: expected at least {bytes} bytes, found {size}"))),
            false => Ok(()),
        };

        let mut identity = Identity::new_zeroed();
        let present = (size as usize).min(CONTROL_OFFSET);
        read(&mut identity.as_mut_bytes()[..present], 0)?;
        let magic = &identity.magic[..present.min(MAGIC.len())];
        if !MAGIC.starts_with(magic) {
            let (expected, found) = (MAGIC.escape_ascii(), magic.escape_ascii());
            return Err(corrupt(format!("is not a ring: expected the magic \"{expected}\", found \"{found}\"")));
        }
        need(HEADER_SIZE)?;
        if identity.version > FORMAT_VERSION {
            return Err(Reason::NewerFormat.error(format_args!(
                "{label} has format version {}, and this library reads up to version {FORMAT_VERSION}",
                identity.version
            )));
        }

        let (layout_length, graph_length) = (identity.layout_length as usize, identity.graph_length as usize);
        if identity.version == 0 || identity.flags & !OVERWRITE != 0 || layout_length.max(graph_length) > MAX_TEXT {
            return Err(corrupt("has a damaged header".into()));
        }
        need(HEADER_SIZE + layout_length + graph_length)?;
        let mut texts = vec![0; layout_length + graph_length];
        read(&mut texts, HEADER_SIZE as u64)?;
        let stored = std::mem::take(&mut identity.checksum);
        let computed = crc32c::crc32c_append(crc32c::crc32c(identity.as_bytes()), &texts);
        if stored != computed && !cfg!(fuzzing) {
            return Err(corrupt(format!("has a damaged header: expected checksum {stored:08x}, found {computed:08x}")));
        }

        if identity.features & !Features::KNOWN != 0 {
            return Err(Reason::NewerFormat.error(format_args!("{label} has a feature that this library lacks")));
        }

        let damaged = |error: Error| corrupt(format!("has a damaged header: {error}"));
        let (layout, declared) = texts.split_at(layout_length);
        let shape = Self {
            id: u128::from_le_bytes(identity.id),
            slots: identity.slots as usize,
            first_sequence: identity.first_sequence,
            overwrite: identity.flags & OVERWRITE != 0,
            max_producers: identity.max_producers as usize,
            max_stages: identity.max_stages as usize,
            max_consumers: identity.max_consumers as usize,
            layout: String::from_utf8_lossy(layout).parse().map_err(damaged)?,
            declared: String::from_utf8_lossy(declared).into_owned(),
            alignment: identity.alignment as usize,
            is_temporary: identity.features & Features::TEMPORARY != 0,
            max_deliveries: NonZeroU32::new(identity.max_deliveries),
            bookmarks: identity.bookmarks as usize,
            heap: (identity.features & Features::HEAP != 0)
                .then_some(HeapShape { initial: identity.heap, max: identity.max_heap }),
        };
        shape.check().map_err(damaged)?;
        if (shape.version(), Features::of(&shape).0) != (identity.version, identity.features) {
            return Err(corrupt("has a damaged header: its version does not suit its features".into()));
        }
        need(shape.file_size())?;
        Ok(shape)
    }
}

const _: () = assert!(CONTROL_OFFSET == 256);
