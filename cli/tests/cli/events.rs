//! `publish` and `tail`.

use std::fs;
use std::path::Path;

use disruptor_core::Error;

use crate::shell::{PATIENCE, Shell, eventually};

/// Every event of a finished ring, as the library gives it.
pub fn events(shell: &Shell, ring: &str) -> Vec<Vec<u8>> {
    let ring = shell.open(ring);
    let (mut consumer, mut buffer) = (ring.unnamed_consumer(&[]).unwrap(), vec![0; ring.layout().size()]);
    std::iter::from_fn(|| match consumer.recv_into(&mut buffer, PATIENCE) {
        Err(Error::Finished) => None,
        received => Some(buffer[..received.unwrap().length].to_vec()),
    })
    .collect()
}

pub fn ring_of(options: &str, input: impl AsRef<[u8]>) -> Shell {
    let shell = Shell::new();
    shell.run(&format!("create r {options}"));
    shell.start("publish r --finish", input).output();
    shell
}

#[test]
fn lines_are_messages_however_they_end() {
    for input in ["one\n\n é \n", "one\r\n\r\n é \r\n", "\u{feff}one\n\r\n é "] {
        assert_eq!(events(&ring_of("--max-message 4", input), "r"), ["one", "", " é "].map(str::as_bytes));
    }
    assert_eq!(events(&ring_of("--max-message 4", "\u{feff}full\r\n"), "r"), [b"full"]);
    assert!(events(&ring_of("--max-message 4", "\u{feff}"), "r").is_empty());
}

#[test]
fn a_real_log_goes_through_eight_slots() {
    let Ok(log) = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/bgl.log")) else {
        let _ = std::io::Write::write_all(&mut std::io::stderr(), b"skipped: needs ../shared/data/bgl.log\n");
        return;
    };
    let shell = Shell::new();
    shell.run("create r --slots 8 --max-message 504");
    let publisher = shell.start("publish r --finish", &log);
    assert_eq!(events(&shell, "r"), log.lines().map(str::as_bytes).collect::<Vec<_>>());
    publisher.output();
}

#[test]
fn a_bare_object_given_with_the_json_option_is_refused_with_advice() {
    let shell = Shell::new();
    shell.run("create r --schema size:u8");
    for command in ["publish r --json", "publish r --json --ignore-unknown"] {
        shell.start(command, br#"{"size": 1}"#).fails("leave out --json");
    }
}

#[test]
fn a_bad_line_is_named_and_ends_the_publishing_but_not_the_stream() {
    let (tick, long) = ("--schema size:u8,at:f32[2],name:bytes[2],on:bool", "x".repeat(100_000));
    for (options, input, words) in [
        ("--max-message 4", &b"ok\nfive!\nok\n"[..], "line 2 (after 1 event): it is longer than the 4 bytes"),
        ("--max-message 4", long.as_bytes(), "line 1 (after 0 events): it is longer"),
        ("--max-message 40", b"\xff\xfea\0\n\0", "UTF-16"),
        ("--max-message 40", b"one\rtwo\r", "CR alone"),
        ("--slot-size 2", b"00ff\n\n0g00\n", "line 3 (after 1 event): expected pairs of hex digits, found 0g00"),
        ("--slot-size 2", b"00ff00\n", "3"),
        (tick, b"1,2\n", "expected a JSON object with the fields size, at, name, on"),
        (tick, br#"{"szie": 1}"#, "there is no field \"szie\""),
        (tick, br#"{"size": 256}"#, "field \"size\": expected an integer from 0 to 255, found 256"),
        (tick, br#"{"size": 1.5}"#, "found 1.5"),
        (tick, br#"{"size": null}"#, "found null"),
        (tick, br#"{"at": [1]}"#, "expected an array of 2"),
        (tick, br#"{"at": [1, 1e39]}"#, "fits f32"),
        (tick, br#"{"name": "abc"}"#, "at most 2 bytes"),
        (tick, br#"{"on": 1}"#, "true or false"),
    ] {
        let shell = Shell::new();
        shell.run(&format!("create r {options}"));
        shell.start("publish r --finish", input).fails(words);
        assert!(!shell.open("r").is_finished());
    }
}

#[test]
fn json_fills_the_fields_at_their_offsets() {
    let shell =
        ring_of("--schema a:u8,b:i16[2],c:bytes[3]", "{\"b\": [-2, 3], \"c\": \"hi\", \"a\": 1}\n\n{\"a\": 2.0}\n");
    assert_eq!(events(&shell, "r"), [[1, 0, 0xfe, 0xff, 3, 0, b'h', b'i', 0, 0], [2, 0, 0, 0, 0, 0, 0, 0, 0, 0]]);
}

#[test]
fn every_type_comes_out_as_it_went_in() {
    let schema = "a:i8,b:i16,c:i32,d:i64,e:u8,f:u16,g:u32,h:u64,x:f32[3],y:f64[2,2],on:bool,s:bytes[6][2]";
    let line = concat!(
        r#"{"a":-128,"b":-32768,"c":-2147483648,"d":-9223372036854775808,"e":255,"f":65535,"g":4294967295,"#,
        r#""h":18446744073709551615,"x":[0.1,7.038531e-26,"NaN"],"y":[[-0.0,5e-324],["Infinity","-Infinity"]],"#,
        r#""on":true,"s":["\"\u001b\u009b\u007f",{"hex":"ff0001"}]}"#,
        "\n"
    );
    assert_eq!(ring_of(&format!("--schema {schema}"), line).run("tail r --from 0"), line);
}

#[test]
fn plain_slots_are_hex() {
    assert_eq!(ring_of("--slot-size 3", "00 FF 1b\n0a0b0c\n").run("tail r --from 0"), "00ff1b\n0a0b0c\n");
}

#[test]
fn a_message_is_one_line_of_harmless_text() {
    let shell = Shell::new();
    shell.run("create r --max-message 32");
    let message = hex::encode([&b"\x1b[2J\r\n\t\\\xff"[..], "\u{9b}é".as_bytes()].concat());
    shell.start("publish r --hex --finish", format!("{message}\n6869\n")).output();
    assert_eq!(shell.run("tail r -n 2"), "\\x1b[2J\\r\\n\t\\\\xff\\u{9b}é\nhi\n");
    assert_eq!(shell.run("tail r -n 2 --hex"), format!("{message}\n6869\n"));
    let json = format!("{{\"sequence\":0,\"event\":{{\"hex\":\"{message}\"}}}}\n{{\"sequence\":1,\"event\":\"hi\"}}\n");
    assert_eq!(shell.run("tail r -n 2 --json"), json);
}

#[test]
fn tail_starts_where_it_is_told_and_counts_what_is_gone() {
    for producers in [1, 2] {
        let options = format!("--max-message 1 --slots 4 --overwrite --first-sequence 10 --max-producers {producers}");
        assert_eq!(ring_of(&options, "a\nb\n").run("tail r --from 0"), "a\nb\n");
        let shell = ring_of(&options, "a\nb\nc\nd\ne\nf\n");
        assert_eq!(shell.run("tail r"), "");
        assert_eq!(shell.run("tail r --last 2"), "e\nf\n");
        assert_eq!(shell.run("tail r --last 99"), "c\nd\ne\nf\n");
        assert_eq!(shell.run("tail r --from 13 --count 1"), "d\n");
        let lapped = shell.start("tail r --from 10", "").end();
        assert_eq!((&*lapped.stdout, &*lapped.stderr), ("c\nd\ne\nf\n", "disruptor: missed 2 events\n"));
    }
}

#[test]
fn tail_follows_a_stage_and_prints_each_event_as_it_comes() {
    let shell = Shell::new();
    let tail = shell.start("tail r --wait 60 --after risk --from 1", "");
    shell.run("create r --max-message 1 --stages risk");
    shell.start("publish r", "a\nb\nc\n").output();
    assert_eq!(shell.run("tail r --after risk --from 0 --no-follow"), "");
    shell.run("skip r risk 2");
    eventually("the second event", || (tail.so_far() == "b\n").then_some(()));
    shell.run("skip r risk");
    shell.run("finish r");
    assert_eq!(tail.output(), "b\nc\n");
}
