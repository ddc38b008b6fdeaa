//! The bridge's messages, in formats 1 and 2. `docs/bridge.md` lays them out byte by byte.
//!
//! A *batch* covers a range of the sending ring's sequences, and its body holds the events in that range as *runs*
//! of consecutive events. An *envelope* is one NATS message: the batch's header and a piece of its body, usually all
//! of it.

use std::borrow::Cow;

use anyhow::{Context, Result, ensure};
use bytes::{Buf, BufMut, Bytes};
use disruptor_core::Layout;

const MAGIC: &[u8; 4] = b"DSRB";
/// The newest format. A ring that uses no feature is sent in format 1.
const VERSION: u16 = 2;
/// The feature of a ring whose events have payloads.
const PAYLOADS: u64 = 1;
/// The feature of a ring whose schema has a type that format 1 lacks.
const NEW_TYPES: u64 = 2;
const FINAL: u16 = 1;
const CUT_SHORT: &str = "it is cut short";

/// The bytes of an envelope before its layout, in format 1.
const HEADER_SIZE: usize = 84;
/// The bytes that format 2 adds to those.
const EXTENSION_SIZE: usize = 24;
/// The bytes of a run before its events.
pub const RUN_HEADER_SIZE: usize = 12;
/// The bytes before each event of a message ring.
pub const LENGTH_SIZE: usize = 4;
/// The bytes between an event's slot and its payload.
pub const PAYLOAD_LENGTH_SIZE: usize = 8;

/// The ring that a stream carries. Every envelope repeats it, so any one of them is enough to make a ring like it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source<'a> {
    pub id: u128,
    pub slots: u64,
    /// The sequence at which the sending stage began.
    pub origin: u64,
    pub layout: Cow<'a, str>,
    /// Whether the layout has a type that format 1 lacks.
    pub has_new_types: bool,
    /// `None` if the events have no payloads.
    pub heap: Option<Heap>,
}

/// The sizes of the sending ring's heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Heap {
    pub initial: usize,
    pub max: usize,
}

impl Source<'_> {
    /// The bytes of each envelope that are not body.
    pub fn overhead(&self) -> usize {
        HEADER_SIZE + if self.features() == 0 { 0 } else { EXTENSION_SIZE } + self.layout.len()
    }

    /// A bit for each feature that a receiver must know.
    fn features(&self) -> u64 {
        (if self.heap.is_some() { PAYLOADS } else { 0 }) | (if self.has_new_types { NEW_TYPES } else { 0 })
    }
}

/// Where a batch lies among the sending ring's sequences.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BatchRange {
    /// The sequence after the last event that the sender has released. It cannot send any earlier event again.
    pub released: u64,
    /// The previous batch's `end`. A sequence in `start..end` that no run holds was never committed.
    pub start: u64,
    /// The sequence after the last event, or `start` if there is none.
    pub end: u64,
    /// The sending ring is finished, and this is its final batch.
    pub is_final: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Envelope<'a> {
    pub source: Source<'a>,
    pub range: BatchRange,
    pub body_size: u64,
    /// Where in the body `piece` belongs.
    pub offset: u64,
    pub piece: &'a [u8],
}

impl<'a> Envelope<'a> {
    /// Cuts a batch into envelopes of at most `max_size` bytes, which must exceed the source's overhead.
    pub fn cut(source: &'a Source, range: BatchRange, body: &'a [u8], max_size: usize) -> impl Iterator<Item = Self> {
        let room = max_size - source.overhead();
        (0..body.len().max(1)).step_by(room).map(move |offset| Envelope {
            source: Source { layout: Cow::Borrowed(&source.layout), ..*source },
            range,
            body_size: body.len() as u64,
            offset: offset as u64,
            piece: &body[offset..body.len().min(offset + room)],
        })
    }

    pub fn completes_batch(&self) -> bool {
        self.offset + self.piece.len() as u64 == self.body_size
    }

    pub fn encode(&self) -> Bytes {
        let Self { source, range, .. } = self;
        let mut out = Vec::with_capacity(source.overhead() + self.piece.len());
        out.put_slice(MAGIC);
        out.put_u16_le(if source.features() == 0 { 1 } else { VERSION });
        out.put_u16_le(if range.is_final { FINAL } else { 0 });
        out.put_u128_le(source.id);
        for word in [source.slots, source.origin, range.released, range.start, range.end, self.body_size, self.offset] {
            out.put_u64_le(word);
        }
        out.put_u32_le(source.layout.len() as u32);
        if source.features() != 0 {
            let Heap { initial, max } = source.heap.unwrap_or_default();
            [source.features(), initial as u64, max as u64].into_iter().for_each(|word| out.put_u64_le(word));
        }
        out.put_slice(source.layout.as_bytes());
        out.put_slice(self.piece);
        out.into()
    }

    pub fn decode(message: &'a [u8]) -> Result<Self> {
        let mut rest = message.strip_prefix(MAGIC).context("it was not written by a bridge")?;
        let version = rest.try_get_u16_le().ok().context(CUT_SHORT)?;
        ensure!(
            (1..=VERSION).contains(&version),
            "it has format version {version}, and this build reads versions 1 to {VERSION}"
        );
        ensure!(message.len() >= HEADER_SIZE + if version == 1 { 0 } else { EXTENSION_SIZE }, CUT_SHORT);
        let flags = rest.get_u16_le();
        ensure!(flags & !FINAL == 0, "it has unknown flags {flags:#06x}");
        let id = rest.get_u128_le();
        let [slots, origin, released, start, end, body_size, offset] = std::array::from_fn(|_| rest.get_u64_le());
        let layout_size = rest.get_u32_le() as usize;
        let [features, initial, max] = std::array::from_fn(|_| if version == 1 { 0 } else { rest.get_u64_le() });
        let unknown = features & !(PAYLOADS | NEW_TYPES);
        ensure!(unknown == 0, "it uses features that this build does not know ({unknown:#x})");
        let heap = (features & PAYLOADS != 0).then_some(Heap { initial: initial as usize, max: max as usize });
        let (layout, piece) = rest.split_at_checked(layout_size).context(CUT_SHORT)?;
        ensure!([origin, released, start, end].is_sorted(), "its sequences are out of order");
        ensure!(offset <= body_size && piece.len() as u64 <= body_size - offset, "it overruns its batch");
        Ok(Self {
            source: Source {
                id,
                slots,
                origin,
                layout: str::from_utf8(layout).context("its layout")?.into(),
                has_new_types: features & NEW_TYPES != 0,
                heap,
            },
            range: BatchRange { released, start, end, is_final: flags & FINAL != 0 },
            body_size,
            offset,
            piece,
        })
    }
}

/// Puts the pieces of a batch together again.
#[derive(Default)]
pub struct Reassembler {
    /// The range and body size of the batch of which only some pieces have come.
    incomplete: Option<(BatchRange, u64)>,
    body: Vec<u8>,
}

impl Reassembler {
    /// Takes the stream's next envelope, and returns the body that it completes.
    ///
    /// A batch whose pieces do not follow one another is dropped: the sender's acknowledgements showed it the same
    /// gap, so it sends the batch again.
    pub fn add<'a>(&'a mut self, envelope: &Envelope<'a>) -> Result<Option<&'a [u8]>> {
        let batch = Some((envelope.range, envelope.body_size));
        let incomplete = self.incomplete.take();
        if envelope.offset == 0 {
            if envelope.completes_batch() {
                return Ok(Some(envelope.piece));
            }
            self.body.clear();
            reserve_body(&mut self.body, envelope.body_size)?;
        } else if incomplete != batch || envelope.offset != self.body.len() as u64 {
            return Ok(None);
        }
        self.body.extend_from_slice(envelope.piece);
        if envelope.completes_batch() {
            return Ok(Some(&self.body));
        }
        self.incomplete = batch;
        Ok(None)
    }

    /// Whether the last envelope left a batch incomplete.
    pub fn is_incomplete(&self) -> bool {
        self.incomplete.is_some()
    }
}

/// How events are written in a body.
#[derive(Clone, Copy, Debug)]
pub enum Framing {
    /// Each has exactly this many bytes.
    Fixed(usize),
    /// Each has a length, then at most this many bytes.
    Message(usize),
    /// Each has the bytes of its slot, then a length, then a payload of at most `max` bytes.
    Payload { slot_size: usize, max: usize },
}

impl Framing {
    pub fn of(layout: &Layout, heap: Option<Heap>) -> Self {
        match heap {
            Some(Heap { max, .. }) => Self::Payload { slot_size: layout.size(), max },
            None if layout.is_message() => Self::Message(layout.size()),
            None => Self::Fixed(layout.size()),
        }
    }

    /// The most bytes that one event takes in a run.
    pub fn largest(self) -> usize {
        match self {
            Self::Fixed(size) => size,
            Self::Message(max) => LENGTH_SIZE + max,
            Self::Payload { slot_size, max } => slot_size + PAYLOAD_LENGTH_SIZE + max,
        }
    }

    /// Takes `count` events off the front of `body`.
    fn take<'a>(self, body: &mut &'a [u8], count: usize) -> Result<&'a [u8]> {
        let size = match self {
            Self::Fixed(size) => size.saturating_mul(count),
            Self::Message(max) => {
                let mut rest = *body;
                for _ in 0..count {
                    let length = take_message(&mut rest).context(CUT_SHORT)?.len();
                    ensure!(length <= max, "it holds a message of {length} bytes, and its layout allows {max}");
                }
                body.len() - rest.len()
            }
            Self::Payload { slot_size, max } => {
                let mut rest = *body;
                for _ in 0..count {
                    let length = take_slot_and_payload(&mut rest, slot_size).context(CUT_SHORT)?.1.len();
                    ensure!(length <= max, "it holds a payload of {length} bytes, and its heap allows {max}");
                }
                body.len() - rest.len()
            }
        };
        body.split_off(..size).context(CUT_SHORT)
    }
}

/// Events with consecutive sequences.
#[derive(Debug, PartialEq, Eq)]
pub struct Run<'a> {
    pub first: u64,
    pub count: usize,
    pub events: &'a [u8],
}

impl<'a> Run<'a> {
    /// Reads a batch's body, checking all of it.
    pub fn parse_all(mut body: &'a [u8], range: BatchRange, framing: Framing) -> Result<Vec<Self>> {
        let mut runs = Vec::new();
        let mut previous_end = range.start;
        while !body.is_empty() {
            ensure!(body.len() >= RUN_HEADER_SIZE, CUT_SHORT);
            let (first, count) = (body.get_u64_le(), body.get_u32_le() as usize);
            let end =
                first.checked_add(count as u64).filter(|&end| previous_end <= first && first < end && end <= range.end);
            previous_end = end.context("it holds a run that is empty or out of place")?;
            runs.try_reserve(1).context("there is not enough memory for its runs")?;
            runs.push(Self { first, count, events: framing.take(&mut body, count)? });
        }
        ensure!(previous_end == range.end, "its runs stop short of its end");
        Ok(runs)
    }

    pub fn end(&self) -> u64 {
        self.first + self.count as u64
    }

    /// Takes up to `count` events off the front.
    pub fn split_off(&mut self, count: usize, framing: Framing) -> Result<Self> {
        let count = count.min(self.count);
        let front = Self { first: self.first, count, events: framing.take(&mut self.events, count)? };
        self.first = front.end();
        self.count -= count;
        Ok(front)
    }

    /// The events, where the framing is [`Framing::Message`].
    pub fn messages(&self) -> impl Iterator<Item = &'a [u8]> {
        let mut rest = self.events;
        std::iter::from_fn(move || take_message(&mut rest))
    }

    /// Each event's slot and payload, where the framing is [`Framing::Payload`].
    pub fn slots_and_payloads(&self, slot_size: usize) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
        let mut rest = self.events;
        std::iter::from_fn(move || take_slot_and_payload(&mut rest, slot_size))
    }
}

/// Makes room for `size` bytes in an empty body. The size comes from a ring or an envelope, so it may be too much.
pub fn reserve_body(body: &mut Vec<u8>, size: u64) -> Result<()> {
    let reserved = usize::try_from(size).is_ok_and(|size| body.try_reserve_exact(size).is_ok());
    ensure!(reserved, "there is not enough memory for a batch of {size} bytes");
    Ok(())
}

/// Begins a run in `body`. Its `count` events must follow.
pub fn put_run(body: &mut Vec<u8>, first: u64, count: usize) {
    body.put_u64_le(first);
    body.put_u32_le(count as u32);
}

/// Begins an event of a message ring in `body`. Its bytes must follow.
pub fn put_length(body: &mut Vec<u8>, length: u32) {
    body.put_u32_le(length);
}

/// Begins a payload in `body`, after its event's slot. Its bytes must follow.
pub fn put_payload_length(body: &mut Vec<u8>, length: usize) {
    body.put_u64_le(length as u64);
}

fn take_slot_and_payload<'a>(body: &mut &'a [u8], slot_size: usize) -> Option<(&'a [u8], &'a [u8])> {
    let slot = body.split_off(..slot_size)?;
    let length = body.try_get_u64_le().ok()?;
    Some((slot, body.split_off(..length as usize)?))
}

fn take_message<'a>(body: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = body.try_get_u32_le().ok()?;
    body.split_off(..length as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SOURCE: Source =
        Source { id: 7, slots: 16, origin: 1, layout: Cow::Borrowed("layout"), has_new_types: false, heap: None };
    const RANGE: BatchRange = BatchRange { released: 2, start: 3, end: 8, is_final: true };
    const FRAMING: Framing = Framing::Message(5);

    fn put_message(body: &mut Vec<u8>, message: &[u8]) {
        put_length(body, message.len() as u32);
        body.extend(message);
    }

    fn body() -> Vec<u8> {
        let mut body = Vec::new();
        put_run(&mut body, 4, 2);
        put_message(&mut body, b"");
        put_message(&mut body, b"hello");
        put_run(&mut body, 7, 1);
        put_message(&mut body, b"!");
        body
    }

    fn pieces(body: &[u8], room: usize) -> Vec<Bytes> {
        Envelope::cut(&SOURCE, RANGE, body, SOURCE.overhead() + room).map(|envelope| envelope.encode()).collect()
    }

    fn assemble<'a>(messages: impl IntoIterator<Item = &'a Bytes>) -> Vec<Vec<u8>> {
        let mut reassembler = Reassembler::default();
        let add = |message: &Bytes| reassembler.add(&Envelope::decode(message).unwrap()).unwrap().map(<[u8]>::to_vec);
        messages.into_iter().filter_map(add).collect()
    }

    #[test]
    fn a_batch_survives_being_cut_anywhere() {
        for body in [body(), Vec::new()] {
            for room in 1..=body.len() + 1 {
                let pieces = pieces(&body, room);
                assert!(pieces.iter().all(|piece| piece.len() <= SOURCE.overhead() + room));
                assert_eq!(assemble(&pieces), std::slice::from_ref(&body));
            }
        }
    }

    #[test]
    fn a_batch_with_a_missing_piece_is_dropped_and_taken_when_sent_again() {
        let pieces = pieces(&body(), 10);
        for missing in 0..pieces.len() {
            let broken = pieces[..missing].iter().chain(&pieces[missing + 1..]);
            assert_eq!(assemble(broken.chain(&pieces)), [body()]);
        }
    }

    #[test]
    fn runs_keep_their_sequences_when_split() {
        let body = body();
        let mut runs = Run::parse_all(&body, RANGE, FRAMING).unwrap();
        runs[0].split_off(1, FRAMING).unwrap();
        let events: Vec<_> = runs.iter().flat_map(|run| (run.first..).zip(run.messages())).collect();
        assert_eq!(events, [(5, &b"hello"[..]), (7, b"!")]);
    }

    #[test]
    fn no_damaged_byte_yields_a_payload_outside_its_batch_or_heap() {
        let source = Source { heap: Some(Heap { initial: 4, max: 5 }), ..SOURCE };
        let (framing, mut body) = (Framing::Payload { slot_size: 1, max: 5 }, Vec::new());
        put_run(&mut body, 6, 2);
        for payload in [&b"hello"[..], b""] {
            body.push(b'#');
            put_payload_length(&mut body, payload.len());
            body.extend(payload);
        }
        let intact = Envelope::cut(&source, RANGE, &body, 1000).next().unwrap().encode();
        assert_eq!(
            (Envelope::decode(&intact).unwrap().source, intact.len()),
            (source.clone(), source.overhead() + body.len())
        );
        assert_eq!(Run::parse_all(&body, RANGE, framing).unwrap().len(), 1);
        for index in 0..intact.len() {
            assert!(Envelope::decode(&intact[..index]).ok().is_none_or(|envelope| !envelope.completes_batch()));
            for byte in 0..=u8::MAX {
                let message = [&intact[..index], &[byte], &intact[index + 1..]].concat();
                let Ok(Envelope { range, piece, .. }) = Envelope::decode(&message) else { continue };
                for run in Run::parse_all(piece, range, framing).unwrap_or_default() {
                    assert_eq!(run.slots_and_payloads(1).filter(|(_, payload)| payload.len() <= 5).count(), run.count);
                }
            }
        }
    }

    #[test]
    fn no_damaged_byte_yields_an_event_outside_its_batch_or_layout() {
        let intact = &pieces(&body(), 100)[0];
        for index in 0..intact.len() {
            assert!(Envelope::decode(&intact[..index]).ok().is_none_or(|envelope| !envelope.completes_batch()));
            for byte in 0..=u8::MAX {
                let mut message = intact.to_vec();
                message[index] = byte;
                let Ok(Envelope { range, piece, .. }) = Envelope::decode(&message) else { continue };
                for run in Run::parse_all(piece, range, FRAMING).unwrap_or_default() {
                    assert!(range.start <= run.first && run.end() <= range.end);
                    assert_eq!(run.messages().filter(|message| message.len() <= 5).count(), run.count);
                }
            }
        }
    }
}
