//! Kills, and messages that the server loses.

use std::thread;

use disruptor_core::{Layout, RingOptions};
use serde_json::json;

use super::process::until;
use super::relay::Relay;
use super::route::{Route, plain, stream_state};
use super::server::{Server, require_server};

/// Kills the sender, the receiver and the server in turn. The reader pauses for each, with more events to come than the
/// rings and the stream can hold, so every kill lands in mid-stream with all of them busy.
fn survives_kills(options: RingOptions, max_bytes: &str, step: u64) {
    const KILLS: u64 = 12;
    let mut server = Server::with("max_payload: 8192");
    let route = Route::new(&server, options);
    let total = (KILLS + 4) * step;
    let (mut sender, mut receiver) = (route.sender(&["--max-bytes", max_bytes]), route.receiver(&[]));
    thread::scope(|scope| {
        scope.spawn(|| route.publish_last(0..total));
        let mut checker = route.checker();
        for kill in 0..KILLS {
            checker.expect(kill * step..(kill + 1) * step);
            assert!(route.near.cursor() < total);
            // Bit 1 is the sender, 2 the receiver and 4 the server: each alone, then in pairs, and last all three.
            let victims = [1, 2, 4, 1, 2, 3, 1, 2, 5, 6, 3, 7][kill as usize];
            if victims & 4 != 0 {
                server.process.kill();
            }
            if victims & 1 != 0 {
                sender.kill();
                sender = route.sender(&[]);
            }
            if victims & 2 != 0 {
                receiver.kill();
                receiver = route.receiver(&[]);
            }
            if victims & 4 != 0 {
                server.restart();
            }
        }
        checker.expect_last(KILLS * step..total);
    });
    sender.succeeds();
    receiver.succeeds();
}

#[test]
fn kills_of_either_bridge_and_of_the_server_lose_and_repeat_nothing() {
    require_server!();
    survives_kills(plain(256), "131072", 3000);
}

#[test]
fn kills_between_the_pieces_of_large_events_lose_and_repeat_nothing() {
    require_server!();
    survives_kills(plain(2).layout(Layout::message(60_000).unwrap()), "262144", 9);
}

#[test]
fn a_later_stage_sees_nothing_that_the_server_has_not_stored() {
    require_server!();
    let mut server = Server::start();
    let route = Route::new(&server, plain(64));
    let mut sender = route.sender(&[]);
    route.publish(0..5);
    route.wait_until_sent();
    server.process.kill();
    route.publish_last(5..10);
    sender.says("cannot reconnect");
    assert_eq!(route.released(), 5);
    server.restart();
    assert!(sender.succeeds().contains("resumed"));
    assert_eq!(route.released(), 10);
}

#[test]
fn a_cluster_of_three_goes_on_without_the_streams_leader() {
    require_server!();
    let mut nodes = Server::cluster();
    let mut route = Route::new(&nodes[0], plain(256));
    let options = ["--replicas", "3", "--max-bytes", "262144", "--timeout", "1", "--wait", "60"];
    let mut creator = route.sender(&options);
    route.publish(0..1);
    route.wait_until_sent();
    creator.kill();
    let info = nodes[0].api("STREAM.INFO.wire", json!({}));
    assert_eq!(info["config"]["num_replicas"], 3);
    // The bridges are told of the one node that dies, and must learn of the others from it.
    let leader: usize = info["cluster"]["leader"].as_str().unwrap().parse().unwrap();
    route.url = nodes[leader].url();
    let sender = route.sender(&options);
    let receiver = route.receiver(&["--timeout", "1"]);
    thread::scope(|scope| {
        scope.spawn(|| route.publish_last(1..20_000));
        let mut checker = route.checker();
        checker.expect(0..8000);
        nodes[leader].process.kill();
        assert!(route.near.cursor() < 20_000);
        checker.expect_last(8000..20_000);
    });
    sender.succeeds();
    receiver.succeeds();
}

/// Events 0 to 9 have arrived, and 10 to 19 wait in the stream. No bridge is running.
fn half_read(server: &Server) -> Route {
    let route = Route::new(server, plain(64));
    let (mut sender, mut receiver) = (route.sender(&[]), route.receiver(&[]));
    for batch in [0..5, 5..10] {
        route.publish(batch);
        route.wait_until_sent();
    }
    route.checker().expect(0..10);
    until("what was read is deleted", || stream_state(server)["messages"] == 1);
    receiver.kill();
    route.publish(10..20);
    route.wait_until_sent();
    sender.kill();
    route
}

#[test]
fn a_purge_of_unread_events_stops_the_receiver_until_the_loss_is_accepted() {
    require_server!();
    let server = Server::start();
    let route = half_read(&server);
    server.api("STREAM.PURGE.wire", json!({}));
    route.receiver(&[]).fails_with("has been emptied");
    route.publish_last(20..30);
    route.sender(&[]).succeeds();
    route.receiver(&[]).fails_with("events 10 to 19 of the sending ring are lost");
    assert_eq!((route.far().cursor(), route.far().is_finished()), (10, false));
    assert!(route.receiver(&["--accept-loss"]).succeeds().contains("events 10 to 19"));
    route.checker().expect_last(20..30);
}

#[test]
fn a_server_that_lost_its_storage_stops_the_receiver() {
    require_server!();
    let mut server = Server::start();
    let route = half_read(&server);
    server.process.kill();
    server.wipe_storage();
    server.restart();
    let _sender = route.sender(&[]);
    route.receiver(&[]).fails_with("events 10 to 19 of the sending ring are lost");
}

#[test]
fn a_stream_that_is_deleted_under_a_receiver_stops_it() {
    require_server!();
    let server = Server::start();
    let route = half_read(&server);
    let receiver = route.receiver(&["--wait", "2", "--timeout", "1"]);
    route.checker().expect(10..20);
    server.api("STREAM.DELETE.wire", json!(null));
    receiver.fails_with("stream \"wire\" is gone");
}

#[test]
fn a_batch_that_is_missing_from_the_middle_stops_the_receiver_whether_or_not_the_sender_has_ended() {
    require_server!();
    for finished in [true, false] {
        let server = Server::start();
        let route = Route::new(&server, plain(64));
        route.publish(0..64);
        if finished {
            route.near.finish().unwrap();
        }
        let _sender = route.sender(&[]);
        // An empty batch, four of a quarter of the ring that are in flight together, and another empty one.
        route.wait_until_sent();
        until("all is stored", || stream_state(&server)["messages"] == 6);
        server.api("STREAM.MSG.DELETE.wire", json!({ "seq": 4 }));
        route.receiver(&[]).fails_with("events 32 to 63 of the sending ring are lost");
        assert_eq!((route.far().cursor(), route.far().is_finished()), (32, false));
    }
}

#[test]
fn a_new_ring_does_not_join_in_mid_stream_unasked() {
    require_server!();
    let server = Server::start();
    let route = half_read(&server);
    let far = route.home.path().join("far");
    std::fs::remove_file(&far).unwrap();
    route.receiver(&[]).fails_with("events 0 to ");
}

#[test]
fn events_skipped_by_the_senders_stage_count_as_lost() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, plain(64));
    route.publish_last(0..5);
    route.near.skip("replica", 2).unwrap();
    route.sender(&[]).succeeds();
    route.receiver(&[]).fails_with("events 0 to 1 of the sending ring are lost");
    assert!(!route.home.path().join("far").exists());
}

#[test]
fn a_receiver_says_what_it_waits_for_when_the_server_has_lost_the_end_of_the_stream() {
    require_server!();
    let mut server = Server::start();
    let route = half_read(&server);
    server.process.kill();
    server.save_storage();
    server.restart();
    route.publish_last(20..30);
    route.sender(&[]).succeeds();
    server.process.kill();
    server.restore_storage();
    server.restart();
    let mut receiver = route.receiver(&[]);
    receiver.says("waiting for event 20 of the sending ring");
    receiver.says("if `bridge out` has exited, run it again");
    route.sender(&[]).succeeds();
    receiver.fails_with("events 20 to 29 of the sending ring are lost");
    route.checker().expect(10..20);
}

#[test]
fn a_receiver_that_cannot_confirm_its_last_deletions_says_so() {
    require_server!();
    let server = Server::start();
    let mut route = Route::new(&server, plain(16));
    route.publish_last(0..10);
    route.sender(&[]).succeeds();
    let relay = Relay::pausing_at(&server, "STREAM.MSG.DELETE");
    route.url = relay.url.clone();
    assert!(route.receiver(&["--timeout", "2"]).succeeds().contains("run this again to delete them"));
    route.checker().expect_last(0..10);
    route.url = server.url();
    assert_eq!(route.receiver(&[]).succeeds(), "");
    assert_eq!(stream_state(&server)["messages"], 1);
}
