//! The model's rules for producers.

use crate::call::{Answer, Call, Refusal, Refusal::*, Verb};
use crate::rules::{Entry, Model, Producer, require};

impl Model {
    pub fn open_producer(&mut self, handle: usize) -> Result<(), Refusal> {
        require(self.producers.iter().flatten().count() < self.shape.max_producers, Busy)?;
        self.producers[handle] = Some(Producer::default());
        Ok(())
    }

    pub fn close_producer(&mut self, handle: usize) -> Result<(), Refusal> {
        let _ = self.commit(handle, 0);
        self.producers[handle] = None;
        Ok(())
    }

    pub fn publish(&mut self, handle: usize, value: u64, answer: &Answer) -> Result<u64, Refusal> {
        let sequence = self.claim(Call::new(Verb::Claim, handle), value, answer)?[0];
        self.commit(handle, 1).map(|()| sequence)
    }

    pub fn claim(&mut self, call: Call, value: u64, answer: &Answer) -> Answer {
        let given = answer.as_deref().unwrap_or_default();
        let (first, slots, mut count) = (self.claimed(), self.shape.slots, call.count as u64);
        if call.verb == Verb::ClaimUpTo && count > 0 {
            let most = count.min(self.free_slots()).min(slots - first % slots);
            count = (given.len() as u64).saturating_sub(1).min(most).max(1);
        }
        require((1..=slots).contains(&count) && self.producer(call.handle).claim.is_empty(), Invalid)?;
        self.check_sizes(count, value)?;
        require(!self.finished, Finished)?;
        require(count <= self.free_slots(), Full)?;
        self.take_bytes(count, value, *answer == Err(Full))?;

        self.log.extend((value..value + count).map(Entry::Claimed));
        self.high_water = self.high_water.max(first + count);
        self.producer(call.handle).claim = first..first + count;
        let held = (0..count).map(|index| {
            self.memory[((first + index) % slots) as usize]
                .take()
                .or(given.get(index as usize + 1).copied())
                .unwrap_or(0)
        });
        Ok([first].into_iter().chain(held).collect())
    }

    pub fn commit(&mut self, handle: usize, kept: usize) -> Result<(), Refusal> {
        let claim = self.producer(handle).claim.clone();
        require(!claim.is_empty() && claim.start + kept as u64 <= claim.end, Invalid)?;
        let start = (claim.start - self.shape.first_sequence) as usize;
        let is_latest = claim.end == self.claimed();
        for (index, sequence) in claim.enumerate() {
            let Entry::Claimed(value) = self.log[start + index] else { unreachable!() };
            self.log[start + index] = if index < kept { Entry::Event(value) } else { Entry::Gap };
            self.memory[(sequence % self.shape.slots) as usize] = (index < kept).then_some(value);
            if is_latest && index + 1 >= kept {
                self.give_back(start + index, if index < kept { value } else { 0 });
            }
        }
        // A single producer's sequences have no gaps.
        if self.shape.max_producers == 1 {
            self.log.truncate(start + kept);
        }
        let producer = self.producer(handle);
        (producer.claim, producer.published) = (0..0, producer.published + kept as u64);
        Ok(())
    }

    fn producer(&mut self, handle: usize) -> &mut Producer {
        self.producers[handle].as_mut().unwrap()
    }
}
