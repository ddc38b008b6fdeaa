//! Stages: how they are written, how they are stored, and how they come and go while events flow.

mod change;
mod gate;
pub(crate) mod plan;
mod stage;

pub(crate) use change::{Editor, sweep, tend};
pub(crate) use gate::Gate;
pub(crate) use stage::{Phase, StageId, find, stages};
