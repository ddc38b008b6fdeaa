//! Torn tails, changed bytes and missing segments.

use super::*;
use crate::journal::format::RecordHeader;
use crate::journal::verify;

const MARK: usize = RecordHeader::SIZE;

/// One segment with two batches, and its size after the first.
fn two_batches(layout: &str, options: Options, second: Range<u64>) -> (Sample, PathBuf, usize) {
    let sample = Sample::new(layout, options);
    sample.record(batches(0..5, 5));
    let file = sample.files().remove(0);
    let boundary = size(&file);
    sample.record([second]);
    (sample, file, boundary)
}

#[test]
fn a_write_cut_at_any_byte_is_a_torn_tail_that_the_next_writer_removes() {
    for layout in EVERY_KIND {
        let (sample, file, boundary) = two_batches(layout, Options::new(), 5..9);
        let whole = fs::read(&file).unwrap();
        for cut in boundary..whole.len() - MARK {
            fs::write(&file, &whole[..cut]).unwrap();
            sample.assert_holds(0..5);
            assert_eq!(verify(sample.path()).unwrap().torn_bytes as usize, cut - boundary);
            sample.record(batches(5..9, 4));
            assert_eq!(fs::read(&file).unwrap(), whole);
        }
    }
}

#[test]
fn a_changed_byte_anywhere_is_reported_or_costs_no_event() {
    for layout in EVERY_KIND {
        let (sample, file, _) = two_batches(layout, Options::new(), 5..9);
        let length = size(&file);
        for at in 0..length {
            edit(&file, |bytes| bytes[at] ^= 0x10);
            let (events, error) = sample.read();
            assert_eq!(events, sample.events(0..events.len() as u64));
            if at < length - MARK {
                let message = error.expect("damage").to_string();
                assert!(message.contains("00000000000000000000.journal"), "{message}");
                assert!(message.contains(&format!("sequence {}", events.len())) || (8..12).contains(&at), "{message}");
                assert_says(sample.writer(), &message);
                assert_eq!(size(&file), length);
            } else {
                sample.assert_holds(0..9);
            }
            edit(&file, |bytes| bytes[at] ^= 0x10);
        }
    }
}

#[test]
fn a_lost_sector_is_a_torn_tail_before_its_sync_and_damage_after() {
    // The second batch takes three records, so whole ones follow the hole.
    let (sample, file, _) = two_batches("bytes 1024", Options::new(), 5..1100);
    edit(&file, |bytes| bytes[8192..8704].fill(0));
    assert_says(verify(sample.path()), "damaged at sequence 5");
    edit(&file, |bytes| bytes.truncate(bytes.len() - MARK));
    sample.assert_holds(0..5);
    sample.record(batches(5..1100, 1100));
    sample.assert_holds(0..1100);
}

#[test]
fn reading_cannot_start_at_the_whole_records_inside_a_torn_tail() {
    let (sample, file, _) = two_batches("bytes 1024", Options::new(), 5..1100);
    edit(&file, |bytes| bytes.truncate(bytes.len() - MARK));
    let read_from = |start| Reader::open_at(sample.path(), start).map(|mut reader| drain(&mut reader).0);
    assert!(read_from(1090).unwrap() == sample.events(1090..1100));

    edit(&file, |bytes| bytes[8192..8704].fill(0));
    for start in [6, 600, 1090, 1100] {
        assert_says(read_from(start), "its next sequence is 5");
    }
    assert_eq!(read_from(3).unwrap(), sample.events(3..5));
    assert_eq!(read_from(5).unwrap(), []);
}

#[test]
fn without_syncs_a_changed_byte_is_still_not_taken_for_a_torn_tail() {
    // One writer, since a second would leave a sync mark when it starts.
    let sample = Sample::new(FIXED, Options::new().sync(false));
    sample.record([0..5, 5..9]);
    edit(&sample.files()[0], |bytes| {
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
    });
    assert_says(verify(sample.path()), "damaged at sequence 0");
    assert_eq!(drain(&mut Reader::open_at(sample.path(), 6).unwrap()).0, sample.events(6..9));
}

#[test]
fn records_that_drop_out_of_the_cache_while_a_writer_starts_are_not_taken_for_stored() {
    let sample = Sample::new("bytes 1024", Options::new().sync(false));
    sample.record([0..5, 5..100]);
    let (file, mut opens) = (sample.files().remove(0), 0);
    let injector = Injector::new(move |call| {
        // The first open is to check the segment, and the second is to go on with it.
        if matches!(call, Call::Open(path) if path == file) {
            opens += 1;
            if opens == 2 {
                edit(&file, |bytes| bytes[8192..].fill(0));
            }
        }
        None
    });
    assert_says(sample.writer(), "records that were there a moment ago have gone");
    drop(injector);
    assert_eq!(sample.writer().unwrap().next_sequence(), 5);
}

#[test]
fn damage_stays_an_error_and_reading_can_start_after_it() {
    let sample = Sample::new(FIXED, Options::new());
    sample.record(batches(0..300, 100));
    edit(&sample.files()[0], |bytes| {
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
    });
    let mut reader = Reader::open(sample.path()).unwrap();
    assert_eq!(drain(&mut reader).0, sample.events(0..100));
    assert_says(reader.next_batch(1), "damaged at sequence 100");
    assert_says(reader.next_batch(1), "the next starts at sequence 200");
    assert_eq!(drain(&mut Reader::open_at(sample.path(), 200).unwrap()).0, sample.events(200..300));
}

#[test]
fn an_earlier_segment_that_is_cut_missing_or_foreign_is_damage() {
    let (sample, other) = (Sample::segmented(FIXED), Sample::segmented(FIXED));
    sample.record(batches(0..1000, 20));
    other.record(batches(0..1000, 20));
    let (file, firsts) = (sample.files().remove(1), sample.firsts());
    let whole = fs::read(&file).unwrap();
    for cut in (0..whole.len() - MARK).step_by(4) {
        fs::write(&file, &whole[..cut]).unwrap();
        assert_says(verify(sample.path()), &format!("{:020}.journal\" is damaged", firsts[1]));
    }
    fs::copy(&other.files()[1], &file).unwrap();
    assert_says(verify(sample.path()), "belongs to another journal");
    fs::copy(&sample.files()[2], &file).unwrap();
    assert_says(verify(sample.path()), "was renamed");
    fs::remove_file(&file).unwrap();
    assert_says(verify(sample.path()), &format!("damaged at sequence {}: events are missing", firsts[1]));
    assert_says(Reader::open_at(sample.path(), firsts[1] + 1), "events are missing");
}

#[test]
fn a_newer_format_is_named_and_left_alone() {
    let (sample, file, _) = two_batches(FIXED, Options::new(), 5..9);
    edit(&file, |bytes| bytes[8] = 3);
    assert_says(verify(sample.path()), "format version 3, but this library reads versions 1 to 2");
    assert_says(sample.writer(), "format version 3");
}

#[cfg(unix)]
#[test]
fn a_pipe_with_a_segment_s_name_is_refused_without_a_wait() {
    let sample = Sample::segmented(FIXED);
    let path = directory::segment_path(sample.path(), 0);
    rustix::fs::mkfifoat(rustix::fs::CWD, path, rustix::fs::Mode::RWXU).unwrap();
    assert_says(verify(sample.path()), "not a regular file");
    assert_says(sample.writer(), "not a regular file");
}
