//! Events as JSON.

mod read;
mod syntax;
mod write;

pub use read::{ObjectReader, read_hex, read_text, read_value, unwrap_event};
pub use syntax::{Document, Value};
pub use write::{write_object, write_text, write_value};
