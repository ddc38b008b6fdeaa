//! How to create a ring, and how to open one.

use std::time::Duration;

use super::paging::Paging;
use super::temporary::Purpose;
use crate::Layout;

/// What to do when a ring of that name exists.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum IfExists {
    /// Fail with [`AlreadyExists`](std::io::ErrorKind::AlreadyExists).
    #[default]
    Error,
    /// Open it, if its slots, layout, heap, `max_producers`, `overwrite`, `temporary`, `max_deliveries`, `bookmarks` and
    /// declared stages agree.
    Open,
    /// Remove it, unless any handle has it open.
    Replace,
}

/// Everything that is fixed when a ring is created.
#[derive(Debug, Clone)]
#[must_use]
pub struct RingOptions {
    pub(crate) slots: usize,
    pub(crate) layout: Option<Layout>,
    pub(crate) heap: Option<usize>,
    pub(crate) max_heap: Option<usize>,
    pub(crate) stages: String,
    pub(crate) max_producers: usize,
    pub(crate) max_stages: usize,
    pub(crate) max_consumers: usize,
    pub(crate) first_sequence: u64,
    pub(crate) overwrite: bool,
    pub(crate) temporary: bool,
    pub(crate) max_deliveries: Option<u32>,
    pub(crate) bookmarks: usize,
    pub(crate) paging: Paging,
    pub(crate) mode: u32,
    pub(crate) if_exists: IfExists,
}

impl RingOptions {
    /// The default of [`max_stages`](Self::max_stages).
    pub const DEFAULT_MAX_STAGES: usize = 256;
    /// The default of [`max_consumers`](Self::max_consumers).
    pub const DEFAULT_MAX_CONSUMERS: usize = 512;
    /// The default of [`mode`](Self::mode).
    pub const DEFAULT_MODE: u32 = 0o600;

    /// A ring of `slots` slots, a power of two, with one producer and no stages.
    pub fn new(slots: usize) -> Self {
        Self {
            slots,
            layout: None,
            heap: None,
            max_heap: None,
            stages: String::new(),
            max_producers: 1,
            max_stages: Self::DEFAULT_MAX_STAGES,
            max_consumers: Self::DEFAULT_MAX_CONSUMERS,
            first_sequence: 0,
            overwrite: false,
            temporary: false,
            max_deliveries: None,
            bookmarks: 0,
            paging: Paging::default(),
            mode: Self::DEFAULT_MODE,
            if_exists: IfExists::Error,
        }
    }

    /// What the slots hold. A ring of a sized type defaults to its [schema](crate::schema), or else to plain slots of
    /// its size; any other needs this.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// Gives the ring a heap of so many bytes, and each event one payload in it, of any size.
    ///
    /// With a [`layout`](Self::layout), an event is a record in its slot and a payload. Without, it is a payload alone.
    pub fn heap(self, bytes: usize) -> Self {
        Self { heap: Some(bytes), ..self }
    }

    /// Lets the heap grow to so many bytes, which is also the largest payload. Until it does, they take no memory.
    pub fn max_heap(self, bytes: usize) -> Self {
        Self { max_heap: Some(bytes), ..self }
    }

    /// The stages that hold the ring from its first event, such as `journal, risk -> strategy; risk -> detect*4`.
    ///
    /// A comma puts stages side by side, an arrow makes all on its right follow all on its left, a semicolon starts
    /// another chain, and `*4` makes a pool of up to four workers.
    pub fn stages(self, graph: impl Into<String>) -> Self {
        Self { stages: graph.into(), ..self }
    }

    /// How many producers may be attached at once. With 1, the default, publishing takes no atomic read-modify-write.
    pub fn max_producers(self, max_producers: usize) -> Self {
        Self { max_producers, ..self }
    }

    /// How many stages the ring has room for, unnamed consumers included.
    pub fn max_stages(self, max_stages: usize) -> Self {
        Self { max_stages, ..self }
    }

    /// How many consumers the ring has room for. A stage sets one place aside, and a pool one for each worker.
    pub fn max_consumers(self, max_consumers: usize) -> Self {
        Self { max_consumers, ..self }
    }

    /// The sequence of the first event, if not 0.
    pub fn first_sequence(self, first_sequence: u64) -> Self {
        Self { first_sequence, ..self }
    }

    /// Lets producers overwrite old events rather than wait. Such a ring has taps, and no stages.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    /// Makes a named ring last only for as long as it has a user: a ring handle that is not [read-only], or any handle
    /// that was opened from one. Once it has none, however they ended, its name is as good as absent. Its memory goes with
    /// the last clean close, or with the next call that finds it. An anonymous ring is like that in any case.
    ///
    /// [read-only]: OpenOptions::read_only
    pub fn temporary(self, temporary: bool) -> Self {
        Self { temporary, ..self }
    }

    /// Sets an event aside once a stage has been given it alone so many times, and has not released it.
    ///
    /// A batch that is not released before the next read, be that by the same consumer or by its successor, is delivered
    /// again one event at a time. Only a delivery that is made alone counts. After the last one, a read fails with
    /// [`Error::Poisoned`](crate::Error::Poisoned).
    pub fn max_deliveries(self, max_deliveries: u32) -> Self {
        Self { max_deliveries: Some(max_deliveries), ..self }
    }

    /// Makes room for so many [named](crate::ProducerOptions::name) producers, each with a bookmark of its own.
    ///
    /// The last slot of a commit then carries its producer's name and bookmark, so that a journal can store them with the
    /// events. That takes 40 bytes for each slot.
    pub fn bookmarks(self, names: usize) -> Self {
        Self { bookmarks: names, ..self }
    }

    /// Keeps the ring out of swap for as long as this process has it open. It fails if that would exceed `ulimit -l`.
    /// It does not cover what a heap grows by later, nor a forked child.
    pub fn lock_memory(self, is_locked: bool) -> Self {
        Self { paging: Paging { is_locked, ..self.paging }, ..self }
    }

    /// Puts the ring on huge pages, as far as it fills them, which saves a large ring most of its TLB misses. That lasts
    /// for every process that opens it. It needs Linux 6.1, and fails if the system has no huge page to give.
    pub fn huge_pages(self, has_huge_pages: bool) -> Self {
        Self { paging: Paging { has_huge_pages, ..self.paging }, ..self }
    }

    /// The permissions of a named ring's file, whatever the umask. All but a read-only handle need to read and write it.
    pub fn mode(self, mode: u32) -> Self {
        Self { mode, ..self }
    }

    /// What to do when the name is taken.
    pub fn if_exists(self, if_exists: IfExists) -> Self {
        Self { if_exists, ..self }
    }
}

/// What an opener expects, and how long it waits.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct OpenOptions {
    pub(crate) layout: Option<Layout>,
    pub(crate) partial: bool,
    pub(crate) refuses_heap: bool,
    pub(crate) slot_size: Option<usize>,
    pub(crate) id: Option<u128>,
    pub(crate) timeout: Duration,
    pub(crate) read_only: bool,
    pub(crate) is_monitor: bool,
    pub(crate) paging: Paging,
}

impl OpenOptions {
    /// Expects nothing, and does not wait.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses a ring whose slots hold something else. Plain slots match any schema of the same size.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// Accepts a ring that has the expected fields, at the expected offsets, among others. The expected fields are those
    /// of [`layout`](Self::layout), and those of a typed ring's struct.
    ///
    /// The slots of a typed ring must still have the size of its struct, since a batch is a slice of them.
    pub fn partial(self, partial: bool) -> Self {
        Self { partial, ..self }
    }

    /// Refuses any ring but the one with this id, such as a later one of the same name.
    pub fn id(self, id: u128) -> Self {
        Self { id: Some(id), ..self }
    }

    /// Waits this long for the ring to appear.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Needs only permission to read the ring's file, whoever owns it. The handle gives statistics and taps, and refuses
    /// every change with [`PermissionDenied`](std::io::ErrorKind::PermissionDenied). Nothing can wake its taps, so they
    /// poll, less often as the stream falls silent. They do not clear a dead producer's claim away.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Keeps the ring out of swap: see [`RingOptions::lock_memory`].
    pub fn lock_memory(self, is_locked: bool) -> Self {
        Self { paging: Paging { is_locked, ..self.paging }, ..self }
    }

    pub(crate) fn purpose(&self) -> Purpose {
        match (self.read_only, self.is_monitor) {
            (true, _) => Purpose::ReadOnly,
            (false, true) => Purpose::Monitor,
            (false, false) => Purpose::Use,
        }
    }
}
