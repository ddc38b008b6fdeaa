//! The lock-free protocols: who gets which sequences, who may read them, and how a death is cleared up.
//!
//! Nothing here waits for events or for room, or knows of handles. Each file holds one protocol, with the argument for
//! its correctness on top. `docs/protocols.md` gives an account of them all. A module calls only those in its own row
//! of this table or below it:
//!
//! | Module | Answers |
//! |---|---|
//! | [`explain`] | What is a wait held up by, in words? |
//! | [`peers`], [`deliveries`] | Have those at the other end gone, and which event makes a stage's consumers fail? |
//! | [`claimer`], [`reader`], [`tap`] | What does one producer, consumer or tap do next? Each chooses its protocol once. |
//! | [`names`] | Which producer has which name, and where had it got to? |
//! | [`commits`], [`preload`] | Where may a restorable recorder stop, and how does a restored ring get its events? |
//! | [`event`] | What does a copy of an event consist of? |
//! | [`heap`] | Where does a payload go, and when are its bytes free again? |
//! | [`recovery`] | What has to be cleared up when someone is held up by a death? |
//! | [`gate`], [`backlog`] | How far may producers go? |
//! | [`editor`], [`plan`], [`start`] | How do stages come and go while events flow? |
//! | [`skip`], [`pool`], [`sole`] | How does a stage move, with several consumers or with one? |
//! | [`lookouts`] | Which of a pool's idle workers are woken for an event? |
//! | [`barrier`] | How far may a reader go? |
//! | [`sequencer`] | What has been committed, whichever protocol the producers follow? |
//! | [`single`], [`multi`], [`allowance`] | How are sequences claimed and committed, by one producer or by several? |
//! | [`mark`], [`named_bookmark`], [`bookmark`] | What is committed together with the events? |
//! | [`stage`], [`bell`], [`shared`] | What stages are there, how is a sleeper woken, and who is alive? |

mod allowance;
pub(crate) mod backlog;
pub(crate) mod barrier;
pub(crate) mod bell;
pub(crate) mod bookmark;
pub(crate) mod claimer;
pub(crate) mod commits;
pub(crate) mod deliveries;
pub(crate) mod editor;
pub(crate) mod event;
pub(crate) mod explain;
pub(crate) mod gate;
pub(crate) mod heap;
mod lookouts;
pub(crate) mod mark;
mod multi;
mod named_bookmark;
pub(crate) mod names;
pub(crate) mod peers;
pub(crate) mod plan;
mod pool;
pub(crate) mod preload;
pub(crate) mod reader;
pub(crate) mod recovery;
pub(crate) mod sequencer;
pub(crate) mod shared;
mod single;
pub(crate) mod skip;
pub(crate) mod sole;
pub(crate) mod stage;
pub(crate) mod start;
pub(crate) mod tap;

pub(crate) use barrier::Barrier;
pub(crate) use bell::Bell;
pub(crate) use editor::Editor;
pub(crate) use gate::Gate;
pub(crate) use shared::{Attempts, RESTART_GRACE, SharedRing, retry};
pub(crate) use stage::{Phase, StageId};
