//! The bytes of a segment file, as `docs/journal.md` describes them. Nothing here touches a file.

use zerocopy::little_endian::{U32, U64, U128};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::Layout;

pub(super) const MAGIC: [u8; 8] = *b"DISRJRNL";
pub(super) const VERSION: u32 = 1;

/// Headers start at multiples of this, so a search for one looks at no other offset.
pub(super) const ALIGNMENT: usize = 8;
/// The largest payload of a record of several events. A record of one event is as long as it needs to be.
pub(super) const MAX_BATCH_PAYLOAD: usize = 1 << 20;
/// The longest layout text that a reader accepts.
pub(super) const MAX_LAYOUT: usize = 4 << 20;
/// The size of an entry in a record's table of message lengths.
pub(super) const LENGTH_SIZE: usize = size_of::<u32>();

const EVENTS: [u8; 4] = *b"\xD1EVT";
const MARK: [u8; 4] = *b"\xD1SYN";

pub(super) fn checksum(seed: u32, bytes: &[u8]) -> u32 {
    // A fuzzer cannot guess checksums, and would never reach the code behind them.
    if cfg!(fuzzing) { 0 } else { crc32c::crc32c_append(seed, bytes) }
}

pub(super) fn checksums_match(stored: u32, computed: u32) -> bool {
    if cfg!(fuzzing) { stored != u32::MAX } else { stored == computed }
}

/// The fixed start of a segment. The layout's text follows it.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct FixedHeader {
    pub magic: [u8; 8],
    pub version: U32,
    pub checksum: U32,
    journal: U128,
    ring: U128,
    first: U64,
    created: U64,
    slots: U64,
    pub layout_length: U64,
}

/// The header of a segment, decoded.
#[derive(Clone, Debug)]
pub(super) struct SegmentHeader {
    /// Chosen at random with the first segment, and the same in all.
    pub journal: u128,
    /// The ring whose events these are.
    pub ring: u128,
    /// Where the previous segment ended. The first event is later if the ring skipped a claim just there.
    pub first: u64,
    /// Nanoseconds since 1970.
    pub created: u64,
    pub slots: u64,
    pub layout: Layout,
}

impl SegmentHeader {
    /// Where the checksummed part starts.
    const CHECKED: usize = std::mem::offset_of!(FixedHeader, journal);

    /// The header's bytes, and their checksum, which is the seed of the checksum of every record's header.
    pub fn encode(&self) -> (Vec<u8>, u32) {
        let layout = self.layout.to_string();
        let fixed = FixedHeader {
            magic: MAGIC,
            version: VERSION.into(),
            checksum: U32::ZERO,
            journal: self.journal.into(),
            ring: self.ring.into(),
            first: self.first.into(),
            created: self.created.into(),
            slots: self.slots.into(),
            layout_length: (layout.len() as u64).into(),
        };
        let mut bytes = [fixed.as_bytes(), layout.as_bytes()].concat();
        bytes.resize(bytes.len().next_multiple_of(ALIGNMENT), 0);
        let seed = checksum(0, &bytes[Self::CHECKED..]);
        bytes[Self::CHECKED - size_of::<U32>()..Self::CHECKED].copy_from_slice(&seed.to_le_bytes());
        (bytes, seed)
    }

    pub fn is_of_same_journal(&self, other: &Self) -> bool {
        self.journal == other.journal && self.layout == other.layout
    }

    /// Reads the whole of a header, padding included, whose fixed part is `fixed`.
    pub fn decode(fixed: &FixedHeader, bytes: &[u8]) -> Result<Self, &'static str> {
        if !checksums_match(fixed.checksum.get(), checksum(0, &bytes[Self::CHECKED..])) {
            return Err("the segment's header fails its checksum");
        }
        let text = &bytes[size_of::<FixedHeader>()..][..fixed.layout_length.get() as usize];
        let layout = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
        Ok(Self {
            journal: fixed.journal.get(),
            ring: fixed.ring.get(),
            first: fixed.first.get(),
            created: fixed.created.get(),
            slots: fixed.slots.get(),
            layout: layout.ok_or("the segment's header holds no valid layout")?,
        })
    }
}

/// The start of a record: a run of events with consecutive sequences, or a sync mark.
///
/// A sync mark has no events. It says that all before it was on the disk when it was written. That is how a reader
/// tells damage from a write that was cut short, and how a new writer knows what it has to write again.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct RecordHeader {
    kind: [u8; 4],
    count: U32,
    first: U64,
    length: U64,
    payload_checksum: U32,
    checksum: U32,
}

impl RecordHeader {
    pub const SIZE: usize = size_of::<Self>();

    /// The header for `count` events, or for a mark if there are none. `payload` includes its padding.
    pub fn new(seed: u32, offset: u64, first: u64, count: u32, payload: &[u8]) -> Self {
        let mut header = Self {
            kind: if count == 0 { MARK } else { EVENTS },
            count: count.into(),
            first: first.into(),
            length: (payload.len() as u64).into(),
            payload_checksum: checksum(0, payload).into(),
            checksum: U32::ZERO,
        };
        header.checksum = header.own_checksum(seed, offset).into();
        header
    }

    /// The header at the start of `bytes`, if one was written at this very offset of this very segment.
    pub fn decode(seed: u32, offset: u64, bytes: &[u8]) -> Option<Self> {
        let (header, _) = Self::read_from_prefix(bytes).ok()?;
        let kind = if header.is_mark() { MARK } else { EVENTS };
        (header.kind == kind && checksums_match(header.checksum.get(), header.own_checksum(seed, offset)))
            .then_some(header)
    }

    /// The checksum of this header. It covers the segment and the offset too, so that neither an event which holds a
    /// copy of a record nor a stale block of another file is mistaken for a record. A reader can therefore look for a
    /// header anywhere, and needs no index.
    fn own_checksum(&self, seed: u32, offset: u64) -> u32 {
        checksum(checksum(seed, &offset.to_le_bytes()), &self.as_bytes()[..Self::SIZE - size_of::<U32>()])
    }

    pub fn is_mark(&self) -> bool {
        self.count() == 0
    }

    pub fn count(&self) -> usize {
        self.count.get() as usize
    }

    pub fn first(&self) -> u64 {
        self.first.get()
    }

    /// The length of the payload, padding included.
    pub fn length(&self) -> u64 {
        self.length.get()
    }

    pub fn to_bytes(self) -> [u8; Self::SIZE] {
        zerocopy::transmute!(self)
    }

    /// The offset after the record, given that of its header.
    pub fn end(&self, offset: u64) -> u64 {
        (offset + Self::SIZE as u64).saturating_add(self.length())
    }

    pub fn matches_checksum_of(&self, payload: &[u8]) -> bool {
        checksums_match(self.payload_checksum.get(), checksum(0, payload))
    }

    /// Whether a writer could have made a payload of this length. This is asked before memory is allocated for it.
    pub fn has_possible_length(&self, layout: &Layout) -> bool {
        let longest = match self.count() {
            0 => 0,
            1 => layout.size().saturating_add(LENGTH_SIZE + ALIGNMENT),
            _ => MAX_BATCH_PAYLOAD,
        };
        self.length() <= longest as u64 && self.first().checked_add(self.count() as u64).is_some()
    }

    /// Whether `payload` holds exactly this record's events.
    pub fn matches_length_of(&self, layout: &Layout, payload: &[u8]) -> bool {
        let needed = if layout.is_message() {
            let Some(table) = payload.get(..self.count() * LENGTH_SIZE) else { return false };
            (0..self.count())
                .map(|index| message_length(table, index))
                .try_fold(table.len(), |sum, length| (length <= layout.size()).then(|| sum + length))
        } else {
            self.count().checked_mul(layout.size())
        };
        needed.and_then(|needed| needed.checked_next_multiple_of(ALIGNMENT)) == Some(payload.len())
    }
}

/// An entry of the table of lengths with which a payload of messages starts.
pub(super) fn message_length(payload: &[u8], index: usize) -> usize {
    u32::from_le_bytes(payload.as_chunks().0[index]) as usize
}
