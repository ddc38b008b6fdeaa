//! Where named rings live.
//!
//! A name with a `/` is a path. Any other is a file in `$DISRUPTOR_DIR`, or else in `/dev/shm/disruptor-UID`.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use crate::attachment::{RESTART_GRACE, retry};
use crate::error::invalid;
use crate::format::{MAGIC, locks};
use crate::sys::lock::{self, Mode};
use crate::sys::registry::OwnedFile;
use crate::sys::{descriptor, file};
use crate::{Error, Result};

/// The directory of rings whose names have no `/`. It may not exist yet.
pub fn path() -> PathBuf {
    chosen().unwrap_or_else(|| format!("/dev/shm/disruptor-{}", file::user_id()).into())
}

/// The names of the files in that directory that start as rings do, in order.
pub fn list() -> Result<Vec<PathBuf>> {
    let directory = checked()?;
    let names = match file::names_in(&directory) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        names => names.map_err(|cause| Error::io(format!("cannot list {directory:?}"), cause))?,
    };
    let mut rings = Vec::new();
    for name in names {
        let path = directory.join(&name);
        match path.is_file().then(|| descriptor::open(|| File::open(&path)).and_then(|file| has_magic(&file))) {
            Some(Ok(true)) => rings.push(name.into()),
            // A file that has just gone, or that is another user's alone, is no ring of ours.
            Some(Err(cause)) if !matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied) => {
                return Err(Error::io(format!("cannot read {path:?}"), cause));
            }
            _ => {}
        }
    }
    rings.sort();
    Ok(rings)
}

/// Removes a ring's name. Handles that are open keep working, and its memory is freed when the last one closes.
///
/// A name that is a path is refused unless the file is a ring.
pub fn unlink(name: impl AsRef<Path>) -> Result<()> {
    let place = Place::of(name.as_ref())?;
    if place.is_explicit {
        place.check_removable(&place.open()?)?;
    }
    place.remove()
}

/// Removes a ring's name like [`unlink`], but fails with [`Error::Busy`] while any handle has the ring open.
pub fn unlink_unused(name: impl AsRef<Path>) -> Result<()> {
    Place::of(name.as_ref())?.remove_unused()
}

fn chosen() -> Option<PathBuf> {
    std::env::var_os("DISRUPTOR_DIR").filter(|directory| !directory.is_empty()).map(PathBuf::from)
}

/// Anyone can make a directory in `/dev/shm`, so the default one counts only if it is ours alone.
fn checked() -> Result<PathBuf> {
    let (directory, user) = (path(), file::user_id());
    let fault = match fs::symlink_metadata(&directory) {
        Ok(_) if chosen().is_some() => return Ok(directory),
        Ok(found) if found.uid() != user => format!("expected it to belong to user {user}, found user {}", found.uid()),
        Ok(found) if !found.is_dir() || found.mode() & 0o022 != 0 => "it is not a private directory".into(),
        _ => return Ok(directory),
    };
    Err(Error::io(format!("cannot keep rings in {directory:?} ({fault})"), io::Error::from_raw_os_error(libc::EACCES)))
}

fn has_magic(file: &File) -> io::Result<bool> {
    let mut magic = [0; MAGIC.len()];
    match file.read_exact_at(&mut magic, 0) {
        Err(error) if matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::NotSeekable) => Ok(false),
        read => read.map(|()| magic == MAGIC),
    }
}

/// A name, resolved.
#[derive(Debug)]
pub(crate) struct Place {
    /// Absolute, so that it still holds after a change of directory.
    pub path: PathBuf,
    pub label: String,
    is_explicit: bool,
}

impl Place {
    pub fn of(name: &Path) -> Result<Self> {
        let bytes = name.as_os_str().as_bytes();
        let last = bytes.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        if bytes.len() >= 4096 || last.len() > 255 {
            return Err(invalid!("a ring's name has at most 255 bytes and its path 4095, not {}", bytes.len()));
        }
        if matches!(last, b"" | b"." | b"..") {
            return Err(invalid!("bad ring name {name:?}: it does not name a file"));
        }
        if let Some(at) = bytes.iter().position(u8::is_ascii_control) {
            return Err(invalid!("bad ring name {name:?}: byte {} is a control character", at + 1));
        }
        let (label, is_explicit) = (format!("ring {name:?}"), last.len() != bytes.len());
        let path = std::path::absolute(if is_explicit { name.into() } else { checked()?.join(name) });
        Ok(Self { path: path.map_err(|cause| Error::io(format!("cannot locate {label}"), cause))?, label, is_explicit })
    }

    pub fn error(&self, verb: &str, cause: impl Into<io::Error>) -> Error {
        Error::io(format!("cannot {verb} {} at {:?}", self.label, self.path), cause)
    }

    /// A nameless file beside where the ring will be.
    pub fn create_unlinked(&self, mode: u32) -> Result<OwnedFile> {
        let directory = self.path.parent().unwrap_or(Path::new("/"));
        if !self.is_explicit {
            file::create_private_directory(directory).map_err(|cause| self.error("make a directory for", cause))?;
            checked()?;
        }
        file::create_unlinked(directory, mode).map_err(|cause| self.error("create", cause))
    }

    /// Opens the file, unless it belongs to another user who has not chosen to share it.
    pub fn open(&self) -> Result<OwnedFile> {
        let opened = file::open(&self.path);
        let metadata = opened.as_ref().map_or_else(|_| fs::metadata(&self.path), |file| file.unchecked().metadata());
        let user = file::user_id();
        if let Ok(found) = &metadata
            && found.uid() != user
            && found.mode() & 0o022 == 0
        {
            let (label, owner, mode) = (&self.label, found.uid(), found.mode() & 0o777);
            let context =
                format!("{label} is not ours: expected user {user} to own it, found user {owner} and mode {mode:o}");
            return Err(Error::io(context, io::Error::from_raw_os_error(libc::EACCES)));
        }
        let opened = opened.map_err(|cause| self.error("open", cause))?;
        // The default directory may have appeared since the name was resolved.
        if !self.is_explicit {
            checked()?;
        }
        Ok(opened)
    }

    pub fn remove_unused(&self) -> Result<()> {
        let file = self.open()?;
        self.check_removable(&file)?;
        let take = || {
            lock::try_lock(file.unchecked(), &locks::IN_USE, Mode::Exclusive).map_err(|cause| self.error("lock", cause))
        };
        // The holder may be a monitor that is only glancing at the ring, or a process that has just been killed.
        if retry(RESTART_GRACE, || Ok(take()?.then_some(())))?.is_none() {
            return Err(Error::Busy(format!("{} is in use: close every handle to it first", self.label)));
        }
        // With the lock held, no one else can remove this file and put a live ring in its place.
        if file::is_at(&file, &self.path).map_err(|cause| self.error("remove", cause))? {
            self.remove()
        } else {
            Ok(())
        }
    }

    /// A slip of the path must not cost the user some other file.
    fn check_removable(&self, file: &OwnedFile) -> Result<()> {
        match self.is_explicit && !has_magic(file.unchecked()).map_err(|cause| self.error("read", cause))? {
            true => Err(Error::Corrupt(format!("{:?} is not a ring, so it is left alone", self.path))),
            false => Ok(()),
        }
    }

    fn remove(&self) -> Result<()> {
        fs::remove_file(&self.path).map_err(|cause| self.error("remove", cause))
    }
}
