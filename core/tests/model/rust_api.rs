//! The model's calls, through the Rust API.

use std::time::Duration;

use disruptor_core::raw::{Consumer, Producer, Received, Ring, Span, Tap};
use disruptor_core::{Error, Layout, Result, RingOptions};

use crate::call::{ABSENT, Answer, Api, Call, HANDLES, NAMES, Refusal, Shape, Verb};
use crate::payloads::{Sizes, payload_of};

const NOW: Duration = Duration::ZERO;

#[derive(Default)]
pub struct RustApi {
    ring: Option<Ring>,
    producers: [Option<Producer>; HANDLES],
    consumers: [Option<Consumer>; HANDLES],
    tap: Option<Tap>,
    has_heap: bool,
}

impl Api for RustApi {
    fn create(&mut self, shape: &Shape) {
        let options = RingOptions::new(shape.slots as usize).layout(Layout::bytes(8).unwrap()).stages(shape.graph());
        let options = options.max_producers(shape.max_producers).first_sequence(shape.first_sequence);
        self.has_heap = shape.heap != 0;
        let options =
            if self.has_heap { options.heap(shape.heap as usize).max_heap(shape.max_heap as usize) } else { options };
        let ring = Ring::anonymous(&options.overwrite(shape.overwrite).max_stages(8).max_consumers(32));
        self.ring = Some(ring.unwrap());
    }

    fn call(&mut self, call: Call, value: u64) -> Answer {
        self.make(call, value).map_err(|error| match error {
            Error::Full(_) => Refusal::Full,
            Error::Empty(_) => Refusal::Empty,
            Error::Finished => Refusal::Finished,
            Error::InvalidArgument(_) => Refusal::Invalid,
            Error::Busy(_) => Refusal::Busy,
            Error::UnknownStage(_) => Refusal::UnknownStage,
            other => panic!("{call:?}: {other}"),
        })
    }
}

/// The first sequence, and what the slots hold.
fn contents(span: Span) -> Vec<u64> {
    // SAFETY: the span is held, and each slot is one number.
    let values = (0..span.count).map(|index| unsafe { span.slot(index).cast::<u64>().read() });
    [span.first].into_iter().chain(values).collect()
}

/// The same for a batch, whose payloads it checks.
fn checked_contents(batch: Span) -> Vec<u64> {
    let contents = contents(batch);
    // SAFETY: the batch is held.
    (0..batch.count).for_each(|index| assert_eq!(unsafe { batch.payload(index) }, payload_of(contents[index + 1])));
    contents
}

/// The sequence and the number of an event that `read` copies out with its payload, which it checks.
fn checked_copy(read: impl FnOnce(&mut [u8], &mut Vec<u8>) -> Result<Received>) -> Result<Vec<u64>> {
    let (mut event, mut payload) = ([0; 8], Vec::new());
    let (sequence, value) = (read(&mut event, &mut payload)?.sequence, u64::from_le_bytes(event));
    assert_eq!(payload, payload_of(value));
    Ok(vec![sequence, value])
}

fn claim_with_payloads(producer: &mut Producer, count: usize, value: u64) -> Result<Span> {
    let size = Sizes::of(value).claimed();
    let claim = producer.claim_payloads(&vec![size; count], NOW)?;
    for (index, value) in (0..count).zip(value..) {
        producer.write_payload(index, &vec![0xff; size])?;
        producer.write_payload(index, &payload_of(value))?;
    }
    Ok(claim)
}

fn fill(claim: Span, value: u64) -> Vec<u64> {
    let before = contents(claim);
    // SAFETY: as in `contents`.
    (0..claim.count).for_each(|index| unsafe { claim.slot(index).cast::<u64>().write(value + index as u64) });
    before
}

impl RustApi {
    fn make(&mut self, call: Call, value: u64) -> Result<Vec<u64>> {
        let (ring, count, mut event) = (self.ring.as_ref().unwrap(), call.count, [0; 8]);
        let (producer, consumer) = (&mut self.producers[call.handle], &mut self.consumers[call.handle]);
        match (call.verb, producer.as_mut(), consumer.as_mut()) {
            (Verb::OpenProducer, ..) => *producer = Some(ring.producer()?),
            (Verb::CloseProducer, ..) => *producer = None,
            (Verb::Publish, Some(producer), _) if self.has_heap => {
                return Ok(vec![producer.publish_with_payload(&value.to_le_bytes(), &[&payload_of(value)], NOW)?]);
            }
            (Verb::Claim, Some(producer), _) if self.has_heap => {
                return Ok(fill(claim_with_payloads(producer, count, value)?, value));
            }
            (Verb::Recv, _, Some(consumer)) if self.has_heap => {
                return checked_copy(|event, payload| consumer.recv_with_payload(event, payload, NOW));
            }
            (Verb::TapRecv | Verb::TapLatest, ..) if self.has_heap => {
                let read = if call.verb == Verb::TapRecv { Tap::recv_with_payload } else { Tap::latest_with_payload };
                let tap = self.tap.as_mut().unwrap();
                let copy = checked_copy(|event, payload| read(tap, event, payload, NOW))?;
                return Ok([copy, vec![tap.missed()]].concat());
            }
            (Verb::Publish, Some(producer), _) => return Ok(vec![producer.publish(&value.to_le_bytes(), NOW)?]),
            (Verb::PublishMany, Some(producer), _) => {
                producer.publish_packed(&Vec::from_iter((value..).take(count).flat_map(u64::to_le_bytes)), NOW)?;
            }
            (Verb::Claim, Some(producer), _) => return Ok(fill(producer.claim(count, NOW)?, value)),
            (Verb::ClaimUpTo, Some(producer), _) => return Ok(fill(producer.claim_up_to(count, NOW)?, value)),
            (Verb::Commit, Some(producer), _) => producer.commit(count)?,
            (Verb::Abort, Some(producer), _) => producer.abort(),
            (Verb::OpenConsumer, ..) => *consumer = Some(ring.consumer(&call.stage())?),
            (Verb::OpenUnnamed, ..) => *consumer = Some(ring.unnamed_consumer(&call.after())?),
            (Verb::CloseConsumer, ..) => *consumer = None,
            (Verb::Next, _, Some(consumer)) => return consumer.next_batch(count, NOW).map(checked_contents),
            (Verb::Await, _, Some(consumer)) => {
                return consumer.next_batch(count, Duration::from_secs(5)).map(checked_contents);
            }
            (Verb::Recv, _, Some(consumer)) => {
                return Ok(vec![consumer.recv_into(&mut event, NOW)?.sequence, u64::from_le_bytes(event)]);
            }
            (Verb::Release, _, Some(consumer)) => consumer.release(count)?,
            (Verb::AddStage, ..) => ring.add_stage(&call.stage(), &call.after())?,
            (Verb::RemoveStage, ..) => ring.remove_stage(&call.stage())?,
            (Verb::Skip, ..) => return Ok(vec![ring.skip(&call.stage(), count as u64)?]),
            (Verb::Finish, ..) => ring.finish()?,
            (Verb::OpenTap, ..) => self.tap = Some(ring.tap(&[])?),
            (Verb::TapRecv | Verb::TapLatest, ..) => {
                let read = if call.verb == Verb::TapRecv { Tap::recv_into } else { Tap::latest_into };
                let tap = self.tap.as_mut().unwrap();
                return Ok(vec![read(tap, &mut event, NOW)?.sequence, u64::from_le_bytes(event), tap.missed()]);
            }
            (Verb::Observe, ..) => return Ok(self.observe()),
            _ => unreachable!("the handle of {call:?} is closed"),
        }
        Ok(Vec::new())
    }

    fn observe(&self) -> Vec<u64> {
        let stats = self.ring.as_ref().unwrap().stats();
        let mut seen = vec![stats.cursor, stats.claimed, stats.free_slots as u64, stats.finished.into()];
        seen.extend(NAMES.map(|name| stats.stage(name).map_or(ABSENT, |stage| stage.position)));
        seen.extend(self.consumers.iter().map(|consumer| consumer.as_ref().map_or(ABSENT, Consumer::position)));
        seen.extend(self.producers.iter().map(|producer| producer.as_ref().map_or(ABSENT, Producer::published)));
        seen
    }
}
