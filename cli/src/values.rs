//! Arguments that several subcommands take.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use disruptor_core::raw::{Ring, binding};
use disruptor_core::{Error, OpenOptions, directory};

/// The units of a duration, with the seconds in each: those of Go, and days and weeks. "Micro" has two code points.
const UNITS: [(&str, f64); 10] = [
    ("ns", 1e-9),
    ("us", 1e-6),
    ("\u{b5}s", 1e-6),
    ("\u{3bc}s", 1e-6),
    ("ms", 1e-3),
    ("s", 1.0),
    ("m", 60.0),
    ("h", 3600.0),
    ("d", 86_400.0),
    ("w", 604_800.0),
];

/// Parses the value of any option that is a length of time: seconds (`0.5`), or numbers with units (`500ms`, `1h30m`).
///
/// `inf`, and any time that is too long to represent, give [`Duration::MAX`], which the library takes as "for ever".
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let text = text.trim();
    let seconds = non_negative(text.strip_suffix('s').unwrap_or(text)).or_else(|| sum_of_units(text));
    let seconds =
        seconds.ok_or("expected seconds, or a time in ns, us, ms, s, m, h, d or w, such as 500ms or 1h30m")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

fn non_negative(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number| *number >= 0.0)
}

/// The seconds in one or more numbers that each have a unit.
fn sum_of_units(mut text: &str) -> Option<f64> {
    let mut seconds = 0.0;
    loop {
        let (number, rest) = text.split_at(text.find(char::is_alphabetic)?);
        let (unit, rest) = rest.split_at(rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()));
        seconds += non_negative(number)? * UNITS.iter().find(|(name, _)| *name == unit)?.1;
        if rest.is_empty() {
            return Some(seconds);
        }
        text = rest;
    }
}

/// Opens a ring that must exist already.
pub fn open(name: &Path) -> disruptor_core::Result<Ring> {
    Ring::open(name, &OpenOptions::new())
}

/// Opens a ring only to look at it. This keeps no temporary ring alive, and needs no permission to write.
pub fn monitor(name: &Path) -> disruptor_core::Result<Ring> {
    monitor_with(name, OpenOptions::new())
}

fn monitor_with(name: &Path, options: OpenOptions) -> disruptor_core::Result<Ring> {
    // Writing comes first, because only a tap that may write can get past the claim of a producer that has died.
    match Ring::open(name, &binding::as_monitor(options.clone())) {
        Err(Error::Io(cause))
            if matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem) =>
        {
            Ring::open(name, &options.read_only(true))
        }
        opened => opened,
    }
}

/// The file that a ring's name stands for.
pub fn path_of(name: &Path) -> PathBuf {
    if name.to_string_lossy().contains(std::path::is_separator) { name.into() } else { directory::path().join(name) }
}

/// The arguments that name a ring, and say how long to wait for it if it does not exist yet.
#[derive(clap::Args)]
pub struct Awaited {
    /// The ring's name or path
    pub ring: PathBuf,
    /// Wait this long for the ring to appear, such as 30 (seconds) or 500ms
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    wait: Option<Duration>,
}

impl Awaited {
    pub fn open(&self) -> disruptor_core::Result<Ring> {
        Ring::open(&self.ring, &self.options())
    }

    /// Opens it as [`monitor`] does.
    pub fn monitor(&self) -> disruptor_core::Result<Ring> {
        monitor_with(&self.ring, self.options())
    }

    fn options(&self) -> OpenOptions {
        OpenOptions::new().timeout(self.wait.unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_seconds_or_has_units() {
        let millis = [
            (0, &["0", "-0", "0s", "0ms"][..]),
            (500, &["0.5", ".5", "+0.5", "5e-1", "5e-1s", "500ms", "500 ms", "500000us", "500000µs", "500000000ns"]),
            (90_000, &["90", "90.", "90s", "1.5m", "1.5 m", "1m30s", "1m 30s"]),
            (5_400_300, &["1h30m300ms"]),
            (604_800_000, &["7d", "1w"]),
        ];
        for (millis, spellings) in millis {
            for text in spellings {
                assert_eq!(duration(text), Ok(Duration::from_millis(millis)), "{text}");
            }
        }
        assert_eq!(["inf", "1e30"].map(duration), [Ok(Duration::MAX); 2]);
    }

    #[test]
    fn a_duration_that_could_be_misread_is_refused() {
        for text in ["", "s", "ms", "-1", "-1s", "1h-5m", "nan", "1,5", "1m30", "5M", "5MB", "5ss", "1 2s"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
