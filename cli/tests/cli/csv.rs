//! `publish --csv` and `tail --csv`.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use crate::events::{events, ring_of};
use crate::shell::Shell;

const SCHEMA: &str = "order_id:i64,price:f64,name:bytes[16],open:bool";
const CLEAN: &str = "order_id,price,name,open\n-7,1.5,\"a, \"\"b\"\"\",true\n2000,0.25,é,false\n";
const EVENTS: &str = r#"{"order_id":-7,"price":1.5,"name":"a, \"b\"","open":true}
{"order_id":2000,"price":0.25,"name":"é","open":false}
"#;

fn empty_ring(schema: &str) -> Shell {
    let shell = Shell::new();
    shell.run(&format!("create r --slots 2048 --schema={schema}"));
    shell
}

/// Publishes a file, and returns its events as JSON.
#[track_caller]
fn published(schema: &str, options: &str, file: &str) -> String {
    let shell = empty_ring(schema);
    shell.start(format!("publish r --csv --finish {options}").trim_end(), file).output();
    shell.run("tail r --from 0")
}

#[test]
fn a_file_gives_the_same_events_however_it_was_saved() {
    let with = |separator: &str| CLEAN.replace(',', separator).replace(&format!("a{separator} "), "a, ");
    for file in [
        CLEAN.into(),
        CLEAN.trim_end().into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.replace('\n', "\n\n \t\n,,,\n"),
        CLEAN.replace('\n', ",,\n"),
        CLEAN.replacen('\n', ",,\n", 1),
        with(";"),
        with("\t"),
        with("|"),
        with(" , "),
        CLEAN.replace("order_id,price", "\"Order ID\",PRICE"),
        CLEAN
            .replace("2000,0.25", "\"2e3\", .25 ")
            .replace("-7", "-7.000")
            .replace("true", "TRUE")
            .replace("false", "0"),
        "open,name,price,OrderId\n1,\"a, \"\"b\"\"\",1.5,-7\nFalse,é,0.25,2000\n".into(),
    ] {
        assert_eq!(published(SCHEMA, "", &file), EVENTS, "{file:?}");
    }
    assert_eq!(published(SCHEMA, "--decimal-comma", &with(";").replace('.', ",")), EVENTS);
}

#[test]
fn titles_above_the_header_are_skipped_with_a_note() {
    let shell = empty_ring(SCHEMA);
    let ended = shell.start("publish r --csv --finish", format!("sep=,\n\"Orders, 5\n\n{CLEAN}")).end();
    assert_eq!(ended.stderr, "disruptor: skipped 2 lines above the header, which is on line 4\n");
    assert_eq!(shell.run("tail r --from 0"), EVENTS);
}

#[test]
fn columns_and_fields_are_left_out_only_on_request() {
    let file = ",b,remark\n0,5,\"two\nlines\"\n";
    assert_eq!(published("a:u8,b:u8", "--ignore-unknown --allow-missing", file), "{\"a\":0,\"b\":5}\n");
    let shell = empty_ring("a:u8,b:u8");
    shell.start("publish r --csv --allow-missing", file).fails("line 1: there is no field for column 3, \"remark\"");
    shell.start("publish r --csv --ignore-unknown", file).fails("line 1: the header has no column for a.");
}

#[test]
fn an_exact_name_is_needed_where_fields_differ_only_in_case() {
    assert_eq!(published("ab:u8,AB:u8", "", "AB,ab\n1,2\n"), "{\"ab\":2,\"AB\":1}\n");
    empty_ring("ab:u8,AB:u8").start("publish r --csv", "Ab,ab\n").fails("no field for column 1");
}

#[test]
fn text_from_other_programs_is_taken_as_it_is() {
    let file = "a\n two spaces  \n'tis\n\"\"\"hi\"\"\"\n5\" nail\n\"x\n\ny\"\n";
    let expected = [" two spaces  ", "'tis", "\"hi\"", "5\" nail", "x\n\ny"];
    let expected = expected.map(|text| format!("{}\n", serde_json::json!({"a": text}))).concat();
    assert_eq!(published("a:bytes[16]", "", file), expected);
}

#[test]
fn a_bad_file_is_refused_with_the_line_and_the_cause() {
    for (file, words) in [
        (&b""[..], "the input is empty"),
        (b"\n1,2,a\n3,4,b\n", "line 2: expected a header that names the fields n, x, s, found 1,2,"),
        (b"n,x,s,N\n", "line 1: columns 1 and 4 both name the field \"n\""),
        (b"n,x,s\r1,2,a\r", "line 1: a line ends in CR alone"),
        (b"\xff\xfen\0", "UTF-16"),
        (b"n\0,\0x\0", "zero bytes"),
        (
            b"n,x,s\r\n\r\n1,2,\"a\r\nb\"\r\n1,2\r\n",
            "line 5 (after 1 event): the row has 2 cells, but the header has 3",
        ),
        (b"n,x,s\n1,000,2,a\n", "line 2 (after 0 events): the row has 4 cells"),
        (b"n,x,s,\n1,000,2,a\n", "column 4 holds a, but has no name"),
        (b"n,x,s\n1,2,\"a\n3,4,b\n", "line 2 (after 0 events): column 3 opens a quote that is not closed"),
        (b"n,x,s\n1,2,\"a\n3,4,\"b\"\n", "line 2 (after 0 events): column 3 goes on after its closing quote"),
        (b"n,x,s\n1,,a\n", "field \"x\": expected a number that fits f32, found nothing"),
        (b"n,x,s\n1,#N/A,a\n", "found #N/A"),
        (b"n,x,s\n1.5,2,a\n", "field \"n\": expected an integer"),
        (b"n,x,s\n1,2,caf\xe9\n", "field \"s\": caf\\xe9 is not UTF-8"),
        (b"n,x,s\n1,2,seventeen letters\n", "at most 16 bytes, found 17"),
        (b"n;x;s\n1;2,5;a\n", "pass --decimal-comma"),
        (b"n;x;s\n1.000;2;a\n", "1.000 may or may not mean thousands"),
        (b"n,x,s\n1.23457E+11,2,a\n", "rounded by a spreadsheet"),
    ] {
        let shell = empty_ring("n:i64,x:f32,s:bytes[16]");
        shell.start("publish r --csv --finish", file).fails(words);
        assert!(!shell.open("r").is_finished());
    }
    empty_ring("x:f32").start("publish r --csv --decimal-comma", "x\n1.234\n").fails("1.234 has a point");
}

#[test]
fn csv_needs_a_schema() {
    let shell = ring_of("--max-message 8", "");
    shell.refuses("tail r --csv", "--csv needs a ring with a schema");
    shell.run("create plain --slot-size 8");
    shell.refuses("publish plain --csv", "--csv needs a ring with a schema");
}

/// Checks that `publish --csv` makes the same bytes of what `tail --csv` prints, and returns that.
#[track_caller]
fn round_trip(schema: &str, original: &Shell) -> String {
    let (file, copy) = (original.run("tail r --from 0 --csv"), empty_ring(schema));
    copy.start("publish r --csv --finish", &file).output();
    assert_eq!(events(&copy, "r"), events(original, "r"));
    file
}

#[test]
fn every_type_is_written_and_read_back() {
    let schema = "-a:i64,b:u64,x:f32,y:f64,on:bool,grid:f32[2,2],names:bytes[4][2]";
    let line = r#"{"-a":-9223372036854775808,"b":18446744073709551615,"x":0.1,"y":"NaN","on":true,
        "grid":[[-0.0,1e-45],["Infinity",2]],"names":["=1",{"hex":"ff"}]}"#;
    let original = ring_of(&format!("--schema={schema}"), line.replace('\n', ""));
    let expected = r#"'-a,b,x,y,on,grid,names
-9223372036854775808,18446744073709551615,0.1,NaN,true,"[[-0.0,1e-45],[""Infinity"",2.0]]","[""=1"",{""hex"":""ff""}]"
"#;
    assert_eq!(round_trip(schema, &original), expected);
}

#[test]
fn text_stays_text_in_a_spreadsheet_and_is_read_back() {
    let cells = [
        ("plain, \"text\" ", r#""plain, ""text"" ""#),
        ("", r#""""#),
        ("=1+1", r#""'=1+1""#),
        ("+1", r#""'+1""#),
        ("-x", r#""'-x""#),
        ("@SUM(A1)", r#""'@SUM(A1)""#),
        ("\t=1", "\"'\t=1\""),
        ("007", r#""'007""#),
        ("1/2", r#""'1/2""#),
        ("True", r#""'True""#),
        ("SEPT2", r#""'SEPT2""#),
        ("Mars 2", r#""Mars 2""#),
        ("'=1", r#""''=1""#),
        ("two\nlines", "\"two\nlines\""),
        ("\x1b[2J\r\u{200f}", r#""""\u001b[2J\r\u200f""""#),
        (r#""\r""#, r#""'""\r""""#),
    ];
    let input = cells.map(|(text, _)| format!("{}\n", serde_json::json!({"s": text}))).concat();
    let expected = cells.map(|(_, cell)| format!("{cell}\n")).concat();
    assert_eq!(round_trip("s:bytes[16]", &ring_of("--schema s:bytes[16]", input)), format!("s\n{expected}"));
}

#[test]
fn every_short_string_of_awkward_bytes_is_read_back() {
    let alphabet = b"\0\n\r \"',a={\xff";
    let strings = alphabet.iter().flat_map(|a| alphabet.iter().flat_map(move |b| alphabet.map(|c| [*a, *b, c])));
    let input: String = strings.map(|string| hex::encode(string).repeat(2) + "\n").collect();
    let (schema, original) = ("s:bytes[3],t:bytes[3]", empty_ring("s:bytes[3],t:bytes[3]"));
    original.start("publish r --hex --finish", input).output();
    round_trip(schema, &original);
}

#[test]
fn a_real_trading_day_gives_the_known_answers_and_is_read_back() {
    let Ok(file) = fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/amzn-messages.csv")) else {
        let _ = std::io::Write::write_all(&mut std::io::stderr(), b"skipped: needs ../shared/data/amzn-messages.csv\n");
        return;
    };
    // The fields are in another order than the columns.
    let (schema, shell) = ("price:i64,size:i64,type:i64,time:f64,direction:i64,order_id:i64", Shell::new());
    shell.run(&format!("create r --slots 65536 --schema {schema}"));
    shell.start("publish r --csv --finish", file).output();
    let printed = shell.run("tail r --from 0 --csv");
    let orders = events(&shell, "r");

    let word = |order: &[u8], index: usize| <[u8; 8]>::try_from(&order[8 * index..][..8]).unwrap();
    let [price, size, kind] = [0, 1, 2].map(|index| move |order: &[u8]| i64::from_le_bytes(word(order, index)));
    let trades: Vec<_> = orders.iter().filter(|order| matches!(kind(order), 4 | 5)).collect();
    let minutes: HashSet<_> = trades.iter().map(|trade| (f64::from_le_bytes(word(trade, 3)) / 60.0) as u64).collect();
    assert_eq!((orders.len(), trades.len(), minutes.len()), (57_515, 11_419, 387));
    assert_eq!(trades.iter().map(|trade| size(trade)).sum::<i64>(), 810_755);
    assert_eq!(trades.iter().map(|trade| size(trade) * price(trade)).sum::<i64>(), 1_805_022_489_150);
    assert_eq!(orders.iter().filter(|order| size(order) >= 1000).count(), 151);

    shell.run(&format!("create copy --slots 65536 --schema {schema}"));
    shell.start("publish copy --csv --finish", printed).output();
    assert!(events(&shell, "copy") == orders);
}
