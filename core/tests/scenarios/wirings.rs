//! A wiring starts whole or not at all, and a halt reaches a handler wherever it waits.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc;
use std::time::Duration;

use disruptor_core::{Error, FailurePolicy, Flow, Handler, RunOptions};

use crate::support::*;

#[test]
fn no_consumer_can_attach_to_a_stage_of_a_wiring_that_fails() {
    check_both(|producers| {
        let (ring, done) = (ring(8, "", producers), AtomicBool::new(false));
        std::thread::scope(|scope| {
            let intruder = scope.spawn(|| {
                std::iter::repeat(()).take_while(|()| !done.load(SeqCst)).any(|()| ring.consumer("a").is_ok())
            });
            for _ in 0..300 {
                let unknown =
                    ring.wire().handle_with([("a", idle_handler())]).after(["x"]).then([("b", idle_handler())]);
                let unpinnable = idle_handler().options(RunOptions::new().core(1 << 20));
                let failed = [unknown, ring.wire().handle_with([("a", idle_handler()), ("b", unpinnable)])];
                done.fetch_or(failed.into_iter().any(|wiring| wiring.start().is_ok()), SeqCst);
            }
            assert!(!done.swap(true, SeqCst) && !intruder.join().unwrap());
        });
        assert_eq!(ring.stats().stages, []);
    });
}

#[test]
fn a_halt_ends_a_handlers_wait_on_another_ring_and_keeps_its_event() {
    check(|| {
        for (policy, passes_the_error_on) in
            [(FailurePolicy::STOP, true), (FailurePolicy::CONTINUE, true), (FailurePolicy::STOP, false)]
        {
            let (input, output) = (ring(16, "", 1), ring(2, "idle", 1));
            publish(&input, 0..4);
            let (mut forward, (tell, told)) = (output.producer().unwrap(), mpsc::channel());
            let handler = Handler::each(move |&event, _, _| {
                let published = forward.publish(event);
                tell.send(published.clone()).unwrap();
                if passes_the_error_on {
                    published.map(|_| Flow::Continue).map_err(Into::into)
                } else {
                    Ok(Flow::Release)
                }
            });
            let running = input.wire().on_failure(policy).handle_with([("forward", handler)]).start().unwrap();
            wait_until(|| output.stats().found_full == 1);

            running.halt(PATIENCE).unwrap();
            assert!(matches!(told.try_iter().collect::<Vec<_>>()[..], [Ok(0), Ok(1), Err(Error::Interrupted)]));
            assert_eq!(input.stats().stage("forward").unwrap().failures, 0);
            assert_eq!(take_ready(&mut input.consumer("forward").unwrap()), [2, 3]);
        }
    });
}

#[test]
fn a_halt_keeps_the_batch_of_a_handler_whose_wait_it_ends() {
    check(|| {
        let (input, output) = (ring(16, "", 1), ring(2, "idle", 1));
        publish(&input, 0..4);
        let mut forward = output.producer().unwrap();
        let handler = Handler::batch(move |batch| {
            batch.release_first(1)?;
            forward.publish_many(batch).map(|()| Flow::Continue).map_err(Into::into)
        });
        let running = input.wire().handle_with([("forward", handler)]).start().unwrap();
        wait_until(|| output.stats().found_full == 1);
        running.halt(PATIENCE).unwrap();
        assert_eq!(take_ready(&mut input.consumer("forward").unwrap()), [1, 2, 3]);
    });
}

#[test]
fn an_empty_group_leaves_the_groups_around_it_in_order() {
    check(|| {
        let ring = ring(8, "", 1);
        let wiring = ring.wire().handle_with([("a*2", idle_handler())]).then([]).then([("b", idle_handler())]);
        drop(wiring.after(["a*2"]).then([("c", idle_handler())]).start().unwrap());
        let stats = ring.stats();
        assert_eq!(["b", "c"].map(|stage| stats.stage(stage).unwrap().after.join(",")), ["a", "a"]);
    });
}

#[test]
fn a_halted_handler_that_drops_handlers_of_its_own_still_waits_for_them() {
    static HAS_ENDED: AtomicBool = AtomicBool::new(false);
    check(|| {
        let (outer, inner, output) = (ring(8, "", 1), ring(8, "", 1), ring(1, "idle", 1));
        [&outer, &inner, &output].into_iter().for_each(|ring| publish(ring, 0..1));
        let ((let_go, is_let_go), (enter, entered), (tell, told)) = (mpsc::channel(), mpsc::channel(), mpsc::channel());
        let slow = Handler::each(move |_: &u64, _, _| {
            enter.send(())?;
            is_let_go.recv()?;
            HAS_ENDED.store(true, SeqCst);
            Ok(Flow::Continue)
        });
        let mut nested = Some(inner.wire().handle_with([("slow", slow)]).start().unwrap());
        entered.recv().unwrap();
        let mut blocked = output.producer().unwrap();
        let owner = Handler::each(move |&event, _, _| {
            let published = blocked.publish(event);
            drop(nested.take());
            tell.send(HAS_ENDED.load(SeqCst))?;
            published.map(|_| Flow::Continue).map_err(Into::into)
        });
        let running = outer.wire().handle_with([("owner", owner)]).start().unwrap();
        wait_until(|| output.stats().found_full == 1);

        assert_fails!(running.halt(Duration::from_millis(600)), Error::TimedOut(_));
        let_go.send(()).unwrap();
        assert!(told.recv().unwrap());
        running.halt(PATIENCE).unwrap();
    });
}
