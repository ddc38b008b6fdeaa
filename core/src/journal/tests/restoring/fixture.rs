//! A restorable journal that was written once. Every later library must restore its ring.

use super::*;
use crate::journal::last_checkpoint::LastCheckpoint;
use crate::journal::tests::fixture::fixture;

fn site() -> Site {
    Site { sample: fixture("journal-v2/restorable", WITH_PAYLOADS), ..Site::new(WITH_PAYLOADS) }
}

#[test]
fn its_ring_is_restored() {
    let site = site();
    let ring = site.restore().unwrap();
    assert_eq!((ring.slots(), ring.max_producers(), ring.bookmarks(), ring.max_deliveries()), (16, 2, 3, Some(5)));
    assert_eq!(
        (ring.heap(), ring.max_heap(), ring.max_stages(), ring.max_consumers()),
        (Some(1024), Some(4096), 8, 12)
    );
    assert_eq!((positions(&ring, ["journal", "logic", "audit"]), ring.is_finished()), ([125, 117, 117], true));
    assert_eq!(bookmarks(&ring), named([("east", 120), ("west", 123)]));
    assert_eq!(consume(&ring, "logic"), site.sample.events(117..123));
    site.sample.assert_holds((5..125).filter(|sequence| (sequence - 5) % 8 < 6));
}

#[test]
fn its_header_and_its_checkpoint_are_written_as_they_were() {
    let site = site();
    let (last, bytes) = (LastCheckpoint::find(site.sample.path()).unwrap().unwrap(), site.contents().pop().unwrap());
    let mut body = vec![0xEE; last.checkpoint.length()];
    last.checkpoint.encode(&mut body);
    assert!(bytes.starts_with(&last.header().encode().0) && bytes[..bytes.len() - 32].ends_with(&body));
}
