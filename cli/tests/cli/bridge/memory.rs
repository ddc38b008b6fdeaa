//! An event or a batch that does not fit in memory is an error, and nothing is lost.

use disruptor_core::Layout;
use serde_json::json;

use super::process::until;
use super::route::{Route, plain, stream_state};
use super::server::{Server, require_server};

#[test]
fn an_event_that_does_not_fit_in_a_bridges_memory_stops_it_and_arrives_later() {
    require_server!();
    const EVENT_SIZE: usize = 48 << 20;
    const SPARE: u64 = 32 << 20;
    let server = Server::start();
    let route = Route::new(&server, plain(1).layout(Layout::bytes(EVENT_SIZE).unwrap()));
    let (sender, mut receiver) = (route.sender(&[]), route.receiver(&[]));
    until("the receiver has made its ring", || route.home.path().join("far").exists());
    receiver.says("waiting for event 0");
    sender.limit_address_space(SPARE);
    receiver.limit_address_space(SPARE);
    route.publish_last(0..1);
    sender.fails_with("not enough memory");
    assert_eq!((route.released(), &stream_state(&server)["messages"]), (0, &json!(1)));
    route.sender(&[]).succeeds();
    receiver.fails_with("not enough memory");
    route.receiver(&[]).succeeds();
    route.checker().expect_last(0..1);
}
