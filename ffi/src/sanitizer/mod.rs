//! Telling ThreadSanitizer what it cannot see, in a program that has it.
//!
//! The library is not instrumented. So the sanitizer misses its atomics, and would take every event for a race; and it
//! does see its calls of `malloc`, `free` and `memcpy`, without the locks around them. Here the library's own accesses
//! are ignored, and each order that it promises is stated as a release and an acquire of some *key*.
//!
//! A key for each [`Party`] of each ring keeps stages that work side by side unordered, so that their races are still
//! reported. The calls that publish and read reach this module by a test that they make anyway: see [`crate::handle`].

mod handler;
mod publish;
mod runtime;

use std::cell::Cell;
use std::sync::atomic::AtomicU8;

use disruptor_core::raw::binding::{Party, Precedence};

pub(crate) use self::handler::Watched;
pub(crate) use self::publish::{publish, publish_with};
use self::runtime::Runtime;
use crate::status::{DISRUPTOR_EMPTY, DISRUPTOR_FULL, DISRUPTOR_INVALID_ARGUMENT, DISRUPTOR_OK, disruptor_status};

/// Only the addresses are used; as atomics they take no room in the file. Parties that share one by chance are ordered too
/// much, which can only hide a race.
static PARTIES: [AtomicU8; 1 << 16] = [const { AtomicU8::new(0) }; 1 << 16];
static SHARED_KEYS: [AtomicU8; 2] = [const { AtomicU8::new(0) }; 2];

/// A key of the whole process.
#[derive(Clone, Copy)]
pub(crate) enum Key {
    /// Released by every call, and acquired by those that report on the progress of others, such as a drain.
    Progress,
    /// Released by a close, a finish, an interrupt or a handler's end. It is acquired by the calls that those make fail,
    /// and by whoever takes over a seat or its events.
    Endings,
}

impl Key {
    pub fn release(self) {
        Runtime::get().inspect(|runtime| runtime.release(&SHARED_KEYS[self as usize]));
    }

    pub fn acquire(self) {
        Runtime::get().inspect(|runtime| runtime.acquire(&SHARED_KEYS[self as usize]));
    }
}

pub(crate) fn is_present() -> bool {
    Runtime::get().is_some()
}

fn key_of(ring_id: u128, party: Party) -> &'static AtomicU8 {
    let offset = match party {
        Party::Producers => 0,
        Party::Stages => 1,
        Party::Stage(index) => 2 + index,
    };
    &PARTIES[(ring_id as usize).wrapping_add(offset) % PARTIES.len()]
}

/// The keys on which a handle hands slots to others.
#[derive(Clone, Copy)]
pub(crate) struct OwnKeys([Option<&'static AtomicU8>; 2]);

impl OwnKeys {
    pub fn of(handle: Precedence<'_>) -> Self {
        Self(handle.own_parties().map(|party| party.map(|party| key_of(handle.ring_id(), party))))
    }

    /// Call it before a commit or a release.
    pub fn release(self) {
        Runtime::get().inspect(|runtime| self.0.into_iter().flatten().for_each(|key| runtime.release(key)));
        Key::Progress.release();
    }
}

/// Call it after a claim or a read. `known_gate` is the handle's own.
pub(crate) fn acquire_predecessors(handle: Precedence<'_>, known_gate: &Cell<u64>) {
    let Some(runtime) = Runtime::get() else { return };
    handle.predecessors(known_gate, |party| runtime.acquire(key_of(handle.ring_id(), party)));
    if handle.is_worker() {
        Key::Endings.acquire();
    }
}

thread_local! {
    /// Whether this module has told the sanitizer to ignore the thread.
    static IS_IGNORED: Cell<bool> = const { Cell::new(false) };
    static UNIGNORE_AT_EXIT: Scope = const { Scope { was_ignored: Some(false) } };
}

/// Says whose code a thread is running, until it is dropped.
pub(crate) struct Scope {
    /// `None` if there is no sanitizer.
    was_ignored: Option<bool>,
}

impl Scope {
    /// The library's, which is ignored.
    #[inline]
    pub fn library() -> Self {
        Self { was_ignored: Runtime::get().map(|runtime| set_ignored(runtime, true)) }
    }

    /// The program's, in a callback.
    pub fn program() -> Self {
        Self { was_ignored: Runtime::get().map(|runtime| set_ignored(runtime, false)) }
    }

    /// The library's for the rest of its life, unless it is one of the program's threads in a call of the library.
    pub fn adopt_thread() {
        if Runtime::get().is_some_and(|runtime| !set_ignored(runtime, true)) {
            // The sanitizer stops a program whose thread ends while it is ignored.
            UNIGNORE_AT_EXIT.with(|_| ());
        }
    }
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        if let Some(was_ignored) = self.was_ignored {
            Runtime::get().inspect(|runtime| _ = set_ignored(runtime, was_ignored));
        }
    }
}

/// Returns what it was.
#[cold]
fn set_ignored(runtime: &Runtime, is_ignored: bool) -> bool {
    let was_ignored = IS_IGNORED.replace(is_ignored);
    if was_ignored != is_ignored {
        runtime.set_ignoring(is_ignored);
    }
    was_ignored
}

/// Whether a call that ended so has told its caller nothing of what other threads have done.
pub(crate) fn promises_no_order(status: disruptor_status) -> bool {
    [DISRUPTOR_FULL, DISRUPTOR_EMPTY, DISRUPTOR_INVALID_ARGUMENT].contains(&status)
}

/// Runs the body of an entry point.
#[inline(always)]
pub(crate) fn around_call(call: impl FnOnce() -> disruptor_status) -> disruptor_status {
    let _scope = Scope::library();
    Key::Progress.release();
    let status = call();
    if status != DISRUPTOR_OK && !promises_no_order(status) {
        Key::Endings.acquire();
    }
    status
}
