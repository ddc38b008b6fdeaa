//! Mappings.

use std::io;
use std::ops::Range;

use memmap2::MmapOptions;
pub(crate) use memmap2::MmapRaw as Mapping;

use super::backend::pages;
use super::rlimits::name_the_address_limit;
use super::segment::Segment;

/// It can be written to if the segment can.
pub(crate) fn map_shared(segment: &Segment, size: usize) -> io::Result<Mapping> {
    let map = if segment.is_writable()? { MmapOptions::map_raw } else { MmapOptions::map_raw_read_only };
    map(MmapOptions::new().len(size), segment.file_to_map()?).map_err(name_the_address_limit)
}

/// Private, zeroed memory that costs nothing until it is touched.
pub(crate) fn map_private(size: usize) -> io::Result<Mapping> {
    Ok(MmapOptions::new().len(size).no_reserve_swap().map_anon().map_err(name_the_address_limit)?.into())
}

/// Takes the page faults of `bytes` now, so that the first lap runs as fast as the rest.
pub(crate) fn prefault(mapping: &Mapping, bytes: Range<u64>) {
    let bytes = bytes.start as usize..mapping.len().min(bytes.end as usize);
    if !pages::populate(mapping, &bytes) {
        // Reading maps a shared-memory page for writing too.
        for offset in bytes.step_by(4096) {
            // SAFETY: the offset is inside the mapping, and the value, which a peer may be changing, is not used.
            unsafe { mapping.as_ptr().add(offset).read_volatile() };
        }
    }
}

/// Asked of the C library. Under valgrind the kernel's auxiliary vector points at memory that is no longer mapped, and
/// rustix follows it.
pub(crate) fn page_size() -> usize {
    // SAFETY: it takes no pointer, and cannot fail for this name.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}
