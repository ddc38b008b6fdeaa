//! From what C passes to what Rust takes, and back. Every NULL is caught here.

use std::ffi::{CStr, CString, c_char, c_void};
use std::mem::MaybeUninit;
use std::path::Path;
use std::ptr::{self, NonNull};
use std::slice;
use std::time::Duration;

use disruptor_core::FOREVER;
use disruptor_core::raw::binding::interop;

use crate::status::{Fault, Result, invalid};

/// An argument that must not be NULL.
#[inline(always)]
pub(crate) fn required<T>(argument: Option<T>, name: &'static str) -> Result<T> {
    argument.ok_or_else(|| null(name))
}

#[cold]
#[inline(never)]
fn null(name: &str) -> Fault {
    invalid!("{name} is NULL")
}

/// Writes the outcome of `make` to an output that must not be NULL. The check comes first, so nothing is used up.
#[inline(always)]
pub(crate) fn output<T>(
    out: Option<&mut MaybeUninit<T>>,
    name: &'static str,
    make: impl FnOnce() -> Result<T>,
) -> Result<()> {
    let out = required(out, name)?;
    out.write(make()?);
    Ok(())
}

/// Writes an output that may be NULL.
#[inline(always)]
pub(crate) fn optional_output<T>(out: Option<&mut MaybeUninit<T>>, value: T) {
    if let Some(out) = out {
        out.write(value);
    }
}

/// # Safety
/// `pointer` is NULL, or valid for reads throughout `'a`.
#[inline(always)]
pub(crate) unsafe fn borrow<'a, T>(pointer: *const T, name: &'static str) -> Result<&'a T> {
    // SAFETY: as the caller says.
    required(unsafe { pointer.as_ref() }, name)
}

/// An array, which must not be NULL even if it is empty.
///
/// # Safety
/// `start` is NULL, or points to `count` values that last throughout `'a`.
#[inline(always)]
pub(crate) unsafe fn array<'a, T>(start: *const T, count: usize, name: &'static str) -> Result<&'a [T]> {
    // SAFETY: as the caller says; and the pointer is not null, and the size is one that a slice can have.
    Ok(unsafe { slice::from_raw_parts(checked(start.cast_mut(), count, name)?.as_ptr(), count) })
}

/// A buffer to copy an event into.
///
/// # Safety
/// `start` is NULL, or points to `capacity` bytes that nothing else uses throughout `'a`.
#[inline(always)]
pub(crate) unsafe fn buffer<'a>(start: *mut c_void, capacity: usize) -> Result<&'a mut [u8]> {
    // SAFETY: as in `array`. The bytes are only ever written.
    Ok(unsafe { slice::from_raw_parts_mut(checked(start.cast(), capacity, "buffer")?.as_ptr(), capacity) })
}

/// An array that may be NULL if it is empty.
///
/// # Safety
/// As for [`array`].
#[inline(always)]
pub(crate) unsafe fn optional_array<'a, T>(start: *const T, count: usize, name: &'static str) -> Result<&'a [T]> {
    // SAFETY: as the caller says.
    if count == 0 { Ok(&[]) } else { unsafe { array(start, count, name) } }
}

/// A buffer that may be NULL if it holds nothing.
///
/// # Safety
/// As for [`buffer`].
#[inline(always)]
pub(crate) unsafe fn optional_buffer<'a>(
    start: *mut c_void,
    capacity: usize,
    name: &'static str,
) -> Result<&'a mut [u8]> {
    let start = if capacity == 0 { NonNull::dangling() } else { checked(start.cast(), capacity, name)? };
    // SAFETY: as in `buffer`.
    Ok(unsafe { slice::from_raw_parts_mut(start.as_ptr(), capacity) })
}

#[inline(always)]
fn checked<T>(start: *mut T, count: usize, name: &'static str) -> Result<NonNull<T>> {
    match NonNull::new(start) {
        Some(start) if count <= isize::MAX as usize / size_of::<T>() => Ok(start),
        _ => Err(bad_array(start.is_null(), count, name)),
    }
}

#[cold]
#[inline(never)]
fn bad_array(is_null: bool, count: usize, name: &str) -> Fault {
    if is_null { null(name) } else { invalid!("{name} cannot have a size of {count}") }
}

/// # Safety
/// `start` is NULL, or a string that ends in a NUL and lasts throughout `'a`.
pub(crate) unsafe fn bytes<'a>(start: *const c_char) -> Option<&'a [u8]> {
    // SAFETY: as the caller says.
    (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) }.to_bytes())
}

/// A name of a file: in any encoding on Unix, and in UTF-8 on Windows.
///
/// # Safety
/// As for [`bytes`].
pub(crate) unsafe fn path<'a>(start: *const c_char, name: &'static str) -> Result<Option<&'a Path>> {
    let refuse = || invalid!("{name} is not UTF-8: on Windows, convert it from the code page in which `main` gets it");
    let parse = |bytes| interop::path_from_bytes(bytes).ok_or_else(refuse);
    // SAFETY: as the caller says.
    unsafe { bytes(start) }.map(parse).transpose()
}

/// # Safety
/// As for [`bytes`].
pub(crate) unsafe fn optional_text<'a>(start: *const c_char, name: &'static str) -> Result<Option<&'a str>> {
    // SAFETY: as the caller says.
    let text = unsafe { bytes(start) }.map(str::from_utf8).transpose();
    text.map_err(|error| invalid!("{name} is not UTF-8: see byte {}", error.valid_up_to() + 1))
}

/// # Safety
/// As for [`bytes`].
pub(crate) unsafe fn text<'a>(start: *const c_char, name: &'static str) -> Result<&'a str> {
    // SAFETY: as the caller says.
    required(unsafe { optional_text(start, name) }?, name)
}

/// The names in a list such as "journal, risk". NULL and "" have none.
///
/// # Safety
/// As for [`bytes`].
pub(crate) unsafe fn stage_list<'a>(start: *const c_char) -> Result<Vec<&'a str>> {
    // SAFETY: as the caller says.
    let list = unsafe { optional_text(start, "after") }?.filter(|list| !list.trim().is_empty());
    let names: Vec<_> = list.into_iter().flat_map(|list| list.split(',')).map(str::trim).collect();
    if names.contains(&"") { Err(invalid!("after has an empty name: look for a stray comma")) } else { Ok(names) }
}

/// Text for C, which cannot hold a NUL.
pub(crate) fn c_string(text: impl Into<Vec<u8>>) -> CString {
    let mut bytes = text.into();
    bytes.retain(|&byte| byte != 0);
    CString::new(bytes).unwrap_or_default()
}

pub(crate) fn or_null(text: Option<&CString>) -> *const c_char {
    text.map_or(ptr::null(), |text| text.as_ptr())
}

#[inline(always)]
pub(crate) fn timeout(nanoseconds: i64) -> Duration {
    if nanoseconds == i64::MAX { FOREVER } else { Duration::from_nanos(nanoseconds.max(0) as u64) }
}
