//! Faults put into the library on purpose, to show that the cases can fail.
//!
//! The stand-ins know the line that calls them, so a fault needs no change to the source and no new build.
//! `LOOM_BREAK=n` turns on the n-th line of `breaks.txt`.

use std::panic::Location;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{self, Relaxed};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    /// The operation is `Relaxed`.
    Relax,
    /// The fence or the write is left out.
    Omit,
    /// The compare-and-swap writes whatever it finds.
    Blind,
    /// The load returns what the thread last read from that word.
    Reuse,
}

struct Break {
    fault: Fault,
    file: &'static str,
    line: u32,
    case: &'static str,
}

fn listed() -> impl Iterator<Item = (usize, &'static str)> {
    (1..).zip(include_str!("breaks.txt").lines()).filter(|(_, text)| !text.is_empty() && !text.starts_with('#'))
}

impl Break {
    fn parse(text: &'static str) -> Self {
        let [fault, file, function, code, case] = text.split(" | ").map(str::trim).collect::<Vec<_>>()[..] else {
            panic!("a break has five fields: {text}");
        };
        let faults = [Fault::Relax, Fault::Omit, Fault::Blind, Fault::Reuse];
        let fault = faults.into_iter().find(|known| format!("{known:?}") == fault).expect("a known fault");
        let source = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(file)).unwrap();
        let starts = |line: &str| ["(", "<"].iter().any(|next| line.contains(&format!("fn {function}{next}")));
        let mut lines = (1..).zip(source.lines()).skip_while(|(_, line)| !starts(line));
        let (line, _) = lines.find(|(_, line)| line.contains(code)).unwrap_or_else(|| panic!("no such code: {text}"));
        Self { fault, file, line, case }
    }
}

/// The fault at a line of the library, if any, and the ordering that it leaves.
pub(super) fn at(location: &Location<'_>, order: Ordering) -> (Option<Fault>, Ordering) {
    static ACTIVE: LazyLock<Option<Break>> = LazyLock::new(|| {
        let wanted: usize = std::env::var("LOOM_BREAK").ok()?.parse().expect("LOOM_BREAK is a number");
        Some(Break::parse(listed().find(|(number, _)| *number == wanted).expect("a break on that line").1))
    });
    let here =
        ACTIVE.as_ref().filter(|active| active.line == location.line() && location.file().ends_with(active.file));
    let fault = here.map(|active| active.fault);
    (fault, if fault == Some(Fault::Relax) { Relaxed } else { order })
}

pub(crate) fn is_omitted(location: &Location<'_>) -> bool {
    at(location, Relaxed).0 == Some(Fault::Omit)
}

/// Runs each break's case in a process of its own. A failure inside the stand-ins or the search does not count.
#[test]
fn every_break_fails_its_case() {
    let survives = |&(number, text): &(usize, &'static str)| {
        let Break { fault, file, line, case } = Break::parse(text);
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", &format!("loom_tests::cases::{case}"), "--nocapture"]);
        let output = command.env("LOOM_BREAK", number.to_string()).env("RUST_BACKTRACE", "0").output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        let mut failure = errors.lines().skip_while(|line| !line.contains("panicked at"));
        let (place, message) =
            (failure.next().unwrap_or(""), failure.find(|line| !line.is_empty()).unwrap_or("survives"));
        println!("{number}: {fault:?} at {file}:{line}: {message}");
        let is_verdict = ["Causality violation", "a wait never ends"].iter().any(|verdict| message.contains(verdict));
        !is_verdict
            && !["loom_tests/cases/", "loom_tests/rig.rs", "loom_tests/payloads.rs"]
                .iter()
                .any(|judge| place.contains(judge))
    };
    let survivors: Vec<_> = listed().filter(survives).collect();
    assert!(survivors.is_empty(), "{survivors:#?}");
}
