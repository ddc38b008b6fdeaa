//! Starting and ending the library's own threads.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use disruptor_core::{Cause, Error, EventHandler, Flow, Handler, Hooks, Outcome, RunOptions};

use crate::support::*;

/// Logs its events between 100 for its start and 200 for its stop.
struct Framed(Log<u64>);

impl Hooks for Framed {
    fn on_start(&mut self) -> Result<(), Cause> {
        self.0.push(100);
        Ok(())
    }

    fn on_stop(&mut self) -> Result<(), Cause> {
        self.0.push(200);
        Ok(())
    }
}

impl EventHandler<u64> for Framed {
    fn on_event(&mut self, &event: &u64, _: u64, _: bool) -> Outcome {
        self.0.push(event);
        Ok(Flow::Continue)
    }
}

#[cfg(unix)]
fn threads_named(name: &str) -> usize {
    let names = std::fs::read_dir("/proc/self/task").unwrap().flatten().map(|task| task.path().join("comm"));
    names.filter(|path| std::fs::read_to_string(path).is_ok_and(|found| found.trim_end() == name)).count()
}

#[test]
fn a_shutdown_straight_after_the_start_handles_everything() {
    check(|| {
        stay_on_one_core();
        for round in 0..2000 {
            let (ring, logs) = (ring(16, "", 1 + round % 2), [Log::new(), Log::new()]);
            let [first, second] = logs.clone().map(|log| Handler::events(Framed(log)));
            let running = ring.wire().handle_with([("a", first)]).then([("b", second)]).start().unwrap();
            publish(&ring, 0..10);
            running.shutdown(PATIENCE).unwrap();
            for log in logs {
                assert_eq!(log.entries(), [vec![100], numbers(0..10), vec![200]].concat(), "round {round}");
            }
        }
    });
}

#[cfg(unix)]
#[test]
fn a_halt_straight_after_the_start_leaves_no_thread() {
    check(|| {
        let ring = ring(16, "", 1);
        let start = || ring.wire().handle_with([(); 4].map(|()| ("halted", idle_handler()))).start().unwrap();
        for _ in 0..5000 {
            start().halt(PATIENCE).unwrap();
        }
        // The kernel lists a thread for a moment after it has been joined.
        wait_until(|| threads_named("halted") == 0);
        let running = start();
        assert_eq!(threads_named("halted"), 4);
        drop(running);
        wait_until(|| threads_named("halted") == 0);
    });
}

#[test]
fn a_halt_leaves_what_was_not_handled() {
    check_both(|producers| {
        let (ring, (entered, inside), (unblock, blocked)) =
            (ring(64, "a", producers), mpsc::channel(), mpsc::channel());
        publish(&ring, 0..10);
        let handler = Handler::each(move |_, _, _| {
            entered.send(())?;
            Ok(blocked.recv()?)
        });
        let running = ring.wire().handle_with([("a", handler)]).start().unwrap();
        inside.recv().unwrap();
        running.signal_halt();
        unblock.send(Flow::Continue).unwrap();
        running.halt(PATIENCE).unwrap();
        assert_eq!(take_ready(&mut ring.consumer("a").unwrap()), numbers(1..10));
    });
}

#[test]
fn a_shutdown_that_times_out_frees_the_producers_and_spares_the_stuck_handler() {
    check(|| {
        let (ring, (unblock, blocked), (tell, told)) = (ring(8, "a", 3), mpsc::channel(), mpsc::channel());
        publish(&ring, 10..18);
        let stuck = Handler::batch(move |batch| {
            blocked.recv()?;
            tell.send(batch.to_vec())?;
            Ok(Flow::Continue)
        });
        let running = ring.wire().handle_with([("a", stuck)]).start().unwrap();
        thread::scope(|scope| {
            let waiting = [(); 3].map(|()| scope.spawn(|| ring.producer().unwrap().publish(0)));
            wait_until(|| ring.stats().found_full == 3);
            let (limit, started, cpu) = (Duration::from_millis(200), Instant::now(), cpu_time());
            assert_fails!(running.shutdown(limit), Error::TimedOut(_), "\"a\" is 8 events behind");
            assert!(started.elapsed() >= limit && cpu_time() - cpu < limit / 10);
            for producer in waiting {
                assert_fails!(producer.join().unwrap(), Error::StageFailed(_), "timed out");
            }
        });
        drop((running, ring));
        unblock.send(()).unwrap();
        assert_eq!(told.recv().unwrap(), [10, 11]);
    });
}

#[test]
fn a_handler_runs_on_a_thread_with_its_name_and_its_core() {
    check(|| {
        let (ring, core, log) = (ring(8, "", 1), thread::spawn(stay_on_one_core).join().unwrap(), Log::new());
        let entries = log.clone();
        let handler = Handler::each(move |_, _, _| {
            entries.push((thread::current().name().map(str::to_owned), allowed_cores()));
            Ok(Flow::Continue)
        });
        let running = ring.wire().handle_with([("pinned", handler.options(RunOptions::new().core(core)))]).start();
        publish(&ring, [0]);
        running.unwrap().shutdown(PATIENCE).unwrap();
        assert_eq!(log.entries(), [(Some("pinned".into()), vec![core])]);
    });
}
