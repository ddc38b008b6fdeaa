//! What every subcommand has in common.

use std::fs::File;
use std::io;

use crate::shell::Shell;

#[test]
fn an_unknown_subcommand_is_named_on_standard_error() {
    let ended = Shell::new().start("frobnicate", "").end();
    assert_eq!((ended.code, &*ended.stdout), (Some(2), ""));
    assert!(ended.stderr.contains("frobnicate"));
}

#[test]
fn every_subcommand_has_help_and_is_completed() {
    let shell = Shell::new();
    let scripts = ["bash", "zsh", "fish"].map(|name| shell.run(&format!("completions {name}")));
    for name in ["ls", "stat", "top", "latency", "tail", "create", "publish", "finish", "skip", "stage", "rm", "gc"] {
        assert!(shell.run(&format!("{name} --help")).contains(&format!("Usage: disruptor {name}")));
        assert!(scripts.iter().all(|script| script.contains(name)), "{name}");
    }
    assert!(scripts.iter().all(|script| script.contains("keep-unread")));
}

#[test]
fn an_absent_ring_is_named_on_standard_error() {
    let shell = Shell::new();
    for line in ["stat x", "top x", "latency x", "tail x", "publish x", "finish x", "skip x a", "stage add x a", "rm x"]
    {
        shell.refuses(line, "disruptor: cannot open ring \"x\"");
    }
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let shell = Shell::new();
    shell.run("create r --max-message 8");
    shell.start("publish r", "one\n").output();
    for line in ["ls", "stat r --json", "tail r --from 0", "tail r", "top -i 0.01", "gc", "completions bash", "--help"]
    {
        let (_, writer) = io::pipe().unwrap();
        let ended = shell.start_with(&line.split(' ').collect::<Vec<_>>(), |command| command.stdout(writer)).end();
        // A sibling test's child may hold the reader for a moment, and let `gc` get as far as its hint.
        let complaints = ended.stderr.lines().filter(|line| !line.contains("--remove")).count();
        assert_eq!((ended.code, complaints), (Some(0), 0), "{line}: {ended:?}");
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    Shell::new().start_with(&["ls"], |command| command.stdout(full)).fails("cannot write to standard output");
}

#[test]
fn errors_quote_arguments_without_their_control_codes() {
    let shell = Shell::new();
    for line in ["\x1b[2J\x07\u{9b}", "stat \x1b[2J\x07\u{9b}", "top -i \x07\u{9b}"] {
        let ended = shell.start(line, "").end();
        assert_ne!(ended.code, Some(0));
        assert!(!ended.stderr.contains(['\x1b', '\x07', '\u{9b}']), "{ended:?}");
    }
}

#[test]
fn durations_take_units() {
    let shell = Shell::new();
    shell.run("create r --max-message 1 --slots 1");
    shell.start("publish r --wait 1m30s --timeout 20ms", "a\nb\n").fails("is full after");
    shell.run("top r --count 1 --interval 10ms");
    shell.refuses("tail r --wait 5parsecs", "such as 500ms");
}

#[cfg(unix)]
#[test]
fn help_that_cannot_be_written_is_an_error() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    Shell::new().start_with(&["--help"], |command| command.stdout(full)).fails("cannot write to standard output");
}
