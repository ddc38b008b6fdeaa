//! Consumers and workers that die, and ones that only pause.

use disruptor_core::Error;

use crate::peer::Signal;
use crate::scene::*;

#[test]
fn a_consumer_that_is_killed_asleep_200_times_misses_nothing() {
    let scene = Scene::with(&options(1, "only").max_consumers(1));
    for round in 0..200 {
        scene.publish([2 * round]);
        let mut consumer = scene.peer("consumer only");
        assert_eq!(consumer.run("take 8"), format!("[{}]", 2 * round));
        consumer.run("release 1");

        consumer.tell("take 8");
        consumer.await_state('S');
        scene.publish([2 * round + 1]);
        assert_eq!(consumer.answer().unwrap(), format!("[{}]", 2 * round + 1));
        consumer.run("release 1");

        consumer.tell("take 8");
        consumer.await_state('S');
        consumer.kill();
    }
}

#[test]
fn a_named_stage_resumes_at_its_first_unreleased_event_with_what_was_written_into_it() {
    for max_producers in [1, 2] {
        let scene = Scene::new(max_producers, "first -> second");
        scene.publish(0..6);
        scene.peer("consumer first; take 5; release 2; overwrite 22").kill();
        let mut second = scene.ring.consumer("second").unwrap();
        assert_eq!(take(&mut second, 8, NOW).unwrap(), [0, 1]);
        assert_eq!(scene.rest("first"), [22, 3, 4, 5]);
        assert_eq!(read_to_end(&mut second), [0, 1, 22, 3, 4, 5]);
    }
}

#[test]
fn a_dead_workers_events_go_to_another_and_later_stages_see_ring_order() {
    for max_producers in [1, 2] {
        let scene = Scene::new(max_producers, "pool*2 -> last");
        scene.publish(0..8);
        scene.ring.finish().unwrap();
        let mut victim = scene.peer("consumer pool; take 3; release 1");
        let mut worker = scene.ring.consumer("pool").unwrap();
        assert_eq!(read(&mut worker, 5), [3, 4, 5, 6, 7]);
        assert_eq!(scene.ring.position("pool").unwrap(), 1);

        victim.kill();
        assert_eq!(read_to_end(&mut worker), [1, 2]);
        assert_eq!(scene.rest("last"), Vec::from_iter(0..8));
    }
}

#[test]
fn one_worker_takes_over_from_several_dead_ones_oldest_first() {
    let scene = Scene::new(1, "pool*4");
    scene.publish(0..8);
    let mut worker = scene.ring.consumer("pool").unwrap();
    let victims = [(); 3].map(|()| scene.peer("consumer pool; take 1"));
    assert_eq!(read(&mut worker, 5), [3, 4, 5, 6, 7]);
    drop(victims);
    assert_eq!(read(&mut worker, 3), [0, 1, 2]);
    scene.ring.drain(NOW).unwrap();
}

#[test]
fn a_paused_worker_keeps_its_events_and_says_so() {
    let scene = Scene::new(1, "pool*2");
    scene.publish([1, 2]);
    let mut sleeper = scene.peer("consumer pool; take 1");
    sleeper.signal(Signal::STOP);
    sleeper.await_state('T');
    scene.ring.finish().unwrap();

    let mut worker = scene.ring.consumer("pool").unwrap();
    assert_eq!(read(&mut worker, 1), [2]);
    let cause = "stage \"pool\" is 2 events behind and has a consumer attached";
    assert_fails_with(take(&mut worker, 1, A_WHILE * 10), cause);
    sleeper.signal(Signal::CONT);
    sleeper.run("release 1");
    assert_eq!(read_to_end(&mut worker), []);
}

#[test]
fn an_unnamed_consumer_holds_the_ring_while_it_is_paused_and_not_once_it_is_dead() {
    for max_producers in [1, 2] {
        let scene = Scene::new(max_producers, "reader");
        let mut visitor = scene.peer("unnamed");
        let (mut producer, mut reader) = (scene.ring.producer().unwrap(), scene.ring.consumer("reader").unwrap());
        claim(&mut producer, 8, 0).and_then(|_| producer.commit(8)).unwrap();
        read(&mut reader, 8);
        visitor.signal(Signal::STOP);
        let cause = "an unnamed consumer is 8 events behind and has a consumer attached";
        assert_fails_with(producer.publish(&[0; 8], A_WHILE), cause);

        visitor.kill();
        assert_eq!(producer.publish(&[0; 8], PATIENCE).unwrap(), 8);
        assert_eq!(scene.ring.stats().stages.len(), 1);
    }
}

#[test]
fn what_a_dead_unnamed_consumer_had_not_released_is_kept_for_the_next_and_its_seat_is_reused() {
    let scene = Scene::with(&options(1, "").max_stages(1).max_consumers(1));
    scene.publish([0]);
    for round in 0..20 {
        scene.publish([round + 1]);
        let mut visitor = scene.peer("unnamed");
        assert_eq!(visitor.run("take 1"), format!("[{round}]"));
        visitor.run("release 1; take 1");
        visitor.kill();
    }
}

#[test]
fn the_backlog_of_the_only_consumer_survives_a_restart_if_it_is_named_or_was_reaped_first() {
    for (graph, is_reaped_first, expected) in
        [("", true, &[1, 2, 3][..]), ("", false, &[3]), ("only", false, &[1, 2, 3])]
    {
        let scene = Scene::new(1, graph);
        let attach = || if graph.is_empty() { scene.ring.unnamed_consumer(&[]) } else { scene.ring.consumer(graph) };
        scene.publish(0..3);
        let mut old = scene.peer(if graph.is_empty() { "unnamed" } else { "consumer only" });
        old.run("take 3; release 1");
        // Until it is reaped, a killed process may still hold its locks, just as this live one does.
        let early = (!is_reaped_first).then(attach);
        old.kill();
        let mut new = match early {
            None | Some(Err(Error::Busy(_))) => attach().unwrap(),
            Some(attached) => attached.unwrap(),
        };
        scene.publish([3]);
        scene.ring.finish().unwrap();
        assert_eq!(read_to_end(&mut new), expected);
    }
}

#[test]
fn a_dead_unnamed_consumer_is_in_no_ones_way() {
    let scene = Scene::new(1, "reader");
    let mut visitor = scene.peer("unnamed reader");
    scene.publish([1]);
    assert_eq!(scene.rest("reader"), [1]);
    assert!(matches!(scene.ring.remove_stage("reader"), Err(Error::Busy(_))));
    visitor.kill();
    scene.ring.drain(PATIENCE).unwrap();
    scene.ring.remove_stage("reader").unwrap();
}

#[test]
fn a_timeout_names_the_stage_that_is_in_the_way_and_whether_anyone_is_there() {
    let scene = Scene::new(1, "risk -> strategy");
    let mut risk = scene.peer("consumer risk");
    scene.publish(0..8);
    let (mut producer, mut strategy) = (scene.ring.producer().unwrap(), scene.ring.consumer("strategy").unwrap());
    let mut expect = |attached: &[u32], who| {
        let cause = format!("stage \"risk\" is 8 events behind and has {who} attached");
        assert_fails_with(producer.publish(&[0; 8], A_WHILE), &cause);
        assert_fails_with(take(&mut strategy, 1, A_WHILE), &cause);
        assert_fails_with(scene.ring.drain(A_WHILE), &cause);
        assert_eq!(scene.ring.stats().stage("risk").unwrap().consumers, attached);
    };
    expect(&[risk.id()], "a consumer");
    risk.kill();
    expect(&[], "no consumer");
}

#[test]
fn skip_gets_a_stage_past_an_event_that_keeps_killing_it() {
    for (max_producers, graph) in
        [(1, "risk -> last"), (2, "risk -> last"), (1, "risk*3 -> last"), (2, "risk*3 -> last")]
    {
        let scene = Scene::new(max_producers, graph);
        scene.publish([1, 666, 3]);
        scene.peer("consumer risk; take 1; release 1").kill();
        for _ in 0..2 {
            let mut victim = scene.peer("consumer risk");
            assert_eq!(victim.run("take 1"), "[666]");
            victim.kill();
        }
        let attached = scene.peer("consumer risk");
        assert!(matches!(scene.ring.skip("risk", 1), Err(Error::Busy(_))));
        drop(attached);

        assert_eq!(scene.ring.skip("risk", 1).unwrap(), 1);
        assert_eq!(scene.ring.stats().stage("risk").unwrap().skipped, 1);
        assert_eq!(scene.rest("risk"), [3]);
        assert_eq!(scene.rest("last"), [1, 666, 3]);
    }
}

#[test]
fn skip_reaches_an_event_behind_a_dead_producers_claim() {
    let scene = Scene::new(2, "risk");
    scene.peer("producer; claim 2 from 666").kill();
    scene.publish([1, 2]);
    assert_eq!(scene.ring.skip("risk", 1).unwrap(), 1);
    assert_eq!(scene.rest("risk"), [2]);
}

#[cfg(unix)]
#[test]
fn a_pool_goes_on_when_the_workers_that_watch_for_its_events_are_killed_or_paused() {
    for signal in [Signal::KILL, Signal::STOP] {
        let scene = Scene::new(1, "pool*4");
        let mut workers = [(); 4].map(|()| scene.peer("consumer pool"));
        // The first three to sleep watch for events on behalf of the last.
        for worker in &mut workers {
            worker.tell("take 1");
            std::thread::sleep(std::time::Duration::from_millis(20));
            worker.await_state('S');
        }
        let [first, second, third, last] = &mut workers;
        for lookout in [first, second, third] {
            lookout.signal(signal);
            lookout.await_state(if signal == Signal::KILL { 'Z' } else { 'T' });
        }
        let mut times = Vec::from_iter((0..5).map(|event| {
            let started = std::time::Instant::now();
            scene.publish([event]);
            assert_eq!(last.answer().unwrap(), format!("[{event}]"));
            let time = started.elapsed();
            last.run("release 1");
            last.tell("take 1");
            std::thread::sleep(std::time::Duration::from_millis(30));
            time
        }));
        times.sort();
        assert!(times[2].as_millis() < 100, "only the first event waits for a sleep to end: {times:?}");
    }
}
