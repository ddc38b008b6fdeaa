//! What a ring's slots hold.

mod comparison;
mod field;
mod parser;
mod scalar;
mod schema;
mod time_unit;
mod upgrade;

use std::fmt;
use std::str::FromStr;

use comparison::Comparison;
pub use field::Field;
pub use scalar::Scalar;
pub use schema::Schema;
pub use time_unit::TimeUnit;
pub(crate) use upgrade::Upgrade;

use crate::error::invalid;
use crate::limits::MAX_SLOT_SIZE;
use crate::{Error, Reason, Result};

/// What a ring's slots hold: so many bytes, named fields, or messages of varying length.
///
/// It displays as one line that parses back to it, and that is how files store it.
///
/// ```
/// use disruptor_core::Layout;
///
/// let tick = Layout::schema("time:i64, size:u32, flag:bool")?;
/// assert_eq!(tick.size(), 16);
/// assert_eq!(tick.to_string(), "schema 16 time:i64@0,size:u32@8,flag:bool@12");
/// # Ok::<(), disruptor_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    size: usize,
    kind: Kind,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Kind {
    Bytes,
    Schema(Schema),
    Message,
    Payloads,
}

impl Layout {
    /// Slots of exactly `slot_size` bytes.
    pub fn bytes(slot_size: usize) -> Result<Self> {
        Self::new("slot_size", slot_size, Kind::Bytes)
    }

    /// Slots with named fields, such as `time:i64,rgb:u8[1080,1920,3],size:u32@17`.
    ///
    /// Offsets and the total size follow C's rules unless given. `bytes[8][4]` is four strings of eight bytes.
    pub fn schema(text: &str) -> Result<Self> {
        Self::from_parts(None, Some(text), None)
    }

    /// Slots that hold from 0 to `max_message` bytes each.
    pub fn message(max_message: usize) -> Result<Self> {
        Self::new("max_message", max_message, Kind::Message)
    }

    /// Slots that hold nothing, for a ring whose events are payloads alone. A ring with a heap has this by default.
    pub fn payloads() -> Self {
        Self { size: 0, kind: Kind::Payloads }
    }

    /// Whichever layout the options that were given describe. A slot size beside a schema is checked against it.
    pub fn from_parts(slot_size: Option<usize>, schema: Option<&str>, max_message: Option<usize>) -> Result<Self> {
        match (slot_size, schema, max_message) {
            (Some(size), None, None) => Self::bytes(size),
            (size, Some(text), None) => {
                let (schema, size) = parser::parse(text, size)?;
                Self::new("slot_size", size, Kind::Schema(schema))
            }
            (None, None, Some(size)) => Self::message(size),
            (None, None, None) => {
                Err(invalid!("say what the slots hold: give a slot_size, a schema, a max_message or a heap"))
            }
            _ => Err(invalid!("max_message cannot go with a slot_size or a schema")),
        }
    }

    fn new(option: &str, size: usize, kind: Kind) -> Result<Self> {
        match size {
            1..=MAX_SLOT_SIZE => Ok(Self { size, kind }),
            _ => Err(invalid!("{option} must be from 1 to {MAX_SLOT_SIZE} bytes, not {size}")),
        }
    }

    /// The bytes in an event; for messages, the most.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The bytes from one slot to the next. Messages start on multiples of 8; other slots have no space between them.
    pub fn stride(&self) -> usize {
        if self.is_message() { self.size.next_multiple_of(8) } else { self.size }
    }

    /// Whether each event has a length of its own.
    pub fn is_message(&self) -> bool {
        matches!(self.kind, Kind::Message)
    }

    /// Whether the slots hold nothing, so that each event is its payload. The size and the stride are then 0.
    pub fn is_payloads(&self) -> bool {
        matches!(self.kind, Kind::Payloads)
    }

    /// The named fields, if there are any.
    pub fn as_schema(&self) -> Option<&Schema> {
        if let Kind::Schema(schema) = &self.kind { Some(schema) } else { None }
    }

    /// Whether any field has a type that format 1 of rings, journals and envelopes lacks.
    pub(crate) fn has_new_types(&self) -> bool {
        self.as_schema().is_some_and(|schema| !schema.fields().iter().all(|field| field.scalar.is_in_format_1()))
    }

    /// Refuses an opener of `ring` that expects something else. A bare size says nothing about fields.
    pub(crate) fn admit(&self, expected: &Self, ring: &str) -> Result<()> {
        match (&self.kind, &expected.kind) {
            (Kind::Schema(_), Kind::Bytes) if self.size == expected.size => Ok(()),
            _ => self.require(expected, ring),
        }
    }

    /// Like [`admit`](Self::admit), but the ring may have more fields than are expected, and slots of any size.
    pub(crate) fn admit_partial(&self, expected: &Self, ring: &str) -> Result<()> {
        let Some((found, expected)) = self.as_schema().zip(expected.as_schema()) else {
            return self.admit(expected, ring);
        };
        let difference = Comparison { ring, partial: true }.difference(found, expected, "");
        difference.map_or(Ok(()), |difference| Err(Reason::OtherLayout.error(difference)))
    }

    /// Refuses slots over which an array of structs of `size` bytes cannot be laid.
    pub(crate) fn require_slot_size(&self, size: usize, ring: &str) -> Result<()> {
        self.admit(&Self::bytes(size)?, ring)
    }

    /// Refuses any difference at all.
    pub(crate) fn require(&self, expected: &Self, ring: &str) -> Result<()> {
        if self == expected {
            return Ok(());
        }
        let schemas = self.as_schema().zip(expected.as_schema());
        let field = schemas.and_then(|(own, other)| Comparison { ring, partial: false }.difference(own, other, ""));
        let whole = || format!("{ring} has {}, but {} are expected here", self.in_words(), expected.in_words());
        Err(Reason::OtherLayout.error(field.unwrap_or_else(whole)))
    }

    pub(crate) fn in_words(&self) -> String {
        match self.kind {
            Kind::Bytes => format!("plain slots of {} bytes", self.size),
            Kind::Schema(_) => format!("slots of {} bytes with a schema", self.size),
            Kind::Message => format!("messages of up to {} bytes", self.size),
            Kind::Payloads => "payloads alone".into(),
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Kind::Bytes => write!(f, "bytes {}", self.size),
            Kind::Schema(schema) => write!(f, "schema {} {schema}", self.size),
            Kind::Message => write!(f, "message {}", self.size),
            Kind::Payloads => f.write_str("payloads"),
        }
    }
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut words = text.splitn(3, ' ');
        match (words.next(), words.next().and_then(|size| size.parse().ok()), words.next()) {
            (Some("bytes"), Some(size), None) => Self::bytes(size),
            (Some("payloads"), None, None) if text == "payloads" => Ok(Self::payloads()),
            (Some("message"), Some(size), None) => Self::message(size),
            (Some("schema"), size @ Some(_), schema @ Some(_)) => Self::from_parts(size, schema, None),
            _ => Err(invalid!("a layout is \"bytes N\", \"message N\", \"payloads\" or \"schema N FIELDS\"")),
        }
    }
}
