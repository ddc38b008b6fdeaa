//! Producers that die, and ones that only pause.

use disruptor_core::{Error, Feed};

use crate::peer::Signal;
use crate::scene::*;

#[test]
fn a_dead_producers_claim_is_skipped_and_counted_behind_a_full_ring() {
    let scene = Scene::new(2, "reader");
    let mut victim = scene.peer("producer; claim 2 from 666");
    let mut survivor = scene.ring.producer().unwrap();
    (0..6u64).for_each(|value| assert_eq!(survivor.publish(&value.to_le_bytes(), NOW).unwrap(), value + 2));
    assert!(matches!(survivor.publish(&[0; 8], NOW), Err(Error::Full(_))));

    let mut reader = scene.peer("consumer reader");
    reader.tell("take 8");
    reader.await_state('S');
    victim.kill();
    assert_eq!(reader.answer().unwrap(), "[0, 1, 2, 3, 4, 5]");
    assert_eq!(scene.ring.stats().abandoned, 1);
    reader.run("release 6");
    survivor.publish(&6u64.to_le_bytes(), PATIENCE).unwrap();
    assert_eq!(reader.run("take 8"), "[6]");
}

#[test]
fn claims_that_are_abandoned_side_by_side_are_counted_apart_and_a_live_one_is_kept() {
    let scene = Scene::new(4, "reader");
    let mut peers = [666, 777, 1, 888].map(|value| scene.peer(&format!("producer; claim 2 from {value}")));
    [0, 1, 3].into_iter().for_each(|dead| peers[dead].kill());
    let mut reader = scene.ring.consumer("reader").unwrap();
    assert!(matches!(take(&mut reader, 8, A_WHILE), Err(Error::Empty(_))));
    assert_eq!((scene.ring.cursor(), scene.ring.stats().abandoned), (4, 2));

    peers[2].run("commit 2");
    scene.ring.finish().unwrap();
    assert_eq!(read_to_end(&mut reader), [1, 2]);
    assert_eq!(scene.ring.stats().abandoned, 3);
}

#[test]
fn a_reader_that_only_ever_tries_gets_past_a_dead_claim() {
    let scene = Scene::new(2, "reader");
    scene.peer("producer; claim 3 from 666").kill();
    scene.publish([1]);
    assert_eq!(take(&mut scene.ring.consumer("reader").unwrap(), 8, NOW).unwrap(), [1]);
}

#[test]
fn a_reader_that_polls_its_descriptor_gets_past_a_dead_claim() {
    let scene = Scene::new(2, "reader");
    let mut victim = scene.peer("producer; claim 3 from 666");
    scene.publish([1]);
    let mut reader = scene.ring.consumer("reader").unwrap();
    let descriptor = reader.descriptor().unwrap();
    victim.kill();
    assert!(crate::system::is_readable(descriptor, PATIENCE));
    assert_eq!(take(&mut reader, 8, NOW).unwrap(), [1]);
}

#[test]
fn a_dead_claim_does_not_block_a_ring_that_overwrites() {
    for max_producers in [1, 2] {
        let scene = Scene::with(&options(max_producers, "").overwrite(true));
        let mut tap = scene.ring.tap(&[]).unwrap();
        scene.peer("producer; claim 3 from 666").kill();
        scene.publish(0..20);
        let mut event = [0; 8];
        tap.latest_into(&mut event, PATIENCE).unwrap();
        assert_eq!((u64::from_le_bytes(event), scene.ring.stats().abandoned), (19, 1));
    }
}

#[test]
fn a_tap_never_returns_a_slot_that_a_dead_producer_wrote_over() {
    for max_producers in [1, 2] {
        let scene = Scene::with(&options(max_producers, "").overwrite(true));
        let mut tap = scene.ring.tap(&[]).unwrap();
        scene.publish(0..8);
        scene.peer("producer; claim 3 from 666").kill();
        drop(scene.ring.producer().unwrap());
        let mut event = [0; 8];
        tap.recv_into(&mut event, PATIENCE).unwrap();
        assert_eq!((u64::from_le_bytes(event), tap.missed()), (3, 3));
    }
}

#[test]
fn a_single_producers_successor_goes_on_from_the_last_commit() {
    let scene = Scene::new(1, "reader");
    let mut victim = scene.peer("producer; claim 3 from 10; commit 3 at 500; claim 4 from 666");
    assert!(matches!(scene.ring.producer(), Err(Error::Busy(_))));
    victim.kill();

    let mut successor = scene.ring.producer().unwrap();
    assert_eq!((successor.cursor(), successor.bookmark().unwrap().position), (3, 500));
    assert_eq!(successor.publish(&13u64.to_le_bytes(), NOW).unwrap(), 3);
    assert_eq!(scene.rest("reader"), [10, 11, 12, 13]);
    assert_eq!(scene.ring.stats().abandoned, 1);
}

#[test]
fn a_paused_producer_keeps_its_claim() {
    for max_producers in [1, 2] {
        let scene = Scene::new(max_producers, "reader");
        let mut sleeper = scene.peer("producer; claim 2 from 1");
        sleeper.signal(Signal::STOP);
        sleeper.await_state('T');

        let mut reader = scene.ring.consumer("reader").unwrap();
        let cause = format!("a live producer (process {}) has claimed sequence 0 and not committed it", sleeper.id());
        assert_fails_with(take(&mut reader, 8, A_WHILE * 50), &cause);
        assert_eq!(scene.ring.feed(), Feed::Live);
        sleeper.signal(Signal::CONT);
        sleeper.run("commit 2");
        assert_eq!((read(&mut reader, 2), scene.ring.stats().abandoned), (vec![1, 2], 0));
    }
}

#[test]
fn a_reader_can_tell_an_idle_feed_from_a_dead_one() {
    for max_producers in [1, 2] {
        let scene = Scene::new(max_producers, "reader");
        let mut reader = scene.ring.consumer("reader").unwrap();
        let mut expect = |feed, producers: &[u32], cause| {
            assert_eq!((scene.ring.feed(), &scene.ring.stats().producers[..]), (feed, producers));
            assert_fails_with(take(&mut reader, 1, A_WHILE), cause);
        };
        expect(Feed::NotStarted, &[], "no producer is attached");
        let mut feed = scene.peer("producer");
        expect(Feed::Live, &[feed.id()], "its producer is attached and idle");
        feed.kill();
        expect(Feed::Died, &[], "a producer died, and none is attached");
        scene.peer("producer; close").kill();
        expect(Feed::Closed, &[], "no producer is attached");
        scene.peer("producer; finish").kill();
        expect(Feed::Finished, &[], "the stream is finished");
    }
}

#[test]
fn a_finished_stream_ends_though_its_last_claim_was_abandoned() {
    for max_producers in [1, 2] {
        let scene = Scene::new(max_producers, "first -> second");
        scene.peer("producer; publish 1; claim 2 from 666; finish").kill();
        let [mut first, mut second] = ["first", "second"].map(|stage| scene.ring.consumer(stage).unwrap());
        assert_eq!(read(&mut first, 1), [1]);
        assert_eq!(read_to_end(&mut second), [1]);
        assert_eq!(read_to_end(&mut first), []);
    }
}

#[test]
fn producers_seats_are_reused() {
    for max_producers in [1, 2] {
        let scene = Scene::new(max_producers, "reader");
        let mut reader = scene.ring.consumer("reader").unwrap();
        for round in 0..20 {
            scene.peer(&format!("producer; publish {round}; claim 3 from 666")).kill();
            assert_eq!(read(&mut reader, 1), [round]);
        }
        scene.ring.finish().unwrap();
        assert_eq!((read_to_end(&mut reader), scene.ring.stats().abandoned), (vec![], 20));
    }
}

#[cfg(unix)]
#[test]
fn of_two_producers_that_are_both_process_1_only_the_dead_one_is_skipped() {
    let scene = Scene::new(2, "reader");
    let in_a_namespace = |orders| {
        let home = std::fs::File::open("/proc/thread-self/ns/pid").unwrap();
        // SAFETY: it changes only the namespace of the children that this thread starts.
        let entered = unsafe { libc::unshare(libc::CLONE_NEWPID) } == 0;
        let peer = entered.then(|| scene.peer(orders))?;
        let kind = Some(rustix::thread::LinkNameSpaceType::ProcessID);
        rustix::thread::move_into_link_name_space(std::os::fd::AsFd::as_fd(&home), kind).unwrap();
        Some(peer)
    };
    let Some(mut victim) = in_a_namespace("producer; claim 2 from 666") else {
        assert!(std::env::var_os("CI").is_none(), "making a PID namespace needs root");
        // Straight to the descriptor, past the harness's capture.
        return std::io::Write::write_all(&mut std::io::stderr(), b"SKIPPED: a PID namespace needs root\n").unwrap();
    };
    let mut survivor = in_a_namespace("producer; claim 2 from 1").unwrap();
    assert_eq!(scene.ring.stats().producers, [1, 1]);

    victim.kill();
    let mut reader = scene.ring.consumer("reader").unwrap();
    assert_fails_with(take(&mut reader, 8, A_WHILE), "(process 1) has claimed sequence 2 and not committed it");
    survivor.run("commit 2");
    assert_eq!((read(&mut reader, 2), scene.ring.stats().abandoned), (vec![1, 2], 1));
}

#[cfg(unix)]
#[test]
fn a_parents_death_is_found_though_its_forked_child_lives_on() {
    for max_producers in [1, 2] {
        let scene = Scene::new(max_producers, "reader");
        let mut family = scene.peer("producer; consumer reader; publish 1; take 1; claim 2 from 666; fork");
        let parent = family.id();
        assert_ne!(family.run("pid"), parent.to_string());
        for order in ["commit 2", "publish 666", "take 1", "release 1"] {
            assert_eq!(family.ask(order), "error Forked", "{order}");
        }
        let stats = scene.ring.stats();
        assert_eq!((&stats.producers[..], &stats.stages[0].consumers[..]), (&[parent][..], &[parent][..]));

        family.kill();
        assert_eq!(scene.ring.feed(), Feed::Died);
        scene.publish([2]);
        let mut reader = scene.ring.consumer("reader").unwrap();
        assert_eq!((read(&mut reader, 2), scene.ring.stats().abandoned), (vec![1, 2], 1));

        // The child's ring handle is still good, and closing its other handles touches nothing.
        family.run("close; producer; publish 3");
        assert_eq!(read(&mut reader, 1), [3]);
        assert_eq!(scene.ring.stats().stages[0].consumers, [std::process::id()]);
    }
}
