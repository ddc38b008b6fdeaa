//! Input that `publish` could misread, and slots too large for the memory that is left.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use crate::events::{events, ring_of};
use crate::shell::Shell;

#[track_caller]
fn assert_refused(create_options: &str, publish_options: &str, input: impl AsRef<[u8]>, words: &str) {
    let shell = Shell::new();
    shell.run(&format!("create r {create_options}"));
    shell.start(format!("publish r {publish_options}").trim_end(), input).fails(words);
}

#[test]
fn a_key_that_comes_twice_is_refused() {
    for line in [r#"{"a": 1, "b": "", "a": 2}"#, r#"{"a": 1, "\u0061": 1}"#] {
        assert_refused("--schema a:u8,b:bytes[1]", "", line, "line 1 (after 0 events): the key \"a\" appears twice");
    }
    assert_refused("--schema b:bytes[1]", "", r#"{"b": {"hex": "00", "hex": "01"}}"#, "expected a string");
    assert_refused("--max-message 4", "--json", r#"{"event": "a", "event": "b"}"#, "the key \"event\" appears twice");
}

#[test]
fn a_line_that_ends_in_cr_alone_is_refused_wherever_it_is() {
    assert_refused("--max-message 40", "", "a\rb\rc\n", "line 1 (after 0 events): a line ends in CR alone");
    assert_refused("--max-message 40", "", "a\nb\rc\r\n", "line 2 (after 1 event): a line ends in CR alone");
    assert_refused("--max-message 40", "--hex", "00\r11\n", "CR alone");
}

#[test]
fn nan_and_infinity_need_no_quotes() {
    let line = r#"{"s": "\" NaN \\", "x": [NaN, Infinity, -Infinity], "NaN": NaN}"#;
    let shell = ring_of("--schema s:bytes[9],x:f32[3],NaN:f64", line);
    let printed = r#"{"s":"\" NaN \\","x":["NaN","Infinity","-Infinity"],"NaN":"NaN"}"#;
    assert_eq!(shell.run("tail r --from 0").trim_end(), printed);
    assert_refused("--schema a:i64", "", r#"{"a": NaN}"#, "found NaN");
    assert_refused("--schema a:f64", "", r#"{"a": 1NaN}"#, "found 1NaN");
    assert_refused("--schema a:bytes[8]", "", r#"{"a": NaN}"#, "expected a string, found NaN");
}

#[test]
fn an_integer_may_be_spelled_any_way_that_is_exact() {
    let spellings = ["1e3", "1.5E+3", "12000e-3", "-0.0", "0e999999999999", "9.223372036854775807e18", "\"-17\""];
    let shell = ring_of("--schema a:i64", spellings.map(|number| format!("{{\"a\": {number}}}\n")).concat());
    assert_eq!(events(&shell, "r"), [1000, 1500, 12, 0, 0, i64::MAX, -17].map(i64::to_le_bytes));
    for number in ["1e-1", "1.0001e3", "1e19", "1e999999999999", "1e-999999999999", "\"\"", "\"0x10\"", "\"1,000\""] {
        assert_refused("--schema a:i64", "", format!("{{\"a\": {number}}}"), "expected an integer");
    }
}

#[test]
fn numbers_may_be_in_quotes_and_other_keys_may_be_ignored() {
    let line = r#"{"type": "match", "price": "0.1", "more": {"size": [NaN]}, "size": "18446744073709551615"}"#;
    assert_refused("--schema price:f64,size:u64", "", line, "--ignore-unknown");
    let shell = Shell::new();
    shell.run("create r --schema price:f64,size:u64");
    shell.start("publish r --ignore-unknown", r#"{"Price": 1}"#).fails("none of the keys is a field");
    shell.start("publish r --ignore-unknown --finish", line).output();
    assert_eq!(events(&shell, "r"), [[0.1_f64.to_le_bytes(), u64::MAX.to_le_bytes()].concat()]);
}

#[test]
fn publish_json_reads_back_what_tail_json_prints() {
    let awkward = ["", "0a", "0d000a", "ff00", "efbbbf20", "e2808ff3a08181", "7b22686578223a223030227d"].join("\n");
    for (options, input) in [
        ("--max-message 12", &*awkward),
        ("--slot-size 2", "00ff\n0d0a"),
        ("--schema event:u8,sequence:bytes[2]", "01ff00\n020a41"),
    ] {
        let original = Shell::new();
        original.run(&format!("create r {options}"));
        original.start("publish r --hex --finish", input).output();
        let expected: Vec<_> = input.split('\n').map(|line| hex::decode(line).unwrap()).collect();
        for format in ["--json", "--json --hex"] {
            let copy = Shell::new();
            copy.run(&format!("create r {options}"));
            let printed = original.run(&format!("tail r --from 0 {format}"));
            copy.start(&format!("publish r --finish {format}"), printed + "\n").output();
            assert_eq!(events(&copy, "r"), expected, "{options} {format}");
        }
    }
    assert_refused("--schema a:u8", "", r#"{"sequence": 0, "event": {"a": 1}}"#, "pass --json");
    assert_refused("--schema a:u8", "--json", r#"{"a": 1}"#, "the key \"a\"");
    assert_refused("--schema a:u8", "--json", r#"{"sequence": 1}"#, "no key \"event\"");
}

#[test]
fn invisible_and_direction_changing_characters_are_escaped() {
    let text = "\u{61c}\u{200e}\u{200f}\u{200b}\u{2060}\u{feff}\u{ad}\u{3164}\u{e0041}";
    let shell = ring_of("--max-message 64", format!("a{text}\n👩\u{200d}🔬 می\u{200c}روم\n"));
    let escaped = r"a\u{61c}\u{200e}\u{200f}\u{200b}\u{2060}\u{feff}\u{ad}\u{3164}\u{e0041}";
    assert_eq!(shell.run("tail r --from 0"), format!("{escaped}\n👩\u{200d}🔬 می\u{200c}روم\n"));
    shell.run(&format!("create a{text} --slot-size 1"));
    for line in ["tail r --from 0 --count 1 --json", "ls", "ls --json", "ls --prometheus", "top -c 1 -i 10ms"] {
        let printed = shell.run(line);
        assert!(printed.is_ascii() && printed.contains("200f"), "{line}: {printed:?}");
    }
    assert_eq!(shell.json("tail r --from 0 --count 1 --json")["event"], format!("a{text}"));
}

/// Runs the command with a limit on its heap, which does not count the ring's shared memory.
/// Returns its status and its errors.
#[cfg(unix)]
fn with_heap_limit(shell: &Shell, mebibytes: usize, line: &str, input: &str) -> (Option<i32>, String) {
    fs::write(shell.path("input"), input).unwrap();
    let script = format!("ulimit -d {} && exec timeout 60 \"$0\" {line}", mebibytes << 10);
    let mut command = Command::new("sh");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_disruptor")]).env("DISRUPTOR_DIR", shell.path(""));
    let ended = command.stdin(File::open(shell.path("input")).unwrap()).stdout(Stdio::null()).output().unwrap();
    (ended.status.code(), String::from_utf8(ended.stderr).unwrap())
}

#[cfg(unix)]
#[test]
fn a_slot_that_does_not_fit_in_memory_is_an_error_and_not_an_abort() {
    let shell = Shell::new();
    shell.run("create messages --slots 1 --max-message 16777216");
    shell.run("create frames --slots 1 --schema pixels:u8[16777216]");
    let long_line = "x".repeat(16 << 20);
    for (line, input) in [("tail messages --no-follow", ""), ("publish frames", "{}"), ("publish messages", &long_line)]
    {
        let (code, errors) = with_heap_limit(&shell, 8, line, input);
        assert!(code == Some(1) && errors.contains("not enough memory"), "{line}: {code:?} {errors}");
    }
    assert_eq!(with_heap_limit(&shell, 8, "publish messages", "short"), (Some(0), String::new()));
}

#[cfg(unix)]
#[test]
fn tail_needs_memory_for_one_event_however_long_its_text_is() {
    let shell = ring_of("--slots 1 --max-message 2097152", "\x01".repeat(2 << 20));
    for format in ["", "--hex", "--json --hex"] {
        assert_eq!(with_heap_limit(&shell, 5, &format!("tail r -n 1 {format}"), ""), (Some(0), String::new()));
    }
}

#[cfg_attr(windows, ignore = "a command line has at most 32,767 characters")]
#[test]
fn the_widest_schema_takes_its_fields_in_any_order() {
    let schema = (0..4096).map(|index| format!("f{index}:u16")).collect::<Vec<_>>().join(",");
    let entries = (0..4096).rev().map(|index| format!("\"f{index}\":{index}")).collect::<Vec<_>>().join(",");
    let shell = ring_of(&format!("--slots 2 --schema {schema}"), format!("{{{entries}}}"));
    assert_eq!(events(&shell, "r"), [(0..4096).flat_map(u16::to_le_bytes).collect::<Vec<_>>()]);
    shell.run(&format!("create again --slots 2 --schema {schema}"));
    shell.start("publish again", r#"{"g": 1}"#).fails("f18, f19 and 4076 more");
}
