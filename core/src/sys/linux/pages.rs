//! Advice about a mapping's pages.

use std::ffi::{c_int, c_void};
use std::io;
use std::ops::Range;

use memmap2::{Advice, MmapRaw};
use rustix::io::Errno;

use crate::sys::error::explained;
use crate::sys::memory::page_size;

/// Takes the page faults of `bytes` in one call. Returns `false` if that cannot be done, as before Linux 5.14.
pub(in crate::sys) fn populate(mapping: &MmapRaw, bytes: &Range<usize>) -> bool {
    mapping.advise_range(Advice::PopulateWrite, bytes.start, bytes.len()).is_ok()
}

/// A huge page takes the place of one whole page table, which has an entry of 8 bytes for each small page.
pub(in crate::sys) fn huge_size(page_size: usize) -> Option<usize> {
    Some(page_size * (page_size / 8))
}

/// Moves `bytes`, which start on a multiple of the size of a huge page, onto as many of those as they fill.
pub(in crate::sys) fn collapse(mapping: &MmapRaw, bytes: Range<usize>, page_size: usize) -> io::Result<()> {
    /// `MADV_COLLAPSE`. It works whatever the system's default for huge pages is.
    const COLLAPSE: c_int = 25;
    /// A page that is in use for a moment fails the call with `EAGAIN`.
    const ATTEMPTS: usize = 10;

    let length = huge_size(page_size).map_or(0, |huge| bytes.len() / huge * huge);
    let start = mapping.as_mut_ptr().wrapping_add(bytes.start).cast();
    // SAFETY: the bytes are inside the mapping, and the call does not change them.
    let attempt =
        || (length != 0 && unsafe { libc::madvise(start, length, COLLAPSE) } != 0).then(io::Error::last_os_error);
    let is_busy =
        |failure: &Option<io::Error>| failure.as_ref().is_some_and(|error| error.kind() == io::ErrorKind::WouldBlock);
    let failure =
        std::iter::repeat_with(attempt).take(ATTEMPTS - 1).find(|failure| !is_busy(failure)).unwrap_or_else(attempt);
    match failure {
        Some(error) if error.kind() == io::ErrorKind::InvalidInput => {
            Err(explained(Errno::NOTSUP, "that needs Linux 6.1, transparent huge pages, and a ring on a tmpfs".into()))
        }
        failure => failure.map_or(Ok(()), Err),
    }
}

/// Takes the page faults of this library's code and constants now, and those of the C library, which does its copying.
/// If this library is linked statically, that includes the whole program.
pub(crate) fn prefault_code() {
    unsafe extern "C" fn visit(object: *mut libc::dl_phdr_info, _: usize, _: *mut c_void) -> c_int {
        // SAFETY: the loader passes an object whose program headers stay valid during this call.
        let (base, headers) = unsafe {
            ((*object).dlpi_addr, std::slice::from_raw_parts((*object).dlpi_phdr, (*object).dlpi_phnum.into()))
        };
        let segments =
            headers.iter().filter(|header| header.p_type == libc::PT_LOAD && header.p_flags & libc::PF_R != 0);
        let spans = segments.map(|header| (base.wrapping_add(header.p_vaddr) as usize, header));
        let ours = [prefault_code as *const (), libc::getpid as *const ()].map(<*const ()>::addr);
        if spans
            .clone()
            .any(|(start, header)| ours.iter().any(|&code| code.wrapping_sub(start) < header.p_memsz as usize))
        {
            for (start, header) in spans {
                // A program's zeroed data may be huge, and is its own concern.
                let first = start - start % page_size();
                for page in (first..start + header.p_filesz as usize).step_by(page_size()) {
                    // SAFETY: the page is mapped and readable, and the value is not used.
                    unsafe { std::ptr::with_exposed_provenance::<u8>(page).read_volatile() };
                }
            }
        }
        0
    }
    // SAFETY: `visit` has the signature that the loader expects, and ignores its context.
    unsafe { libc::dl_iterate_phdr(Some(visit), std::ptr::null_mut()) };
}
