//! Events as CSV: a header that names the fields, and then a row for each event.

mod header;
mod read;
mod rows;
mod text;
mod write;

pub use read::{Options, Reader};
pub use write::{write_header, write_row};
