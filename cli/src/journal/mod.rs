//! `disruptor record`, `replay` and `verify`.

mod progress;
mod record;
mod replay;
mod units;
mod verify;

pub use record::Record;
pub use replay::Replay;
pub use units::size;
pub use verify::Verify;
