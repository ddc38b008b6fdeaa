//! What cannot work is refused with its cause, and nothing is released or deleted.

use disruptor_core::Layout;
use serde_json::json;

use super::process::Process;
use super::relay::Relay;
use super::route::{Route, plain, stream_state};
use super::server::{Port, Server, require_server};

#[test]
fn mistakes_in_the_arguments_are_named_without_a_server() {
    let port = Port::free();
    let route = Route::through(format!("127.0.0.1:{}", port.number), plain(16).stages("replica, pool*2"));
    for (arguments, words) in [
        ("out near --stage replcia --stream wire", "its stages are replica, pool"),
        ("out near --stage pool --stream wire", "must not be a pool"),
        ("out absent --stage replica --stream wire --wait 0.01", "absent"),
        ("out near --stage replica --stream a.b", "none of . * >"),
        ("out near --stage replica --stream wire --wait 0.01", "cannot connect to 127.0.0.1"),
        ("in far --stream wire --stages a->b->a", "cycle"),
        ("in far --stream wire --slots 12", "power of two"),
        ("in far --stream wire --timeout nan", "expected seconds"),
        ("in far --stream wire --timeout 0ms", "more than 0"),
    ] {
        Process::spawn(&mut route.command(&arguments.split(' ').collect::<Vec<_>>())).fails_with(words);
    }
    route.create_far(plain(16).max_producers(2));
    route.receiver(&[]).fails_with("max_producers 2");
}

#[test]
fn a_stream_that_cannot_be_made_or_cannot_carry_the_ring_names_the_setting() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, plain(4).layout(Layout::bytes(100_000).unwrap()));
    route.publish(0..1);
    route.sender(&["--replicas", "3"]).fails_with("--replicas needs a cluster");
    route.sender(&["--max-bytes", "1000000000000000000"]).fails_with("lower --max-bytes");
    for (setting, value, words) in [
        ("max_age", json!(600_000_000_000_u64), "it has a max_age"),
        ("max_msgs", json!(10), "it has a max_msgs"),
        ("retention", json!("interest"), "its retention"),
        ("deny_delete", json!(true), "deny_delete"),
        ("max_msg_size", json!(100), "max_msg_size"),
        ("max_bytes", json!(200_000), "raise its max_bytes to 524288"),
    ] {
        server.api("STREAM.CREATE.wire", json!({ "name": "wire", setting: value }));
        route.sender(&[]).fails_with(words);
        server.api("STREAM.DELETE.wire", json!(null));
    }
    server.api("STREAM.CREATE.wire", json!({ "name": "wire" }));
    route.sender(&["--replicas", "3"]).fails_with("1 of the 3 --replicas");
    assert_eq!(route.released(), 0);
}

#[test]
fn a_stream_that_holds_something_else_is_left_alone() {
    require_server!();
    let server = Server::start();
    server.api("STREAM.CREATE.wire", json!({ "name": "wire" }));
    server.request("wire", b"an order").unwrap();
    let route = Route::new(&server, plain(16));
    route.sender(&[]).fails_with("not written by a bridge");
    route.receiver(&[]).fails_with("message 1 of stream \"wire\": it was not written by a bridge");
    assert_eq!(stream_state(&server)["messages"], 1);
}

#[test]
fn rings_are_never_mixed_in_a_stream_or_in_a_ring() {
    require_server!();
    let server = Server::start();
    let (old, new) = (Route::new(&server, plain(16)), Route::new(&server, plain(16)));
    old.publish_last(0..3);
    old.sender(&[]).succeeds();
    new.publish_last(0..10);
    new.sender(&[]).fails_with("carries another ring");
    old.receiver(&[]).succeeds();
    new.sender(&[]).succeeds();
    // The old ring's end is still the stream's first message, so its own receiver has nothing to do.
    old.receiver(&[]).succeeds();
    server.api("STREAM.MSG.DELETE.wire", json!({ "seq": stream_state(&server)["first_seq"] }));
    old.receiver(&[]).fails_with("holds the events of another ring");
    new.receiver(&[]).succeeds();
    new.checker().expect_last(0..10);
}

#[test]
fn a_ring_of_another_layout_or_a_finished_one_is_refused_and_the_events_wait() {
    require_server!();
    let server = Server::start();
    let schema = |text| plain(16).layout(Layout::schema(text).unwrap());
    let route = Route::new(&server, schema("time:i64,price:i64"));
    route.publish_last(0..10);
    route.sender(&[]).succeeds();
    let remove_far = || std::fs::remove_file(route.home.path().join("far")).unwrap();
    route.create_far(schema("time:i64,price:f64"));
    route.receiver(&[]).fails_with("field \"price\"");
    remove_far();
    route.create_far(schema("time:i64,price:i64")).finish().unwrap();
    route.receiver(&[]).fails_with("is finished, but the stream has more events");
    remove_far();
    route.receiver(&[]).succeeds();
    route.checker().expect_last(0..10);
}

#[test]
fn of_two_senders_that_both_find_a_stream_free_one_is_refused_before_it_writes() {
    require_server!();
    let server = Server::start();
    // The stream is new in the first round. In the second it holds the end of the first round's ring.
    for _ in 0..2 {
        let relay = Relay::pausing_at(&server, "PUB disruptor.wire ");
        let (winner, loser) = (Route::new(&server, plain(16)), Route::through(relay.url.clone(), plain(16)));
        loser.publish_last(100..110);
        let late_sender = loser.sender(&["--timeout", "60"]);
        relay.wait_until_paused();
        winner.publish_last(0..10);
        winner.sender(&[]).succeeds();
        let last = stream_state(&server)["last_seq"].take();
        relay.resume();
        late_sender.fails_with("carries another ring");
        assert_eq!((loser.released(), &stream_state(&server)["last_seq"]), (0, &last));
        winner.receiver(&[]).succeeds();
        winner.checker().expect_last(0..10);
    }
}

#[test]
fn a_sender_whose_stream_was_purged_and_taken_by_another_ring_stops_and_releases_nothing() {
    require_server!();
    let server = Server::start();
    let (old, new) = (Route::new(&server, plain(16)), Route::new(&server, plain(16)));
    let sender = old.sender(&[]);
    old.publish(0..1);
    old.wait_until_sent();
    server.api("STREAM.PURGE.wire", json!({}));
    new.publish_last(0..10);
    new.sender(&[]).succeeds();
    old.publish_last(1..2);
    sender.fails_with("carries another ring");
    assert_eq!(old.released(), 1);
}
