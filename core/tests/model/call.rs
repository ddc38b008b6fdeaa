//! The calls that the model knows, and random sequences of them.

use proptest::prelude::*;
use proptest::sample::select;

use crate::payloads::Sizes;

/// How many producers, consumers and stage names there are to choose from.
pub const HANDLES: usize = 4;
pub const NAMES: [&str; HANDLES] = ["a", "b", "c", "d"];
/// In an observation: there is no such stage or handle.
pub const ABSENT: u64 = u64::MAX;

/// Each is listed with the numbers that it answers with. No call waits, but `Await`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    OpenProducer,
    CloseProducer,
    /// The sequence.
    Publish,
    PublishMany,
    /// The first sequence, and what each slot held.
    Claim,
    ClaimUpTo,
    Commit,
    Abort,
    OpenConsumer,
    OpenUnnamed,
    CloseConsumer,
    /// The first sequence, and the events.
    Next,
    Await,
    Recv,
    Release,
    AddStage,
    RemoveStage,
    /// How many.
    Skip,
    Finish,
    OpenTap,
    /// The sequence, the event, and how many the tap has missed.
    TapRecv,
    TapLatest,
    /// The cursor, the end of the claims, the free slots and whether the stream is finished. Then the position of each
    /// name, the position of each consumer, and how much each producer has published.
    Observe,
}

/// A verb, with whichever of the arguments it has a use for.
#[derive(Debug, Clone, Copy)]
pub struct Call {
    pub verb: Verb,
    pub handle: usize,
    pub count: usize,
    pub name: usize,
    /// A bit for each name to follow.
    pub after: u8,
    /// Of each payload of a `Publish` or a `Claim`, on a ring with a heap.
    pub sizes: Sizes,
}

/// The errors that a call may answer with, as the C API numbers them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    Full = 1,
    Empty = 2,
    Finished = 3,
    Invalid = 4,
    Busy = 7,
    UnknownStage = 13,
}

pub type Answer = Result<Vec<u64>, Refusal>;

/// One of the library's APIs, on a ring of numbers.
pub trait Api {
    /// Comes before any other call.
    fn create(&mut self, shape: &Shape);

    /// Events are the numbers from `value` up.
    fn call(&mut self, call: Call, value: u64) -> Answer;
}

#[derive(Debug, Clone)]
pub struct Shape {
    pub slots: u64,
    pub max_producers: usize,
    pub first_sequence: u64,
    pub overwrite: bool,
    /// Both are 0 on a ring with no heap.
    pub heap: u64,
    pub max_heap: u64,
    /// The workers and the predecessors of the first few names.
    pub stages: &'static [(usize, u8)],
}

const GRAPHS: [&[(usize, u8)]; 7] = [
    &[],
    &[(1, 0)],
    &[(3, 0)],
    &[(1, 0), (1, 0b1)],
    &[(1, 0), (1, 0), (1, 0b11)],
    &[(2, 0), (1, 0b1)],
    &[(1, 0), (2, 0b1)],
];

pub fn members(set: u8) -> impl Iterator<Item = usize> {
    (0..HANDLES).filter(move |name| set >> name & 1 != 0)
}

fn names(set: u8) -> Vec<&'static str> {
    members(set).map(|name| NAMES[name]).collect()
}

impl Shape {
    pub fn graph(&self) -> String {
        let chain = |(name, &(workers, after)): (&str, _)| match after {
            0 => format!("{name}*{workers}"),
            _ => format!("{}->{name}*{workers}", names(after).join(",")),
        };
        NAMES.into_iter().zip(self.stages).map(chain).collect::<Vec<_>>().join(";")
    }
}

impl Call {
    pub fn new(verb: Verb, handle: usize) -> Self {
        Self { verb, handle, count: 1, name: handle, after: 0, sizes: Sizes::default() }
    }

    /// Of the stage that `AddStage` adds.
    pub fn workers(self) -> usize {
        self.count % 3 + 1
    }

    pub fn stage(self) -> String {
        if self.verb == Verb::AddStage {
            format!("{}*{}", NAMES[self.name], self.workers())
        } else {
            NAMES[self.name].into()
        }
    }

    pub fn after(self) -> Vec<&'static str> {
        names(self.after)
    }
}

pub fn shapes() -> impl Strategy<Value = Shape> {
    let firsts = select(&[0, 5, (1 << 32) - 3, (1 << 48) - 3][..]);
    let parts = (select(&[4, 8, 2, 1][..]), 1..=3usize, firsts, prop::bool::weighted(0.1), select(&GRAPHS[..]));
    let heaps = prop_oneof![Just((0, 0)), select(&[(64, 64), (256, 256), (64, 256), (128, 1024)][..])];
    (parts, heaps).prop_map(|((slots, max_producers, first_sequence, overwrite, stages), (heap, max_heap))| Shape {
        heap: if overwrite { max_heap } else { heap },
        max_heap,
        slots,
        max_producers,
        first_sequence,
        overwrite,
        stages: if overwrite { &[] } else { stages },
    })
}

pub fn calls() -> impl Strategy<Value = Vec<Call>> {
    use Verb::*;
    let verbs = prop_oneof![
        240 => select(&[Publish, Claim, Commit, Next, Release, Recv][..]),
        80 => select(&[PublishMany, ClaimUpTo, Abort, OpenConsumer, OpenProducer, Skip, TapRecv][..]),
        40 => select(&[CloseProducer, CloseConsumer, OpenUnnamed, AddStage, RemoveStage, OpenTap, TapLatest][..]),
        1 => Just(Finish),
    ];
    let counts = prop_oneof![4 => 1..=3usize, 1 => 0..=9usize];
    let parts = (verbs, 0..HANDLES, counts, 0..HANDLES, select(&[0, 0, 0, 1, 1, 2, 3, 4, 9][..]));
    let lengths = prop_oneof![8 => 0..=40u16, 2 => 0..=130u16, 1 => select(&[0, 64, 65, 256, 257, 1024][..])];
    let sizes = (lengths, select(&[0, 0, 0, 3, 40][..])).prop_map(|(length, spare)| Sizes { length, spare });
    let call = (parts, sizes).prop_map(|((verb, handle, count, name, after), sizes)| Call {
        verb,
        handle,
        count,
        name,
        after,
        sizes,
    });
    prop::collection::vec(call, 0..300)
}
