//! The model: an endless log, and for each stage the set of events that it has released.
//!
//! Where the library has a choice, such as the length of a batch or when to pass a gap, the model takes its answer and
//! checks that it is one that the documentation allows.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use crate::call::{ABSENT, Answer, Call, HANDLES, Refusal, Refusal::*, Shape, Verb, members};
use crate::payloads::Share;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    Claimed(u64),
    Gap,
    Event(u64),
}

#[derive(Debug, Clone, Default)]
pub struct Stage {
    pub workers: usize,
    pub after: u8,
    pub position: u64,
    pub released: BTreeSet<u64>,
    /// No worker has asked for an event from here on.
    pub asked_to: u64,
}

#[derive(Debug, Clone, Default)]
pub struct Producer {
    pub claim: Range<u64>,
    pub published: u64,
}

#[derive(Debug, Clone)]
pub struct Consumer {
    pub stage: usize,
    /// What is left of its batch.
    pub batch: VecDeque<u64>,
}

#[derive(Debug, Clone, Copy)]
pub struct Tap {
    pub position: u64,
    pub missed: u64,
    /// A read that found its payloads gone may have passed all events before this.
    pub passed_to: u64,
}

#[derive(Debug)]
pub struct Model {
    pub shape: Shape,
    pub log: Vec<Entry>,
    /// One for each entry of the log.
    pub shares: Vec<Share>,
    /// All that claims have ever taken of the heap.
    pub bytes_claimed: u64,
    /// What each slot holds, where that is promised.
    pub memory: Vec<Option<u64>>,
    /// The furthest that any claim has reached.
    pub high_water: u64,
    /// The oldest unread event, while there is no stage.
    floor: u64,
    pub finished: bool,
    /// One for each name, then one for each consumer while it is unnamed.
    pub stages: [Option<Stage>; 2 * HANDLES],
    pub producers: [Option<Producer>; HANDLES],
    pub consumers: [Option<Consumer>; HANDLES],
    pub tap: Option<Tap>,
}

impl Model {
    pub fn new(shape: &Shape) -> Self {
        let position = shape.first_sequence;
        let stage = |&(workers, after)| Stage { workers, after, position, ..Stage::default() };
        Self {
            shape: shape.clone(),
            log: Vec::new(),
            shares: Vec::new(),
            bytes_claimed: 0,
            memory: vec![Some(0); shape.slots as usize],
            high_water: position,
            floor: position,
            finished: false,
            stages: std::array::from_fn(|name| shape.stages.get(name).map(stage)),
            producers: Default::default(),
            consumers: Default::default(),
            tap: None,
        }
    }

    /// Whether the call's handle is open, or for an opening closed, and its answer would come at once.
    pub fn can_make(&self, call: Call) -> bool {
        use Verb::*;
        match call.verb {
            OpenProducer => self.producers[call.handle].is_none(),
            OpenConsumer | OpenUnnamed => self.consumers[call.handle].is_none(),
            CloseProducer | Publish | PublishMany | Claim | ClaimUpTo | Commit | Abort => {
                self.producers[call.handle].is_some()
            }
            CloseConsumer | Next | Await | Recv | Release => self.consumers[call.handle].is_some(),
            TapRecv | TapLatest => self.tap.is_some(),
            // A pool with some seats taken is refused only after a wait, in case its workers are dying.
            Skip | RemoveStage => self.stages[call.name]
                .as_ref()
                .is_none_or(|stage| [0, stage.workers].contains(&self.attached(call.name))),
            AddStage | Finish | OpenTap | Observe => true,
        }
    }

    /// Panics unless `answer` is right.
    pub fn check(&mut self, call: Call, value: u64, answer: &Answer) {
        use Verb::*;
        let given = answer.as_deref().unwrap_or_default();
        let (handle, done) = (call.handle, |()| Vec::new());
        let expected = match call.verb {
            OpenProducer => self.open_producer(handle).map(done),
            CloseProducer => self.close_producer(handle).map(done),
            Publish => self.publish(handle, value, answer).map(|sequence| vec![sequence]),
            PublishMany => {
                (value..).take(call.count).try_for_each(|value| self.publish(handle, value, answer).map(drop)).map(done)
            }
            Claim | ClaimUpTo => self.claim(call, value, answer),
            Commit => self.commit(handle, call.count).map(done),
            Abort => self.commit(handle, 0).or(Ok(())).map(done),
            OpenConsumer => self.attach(handle, call.name).map(done),
            OpenUnnamed => {
                self.add(HANDLES + handle, 1, call.after).and_then(|()| self.attach(handle, HANDLES + handle)).map(done)
            }
            CloseConsumer => self.detach(handle).map(done),
            Next | Await => self.next(call, answer),
            Recv => self.recv(call, answer),
            Release => self.release(handle, call.count).map(done),
            AddStage => self.add(call.name, call.workers(), call.after).map(done),
            RemoveStage => self.remove(call.name).map(done),
            Skip => self.skip(call.name, call.count).map(|skipped| vec![skipped]),
            Finish => {
                self.finished = true;
                Ok(Vec::new())
            }
            OpenTap => {
                self.tap = Some(Tap { position: self.cursor(), missed: 0, passed_to: 0 });
                Ok(Vec::new())
            }
            TapRecv | TapLatest => self.tap_recv(call.verb == TapLatest, given),
            Observe => Ok(self.observe(given)),
        };
        assert_eq!(*answer, expected, "{call:?}");
    }

    pub fn claimed(&self) -> u64 {
        self.shape.first_sequence + self.log.len() as u64
    }

    pub fn cursor(&self) -> u64 {
        let settled = self.log.iter().take_while(|entry| !matches!(entry, Entry::Claimed(_)));
        self.shape.first_sequence + settled.count() as u64
    }

    /// The oldest sequence that producers must leave alone.
    pub fn gate(&self) -> u64 {
        let slowest = self.stages.iter().flatten().map(|stage| stage.position).min();
        if self.shape.overwrite { self.cursor() } else { slowest.unwrap_or(self.floor) }
    }

    pub fn free_slots(&self) -> u64 {
        self.gate() + self.shape.slots - self.claimed()
    }

    pub fn has_ended(&self) -> bool {
        self.finished && self.cursor() == self.claimed()
    }

    /// The sequence and the value of each committed event in `range`.
    pub fn events(&self, range: Range<u64>) -> impl Iterator<Item = (u64, u64)> {
        range.filter_map(|sequence| match self.log[(sequence - self.shape.first_sequence) as usize] {
            Entry::Event(value) => Some((sequence, value)),
            _ => None,
        })
    }

    pub fn stage(&self, stage: usize) -> Result<&Stage, Refusal> {
        self.stages[stage].as_ref().ok_or(UnknownStage)
    }

    /// How far a stage that follows `after` may go.
    pub fn limit(&self, after: u8) -> Result<u64, Refusal> {
        members(after).try_fold(self.cursor(), |limit, name| Ok(limit.min(self.stage(name)?.position)))
    }

    pub fn unreleased(&self, stage: &Stage, before: u64) -> Vec<(u64, u64)> {
        self.events(stage.position..before).filter(|(sequence, _)| !stage.released.contains(sequence)).collect()
    }

    fn attached(&self, stage: usize) -> usize {
        self.consumers.iter().flatten().filter(|consumer| consumer.stage == stage).count()
    }

    fn add(&mut self, stage: usize, workers: usize, after: u8) -> Result<(), Refusal> {
        require(self.stages[stage].is_none() && !self.shape.overwrite, Invalid)?;
        let limit = self.limit(after)?;
        let position = if self.stages.iter().all(Option::is_none) { self.floor } else { limit };
        self.stages[stage] = Some(Stage { workers, after, position, ..Stage::default() });
        Ok(())
    }

    fn remove(&mut self, stage: usize) -> Result<(), Refusal> {
        let position = self.stage(stage)?.position;
        let is_followed = self.stages.iter().flatten().any(|other| members(other.after).any(|name| name == stage));
        require(!is_followed && self.attached(stage) == 0, Busy)?;
        (self.stages[stage], self.floor) = (None, position);
        Ok(())
    }

    fn attach(&mut self, handle: usize, stage: usize) -> Result<(), Refusal> {
        require(self.attached(stage) < self.stage(stage)?.workers, Busy)?;
        self.consumers[handle] = Some(Consumer { stage, batch: VecDeque::new() });
        Ok(())
    }

    fn detach(&mut self, handle: usize) -> Result<(), Refusal> {
        let stage = self.consumers[handle].take().unwrap().stage;
        if stage >= HANDLES { self.remove(stage) } else { Ok(()) }
    }

    fn skip(&mut self, name: usize, count: usize) -> Result<u64, Refusal> {
        let stage = self.stage(name)?;
        require(self.attached(name) == 0, Busy)?;
        let mut passed = self.unreleased(stage, self.limit(stage.after)?);
        passed.truncate(count);
        self.stages[name].as_mut().unwrap().released.extend(passed.iter().map(|(sequence, _)| sequence));
        Ok(passed.len() as u64)
    }

    /// Takes on the stages' positions, each of which may lie anywhere between its released events and its next one.
    fn observe(&mut self, given: &[u64]) -> Vec<u64> {
        let positions = &given[4..4 + 2 * HANDLES];
        for (number, &position) in positions.iter().enumerate() {
            let Some(stage) = &self.stages[number] else { continue };
            let limit = self.limit(stage.after).unwrap();
            let most = self.unreleased(stage, limit).first().map_or(limit, |(sequence, _)| *sequence);
            let least = stage.released.range(..most).last().map_or(0, |last| last + 1).max(stage.position);
            assert!((least..=most).contains(&position), "stage {number} is at {position}, not in {least}..={most}");
            self.stages[number].as_mut().unwrap().position = position;
        }
        let mut expected = vec![self.cursor(), self.claimed(), self.free_slots(), self.finished.into()];
        expected
            .extend(self.stages[..HANDLES].iter().map(|stage| stage.as_ref().map_or(ABSENT, |stage| stage.position)));
        // A consumer's own position counts only where it is the way to see its stage's.
        expected.extend(&positions[HANDLES..]);
        expected.extend(self.producers.iter().map(|producer| producer.as_ref().map_or(ABSENT, |own| own.published)));
        expected
    }
}

pub fn require(holds: bool, refusal: Refusal) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(refusal) }
}
