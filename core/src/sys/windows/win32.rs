//! The calls on files that Rust's standard library lacks.

use std::ffi::OsString;
use std::fs::{File, OpenOptions};
use std::mem::offset_of;
use std::ops::Range;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::path::{Component, Path, PathBuf, Prefix};
use std::{fmt, io, ptr};

use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::{DeviceIoControl, OVERLAPPED};
use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;
use windows_sys::core::BOOL;

use super::error;

pub(super) fn check(succeeded: BOOL) -> io::Result<()> {
    if succeeded != 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// A file's volume, and its number there. It tells the file from every other that exists at the same time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct FileId {
    pub device: u64,
    pub number: u128,
}

impl FileId {
    pub fn of(file: impl AsHandle) -> io::Result<Self> {
        let (handle, mut long) = (file.as_handle().as_raw_handle(), FILE_ID_INFO::default());
        let size = size_of_val(&long) as u32;
        // SAFETY: the buffer is of the type and the size that go with `FileIdInfo`.
        if unsafe { GetFileInformationByHandleEx(handle, FileIdInfo, (&raw mut long).cast(), size) } != 0 {
            return Ok(Self { device: long.VolumeSerialNumber, number: u128::from_le_bytes(long.FileId.Identifier) });
        }
        // Some file systems have only the older, shorter numbers.
        let mut short = BY_HANDLE_FILE_INFORMATION::default();
        // SAFETY: `short` is writable.
        check(unsafe { GetFileInformationByHandle(handle, &mut short) })?;
        let number = u128::from(short.nFileIndexHigh) << 32 | u128::from(short.nFileIndexLow);
        Ok(Self { device: short.dwVolumeSerialNumber.into(), number })
    }

    pub fn at(path: &Path) -> io::Result<Self> {
        Self::of(open_to_inspect(path)?)
    }
}

impl fmt::Display for FileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}-{:x}", self.device, self.number)
    }
}

/// Opens a file or a directory with no right to its contents, which stands in no other opener's way.
pub(super) fn open_to_inspect(path: &Path) -> io::Result<File> {
    OpenOptions::new().access_mode(FILE_READ_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// Whether a handle is that of a file or a directory, and not of a pipe or a device. It fails if it is none of those.
pub(super) fn is_on_a_disk(file: impl AsHandle) -> io::Result<bool> {
    // SAFETY: it takes no pointer, and checks the handle.
    match unsafe { GetFileType(file.as_handle().as_raw_handle()) } {
        FILE_TYPE_UNKNOWN => Err(io::Error::last_os_error()),
        kind => Ok(kind == FILE_TYPE_DISK),
    }
}

/// Where an open file is.
pub(super) fn path_of(file: impl AsHandle) -> io::Result<PathBuf> {
    const LONGEST_PATH: usize = 1 << 15;
    let (handle, mut path) = (file.as_handle().as_raw_handle(), vec![0; LONGEST_PATH + 1]);
    // SAFETY: the buffer has the length that is given.
    match unsafe { GetFinalPathNameByHandleW(handle, path.as_mut_ptr(), path.len() as u32, FILE_NAME_NORMALIZED) } {
        0 => Err(io::Error::last_os_error()),
        length => Ok(OsString::from_wide(&path[..LONGEST_PATH.min(length as usize)]).into()),
    }
}

/// Opens a file, or a link itself, for [`rename`].
pub(super) fn open_to_rename(path: &Path, flags: FILE_FLAGS_AND_ATTRIBUTES) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.access_mode(DELETE | FILE_READ_ATTRIBUTES).custom_flags(FILE_FLAG_OPEN_REPARSE_POINT | flags).open(path)
}

/// Gives a file the absolute path `to` in one step, or fails if that is taken. Others may have the file open or mapped.
pub(super) fn rename(file: &File, to: &Path) -> io::Result<()> {
    let name = wide(to);
    let size = size_of::<FILE_RENAME_INFO>() + size_of_val(&name[..]);
    let mut buffer = vec![0u64; size.div_ceil(8)];
    let request = buffer.as_mut_ptr().cast::<FILE_RENAME_INFO>();
    // SAFETY: the buffer is aligned, and has room for the struct and the name with which it ends. Its zeros ask for no
    // replacing.
    unsafe {
        (*request).FileNameLength = size_of_val(&name[1..]) as u32;
        request.byte_add(offset_of!(FILE_RENAME_INFO, FileName)).cast::<u16>().copy_from(name.as_ptr(), name.len());
        check(SetFileInformationByHandle(file.as_raw_handle(), FileRenameInfo, request.cast(), size as u32))
    }
}

/// Lets the file grow without taking room on its disk.
pub(super) fn make_sparse(file: &File) -> io::Result<()> {
    let (handle, none, mut returned) = (file.as_raw_handle(), ptr::null_mut(), 0);
    // SAFETY: this request needs no buffer, and `returned` is writable.
    check(unsafe { DeviceIoControl(handle, FSCTL_SET_SPARSE, none, 0, none, 0, &mut returned, ptr::null_mut()) })
}

/// How many bytes this user may still write to a directory's disk.
pub(super) fn free_space(directory: &Path) -> io::Result<u64> {
    // The share of a server must end with a backslash.
    let (directory, mut free) = (wide(&directory.join("")), 0);
    // SAFETY: the path ends with a zero, and the two totals are not asked for.
    check(unsafe { GetDiskFreeSpaceExW(directory.as_ptr(), &mut free, ptr::null_mut(), ptr::null_mut()) })?;
    Ok(free)
}

/// Locks `bytes`, or returns `false` if another lock is in the way.
///
/// An exclusive lock may overlap no other. A shared lock may overlap shared ones, and exclusive ones of its own handle.
pub(super) fn try_lock(file: &File, bytes: &Range<u64>, is_exclusive: bool) -> io::Result<bool> {
    let flags = LOCKFILE_FAIL_IMMEDIATELY | if is_exclusive { LOCKFILE_EXCLUSIVE_LOCK } else { 0 };
    let (mut start, [low, high]) = (overlapped_at(bytes.start), halves(bytes.end - bytes.start));
    // SAFETY: the handle is not asynchronous, so `start` is not used once the call has returned.
    match check(unsafe { LockFileEx(file.as_raw_handle(), flags, 0, low, high, &mut start) }) {
        Err(cause) if error::is(&cause, ERROR_LOCK_VIOLATION) => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// Gives up one lock that was taken through `file` on exactly these bytes. With such a lock, it cannot fail.
pub(super) fn unlock(file: &File, bytes: &Range<u64>) {
    let (mut start, [low, high]) = (overlapped_at(bytes.start), halves(bytes.end - bytes.start));
    // SAFETY: as in `try_lock`.
    unsafe { UnlockFileEx(file.as_raw_handle(), 0, low, high, &mut start) };
}

fn overlapped_at(offset: u64) -> OVERLAPPED {
    let mut overlapped = OVERLAPPED::default();
    [overlapped.Anonymous.Anonymous.Offset, overlapped.Anonymous.Anonymous.OffsetHigh] = halves(offset);
    overlapped
}

fn halves(number: u64) -> [u32; 2] {
    [number as u32, (number >> 32) as u32]
}

/// An absolute path as the system takes it: in UTF-16, ending with a zero, and in the form that may exceed `MAX_PATH`.
fn wide(path: &Path) -> Vec<u16> {
    let (prefix, replaced) = match path.components().next() {
        Some(Component::Prefix(start)) if matches!(start.kind(), Prefix::Disk(_)) => (r"\\?\", 0),
        Some(Component::Prefix(start)) if matches!(start.kind(), Prefix::UNC(..)) => (r"\\?\UNC", 1),
        _ => ("", 0),
    };
    prefix.encode_utf16().chain(path.as_os_str().encode_wide().skip(replaced)).chain([0]).collect()
}
