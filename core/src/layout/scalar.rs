//! The types that a field's elements can have.

use std::fmt;

use super::TimeUnit;
use crate::Result;
use crate::limits::MAX_SLOT_SIZE;
use crate::text::Scanner;

/// The type of a field's elements. Numbers are little-endian.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the numbers are named as in Rust")]
pub enum Scalar {
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F32,
    F64,
    /// One byte: zero is false.
    Bool,
    /// A string of so many bytes, padded with zeros.
    Bytes(usize),
    /// A half-precision float: IEEE 754's binary16.
    F16,
    /// A complex number: two `f32`, the real part first.
    C64,
    /// A complex number: two `f64`, the real part first.
    C128,
    /// An `i64` that counts units since 1970-01-01T00:00:00Z, without leap seconds. `i64::MIN` is "not a time".
    Time(TimeUnit),
    /// An `i64` that counts units. `i64::MIN` is "not a time".
    Duration(TimeUnit),
    /// A string of so many code points, each a `u32`, padded with zeros.
    Utf32(usize),
    /// A nested record of so many bytes. Its fields are in [`Field::record`](super::Field::record).
    Record(usize),
}

const NAMED: [(&str, Scalar); 14] = {
    use Scalar::*;
    [
        ("i8", I8),
        ("i16", I16),
        ("i32", I32),
        ("i64", I64),
        ("u8", U8),
        ("u16", U16),
        ("u32", U32),
        ("u64", U64),
        ("f16", F16),
        ("f32", F32),
        ("f64", F64),
        ("c64", C64),
        ("c128", C128),
        ("bool", Bool),
    ]
};

impl Scalar {
    /// The size in bytes.
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 | Self::Bool => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 | Self::C64 | Self::Time(_) | Self::Duration(_) => 8,
            Self::C128 => 16,
            Self::Bytes(size) | Self::Record(size) => size,
            Self::Utf32(length) => length.saturating_mul(4),
        }
    }

    /// The alignment that C gives it. That of a record depends on its fields, and is not known here.
    pub(super) fn alignment(self) -> usize {
        match self {
            Self::Bytes(_) | Self::Record(_) => 1,
            Self::C64 | Self::C128 => self.size() / 2,
            Self::Utf32(_) => 4,
            _ => self.size(),
        }
    }

    /// Whether format 1 of rings, journals and envelopes has this type.
    pub(super) fn is_in_format_1(self) -> bool {
        use Scalar::*;
        matches!(self, I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64 | F32 | F64 | Bool | Bytes(_))
    }

    /// Reads any type but a record.
    pub(super) fn scan(text: &mut Scanner<'_>) -> Result<Self> {
        let start = *text;
        let length = |text: &mut Scanner<'_>| text.number("a length", 1..=MAX_SLOT_SIZE);
        match text.name("a type")?.to_ascii_lowercase().as_str() {
            "bytes" => in_brackets(text, "bytes[8]", length).map(Self::Bytes),
            "utf32" => in_brackets(text, "utf32[8]", length).map(Self::Utf32),
            "time" => in_brackets(text, "time[ns]", TimeUnit::scan).map(Self::Time),
            "duration" => in_brackets(text, "duration[ms]", TimeUnit::scan).map(Self::Duration),
            name => NAMED.iter().find(|(known, _)| *known == name).map(|&(_, scalar)| scalar).ok_or_else(|| {
                start.error(format!(
                    "unknown type {name:?}; the types are i8 to i64, u8 to u64, f16, f32, f64, c64, c128, bool, \
                     bytes[n], utf32[n], time[unit], duration[unit] and {{fields}}"
                ))
            }),
        }
    }
}

/// Reads a type's length or unit. `example` is that type as it could be written, for the error if it has none.
fn in_brackets<'a, T>(
    text: &mut Scanner<'a>,
    example: &str,
    scan: impl FnOnce(&mut Scanner<'a>) -> Result<T>,
) -> Result<T> {
    if !text.eat("[") {
        return Err(text.expected(&format!("\"[\", as in {example}")));
    }
    let parameter = scan(text)?;
    text.expect("]").map(|()| parameter)
}

/// A type displays as it is written in a schema, except that a record, whose fields it does not know, is `record`.
impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bytes(length) => write!(f, "bytes[{length}]"),
            Self::Utf32(length) => write!(f, "utf32[{length}]"),
            Self::Time(unit) => write!(f, "time[{unit}]"),
            Self::Duration(unit) => write!(f, "duration[{unit}]"),
            _ => f.write_str(NAMED.iter().find(|(_, scalar)| scalar == self).map_or("record", |(name, _)| name)),
        }
    }
}
