//! The state of a ring at one moment. The field names are the keys of `stat --json`, so they must not change.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use disruptor_core::raw::Ring;
use disruptor_core::{Field, NameStats, StageStats};
use serde::Serialize;

use super::format_size;
use crate::output::{count, printable};
use crate::system;
use crate::values::monitor;

#[derive(Serialize)]
pub struct Snapshot {
    pub name: String,
    pub path: String,
    /// The path exactly, even where it is not UTF-8.
    #[serde(skip)]
    pub file: PathBuf,
    pub id: String,
    pub format_version: u32,
    pub bytes: u64,
    /// How much of the file has memory. What a heap may still grow into has none.
    pub memory: u64,
    pub slots: usize,
    pub slot_size: Option<usize>,
    pub max_message: Option<usize>,
    pub schema: Option<String>,
    #[serde(skip)]
    pub fields: Vec<Field>,
    pub heap: Option<Heap>,
    pub overwrite: bool,
    pub first_sequence: u64,
    pub max_producers: usize,
    pub max_stages: usize,
    pub max_consumers: usize,
    pub max_deliveries: Option<u32>,
    pub bookmarks: usize,
    pub temporary: bool,
    pub unlinked: bool,
    /// Whether the command had to open it for reading alone.
    pub read_only: bool,
    pub in_use: bool,
    pub feed: &'static str,
    pub finished: bool,
    pub producers: Vec<u32>,
    pub cursor: u64,
    pub claimed: u64,
    pub unread: u64,
    pub free_slots: usize,
    pub abandoned: u64,
    pub found_full: u64,
    pub held_back_by: Option<String>,
    pub stages: Vec<Stage>,
    pub names: Vec<Name>,
}

/// A producer's name, and its bookmark if it has one.
#[derive(Serialize)]
pub struct Name {
    pub name: String,
    pub attached: bool,
    pub position: Option<u64>,
    /// In hexadecimal, since few readers of JSON keep 128 bits of a number.
    pub source: Option<String>,
    pub sequence: Option<u64>,
}

impl From<NameStats> for Name {
    fn from(NameStats { name, bookmark, sequence, attached, .. }: NameStats) -> Self {
        let (position, source) = bookmark.map(|found| (found.position, format!("{:x}", found.source))).unzip();
        Self { name, attached, position, source, sequence }
    }
}

/// The sizes of a ring's heap, in bytes.
#[derive(Serialize)]
pub struct Heap {
    pub initial: u64,
    pub used: u64,
    pub allocated: u64,
    pub max: u64,
}

#[derive(Serialize)]
pub struct Stage {
    pub name: String,
    pub unnamed: bool,
    pub after: Vec<String>,
    pub position: u64,
    pub lag: u64,
    /// The part of its lag that it could read now. It inherits the rest from the stages that it follows.
    pub own_lag: u64,
    pub workers: usize,
    pub consumers: Vec<u32>,
    pub skipped: u64,
    pub failures: u64,
    pub suspect: Option<Suspect>,
}

/// The unreleased event that a stage's consumers have failed at most often.
#[derive(Serialize, Clone, Copy)]
pub struct Suspect {
    pub sequence: u64,
    pub deliveries: u32,
    pub poisoned: bool,
}

impl Suspect {
    pub fn of(stage: &StageStats) -> Option<Self> {
        let suspect = stage.suspect?;
        Some(Self { sequence: suspect.sequence, deliveries: suspect.deliveries, poisoned: suspect.poisoned })
    }
}

impl fmt::Display for Suspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, times) = (if self.poisoned { "poison" } else { "suspect" }, count(self.deliveries.into(), "time"));
        write!(f, "{kind} event {}, delivered alone {times}", self.sequence)
    }
}

/// Calls the stages of unnamed consumers `(unnamed 1)` and so on, which is not a valid name for any other.
#[derive(Default)]
pub struct StageNamer {
    unnamed: usize,
}

impl StageNamer {
    pub fn name(&mut self, name: Option<String>) -> String {
        name.unwrap_or_else(|| {
            self.unnamed += 1;
            format!("(unnamed {})", self.unnamed)
        })
    }
}

/// A ring in a listing, or the reason why it could not be opened.
#[derive(Serialize)]
#[serde(untagged)]
pub enum ListEntry {
    Ring(Box<Snapshot>),
    Unreadable { name: String, error: String },
}

fn path_text(path: &Path) -> String {
    path.to_str().map_or_else(|| printable(path.as_os_str().as_encoded_bytes()), String::from)
}

impl ListEntry {
    pub fn new(name: &Path, taken: Result<Snapshot>) -> Self {
        match taken {
            Ok(ring) => Self::Ring(ring.into()),
            Err(error) => Self::Unreadable { name: path_text(name), error: format!("{error:#}") },
        }
    }

    pub fn ring(&self) -> Option<&Snapshot> {
        if let Self::Ring(ring) = self { Some(ring) } else { None }
    }
}

impl Snapshot {
    /// Opens the ring only for the length of the call, so that watching a ring does not stop anyone from removing it.
    pub fn take(name: &Path) -> Result<Self> {
        let ring = monitor(name)?;
        let (stats, layout, file) = (ring.stats(), ring.layout(), ring.path().unwrap_or(name));
        let status = system::status_of(&ring).with_context(|| format!("cannot read the size of {file:?}"))?;
        let stages = Stage::list(&stats.stages);
        Ok(Self {
            name: path_text(name),
            path: path_text(file),
            file: file.into(),
            id: Self::id_of(&ring),
            format_version: ring.format_version(),
            bytes: status.bytes,
            memory: status.allocated,
            slots: ring.slots(),
            slot_size: (!layout.is_message() && !layout.is_payloads()).then(|| layout.size()),
            max_message: layout.is_message().then(|| layout.size()),
            schema: layout.as_schema().map(ToString::to_string),
            fields: layout.as_schema().map_or_else(Vec::new, |schema| schema.fields().into()),
            heap: stats.heap.zip(ring.heap()).map(|(heap, initial)| Heap {
                initial: initial as u64,
                used: heap.used,
                allocated: heap.allocated,
                max: heap.max,
            }),
            overwrite: ring.overwrites(),
            first_sequence: ring.first_sequence(),
            max_producers: ring.max_producers(),
            max_stages: ring.max_stages(),
            max_consumers: ring.max_consumers(),
            max_deliveries: ring.max_deliveries(),
            bookmarks: ring.bookmarks(),
            temporary: ring.is_temporary(),
            // A path such as /proc/PID/fd/N still leads to a file that has no name of its own.
            unlinked: status.links == 0 || ring.is_unlinked()?,
            read_only: ring.is_read_only(),
            in_use: ring.is_open_elsewhere(),
            feed: stats.feed.name(),
            finished: stats.finished,
            producers: stats.producers,
            cursor: stats.cursor,
            claimed: stats.claimed,
            unread: stats.unread,
            free_slots: stats.free_slots,
            abandoned: stats.abandoned,
            found_full: stats.found_full,
            held_back_by: stats.slowest.map(|index| stages[index].name.clone()),
            stages,
            names: stats.names.into_iter().map(Name::from).collect(),
        })
    }

    pub fn id_of(ring: &Ring) -> String {
        format!("{:032x}", ring.id())
    }

    pub fn is_held_back_by(&self, stage: &Stage) -> bool {
        self.held_back_by.as_ref() == Some(&stage.name)
    }

    /// A line of text for each stage that has a suspect.
    pub fn suspects(&self) -> impl Iterator<Item = String> {
        self.stages.iter().filter_map(|stage| Some(format!("{}: {}", stage.name, stage.suspect?)))
    }

    /// Its slots in words, such as `1024 slots of 16 bytes`.
    pub fn shape(&self) -> String {
        let (slots, bytes) = (count(self.slots as u64, "slot"), |size: usize| count(size as u64, "byte"));
        match (self.slot_size, self.max_message) {
            (Some(size), _) if self.heap.is_some() => format!("{slots} of {} with payloads", bytes(size)),
            (Some(size), _) => format!("{slots} of {}", bytes(size)),
            (_, Some(size)) => format!("{slots} of up to {}", bytes(size)),
            (None, None) => format!("{slots} for payloads"),
        }
    }
}

impl Heap {
    pub fn in_words(&self) -> String {
        let [used, allocated, max] = [self.used, self.allocated, self.max].map(format_size);
        format!("{used} used, {allocated} allocated, {max} max")
    }
}

impl Stage {
    fn list(stages: &[StageStats]) -> Vec<Self> {
        let lags: HashMap<_, _> = stages.iter().filter_map(|stage| Some((stage.name.as_ref()?, stage.lag))).collect();
        let inherited = |stage: &StageStats| stage.after.iter().filter_map(|name| lags.get(name)).copied().max();
        let mut namer = StageNamer::default();
        let convert = |stage: &StageStats| Self {
            name: namer.name(stage.name.clone()),
            unnamed: stage.name.is_none(),
            after: stage.after.clone(),
            position: stage.position,
            lag: stage.lag,
            own_lag: stage.lag.saturating_sub(inherited(stage).unwrap_or(0)),
            workers: stage.workers,
            consumers: stage.consumers.clone(),
            skipped: stage.skipped,
            failures: stage.failures,
            suspect: Suspect::of(stage),
        };
        stages.iter().map(convert).collect()
    }

    /// Its name as it is written in a graph of stages, where a pool of four workers is `detect*4`.
    pub fn graph_name(&self) -> String {
        if self.workers > 1 { format!("{}*{}", self.name, self.workers) } else { self.name.clone() }
    }
}
