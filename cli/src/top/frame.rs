//! What `top` shows, as lines of a given width.

use std::collections::HashMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use anstyle::{AnsiColor, Style};
use disruptor_core::directory;

use crate::inspect::{ListEntry, Snapshot, Stage, comma_separated, format_size};
use crate::latency::Report;
use crate::table::Align::{Hidden, Left, Right};
use crate::table::{Align, Line, columns, three_figures};

const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();
const GREEN: Style = AnsiColor::Green.on_default();
const YELLOW: Style = AnsiColor::Yellow.on_default();
const RED: Style = AnsiColor::Red.on_default();

/// Columns of the table are dropped if they would leave less than this for a bar.
const MIN_BAR_WIDTH: usize = 9;
/// The two spaces before a bar, and the ` <` after it.
const BAR_MARGINS: usize = 4;

/// The layouts of the table, from the widest to the narrowest. The columns are `STAGE`, `AFTER`, `PID`, `POSITION`,
/// `EVENTS/S`, `LAG`, `OWN`, `P50` and `P99`.
const LAYOUTS: [[Align; 9]; 5] = [
    [Left, Left, Right, Right, Right, Right, Right, Right, Right],
    [Left, Left, Right, Hidden, Right, Right, Right, Right, Right],
    [Left, Left, Right, Hidden, Right, Right, Right, Hidden, Right],
    [Left, Hidden, Right, Hidden, Right, Right, Right, Hidden, Right],
    [Left, Hidden, Right, Hidden, Right, Right, Hidden, Hidden, Hidden],
];

/// The rings at one moment.
pub struct Sample {
    pub rings: Vec<ListEntry>,
    /// The latencies since the previous sample, by the ring's id.
    pub latencies: HashMap<String, Report>,
    pub at: Instant,
}

pub fn heading(interval: Duration, shown: Range<usize>, lines: usize, width: usize) -> [Line; 2] {
    let part =
        if shown.len() < lines { format!("lines {}-{} of {lines}, ", shown.start + 1, shown.end) } else { "".into() };
    let hint = format!("  {part}every {} s, q quits", interval.as_secs_f64());
    [Line::styled(BOLD, "disruptor top").append(Line::styled(DIM, hint)).clip(width), Line::default()]
}

pub fn draw(now: &Sample, before: Option<&Sample>, width: usize) -> Vec<Line> {
    let earlier_rings = before.iter().flat_map(|before| &before.rings).filter_map(ListEntry::ring);
    let earlier_rings: HashMap<_, _> = earlier_rings.map(|ring| ((&ring.name, &ring.id), ring)).collect();
    let elapsed = before.map_or(Duration::ZERO, |before| now.at - before.at);
    let mut lines = Vec::new();
    for entry in &now.rings {
        match entry {
            ListEntry::Ring(ring) => {
                let earlier = earlier_rings.get(&(&ring.name, &ring.id)).copied();
                lines.extend(RingView { ring, earlier, elapsed, latency: now.latencies.get(&ring.id) }.draw(width));
            }
            ListEntry::Unreadable { name, error } => {
                lines.push(Line::styled(BOLD, name).append("  ").append(Line::styled(RED, error)));
            }
        }
        lines.push(Line::default());
    }
    if lines.is_empty() {
        lines.push(format!("no rings in {}", directory::path().display()).into());
    }
    lines.into_iter().map(|line| line.clip(width)).collect()
}

/// A ring, with its snapshot from the previous frame, from which rates are worked out.
struct RingView<'a> {
    ring: &'a Snapshot,
    earlier: Option<&'a Snapshot>,
    elapsed: Duration,
    latency: Option<&'a Report>,
}

impl RingView<'_> {
    fn draw(&self, width: usize) -> Vec<Line> {
        let ring = self.ring;
        let feed = match ring.feed {
            "live" => GREEN,
            "died" => RED,
            _ => Style::new(),
        };
        let title = Line::styled(BOLD.fg_color(Some(AnsiColor::Cyan.into())), &ring.name).clip(width / 3);
        let title = title.append(format!("  {}, feed ", ring.shape())).append(Line::styled(feed, ring.feed));
        let title = title.append(format!(", {}, format {}", format_size(ring.memory), ring.format_version));
        let (full, full_rate) = (ring.found_full, self.rate(ring.found_full, self.earlier.map(|it| it.found_full)));
        let mut counts = Line::from(format!("found full {full} ({full_rate}/s), abandoned {}", ring.abandoned));
        if let Some(stage) = &ring.held_back_by {
            counts = counts.append(", held back by ").append(Line::styled(BOLD, stage));
        }
        let heap = ring.heap.as_ref().map(|heap| {
            let text = format!("heap {}  ", heap.in_words());
            let bar = bar(heap.used, 0, heap.max, width.saturating_sub(text.len() + " <".len()));
            Line::from(text).append(bar)
        });
        [title, counts]
            .into_iter()
            .chain(heap)
            .chain(ring.suspects().map(|text| Line::styled(RED, text)))
            .chain(self.table(width))
            .collect()
    }

    fn table(&self, width: usize) -> Vec<Line> {
        let (ring, rows) = (self.ring, self.rows((width / 6).max(11)));
        let mut lines = Vec::new();
        for layout in LAYOUTS {
            lines = columns(layout, rows.clone());
            if lines[0].width() + MIN_BAR_WIDTH + BAR_MARGINS <= width {
                break;
            }
        }

        let bar_width = width.saturating_sub(lines[0].width() + BAR_MARGINS);
        let lag_bar = |lag, inherited| bar(lag, inherited, ring.slots as u64, bar_width);
        let stage_bars = ring.stages.iter().map(|stage| {
            lag_bar(stage.lag, stage.lag - stage.own_lag)
                .append(Line::styled(BOLD, if ring.is_held_back_by(stage) { " <" } else { "" }))
        });
        let ring_bar = if ring.stages.is_empty() { lag_bar(ring.unread, 0) } else { Line::default() };
        let bars = [Line::default(), ring_bar].into_iter().chain(stage_bars);
        lines.into_iter().zip(bars).map(|(line, bar)| line.append("  ").append(bar)).collect()
    }

    fn rows(&self, name_width: usize) -> Vec<[Line; 9]> {
        let ring = self.ring;
        // Fixed widths for what changes, so that the columns hold still.
        let [lag, own] = ["LAG", "OWN"].map(|name| format!("{name:>0$}", digits(ring.slots)));
        let header = ["STAGE", "AFTER", "PID", "  POSITION", "EVENTS/S", &lag, &own, "   P50", "   P99"];
        let producers = [
            "(producers)".into(),
            "".into(),
            attached(&ring.producers, ring.max_producers, DIM),
            ring.cursor.into(),
            self.rate(ring.cursor, self.earlier.map(|it| it.cursor)).into(),
            if ring.stages.is_empty() { ring.unread.into() } else { "".into() },
            "".into(),
            "".into(),
            "".into(),
        ];
        let earlier_stages = self.earlier.iter().flat_map(|earlier| &earlier.stages);
        let earlier_positions: HashMap<_, _> = earlier_stages.map(|stage| (&stage.name, stage.position)).collect();
        let latencies = self.latency.map(Report::medians_and_p99s).unwrap_or_default();
        let row = |stage: &Stage| {
            let [p50, p99] = latencies.get(stage.name.as_str()).cloned().unwrap_or(["-".into(), "-".into()]);
            [
                Line::from(stage.graph_name()).clip(name_width),
                Line::from(comma_separated(&stage.after)).clip(name_width),
                attached(&stage.consumers, stage.workers, RED),
                stage.position.into(),
                self.rate(stage.position, earlier_positions.get(&stage.name).copied()).into(),
                stage.lag.into(),
                stage.own_lag.into(),
                p50.into(),
                p99.into(),
            ]
        };
        [header.map(|name| Line::styled(DIM, name)), producers].into_iter().chain(ring.stages.iter().map(row)).collect()
    }

    /// How fast a counter has grown since the previous frame, or a dash if that frame did not have it.
    fn rate(&self, now: u64, earlier: Option<u64>) -> String {
        let growth = earlier.and_then(|earlier| now.checked_sub(earlier));
        growth.map_or("-".into(), |growth| three_figures(growth as f64 / self.elapsed.as_secs_f64()))
    }
}

fn digits(number: usize) -> usize {
    number.to_string().len()
}

/// The process id of the only producer or consumer, or how many are attached where there can be several.
fn attached(pids: &[u32], capacity: usize, if_none: Style) -> Line {
    match pids {
        [] => Line::styled(if_none, "none"),
        [pid] if capacity == 1 => pid.into(),
        _ => format!("{} of {capacity}", pids.len()).into(),
    }
}

/// Draws a share of a ring or of its heap. Anything above zero fills one column, and only the whole fills them all.
/// The part that is `inherited` comes last, and is drawn hollow.
fn bar(taken: u64, inherited: u64, capacity: u64, width: usize) -> Line {
    let share_of = |part: u64| (part as f64 / capacity as f64).min(1.0);
    let columns_for = |part: u64| ((share_of(part) * width as f64) as usize).max(usize::from(part > 0)).min(width);
    let (filled, own) = (columns_for(taken), columns_for(taken - inherited));
    let style = match share_of(taken) {
        ..0.5 => GREEN,
        ..0.9 => YELLOW,
        _ => RED,
    };
    let (solid, hollow, empty) = if has_unicode() { ("■", "□", "·") } else { ("#", "-", ".") };
    Line::styled(style, solid.repeat(own) + &hollow.repeat(filled - own))
        .append(Line::styled(DIM, empty.repeat(width - filled)))
}

fn has_unicode() -> bool {
    let mut settings = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().filter_map(|name| std::env::var(name).ok());
    settings.find(|locale| !locale.is_empty()).is_some_and(|locale| locale.to_ascii_lowercase().contains("utf"))
}
