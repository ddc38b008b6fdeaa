//! How the system is asked to hold a ring's memory.

use super::Attachment;
use crate::sys::memory;
use crate::{Error, Result};

/// None of this is stored in the ring.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Paging {
    pub is_locked: bool,
    pub has_huge_pages: bool,
}

impl Paging {
    /// Applies to the memory that the ring was created with.
    pub fn apply(self, ring: &Attachment) -> Result<()> {
        let (mapping, size, label) = (ring.region.mapping(), ring.shape.reserved_size() as u64, &ring.label);
        if self.has_huge_pages {
            let failed = |cause| Error::io(format!("cannot put {label} on huge pages"), cause);
            memory::use_huge_pages(mapping, 0..size).map_err(failed)?;
        }
        if self.is_locked {
            let failed = |cause| Error::io(format!("cannot lock the {size} bytes of {label} in memory"), cause);
            memory::lock(mapping, 0..size).map_err(failed)?;
        }
        Ok(())
    }
}
