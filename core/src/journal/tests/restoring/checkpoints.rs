//! Where a restorable recorder stops, what that costs, and what retention leaves.

use super::*;

#[test]
fn a_batch_ends_where_a_commit_does() {
    for (layout, max_producers) in EVERY_KIND.into_iter().flat_map(|layout| [(layout, 1), (layout, 2)]) {
        let site = Site::new(layout);
        let ring = site.create(&site.options(16, max_producers).first_sequence(10));
        [1, 3, 7, 1, 1].into_iter().for_each(|count| site.commit(&ring, "east", count, count));
        let mut recorder = site.sample.recorder(&ring).unwrap();
        assert_eq!([1, 1, 2, 2].map(|most| recorder.record_batch(most, PATIENCE).unwrap()), [1, 3, 7, 2]);
    }
}

#[test]
fn a_commit_is_held_back_until_the_stage_before_has_released_all_of_it() {
    let site = Site::new(FIXED);
    let ring = site.create(&site.options(16, 1).stages("decode -> journal -> logic"));
    site.commit(&ring, "east", 2, 2);
    site.commit(&ring, "east", 5, 5);
    let mut recorder = site.sample.recorder(&ring).unwrap();
    for (count, released) in [(1, 0), (3, 2), (2, 2), (1, 7)] {
        advance(&ring, "decode", count);
        record_waiting(&mut recorder);
        assert_eq!((ring.position("journal").unwrap(), recorder.next_sequence()), (released, released));
    }
}

#[test]
fn half_a_commit_is_cut_off_by_a_restore_and_completed_by_the_next_recorder() {
    for restores in [false, true] {
        let site = Site::new("bytes 400");
        let mut ring = site.create(&site.options(64, 2));
        site.commit(&ring, "east", 2, 2);
        site.record(&ring);
        site.commit(&ring, "west", 1, 1);
        site.commit(&ring, "east", 30, 30);
        site.record_and_die(&ring, 12);
        assert!(site.sample.files().len() > 2);
        if !restores {
            assert_eq!(site.sample.recorder(&ring).unwrap().record_batch(1, PATIENCE).unwrap(), 31);
        }
        ring = site.reboot();
        let (end, expected) =
            if restores { (2, named([("east", 2)])) } else { (33, named([("east", 33), ("west", 3)])) };
        assert_eq!((ring.cursor(), bookmarks(&ring)), (end, expected));
        site.sample.assert_holds(0..end);
    }
}

#[test]
fn a_bookmark_is_that_of_the_last_recorded_commit_and_not_the_rings_latest() {
    let site = Site::new(FIXED);
    let ring = site.create(&site.options(16, 2));
    ["east", "west", "east", "north", "west"].iter().for_each(|name| site.commit(&ring, name, 2, 2));
    drop(site.sample.recorder(&ring).unwrap());
    assert_eq!(site.sample.recorder(&ring).unwrap().record_batch(2, PATIENCE).unwrap(), 2);
    assert_eq!(site.sample.recorder(&ring).unwrap().record_batch(4, PATIENCE).unwrap(), 4);
    assert_eq!(bookmarks(&site.reboot()), named([("east", 6), ("west", 4)]));
}

#[test]
fn a_journal_can_be_restored_from_before_its_first_batch() {
    let site = Site::new(FIXED);
    let ring = site.create(&site.options(16, 1).first_sequence(50));
    site.commit(&ring, "east", 2, 2);
    drop(site.sample.recorder(&ring).unwrap());
    let ring = site.reboot();
    assert_eq!((ring.cursor(), bookmarks(&ring)), (50, named([])));
}

#[test]
fn a_plain_journal_becomes_restorable_with_the_bookmarks_that_its_ring_has() {
    let site = Site::new(FIXED);
    let ring = site.create(&site.options(16, 2));
    ["east", "west"].iter().for_each(|name| site.commit(&ring, name, 2, 2));
    record_waiting(&mut Recorder::open(site.sample.path(), &ring, "journal", &Options::new()).unwrap());
    ["north", "west"].iter().for_each(|name| site.commit(&ring, name, 2, 2));
    // The ring has forgotten the bookmark that "west" had at sequence 6, so no checkpoint can be there.
    assert_eq!(site.sample.recorder(&ring).unwrap().record_batch(1, PATIENCE).unwrap(), 4);
    let ring = site.reboot();
    assert_eq!(bookmarks(&ring), named([("east", 2), ("west", 8), ("north", 6)]));
    assert_eq!(consume(&ring, "logic"), site.sample.events(0..8));
}

#[test]
fn a_recorder_that_takes_over_inside_a_commit_stores_no_checkpoint_before_its_end() {
    let site = Site::new(FIXED);
    let ring = site.create(&site.options(16, 1));
    site.commit(&ring, "east", 4, 4);
    let mut plain = Recorder::open(site.sample.path(), &ring, "journal", &Options::new()).unwrap();
    assert_eq!(plain.record_batch(2, PATIENCE).unwrap(), 2);
    drop(plain);
    drop(site.sample.recorder(&ring).unwrap());
    unlink(site.name()).unwrap();
    assert!(site.restore().unwrap_err().to_string().contains("before its first checkpoint"));
    site.record(&ring);
    let ring = site.restore().unwrap();
    assert_eq!((ring.cursor(), bookmarks(&ring)), (4, named([("east", 4)])));
}

#[test]
fn a_new_journal_of_a_restored_ring_has_no_checkpoint_before_the_sequence_of_its_bookmarks() {
    let site = Site::new(FIXED);
    let ring = site.create(&site.options(16, 1).stages("journal, mirror"));
    (0..3).for_each(|_| site.commit(&ring, "east", 2, 2));
    site.record(&ring);
    let (ring, mirror) = (site.reboot(), Site::new(FIXED));
    let mut recorder = Recorder::open(mirror.sample.path(), &ring, "mirror", &mirror.sample.options).unwrap();
    assert_eq!(recorder.record_batch(1, PATIENCE).unwrap(), 6);
}

#[test]
fn checkpoints_take_no_system_call_of_their_own() {
    let calls = [false, true].map(|restorable| {
        let site = Site::with(FIXED, Options::new());
        let (ring, options) = (site.create(&site.options(16, 2)), Options::new().restorable(restorable));
        let mut recorder = Recorder::open(site.sample.path(), &ring, "journal", &options).unwrap();
        let counts = Rc::new(Cell::new((0, 0)));
        let counted = counts.clone();
        let _injector = Injector::new(move |call| {
            let is_record = matches!(call, Call::Append(_, bytes) if bytes.starts_with(b"\xD1"));
            let (writes, syncs) = counted.get();
            counted.set((writes + usize::from(is_record), syncs + usize::from(matches!(call, Call::Sync(_)))));
            None
        });
        for _ in 0..20 {
            ["east", "west"].iter().for_each(|name| site.commit(&ring, name, 3, 3));
            record_waiting(&mut recorder);
            advance(&ring, "logic", 6);
        }
        counts.get()
    });
    assert_eq!((calls[1], calls[1].1), (calls[0], 20));
}

#[test]
fn a_recorder_that_meets_only_aborted_claims_frees_their_slots_and_keeps_to_its_timeout() {
    let site = Site::new(FIXED);
    let ring = site.create(&site.options(4, 2).stages("journal"));
    let mut recorder = site.sample.recorder(&ring).unwrap();
    for timeout in [Duration::ZERO, Duration::from_millis(5)] {
        site.commit(&ring, "east", 4, 0);
        assert!(matches!(recorder.record_batch(1, timeout), Err(Error::Empty(_))));
        assert_eq!(ring.free_slots(), 4);
    }
}

#[test]
fn retention_spares_the_events_that_a_stage_has_not_read() {
    let site = Site::with("bytes 3000", Options::new().retain_bytes(32_768));
    let mut ring = site.create(&site.options(64, 1));
    for first in [0, 40] {
        let mut recorder = site.sample.recorder(&ring).unwrap();
        for _ in 0..40 {
            site.commit(&ring, "east", 1, 1);
            record_waiting(&mut recorder);
        }
        drop(recorder);
        assert_eq!(site.sample.firsts()[0], first);
        ring = site.reboot();
        assert!(consume(&ring, "logic") == site.sample.events(first..first + 40));
    }
}

#[test]
fn an_idle_journal_whose_events_all_expire_keeps_its_checkpoint() {
    let site = Site::with(FIXED, Options::new().retain_age(Duration::from_millis(20)));
    let ring = site.create(&site.options(8, 1));
    site.commit(&ring, "east", 3, 3);
    let mut recorder = site.sample.recorder(&ring).unwrap();
    assert!(recorder.record_batch(3, PATIENCE).is_ok() && recorder.record_batch(3, Duration::from_millis(80)).is_err());
    site.sample.assert_holds(0..3);

    advance(&ring, "logic", 3);
    let started = std::time::Instant::now();
    while site.sample.firsts() != [3] {
        assert!(matches!(recorder.record_batch(1, Duration::from_millis(15)), Err(Error::Empty(_))));
        assert!(started.elapsed() < PATIENCE);
    }
    drop(recorder);
    let ring = site.reboot();
    assert_eq!((positions(&ring, ["journal", "logic"]), bookmarks(&ring)), ([3, 3], named([("east", 3)])));
}
