//! Where a reader's stream starts, and when it ends.

use disruptor_core::{Start, Until};

use crate::status::{Result, invalid};

/// A tap starts at the cursor, and a consumer where its stage does.
pub const DISRUPTOR_START_DEFAULT: u32 = 0;
/// At the oldest event that the ring keeps for this kind of reader.
pub const DISRUPTOR_START_OLDEST: u32 = 1;
/// At the last event before the cursor, or at the cursor if the reader cannot have that one.
pub const DISRUPTOR_START_NEWEST: u32 = 2;
/// At the next event to be published.
pub const DISRUPTOR_START_CURSOR: u32 = 3;

/// The stream ends when it has been finished, and every event has been read. The default.
pub const DISRUPTOR_UNTIL_FINISHED: u32 = 0;
/// Also, while the ring has had a producer and has none, a read that finds no event returns DISRUPTOR_PEER_DIED if the
/// feed has died, and otherwise DISRUPTOR_FINISHED. That is not final: a new producer's events can be read.
pub const DISRUPTOR_UNTIL_NO_PRODUCERS: u32 = 1;

pub(crate) fn start(code: u32) -> Result<Option<Start>> {
    match code {
        DISRUPTOR_START_DEFAULT => Ok(None),
        DISRUPTOR_START_OLDEST => Ok(Some(Start::Oldest)),
        DISRUPTOR_START_NEWEST => Ok(Some(Start::Newest)),
        DISRUPTOR_START_CURSOR => Ok(Some(Start::Cursor)),
        other => Err(invalid!("start is one of DISRUPTOR_START_*, not {other}")),
    }
}

pub(crate) fn until(code: u32) -> Result<Until> {
    match code {
        DISRUPTOR_UNTIL_FINISHED => Ok(Until::Finished),
        DISRUPTOR_UNTIL_NO_PRODUCERS => Ok(Until::NoProducers),
        other => Err(invalid!("until is one of DISRUPTOR_UNTIL_*, not {other}")),
    }
}
