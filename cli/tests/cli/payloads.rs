//! Rings with a heap: creating them, showing them, and their events as text.

use std::fs;
use std::path::Path;
use std::process::Command;

use disruptor_core::Error;
use serde_json::json;

use crate::events::ring_of;
use crate::shell::{PATIENCE, Shell};

type Event = (Vec<u8>, Vec<u8>);

/// The record and the payload of every event of a finished ring, as the library gives them.
fn events(shell: &Shell, ring: &str) -> Vec<Event> {
    let ring = shell.open(ring);
    let mut consumer = ring.unnamed_consumer(&[]).unwrap();
    let next = || {
        let (mut record, mut payload) = (vec![0; ring.layout().size()], Vec::new());
        match consumer.recv_with_payload(&mut record, &mut payload, PATIENCE) {
            Err(Error::Finished) => None,
            received => received.map(|_| Some((record, payload))).unwrap(),
        }
    };
    std::iter::from_fn(next).collect()
}

/// Payloads that some format has to escape, quote or split into lines.
fn awkward_payloads() -> Vec<Vec<u8>> {
    let texts =
        ["", " spaced ", "a,\"b\"\n\n,\nc", "crlf\r\n", "zeros\0\0", "=1+1", "'7", "\u{feff}é", r#"{"hex":"ff"}"#];
    let binary = [(0..=255).collect(), vec![1; 200_000]];
    texts.map(Vec::from).into_iter().chain(binary).collect()
}

#[test]
fn what_tail_prints_of_a_payload_is_published_again_exactly() {
    let rings = [
        ("", &[" --json", " --hex", " --json --hex"][..]),
        (" --slot-size 1", &["", " --json"]),
        (" --schema n:u8", &["", " --json", " --csv", " --hex", " --json --hex"]),
        (" --schema payload:u8", &["", " --csv"]),
        (" --schema Payload:u8", &["", " --csv"]),
        (" --schema inner:{payload:u8}", &["", " --csv"]),
    ];
    for (slot, formats) in rings {
        let (shell, options) = (Shell::new(), format!("--slots 16 --heap 1M{slot}"));
        shell.run(&format!("create source {options}"));
        let source = shell.open("source");
        let record = |number: u8| vec![number; source.layout().size()];
        let expected: Vec<Event> = (0..).map(record).zip(awkward_payloads()).collect();
        let mut producer = source.producer().unwrap();
        for (record, payload) in &expected {
            producer.publish_with_payload(record, &[payload], PATIENCE).unwrap();
        }
        for format in formats {
            let text = shell.run(&format!("tail source --from 0 --no-follow{format}"));
            shell.run(&format!("create copy {options} --if-exists replace"));
            shell.start(&format!("publish copy --finish{format}"), text).output();
            assert!(events(&shell, "copy") == expected, "{slot}{format}");
        }
    }
}

#[test]
fn a_payload_is_a_key_a_column_or_what_follows_a_colon() {
    let shell = ring_of("--schema level:u8 --heap 4K", "{\"payload\": \"hi\", \"level\": 3}\n{\"level\": 4}\n");
    let tail = |format: &str| shell.run(&format!("tail r --from 0{format}"));
    assert_eq!(tail(""), "{\"level\":3,\"payload\":\"hi\"}\n{\"level\":4,\"payload\":\"\"}\n");
    assert_eq!(tail(" --csv"), "level,payload\n3,\"hi\"\n4,\"\"\n");
    assert_eq!(tail(" --hex"), "03:6869\n04:\n");

    let shell = ring_of("--schema payload:u8 --heap 4K", r#"{"payload": 1, "(payload)": "hi"}"#);
    assert_eq!(events(&shell, "r"), [(vec![1], b"hi".into())]);
    assert_eq!(
        events(&ring_of("--slot-size 1 --heap 4K", "01\n\n02: ff\n"), "r"),
        [(vec![1], vec![]), (vec![2], vec![255])]
    );
}

#[test]
fn a_payload_that_has_no_place_is_refused() {
    let shell = Shell::new();
    shell.run("create plain --schema n:u8");
    shell.run("create small --schema n:u8 --heap 4K");
    shell.run("create lines --heap 4K");
    let too_long = format!("{{\"payload\":\"{}\"}}", "x".repeat(4097));
    for (arguments, input, words) in [
        ("plain", r#"{"n":1,"payload":"x"}"#, "Payloads need a ring that was created with --heap"),
        ("plain --csv", "n,payload\n1,x", "Payloads need a ring that was created with --heap"),
        ("plain --hex", "01:ff", "expected pairs of hex digits, found 01:ff"),
        ("small", r#"{"payload":"x","payload":"y"}"#, "the key \"payload\" appears twice"),
        ("small", r#"{"payload":{"a":1}}"#, "field \"payload\": expected a string"),
        ("small", &too_long, "takes payloads of up to 4096 bytes"),
        ("small --csv", "n\n1", "the header has no column for payload"),
        ("small --hex", "01:f", "the payload: expected pairs of hex digits"),
        ("lines", &"x".repeat(4097), "line 1 (after 0 events): it is longer than the 4096 bytes"),
    ] {
        shell.start(&format!("publish {arguments}"), input).fails(words);
    }
    assert_eq!(["plain", "small", "lines"].map(|ring| shell.open(ring).cursor()), [0; 3]);
}

#[test]
fn a_real_feed_is_held_whole_in_a_ring_of_under_three_mebibytes() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/coinbase.log");
    let Ok(feed) = fs::read_to_string(path) else {
        let _ = std::io::Write::write_all(&mut std::io::stderr(), b"skipped: needs ../shared/data/coinbase.log\n");
        return;
    };
    let shell = ring_of("--slots 16384 --heap 2M", &feed);
    assert!(shell.run("tail r --from 0").lines().eq(feed.lines()));
    assert!(shell.json("stat r --json")["memory"].as_u64().unwrap() < 3 << 20);
}

#[cfg(unix)]
#[test]
fn no_buffer_is_as_large_as_the_heap_may_become() {
    let shell = Shell::new();
    shell.run("create r --heap 4K --max-heap 8G");
    // The limit counts private memory, and not the ring's shared mapping.
    let script = r#"ulimit -d 65536 && echo one | "$0" publish r --finish && exec "$0" tail r --from 0"#;
    let mut command = Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_disruptor")]).env("DISRUPTOR_DIR", shell.path(""));
    let ended = command.output().unwrap();
    assert_eq!(ended.stdout, b"one\n", "{ended:?}");
}

#[test]
fn every_view_shows_the_heap_the_format_and_the_memory() {
    let shell = ring_of("--slots 4 --heap 1M --max-heap 1G", "x".repeat(2048));
    let ring = shell.json("stat r --json");
    assert_eq!(ring["heap"], json!({"initial": 1 << 20, "used": 2048, "allocated": 1 << 20, "max": 1 << 30}));
    assert_eq!((&ring["format_version"], &ring["slot_size"]), (&json!(2), &json!(null)));
    let memory = ring["memory"].as_u64().unwrap();
    assert!(ring["bytes"].as_u64().unwrap() > 1 << 30 && (1 << 20..2 << 20).contains(&memory), "{ring}");

    let memory_in_words = format!("{:.1} MiB", memory as f64 / f64::from(1 << 20));
    for line in ["ls", "stat r", "top -c 1 -i 10ms"] {
        let text = shell.run(line);
        assert!(text.contains("2.0 KiB used, 1.0 MiB allocated, 1.0 GiB max"), "{text}");
        assert!(text.contains(&memory_in_words) && text.to_lowercase().contains("format"), "{text}");
    }
    assert!(shell.start("gc", "").end().stdout.contains(&memory_in_words));
    let metrics = shell.run("stat r --prometheus");
    let heap = [("heap_used_bytes", 2048), ("heap_allocated_bytes", 1 << 20), ("heap_max_bytes", 1 << 30)];
    for (name, value) in heap.into_iter().chain([("format_version", 2), ("memory_bytes", memory)]) {
        assert!(metrics.contains(&format!("disruptor_{name}{{ring=\"r\"}} {value}\n")), "{name} in {metrics}");
    }
}

#[test]
fn a_heap_that_cannot_be_made_is_refused_with_the_cause() {
    let shell = Shell::new();
    shell.refuses("create r --heap 2MB", "such as 64M");
    shell.refuses("create r --slot-size 8 --max-heap 1G", "--heap <SIZE>");
    shell.refuses("create r --heap 2M --max-heap 1M", "max_heap must be from the heap's 2097152 bytes");
    shell.refuses("create r --heap 2M --max-message 8", "cannot be used with");
    assert!(!shell.path("r").exists());
}
