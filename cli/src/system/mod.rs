//! What the command needs of the operating system beyond what the library gives it. `top` has its own terminal code.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// What the system knows of a ring's file.
pub struct FileStatus {
    pub bytes: u64,
    /// How many of those bytes have memory.
    pub allocated: u64,
    /// How many names it has.
    pub links: u64,
}
