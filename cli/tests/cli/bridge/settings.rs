//! Settings of the server and of the stream. With each, a bridge either works or stops and names the setting.

use disruptor_core::Layout;
use serde_json::{Value, json};

use super::process::until;
use super::route::{Route, plain, stream_state};
use super::server::{Server, require_server};

fn create_stream(server: &Server, mut settings: Value) {
    settings["name"] = "wire".into();
    server.api("STREAM.CREATE.wire", settings);
}

#[test]
fn an_event_in_more_pieces_than_one_pull_brings_arrives_without_a_retry() {
    require_server!();
    for limits in ["", "limits { max_request_batch: 7 }", "limits { max_request_batch: 1 }"] {
        let server = Server::with_jetstream(limits, "max_payload: 1024");
        let route = Route::new(&server, plain(1).layout(Layout::bytes(500_000).unwrap()));
        route.publish_last(0..1);
        route.sender(&[]).succeeds();
        assert!(stream_state(&server)["messages"].as_u64().unwrap() > 512);
        assert_eq!(route.receiver(&[]).succeeds(), "", "with {limits:?}");
        route.checker().expect_last(0..1);
    }
}

#[test]
fn a_stream_that_does_not_survive_its_server_is_written_only_if_the_loss_is_accepted() {
    require_server!();
    for (version, setting, value) in [((2, 9), "storage", "memory"), ((2, 12), "persist_mode", "async")] {
        let server = Server::start();
        if server.is_older_than(version) {
            continue;
        }
        create_stream(&server, json!({ setting: value }));
        let route = Route::new(&server, plain(16));
        route.publish_last(0..10);
        let said = route.sender(&[]).fails_with(&format!("its {setting} is {value:?}"));
        assert!(said.contains("--accept-loss"), "{said}");
        assert_eq!((route.released(), &stream_state(&server)["messages"]), (0, &json!(0)));
        route.sender(&["--accept-loss"]).succeeds();
        route.receiver(&[]).succeeds();
        route.checker().expect_last(0..10);
    }
}

#[test]
fn harmless_settings_of_a_stream_change_nothing() {
    require_server!();
    let server = Server::with_jetstream("max_memory_store: 0", "");
    let cases = [
        ((2, 9), json!({ "subjects": ["a*b.c>"] })),
        ((2, 9), json!({ "max_consumers": 1, "deny_purge": true, "allow_direct": true })),
        ((2, 9), json!({ "republish": { "src": ">", "dest": "copy.>" } })),
        ((2, 10), json!({ "consumer_limits": { "inactive_threshold": 10_000_000_000_u64, "max_ack_pending": 1 } })),
        ((2, 10), json!({ "compression": "s2", "first_seq": 1000 })),
        ((2, 11), json!({ "allow_msg_ttl": true, "subject_delete_marker_ttl": 60_000_000_000_u64 })),
        ((2, 12), json!({ "allow_atomic": true, "allow_msg_schedules": true })),
    ];
    for (_, settings) in cases.into_iter().filter(|(version, _)| !server.is_older_than(*version)) {
        create_stream(&server, settings.clone());
        assert_eq!(Route::new(&server, plain(16)).carry(&[]), "", "with {settings}");
        assert_eq!(stream_state(&server)["messages"], 1, "with {settings}");
        server.api("STREAM.DELETE.wire", json!(null));
    }
}

#[test]
fn settings_with_which_a_stream_cannot_work_are_named_by_both_bridges() {
    require_server!();
    let server = Server::start();
    server.api("STREAM.CREATE.other", json!({ "name": "other" }));
    let route = Route::new(&server, plain(16));
    let both_fail_with = |words| {
        route.sender(&[]).fails_with(words);
        route.receiver(&[]).fails_with(words);
        server.api("STREAM.DELETE.wire", json!(null));
    };
    let cases = [
        ((2, 9), json!({ "subjects": ["wire"], "sources": [{ "name": "other" }] }), "it has sources"),
        ((2, 9), json!({ "mirror": { "name": "other" } }), "it is a mirror"),
        ((2, 9), json!({ "max_msgs_per_subject": 5 }), "max_msgs_per_subject"),
        ((2, 9), json!({ "no_ack": true }), "no_ack"),
        ((2, 12), json!({ "allow_msg_counter": true }), "allow_msg_counter"),
    ];
    for (_, settings, words) in cases.into_iter().filter(|(version, ..)| !server.is_older_than(*version)) {
        create_stream(&server, settings);
        both_fail_with(words);
    }
    create_stream(&server, json!({}));
    server.api("STREAM.UPDATE.wire", json!({ "name": "wire", "sealed": true }));
    both_fail_with("it is sealed");
}

#[test]
fn a_new_stream_with_a_first_seq_is_not_mistaken_for_a_purged_one() {
    require_server!();
    let server = Server::start();
    if server.is_older_than((2, 10)) {
        return;
    }
    create_stream(&server, json!({ "first_seq": 1000 }));
    let route = Route::new(&server, plain(16));
    let mut receiver = route.receiver(&[]);
    receiver.says("waiting for a sender to write to stream \"wire\"");
    route.publish_last(0..10);
    route.sender(&[]).succeeds();
    receiver.succeeds();
    route.checker().expect_last(0..10);
    server.api("STREAM.PURGE.wire", json!({}));
    route.receiver(&[]).fails_with("has been emptied");
}

#[test]
fn a_receiver_goes_on_after_a_short_inactive_threshold_has_removed_its_consumer() {
    require_server!();
    let server = Server::start();
    if server.is_older_than((2, 10)) {
        return;
    }
    create_stream(&server, json!({ "consumer_limits": { "inactive_threshold": 200_000_000 } }));
    let route = Route::new(&server, plain(64));
    route.publish_last(0..64);
    route.sender(&[]).succeeds();
    let mut receiver = route.receiver(&["--slots", "4"]);
    receiver.says("ring \"far\" is full");
    until("the consumer has expired", || stream_state(&server)["consumer_count"] == 0);
    route.checker().expect_last(0..64);
    receiver.succeeds();
}

#[test]
fn a_subject_transform_does_not_make_the_sender_overfill_the_stream() {
    require_server!();
    let server = Server::start();
    if server.is_older_than((2, 10)) {
        return;
    }
    let transform = json!({ "src": "wire", "dest": "x".repeat(1000) });
    create_stream(&server, json!({ "max_bytes": 65_536, "discard": "old", "subject_transform": transform }));
    // With one slot, each event is a message of its own, most of which is then its subject.
    let route = Route::new(&server, plain(1));
    let mut sender = route.sender(&[]);
    std::thread::scope(|scope| {
        scope.spawn(|| route.publish_last(0..100));
        sender.says("is full");
        assert_eq!(stream_state(&server)["first_seq"], 1);
        let receiver = route.receiver(&[]);
        route.checker().expect_last(0..100);
        receiver.succeeds();
    });
    sender.succeeds();
}

#[test]
fn a_subject_that_is_mapped_to_another_stream_releases_nothing() {
    require_server!();
    let server = Server::with("mappings { wire: other }");
    server.api("STREAM.CREATE.other", json!({ "name": "other" }));
    create_stream(&server, json!({}));
    let route = Route::new(&server, plain(16));
    route.publish_last(0..10);
    route.sender(&[]).fails_with("stored in stream \"other\"");
    assert_eq!(route.released(), 0);
}

#[test]
fn limits_of_the_account_are_named() {
    require_server!();
    let account = |settings: &str| {
        Server::with(&format!("accounts {{ A {{ users: [{{ user: a }}], {settings} }} }}\nno_auth_user: a"))
    };
    for (settings, words) in [
        ("jetstream: enabled, limits { max_subscriptions: 1 }", "maximum subscriptions exceeded"),
        ("jetstream: enabled, limits { max_payload: 2000 }", "maximum payload violation"),
    ] {
        let server = account(settings);
        let route = Route::new(&server, plain(1).layout(Layout::bytes(5000).unwrap()));
        route.publish_last(0..1);
        route.sender(&[]).fails_with(words);
        assert_eq!(route.released(), 0);
    }
    let server = account("jetstream { max_streams: 1 }");
    server.api("STREAM.CREATE.other", json!({ "name": "other" }));
    Route::new(&server, plain(1)).sender(&["--wait", "1000"]).fails_with("maximum number of streams");
}

#[test]
fn a_message_that_is_too_large_for_any_pull_stops_the_receiver() {
    require_server!();
    let mut server = Server::with("max_payload: 10000000");
    create_stream(&server, json!({}));
    assert_eq!(server.request("wire", &vec![0; 9_000_000]).unwrap()["seq"], 1);
    server.process.kill();
    server.edit_config("max_payload: 10000000", "");
    server.restart();
    Route::new(&server, plain(1)).receiver(&[]).fails_with("not written by a bridge");
}

#[test]
fn a_backlog_is_read_from_a_server_whose_max_pending_is_less_than_a_usual_pull() {
    require_server!();
    let server = Server::with("max_payload: 262144\nmax_pending: 400000");
    let route = Route::new(&server, plain(1).layout(Layout::bytes(12 << 20).unwrap()));
    route.publish_last(0..1);
    route.sender(&[]).succeeds();
    route.receiver(&[]).succeeds();
    route.checker().expect_last(0..1);
}
