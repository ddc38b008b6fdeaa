//! Whose work comes before a handle's, for a race detector that cannot see the ring's own atomics.

use std::cell::Cell;

use super::{Consumer, Producer};
use crate::protocol::{Gate, StageId, sequencer};
use crate::ring::Attachment;

/// Some of those who touch a ring's slots.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Party {
    /// Every producer.
    Producers,
    /// Every consumer of every stage.
    Stages,
    /// The consumers of the stage at this index.
    Stage(usize),
}

/// A handle's place in its ring's order of work.
#[derive(Debug, Clone, Copy)]
pub struct Precedence<'a> {
    ring: &'a Attachment,
    role: Role,
}

#[derive(Debug, Clone, Copy)]
enum Role {
    Producer,
    Consumer(StageId),
    Tap { follows_stages: bool },
}

/// A handle that gets slots or events from a ring.
pub trait Participant {
    /// Its place in the ring's order of work.
    fn precedence(&self) -> Precedence<'_>;
}

impl Participant for Producer {
    fn precedence(&self) -> Precedence<'_> {
        Precedence { ring: &self.ring, role: Role::Producer }
    }
}

impl Participant for Consumer {
    fn precedence(&self) -> Precedence<'_> {
        Precedence { ring: &self.ring, role: Role::Consumer(self.stage_id()) }
    }
}

impl<'a> Precedence<'a> {
    pub(super) fn of_tap(ring: &'a Attachment, follows_stages: bool) -> Self {
        Self { ring, role: Role::Tap { follows_stages } }
    }

    /// The ring's id, which is the same through every mapping of it.
    pub fn ring_id(self) -> u128 {
        self.ring.shape.id
    }

    /// The parties that the handle commits or releases for.
    pub fn own_parties(self) -> [Option<Party>; 2] {
        match self.role {
            Role::Producer => [Some(Party::Producers), None],
            Role::Consumer(stage) => [Some(Party::Stages), Some(Party::Stage(stage.index))],
            Role::Tap { .. } => [None, None],
        }
    }

    /// Whether it may be given events that another worker of its pool has left.
    pub fn is_worker(self) -> bool {
        matches!(self.role, Role::Consumer(stage) if stage.is_pool(&self.ring.region))
    }

    /// Names each party whose work the handle's latest claim or read may rest on, and as few others as it can.
    /// `known_gate` is the handle's own, and starts at 0.
    pub fn predecessors(self, known_gate: &Cell<u64>, mut name: impl FnMut(Party)) {
        let has_heap = self.ring.region.has_heap();
        match self.role {
            Role::Tap { follows_stages } => {
                name(Party::Producers);
                if follows_stages {
                    name(Party::Stages);
                }
                return;
            }
            // The bytes that one producer gives back go to the next.
            Role::Producer if has_heap => name(Party::Producers),
            Role::Producer => {}
            Role::Consumer(stage) => {
                name(Party::Producers);
                // Not only those that it follows directly, since those may be worked by other processes.
                let earlier = stage.with_predecessors(&self.ring.region).into_iter().skip(1);
                earlier.for_each(|earlier| name(Party::Stage(earlier.index)));
            }
        }
        // Memory that is being used again was last in anyone's hands. A heap's may be once any event has left the ring.
        let (region, known) = (&self.ring.region, self.ring.shape.first_sequence.max(known_gate.get()));
        let gate = Gate::read(self.ring).position;
        let has_lapped = sequencer::claimed(region) > known.saturating_add(region.slots());
        if has_lapped || has_heap && gate > known {
            known_gate.set(gate);
            name(Party::Producers);
            name(Party::Stages);
        }
    }
}
