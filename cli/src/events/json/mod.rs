//! Events as JSON.

mod read;
mod syntax;
mod write;

pub use read::{Reader, read_hex_digits, read_text, unwrap_event};
pub use syntax::{Document, Value};
pub use write::{write_object, write_text, write_value};
