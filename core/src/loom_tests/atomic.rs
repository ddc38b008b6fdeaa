//! Atomics with the size and layout of the real ones, so that they can lie in the mapping.
//!
//! The memory always holds the last value written. During a race, each word that is touched is also given one of loom's
//! atomics, and that decides what a load returns.

use std::cell::Cell;
use std::panic::{Location, RefUnwindSafe};
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, Relaxed};

use super::breaks::{self, Fault};
use super::execution::{self, THREADS, may_die, newest, racer, step};

/// The most words that a race touches.
const WORDS: usize = 72;
/// The words that share a mark only cost some needless schedules.
const MARKS: usize = 8;

pub(crate) type AtomicBool = Atomic<bool>;
pub(crate) type AtomicU32 = Atomic<u32>;
pub(crate) type AtomicU64 = Atomic<u64>;

pub(crate) trait Bits: Copy + Into<u64> {
    fn from_bits(bits: u64) -> Self;
}

impl Bits for bool {
    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl Bits for u32 {
    fn from_bits(bits: u64) -> Self {
        bits as u32
    }
}

impl Bits for u64 {
    fn from_bits(bits: u64) -> Self {
        bits
    }
}

/// loom's side of the words. It is made before the threads, since loom takes a later creation for a race.
#[derive(Default)]
pub(super) struct Words {
    words: Vec<Rc<Word>>,
    /// The address of each word in use, or 0 once it is dropped.
    addresses: Vec<usize>,
    /// How many more loads may return an old value before the schedule is cut off.
    stale_reads: usize,
}

type Marks = [loom::sync::atomic::AtomicU64; THREADS];

struct Word {
    /// Starts at zero, so it holds the value XOR `initial`.
    value: loom::sync::atomic::AtomicU64,
    initial: Cell<u64>,
    /// loom remembers only the last load of a word, so a thread that loads and then writes would hide every other
    /// reader from its search. Each reader therefore touches a mark of its own, and so does the next writer.
    marks: Rc<Marks>,
    /// Sets of threads: those that have loaded since the last write, that did not make it, and that time has shown it to.
    readers: Cell<u8>,
    unaware: Cell<u8>,
    overdue: Cell<u8>,
    /// The thread that made the last write, if that was a read-modify-write.
    modifier: Cell<Option<usize>>,
    last_read: [Cell<Option<u64>>; THREADS],
}

impl Words {
    pub fn new(stale_reads: usize) -> Self {
        let marks: [Rc<Marks>; MARKS] = Default::default();
        let word = |number: usize| Word {
            value: Default::default(),
            initial: Cell::new(0),
            marks: marks[number % MARKS].clone(),
            readers: Cell::new(0),
            unaware: Cell::new(0),
            overdue: Cell::new(0),
            modifier: Cell::new(None),
            last_read: Default::default(),
        };
        Self { words: (0..WORDS).map(word).map(Rc::new).collect(), addresses: Vec::new(), stale_reads }
    }

    /// Time has passed, so every write so far has reached every thread. That orders nothing.
    pub fn age(&mut self) {
        self.words.iter().for_each(|word| word.overdue.update(|overdue| overdue | word.unaware.take()));
    }

    fn at(&mut self, address: usize, value: u64) -> Rc<Word> {
        let number = self.addresses.iter().position(|&known| known == address).unwrap_or_else(|| {
            self.words.get(self.addresses.len()).expect("the race touches more than WORDS words").initial.set(value);
            self.addresses.push(address);
            self.addresses.len() - 1
        });
        self.words[number].clone()
    }
}

impl Word {
    fn before_write(&self, me: usize) {
        may_die();
        let others = self.readers.get() & !(1 << me);
        for reader in (0..THREADS).filter(|reader| others & 1 << reader != 0) {
            step(|| self.marks[reader].store(0, Relaxed));
        }
    }

    fn after_write(&self, me: usize, modifier: Option<usize>) {
        self.readers.set(0);
        self.unaware.set(!(1 << me));
        self.modifier.set(modifier);
    }
}

#[derive(Debug, Default)]
#[repr(transparent)]
pub(crate) struct Atomic<T: Bits>(Cell<T>);

// SAFETY: a case, with all of its threads, runs on one real thread.
unsafe impl<T: Bits> Sync for Atomic<T> {}
impl<T: Bits> RefUnwindSafe for Atomic<T> {}

impl<T: Bits> Atomic<T> {
    pub const fn new(value: T) -> Self {
        Self(Cell::new(value))
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        let Some((me, word)) = self.word() else { return self.0.get() };
        let (fault, order) = breaks::at(Location::caller(), order);
        if let (Some(Fault::Reuse), Some(earlier)) = (fault, word.last_read[me].get()) {
            return T::from_bits(earlier);
        }
        step(|| word.marks[me].store(0, Relaxed));
        let overdue = word.overdue.replace(word.overdue.get() & !(1 << me)) & 1 << me != 0;
        let found = if overdue { newest(&word.value, order) } else { step(|| word.value.load(order)) };
        let found = found ^ word.initial.get();
        word.readers.update(|readers| readers | 1 << me);
        word.last_read[me].set(Some(found));
        if found != self.bits() {
            match execution::with(|execution| execution.words.stale_reads) {
                0 => loom::skip_branch(),
                left => execution::with(|execution| execution.words.stale_reads = left - 1),
            }
        }
        T::from_bits(found)
    }

    #[track_caller]
    pub fn store(&self, value: T, order: Ordering) {
        let Some((me, word)) = self.word() else { return self.set(value) };
        let (fault, order) = breaks::at(Location::caller(), order);
        if fault == Some(Fault::Omit) {
            return;
        }
        word.before_write(me);
        let bits = value.into() ^ word.initial.get();
        // loom would let this store fall between another thread's read-modify-write and the value that it read.
        match word.modifier.get().is_some_and(|modifier| modifier != me) {
            true => _ = step(|| word.value.swap(bits, order)),
            false => step(|| word.value.store(bits, order)),
        }
        word.after_write(me, None);
        self.0.set(value);
    }

    #[track_caller]
    pub fn compare_exchange(&self, current: T, new: T, success: Ordering, failure: Ordering) -> Result<T, T> {
        let Some((me, word)) = self.word() else {
            return (self.bits() == current.into()).then(|| self.set(new)).map(|()| current).ok_or(self.0.get());
        };
        let (fault, success) = breaks::at(Location::caller(), success);
        if fault == Some(Fault::Omit) {
            return Ok(current);
        }
        word.before_write(me);
        let (initial, failure) = (word.initial.get(), breaks::at(Location::caller(), failure).1);
        let (expected, bits) = (current.into() ^ initial, new.into() ^ initial);
        let outcome = match fault {
            Some(Fault::Blind) => Ok(step(|| word.value.swap(bits, success))),
            _ => step(|| word.value.compare_exchange(expected, bits, success, failure)),
        };
        outcome.map_err(|found| T::from_bits(found ^ initial))?;
        word.after_write(me, Some(me));
        self.0.set(new);
        Ok(current)
    }

    #[track_caller]
    pub fn fetch_add(&self, value: T, order: Ordering) -> T {
        self.modify(order, |bits| bits.wrapping_add(value.into()))
    }

    #[track_caller]
    pub fn fetch_or(&self, value: T, order: Ordering) -> T {
        self.modify(order, |bits| bits | value.into())
    }

    #[track_caller]
    pub fn fetch_max(&self, value: T, order: Ordering) -> T {
        self.modify(order, |bits| bits.max(value.into()))
    }

    /// The last value, as the kernel reads a futex word, and the address that names it.
    pub fn as_futex(&self) -> (T, usize) {
        if let Some((_, word)) = self.word() {
            newest(&word.value, Relaxed);
        }
        (self.0.get(), self.address())
    }

    #[track_caller]
    fn modify(&self, order: Ordering, change: impl Fn(u64) -> u64) -> T {
        loop {
            if let Ok(previous) = self.compare_exchange(self.0.get(), T::from_bits(change(self.bits())), order, Relaxed)
            {
                return previous;
            }
        }
    }

    fn word(&self) -> Option<(usize, Rc<Word>)> {
        Some((racer()?, execution::with(|execution| execution.words.at(self.address(), self.bits()))))
    }

    /// A write outside the race, or none by a thread that was killed.
    fn set(&self, value: T) {
        if !std::thread::panicking() {
            self.0.set(value);
        }
    }

    fn bits(&self) -> u64 {
        self.0.get().into()
    }

    fn address(&self) -> usize {
        self.0.as_ptr().addr()
    }
}

impl<T: Bits> Drop for Atomic<T> {
    fn drop(&mut self) {
        if racer().is_some() {
            let own = self.address();
            execution::with(|all| all.words.addresses.iter_mut().filter(|at| **at == own).for_each(|at| *at = 0));
        }
    }
}

#[track_caller]
pub(crate) fn fence(order: Ordering) {
    if racer().is_some() && breaks::at(Location::caller(), order).0 != Some(Fault::Omit) {
        loom::sync::atomic::fence(order);
    }
}

#[track_caller]
pub(crate) fn compiler_fence(order: Ordering) {
    if breaks::at(Location::caller(), order).0 != Some(Fault::Omit) {
        execution::light_barrier();
    }
}

/// A tap's copy, as a relaxed load of each word, so that it can be stale or torn.
///
/// # Safety
/// As for `ptr::copy`, and `from` is aligned to a word.
pub(crate) unsafe fn copy_racing(from: *const u8, to: *mut u8, size: usize) {
    for word in 0..size / 8 {
        // SAFETY: the caller's terms. Any bytes are an `AtomicU64`.
        unsafe { to.cast::<u64>().add(word).write_unaligned((*from.cast::<AtomicU64>().add(word)).load(Relaxed)) };
    }
}

/// The swap of two words, as two writes between which no other thread runs and no victim dies.
///
/// It is weaker than a processor's in one way: a thread that has seen one of the writes may still miss the other.
///
/// # Safety
/// None is needed here: the signature is that of the real one.
#[track_caller]
pub(crate) unsafe fn compare_exchange_pair(pair: [&AtomicU64; 2], current: [u64; 2], new: [u64; 2]) -> bool {
    let matches = || pair.map(Atomic::bits) == current;
    let [Some((me, low)), Some((_, high))] = pair.map(Atomic::word) else {
        return matches().then(|| pair.into_iter().zip(new).for_each(|(atomic, value)| atomic.set(value))).is_some();
    };
    let (fault, order) = breaks::at(Location::caller(), Ordering::AcqRel);
    let words = [low, high];
    words.iter().for_each(|word| word.before_write(me));
    // These are the last points at which another thread can get in first.
    words.iter().for_each(|word| _ = newest(&word.value, Relaxed));
    if !matches() && fault != Some(Fault::Blind) {
        return false;
    }
    loom::stop_exploring();
    for ((atomic, word), value) in pair.into_iter().zip(words).zip(new) {
        step(|| word.value.swap(value ^ word.initial.get(), order));
        word.after_write(me, Some(me));
        atomic.set(value);
    }
    loom::explore();
    true
}
