//! What only the bindings to other languages call. None of it is a stable API.

pub use crate::error::RoutineError;
pub use crate::sys::fork::ForkGeneration;

/// Whether a layout has a type that format 1 lacks, so that whatever stores it must be in format 2.
pub fn has_new_types(layout: &crate::Layout) -> bool {
    layout.has_new_types()
}

/// Refuses a ring whose slots have another size than the struct that the caller will lay over them.
pub fn require_slot_size(ring: &super::Ring, size: usize) -> crate::Result<()> {
    ring.layout().admit(&crate::Layout::bytes(size)?, &ring.ring.label)
}
