//! The provider for Linux. A segment is a file on a tmpfs or a memfd, a lock is an open-file-description lock, and the
//! parker is a futex.

pub(crate) mod clock;
#[cfg(crash_points)]
pub(crate) mod crash;
mod descriptor;
pub(crate) mod disk;
pub(crate) mod error;
pub(crate) mod fence;
pub(crate) mod fork;
mod limits;
pub(crate) mod lock;
pub(crate) mod memory;
pub(crate) mod namespace;
pub(crate) mod parker;
pub(crate) mod poll;
mod registry;
pub(crate) mod segment;
pub(crate) mod thread;

use std::io;

/// What a program is lent, to pass a segment on or to poll a flag.
pub(crate) type Descriptor<'a> = std::os::fd::BorrowedFd<'a>;

/// A number that no other ring or journal has.
pub(crate) fn random_id() -> io::Result<u128> {
    let mut bytes = [0; 16];
    rustix::io::retry_on_intr(|| rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::empty()))?;
    Ok(u128::from_le_bytes(bytes))
}
