//! `dump`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::SystemTime;

use crate::shell::{Job, Shell, eventually};

/// Starts a command in the directory of rings, so that `j` names a journal there.
fn start(shell: &Shell, line: &str) -> Job {
    shell.start_with(&line.split(' ').collect::<Vec<_>>(), |command| command.current_dir(shell.0.path()))
}

/// A journal `j` of a finished ring `r`, which was created with these options and given this input.
fn recorded(options: &str, publish_options: &str, input: &str) -> Shell {
    let shell = Shell::new();
    shell.run(&format!("create r {options} --stages journal"));
    shell.start(&format!("publish r --finish{publish_options}"), input).output();
    assert_eq!(start(&shell, "record r --stage journal j").end().code, Some(0));
    shell
}

/// A ring `r` of messages, and its running recorder, which has stored the message "one".
fn recording() -> (Shell, Job) {
    let shell = Shell::new();
    shell.run("create r --max-message 8 --stages journal");
    let recorder = start(&shell, "record r --stage journal j");
    shell.start("publish r", "one\n").output();
    eventually("the event to be recorded", || (shell.open("r").position("journal").unwrap() == 1).then_some(()));
    (shell, recorder)
}

#[test]
fn every_kind_of_event_is_printed_as_tail_prints_it() {
    let records = "{\"n\":1,\"name\":\"007\"}\n{\"n\":2,\"name\":\"a,\\\"b\"}\n";
    for (options, publish_options, input) in [
        ("--schema n:u64,name:bytes[8]", "", records),
        ("--schema n:u64 --heap 4K", "", "{\"n\":1,\"payload\":\"text\"}\n{\"n\":2,\"payload\":{\"hex\":\"ff\"}}\n"),
        ("--max-message 20", "", "plain\n\n\u{1b}[2Jcaf\u{e9}\n"),
        ("--heap 4K", "", "first\n\nlast\n"),
        ("--slot-size 2", " --hex", "00ff\n0102\n"),
        ("--slot-size 2 --heap 4K", " --hex", "00ff:\n0102:abcdef\n"),
    ] {
        let shell = recorded(options, publish_options, input);
        for style in ["", " --json", " --hex", " --csv"] {
            if style == " --csv" && !options.contains("schema") {
                start(&shell, "dump j --csv").fails("needs a ring with a schema");
            } else {
                let printed = start(&shell, &format!("dump j{style}")).output();
                assert_eq!(printed, shell.run(&format!("tail r --from 0{style}")), "{options}{style}");
                assert_eq!(printed.lines().count(), input.lines().count() + usize::from(style == " --csv"));
            }
        }
    }
}

#[test]
fn it_starts_at_a_sequence_or_a_time_and_stops_at_a_count() {
    let shell = recorded("--max-message 8 --first-sequence 10", "", "a\nb\nc\n");
    for (options, expected) in [
        ("--from 11", "b\nc\n"),
        ("--from 11 --count 1 --json", "{\"sequence\":11,\"event\":\"b\"}\n"),
        ("--from 13 --follow", ""),
        ("--count 0", ""),
        ("--since 1h --follow", "a\nb\nc\n"),
        ("--since 1900-01-01T09:30-04:00", "a\nb\nc\n"),
        ("--since 0s", ""),
        ("--since 2200-01-01T00:00Z --follow", ""),
    ] {
        assert_eq!(start(&shell, &format!("dump j {options}")).output(), expected, "{options}");
    }
    assert!(start(&shell, "dump j --since 2020-01-01").end().stderr.contains("taken as UTC"));
    for (options, words) in [
        ("j --from 9", "it starts at sequence 10"),
        ("j --from 14", "its next sequence is 13"),
        ("j --since 1700000000", "needs a unit"),
        ("j --since yesterday", "ISO 8601"),
        ("j --since NaT", "expected a time"),
        ("j --since 1h --from 10", "cannot be used with"),
        ("absent", "absent"),
    ] {
        start(&shell, &format!("dump {options}")).fails(words);
    }
}

#[test]
fn it_follows_from_a_time_through_a_killed_recorder_until_the_stream_ends() {
    let (shell, recorder) = recording();
    let moment = jiff::Timestamp::try_from(SystemTime::now()).unwrap();
    eventually("its time to be stored", || start(&shell, "dump j --since 0s").output().is_empty().then_some(()));
    let dump = start(&shell, &format!("dump j --since {moment} --follow"));
    shell.start("publish r", "two\n").output();
    eventually("the event to be printed", || (dump.so_far() == "two\n").then_some(()));
    drop(recorder);
    shell.start("publish r --finish", "three\n").output();
    assert_eq!(start(&shell, "record r --stage journal j").end().code, Some(0));
    assert_eq!(dump.output(), "two\nthree\n");
}

#[test]
fn an_idle_follower_ends_when_no_one_reads_it() {
    let (shell, _recorder) = recording();
    let args = ["dump", "j", "--follow"];
    let mut dump = shell.start_with(&args, |command| command.current_dir(shell.0.path()).stdout(Stdio::piped()));
    assert_eq!(BufReader::new(dump.child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "one");
    assert_eq!(dump.output(), "");
}

#[test]
fn all_that_precedes_damage_is_printed_and_a_torn_tail_is_mentioned() {
    let shell = Shell::new();
    shell.run("create r --max-message 2000 --stages journal");
    let lines = ["a", "b"].map(|letter| letter.repeat(1500) + "\n");
    shell.start("publish r --finish", lines.concat()).output();
    assert_eq!(start(&shell, "record r --stage journal j --segment-size 4K").end().code, Some(0));
    let path = shell.path("j/00000000000000000000.journal");
    let mut bytes = fs::read(&path).unwrap();
    bytes[2500] ^= 1;
    for (length, code, words) in [(bytes.len(), 1, "damaged at sequence 1"), (2400, 0, "an unfinished write")] {
        fs::write(&path, &bytes[..length]).unwrap();
        let ended = start(&shell, "dump j").end();
        assert!(ended.code == Some(code) && ended.stdout == lines[0] && ended.stderr.contains(words), "{ended:?}");
    }
}
