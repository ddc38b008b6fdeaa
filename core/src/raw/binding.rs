//! What only the bindings to other languages call. None of it is a stable API.

pub use crate::error::RoutineError;
pub use crate::sys::fork::ForkGeneration;

/// Whether a layout has a type that format 1 lacks, so that whatever stores it must be in format 2.
pub fn has_new_types(layout: &crate::Layout) -> bool {
    layout.has_new_types()
}

/// Holds even a partial opener to a size of slot: that of the struct which it will lay over them.
pub fn with_slot_size(options: crate::OpenOptions, slot_size: Option<usize>) -> crate::OpenOptions {
    crate::OpenOptions { slot_size, ..options }
}
