//! Rings with a heap.

use disruptor_core::{Layout, RingOptions};

use super::process::{DEADLINE, until};
use super::route::{Route, plain};
use super::server::{Server, require_server};

fn with_heap(layout: Layout, heap: usize) -> RingOptions {
    plain(64).layout(layout).heap(heap)
}

/// Events whose payloads have these sizes, each as its slot followed by its payload.
fn events(route: &Route, sizes: &[usize]) -> Vec<Vec<u8>> {
    let event = |(number, size)| (0..route.near.layout().size() + size).map(|at| (at % 251 + number) as u8).collect();
    sizes.iter().enumerate().map(event).collect()
}

fn publish_last(route: &Route, events: &[Vec<u8>]) {
    let mut producer = route.near.producer().unwrap();
    for event in events {
        let (slot, payload) = event.split_at(route.near.layout().size());
        producer.publish_with_payload(slot, &[payload], DEADLINE).unwrap();
    }
    route.near.finish().unwrap();
}

#[track_caller]
fn assert_arrive(route: &Route, events: &[Vec<u8>]) {
    let mut checker = route.checker();
    for (number, event) in events.iter().enumerate() {
        assert!(checker.next().as_ref() == Some(event), "event {number} differs");
    }
}

#[test]
fn payloads_from_nothing_to_the_whole_heap_arrive_once_through_kills() {
    require_server!();
    const HEAP: usize = 100_000;
    // Too small for all the events, so that the sender is still running when it is killed.
    const SMALL_STREAM: [&str; 2] = ["--max-bytes", "400000"];
    for layout in [Layout::payloads(), Layout::bytes(12).unwrap()] {
        let server = Server::with("max_payload: 4096");
        let route = Route::new(&server, with_heap(layout, 4096).max_heap(HEAP));
        let sizes = Vec::from_iter((0..300).map(|number| HEAP >> (number * 7 % 19)));
        let events = events(&route, &sizes);
        std::thread::scope(|scope| {
            scope.spawn(|| publish_last(&route, &events));
            let (mut sender, mut receiver) = (route.sender(&SMALL_STREAM), route.receiver(&[]));
            let mut checker = route.checker();
            for (number, event) in events.iter().enumerate() {
                assert!(checker.next().as_ref() == Some(event), "event {number} differs");
                if [20, 90].contains(&number) {
                    sender.kill();
                    sender = route.sender(&[]);
                } else if [50, 120].contains(&number) {
                    receiver.kill();
                    receiver = route.receiver(&[]);
                }
            }
            assert_eq!(checker.next(), None);
            sender.succeeds();
            receiver.succeeds();
        });
        assert_eq!((route.far().heap(), route.far().max_heap()), (Some(4096), Some(HEAP)));
    }
}

#[test]
fn a_bridges_memory_goes_by_the_largest_payload_and_not_by_the_heap() {
    require_server!();
    const SIZE: usize = 4 << 20;
    let server = Server::start();
    let route = Route::new(&server, with_heap(Layout::payloads(), SIZE).max_heap(1 << 30));
    let (sender, mut receiver) = (route.sender(&["--max-bytes", "100000000"]), route.receiver(&[]));
    until("the receiver has made its ring", || route.home.path().join("far").exists());
    receiver.says("waiting for event 0");
    sender.limit_address_space(48 << 20);
    receiver.limit_address_space(48 << 20);
    let (mut producer, mut checker) = (route.near.producer().unwrap(), route.checker());
    for number in 0..16 {
        producer.publish(&vec![number; SIZE], DEADLINE).unwrap();
        assert!(checker.next() == Some(vec![number; SIZE]));
    }
}

#[test]
fn a_payload_that_the_stream_cannot_hold_stops_the_sender_until_the_stream_is_larger() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, with_heap(Layout::payloads(), 1 << 20));
    let events = events(&route, &[10, 9000, 500_000, 10]);
    publish_last(&route, &events);
    let said = route.sender(&["--max-bytes", "100000"]).fails_with("cannot send event 2");
    assert!(said.contains("raise its max_bytes to 2097152"), "{said}");
    assert_eq!(route.released(), 2);

    let mut config = server.api("STREAM.INFO.wire", serde_json::json!({}))["config"].take();
    config["max_bytes"] = 2_097_152.into();
    server.api("STREAM.UPDATE.wire", config);
    route.sender(&[]).succeeds();
    route.receiver(&[]).succeeds();
    assert_arrive(&route, &events);
}

#[test]
fn a_receiving_ring_with_no_heap_is_refused_and_the_stream_is_kept() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, plain(8).heap(4096));
    let events = events(&route, &[10, 0]);
    publish_last(&route, &events);
    route.sender(&[]).succeeds();
    route.create_far(plain(8));
    route.receiver(&[]).fails_with("has no heap");
    std::fs::remove_file(route.home.path().join("far")).unwrap();
    route.receiver(&[]).succeeds();
    assert_arrive(&route, &events);
}

#[test]
fn a_receiver_stops_at_a_payload_that_its_ring_cannot_hold() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, with_heap(Layout::payloads(), 4096));
    let events = events(&route, &[10, 20, 1001, 30]);
    publish_last(&route, &events);
    route.sender(&[]).succeeds();
    let far = route.create_far(with_heap(Layout::payloads(), 1000));
    for _ in 0..2 {
        route.receiver(&[]).fails_with("cannot publish event 2 of the sending ring");
        assert_eq!((far.cursor(), far.is_finished()), (2, false));
    }
    assert_arrive(&route, &events[..2]);
}

#[test]
fn events_without_payloads_get_empty_ones_in_a_ring_with_a_heap() {
    require_server!();
    let server = Server::start();
    let route = Route::new(&server, plain(16));
    route.create_far(plain(16).heap(4096));
    route.carry(&[]);
}
