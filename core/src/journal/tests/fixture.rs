//! Journals that format version 1 wrote. They are never written again: every later library must read them.

use super::*;
use crate::journal::verify;

const SCHEMA: &str = "schema 16 time:i64@0,size:u32@8";

fn fixture(name: &str, layout: &str) -> Sample {
    let sample = Sample::segmented(layout);
    let original = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/journal-v1").join(name);
    for file in fs::read_dir(original).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), sample.path().join(file.file_name())).unwrap();
    }
    sample
}

#[test]
fn version_1_is_read_and_continued() {
    for (name, layout) in [("schema", SCHEMA), ("messages", MESSAGES)] {
        let sample = fixture(name, layout);
        let report = verify(sample.path()).unwrap();
        assert_eq!((&report.layout, report.segments, report.skipped), (&sample.source.layout, 2, 15));
        sample.assert_holds((5..100).chain(110..300));

        let ring = Ring::anonymous(&sample.ring_options(8).first_sequence(300)).unwrap();
        sample.publish(&ring, 5);
        sample.recorder(&ring).unwrap().record_batch(8, PATIENCE).unwrap();
        sample.assert_holds((5..100).chain(110..305));
    }
}
