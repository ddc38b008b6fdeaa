//! `disruptor record`, `replay`, `restore` and `verify`.

mod progress;
mod record;
mod replay;
mod restore;
mod units;
mod verify;

pub use record::Record;
pub use replay::Replay;
pub use restore::Restore;
pub use units::size;
pub use verify::Verify;
