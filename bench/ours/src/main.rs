//! This library from Rust, through its safe, typed API and with its default options.

mod bridge;
mod ends;
mod idle;
mod journal;
#[cfg(feature = "recovery")]
mod recovery;
mod stages;
mod tries;

use bench_harness::{Case, Role, serve, sized, workload};

fn roles<const W: usize>(case: &Case) -> Vec<Role> {
    match case.work.as_str() {
        "pipeline" => stages::graph::<W>(case, "a -> b -> c"),
        "multicast" => stages::graph::<W>(case, "a, b, c"),
        "diamond" => stages::graph::<W>(case, "a, b -> c"),
        "room" => stages::with_room::<W>(case),
        "empty" => tries::empty::<W>(case),
        "full" => tries::full::<W>(case),
        "sparse" => idle::sparse::<W>(case),
        "behind" => idle::behind::<W>(case),
        #[cfg(feature = "recovery")]
        "journal" if case.has("restorable") => recovery::restorable::<W>(case),
        #[cfg(feature = "recovery")]
        "catch-up" if case.peer == "plain" => recovery::plain_read::<W>(case),
        #[cfg(feature = "recovery")]
        "catch-up" => recovery::catch_up::<W>(case),
        #[cfg(feature = "recovery")]
        "restore" => recovery::restore::<W>(case),
        #[cfg(feature = "recovery")]
        "follow" => recovery::idle_follower::<W>(case),
        "journal" if case.peer == "plain" => journal::plain::<W>(case),
        "journal" => journal::recorded::<W>(case),
        "bridge" => bridge::roles::<W>(case),
        _ => workload::roles(case, || {
            let ring = ends::ring::<W>(case, "reader");
            let senders = (0..case.producers).map(|_| ends::sender(case, &ring)).collect();
            (senders, ends::receiver(case, &ring, "reader"))
        }),
    }
}

fn main() {
    serve(|case| sized!(roles(case)));
}
