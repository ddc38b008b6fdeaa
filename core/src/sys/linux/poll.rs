//! A descriptor that is readable or not, as its owner says.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::event::{EventfdFlags, eventfd};

use crate::sys::unix::descriptor;

#[derive(Debug)]
pub(crate) struct PollFlag(OwnedFd);

impl PollFlag {
    pub fn new() -> io::Result<Self> {
        descriptor::open(|| Ok(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?)).map(Self)
    }

    pub fn set(&self, readable: bool) {
        // Either call can only fail with EAGAIN, when the descriptor is already in the wanted state.
        let _ = match readable {
            true => rustix::io::write(&self.0, &1u64.to_ne_bytes()),
            false => rustix::io::read(&self.0, &mut [0u8; 8]),
        };
    }

    pub fn descriptor(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
