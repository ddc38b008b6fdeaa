//! `top`, in plain frames and in a terminal.

use std::process::Command;

use crate::inspect::full_ring;
use crate::shell::{PATIENCE, Shell, eventually, skip};

#[test]
fn a_frame_tells_each_stages_own_lag_from_what_it_inherits() {
    let frame = "\
found full 1 (0/s), abandoned 0, held back by strategy
STAGE        AFTER          PID    POSITION  EVENTS/S  LAG  OWN     P50     P99
(producers)                none           4         0
journal      -             none           4         0    0    0       -       -  .....................................
risk         -             none           1         0    3    3       -       -  ###########################..........
strategy*2   journal,risk  none           0         0    4    1       -       -  #########---------------------------- <

";
    let output = full_ring().run("top --count 1 --interval 0.01");
    let (title, rest) = output.split_once('\n').unwrap();
    assert!(
        title.starts_with("ticks  4 slots of 16 bytes, feed closed, ") && title.ends_with(" KiB, format 1"),
        "{title}"
    );
    assert_eq!(rest, frame);
}

#[test]
fn rates_show_what_moves_and_watching_does_not_keep_a_ring_in_use() {
    let shell = Shell::new();
    shell.run("create r --slot-size 1 --overwrite");
    let top = shell.start("top r --interval 0.05", "");
    let mut producer = shell.open("r").producer().unwrap();
    eventually("a rate", || {
        producer.publish(&[0], PATIENCE).unwrap();
        let frames = top.so_far();
        let mut rows = frames.lines().filter(|line| line.starts_with("(producers)"));
        rows.find_map(|row| row.split_whitespace().nth(3).filter(|rate| *rate != "0").map(drop))
    });
    drop(producer);
    shell.run("rm r");
    eventually("word that the ring has gone", || top.so_far().contains("cannot open ring").then_some(()));
}

#[test]
fn a_frame_shows_latency_and_watching_it_does_not_keep_a_ring_in_use() {
    let shell = Shell::new();
    shell.run("create r --slot-size 1 --stages slow");
    let (top, ring) = (shell.start("top r --interval 20ms", ""), shell.open("r"));
    let p99_of = |row: &str| row.strip_prefix("slow ")?.split_whitespace().nth(7).map(String::from);
    let shown = |is_wanted: fn(&str) -> bool| top.so_far().lines().filter_map(p99_of).find(|p99| is_wanted(p99));
    let mut producer = ring.producer().unwrap();
    producer.publish(&[0], PATIENCE).unwrap();
    eventually("the wait of a stuck event", || shown(|p99| p99.starts_with('>')));
    eventually("the time of a released event", || {
        producer.publish(&[0], PATIENCE).unwrap();
        ring.skip("slow", 2).unwrap();
        shown(|p99| !p99.starts_with('>') && p99.ends_with('s'))
    });
    drop((producer, ring));
    shell.run("rm r");
}

/// A tmux server of the test's own.
struct Terminal<'a>(&'a Shell);

impl Terminal<'_> {
    fn tmux(&self, args: &[&str]) -> String {
        let mut command = Command::new("tmux");
        command.args(["-f", "/dev/null", "-S"]).arg(self.0.path("tmux")).args(args).env("SHELL", "/bin/sh");
        String::from_utf8_lossy(&command.env("DISRUPTOR_DIR", self.0.path("")).output().unwrap().stdout).into()
    }

    #[track_caller]
    fn shows(&self, words: &str) -> String {
        eventually(words, || Some(self.tmux(&["capture-pane", "-p"])).filter(|screen| screen.contains(words)))
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}

#[cfg(unix)]
#[test]
fn in_a_terminal_it_scrolls_fits_the_window_and_puts_everything_back() {
    if Command::new("tmux").arg("-V").output().is_err() {
        return skip("tmux");
    }
    for key in ["q", "C-c"] {
        let shell = full_ring();
        let terminal = Terminal(&shell);
        let script = format!(
            "trap : INT; echo before; was=$(stty -g); '{}' top; status=$?; \
             [ $was = $(stty -g) ] && echo restored $status; read line",
            env!("CARGO_BIN_EXE_disruptor")
        );
        terminal.tmux(&["new-session", "-d", "-x", "80", "-y", "7", &script]);
        assert!(!terminal.shows("(producers)").contains("strategy*2"));
        terminal.tmux(&["send-keys", "PageDown"]);
        terminal.shows("strategy*2   journal,risk");
        terminal.tmux(&["resize-window", "-x", "50", "-y", "20"]);
        terminal.shows("STAGE         PID  EVENTS/S  LAG");
        terminal.tmux(&["send-keys", key]);
        assert!(!terminal.shows("restored 0").contains("STAGE"));
    }
}
