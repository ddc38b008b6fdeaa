//! The stand-ins that loom's provider has in place of the kernel's facilities.

pub(crate) mod fence;
pub(crate) mod lock;
pub(crate) mod parker;
