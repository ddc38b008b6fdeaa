//! Envelopes of each format version, which every later build must read, and this one write.

use base64::prelude::{BASE64_STANDARD, Engine};
use disruptor_core::Layout;
use serde_json::json;

use super::process::DEADLINE;
use super::route::{Route, plain};
use super::server::{Server, require_server};

const VERSION_1: &str = include_str!("envelopes-v1.txt");
const VERSION_2: &str = include_str!("envelopes-v2.txt");

/// One envelope to a paragraph, in hexadecimal.
fn fixture(text: &str) -> Vec<Vec<u8>> {
    let bytes = |paragraph: &str| {
        let digits: String = paragraph.lines().flat_map(|line| line.split('#').next().unwrap().split(' ')).collect();
        (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
    };
    text.split("\n\n").map(bytes).collect()
}

fn stream_of(server: &Server, envelopes: &[Vec<u8>]) -> Route {
    server.api("STREAM.CREATE.wire", json!({ "name": "wire" }));
    for (index, envelope) in envelopes.iter().enumerate() {
        assert_eq!(server.request("wire", envelope).unwrap()["seq"], index + 1);
    }
    Route::new(server, plain(1))
}

#[test]
fn a_stream_of_version_1_with_overlap_disorder_and_pieces_gives_each_event_once() {
    require_server!();
    let server = Server::start();
    let route = stream_of(&server, &fixture(VERSION_1));
    route.receiver(&[]).succeeds();
    assert_eq!((route.far().layout(), route.far().slots()), (&Layout::message(5).unwrap(), 16));
    let mut checker = route.checker();
    let events: Vec<_> = std::iter::from_fn(|| checker.next()).collect();
    assert_eq!(events, ["one", "", "three", "four", "five"].map(str::as_bytes));
}

#[test]
fn the_sender_writes_version_1() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, plain(16).layout(Layout::message(5).unwrap()).first_sequence(100));
    route.near.producer().unwrap().publish_each(&[b"one", b""], DEADLINE).unwrap();
    route.near.finish().unwrap();
    assert_sender_begins_as(&server, &route, VERSION_1);
}

fn assert_sender_begins_as(server: &Server, route: &Route, envelopes: &str) {
    route.sender(&[]).succeeds();
    for (index, mut expected) in fixture(envelopes).into_iter().take(2).enumerate() {
        expected[8..24].copy_from_slice(&route.near.id().to_le_bytes());
        let stored = server.api("STREAM.MSG.GET.wire", json!({ "seq": index + 1 }));
        assert_eq!(BASE64_STANDARD.decode(stored["message"]["data"].as_str().unwrap()).unwrap(), expected);
    }
}

#[test]
fn a_stream_of_version_2_gives_its_payloads_in_a_ring_with_its_heap() {
    require_server!();
    let server = Server::start();
    let route = stream_of(&server, &fixture(VERSION_2));
    route.receiver(&[]).succeeds();
    assert_eq!((route.far().heap(), route.far().max_heap()), (Some(64), Some(256)));
    let mut checker = route.checker();
    let events: Vec<_> = std::iter::from_fn(|| checker.next()).collect();
    assert_eq!(events, ["abone", "cd", "efthree"].map(str::as_bytes));
}

#[test]
fn the_sender_writes_version_2_for_a_ring_that_needs_it() {
    require_server!();
    let server = Server::start();
    let options = plain(16).layout(Layout::schema("a:f16").unwrap()).heap(64).max_heap(256).first_sequence(100);
    let route = Route::new(&server, options);
    for (slot, payload) in [("ab", "one"), ("cd", "")] {
        route.near.producer().unwrap().publish_with_payload(slot.as_bytes(), &[payload.as_bytes()], DEADLINE).unwrap();
    }
    route.near.finish().unwrap();
    assert_sender_begins_as(&server, &route, VERSION_2);
}

#[test]
fn an_unknown_feature_is_refused() {
    require_server!();
    let server = Server::start();
    let mut envelopes = fixture(VERSION_2);
    envelopes[0][84] |= 8;
    stream_of(&server, &envelopes).receiver(&[]).fails_with("features that this build does not know (0x8)");
}

#[test]
fn a_later_version_is_refused_by_number() {
    require_server!();
    let server = Server::start();
    let mut envelopes = fixture(VERSION_1);
    envelopes[1][4] = 3;
    stream_of(&server, &envelopes).receiver(&[]).fails_with("format version 3, and this build reads versions 1 to 2");
}

#[test]
fn sizes_in_an_envelope_that_no_memory_could_hold_are_errors() {
    require_server!();
    for (offset, words) in [(24, "cannot create ring \"far\""), (64, "not enough memory")] {
        let server = Server::start();
        let mut envelopes = fixture(VERSION_1);
        envelopes[0][offset..offset + 8].copy_from_slice(&(1_u64 << 62).to_le_bytes());
        stream_of(&server, &envelopes).receiver(&[]).fails_with(words);
    }
}
