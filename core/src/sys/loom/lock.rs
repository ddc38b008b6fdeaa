//! Stands in for the seat locks of `sys::lock`, with a table that knows two processes.

use std::cell::{Cell, RefCell};
use std::io;
use std::ops::Range;
use std::time::Duration;

use crate::loom_tests::execution::{self, Process};
use crate::sys::segment::Segment;
pub(crate) use crate::sys::unix::lock::{Access, UseLock};

struct Entry {
    holder: usize,
    process: Process,
    bytes: Range<u64>,
    access: Access,
}

impl Entry {
    fn blocks(&self, bytes: &Range<u64>, access: Access) -> bool {
        let overlaps = self.bytes.start < bytes.end && bytes.start < self.bytes.end;
        overlaps && !matches!((self.access, access), (Access::Shared, Access::Shared))
    }
}

thread_local! {
    static TABLE: RefCell<Vec<Entry>> = const { RefCell::new(Vec::new()) };
    static HOLDERS: Cell<usize> = const { Cell::new(0) };
    /// For each process, how many calls of `if_held_here` are keeping its locks in place.
    static PINS: [Cell<usize>; 2] = const { [Cell::new(0), Cell::new(0)] };
}

fn is_blocked(bytes: &Range<u64>, access: Access, asker: Option<usize>) -> bool {
    TABLE.with_borrow(|table| table.iter().any(|entry| Some(entry.holder) != asker && entry.blocks(bytes, access)))
}

pub(crate) fn is_locked(_: &Segment, bytes: &Range<u64>) -> bool {
    execution::read_locks();
    is_blocked(bytes, Access::Shared, None)
}

#[derive(Debug)]
pub(crate) struct LockGuard(usize);

impl LockGuard {
    pub fn new(_: &Segment) -> io::Result<Self> {
        Ok(Self(HOLDERS.replace(HOLDERS.get() + 1)))
    }

    pub fn try_lock(&mut self, bytes: Range<u64>, access: Access) -> io::Result<bool> {
        execution::change_locks();
        let free = !is_blocked(&bytes, access, Some(self.0)) && !std::thread::panicking();
        let entry = free.then(|| Entry { holder: self.0, process: execution::process(), bytes, access });
        TABLE.with_borrow_mut(|table| table.extend(entry));
        Ok(free)
    }

    pub fn try_move(&mut self, bytes: Range<u64>) -> io::Result<bool> {
        let moved = self.try_lock(bytes.clone(), Access::Exclusive)?;
        TABLE.with_borrow_mut(|table| table.retain(|entry| !moved || entry.holder != self.0 || entry.bytes == bytes));
        Ok(moved)
    }
}

impl Drop for LockGuard {
    fn drop(&mut self) {
        execution::change_locks();
        while PINS.with(|pins| pins[execution::process() as usize].get() != 0) && !std::thread::panicking() {
            execution::block(Duration::from_nanos(1), None);
            execution::change_locks();
        }
        TABLE.with_borrow_mut(|table| table.retain(|entry| entry.holder != self.0));
    }
}

#[derive(Debug, Default)]
pub(crate) struct RecoveryLock {}

pub(crate) type RecoveryGuard<'a> = LockGuard;

impl RecoveryLock {
    pub fn prepare(&self, _: &Segment) -> io::Result<()> {
        Ok(())
    }

    pub fn try_lock(&self, bytes: Range<u64>, access: Access) -> io::Result<Option<RecoveryGuard<'_>>> {
        let mut guard = LockGuard(HOLDERS.replace(HOLDERS.get() + 1));
        Ok(guard.try_lock(bytes, access)?.then_some(guard))
    }
}

pub(crate) fn if_held_here<T>(_: &Segment, bytes: &Range<u64>, act: impl FnOnce() -> T) -> Option<T> {
    execution::read_locks();
    let process = execution::process();
    let is_own = |entry: &Entry, byte| entry.process == process && entry.blocks(&(byte..byte + 1), Access::Shared);
    TABLE.with_borrow(|table| bytes.clone().all(|byte| table.iter().any(|entry| is_own(entry, byte)))).then(|| {
        PINS.with(|pins| pins[process as usize].update(|pins| pins + 1));
        let result = act();
        execution::change_locks();
        PINS.with(|pins| pins[process as usize].update(|pins| pins - 1));
        result
    })
}

/// What the kernel does for a process that has died.
pub(crate) fn drop_all(process: Process) {
    execution::change_locks();
    TABLE.with_borrow_mut(|table| table.retain(|entry| entry.process != process));
    PINS.with(|pins| pins[process as usize].set(0));
}
