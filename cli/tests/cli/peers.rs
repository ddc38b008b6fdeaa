//! Temporary rings, poison events, reading without permission to write, and waiting for peers.

use std::fs::{self, Permissions};
use std::io::Write;
#[cfg(unix)]
use std::os::fd::{AsFd, AsRawFd};
#[cfg(unix)]
use std::os::unix::fs::{PermissionsExt, chown};
use std::process::Stdio;

use disruptor_core::raw::Ring;
use disruptor_core::{Feed, Layout, RingOptions};
use serde_json::json;

use crate::shell::{Job, PATIENCE, Shell, eventually};

const DISRUPTOR: &str = env!("CARGO_BIN_EXE_disruptor");

/// Starts a `publish` that stays attached until its input is closed, and waits until it has published `line`.
fn lasting_publisher(shell: &Shell, line: &str) -> Job {
    let mut job = shell.start_with(&["publish", "r"], |command| command.stdin(Stdio::piped()));
    writeln!(job.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    eventually("the event", || (shell.open("r").cursor() > 0).then_some(()));
    assert!(job.child.try_wait().unwrap().is_none());
    job
}

/// Has a consumer take a batch and close without releasing it.
fn fail_at(ring: &Ring, stage: &str, max_events: usize) {
    ring.consumer(stage).unwrap().next_batch(max_events, PATIENCE).unwrap();
}

#[cfg(unix)]
#[test]
fn a_temporary_ring_lasts_as_long_as_the_command_that_it_was_made_for() {
    let shell = Shell::new();
    let script = r#"echo hi | "$0" publish r && "$0" tail r --start oldest --no-follow; exit 7"#;
    let args = ["create", "r", "--max-message", "8", "--temporary", "--", "sh", "-c", script, DISRUPTOR];
    let ended = shell.start_with(&args, |command| command).end();
    assert_eq!((ended.code, &*ended.stdout, &*ended.stderr), (Some(7), "hi\n", ""));
    shell.refuses("create r --slot-size 1 --temporary", "<COMMAND>");
    shell.refuses("create r --slot-size 1 --temporary -- ./absent", "cannot run \"./absent\"");
    assert!(!shell.path("r").exists());
}

#[test]
fn monitors_do_not_keep_a_temporary_ring_and_tail_ends_with_it() {
    let shell = Shell::new();
    let options = RingOptions::new(4).layout(Layout::message(8).unwrap()).stages("a").temporary(true);
    let ring = Ring::create(shell.path("r"), &options).unwrap();
    assert_eq!(shell.json("stat r --json")["temporary"], true);
    let publisher = lasting_publisher(&shell, "one");
    let (tail, top) = (shell.start("tail r --start oldest", ""), shell.start("top r -i 10ms", ""));
    eventually("both monitors", || (tail.so_far() == "one\n" && top.so_far().contains("STAGE")).then_some(()));

    // The last user is killed, and so leaves the name behind.
    drop((ring, publisher));
    let ended = tail.end();
    assert_eq!((ended.code, &*ended.stdout), (Some(0), "one\n"));
    assert!(ended.stderr.contains("has gone") && !shell.path("r").exists(), "{ended:?}");
}

#[test]
fn stat_tail_and_skip_agree_on_the_poison_event() {
    let shell = Shell::new();
    shell.run("create r --max-message 8 --stages risk --max-deliveries 2");
    shell.start("publish r", "good\nbad\nlater\n").output();
    let ring = shell.open("r");
    let suspect = || shell.json("stat r --json")["stages"][0]["suspect"].take();
    fail_at(&ring, "risk", 3);
    assert_eq!(suspect(), json!(null));
    ring.consumer("risk").unwrap().recv_into(&mut [0; 8], PATIENCE).unwrap();
    fail_at(&ring, "risk", 3);
    assert_eq!(suspect(), json!({"sequence": 1, "deliveries": 1, "poisoned": false}));
    fail_at(&ring, "risk", 3);
    assert_eq!(suspect(), json!({"sequence": 1, "deliveries": 2, "poisoned": true}));

    for line in ["stat r", "top r -c 1 -i 10ms"] {
        assert!(shell.run(line).contains("risk: poison event 1, delivered alone 2 times"), "{line}");
    }
    assert!(shell.run("stat r --prometheus").contains("disruptor_stage_poisoned{ring=\"r\",stage=\"risk\"} 1\n"));
    assert_eq!(shell.start("tail r --stage risk --count 1", "").end().stdout, "bad\n");
    assert_eq!(shell.run("skip r risk"), "skipped poison event 1, delivered alone 2 times; stage \"risk\" is at 2\n");
    assert_eq!(suspect(), json!(null));
}

#[test]
fn in_a_pool_an_earlier_event_is_not_taken_for_the_poison_event() {
    let shell = Shell::new();
    shell.run("create r --max-message 8 --stages work*2 --max-deliveries 1");
    shell.start("publish r", "a\nb\n").output();
    let ring = shell.open("r");
    let mut innocent = ring.consumer("work").unwrap();
    assert_eq!(innocent.next_batch(2, PATIENCE).unwrap().end(), 2);
    shell.start("publish r", "bad\n").output();
    fail_at(&ring, "work", 1);
    drop(innocent);

    let ended = shell.start("tail r --stage work --count 1", "").end();
    assert!(ended.stdout == "bad\n" && ended.stderr.contains("poison event 2"), "{ended:?}");
    shell.refuses("skip r work", "would skip event 0 and not poison event 2");
    assert_eq!(ring.position("work").unwrap(), 0);
}

#[test]
fn tail_starts_at_the_oldest_the_newest_or_a_stage() {
    let shell = Shell::new();
    shell.run("create r --max-message 1 --slots 2 --overwrite");
    shell.run("create staged --max-message 1 --stages risk");
    for ring in ["r", "staged"] {
        shell.start(&format!("publish {ring} --finish"), "a\nb\nc\n").output();
    }
    let from = |start: &str| shell.run(&format!("tail r --start {start}"));
    assert_eq!(["oldest", "newest", "cursor"].map(from), ["b\nc\n", "c\n", ""]);
    shell.run("skip staged risk");
    assert_eq!(shell.run("tail staged --stage risk"), "b\nc\n");
    shell.refuses("tail staged --stage rsik", "its stages are risk");
    shell.refuses("tail staged --stage risk --from 0", "cannot be used with");
}

#[test]
fn payloads_that_were_gone_before_tail_began_at_the_oldest_are_not_missed() {
    let shell = Shell::new();
    shell.run("create r --heap 4K --overwrite");
    let lines: String = (0..20).map(|number| format!("{number:01000}\n")).collect();
    shell.start("publish r --finish", &lines).output();
    let printed = shell.run("tail r --start oldest");
    assert!(lines.ends_with(&printed) && (3..=4).contains(&printed.lines().count()), "{printed}");
}

#[test]
fn tail_can_end_with_the_producers_and_tells_a_death_from_a_close() {
    for is_killed in [false, true] {
        let shell = Shell::new();
        shell.run("create r --max-message 8");
        let tail = shell.start("tail r --start oldest --until no-producers", "");
        let mut publisher = lasting_publisher(&shell, "one");
        if is_killed {
            publisher.child.kill().unwrap();
        }
        drop(publisher.child.stdin.take());
        let ended = tail.end();
        assert_eq!((ended.code, &*ended.stdout), (Some(is_killed.into()), "one\n"));
        assert_eq!(ended.stderr.contains("died"), is_killed, "{ended:?}");
    }
}

#[cfg(unix)]
#[test]
fn a_ring_that_may_only_be_read_can_be_inspected_and_is_left_by_gc() {
    let shell = Shell::new();
    shell.run("create r --max-message 8 --stages risk");
    shell.start("publish r --finish", "one\n").output();
    fs::set_permissions(shell.path("r"), Permissions::from_mode(0o444)).unwrap();
    if rustix::process::geteuid().is_root() {
        // Permissions do not stop root, but the library does not write to another user's private ring.
        chown(shell.path("r"), Some(65534), None).unwrap();
    }
    shell.refuses("skip r risk", "ermission denied");
    let ring = shell.json("stat r --json");
    assert_eq!((&ring["read_only"], &ring["unread"]), (&json!(true), &json!(1)));
    assert_eq!(shell.json("ls --json"), json!([ring]));
    assert_eq!(shell.run("tail r --stage risk"), "one\n");
    assert!(shell.run("top -c 1 -i 10ms").contains("risk"));
    assert!(shell.start("latency r -d 0", "").end().stdout.contains("risk"));
    assert!(shell.run("gc --remove").starts_with("kept") && shell.path("r").exists());
}

#[test]
fn a_second_publisher_is_told_how_to_wait_and_then_takes_over() {
    let shell = Shell::new();
    shell.run("create r --max-message 8");
    let first = lasting_publisher(&shell, "first");
    shell.start("publish r", "x\n").fails("pass --wait-for-seat");
    shell.start("publish r --wait-for-seat 10ms", "x\n").fails("producer");
    let standby = shell.start("publish r --wait-for-seat 1m --finish", "second\n");
    eventually("the standby's first try", || standby.errors_so_far().contains("waiting").then_some(()));
    drop(first);
    assert_eq!(standby.end().code, Some(0));
    assert_eq!(shell.run("tail r --start oldest"), "first\nsecond\n");
}

#[test]
fn publish_waits_for_consumers_and_can_give_up_when_they_go() {
    let shell = Shell::new();
    shell.run("create r --max-message 1 --slots 1 --stages log,work*2");
    let ring = shell.open("r");
    let mut consumers = Vec::from(["log", "work"].map(|stage| ring.consumer(stage).unwrap()));
    shell.start("publish r --wait-for-consumers log,work*2 --timeout 10ms", "a\n").fails("has 1 of 2 consumers");
    shell.refuses("publish r --wait-for-consumers work*two", "such as detect*4");
    assert_eq!(ring.feed(), Feed::NotStarted);

    let publisher = shell.start("publish r --wait-for-consumers log,work*2 --needs-consumers", "a\nb\n");
    consumers.push(ring.consumer("work").unwrap());
    eventually("the first event", || (ring.cursor() == 1).then_some(()));
    drop(consumers);
    publisher.fails("line 2 (after 1 event): ring \"r\" is full, and every consumer of");
}

#[cfg(unix)]
#[test]
fn stat_and_tail_say_when_a_ring_is_unlinked() {
    let shell = Shell::new();
    shell.run("create r --max-message 8");
    let ring = shell.open("r");
    ring.producer().unwrap().publish(b"one", PATIENCE).unwrap();
    let tail = shell.start("tail r --from 0", "");
    eventually("the event", || (tail.so_far() == "one\n").then_some(()));
    let stat = format!("stat /proc/{}/fd/{}", std::process::id(), ring.as_fd().as_raw_fd());
    assert_eq!(shell.json(&format!("{stat} --json"))["unlinked"], false);

    shell.run("rm r --force");
    // On the portable back end the file keeps a hidden name, and macOS has no /proc by which to reach it.
    if !cfg!(portable) {
        assert_eq!(shell.json(&format!("{stat} --json"))["unlinked"], true);
        assert!(shell.run(&stat).contains("unlinked"));
    }
    eventually("a note", || tail.errors_so_far().contains("has been unlinked").then_some(()));
    ring.finish().unwrap();
    assert_eq!(tail.end().stderr.lines().count(), 1);
}

#[test]
fn a_second_create_says_what_to_do() {
    let shell = Shell::new();
    shell.run("create r --slot-size 1");
    shell.refuses("create r --slot-size 1", "Pass --if-exists open");
    let ring = shell.open("r");
    shell.refuses("create r --slot-size 1 --if-exists replace", "`disruptor rm --force`");
    assert!(!ring.is_unlinked().unwrap());
}
