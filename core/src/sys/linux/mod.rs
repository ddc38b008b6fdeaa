//! The back end for Linux. A segment is a file on a tmpfs or a memfd, and the parker is a futex.

mod affinity;
pub(crate) mod clock;
pub(crate) mod fence;
pub(super) mod files;
pub(super) mod limits;
pub(super) mod pages;
pub(crate) mod parker;
pub(crate) mod poll;
pub(super) mod storage;

use std::io;

pub(crate) use affinity::pin;
use rustix::fs::OFlags;

/// Opens a directory so that reads and writes fail just as they do on a closed descriptor.
pub(super) const PLACEHOLDER: OFlags = OFlags::PATH;

/// A number that no other ring or journal has.
pub(crate) fn random_id() -> io::Result<u128> {
    let mut bytes = [0; 16];
    rustix::io::retry_on_intr(|| rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::empty()))?;
    Ok(u128::from_le_bytes(bytes))
}
