//! Schemas, and what an opener may expect of one.

use disruptor_core::{Error, Layout, OpenOptions, Ring, RingOptions, Scalar, raw};

use crate::support::*;

#[test]
fn offsets_follow_the_rules_of_c_unless_given() {
    for (schema, layout) in [
        ("time:i64,price:i64,size:u32,flag:u8", "schema 24 time:i64@0,price:i64@8,size:u32@16,flag:u8@20"),
        (" a : U8 ,\n b : F64 [ 2 , 3 ] , c : Bytes[3] ", "schema 64 a:u8@0,b:f64[2,3]@8,c:bytes[3]@56"),
        ("kind:bool,size:u32@17,next:u8", "schema 22 kind:bool@0,size:u32@17,next:u8@21"),
        ("rgb:u8[1080,1920,3]", "schema 6220800 rgb:u8[1080,1920,3]@0"),
        ("a:u8,h:F16,z:c64,w:c128,s:utf32[3][2]", "schema 56 a:u8@0,h:f16@2,z:c64@4,w:c128@16,s:utf32[3][2]@32"),
        ("a:u8,t:Time[ 1M ],d:duration[100ns][2]", "schema 32 a:u8@0,t:time[M]@8,d:duration[100ns][2]@16"),
        ("a:u8,bid:{price:i64,size:u32}[2],b:u8", "schema 48 a:u8@0,bid:{price:i64@0,size:u32@8;16}[2]@8,b:u8@40"),
        ("a:u8,packed:{price:i64,size:u32;12}", "schema 13 a:u8@0,packed:{price:i64@0,size:u32@8;12}@1"),
        ("a:u8,b:{c:u8,d:{e:u16}}", "schema 6 a:u8@0,b:{c:u8@0,d:{e:u16@0;2}@2;4}@2"),
    ] {
        assert_eq!(Layout::schema(schema).unwrap().to_string(), layout);
        assert_eq!(layout.parse::<Layout>().unwrap(), Layout::schema(schema).unwrap());
    }
}

#[test]
fn a_bad_schema_is_refused_with_the_place() {
    let many = Vec::from_iter((0..4097).map(|number| format!("f{number}:u8"))).join(",");
    let many_inside = format!("r:{{{}}}", many.split_once(',').unwrap().1);
    for (schema, words) in [
        ("", "column 1: expected a field's name, found the end"),
        ("a:i64,b:float", "column 9: unknown type \"float\""),
        ("a:i64 b:i64", "column 7: expected \",\""),
        ("a:i64,a:u8", "column 7: there are two fields named \"a\""),
        ("a:u8[0]", "column 6: expected a length from 1"),
        ("a:u8[99999999999999999999]", "column 6: expected a length"),
        ("a:u64[1000000,1000000,1000000,1000000]", "\"a\" ends past the largest slot"),
        ("a:i64,b:u8@4", "\"b\" at offset 4 overlaps field \"a\""),
        (&many, "at most 4096 fields"),
        (&many_inside, "at most 4096 fields"),
        (&"a:{".repeat(100_000), "column 52: records are nested at most 16 deep"),
        ("t:time", "column 7: expected \"[\", as in time[ns]"),
        ("s:bytes,n:u8", "column 8: expected \"[\", as in bytes[8]"),
        ("t:time[NS]", "column 8: unknown unit \"NS\"; the units are Y, M, W, D, h, m, s, ms, us, ns"),
        ("t:time[0s]", "column 8: expected a multiple from 1"),
        ("s:utf32[300000000]", "\"s\" ends past the largest slot"),
        ("a:{}", "column 4: expected a field's name"),
        ("a:{b:u8", "column 8: expected \"}\""),
        ("a:{b:i64;4}", "column 10: expected the record's size from 8"),
        ("a:{b:i64,c:u8@4}", "\"a.c\" at offset 4 overlaps field \"a.b\""),
        ("a:{b:u8[1000000]}[1000000]", "\"a\" ends past the largest slot"),
        ("bid:{price:i64},bid.price:i64", "column 17: there are two fields named \"bid.price\""),
        ("a.b:{c:u8},a:{b.c:u8}", "there are two fields named \"a.b.c\""),
        (&" ".repeat(2 << 20), "the limit is 1048576"),
    ] {
        assert_fails!(Layout::schema(schema), Error::InvalidArgument(_), words);
    }
    assert_fails!(Layout::from_parts(Some(24), Some("a:i64,b:i64"), None), Error::InvalidArgument(_), "16", "24");
}

#[test]
fn an_opener_is_refused_on_any_difference_and_told_the_field() {
    check(|| {
        let stored = Layout::schema("time:i64,price:i64").unwrap();
        let ring = raw::Ring::anonymous(&RingOptions::new(8).layout(stored.clone())).unwrap();
        let open = |schema| raw::Ring::from_fd(&ring, &OpenOptions::new().layout(Layout::schema(schema).unwrap()));
        assert_eq!(open("time: I64, price: i64 @ 8").unwrap().layout(), &stored);
        assert_fails!(open("time:i64,price:f64"), Error::Mismatch(_), "\"price\" is i64 at offset 8", "f64");
        assert_fails!(open("time:i64,cost:i64"), Error::Mismatch(_), "\"price\"", "missing here");
        assert_fails!(open("time:i64,price:i64,size:u8"), Error::Mismatch(_), "\"size\"");

        Ring::<[u64; 2]>::from_fd(&ring, &OpenOptions::new()).unwrap();
        assert_fails!(Ring::<u64>::from_fd(&ring, &OpenOptions::new()), Error::Mismatch(_), "16 bytes", "8 bytes");
        assert_fails!(Ring::<[u8]>::from_fd(&ring, &OpenOptions::new()), Error::Mismatch(_), "messages");
    });
}

#[test]
fn a_unit_tells_its_length() {
    let length = |unit: &str| {
        let layout = Layout::schema(&format!("t:time[{unit}]")).unwrap();
        let Scalar::Time(unit) = layout.as_schema().unwrap().fields()[0].scalar else { panic!("{layout}") };
        (unit.months(), unit.attoseconds())
    };
    assert_eq!(length("2Y"), (Some(24), None));
    assert_eq!(length("m"), (None, Some(60_000_000_000_000_000_000)));
    assert_eq!(length("100ns"), (None, Some(100_000_000_000)));
}

#[test]
fn only_the_types_that_format_1_lacks_count_as_new() {
    let is_new = |schema: &str| raw::binding::has_new_types(&Layout::schema(schema).unwrap());
    assert!(!is_new("a:i8,b:i16,c:i32,d:i64,e:u8,f:u16,g:u32,h:u64,i:f32,j:f64,k:bool,l:bytes[2][3]"));
    for new in ["f16", "c64", "c128", "time[s]", "duration[s]", "utf32[1]", "{a:u8}"] {
        assert!(is_new(&format!("old:u8,new:{new}")), "{new}");
    }
}

/// Opens a new ring of the schema `stored`, expecting the schema `expected`.
fn open_as(stored: &str, expected: &str, partial: bool) -> Result<raw::Ring, Error> {
    let ring = raw::Ring::anonymous(&RingOptions::new(8).layout(Layout::schema(stored)?))?;
    raw::Ring::from_fd(&ring, &OpenOptions::new().layout(Layout::schema(expected)?).partial(partial))
}

#[test]
fn a_difference_inside_a_record_is_told_by_its_full_name() {
    let open = |expected| open_as("bid:{price:i64,at:time[us]}", expected, false);
    assert_fails!(open("bid:{price:i64,at:time[ns]}"), Error::Mismatch(_), "\"bid.at\" is time[us]", "time[ns]");
    assert_fails!(open("bid:{price:i64}"), Error::Mismatch(_), "\"bid.at\"", "missing here");
    assert_fails!(open("bid:{at:time[us]@8,price:i64@0}"), Error::Mismatch(_), "\"bid.price\" comes before");
    assert_fails!(open("bid:{price:i64,at:time[us];24}"), Error::Mismatch(_), "record of 16 bytes", "of 24 bytes");
    assert_fails!(open("bid:bytes[16]"), Error::Mismatch(_), "a record of 16 bytes", "bytes[16]");
}

#[test]
fn a_partial_opener_needs_its_own_fields_at_their_offsets_and_no_more() {
    let stored = "time:i64,bid:{price:i64,size:i64},asks:{price:i64,size:i64}[2]";
    let open = |expected| open_as(stored, expected, true);
    for expected in [stored, "time:i64", "bid:{price:i64}@8,time:i64@0", "asks:{price:i64;16}[2]@24"] {
        assert_eq!(open(expected).unwrap().layout(), &Layout::schema(stored).unwrap());
    }
    assert_fails!(open("time:u64"), Error::Mismatch(_), "\"time\" is i64 at offset 0", "u64");
    assert_fails!(open("bid:{price:i64}"), Error::Mismatch(_), "\"bid\"", "at offset 8", "at offset 0 here");
    assert_fails!(open("time:i64,bid:{size:i64}"), Error::Mismatch(_), "\"bid.size\" is i64 at offset 8");
    assert_fails!(open("bid:{price:i64;24}@8"), Error::Mismatch(_), "record of 16 bytes", "of 24 bytes");
    assert_fails!(open("time:i64,venue:u8"), Error::Mismatch(_), "\"venue\"", "missing in");
    assert_fails!(open("asks:{price:i64}[2]@24"), Error::Mismatch(_), "[2] records of 16 bytes", "of 8 bytes");
}

#[test]
fn a_ring_is_in_format_2_only_if_its_schema_needs_it() {
    for (schema, version) in [("at:i64,name:bytes[8]", 1), ("at:time[ns]", 2), ("bid:{price:i64}", 2)] {
        let layout = Layout::schema(schema).unwrap();
        let ring = raw::Ring::anonymous(&RingOptions::new(8).layout(layout.clone())).unwrap();
        let mut stored = [0; 4];
        file_of(&ring).read_exact_at(&mut stored, 8).unwrap();
        assert_eq!(u32::from_le_bytes(stored), version, "{schema}");
        assert_eq!(raw::Ring::from_fd(&ring, &OpenOptions::new()).unwrap().layout(), &layout);
    }
}
