//! Publishing a journal into a ring.

use super::*;
use crate::journal::Replay;

fn payloads(events: Vec<Event>) -> Vec<Vec<u8>> {
    events.into_iter().map(|(_, bytes)| bytes).collect()
}

fn target(sample: &Sample, slots: usize) -> RingOptions {
    sample.ring_options(slots).stages("logic")
}

#[test]
fn a_replay_that_keeps_being_restarted_publishes_each_event_once() {
    for layout in EVERY_KIND {
        let sample = Sample::segmented(layout);
        sample.record(batches(0..400, 30).chain(batches(450..600, 30)));
        let ring = Ring::anonymous(&target(&sample, 64)).unwrap();
        let mut events = Vec::new();
        while Replay::open(sample.path(), &ring, Some(7)).unwrap().publish_batch(PATIENCE).unwrap() != 0 {
            events.extend(consume(&ring, "logic"));
        }
        assert_eq!(payloads(events), payloads(sample.events((7..400).chain(450..600))));
    }
}

#[test]
fn a_replay_waits_for_room_and_goes_on_where_it_was() {
    let sample = Sample::segmented(FIXED);
    sample.record(batches(0..12, 12));
    let ring = Ring::anonymous(&target(&sample, 8).max_producers(2)).unwrap();
    let mut replay = Replay::open(sample.path(), &ring, None).unwrap();
    let full = std::iter::repeat_with(|| replay.publish_batch(Duration::ZERO)).take(20).find_map(Result::err);
    assert!(matches!(full, Some(Error::Full(_))));
    assert_eq!((replay.position(), replay.end(), replay.published()), (8, 12, 8));
    assert_eq!(consume(&ring, "logic"), sample.events(0..8));
    replay.run().unwrap();
    assert_eq!(consume(&ring, "logic"), sample.events(8..12));
}

#[test]
fn a_replay_publishes_all_that_comes_before_damage() {
    let sample = Sample::segmented(FIXED);
    sample.record(batches(0..1000, 50));
    edit(sample.files().last().unwrap(), |bytes| bytes[20] ^= 1);
    let (ring, intact) = (Ring::anonymous(&target(&sample, 1024)).unwrap(), *sample.firsts().last().unwrap());
    assert_says(Replay::open(sample.path(), &ring, None).unwrap().run(), &format!("damaged at sequence {intact}"));
    assert_eq!(consume(&ring, "logic"), sample.events(0..intact));
}

#[test]
fn a_replay_refuses_another_layout_and_the_ring_that_is_being_recorded() {
    let sample = Sample::segmented(FIXED);
    sample.record(batches(0..3, 3));
    let other = Ring::anonymous(&Sample::segmented(MESSAGES).ring_options(8)).unwrap();
    assert!(matches!(Replay::open(sample.path(), &other, None), Err(Error::Mismatch(_))));

    let ring = Ring::anonymous(&sample.ring_options(64).first_sequence(3)).unwrap();
    let mut early = Replay::open(sample.path(), &ring, None).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    assert_says(early.run(), "would feed itself");
    assert_says(Replay::open(sample.path(), &ring, None), "would feed itself");
    assert!(matches!(recorder.record_batch(64, Duration::ZERO), Err(Error::Empty(_))));
}

#[test]
fn a_replay_goes_on_from_its_bookmark_after_retention_has_passed_its_start() {
    let sample = Sample::new("bytes 3000", Options::new().retain_bytes(32_768));
    sample.record(batches(0..9, 1));
    let ring = Ring::anonymous(&target(&sample, 64)).unwrap();
    Replay::open(sample.path(), &ring, Some(1)).unwrap().run().unwrap();
    sample.record(batches(9..15, 1));
    assert_eq!(sample.firsts()[0], 5);
    Replay::open(sample.path(), &ring, Some(1)).unwrap().run().unwrap();
    assert_eq!(payloads(consume(&ring, "logic")), payloads(sample.events(1..15)));

    // Another replay has no bookmark there, and neither has a new ring, whose feed must not seem to have started.
    assert_says(Replay::open(sample.path(), &ring, Some(2)), "does not reach back to sequence 2");
    let new = Ring::anonymous(&target(&sample, 64)).unwrap();
    assert_says(Replay::open(sample.path(), &new, Some(1)), "does not reach back to sequence 1");
    assert_eq!(new.feed(), crate::Feed::NotStarted);

    sample.record(batches(15..30, 1));
    assert_says(Replay::open(sample.path(), &ring, Some(1)), "does not reach back to sequence 15");
}

#[test]
fn a_ring_remembers_only_its_latest_replay() {
    let (one, other) = (Sample::segmented(FIXED), Sample::segmented(FIXED));
    one.record(batches(0..3, 3));
    other.record(batches(10..12, 3));
    let ring = Ring::anonymous(&target(&one, 64)).unwrap();
    for sample in [&one, &one, &other, &other, &one] {
        Replay::open(sample.path(), &ring, None).unwrap().run().unwrap();
    }
    assert_eq!(payloads(consume(&ring, "logic")), payloads(one.events([0, 1, 2, 10, 11, 0, 1, 2])));
}

/// Replays 20 events of the layout `old` into a small ring of the layout `new`, whose slots are not zeros. Returns each
/// event as it was recorded and as it was published.
fn upgraded(old: &str, new: &str) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let sample = Sample::segmented(old);
    sample.record(batches(0..20, 7));
    let ring = Ring::create_with(None, &target(&Sample::segmented(new), 8), |_, slot| {
        slot.fill(0xff);
        Ok(())
    })?;
    let (mut replay, mut events) = (Replay::open(sample.path(), &ring, None)?, Vec::new());
    while replay.publish_batch(PATIENCE)? != 0 {
        events.extend(consume(&ring, "logic"));
    }
    assert_eq!(events.len(), 20);
    Ok(payloads(sample.events(0..20)).into_iter().zip(payloads(events)).collect())
}

#[test]
fn a_replay_matches_fields_by_name_and_zeroes_the_new_ones() {
    let new = "schema 16 venue:u16,size:u32,flag:u8,price:u32";
    for (old, new) in upgraded("schema 8 price:u32,size:u32", new).unwrap() {
        assert_eq!(new, [&[0; 4], &old[4..], &[0; 4], &old[..4]].concat());
    }
    for (old, new) in upgraded("schema 5 a:u8,r:{x:u8,y:u8}[2]", "schema 7 r:{y:u8,z:u8,x:u8}[2],a:u8").unwrap() {
        assert_eq!(new, [old[2], 0, old[1], old[4], 0, old[3], old[0]]);
    }
}

#[test]
fn payloads_stay_with_records_that_gain_a_field() {
    for (old, new) in upgraded("schema 2 a:u16 + 50", "schema 4 b:u16,a:u16 + 50").unwrap() {
        assert_eq!(new, [&[0; 2], &old[..]].concat());
    }
}

#[test]
fn a_replay_goes_into_a_ring_of_longer_messages() {
    for (old, new) in upgraded(MESSAGES, "message 100").unwrap() {
        assert_eq!(new, old);
    }
}

#[test]
fn a_replay_refuses_a_ring_that_would_lose_or_change_a_value() {
    let old = "schema 4 a:u8[2],r:{x:u8,y:u8}";
    for (old, new, words) in [
        (old, "schema 2 a:u8[2]", "field \"r\" is a record of 2 bytes in the journal, but missing in"),
        (old, "schema 4 a:i8[2],r:{x:u8,y:u8}", "field \"a\" is u8[2] in the journal, but i8[2] in"),
        (old, "schema 5 a:u8[3],r:{x:u8,y:u8}", "but u8[3] in"),
        (old, "schema 4 a:u8[2],r:{x:u8,z:u8}", "field \"r.y\" is u8 in the journal, but missing in"),
        (old, "schema 4 a:u8[2],r:bytes[2]", "but bytes[2] in"),
        (MESSAGES, "message 39", "messages of up to 39 bytes"),
        (FIXED, "bytes 16", "plain slots of 16 bytes"),
    ] {
        let outcome = upgraded(old, new);
        assert!(matches!(&outcome, Err(Error::Mismatch(message)) if message.contains(words)), "{outcome:?}");
    }
}
