//! Lets a test watch the system calls that its own thread makes on the disk, fail them, or die in them.

use std::cell::Cell;
use std::fs::File;
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::thread;

use super::simulation::SimulatedDisk;
use super::storage;

/// A system call that is about to be made.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Call<'a> {
    Open(&'a Path),
    /// Any question about a file's size, times or identity.
    Inspect,
    Read,
    List,
    Lock,
    Create(&'a Path),
    Append(&'a File, &'a [u8]),
    Overwrite(&'a File, &'a [u8], u64),
    Truncate(&'a File, u64),
    Sync(&'a File),
    CreateDirectory(&'a Path),
    Rename(&'a Path, &'a Path),
    Remove(&'a Path),
    SyncDirectory(&'a Path),
}

/// The number of a fault of the device: `ERROR_IO_DEVICE` or `EIO`.
pub(crate) const INJECTED_ERROR: i32 = if cfg!(windows) { 1117 } else { libc::EIO };

/// What goes wrong with a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// It fails with [`INJECTED_ERROR`]. An append writes half of its bytes first.
    Fail,
    /// It fails, and the process dies before it can do anything about that.
    FailAndDie,
    /// It succeeds, and then the process dies.
    Die,
    /// It succeeds, but the simulated disk is not told. That leaves a sync out of the code without a new build.
    Omit,
}

/// Chooses the fault, if any, of each call. Calls that it makes itself are not intercepted.
type Plan = Box<dyn FnMut(Call<'_>) -> Option<Fault>>;

thread_local! {
    static INSTALLED: Cell<Option<(Plan, Option<SimulatedDisk>)>> = const { Cell::new(None) };
}

/// Intercepts this thread's calls until it is dropped.
#[must_use]
pub(crate) struct Injector(());

impl Injector {
    pub fn new(plan: impl FnMut(Call<'_>) -> Option<Fault> + 'static) -> Self {
        INSTALLED.set(Some((Box::new(plan), None)));
        Self(())
    }

    /// Also tells `disk` of every call.
    pub fn with_disk(disk: &SimulatedDisk, plan: impl FnMut(Call<'_>) -> Option<Fault> + 'static) -> Self {
        INSTALLED.set(Some((Box::new(plan), Some(disk.clone()))));
        Self(())
    }
}

impl Drop for Injector {
    fn drop(&mut self) {
        INSTALLED.set(None);
    }
}

/// A death unwinds the stack with this, so that descriptors and locks are given up as the kernel would give them up.
struct Death;

/// Runs `process`, and returns `None` if a fault killed it.
pub(crate) fn run_until_death<T>(process: impl FnOnce() -> T) -> Option<T> {
    match panic::catch_unwind(AssertUnwindSafe(process)) {
        Ok(outcome) => Some(outcome),
        Err(cause) if cause.is::<Death>() => None,
        Err(cause) => panic::resume_unwind(cause),
    }
}

pub(super) fn intercept<T>(call: Call<'_>, make: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let failure = || Err(io::Error::from_raw_os_error(INJECTED_ERROR));
    if thread::panicking() {
        // The destructors of a dead process must not tidy up its files.
        return failure();
    }
    let Some((mut plan, disk)) = INSTALLED.take() else { return make() };
    let fault = plan(call);
    let outcome = match fault {
        None | Some(Fault::Die) => make().inspect(|_| disk.iter().for_each(|disk| disk.succeeded(call))),
        Some(Fault::Omit) => make(),
        Some(Fault::Fail | Fault::FailAndDie) => {
            if let Call::Append(file, bytes) = call {
                let half = &bytes[..bytes.len() / 2];
                storage::append(file, half).unwrap();
                disk.iter().for_each(|disk| disk.succeeded(Call::Append(file, half)));
            }
            disk.iter().for_each(|disk| disk.failed(call));
            failure()
        }
    };
    INSTALLED.set(Some((plan, disk)));
    if matches!(fault, Some(Fault::Die | Fault::FailAndDie)) {
        panic::resume_unwind(Box::new(Death));
    }
    outcome
}
