//! Calls that try once and fail. Their checksum is the number that failed.

use std::time::Duration;

use bench_harness::{Case, Role, event};
use disruptor_core::Error;

use crate::ends;

/// Reads from a ring that is empty.
pub fn empty<const W: usize>(case: &Case) -> Vec<Role> {
    let open = ends::receiver(case, &ends::ring::<W>(case, "reader"), "reader");
    vec![Box::new(move |track| {
        let ends::Rx(mut consumer, most) = open();
        let mut fails = || matches!(consumer.next_batch_timeout(most, Duration::ZERO), Err(Error::Empty(_)));
        track.time(|tries| (0..tries).filter(|_| fails()).count() as u64)
    })]
}

/// Publishes to a ring that is full.
pub fn full<const W: usize>(case: &Case) -> Vec<Role> {
    let open = ends::sender(case, &ends::ring::<W>(case, "reader"));
    vec![Box::new(move |track| {
        let ends::Tx(mut producer) = open();
        let mut fails = || matches!(producer.publish_timeout(event(0), Duration::ZERO), Err(Error::Full(_)));
        while !fails() {}
        track.time(|tries| (0..tries).filter(|_| fails()).count() as u64)
    })]
}
