//! A batch that has been given to a handler.

use crate::raw::binding::{self, Participant, Precedence};
use crate::raw::{BatchView, Consumer, Memory, Span};
use crate::wait::HaltScope;
use crate::{Flow, Hooks, Outcome, Result, Shard};

/// A handler of untyped batches. One that wants an event at a time calls [`Delivery::each_event`].
pub trait Handler: Hooks {
    /// Handles a batch. On success, whatever is left of it is released.
    fn on_batch(&mut self, batch: &mut Delivery<'_>) -> Outcome;
}

/// A batch that has been given to a handler.
#[derive(Debug)]
pub struct Delivery<'a> {
    pub(super) consumer: &'a mut Consumer,
    pub(super) span: Span,
    /// The sequence of the event that is being handled, if events are handled one at a time.
    pub(super) event: Option<u64>,
    /// How far to release on success.
    pub(super) end: u64,
    /// Whether the delivery counts towards `max_deliveries` even if the handler leaves it with no failure.
    pub(super) counts_if_left: bool,
}

impl Participant for Delivery<'_> {
    fn precedence(&self) -> Precedence<'_> {
        self.consumer.precedence()
    }
}

impl Delivery<'_> {
    /// The events that have not been released.
    #[inline]
    pub fn span(&self) -> Span {
        self.span.rest(self.consumer.position())
    }

    /// How often the event has been delivered alone: see [`Consumer::deliveries`].
    pub fn deliveries(&self) -> u32 {
        self.consumer.deliveries()
    }

    /// Releases the next `count` events early. Their slots must not be touched again.
    pub fn release(&mut self, count: usize) -> Result<()> {
        self.consumer.release(count)
    }

    /// Ends the run with the event in hand, or else the rest of the batch, unreleased, and with no failure: for a
    /// language's own interruptions, such as Ctrl-C. Return the flow from `on_batch`.
    pub fn leave(&mut self) -> Flow {
        self.end = self.event.unwrap_or(self.consumer.position());
        Flow::Stop
    }

    /// Like [`leave`](Self::leave), but the delivery counts towards `max_deliveries`: for a binding whose handler is
    /// ending its process.
    #[doc(hidden)]
    pub fn leave_to_exit(&mut self) -> Flow {
        self.counts_if_left = true;
        self.leave()
    }

    /// A safe view of the events that have not been released.
    pub fn view(&self) -> Result<BatchView<'_>> {
        self.consumer.view(&self.span())
    }

    /// The consumer that holds the batch, for the typed API.
    pub(crate) fn consumer(&mut self) -> &mut Consumer {
        self.consumer
    }

    /// Whether the batch may be a copy from a journal, which only its own [`memory`](Self::memory) keeps.
    #[doc(hidden)]
    #[inline]
    pub fn is_catching_up(&self) -> bool {
        binding::is_catching_up(self.consumer)
    }

    /// Keeps the memory of the batch mapped.
    pub fn memory(&self) -> Memory {
        self.consumer.memory()
    }

    /// Calls `handle` for each event of `shard`, with the span, the event's index in it, and whether it is the shard's
    /// last in this batch. Return the outcome from `on_batch`: a failure is then that event's, and not the batch's.
    #[inline]
    pub fn each_event(&mut self, shard: Shard, mut handle: impl FnMut(&Span, usize, bool) -> Outcome) -> Outcome {
        let span = self.span();
        let (mut index, step) = shard.steps_from(span.first);
        while index < span.count {
            let sequence = span.first + index as u64;
            if self.consumer.is_interrupted() {
                self.end = sequence;
                break;
            }
            self.event = Some(sequence);
            match handle(&span, index, span.count - index <= step)? {
                Flow::Continue => {}
                Flow::Release if HaltScope::has_ended_a_wait() => break,
                Flow::Release => self.consumer.release_to(sequence + 1)?,
                Flow::Stop => {
                    self.end = sequence + 1;
                    return Ok(Flow::Stop);
                }
            }
            index += step;
        }
        self.event.take_if(|_| !HaltScope::has_ended_a_wait());
        Ok(Flow::Continue)
    }
}
