//! Payloads through the typed API.

use std::sync::mpsc;
use std::time::Duration;

use disruptor_core::{Error, Flow, Handler, Ring, RingOptions, Shard};

const NAMES: [&[u8]; 3] = [b"zero", b"one", b""];

/// A finished stream of the records 0, 1 and 2, with `NAMES` as their payloads.
fn named_numbers(stages: &str) -> Ring<u64> {
    let ring = Ring::anonymous(&RingOptions::new(8).heap(4096).stages(stages)).unwrap();
    let mut producer = ring.producer().unwrap();
    producer.try_publish_with_payload(0, &[b"ze", b"ro"]).unwrap();
    producer.try_publish_with_payload(1, &[b"one"]).unwrap();
    producer.try_publish(2).unwrap();
    ring.finish().unwrap();
    ring
}

#[test]
fn a_batch_has_the_payloads_that_it_has_not_released() {
    let mut consumer = named_numbers("a").consumer("a").unwrap();
    let mut batch = consumer.try_next_batch(8).unwrap();
    assert_eq!(Vec::from_iter(batch.payloads()), NAMES);
    batch.release_first(1).unwrap();
    assert_eq!((batch[0], batch.payload(0)), (1, NAMES[1]));
}

#[test]
fn claimed_payloads_are_shortened_committed_in_part_or_aborted() {
    let ring = Ring::<u64>::anonymous(&RingOptions::new(8).heap(4096).stages("a")).unwrap();
    let mut producer = ring.producer().unwrap();
    drop(producer.try_claim_payloads(&[4096]).unwrap());
    let mut claim = producer.try_claim_payloads(&[100, 100]).unwrap();
    assert!(matches!(claim.set_length(0, 101), Err(Error::InvalidArgument(_))));
    claim.set_length(0, 5).unwrap();
    claim.payload(0).copy_from_slice(b"seven");
    let place = claim.payload(0).as_ptr();
    claim.commit_first(1).unwrap();
    assert!(matches!(producer.try_claim_payloads(&[4096]), Err(Error::Full(_))));

    let mut consumer = ring.consumer("a").unwrap();
    let batch = consumer.try_next_batch(8).unwrap();
    assert_eq!((batch.len(), batch.payload(0), batch.payload(0).as_ptr()), (1, &b"seven"[..], place));
}

#[test]
fn a_copy_of_a_record_never_leaves_its_payload_behind() {
    let ring = Ring::<u64>::anonymous(&RingOptions::new(8).heap(4096).stages("a")).unwrap();
    let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
    let (mut tap, mut payload) = (ring.tap(&[]).unwrap(), Vec::new());
    for (record, name) in (0..).zip(NAMES) {
        producer.try_publish_with_payload(record, &[name]).unwrap();
    }
    assert!(matches!(consumer.try_recv(), Err(Error::InvalidArgument(_))));
    assert!(matches!(tap.try_recv(), Err(Error::InvalidArgument(_))));
    assert_eq!((consumer.try_recv_with_payload(&mut payload).unwrap(), &payload[..]), (0, NAMES[0]));
    assert_eq!((consumer.try_recv_with_payload(&mut payload).unwrap(), &payload[..]), (1, NAMES[1]));
    assert_eq!((tap.try_recv_with_payload(&mut payload).unwrap(), &payload[..]), (0, NAMES[0]));
    assert_eq!((tap.try_latest_with_payload(&mut payload).unwrap(), &payload[..]), (2, NAMES[2]));
}

#[test]
fn shards_and_pools_get_each_payload_with_its_record() {
    let ring = named_numbers("odd -> pool*2");
    let (sender, seen) = mpsc::channel();
    let keep = |stage| {
        let sender = sender.clone();
        move |&record: &u64, payload: &[u8], sequence, _| {
            assert_eq!((payload, sequence), (NAMES[record as usize], record));
            sender.send((stage, record))?;
            Ok(Flow::Continue)
        }
    };
    let odd = Handler::each_with_payload_of(Shard::new(1, 2).unwrap(), keep("odd"));
    let workers = ["pool", "pool"].map(|stage| (stage, Handler::each_with_payload(keep(stage))));
    ring.wire().handle_with([("odd", odd)]).then(workers).start().unwrap().join(Duration::from_secs(30)).unwrap();
    let mut seen = Vec::from_iter(seen.try_iter());
    seen.sort_unstable();
    assert_eq!(seen, [("odd", 1), ("pool", 0), ("pool", 1), ("pool", 2)]);
}

#[test]
fn a_ring_of_payloads_alone_is_a_ring_of_messages_of_any_length() {
    let ring = Ring::<[u8]>::anonymous(&RingOptions::new(8).heap(4096).max_heap(1 << 30).stages("a")).unwrap();
    let (mut producer, mut tap) = (ring.producer().unwrap(), ring.tap(&[]).unwrap());
    let sent: [&[u8]; 4] = [b"", &[7; 100_000], b"two parts", b"in place"];
    producer.try_publish_many(&sent[..2]).unwrap();
    producer.try_publish_parts(&[b"two ", b"parts"]).unwrap();
    let mut claim = producer.try_claim_payloads(&[50]).unwrap();
    claim.message(0, 8).unwrap().copy_from_slice(sent[3]);
    claim.commit().unwrap();

    assert_eq!(Vec::from_iter(ring.consumer("a").unwrap().try_next_batch(8).unwrap().iter()), sent);
    for message in sent {
        let copy = tap.try_recv().unwrap();
        assert_eq!(copy, message);
        assert!(copy.capacity() <= 2 * message.len());
    }
}
