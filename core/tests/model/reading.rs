//! The model's rules for consumers and taps.

use crate::call::{Answer, Call, Refusal, Refusal::*, Verb};
use crate::rules::{Model, Tap, require};

impl Model {
    pub fn next(&mut self, call: Call, answer: &Answer) -> Answer {
        require(call.count > 0, Invalid)?;
        let consumer = self.consumers[call.handle].as_ref().unwrap();
        let (number, stage) = (consumer.stage, self.stage(consumer.stage)?);
        let limit = self.limit(stage.after)?;
        let mut readable = self.unreleased(stage, limit);
        let batches = self.consumers.iter().enumerate().filter(|(handle, _)| *handle != call.handle);
        let fellows: Vec<_> =
            batches.filter_map(|(_, other)| other.as_ref()).filter(|other| other.stage == number).collect();
        readable.retain(|(sequence, _)| !fellows.iter().any(|fellow| fellow.batch.contains(sequence)));

        // A worker that holds nothing may start anywhere, or find that another has taken all there is.
        let is_free = stage.workers > 1 && consumer.batch.is_empty();
        let may_be_taken = readable.iter().all(|(sequence, _)| *sequence < stage.asked_to) && call.verb != Verb::Await;
        if readable.is_empty() || is_free && may_be_taken && answer.is_err() {
            let has_ended = self.has_ended() && self.unreleased(stage, self.claimed()).is_empty();
            if stage.workers == 1 {
                // It has passed every gap, or producers could wait for it for ever.
                self.stages[number].as_mut().unwrap().position = limit;
            }
            return Err(if has_ended { Finished } else { Empty });
        }

        let given = answer.as_deref().unwrap_or(&[0, 0]);
        let first = consumer.batch.front().or(is_free.then_some(&given[0]));
        let start = readable.iter().position(|(sequence, _)| Some(sequence) == first).unwrap_or(0);
        let first = readable[start].0;
        let most = (given.len() - 1).clamp(1, call.count).min((self.shape.slots - first % self.shape.slots) as usize);
        let run = readable[start..].iter().zip(first..).take(most).take_while(|((found, _), due)| found == due);
        let values: Vec<_> = run.map(|(&(_, value), _)| value).collect();

        let stage = self.stages[number].as_mut().unwrap();
        stage.asked_to = stage.asked_to.max(first + call.count as u64);
        let batch = &mut self.consumers[call.handle].as_mut().unwrap().batch;
        if call.verb != Verb::Recv || batch.is_empty() {
            *batch = (first..).take(values.len()).collect();
        }
        Ok([vec![first], values].concat())
    }

    pub fn recv(&mut self, call: Call, answer: &Answer) -> Answer {
        let event = self.next(Call { count: 1, ..call }, answer)?;
        self.release(call.handle, 1).map(|()| event)
    }

    pub fn release(&mut self, handle: usize, count: usize) -> Result<(), Refusal> {
        let consumer = self.consumers[handle].as_mut().unwrap();
        require(count <= consumer.batch.len(), Invalid)?;
        self.stages[consumer.stage].as_mut().unwrap().released.extend(consumer.batch.drain(..count));
        Ok(())
    }

    pub fn tap_recv(&mut self, is_latest: bool, given: &[u64]) -> Answer {
        let tap = self.tap.unwrap();
        let intact = tap.position.max(self.high_water.saturating_sub(self.shape.slots));
        let events: Vec<_> = self.events(intact..self.cursor()).collect();
        let candidates = &events[if is_latest { events.len().saturating_sub(1) } else { 0 }..];
        let found = candidates.iter().find(|&&(sequence, value)| {
            given.first() == Some(&sequence) || sequence >= tap.passed_to && !self.may_be_gone(sequence, value)
        });
        if found.is_none() {
            self.tap = Some(Tap { passed_to: self.cursor(), ..tap });
        }
        let &(sequence, value) = found.ok_or(if self.has_ended() { Finished } else { Empty })?;

        // Gaps may be counted as missed, and events must be.
        let least = tap.missed + self.events(tap.position..sequence).count() as u64;
        let missed = given.get(2).map_or(0, |missed| *missed).clamp(least, tap.missed + sequence - tap.position);
        self.tap = Some(Tap { position: sequence + 1, missed, ..tap });
        Ok(vec![sequence, value, missed])
    }
}
