//! Every system call that the library makes. Linux, on x86-64 and aarch64.

#[cfg(not(all(target_os = "linux", target_pointer_width = "64", target_endian = "little")))]
compile_error!("libdisruptor supports 64-bit little-endian Linux only");

pub(crate) mod cpu;
#[cfg(crash_points)]
pub(crate) mod crash;
pub(crate) mod descriptor;
pub(crate) mod disk;
pub(crate) mod error;
pub(crate) mod event;
pub(crate) mod file;
pub(crate) mod fork;
#[cfg_attr(loom, path = "../model/sys/futex.rs")]
pub(crate) mod futex;
pub(crate) mod limits;
#[cfg_attr(loom, path = "../model/sys/lock.rs")]
pub(crate) mod lock;
#[cfg_attr(loom, path = "../model/sys/membarrier.rs")]
pub(crate) mod membarrier;
pub(crate) mod memory;
pub(crate) mod registry;
pub(crate) mod thread;
