//! Where named segments live. Who may use one is for its directory to say, whose access list the file inherits.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;

use super::segment::Segment;
use super::win32::{self, FileId};
use super::{error, hidden};
use crate::error::invalid;
use crate::{Error, Result};

/// The directory of names that are not paths. It may not exist yet.
pub(crate) fn directory() -> PathBuf {
    let chosen = std::env::var_os("DISRUPTOR_DIR").filter(|directory| !directory.is_empty());
    chosen.map_or_else(default_directory, PathBuf::from)
}

/// Each user has a temporary directory of their own.
pub(super) fn default_directory() -> PathBuf {
    std::env::temp_dir().join("disruptor")
}

/// The names of the files in that directory that start with `magic`, in no order.
pub(crate) fn list<const N: usize>(magic: [u8; N]) -> Result<Vec<PathBuf>> {
    let directory = directory();
    hidden::sweep(&directory);
    let names = fs::read_dir(&directory).and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let names: Vec<_> = match names {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        names => names.map_err(|cause| Error::io(format!("cannot list {directory:?}"), cause))?,
    };
    let mut found = Vec::new();
    for name in names.into_iter().filter(|name| !hidden::is_hidden(name) && directory.join(name).is_file()) {
        let (path, mut start) = (directory.join(&name), [0; N]);
        match File::open(&path).and_then(|mut file| file.read_exact(&mut start)) {
            Ok(()) => found.extend((start == magic).then(|| name.into())),
            // A file that has just gone, is another user's or another program's alone, or is too short, is no ring of ours.
            Err(cause)
                if [ErrorKind::NotFound, ErrorKind::PermissionDenied, ErrorKind::UnexpectedEof]
                    .contains(&cause.kind())
                    || error::is(&cause, ERROR_SHARING_VIOLATION) => {}
            Err(cause) => return Err(Error::io(format!("cannot read {path:?}"), cause)),
        }
    }
    Ok(found)
}

/// Why Windows would not make an ordinary file of exactly this name, if it would not.
fn fault_in(name: &str) -> Option<String> {
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    let is_port = matches!(stem.as_bytes(), [b'C', b'O', b'M', b'1'..=b'9'] | [b'L', b'P', b'T', b'1'..=b'9']);
    if matches!(name, "" | "." | "..") {
        Some("it does not name a file".into())
    } else if let Some(character) = name.chars().find(|&character| r#"<>:"|?*"#.contains(character)) {
        Some(format!("Windows allows no {character:?} in a file's name"))
    } else if name.ends_with(['.', ' ']) {
        Some("Windows drops a dot or a space from the end of a file's name".into())
    } else if is_port || ["CON", "CONIN$", "CONOUT$", "PRN", "AUX", "NUL"].contains(&&*stem) {
        Some(format!("{stem} is a device on Windows"))
    } else {
        hidden::is_hidden(name.as_ref()).then(|| format!("names that start with {:?} are reserved", hidden::PREFIX))
    }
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
        let text = name.to_string_lossy();
        let last = text.rsplit(['/', '\\']).next().unwrap_or_default();
        if text.len() >= 4096 || last.len() > 255 {
            return Err(invalid!("a ring's name has at most 255 bytes and its path 4095, not {}", text.len()));
        }
        if let Some(fault) = fault_in(last) {
            return Err(invalid!("bad ring name {name:?}: {fault}"));
        }
        if let Some(at) = text.bytes().position(|byte| byte.is_ascii_control()) {
            return Err(invalid!("bad ring name {name:?}: byte {} is a control character", at + 1));
        }
        let (label, is_path) = (format!("ring {name:?}"), last.len() != text.len());
        let path = std::path::absolute(if is_path { name.into() } else { directory().join(name) });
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

    /// An empty segment that can later be given this name. Windows has no use for a mode.
    pub fn create_unnamed(&self, _mode: u32) -> Result<Segment> {
        let directory = self.path.parent().unwrap_or(&self.path);
        if !self.is_path {
            fs::create_dir_all(directory).map_err(|cause| self.error("make a directory for", cause))?;
        }
        Segment::create_in(directory).map_err(|cause| self.error("create", cause))
    }

    /// Gives the name to a segment from [`create_unnamed`](Self::create_unnamed). Returns `false` if it is taken.
    pub fn give_to(&self, segment: &Segment) -> Result<bool> {
        match win32::open_to_rename(segment.first_path(), 0).and_then(|file| win32::rename(&file, &self.path)) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Ok(false),
            renamed => renamed.map(|()| true).map_err(|cause| self.error("create", cause)),
        }
    }

    /// Whether the name is still that of `segment`.
    pub fn belongs_to(&self, segment: &Segment) -> Result<bool> {
        match FileId::at(&self.path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(false),
            found => Ok(found.map_err(|cause| self.error("find", cause))? == segment.0.id),
        }
    }

    pub fn open(&self) -> Result<Segment> {
        Segment::open(&self.path, true).map_err(|cause| self.error("open", cause))
    }

    pub fn open_read_only(&self) -> Result<Segment> {
        Segment::open(&self.path, false).map_err(|cause| self.error("open", cause))
    }

    pub fn remove(&self) -> Result<()> {
        hidden::remove_name(&self.path).map_err(|cause| self.error("remove", cause))
    }
}
