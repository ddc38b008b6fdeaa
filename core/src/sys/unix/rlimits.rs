//! The limits that a process is given by `ulimit`.

use std::io;

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use super::error::explained;

/// Fails if a file may not grow to `size` bytes. Growing it all the same would raise `SIGXFSZ`.
pub(in crate::sys) fn check_file_size(size: u64) -> io::Result<()> {
    match getrlimit(Resource::Fsize).current {
        Some(limit) if size > limit => {
            Err(explained(Errno::FBIG, format!("this process's limit on file size (ulimit -f) is {limit} bytes")))
        }
        _ => Ok(()),
    }
}

/// Adds the limit on address space, if there is one, to an error that says only that memory is short.
pub(super) fn name_the_address_limit(error: io::Error) -> io::Error {
    match getrlimit(Resource::As).current.filter(|_| error.kind() == io::ErrorKind::OutOfMemory) {
        Some(limit) => {
            explained(Errno::NOMEM, format!("this process's limit on address space (ulimit -v) is {limit} bytes"))
        }
        None => error,
    }
}

/// Adds the limit on locked memory, if there is one, to the error of a call that would have locked some.
pub(super) fn name_the_locking_limit(error: io::Error) -> io::Error {
    match getrlimit(Resource::Memlock).current.zip(Errno::from_io_error(&error)) {
        Some((limit, number)) => {
            explained(number, format!("this process may lock {limit} bytes in all (ulimit -l): {error}"))
        }
        None => error,
    }
}
