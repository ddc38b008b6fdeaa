//! A ring as a whole: making it, finding it, one process's attachment to it, and its statistics.

mod attachment;
pub(crate) mod create;
pub mod directory;
pub(crate) mod failures;
pub(crate) mod options;
mod paging;
pub(crate) mod stats;
pub(crate) mod temporary;

pub(crate) use attachment::Attachment;
