//! The default output of `ls` and `stat`: tables for people to read.

use std::io::{self, Write};

use super::snapshot::Heap;
use super::{ListEntry, Snapshot};
use crate::output::{count, printable};
use crate::table::Align::{Left, Right};
use crate::table::{Line, columns, write_lines};

pub fn write_list(out: &mut impl Write, rings: &[ListEntry]) -> io::Result<()> {
    let header =
        ["RING", "SLOTS", "SLOT", "FEED", "CURSOR", "UNREAD", "IN USE", "HELD BACK BY", "FORMAT", "MEMORY", "HEAP"];
    let (mut rows, readable) = (vec![header.map(Line::from)], || rings.iter().filter_map(ListEntry::ring));
    rows.extend(readable().map(|ring| {
        [
            (&ring.name).into(),
            ring.slots.into(),
            slot_size(ring).into(),
            ring.feed.into(),
            ring.cursor.into(),
            ring.unread.into(),
            yes_or_no(ring.in_use).into(),
            comma_separated(&ring.held_back_by).into(),
            ring.format_version.into(),
            format_size(ring.memory).into(),
            comma_separated(ring.heap.as_ref().map(Heap::in_words)).into(),
        ]
    }));
    // In format 1 a ring's memory follows from its slots, so the list can stay within 80 columns.
    let details = Right.shown_if(readable().any(|ring| ring.format_version > 1));
    let heap = Left.shown_if(readable().any(|ring| ring.heap.is_some()));
    write_lines(out, columns([Left, Right, Right, Left, Right, Right, Left, Left, details, details, heap], rows))?;
    rings.iter().try_for_each(|ring| match ring {
        ListEntry::Ring(_) => Ok(()),
        ListEntry::Unreadable { name, error } => writeln!(out, "{}  unreadable: {}", printable(name), printable(error)),
    })
}

pub fn write_ring(out: &mut impl Write, ring: &Snapshot) -> io::Result<()> {
    let overwriting = if ring.overwrite { ", overwriting" } else { "" };
    let mut facts = vec![
        ("ring", ring.name.clone()),
        ("file", format!("{} ({})", ring.path, format_size(ring.bytes))),
        ("format", ring.format_version.to_string()),
        ("memory", format_size(ring.memory)),
        ("id", ring.id.clone()),
        ("shape", ring.shape() + overwriting),
    ];
    facts.extend(
        ring.fields.iter().enumerate().map(|(at, field)| (if at == 0 { "schema" } else { "" }, field.to_string())),
    );
    facts.extend(ring.heap.as_ref().map(|heap| ("heap", heap.in_words())));
    facts.extend(ring.max_deliveries.map(|most| ("deliveries", format!("at most {most} of an event alone"))));
    facts.extend((ring.bookmarks != 0).then(|| ("names", format!("{} of {}", ring.names.len(), ring.bookmarks))));
    let remarks = [
        (ring.temporary, "temporary", "yes: it goes with its last user"),
        (ring.unlinked, "unlinked", "yes: no name leads to it, so it gets no new peers by name"),
        (ring.read_only, "read-only", "yes: you may not change it"),
    ];
    facts.extend(remarks.into_iter().filter(|(applies, ..)| *applies).map(|(_, name, text)| (name, text.into())));
    facts.extend([
        ("in use", yes_or_no(ring.in_use).into()),
        ("feed", ring.feed.into()),
        ("producers", format!("{} of {}{}", ring.producers.len(), ring.max_producers, pids(&ring.producers))),
        ("cursor", ring.cursor.to_string()),
        ("unread", count(ring.unread, "event")),
        ("free", count(ring.free_slots as u64, "slot")),
        ("found full", count(ring.found_full, "time")),
        ("abandoned", count(ring.abandoned, "claim")),
        ("held back by", held_back_by(ring)),
    ]);
    facts.extend(ring.suspects().map(|suspect| ("failing", suspect)));
    write_lines(
        out,
        columns([Left, Left], facts.into_iter().map(|(name, fact)| [name.into(), fact.into()]).collect()),
    )?;
    write_stages(out, ring)?;
    write_names(out, ring)
}

fn write_stages(out: &mut impl Write, ring: &Snapshot) -> io::Result<()> {
    if ring.stages.is_empty() {
        return Ok(());
    }
    let mut rows = vec![["STAGE", "AFTER", "POSITION", "LAG", "SKIPPED", "FAILURES", "PIDS"].map(Line::from)];
    rows.extend(ring.stages.iter().map(|stage| {
        [
            stage.graph_name().into(),
            comma_separated(&stage.after).into(),
            stage.position.into(),
            stage.lag.into(),
            stage.skipped.into(),
            stage.failures.into(),
            comma_separated(&stage.consumers).into(),
        ]
    }));
    writeln!(out)?;
    write_lines(out, columns([Left, Left, Right, Right, Right, Right, Left], rows))
}

fn write_names(out: &mut impl Write, ring: &Snapshot) -> io::Result<()> {
    if ring.names.is_empty() {
        return Ok(());
    }
    let mut rows = vec![["PRODUCER", "ATTACHED", "BOOKMARK", "SOURCE", "SEQUENCE"].map(Line::from)];
    rows.extend(ring.names.iter().map(|name| {
        [
            (&name.name).into(),
            yes_or_no(name.attached).into(),
            comma_separated(name.position).into(),
            comma_separated(&name.source).into(),
            comma_separated(name.sequence).into(),
        ]
    }));
    writeln!(out)?;
    write_lines(out, columns([Left, Left, Right, Right, Right], rows))
}

fn slot_size(ring: &Snapshot) -> String {
    match (ring.slot_size, ring.max_message) {
        (Some(size), _) => format!("{size} B"),
        (_, Some(size)) => format!("0-{size} B"),
        (None, None) => "-".into(),
    }
}

/// What stops the ring from reusing its slots, in words.
fn held_back_by(ring: &Snapshot) -> String {
    match ring.stages.iter().find(|stage| ring.is_held_back_by(stage)) {
        Some(stage) => {
            let unattended = if stage.consumers.is_empty() { ", with no consumer attached" } else { "" };
            format!("{}: {} behind{unattended}", stage.name, count(stage.lag, "event"))
        }
        None if ring.stages.is_empty() && ring.unread > 0 => "no stage: it keeps what is unread for a consumer".into(),
        None => "nothing".into(),
    }
}

fn pids(pids: &[u32]) -> String {
    if pids.is_empty() { String::new() } else { format!(" (pid {})", comma_separated(pids)) }
}

fn yes_or_no(fact: bool) -> &'static str {
    if fact { "yes" } else { "no" }
}

/// The items with commas between them, or a dash for none.
pub fn comma_separated(items: impl IntoIterator<Item: ToString>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "-".into() } else { items.join(",") }
}

/// A size in B, KiB, MiB or GiB.
pub fn format_size(bytes: u64) -> String {
    match (bytes.max(1).ilog2() / 10).min(3) as usize {
        0 => format!("{bytes} B"),
        power => format!("{:.1} {}", bytes as f64 / f64::from(1 << (10 * power)), ["KiB", "MiB", "GiB"][power - 1]),
    }
}
