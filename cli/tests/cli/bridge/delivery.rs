//! What arrives when nothing fails.

use std::thread;

use disruptor_core::Layout;
use serde_json::json;

use super::process::{DEADLINE, until};
use super::route::{Route, plain, stream_state};
use super::server::{Server, require_server};

/// Streams `count` events through both bridges.
fn stream(route: &Route, count: u64) {
    let (sender, receiver) = (route.sender(&[]), route.receiver(&[]));
    thread::scope(|scope| {
        scope.spawn(|| route.publish_last(0..count));
        route.checker().expect_last(0..count);
    });
    sender.succeeds();
    receiver.succeeds();
}

#[test]
fn a_receiver_that_starts_first_makes_a_ring_like_the_senders_before_any_event() {
    require_server!();
    let server = Server::start();
    let layout = Layout::schema("time:i64,size:u32@9,rgb:u8[2,3]").unwrap();
    let route = Route::new(&server, plain(256).layout(layout.clone()).first_sequence((1 << 32) - 5));
    let mut receiver = route.receiver(&[]);
    receiver.says("waiting for a sender");
    let sender = route.sender(&[]);
    assert_eq!((route.far().layout(), route.far().slots()), (&layout, 256));
    route.publish_last(0..200);
    route.checker().expect_last(0..200);
    sender.succeeds();
    receiver.succeeds();
}

#[test]
fn messages_of_every_length_arrive_unchanged() {
    require_server!();
    let server = Server::with("max_payload: 4096");
    stream(&Route::new(&server, plain(512).layout(Layout::message(301).unwrap())), 5000);
}

#[test]
fn events_above_the_payload_limit_arrive_whole() {
    require_server!();
    let server = Server::start();
    stream(&Route::new(&server, plain(2).layout(Layout::schema("rgb:u8[1080,1920,3]").unwrap())), 5);
}

#[test]
fn a_ring_of_one_slot_and_a_ring_with_no_events_are_carried_too() {
    require_server!();
    for count in [0, 20] {
        stream(&Route::new(&Server::start(), plain(1)), count);
    }
}

#[test]
fn aborted_claims_are_passed_over_even_by_a_sender_that_dies_among_them() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, plain(16).max_producers(2));
    let mut aborter = route.near.producer().unwrap();
    let mut abort = |slots: usize| {
        for _ in 0..slots {
            aborter.claim(1, DEADLINE).unwrap();
            aborter.abort();
        }
    };
    let receiver = route.receiver(&["--slots", "64"]);
    for round in 0..5 {
        let mut sender = route.sender(&[]);
        for number in round * 10..round * 10 + 10 {
            abort(number as usize % 3);
            route.publish(number..number + 1);
        }
        abort(40);
        route.wait_until_sent();
        sender.kill();
    }
    abort(3);
    route.near.finish().unwrap();
    route.sender(&[]).succeeds();
    receiver.succeeds();
    route.checker().expect_last(0..50);
    assert_eq!(route.far().cursor(), 50);
}

#[test]
fn a_stage_that_was_added_late_is_carried_from_where_it_began() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, plain(64).stages("other"));
    route.publish(0..7);
    route.near.add_stage("replica", &[]).unwrap();
    route.publish_last(7..20);
    route.sender(&[]).succeeds();
    route.receiver(&[]).succeeds();
    route.checker().expect_last(7..20);
}

#[test]
fn a_stalled_stage_on_the_far_side_holds_the_producer_back_and_loses_nothing() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, plain(64));
    let (mut sender, receiver) = (route.sender(&["--max-bytes", "65536"]), route.receiver(&[]));
    thread::scope(|scope| {
        scope.spawn(|| route.publish_last(0..10_000));
        sender.says("is full");
        until("both rings are full", || route.near.free_slots() == 0 && route.far().free_slots() == 0);
        assert!(route.near.cursor() <= 64 + 65_536 / 64 + 64);
        assert!(stream_state(&server)["bytes"].as_u64().unwrap() <= 65_536);
        route.checker().expect_last(0..10_000);
    });
    sender.succeeds();
    receiver.succeeds();
    assert_eq!(stream_state(&server)["messages"], 1);
}

#[test]
fn memory_does_not_grow_with_the_length_of_the_stream() {
    require_server!();
    const EVENT: u64 = 16 << 10;
    let server = Server::start();
    let route = Route::new(&server, plain(64).layout(Layout::bytes(EVENT as usize).unwrap()));
    let bridges = [route.sender(&["--max-bytes", "4194304"]), route.receiver(&[])];
    let mut checker = route.checker();
    let mut peaks_after = |numbers: std::ops::Range<u64>| {
        thread::scope(|scope| {
            scope.spawn(|| route.publish(numbers.clone()));
            checker.expect(numbers.clone());
        });
        bridges.each_ref().map(|bridge| bridge.peak_memory())
    };
    let (early, late) = (peaks_after(0..1024), peaks_after(1024..9216));
    // 128 MiB passed in between. A bridge may at any time hold a few copies of the 4 MiB that the stream does.
    assert!(late[0] - early[0] < 24 << 20 && late[1] - early[1] < 24 << 20, "from {early:?} to {late:?}");
}

#[test]
fn running_again_after_the_end_changes_nothing_and_the_stream_then_takes_another_ring() {
    require_server!();
    let server = Server::start();
    let first = Route::new(&server, plain(16));
    assert_eq!(first.carry(&[]), "");
    let state = stream_state(&server);
    first.sender(&[]).succeeds();
    first.receiver(&[]).succeeds();
    assert_eq!((first.far().cursor(), &stream_state(&server)["last_seq"]), (10, &state["last_seq"]));
    stream(&Route::new(&server, plain(16).layout(Layout::message(9).unwrap())), 30);
}

#[test]
fn a_stream_and_a_ring_that_exist_are_used_as_they_are() {
    require_server!();
    let server = Server::start();
    server.api("STREAM.CREATE.wire", json!({ "name": "wire", "subjects": ["ours.*.>"], "max_msg_size": 400 }));
    let route = Route::new(&server, plain(64));
    let far = route.create_far(plain(4));
    stream(&route, 500);
    assert_eq!(far.cursor(), 500);
}

#[test]
fn a_schema_that_is_longer_than_a_usual_message_is_carried() {
    require_server!();
    let fields: Vec<_> = (0..4096).map(|index| format!("field_{index:058}:u8")).collect();
    let layout = Layout::schema(&fields.join(",")).unwrap();
    assert!(layout.to_string().len() > 256 << 10);
    Route::new(&Server::start(), plain(16).layout(layout)).carry(&[]);
}
