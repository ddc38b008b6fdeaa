//! Times, half floats, complex numbers, text and records, as JSON and as CSV.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::shell::Shell;

fn publish(schema: &str, options: &str, input: &str) -> (Shell, crate::shell::Job) {
    let shell = Shell::new();
    shell.run(&format!("create r --slots 128 --schema={schema}"));
    let job = shell.start(format!("publish r --finish {options}").trim_end(), input);
    (shell, job)
}

/// Publishes `input` with the options `from`, and returns what `tail` prints with the options `to`.
#[track_caller]
fn convert(schema: &str, from: &str, to: &str, input: &str) -> String {
    let (shell, job) = publish(schema, from, input);
    job.output();
    shell.run(format!("tail r --from 0 {to}").trim_end())
}

#[track_caller]
fn assert_refused(schema: &str, input: &str, words: &str) {
    let (_shell, job) = publish(schema, "", input);
    job.fails(words);
}

/// Checks that the events, given as hex, come back the same from JSON and from CSV.
#[track_caller]
fn assert_round_trips(schema: &str, events: &str) {
    for format in ["", "--csv"] {
        let text = convert(schema, "--hex", format, events);
        assert_eq!(convert(schema, format, "--hex", &text), events, "{text}");
    }
}

const QUOTE: &str = "at:time[us],took:duration[ms],gain:f16,z:c64,name:utf32[4],\
                     bid:{price:i64,venue:{id:u8}},asks:{price:i64,size:u32}[2]";
const QUOTE_JSON: &str = concat!(
    r#"{"at":"2021-04-17T16:43:37.089723Z","took":-5,"gain":0.1,"z":[1.5,-2.0],"name":"é😀","#,
    r#""bid":{"price":7,"venue":{"id":3}},"asks":[{"price":8,"size":1},{"price":9,"size":2}]}"#,
    "\n",
    r#"{"at":"NaT","took":"NaT","gain":"-Infinity","z":["NaN",0.0],"name":"=1+1","#,
    r#""bid":{"price":0,"venue":{"id":0}},"asks":[{"price":0,"size":0},{"price":0,"size":0}]}"#,
    "\n",
);
const QUOTE_CSV: &str = r#"at,took,gain,z,name,bid.price,bid.venue.id,asks
2021-04-17T16:43:37.089723Z,-5,0.1,"[1.5,-2.0]","é😀",7,3,"[{""price"":8,""size"":1},{""price"":9,""size"":2}]"
NaT,NaT,-Infinity,"[""NaN"",0.0]","'=1+1",0,0,"[{""price"":0,""size"":0},{""price"":0,""size"":0}]"
"#;

#[test]
fn every_type_goes_between_json_and_csv() {
    assert_eq!(convert(QUOTE, "", "--csv", QUOTE_JSON), QUOTE_CSV);
    assert_eq!(convert(QUOTE, "--csv", "", QUOTE_CSV), QUOTE_JSON);
}

#[test]
fn values_lie_in_the_slot_as_numpy_has_them() {
    let event = r#"{"h":1.5,"z":[1,-2],"s":"é","r":{"b":7}}"#;
    let bytes = ["003e0000", "0000803f000000c0", "e900000000000000", "00000700", "\n"].concat();
    assert_eq!(convert("h:f16,z:c64,s:utf32[2],r:{a:u8,b:u16}", "", "--hex", event), bytes);
}

#[test]
fn a_time_is_a_count_of_its_unit_since_1970() {
    for (unit, text, count) in [
        ("Y", "1969", -1_i64),
        ("M", "2021-04", 615),
        ("3M", "2021-04", 205),
        ("W", "2021-04-15", 2676),
        ("D", "2000-02-29", 11_016),
        ("D", "-000001-12-31", -719_529),
        ("h", "2021-04-17T16:00:00Z", 449_632),
        ("m", "1969-12-31T23:59:00Z", -1),
        ("s", "+292277026596-12-04T15:30:07Z", i64::MAX),
        ("ms", "1969-12-31T23:59:59.999Z", -1),
        ("ns", "2262-04-11T23:47:16.854775807Z", i64::MAX),
        ("100ns", "1970-01-01T00:00:00.000000300Z", 3),
        ("as", "1970-01-01T00:00:01.000000000000000001Z", 1_000_000_000_000_000_001),
    ] {
        let schema = format!("t:time[{unit}]");
        let (json, hex) = (format!("{{\"t\":\"{text}\"}}\n"), format!("{:016x}\n", count.swap_bytes()));
        assert_eq!(convert(&schema, "", "--hex", &json), hex, "{text}");
        assert_eq!(convert(&schema, "--hex", "", &hex), json);
    }
}

#[test]
fn the_extremes_of_every_unit_round_trip() {
    let units = "Y M W D h m s ms us ns ps fs as 2147483647Y 2147483647W 2147483647as 1500ms".split(' ');
    let fields = Vec::from_iter(units.map(|unit| format!("t{unit}:time[{unit}],d{unit}:duration[{unit}]")));
    let counts = [i64::MIN, i64::MIN + 1, -1, 0, 1, 1_618_677_817, i64::MAX];
    let events = counts.map(|count| format!("{:016x}", count.swap_bytes()).repeat(2 * fields.len()) + "\n");
    assert_round_trips(&fields.join(","), &events.concat());
}

#[test]
fn a_time_is_converted_to_utc_however_it_is_spelled() {
    let spellings = [
        "2021-04-17T16:43:37.5Z",
        "2021-04-17t16:43:37.500000000000000000000z",
        "2021-04-17 16:43:37.5",
        "\"2021-04-17T16:43:37,5Z\"",
        "2021-04-17 16:43:37.5 UTC",
        "2021-04-18T02:13:37.5+09:30",
        "2021-04-17 11:43:37.5 -0500",
        "2021-04-17 18:43:37.5+02",
        "2021-04-17T18:43:37.5+02:00[Europe/Paris]",
    ];
    let printed = convert("t:time[ms]", "--csv", "--csv", &format!("t\n{}", spellings.join("\n")));
    assert_eq!(printed, format!("t\n{}", "2021-04-17T16:43:37.500Z\n".repeat(spellings.len())));
}

#[test]
fn a_time_that_would_change_or_could_be_misread_is_refused() {
    for (unit, text, words) in [
        ("ms", "2021-04-17T16:43:37.0897Z", "more precise than time[ms]"),
        ("as", "1970-01-01T00:00:00.0000000000000000001Z", "more precise than time[as]"),
        ("D", "2021-04-17T00:00:00+02:00", "more precise than time[D]"),
        ("M", "2021-04-17", "more precise than time[M]"),
        ("Y", "2021-04", "more precise than time[Y]"),
        ("ns", "2263-01-01", "too far from 1970 for time[ns]"),
        ("ns", "1677-09-21T00:12:43.145224192Z", "too far from 1970"),
        ("as", "+99999999999999999999999999999-01-01", "too far from 1970"),
        ("s", "2016-12-31T23:59:60Z", "leap second"),
        ("s", "2021-04-17T16:43:37[Europe/Paris]", "not its offset"),
        ("s", "2021-02-29", "expected a time in ISO 8601"),
        ("s", "2021-04-17T16:43.5", "expected a time in ISO 8601"),
        ("s", "04/05/2021", "expected a time in ISO 8601"),
        ("s", "1618677817", "expected a time in ISO 8601"),
        ("Y", "20210417", "expected a time in ISO 8601"),
        ("s", "", "found nothing"),
    ] {
        assert_refused(&format!("t:time[{unit}]"), &format!("{{\"t\":\"{text}\"}}"), words);
    }
}

#[test]
fn a_value_that_does_not_fit_is_refused_with_its_field() {
    for (event, words) in [
        (r#"{"took":1.5}"#, "field \"took\": expected a whole number of ms"),
        (r#"{"took":-9223372036854775808}"#, "field \"took\": expected a whole number of ms"),
        (r#"{"gain":65520}"#, "field \"gain\": expected a number that fits f16"),
        (r#"{"z":1}"#, "field \"z\": expected an array of 2"),
        (r#"{"name":"ééééé"}"#, "field \"name\": expected at most 4 characters, found 5"),
        (r#"{"name":{"hex":"c3"}}"#, "field \"name\": expected UTF-8"),
        (r#"{"bid":{"venue":{"id":256}}}"#, "field \"bid\": field \"venue\": field \"id\": expected an integer"),
        (r#"{"bid":{"price":1,"cost":1}}"#, "field \"bid\": there is no field \"cost\""),
        (r#"{"bid":{"price":1,"venue":{},"price":1}}"#, "the key \"price\" appears twice"),
        (r#"{"asks":[{}]}"#, "field \"asks\": expected an array of 2"),
    ] {
        assert_refused(QUOTE, event, words);
    }
}

#[test]
fn every_finite_half_float_round_trips() {
    let finite = (0..=u16::MAX).filter(|bits| bits & 0x7c00 != 0x7c00);
    let event = String::from_iter(finite.map(|bits| format!("{:04x}", bits.swap_bytes())));
    let schema = format!("h:f16[{}]", event.len() / 4);
    assert_eq!(convert(&schema, "", "--hex", &convert(&schema, "--hex", "", &event)).trim_end(), event);
}

#[test]
fn numbers_that_are_not_characters_round_trip() {
    assert_round_trips("s:utf32[3]", "00d800004100000000000000\n41414141ffffffff0a000000\n000000000000000041000000\n");
}

#[test]
fn the_keys_of_many_small_records_do_not_make_a_line_too_long() {
    let schema = format!("r:{{{}:u8}}[40000]", "k".repeat(64));
    let event = "07".repeat(40_000);
    assert_eq!(convert(&schema, "", "--hex", &convert(&schema, "--hex", "", &event)).trim_end(), event);
}

#[test]
fn an_exchanges_trades_are_published_as_it_sent_them() {
    let Ok(log) = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/coinbase.log"))
    else {
        let _ = std::io::Write::write_all(&mut std::io::stderr(), b"skipped: needs ../shared/data/coinbase.log\n");
        return;
    };
    let messages = log.lines().filter_map(|line| Some(line.split_once(": ")?.1));
    let sent = Vec::from_iter(messages.filter(|message| message.contains(r#""type":"match""#)));
    let schema = "time:time[us],product_id:utf32[12],price:f64,size:f64";
    let printed = convert(schema, "--ignore-unknown", "", &sent.join("\n"));

    let parse = |line| serde_json::from_str::<Value>(line).unwrap();
    let trades = Vec::from_iter(printed.lines().map(parse));
    assert_eq!(trades.len(), 97);
    for (trade, sent) in trades.iter().zip(sent.into_iter().map(parse)) {
        assert_eq!((&trade["time"], &trade["product_id"]), (&sent["time"], &sent["product_id"]));
    }
    let notional: f64 = trades.iter().map(|t| t["price"].as_f64().unwrap() * t["size"].as_f64().unwrap()).sum();
    assert!((notional - 38_385.138_778_223_53).abs() < 1e-9, "{notional}");
}
