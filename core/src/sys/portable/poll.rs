//! A descriptor that is readable or not, as its owner says: a pipe that holds one byte or none.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, BorrowedFd};

use crate::sys::unix::descriptor;

#[derive(Debug)]
pub(crate) struct PollFlag {
    reader: PipeReader,
    writer: PipeWriter,
}

impl PollFlag {
    pub fn new() -> io::Result<Self> {
        let _placeholders = descriptor::fill_closed_streams();
        let (reader, writer) = io::pipe()?;
        let flag = Self { reader: descriptor::keep_apart(reader)?, writer: descriptor::keep_apart(writer)? };
        rustix::io::ioctl_fionbio(&flag.reader, true)?;
        rustix::io::ioctl_fionbio(&flag.writer, true)?;
        Ok(flag)
    }

    pub fn set(&self, readable: bool) {
        // Either call can only fail with EAGAIN, when the descriptor is already in the wanted state.
        match readable {
            true => _ = rustix::io::write(&self.writer, &[1]),
            false => _ = rustix::io::read(&self.reader, &mut [0u8; 64]),
        }
    }

    pub fn descriptor(&self) -> BorrowedFd<'_> {
        self.reader.as_fd()
    }
}
