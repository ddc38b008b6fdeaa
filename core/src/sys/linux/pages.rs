//! Advice about a mapping's pages.

use std::ops::Range;

use memmap2::{Advice, MmapRaw};

/// Takes the page faults of `bytes` in one call. Returns `false` if that cannot be done, as before Linux 5.14.
pub(in crate::sys) fn populate(mapping: &MmapRaw, bytes: &Range<usize>) -> bool {
    mapping.advise_range(Advice::PopulateWrite, bytes.start, bytes.len()).is_ok()
}
