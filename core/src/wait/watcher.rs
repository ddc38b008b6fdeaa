//! The threads that keep descriptors up to date. Where the system can sleep on many bells at once, one serves many handles.

use std::sync::atomic::{AtomicBool, Ordering::*};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::watched::{Progress, Watched};
use super::{FOREVER, Latch};
use crate::protocol::{Bell, bell, retry};
use crate::sync::{AtomicU32, Instant, fence};
use crate::sys::fork::ForkGeneration;
use crate::sys::thread::{have_others_been_ended, with_signals_blocked};

/// Linux sleeps on up to 128 words and Windows on 64, and one of them is the watcher's own.
const MOST_HANDLES: usize = if cfg!(windows) { 63 } else { 127 };
/// How often a watcher of several handles looks at them all, if a sandbox has since forbidden it to sleep on them.
const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// The watchers that can serve several handles. Each handle holds one reference to its own.
static SHARED: Mutex<Vec<(ForkGeneration, Weak<Watcher>)>> = Mutex::new(Vec::new());

/// One thread, which ends with the last of its handles.
#[derive(Debug)]
pub(super) struct Watcher {
    requests: Sender<Request>,
    signal: Arc<Signal>,
    thread: Option<JoinHandle<()>>,
}

enum Request {
    Add(Arc<Watched>),
    Remove(Arc<Watched>, Receipt),
    Stop,
}

/// Says, by being dropped, that a request has been carried out or never will be.
struct Receipt(Arc<Latch>);

impl Drop for Receipt {
    fn drop(&mut self) {
        self.0.open();
    }
}

/// How handles get the thread's attention.
#[derive(Debug)]
struct Signal {
    is_set: AtomicBool,
    /// The word of a bell that the thread sleeps on beside those of its handles. One that serves a single handle has none.
    bell: Option<AtomicU32>,
}

impl Watcher {
    /// A watcher that can take one more handle.
    pub fn with_room() -> std::io::Result<Arc<Self>> {
        let word = AtomicU32::new(0);
        if !Bell::sleep_on_any(&[(Bell::at(&word), 1)], Duration::ZERO) {
            return Self::start(None);
        }
        // A fork may have left the lock with a thread that does not exist here.
        let Ok(Some(mut shared)) = retry(Duration::from_millis(250), || Ok(SHARED.try_lock().ok())) else {
            return Self::start(Some(word));
        };
        shared.retain(|(generation, watcher)| !generation.has_forked() && watcher.strong_count() != 0);
        let mut with_room = shared.iter().filter(|(_, watcher)| watcher.strong_count() < MOST_HANDLES);
        match with_room.find_map(|(_, watcher)| watcher.upgrade()) {
            Some(watcher) => Ok(watcher),
            None => {
                Self::start(Some(word)).inspect(|new| shared.push((ForkGeneration::current(), Arc::downgrade(new))))
            }
        }
    }

    fn start(bell: Option<AtomicU32>) -> std::io::Result<Arc<Self>> {
        let ((requests, inbox), signal) = (mpsc::channel(), Arc::new(Signal { is_set: false.into(), bell }));
        let (builder, its_signal) = (thread::Builder::new().name("disruptor-poll".into()), signal.clone());
        let thread = with_signals_blocked(|| builder.spawn(move || serve(&inbox, &its_signal)))?;
        Ok(Arc::new(Self { requests, signal, thread: Some(thread) }))
    }

    pub fn add(&self, watched: &Arc<Watched>) {
        self.ask(Request::Add(watched.clone()));
    }

    /// Has the thread wait again for a handle that has cleared its flag.
    pub fn resume(&self, watched: &Watched) {
        // Release: pairs with the swap in `Progress::advance`.
        watched.was_cleared.store(true, Release);
        self.alert();
    }

    /// Returns once the thread has let go of the handle's ring and descriptor.
    pub fn remove(&self, watched: &Arc<Watched>) {
        if have_others_been_ended() {
            return;
        }
        let done = Arc::new(Latch::default());
        self.ask(Request::Remove(watched.clone(), Receipt(done.clone())));
        if self.signal.bell.is_none() {
            bell::ring_all(&watched.ring.region);
        }
        done.wait_for(FOREVER);
    }

    fn ask(&self, request: Request) {
        // This fails only if the thread has panicked, which has been reported.
        let _ = self.requests.send(request);
        self.alert();
    }

    fn alert(&self) {
        // Release: pairs with the swap in `watch`, so the thread then finds the request or the cleared flag.
        self.signal.is_set.store(true, Release);
        self.thread.iter().for_each(|thread| thread.thread().unpark());
        // SeqCst: pairs with the fence in `Bell::arm`. Either the thread sees the signal or this sees its bell armed.
        fence(SeqCst);
        self.signal.bell.iter().for_each(|word| Bell::at(word).ring());
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if !have_others_been_ended() {
            self.ask(Request::Stop);
            let _panicked = self.thread.take().map(JoinHandle::join);
        }
    }
}

/// The thread's whole life.
fn serve(inbox: &Receiver<Request>, signal: &Signal) {
    let mut handles = Vec::new();
    loop {
        match watch(&handles, inbox, signal) {
            Request::Add(watched) => handles.push(watched),
            Request::Remove(watched, receipt) => {
                handles.retain(|other| !Arc::ptr_eq(other, &watched));
                drop((watched, receipt));
            }
            Request::Stop => return,
        }
    }
}

/// Keeps the flags of `handles` up to date until there is a request.
fn watch(handles: &[Arc<Watched>], inbox: &Receiver<Request>, signal: &Signal) -> Request {
    let (mut waits, mut bells) = (Vec::from_iter(handles.iter().map(|watched| Progress::new(watched))), Vec::new());
    loop {
        signal.is_set.swap(false, Acquire);
        if let Ok(request) = inbox.try_recv() {
            return request;
        }

        let (now, mut nap) = (Instant::now(), Duration::MAX);
        bells.clear();
        for (bell, left) in waits.iter_mut().filter_map(|wait| wait.advance(now)) {
            bells.push(bell);
            nap = nap.min(left);
        }
        let Some(&(first, ticket)) = bells.first() else {
            thread::park();
            continue;
        };
        bells.extend(signal.bell.as_ref().map(Bell::at).map(|own| (own, own.arm())));
        match signal.bell {
            _ if signal.is_set.load(Relaxed) => {}
            None => first.sleep(ticket, nap),
            Some(_) if Bell::sleep_on_any(&bells, nap) => {}
            Some(_) => first.sleep(ticket, nap.min(POLL_INTERVAL)),
        }
    }
}
