//! Where named segments live, and whose they may be.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Dir, Mode, OFlags};
use rustix::io::Errno;

use super::backend::files;
use super::descriptor;
use super::registry::{FileId, OwnedFile};
use super::segment::{Segment, open_any};
use crate::error::invalid;
use crate::{Error, Result};

/// The directory of names that are not paths. It may not exist yet.
pub(crate) fn directory() -> PathBuf {
    chosen_directory().unwrap_or_else(|| files::shared_directory().join(format!("disruptor-{}", user_id())))
}

/// The names of the files in that directory that start with `magic`, in no order.
pub(crate) fn list<const N: usize>(magic: [u8; N]) -> Result<Vec<PathBuf>> {
    let directory = checked_directory()?;
    let names = match names_in(&directory) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        names => names.map_err(|cause| Error::io(format!("cannot list {directory:?}"), cause))?,
    };
    let mut found = Vec::new();
    for name in files::without_hidden(&directory, names).into_iter().filter(|name| directory.join(name).is_file()) {
        let (path, mut start) = (directory.join(&name), [0; N]);
        match descriptor::open(|| File::open(&path)).and_then(|file| file.read_exact_at(&mut start, 0)) {
            Ok(()) => found.extend((start == magic).then_some(name)),
            // A file that has just gone, is another user's alone, or is too short, is no ring of ours.
            Err(cause)
                if [ErrorKind::NotFound, ErrorKind::PermissionDenied, ErrorKind::UnexpectedEof]
                    .contains(&cause.kind()) => {}
            Err(cause) => return Err(Error::io(format!("cannot read {path:?}"), cause)),
        }
    }
    Ok(found)
}

pub(in crate::sys) fn names_in(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let entries = Dir::new(descriptor::open(|| Ok(rustix::fs::open(directory, flags, Mode::empty())?))?)?;
    entries.map(|entry| Ok(OsStr::from_bytes(entry?.file_name().to_bytes()).into())).collect()
}

fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

fn chosen_directory() -> Option<PathBuf> {
    std::env::var_os("DISRUPTOR_DIR").filter(|directory| !directory.is_empty()).map(PathBuf::from)
}

/// Anyone may be able to make a directory where the default one is, so it counts only if it is ours alone.
fn checked_directory() -> Result<PathBuf> {
    let (directory, user) = (directory(), user_id());
    let fault = match fs::symlink_metadata(&directory) {
        Ok(_) if chosen_directory().is_some() => return Ok(directory),
        Ok(found) if found.uid() != user => format!("expected it to belong to user {user}, found user {}", found.uid()),
        Ok(found) if !found.is_dir() || found.mode() & 0o022 != 0 => "it is not a private directory".into(),
        _ => return Ok(directory),
    };
    Err(Error::io(format!("cannot keep rings in {directory:?} ({fault})"), Errno::ACCESS))
}

/// Makes the directory of names, if it does not exist, for a back end that keeps anonymous segments there.
#[cfg(any(portable, target_os = "macos"))]
pub(in crate::sys) fn make_directory() -> io::Result<PathBuf> {
    let directory = directory();
    let failed = |cause: io::Error| {
        let number = Errno::from_io_error(&cause).unwrap_or(Errno::IO);
        super::error::explained(number, format!("cannot make the directory {directory:?} for its file: {cause}"))
    };
    create_private_directory(&directory).map_err(failed)?;
    checked_directory().map_err(|error| super::error::explained(Errno::ACCESS, error.to_string()))
}

fn create_private_directory(directory: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(directory)
}

/// A name, resolved.
#[derive(Debug, Clone)]
pub(crate) struct Name {
    /// Absolute, so that it still holds after a change of directory.
    pub path: PathBuf,
    /// What messages call the ring: `ring "ticks"`.
    pub label: String,
    /// Whether it was given as a path, and so may be any file of the user's.
    pub is_path: bool,
}

impl Name {
    pub fn resolve(name: &Path) -> Result<Self> {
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
        let (label, is_path) = (format!("ring {name:?}"), last.len() != bytes.len());
        let path = std::path::absolute(if is_path { name.into() } else { checked_directory()?.join(name) });
        Ok(Self { path: path.map_err(|cause| Error::io(format!("cannot locate {label}"), cause))?, label, is_path })
    }

    pub fn error(&self, verb: &str, cause: impl Into<io::Error>) -> Error {
        Error::io(format!("cannot {verb} {} at {:?}", self.label, self.path), cause)
    }

    pub fn exists(&self) -> bool {
        self.path.exists()
    }

    pub fn is_file(&self) -> bool {
        self.path.is_file()
    }

    /// An empty segment that can later be given this name. If its creator dies first, nothing is left for long.
    pub fn create_unnamed(&self, mode: u32) -> Result<Segment> {
        let directory = self.path.parent().unwrap_or(Path::new("/"));
        if !self.is_path {
            create_private_directory(directory).map_err(|cause| self.error("make a directory for", cause))?;
            checked_directory()?;
        }
        let create = || {
            let file = files::create_unnamed(directory)?;
            file.get()?.set_permissions(Permissions::from_mode(mode))?;
            Segment::new(file)
        };
        create().map_err(|cause| self.error("create", cause))
    }

    /// Gives the name to a segment from [`create_unnamed`](Self::create_unnamed). Returns `false` if it is taken.
    pub fn give_to(&self, segment: &Segment) -> Result<bool> {
        match files::give_name(segment.descriptor(), &self.path) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Ok(false),
            linked => linked.map(|()| true).map_err(|cause| self.error("create", cause)),
        }
    }

    /// Whether the name is still that of `segment`.
    pub fn belongs_to(&self, segment: &Segment) -> Result<bool> {
        match rustix::fs::stat(&self.path) {
            Err(Errno::NOENT | Errno::NOTDIR) => Ok(false),
            found => Ok(FileId::from(found.map_err(|cause| self.error("find", cause))?) == segment.0.id()),
        }
    }

    /// Opens the file, unless it belongs to another user who has not chosen to share it.
    pub fn open(&self) -> Result<Segment> {
        let opened = OwnedFile::open(|| open_any(&self.path, true));
        let metadata = opened.as_ref().map_or_else(|_| fs::metadata(&self.path), |file| file.unchecked().metadata());
        let user = user_id();
        if let Ok(found) = &metadata
            && found.uid() != user
            && found.mode() & 0o022 == 0
        {
            let (label, owner, mode) = (&self.label, found.uid(), found.mode() & 0o777);
            let context =
                format!("{label} is not ours: expected user {user} to own it, found user {owner} and mode {mode:o}");
            return Err(Error::io(context, Errno::ACCESS));
        }
        self.as_segment(opened)
    }

    /// Opens the file for reading alone, whoever it belongs to.
    pub fn open_read_only(&self) -> Result<Segment> {
        self.as_segment(OwnedFile::open(|| open_any(&self.path, false)))
    }

    fn as_segment(&self, opened: io::Result<OwnedFile>) -> Result<Segment> {
        let opened = opened.map_err(|cause| self.error("open", cause))?;
        // The default directory may have appeared since the name was resolved.
        if !self.is_path {
            checked_directory()?;
        }
        Segment::new(opened).map_err(|cause| match cause.kind() {
            // It was removed just after it was opened.
            ErrorKind::StaleNetworkFileHandle => self.error("open", Errno::NOENT),
            _ => self.error("open", cause),
        })
    }

    pub fn remove(&self) -> Result<()> {
        files::remove_name(&self.path).map_err(|cause| self.error("remove", cause))
    }
}
