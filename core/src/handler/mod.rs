//! Handlers: callbacks that the library runs on a consumer, on the caller's thread or on threads of its own.

mod delivery;
mod hooks;
mod options;
mod run;
mod running;
mod wiring;

pub use delivery::{Delivery, Handler};
pub use hooks::{Flow, Hooks, Outcome, Panic};
pub use options::{FailurePolicy, RunOptions, Shard};
pub use running::Running;
pub use wiring::Wiring;
