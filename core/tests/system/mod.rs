//! What the tests of several programs need of the operating system, under the same names on each.

#![allow(dead_code, unused_imports, reason = "each program uses a part")]

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
