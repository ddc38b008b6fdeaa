//! Sleeping on a word of shared memory. `WaitOnAddress` does not cross processes, so this uses named events.
//!
//! There is an event for each *value* of a word, named after the segment, the word's offset and that value. A sleeper
//! creates it, checks that the word still has the value, and waits. A waker changes the word, and then sets the event of
//! the old value, if there is one. So either the sleeper sees the change, or the waker finds the event. An event goes
//! with its last handle and nothing is counted, so a death leaves nothing behind.

use std::io::Write;
use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use windows_sys::Win32::Foundation::{HANDLE, WAIT_FAILED, WAIT_OBJECT_0};
use windows_sys::Win32::System::Threading::{
    CREATE_EVENT_MANUAL_RESET, CreateEventExA, EVENT_MODIFY_STATE, INFINITE, OpenEventA, ResetEvent, SetEvent,
    WaitForMultipleObjects,
};

use super::{event_access, memory};

/// The most handles that one wait takes.
const MOST_EVENTS: usize = 64;

/// How long to sleep without an event, as when another program has taken its name.
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// The name of the event for one value of a word, ending with a zero.
fn event_name(word: &AtomicU32, value: u32) -> [u8; 128] {
    let (address, mut name) = (word.as_ptr().addr(), [0; 128]);
    match memory::locate(address) {
        // `Global`, so that a service and a program on a desktop wake each other. For events, it takes no privilege.
        Some((file, offset)) => write!(&mut name[..], r"Global\disruptor-{file}-{offset:x}-{value:x}"),
        None => write!(&mut name[..], r"Local\disruptor-{}-{address:x}-{value:x}", std::process::id()),
    }
    .expect("the longest name has 92 bytes");
    name
}

/// # Safety
/// `handle` is null, or is open and has no other owner.
unsafe fn own(handle: HANDLE) -> Option<OwnedHandle> {
    // SAFETY: as the caller says.
    unsafe { HandleOrNull::from_raw_handle(handle) }.try_into().ok()
}

/// Sleeps while `word` holds `expected`, until a wake or the timeout. The caller looks again in any case.
pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    if !wait_on_events(&[(word, expected)], timeout) {
        std::thread::sleep(timeout.min(POLL_INTERVAL));
    }
}

/// Like [`wait`], on several words. Returns `false` at once if that cannot be done, as for more than 64 different words.
pub(crate) fn wait_for_any<'a>(words: impl Iterator<Item = (&'a AtomicU32, u32)>, timeout: Duration) -> bool {
    // Two mappings of one ring have the same events, and a wait may not name an event twice.
    let mut words: Vec<_> = words.map(|(word, expected)| (event_name(word, expected), (word, expected))).collect();
    words.sort_unstable_by_key(|(name, _)| *name);
    words.dedup_by_key(|(name, _)| *name);
    words.len() <= MOST_EVENTS && wait_on_events(&Vec::from_iter(words.into_iter().map(|(_, word)| word)), timeout)
}

fn wait_on_events(words: &[(&AtomicU32, u32)], timeout: Duration) -> bool {
    let (mut events, mut handles) = ([const { None }; MOST_EVENTS], [ptr::null_mut(); MOST_EVENTS]);
    for (index, &(word, expected)) in words.iter().enumerate() {
        let (name, access) = (event_name(word, expected), event_access::for_every_account());
        // SAFETY: the name ends with a zero, and the handle is new.
        let event =
            unsafe { own(CreateEventExA(&access, name.as_ptr(), CREATE_EVENT_MANUAL_RESET, event_access::RIGHTS)) };
        let Some(event) = event else { return false };
        handles[index] = events[index].insert(event).as_raw_handle();
    }
    // SeqCst: a waker that looked for an event before it existed had changed the word by then, and this must see that.
    let has_changed = |&(word, expected): &(&AtomicU32, u32)| word.load(SeqCst) != expected;
    if words.iter().any(has_changed) {
        return true;
    }
    let milliseconds = timeout.as_nanos().div_ceil(1_000_000).min((INFINITE - 1).into()) as u32;
    // SAFETY: so many of the handles are open.
    let outcome = unsafe { WaitForMultipleObjects(words.len() as u32, handles.as_ptr(), false.into(), milliseconds) };
    let woken = outcome.wrapping_sub(WAIT_OBJECT_0) as usize;
    if let Some(word) = words.get(woken).filter(|word| !has_changed(word)) {
        // The waker could not write to the word. Left set, the event would end every later sleep on this value at once.
        // SAFETY: the handle is open.
        unsafe { ResetEvent(handles[woken]) };
        if has_changed(word) {
            // SAFETY: as above. The reset may have undone a wake that came just before it.
            unsafe { SetEvent(handles[woken]) };
        }
    }
    outcome != WAIT_FAILED
}

/// An event wakes all its sleepers or none.
pub(crate) fn wake_some(_: &AtomicU32, _: u32) -> bool {
    false
}

/// Wakes those who went to sleep while `word` held `value`.
pub(crate) fn wake_all(word: &AtomicU32, value: u32) {
    // SAFETY: the name ends with a zero, and the handle is new.
    if let Some(event) = unsafe { own(OpenEventA(EVENT_MODIFY_STATE, 0, event_name(word, value).as_ptr())) } {
        // SAFETY: the handle is open.
        unsafe { SetEvent(event.as_raw_handle()) };
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;

    /// Without its event a sleeper polls, which every other test would put up with.
    #[test]
    fn sleepers_share_an_event_and_a_wake_ends_their_sleep() {
        let (word, started, long) = (AtomicU32::new(0), Instant::now(), Duration::from_secs(60));
        std::thread::scope(|scope| {
            let sleepers = [(); 2].map(|()| scope.spawn(|| wait_on_events(&[(&word, 0)], long)));
            assert!(wait_on_events(&[(&word, 0)], Duration::from_millis(50)));
            word.store(1, SeqCst);
            wake_all(&word, 0);
            assert_eq!(sleepers.map(|sleeper| sleeper.join().unwrap()), [true; 2]);
        });
        assert!(started.elapsed() < long);
    }
}
