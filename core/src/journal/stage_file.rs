//! The file that names the stage which records a journal. The segments do not say.
//!
//! It is empty, and has the stage in its own name. So it appears all at once, and takes none of the journal's space.

use std::path::{Path, PathBuf};

use super::directory;
use super::errors::Context;
use crate::Result;
use crate::sys::disk::{self, DiskFile, Permissions};

const PREFIX: &str = "recorder-";
const SUFFIX: &str = ".stage";

/// The stage of the journal's latest recorder, unless that was one of version 0.1, or died while it changed the file.
pub(super) fn read(journal: &Path) -> Result<Option<String>> {
    list(journal).map(|mut stages| stages.pop().filter(|_| stages.is_empty()))
}

/// Puts the name on the disk, unless it is there already. The caller holds the writer's lock.
pub(super) fn write(journal: &Path, stage: &str, permissions: Permissions) -> Result<()> {
    let stages = list(journal)?;
    if stages == [stage] {
        return Ok(());
    }
    for old in stages.iter().map(|old| path(journal, old)) {
        disk::remove(&old).context("remove", &old)?;
    }
    let new = path(journal, stage);
    DiskFile::create(&new, permissions).context("create", &new)?;
    directory::sync(journal)
}

fn path(journal: &Path, stage: &str) -> PathBuf {
    journal.join(format!("{PREFIX}{stage}{SUFFIX}"))
}

fn list(journal: &Path) -> Result<Vec<String>> {
    let mut stages = Vec::new();
    disk::list(journal, |name| {
        stages
            .extend(name.to_str().and_then(|name| name.strip_prefix(PREFIX)?.strip_suffix(SUFFIX)).map(str::to_owned));
    })
    .context("list", journal)?;
    Ok(stages)
}
