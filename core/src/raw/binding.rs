//! What only the bindings to other languages call. None of it is a stable API.

pub use crate::error::RoutineError;
pub use crate::sys::fork::ForkGeneration;
