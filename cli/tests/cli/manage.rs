//! `create`, `finish`, `skip`, `stage`, `rm` and `gc`.

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::PermissionsExt;

use disruptor_core::Layout;
use serde_json::json;

use crate::shell::Shell;

#[test]
fn create_passes_on_every_option() {
    let shell = Shell::new();
    shell.run(
        "create r --slots 8 --slot-size 24 --max-producers 3 --max-stages 5 --max-consumers 7 --first-sequence 99 \
         --overwrite --mode 660",
    );
    let ring = shell.open("r");
    assert_eq!((ring.slots(), ring.max_producers(), ring.max_stages(), ring.max_consumers()), (8, 3, 5, 7));
    assert_eq!((ring.layout(), ring.cursor(), ring.overwrites()), (&Layout::bytes(24).unwrap(), 99, true));
    #[cfg(unix)]
    assert_eq!(fs::metadata(shell.path("r")).unwrap().permissions().mode() & 0o777, 0o660);
}

#[test]
fn create_obeys_if_exists_when_the_name_is_taken() {
    let shell = Shell::new();
    shell.run("create r --slot-size 8");
    let id = shell.open("r").id();
    shell.refuses("create r --slot-size 8", "File exists");
    shell.refuses("create r --slot-size 8 --slots 4 --if-exists open", "slots = 1024");
    shell.run("create r --slot-size 8 --if-exists open");
    assert_eq!(shell.open("r").id(), id);
    shell.run("create r --slot-size 8 --if-exists replace");
    assert_ne!(shell.open("r").id(), id);
}

#[test]
fn create_names_what_is_wrong_and_leaves_nothing() {
    let shell = Shell::new();
    shell.refuses("create r", "--max-message");
    shell.refuses("create r --slot-size 8 --slots 1000", "1024");
    shell.refuses("create r --schema a:i65", "unknown type \"i65\"");
    shell.refuses("create r --slot-size 8 --stages a->b->a", "cycle");
    shell.refuses("create r --slot-size 8 --mode rw", "octal");
    assert_eq!(shell.json("ls --json"), json!([]));
}

#[test]
fn finish_ends_the_stream_unless_the_producer_is_elsewhere() {
    let shell = Shell::new();
    shell.run("create r --max-message 8");
    let ring = shell.open("r");
    let producer = ring.producer().unwrap();
    shell.refuses("finish r", "producer");
    drop(producer);
    shell.run("finish r");
    assert!(ring.is_finished());
    shell.refuses("publish r", "its stream is finished");
}

#[test]
fn skip_moves_an_unattached_stage_as_far_as_it_can_read() {
    let shell = Shell::new();
    shell.run("create r --max-message 8 --stages risk");
    shell.start("publish r", "a\nb\nc\n").output();
    let consumer = shell.open("r").consumer("risk").unwrap();
    shell.refuses("skip r risk", "it has a consumer attached");
    drop(consumer);
    shell.refuses("skip r rsik", "its stages are risk");
    assert_eq!(shell.run("skip r risk"), "skipped 1 event; stage \"risk\" is at 1\n");
    assert_eq!(shell.run("skip r risk 9"), "skipped 2 events; stage \"risk\" is at 3\n");
    shell.refuses("skip r risk", "no event to skip");
}

#[test]
fn stages_come_and_go() {
    let shell = Shell::new();
    shell.run("create r --max-message 8 --stages a,b");
    shell.run("stage add r audit*3 --after a,b");
    let audit = shell.open("r").stats().stage("audit").cloned().unwrap();
    assert_eq!((audit.after, audit.workers), (vec!["a".into(), "b".into()], 3));
    shell.refuses("stage rm r a", "stage \"audit\" follows it");
    shell.run("stage rm r audit");
    shell.run("stage remove r a");
    let names: Vec<_> = shell.open("r").stats().stages.into_iter().filter_map(|stage| stage.name).collect();
    assert_eq!(names, ["b"]);
}

#[test]
fn rm_refuses_a_ring_in_use_unless_forced_and_goes_on_to_the_next() {
    let shell = Shell::new();
    shell.run("create held --slot-size 1");
    shell.run("create idle --slot-size 1");
    let _held = shell.open("held");
    shell.refuses("rm held idle", "\"held\" is in use: close every handle to it first, or pass --force");
    assert_eq!((shell.path("held").exists(), shell.path("idle").exists()), (true, false));
    shell.run("rm --force held idle");
    assert!(!shell.path("held").exists());
}

#[test]
fn rm_leaves_other_files_alone() {
    let shell = Shell::new();
    fs::write(shell.path("notes"), "not a ring").unwrap();
    shell.refuses(&format!("rm --force {}", shell.path("notes").display()), "is not a ring");
    assert!(shell.path("notes").exists());
}

#[test]
fn gc_lists_unused_rings_and_removes_them_only_when_told() {
    let shell = Shell::new();
    for name in ["held", "idle", "unread"] {
        shell.run(&format!("create {name} --max-message 8"));
    }
    shell.start("publish unread", "a\nb\n").output();
    let _held = shell.open("held");
    let size = format!("{:.1} KiB", fs::metadata(shell.path("idle")).unwrap().len() as f64 / 1024.0);
    let (idle, unread) = (format!("idle: {size}, nothing unread"), format!("unread: {size}, 2 unread events"));

    let listed = shell.start("gc", "").end();
    assert_eq!((listed.code, listed.stdout), (Some(0), format!("unused  {idle}\nunused  {unread}\n")));
    assert_eq!(shell.run("gc --remove --keep-unread"), format!("removed {idle}\nkept    {unread}\n"));
    assert_eq!(shell.run("gc --remove"), format!("removed {unread}\n"));
    assert_eq!(["held", "idle", "unread"].map(|name| shell.path(name).exists()), [true, false, false]);
}
