//! `latency`, against stages whose delays the test itself brackets with the clock.

use std::time::{Duration, Instant};

#[cfg(unix)]
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::shell::{Job, PATIENCE, Shell, eventually};

/// Starts the command, and waits until it has taken its first look.
fn watch(shell: &Shell, options: &str) -> Job {
    let job = shell.start(&format!("latency r --duration inf{options}"), "");
    eventually("the first look", || job.errors_so_far().contains("watching").then_some(()));
    job
}

fn report_of(job: Job) -> Value {
    let ended = job.end();
    assert_eq!(ended.code, Some(0), "{ended:?}");
    serde_json::from_str(&ended.stdout).unwrap()
}

#[cfg(unix)]
fn send(job: &Job, signal: Signal) {
    kill_process(Pid::from_child(&job.child), signal).unwrap();
}

/// The clock just before and just after something was done.
fn bracket<T>(action: impl FnOnce() -> T) -> (Instant, Instant) {
    let before = Instant::now();
    action();
    (before, Instant::now())
}

/// The least and the most that the time between two bracketed actions can have been, in nanoseconds.
fn between(earlier: (Instant, Instant), later: (Instant, Instant)) -> (u64, u64) {
    ((later.0 - earlier.1).as_nanos() as u64, (later.1 - earlier.0).as_nanos() as u64)
}

/// Checks the median and the maximum of some events' times against the bounds on each of them.
#[track_caller]
fn assert_within_resolution(report: &Value, times: &Value, bounds: Vec<(u64, u64)>) {
    let resolution = report["resolution_ns"].as_u64().unwrap();
    let (mut least, mut most): (Vec<_>, Vec<_>) = bounds.into_iter().unzip();
    least.sort();
    most.sort();
    assert_eq!(times["events"], least.len(), "{report}");
    for (key, rank) in [("p50_ns", least.len() / 2), ("max_ns", least.len() - 1)] {
        let allowed = least[rank].saturating_sub(resolution)..=(most[rank] + resolution) * 101 / 100;
        assert!(allowed.contains(&times[key].as_u64().unwrap()), "{key} is not in {allowed:?}: {report}");
    }
}

#[test]
fn each_stages_delay_is_reported_to_within_the_resolution() {
    for options in ["--stages first->second", "--stages first->second*2 --max-producers 2"] {
        let shell = Shell::new();
        shell.run(&format!("create r --slot-size 1 --slots 2 {options}"));
        let (job, ring) = (watch(&shell, " --json"), shell.open("r"));
        let mut producer = ring.producer().unwrap();
        let mut stages = ["first", "second"].map(|stage| ring.consumer(stage).unwrap());
        let (mut first, mut second, mut second_own) = (Vec::new(), Vec::new(), Vec::new());
        for delays in [[20, 40], [60, 20], [40, 80]] {
            let commit = bracket(|| producer.publish(&[0], PATIENCE).unwrap());
            let releases = [0, 1].map(|stage| {
                std::thread::sleep(Duration::from_millis(delays[stage]));
                bracket(|| stages[stage].recv_into(&mut [0], PATIENCE).unwrap())
            });
            first.push(between(commit, releases[0]));
            second.push(between(commit, releases[1]));
            second_own.push(between(releases[0], releases[1]));
        }
        ring.finish().unwrap();

        let report = report_of(job);
        assert_within_resolution(&report, &report["stages"][0]["total"], first);
        assert_within_resolution(&report, &report["stages"][1]["total"], second);
        assert_within_resolution(&report, &report["stages"][1]["own"], second_own);
    }
}

#[cfg(unix)]
#[test]
fn a_watcher_that_was_paused_owns_up_to_it_in_the_resolution() {
    let shell = Shell::new();
    shell.run("create r --slot-size 1 --stages slow");
    let (job, ring) = (watch(&shell, " --json"), shell.open("r"));
    send(&job, Signal::STOP);
    let commit = bracket(|| ring.producer().unwrap().publish(&[0], PATIENCE).unwrap());
    std::thread::sleep(Duration::from_millis(100));
    let release = bracket(|| ring.skip("slow", 1).unwrap());
    ring.finish().unwrap();
    send(&job, Signal::CONT);

    let report = report_of(job);
    assert_within_resolution(&report, &report["stages"][0]["total"], vec![between(commit, release)]);
}

#[cfg(unix)]
#[test]
fn a_stuck_stage_shows_how_long_its_oldest_event_has_waited() {
    let shell = Shell::new();
    shell.run("create r --slot-size 1 --stages stuck->later");
    shell.start("publish r", "00").output();
    let report = report_of(shell.start("latency r --json --duration 20ms", ""));
    let waited = &report["duration_ns"];
    assert!(waited.as_u64().unwrap() >= 20_000_000, "{report}");
    let stage = json!({"name": "stuck", "removed": false, "total": null, "own": null, "waiting_ns": waited});
    assert_eq!(report["stages"][0], stage);

    let job = watch(&shell, "");
    send(&job, Signal::INT);
    let text = job.end().stdout;
    let first_words: Vec<_> = text.lines().filter_map(|line| line.split_whitespace().next()).collect();
    assert_eq!(first_words, ["Watched", "Resolution:", "STAGE", "stuck", "later", "own"]);
}

#[cfg(unix)]
#[test]
fn stages_may_come_and_go_and_the_watched_ring_is_not_in_use() {
    let shell = Shell::new();
    shell.run("create r --slot-size 1 --stages early");
    let job = watch(&shell, " --json");
    shell.run("stage rm r early");
    shell.run("stage add r late");
    shell.run("rm r");
    send(&job, Signal::TERM);
    let report = report_of(job);
    let stages = report["stages"].as_array().unwrap().iter().map(|stage| json!([stage["name"], stage["removed"]]));
    assert_eq!(stages.collect::<Value>(), json!([["late", false], ["early", true]]));
}

#[test]
fn a_ring_that_overwrites_has_nothing_to_measure() {
    let shell = Shell::new();
    shell.run("create r --slot-size 1 --overwrite");
    shell.refuses("latency r", "has no stages to measure");
}
