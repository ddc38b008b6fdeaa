//! Latencies for people to read.

use std::collections::HashMap;
use std::io::{self, Write};

use super::meter::Summary;
use super::watch::{Report, StageReport};
use crate::table::Align::{Left, Right};
use crate::table::{Line, columns, three_figures, write_lines};

pub fn write(out: &mut impl Write, report: &Report) -> io::Result<()> {
    let [duration, interval, resolution] =
        [report.duration_ns, report.interval_ns, report.resolution_ns].map(format_time);
    writeln!(out, "Watched for {duration}, with a look every {interval} on average.")?;
    writeln!(out, "Resolution: no time is off by more than {resolution}.\n")?;
    if report.stages.is_empty() {
        return writeln!(out, "The ring had no stage to measure.");
    }
    let mut rows = vec![["STAGE", "EVENTS", "MEAN", "P50", "P90", "P99", "P99.9", "MAX", "WAITING"].map(Line::from)];
    for stage in &report.stages {
        let name = format!("{}{}", stage.name, if stage.removed { " (removed)" } else { "" });
        let waiting = stage.waiting_ns.map_or("-".into(), |waiting| report.format(waiting));
        rows.push(row(report, &name, stage.total.as_ref(), &waiting));
        if stage.follows_others {
            rows.push(row(report, "  own", stage.own.as_ref(), ""));
        }
    }
    write_lines(out, columns([Left, Right, Right, Right, Right, Right, Right, Right, Right], rows))
}

fn row(report: &Report, name: &str, times: Option<&Summary>, waiting: &str) -> [Line; 9] {
    let Some(times) = times else { return [name, "0", "-", "-", "-", "-", "-", "-", waiting].map(Line::from) };
    let [p50, p90, p99, p999, max] =
        [times.p50_ns, times.p90_ns, times.p99_ns, times.p999_ns, times.max_ns].map(|time| report.format(time));
    // The errors of single times cancel out in their mean, so it says something even below the interval.
    let mean = if times.mean_ns == 0 { report.format(0) } else { format_time(times.mean_ns) };
    [name, &three_figures(times.events as f64), &mean, &p50, &p90, &p99, &p999, &max, waiting].map(Line::from)
}

impl Report {
    /// A time, or only that it is under the interval between looks, where its digits would mean nothing.
    fn format(&self, time_ns: u64) -> String {
        format!("{}{}", if time_ns < self.interval_ns { "<" } else { "" }, format_time(time_ns.max(self.interval_ns)))
    }

    /// Those two percentiles of each stage, by its name. One that released nothing gives how long an event has waited.
    pub fn medians_and_p99s(&self) -> HashMap<&str, [String; 2]> {
        let figures = |stage: &StageReport| match (&stage.total, stage.waiting_ns) {
            (Some(times), _) => Some([times.p50_ns, times.p99_ns].map(|time| self.format(time))),
            (None, Some(waiting @ 1..)) => Some([waiting; 2].map(|time| format!(">{}", format_time(time)))),
            _ => None,
        };
        let present = self.stages.iter().filter(|stage| !stage.removed);
        present.filter_map(|stage| Some((stage.name.as_str(), figures(stage)?))).collect()
    }
}

/// A time to two or three figures, with a unit that a `DURATION` can have: `950ns`, `1.2ms`, `37s`.
fn format_time(nanoseconds: u64) -> String {
    let (time, units) = (nanoseconds as f64, [(1e9, "s"), (1e6, "ms"), (1e3, "us")]);
    let (scale, unit) = units.into_iter().find(|(scale, _)| time >= scale * 0.9995).unwrap_or((1.0, "ns"));
    let decimals = usize::from(scale > 1.0 && time / scale < 9.95);
    format!("{:.decimals$}{unit}", time / scale)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_time_has_the_largest_unit_that_it_fills() {
        let times = [0, 999, 1000, 9_949, 9_950, 999_499, 999_500, 37_400_000_000];
        assert_eq!(times.map(super::format_time), ["0ns", "999ns", "1.0us", "9.9us", "10us", "999us", "1.0ms", "37s"]);
    }
}
