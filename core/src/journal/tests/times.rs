//! Starting from a time: exactly where the side files are whole, and early, never late, where they are not.

use std::thread;
use std::time::{Instant, SystemTime};

use fastrand::Rng;

use super::*;
use crate::journal::segment_reader::SegmentReader;
use crate::journal::times::{Entry, TIME};
use crate::journal::times_writer::RESOLUTION;
use crate::sys::disk::simulation::SimulatedDisk;

const HOUR: Duration = Duration::from_secs(3600);

/// A moment in the middle of a pause that is long enough to part two entries.
fn moment_in_a_pause() -> SystemTime {
    thread::sleep(RESOLUTION / 2);
    let moment = SystemTime::now();
    thread::sleep(RESOLUTION / 2);
    moment
}

fn start_of(journal: &Path, moment: SystemTime) -> u64 {
    Reader::open_since(journal, moment).unwrap().position()
}

/// Stores bursts of 100 events, each of several batches. Returns a moment just before each burst, and its first sequence.
fn record_bursts(sample: &Sample, sequences: Range<u64>) -> Vec<(SystemTime, u64)> {
    let mut writer = sample.writer().unwrap();
    let record = |burst: Range<u64>| {
        let start = (moment_in_a_pause(), burst.start);
        for batch in batches(burst, 20) {
            store(&mut writer, &sample.slots(batch));
            writer.times.flush_if_due().unwrap();
        }
        start
    };
    let starts = batches(sequences, 100).map(record).collect();
    writer.times.flush().unwrap();
    starts
}

fn side_files(sample: &Sample) -> Vec<PathBuf> {
    let paths = fs::read_dir(sample.path()).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| path.extension().unwrap() == "times").collect();
    paths.sort();
    paths
}

/// Gives the segment at `first` entries with these sequences, and times so many hours ago.
fn set_entries(sample: &Sample, first: u64, entries: &[(u64, u32)]) {
    let seed = Entry::seed(&SegmentReader::open(sample.path(), first).unwrap().header);
    let encode = |&(sequence, hours)| {
        let time = hours_ago(hours).duration_since(SystemTime::UNIX_EPOCH).unwrap().as_nanos() as u64;
        Entry { sequence, time, kind: TIME }.encode(seed)
    };
    fs::write(directory::times_path(sample.path(), first), Vec::from_iter(entries.iter().flat_map(encode))).unwrap();
}

fn hours_ago(hours: u32) -> SystemTime {
    SystemTime::now() - HOUR * hours
}

#[test]
fn a_moment_in_a_pause_starts_exactly_at_the_next_event() {
    for sample in [Sample::segmented(FIXED), Sample::new(WITH_PAYLOADS, Options::new().sync(false))] {
        for (moment, first) in record_bursts(&sample, 0..1000) {
            assert_eq!(drain(&mut Reader::open_since(sample.path(), moment).unwrap()).0, sample.events(first..1000));
        }
        assert_eq!(start_of(sample.path(), SystemTime::UNIX_EPOCH - HOUR), 0);
        assert_eq!(start_of(sample.path(), moment_in_a_pause()), 1000);
    }
}

#[test]
fn a_recorder_writes_the_time_of_its_last_batch_when_it_waits_or_closes() {
    let sample = Sample::segmented(FIXED);
    let ring = Ring::anonymous(&sample.ring_options(64)).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    let record_burst = |recorder: &mut Recorder| {
        sample.publish(&ring, 10);
        (0..10).for_each(|_| assert_eq!(recorder.record_batch(1, PATIENCE).unwrap(), 1));
        moment_in_a_pause()
    };
    for timeout in [Duration::ZERO, 10 * RESOLUTION] {
        let moment = record_burst(&mut recorder);
        assert_says(recorder.record_batch(1, timeout), if timeout.is_zero() { "empty" } else { "after 0.1 s" });
        assert_eq!(start_of(sample.path(), moment), ring.cursor());
    }
    let moment = record_burst(&mut recorder);
    drop(recorder);
    assert_eq!(start_of(sample.path(), moment), 30);
}

#[test]
fn a_busy_recorder_writes_an_entry_only_now_and_then() {
    let sample = Sample::new(FIXED, Options::new().sync(false));
    let ring = Ring::anonymous(&sample.ring_options(4096)).unwrap();
    sample.publish(&ring, 4096);
    let (mut recorder, started) = (sample.recorder(&ring).unwrap(), Instant::now());
    (0..4096).for_each(|_| assert_eq!(recorder.record_batch(1, PATIENCE).unwrap(), 1));
    let most = 2 * (1 + started.elapsed().as_nanos() / RESOLUTION.as_nanos()) as u64;
    assert!((1..=most).contains(&(size(&side_files(&sample)[0]) as u64 / Entry::SIZE)));
}

#[test]
fn damage_to_the_side_files_only_makes_a_reader_start_earlier() {
    let sample = Sample::segmented(FIXED);
    let starts = record_bursts(&sample, 0..1000);
    let originals: Vec<_> = side_files(&sample).into_iter().map(|path| (fs::read(&path).unwrap(), path)).collect();
    let (mut random, mut early) = (Rng::with_seed(1), 0);
    for _ in 0..100 {
        for (original, path) in &originals {
            let (mut bytes, at) = (original.clone(), random.usize(..original.len()));
            match random.u8(..5) {
                0 => bytes.truncate(at),
                1 => bytes[at] ^= 1 << random.u8(..8),
                2 => bytes[..at].fill(0),
                3 => bytes.insert(at, 0),
                _ => bytes.clone_from(&originals[random.usize(..originals.len())].0),
            }
            fs::write(path, bytes).unwrap();
        }
        for &(moment, first) in &starts {
            // Never further back than the start of the segment.
            let least = sample.firsts().into_iter().rfind(|&segment| segment < first).unwrap_or(0);
            let start = start_of(sample.path(), moment);
            assert!((least..=first).contains(&start), "{start} is not in {least}..={first}");
            early += usize::from(start < first);
        }
    }
    assert!(early > 0);
}

#[test]
fn entries_beyond_a_hole_are_still_found() {
    let sample = Sample::new(FIXED, Options::new());
    sample.record(batches(0..100, 1));
    set_entries(&sample, 0, &Vec::from_iter((1..=100).map(|sequence| (sequence, 101 - sequence as u32))));
    edit(&side_files(&sample)[0], |bytes| bytes[512..1536].fill(0));
    let starts = [90, 50, 10].map(|hours| start_of(sample.path(), hours_ago(hours) + HOUR / 2));
    assert_eq!(starts, [11, 21, 91]);
}

#[test]
fn without_side_files_a_reader_starts_at_a_segment_and_the_next_recorder_dates_the_last() {
    let sample = Sample::segmented(FIXED);
    let starts = record_bursts(&sample, 0..1000);
    side_files(&sample).iter().for_each(|path| fs::remove_file(path).unwrap());
    for (moment, first) in starts {
        let segment = sample.firsts().into_iter().rfind(|&segment| segment < first).unwrap_or(0);
        assert_eq!(start_of(sample.path(), moment), segment);
    }
    sample.writer().unwrap().sync().unwrap();
    assert_eq!(start_of(sample.path(), moment_in_a_pause()), 1000);
}

#[test]
fn events_that_reuse_the_sequences_of_lost_ones_are_not_missed() {
    for (ring, seed) in [1, 2].into_iter().flat_map(|ring| (0..8).map(move |seed| (ring, seed))) {
        let sample = Sample::new(FIXED, Options::new().sync(false));
        let disk = SimulatedDisk::new(sample.path());
        let injector = Injector::with_disk(&disk, |_| None);
        record_bursts(&sample, 0..200);
        drop(injector);
        let mut rebooted = Sample::new(FIXED, Options::new());
        disk.copy_after_power_failure(rebooted.path(), Some(&mut Rng::with_seed(seed)));
        // The worst case: the whole side file has reached the disk.
        fs::copy(directory::times_path(sample.path(), 0), directory::times_path(rebooted.path(), 0)).unwrap();

        let (end, moment) = (rebooted.read().0.len() as u64, moment_in_a_pause());
        assert!(end < 200, "nothing was lost with seed {seed}");
        let mut early_reader = Reader::open_since(rebooted.path(), moment).unwrap();
        rebooted.source = SourceRing { id: ring, first_sequence: end, ..rebooted.source };
        rebooted.record(batches(end..300, 50));
        assert!(drain(&mut early_reader).0 == rebooted.events(end..300), "ring {ring}, seed {seed}");
        assert!(start_of(rebooted.path(), moment) <= end);
    }
}

#[test]
fn events_from_before_the_clock_was_set_back_are_not_missed() {
    let sample = Sample::new("bytes 3000", Options::new().segment_size(4096));
    sample.record(batches(0..4, 1));
    for (first, hours) in [(0, 9), (1, 2), (2, 8), (3, 1)] {
        set_entries(&sample, first, &[(first + 1, hours)]);
    }
    assert_eq!(start_of(sample.path(), hours_ago(5)), 1);
}

#[test]
fn a_moment_that_retention_has_passed_is_refused() {
    let mut sample = Sample::new(FIXED, Options::new().retain_bytes(32_768));
    (sample.source.first_sequence, sample.source.position) = (1000, 1000);
    sample.record(batches(1000..1100, 100));
    assert_eq!(start_of(sample.path(), hours_ago(1)), 1000);

    let moment = moment_in_a_pause();
    sample.record(batches(1100..10_000, 100));
    let oldest = sample.firsts()[0];
    assert_says(Reader::open_since(sample.path(), moment), &format!("s later, at sequence {oldest}"));
    let [(moment, first)] = record_bursts(&sample, 10_000..10_100)[..] else { panic!() };
    assert_eq!(start_of(sample.path(), moment), first);
}

#[test]
fn side_files_count_towards_the_limit_on_size_and_go_with_their_segments() {
    let sample = Sample::new(FIXED, Options::new().retain_bytes(32_768));
    let beside_segments = || Vec::from_iter(sample.files().iter().map(|file| file.with_extension("times")));
    let mut writer = sample.writer().unwrap();
    for batch in batches(0..1000, 1) {
        store(&mut writer, &sample.slots(batch));
        writer.times.flush().unwrap();
        assert!([sample.files(), side_files(&sample)].concat().iter().map(|file| size(file)).sum::<usize>() <= 32_768);
    }
    assert!(sample.firsts()[0] > 0 && side_files(&sample) == beside_segments());

    drop(writer);
    fs::remove_file(&sample.files()[0]).unwrap();
    sample.writer().unwrap();
    assert_eq!(side_files(&sample), beside_segments());
}

#[test]
fn a_moment_that_has_not_come_passes_over_what_is_recorded_until_then() {
    let sample = Sample::segmented(FIXED);
    sample.record(batches(0..10, 5));
    let mut patient = Reader::open_since(sample.path(), SystemTime::now() + HOUR).unwrap();
    let moment = SystemTime::now() + 5 * RESOLUTION;
    let mut reader = Reader::open_since(sample.path(), moment).unwrap();
    let mut writer = sample.writer().unwrap();
    store(&mut writer, &sample.slots(10..20));
    let is_in_time = SystemTime::now() < moment;
    thread::sleep(moment.duration_since(SystemTime::now()).unwrap_or_default() + RESOLUTION);
    store(&mut writer, &sample.slots(20..30));
    writer.finish().unwrap();

    // A writer that opens late also gives a late time to the last events of the one before it.
    let (events, starts) = (drain(&mut reader).0, if is_in_time { &[20][..] } else { &[0, 10, 20] });
    assert!(starts.iter().any(|&start| events == sample.events(start..30)), "{events:?}");
    assert!(matches!(patient.follow(1, PATIENCE), Err(Error::Finished)));
}

#[test]
fn the_bytes_of_an_entry_never_change() {
    let header = SegmentReader::open(Path::new("tests/fixtures/journal-v1/schema"), 230).unwrap().header;
    let covered = [&header.journal.to_le_bytes()[..], &header.ring.to_le_bytes(), &230_u64.to_le_bytes()].concat();
    let start = [&300_u64.to_le_bytes()[..], &7_u64.to_le_bytes(), b"TIME"].concat();
    let checksum = crc32c::crc32c(&[covered, start.clone()].concat());
    let entry = Entry { sequence: 300, time: 7, kind: TIME }.encode(Entry::seed(&header));
    assert_eq!(entry[..], [&start[..], &checksum.to_le_bytes()].concat());
}
