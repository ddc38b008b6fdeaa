//! A journal's directory: what its segments are called, and how they come and go without a half-made one showing.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::errors::Context;
use crate::attachment::retry;
use crate::sys::disk::{self, DiskFile};
use crate::sys::lock::{LockGuard, Mode};
use crate::{Error, Result};

const SUFFIX: &str = ".journal";
/// As many as the greatest sequence has, so that names sort as sequences do.
const DIGITS: usize = 20;
/// Where a segment's header is written before the file gets its name.
const DRAFT: &str = "segment.tmp";
/// An empty file, on which the writer holds a lock.
const LOCK: &str = "writer.lock";
/// The kernel takes a moment to drop the locks of a process that was killed, and its successor may be quicker.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

pub(super) fn segment_path(journal: &Path, first: u64) -> PathBuf {
    journal.join(format!("{first:0DIGITS$}{SUFFIX}"))
}

/// The first sequence of every segment, in order. Other files are left alone.
pub(super) fn segments(journal: &Path) -> Result<Vec<u64>> {
    let mut firsts = Vec::new();
    let names =
        disk::names(journal).map_err(|cause| Error::io(format!("cannot list journal directory {journal:?}"), cause));
    for name in names? {
        let digits = name.to_str().and_then(|name| name.strip_suffix(SUFFIX));
        let digits = digits.filter(|digits| digits.len() == DIGITS && digits.bytes().all(|byte| byte.is_ascii_digit()));
        firsts.extend(digits.and_then(|digits| digits.parse::<u64>().ok()));
    }
    firsts.sort_unstable();
    Ok(firsts)
}

pub(super) fn has_segment(journal: &Path, first: u64) -> Result<bool> {
    disk::exists(&segment_path(journal, first)).context("list", journal)
}

/// Makes the directory if need be, and keeps other writers out until the holder is dropped or its process dies.
pub(super) fn take(journal: &Path, mode: u32) -> Result<LockGuard> {
    // Whoever may read the files may search the directory.
    disk::create_directory(journal, 0o700 | mode | (mode & 0o044) >> 2).context("create", journal)?;
    let path = journal.join(LOCK);
    let mut holder = disk::lock_file(&path, mode).context("create", &path)?;
    let attempt = || Ok(holder.try_lock(0..1, Mode::Exclusive).context("lock", &path)?.then_some(()));
    retry(LOCK_PATIENCE, attempt)?.ok_or_else(|| Error::Busy(format!("journal {journal:?} already has a writer")))?;
    Ok(holder)
}

/// Makes a segment that holds `header`, in place of any that has the same name.
pub(super) fn create_segment(journal: &Path, first: u64, header: &[u8], mode: u32) -> Result<DiskFile> {
    let (draft, path) = (journal.join(DRAFT), segment_path(journal, first));
    disk::remove(&draft).context("remove", &draft)?;
    let file = DiskFile::create(&draft, mode).context("create", &path)?;
    file.write_at(header, 0).and_then(|()| file.sync()).context("write", &path)?;
    disk::rename(&draft, &path).context("create", &path)?;
    sync(journal)?;
    Ok(file)
}

pub(super) fn sync(journal: &Path) -> Result<()> {
    disk::sync_directory(journal).context("sync", journal)
}
