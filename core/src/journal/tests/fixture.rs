//! Journals that each format version wrote. They are never written again: every later library must read them.

use super::*;
use crate::journal::format::SegmentHeader;
use crate::journal::segment_reader::SegmentReader;
use crate::journal::verify;

const SCHEMA: &str = "schema 16 time:i64@0,size:u32@8";

pub(super) fn fixture(name: &str, layout: &str) -> Sample {
    let sample = Sample::segmented(layout);
    let original = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name);
    for file in fs::read_dir(original).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), sample.path().join(file.file_name())).unwrap();
    }
    sample
}

const FIXTURES: [(&str, &str); 5] = [
    ("journal-v1/schema", SCHEMA),
    ("journal-v1/messages", MESSAGES),
    ("journal-v2/payloads", "payloads + 30"),
    ("journal-v2/schema-and-payloads", "schema 4 size:u32@0 + 20"),
    ("journal-v2/new-types", "schema 16 time:time[us]@0,size:f16@8"),
];

/// The sequences of each record in a segment, and the segment's header.
fn batches_in(journal: &Path, first: u64) -> (Vec<Range<u64>>, SegmentHeader) {
    let mut segment = SegmentReader::open(journal, first).unwrap();
    let records = std::iter::from_fn(|| segment.next_record().unwrap());
    (records.map(|record| record.first..record.end()).collect(), segment.header)
}

#[test]
fn each_version_is_written_as_its_fixtures_were() {
    for (name, layout) in FIXTURES {
        let (original, sample) = (fixture(name, layout), Sample::new(layout, Options::new()));
        let (batches, header) = batches_in(original.path(), 0);
        let expected = fs::read(&original.files()[0]).unwrap();
        assert!(expected.starts_with(&header.encode().0), "{name}");
        assert_eq!(expected[8], if name.starts_with("journal-v1") { 1 } else { 2 });

        // A writer that goes on after the first record has the same header, and so must write the same second one.
        let mut segment = SegmentReader::open(original.path(), 0).unwrap();
        segment.next_record().unwrap();
        fs::write(directory::segment_path(sample.path(), 0), &expected[..segment.place().offset as usize]).unwrap();
        let sample = Sample { source: SourceRing { id: header.ring, ..sample.source }, ..sample };
        sample.record([batches[1].clone()]);
        let bodies = |journal: &Path| {
            let mut segment = SegmentReader::open(journal, 0).unwrap();
            [(); 2].map(|()| segment.next_record().unwrap().map(|record| segment.body(&record).to_vec()).unwrap())
        };
        assert_eq!(bodies(sample.path()), bodies(original.path()), "{name}");
    }
}

#[test]
fn each_version_is_read_and_continued() {
    for (name, layout) in FIXTURES {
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
