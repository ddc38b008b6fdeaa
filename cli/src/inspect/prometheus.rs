//! Rings in Prometheus's text format.

use std::io::{self, Write};

use super::snapshot::Heap;
use super::{ListEntry, Snapshot, Stage, escape_quoted};

/// A name, its help, and where its value comes from. Those whose names end in `_total` are counters.
type Metric<Read> = (&'static str, &'static str, Read);
type RingValue = fn(&Snapshot) -> u64;
type HeapValue = fn(&Heap) -> u64;
type StageValue = fn(&Snapshot, &Stage) -> u64;

const RING_METRICS: [Metric<RingValue>; 12] = [
    ("slots", "Slots in the ring.", |ring| ring.slots as u64),
    ("size_bytes", "Size of the ring's file.", |ring| ring.bytes),
    ("memory_bytes", "How much of the ring's file has memory.", |ring| ring.memory),
    ("format_version", "The version of the format that the ring is in.", |ring| ring.format_version.into()),
    ("cursor_total", "The first sequence that is not yet committed or skipped.", |ring| ring.cursor),
    ("unread_events", "Events kept for a stage or for the next consumer.", |ring| ring.unread),
    ("free_slots", "Slots that could be claimed now.", |ring| ring.free_slots as u64),
    ("producers", "Producers attached.", |ring| ring.producers.len() as u64),
    ("feed_died", "1 if no producer is attached and one died without closing.", |ring| (ring.feed == "died").into()),
    ("finished", "1 if the stream is finished.", |ring| ring.finished.into()),
    ("found_full_total", "Claims and publishes that found the ring full.", |ring| ring.found_full),
    ("abandoned_claims_total", "Claims skipped because their producer died.", |ring| ring.abandoned),
];

const HEAP_METRICS: [Metric<HeapValue>; 3] = [
    ("heap_used_bytes", "What unreleased payloads take of the heap.", |heap| heap.used),
    ("heap_allocated_bytes", "How much of the heap has memory.", |heap| heap.allocated),
    ("heap_max_bytes", "What the heap may grow to.", |heap| heap.max),
];

const STAGE_METRICS: [Metric<StageValue>; 8] = [
    ("stage_position_total", "The first sequence that the stage has not released.", |_, stage| stage.position),
    ("stage_lag_events", "How far the stage is behind the cursor.", |_, stage| stage.lag),
    ("stage_own_lag_events", "How far the stage is behind those that it follows.", |_, stage| stage.own_lag),
    ("stage_consumers", "Consumers attached to the stage.", |_, stage| stage.consumers.len() as u64),
    ("stage_holds_back", "1 for the stage that holds the ring back.", |ring, stage| ring.is_held_back_by(stage).into()),
    ("stage_skipped_events_total", "Events that the stage was told to skip.", |_, stage| stage.skipped),
    ("stage_poisoned", "1 while the stage holds an event that has used up its deliveries.", |_, stage| {
        stage.suspect.is_some_and(|suspect| suspect.poisoned).into()
    }),
    ("stage_failures_total", "Failures that the stage's handlers reported.", |_, stage| stage.failures),
];

pub fn write(out: &mut impl Write, entries: &[ListEntry]) -> io::Result<()> {
    write_help_and_type(out, "readable", "1 if the ring could be read.")?;
    for entry in entries {
        let (name, value) = match entry {
            ListEntry::Ring(ring) => (&ring.name, 1),
            ListEntry::Unreadable { name, .. } => (name, 0),
        };
        writeln!(out, "disruptor_readable{{ring={}}} {value}", quoted(name))?;
    }
    let rings = || entries.iter().filter_map(ListEntry::ring);
    for (name, help, read) in RING_METRICS {
        write_help_and_type(out, name, help)?;
        for ring in rings() {
            writeln!(out, "disruptor_{name}{{ring={}}} {}", quoted(&ring.name), read(ring))?;
        }
    }
    for (name, help, read) in HEAP_METRICS {
        write_help_and_type(out, name, help)?;
        for (ring, heap) in rings().filter_map(|ring| Some((ring, ring.heap.as_ref()?))) {
            writeln!(out, "disruptor_{name}{{ring={}}} {}", quoted(&ring.name), read(heap))?;
        }
    }
    for (name, help, read) in STAGE_METRICS {
        write_help_and_type(out, name, help)?;
        for (ring, stage) in rings().flat_map(|ring| ring.stages.iter().map(move |stage| (ring, stage))) {
            let labels = format!("ring={},stage={}", quoted(&ring.name), quoted(&stage.name));
            writeln!(out, "disruptor_{name}{{{labels}}} {}", read(ring, stage))?;
        }
    }
    Ok(())
}

fn write_help_and_type(out: &mut impl Write, name: &str, help: &str) -> io::Result<()> {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    writeln!(out, "# HELP disruptor_{name} {help}\n# TYPE disruptor_{name} {kind}")
}

fn quoted(value: &str) -> String {
    format!("\"{}\"", escape_quoted(value))
}
