//! Mappings.

use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;

use memmap2::{MmapOptions, MmapRaw};

use super::backend::pages;
pub(crate) use super::backend::pages::prefault_code;
use super::rlimits::{name_the_address_limit, name_the_locking_limit};
use super::segment::Segment;

/// Memory that stays at one address until this is dropped.
#[derive(Debug)]
pub(crate) struct Mapping {
    /// The address space that is held, which may be more than is used.
    whole: MmapRaw,
    used: Range<usize>,
}

impl Mapping {
    pub fn len(&self) -> usize {
        self.used.len()
    }

    pub fn as_ptr(&self) -> *const u8 {
        self.as_mut_ptr()
    }

    pub fn as_mut_ptr(&self) -> *mut u8 {
        self.whole.as_mut_ptr().wrapping_add(self.used.start)
    }

    /// Where some of its bytes lie in `whole`.
    fn locate(&self, bytes: Range<u64>) -> Range<usize> {
        self.used.start + bytes.start as usize..self.used.end.min(self.used.start + bytes.end as usize)
    }
}

/// It can be written to if the segment can. It starts on a multiple of the size of a huge page if it could hold one,
/// since otherwise the system would map the segment's huge pages as small ones.
pub(crate) fn map_shared(segment: &Segment, size: usize) -> io::Result<Mapping> {
    let (file, is_writable) = (segment.file_to_map()?, segment.is_writable()?);
    let alignment = pages::huge_size(page_size()).filter(|&huge| huge <= size);
    let map = if is_writable { MmapOptions::map_raw } else { MmapOptions::map_raw_read_only };
    let whole = map(MmapOptions::new().len(size + alignment.unwrap_or(0)), file).map_err(name_the_address_limit)?;
    let start = alignment.map_or(0, |alignment| whole.as_ptr().align_offset(alignment));
    let mapping = Mapping { whole, used: start..start + size };
    if start != 0 {
        let access = libc::PROT_READ | if is_writable { libc::PROT_WRITE } else { 0 };
        let flags = libc::MAP_SHARED | libc::MAP_FIXED;
        // SAFETY: it replaces only pages of `whole`, to which nothing points yet.
        if unsafe { libc::mmap(mapping.as_mut_ptr().cast(), size, access, flags, file.as_raw_fd(), 0) }
            == libc::MAP_FAILED
        {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(mapping)
}

/// Private, zeroed memory that costs nothing until it is touched.
pub(crate) fn map_private(size: usize) -> io::Result<Mapping> {
    let whole = MmapOptions::new().len(size).no_reserve_swap().map_anon().map_err(name_the_address_limit)?.into();
    Ok(Mapping { whole, used: 0..size })
}

/// Takes the page faults of `bytes` now, so that the first lap runs as fast as the rest.
pub(crate) fn prefault(mapping: &Mapping, bytes: Range<u64>) {
    let bytes = mapping.locate(bytes);
    if !pages::populate(&mapping.whole, &bytes) {
        // Reading maps a shared-memory page for writing too.
        for offset in bytes.step_by(4096) {
            // SAFETY: the offset is inside the mapping, and the value, which a peer may be changing, is not used.
            unsafe { mapping.whole.as_ptr().add(offset).read_volatile() };
        }
    }
}

/// Keeps `bytes` out of swap until the mapping is dropped.
pub(crate) fn lock(mapping: &Mapping, bytes: Range<u64>) -> io::Result<()> {
    let bytes = mapping.locate(bytes);
    // SAFETY: the bytes are inside the mapping, and the call does not change them.
    match unsafe { libc::mlock(mapping.whole.as_ptr().wrapping_add(bytes.start).cast(), bytes.len()) } {
        0 => Ok(()),
        _ => Err(name_the_locking_limit(io::Error::last_os_error())),
    }
}

/// Moves `bytes` of a segment onto huge pages, as far as they fill them.
pub(crate) fn use_huge_pages(mapping: &Mapping, bytes: Range<u64>) -> io::Result<()> {
    prefault(mapping, bytes.clone());
    pages::collapse(&mapping.whole, mapping.locate(bytes), page_size())
}

pub(crate) fn page_size() -> usize {
    // SAFETY: it takes no pointer, and cannot fail for this name.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}
