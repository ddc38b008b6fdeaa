//! What the living are told of a death, and what goes with the dead.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use disruptor_core::raw::{Ring, binding};
use disruptor_core::{ConsumerOptions, Error, OpenOptions, ProducerOptions, TapOptions, Until};

use crate::peer::Peer;
use crate::scene::*;

#[test]
fn a_reader_gets_every_committed_event_and_then_learns_that_its_producer_died() {
    for producers in [1, 2] {
        let scene = Scene::new(producers, "a");
        let mut consumer = scene.ring.consumer_with("a", &ConsumerOptions::new().until(Until::NoProducers)).unwrap();
        let mut victim = scene.peer("producer; publish 1; claim 2 from 666");
        // With several producers, this event lies behind the dead one's claim.
        let expected = if producers == 1 { vec![1] } else { vec![1, 2] };
        expected[1..].iter().for_each(|&event| scene.publish([event]));
        victim.kill();
        assert_eq!(read(&mut consumer, expected.len()), expected);
        assert!(matches!(receive(&mut consumer), Err(Error::PeerDied(_))));

        scene.publish([3]);
        assert_eq!(read(&mut consumer, 1), [3]);
        assert!(matches!(receive(&mut consumer), Err(Error::Finished)));
    }
}

#[test]
fn a_read_only_tap_learns_of_a_death_and_clears_nothing_away() {
    for producers in [1, 2] {
        let scene = Scene::new(producers, "");
        let reader = Ring::open(&scene.path, &OpenOptions::new().read_only(true)).unwrap();
        let mut tap = reader.tap_with(&[], &TapOptions::new().until(Until::NoProducers)).unwrap();
        scene.peer("producer; claim 2 from 666").kill();
        assert!(matches!(tap.recv_into(&mut [0; 8], PATIENCE), Err(Error::PeerDied(_))));
        assert_eq!((reader.stats().claimed, reader.stats().abandoned), (2, 0));
    }
}

#[test]
fn a_sleeping_producer_learns_that_its_last_consumer_died() {
    let scene = Scene::new(1, "a");
    scene.publish(0..8);
    let (mut consumer, mut producer) = (scene.peer("consumer a"), scene.peer("producer needing consumers"));
    producer.tell("publish 8");
    producer.await_state('S');
    consumer.kill();
    assert!(producer.answer().unwrap().starts_with("error PeerDied"));
}

#[test]
fn standbys_take_over_from_a_process_that_is_killed() {
    let scene = Scene::new(1, "a");
    let mut active = scene.peer("producer; publish 1; claim 1 from 666; consumer a; take 1");
    let mut standby = Peer::start(&scene.path, None);
    standby.tell("standby a");
    standby.await_state('S');
    active.kill();
    assert_eq!(standby.answer().unwrap(), "done");
    assert_eq!(standby.run("publish 2; take 8"), "[1, 2]");
}

#[test]
fn a_dead_producers_claim_leaves_the_backlog_once_it_is_found() {
    let scene = Scene::new(2, "pool*2");
    let mut producer = scene.ring.producer_with(&binding::with_max_backlog(ProducerOptions::new(), "pool", 2)).unwrap();
    let mut victim = scene.peer("producer; publish 1; claim 1 from 666");
    assert!(matches!(producer.publish(&[2; 8], A_WHILE), Err(Error::Full(_))));
    victim.kill();
    producer.publish(&[2; 8], PATIENCE).unwrap();
    assert_eq!(binding::backlog(&scene.ring, "pool").unwrap(), 2);
}

#[test]
fn a_temporary_ring_whose_users_were_killed_is_as_good_as_absent() {
    let directory = directory();
    let path = directory.path().join("ring");
    let abandon = || {
        let mut user = Peer::start(&path, None);
        let id = user.run("create temporary");
        let monitor = Ring::open(&path, &binding::as_monitor(OpenOptions::new())).unwrap();
        user.kill();
        (id, monitor)
    };
    let is_absent =
        |options| matches!(Ring::open(&path, &options), Err(Error::Io(e)) if e.kind() == ErrorKind::NotFound);

    let _monitor = abandon();
    assert!(is_absent(OpenOptions::new().read_only(true)) && path.exists());
    assert!(is_absent(OpenOptions::new()) && !path.exists());

    let (id, _monitor) = abandon();
    assert_ne!(Ring::create(&path, &options(1, "").temporary(true)).unwrap().id().to_string(), id);

    let _monitor = abandon();
    let mut lister = Peer::start(&path, Some(("DISRUPTOR_DIR", directory.path().to_str().unwrap().to_owned())));
    assert_eq!((&*lister.run("list"), path.exists()), ("[]", false));
}

#[test]
fn the_event_that_kills_its_consumers_is_found_in_the_middle_of_a_batch() {
    for graph in ["a", "a*2"] {
        let scene = Scene::with(
            &disruptor_core::RingOptions::new(4096)
                .layout(disruptor_core::Layout::bytes(8).unwrap())
                .stages(graph)
                .max_deliveries(3),
        );
        scene.publish(0..1000);
        scene.ring.finish().unwrap();
        // One death in the batch, and three with the event alone.
        for _ in 0..4 {
            let mut victim = scene.peer("consumer a");
            victim.tell("work dying at 700");
            assert_eq!(victim.answer(), None);
            victim.kill();
        }
        let suspect = scene.ring.stats().stages[0].suspect.unwrap();
        assert_eq!((suspect.sequence, suspect.poisoned, scene.ring.position("a").unwrap()), (700, true, 700));

        let mut consumer = scene.ring.consumer("a").unwrap();
        assert!(matches!(receive(&mut consumer), Err(Error::Poisoned(poison)) if poison.event == 700u64.to_le_bytes()));
        assert_eq!(read_to_end(&mut consumer), Vec::from_iter(701..1000));
        assert_eq!(scene.ring.stats().stages[0].skipped, 1);
    }
}

/// Kills a producer after its stream has been silent for `silence`. Returns how long `notice` then took to return, and
/// the share of a core that it used in the last two thirds of the silence.
#[cfg(unix)]
fn react_to_a_kill(silence: Duration, notice: fn(&Ring)) -> (Duration, f64) {
    let scene = Scene::with(&options(1, "").overwrite(true));
    let mut victim = scene.peer("producer; publish 0");
    std::thread::scope(|scope| {
        let (sender, thread_id) = std::sync::mpsc::channel();
        let ring = &scene.ring;
        let watcher = scope.spawn(move || {
            sender.send(rustix::thread::gettid().as_raw_nonzero()).unwrap();
            notice(ring);
            Instant::now()
        });
        let schedule = format!("/proc/self/task/{}/schedstat", thread_id.recv().unwrap());
        let cpu = || std::fs::read_to_string(&schedule).unwrap().split(' ').next().unwrap().parse::<f64>().unwrap();
        for _ in 0..40 {
            victim.run("publish 1");
            std::thread::sleep(Duration::from_micros(500));
        }
        std::thread::sleep(silence / 3);
        let (before, rest) = (cpu(), silence * 2 / 3);
        std::thread::sleep(rest);
        let (share, killed) = ((cpu() - before) / rest.as_nanos() as f64, Instant::now());
        victim.kill();
        (watcher.join().unwrap() - killed, share)
    })
}

#[cfg(unix)]
#[test]
#[ignore = "a measurement, for a quiet machine"]
fn reaction_times() {
    let standby: fn(&Ring) = |ring| drop(ring.producer_with(&ProducerOptions::new().timeout(PATIENCE)).unwrap());
    let reader: fn(&Ring) = |ring| {
        let mut tap = ring.tap_with(&[], &TapOptions::new().until(Until::NoProducers)).unwrap();
        let end = std::iter::repeat_with(|| tap.recv_into(&mut [0; 8], PATIENCE)).find_map(Result::err);
        assert!(matches!(end, Some(Error::PeerDied(_))));
    };
    for (who, notice) in [("standby", standby), ("reader", reader)] {
        let mut busy = Vec::from_iter((0..21).map(|_| react_to_a_kill(Duration::ZERO, notice).0));
        busy.sort();
        // These silences end at different points of the longest pause.
        let idle = std::thread::scope(|scope| {
            let trials =
                (0..6).map(|n| scope.spawn(move || react_to_a_kill(Duration::from_millis(2400 + 30 * n), notice)));
            Vec::from_iter(Vec::from_iter(trials).into_iter().map(|trial| trial.join().unwrap()))
        });
        let slowest = idle.iter().map(|trial| trial.0).max().unwrap();
        let cpu = 100.0 * idle.iter().map(|trial| trial.1).fold(0.0, f64::max);
        println!("{who}: busy median {:.1?}; idle slowest {slowest:.0?}; idle CPU at most {cpu:.3}%", busy[10]);
    }
}
