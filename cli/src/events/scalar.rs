//! The text form of each field type. To support a new type, add its case to [`TextForm::of`].

use std::str::FromStr;

use anyhow::{Result, bail, ensure};
use disruptor_core::Scalar;

use super::unexpected;

/// What kind of value a type has, which decides how JSON and CSV quote it.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Integer,
    Float,
    Boolean,
    Text,
}

/// How one value of a type is converted to and from text. The text has no quotes or escapes.
#[derive(Clone, Copy)]
pub struct TextForm {
    pub kind: Kind,
    /// Parses the text into a value's bytes, which start as zeros.
    pub parse: fn(text: &[u8], value: &mut [u8]) -> Result<()>,
    /// Returns the text of a value. It may build that text in `scratch`.
    pub format: for<'a> fn(value: &'a [u8], scratch: &'a mut Vec<u8>) -> &'a [u8],
}

macro_rules! integer {
    ($type:ty) => {
        TextForm {
            kind: Kind::Integer,
            parse: |text, value| {
                let expected = || format!("an integer from {} to {}", <$type>::MIN, <$type>::MAX);
                let number = exact_integer(text).and_then(|number| <$type>::try_from(number).ok());
                value.copy_from_slice(&number.ok_or_else(|| unexpected(&expected(), text))?.to_le_bytes());
                Ok(())
            },
            format: |value, scratch| format_number(<$type>::from_le_bytes(array(value)), scratch),
        }
    };
}

macro_rules! float {
    ($type:ty) => {
        TextForm {
            kind: Kind::Float,
            parse: |text, value| {
                // Digits that parse as infinity are too large for the type.
                let fits = |number: &$type| number.is_finite() || !text.iter().any(u8::is_ascii_digit);
                let number = parse::<$type>(text).filter(fits);
                let expected = concat!("a number that fits ", stringify!($type));
                value.copy_from_slice(&number.ok_or_else(|| unexpected(expected, text))?.to_le_bytes());
                Ok(())
            },
            format: |value, scratch| match <$type>::from_le_bytes(array(value)) {
                <$type>::INFINITY => b"Infinity",
                <$type>::NEG_INFINITY => b"-Infinity",
                number if number.is_nan() => b"NaN",
                number => format_number(number, scratch),
            },
        }
    };
}

const BOOLEAN: TextForm = TextForm {
    kind: Kind::Boolean,
    parse: |text, value| {
        let is_true = text.eq_ignore_ascii_case(b"true");
        ensure!(is_true || text.eq_ignore_ascii_case(b"false"), unexpected("true or false", text));
        value[0] = is_true.into();
        Ok(())
    },
    format: |value, _| if value[0] == 0 { b"false" } else { b"true" },
};

/// A string that is padded with zeros.
const BYTES: TextForm = TextForm {
    kind: Kind::Text,
    parse: |text, value| {
        ensure!(text.len() <= value.len(), "expected at most {} bytes, found {}", value.len(), text.len());
        value[..text.len()].copy_from_slice(text);
        Ok(())
    },
    format: |value, _| &value[..value.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)],
};

impl TextForm {
    pub fn of(scalar: Scalar) -> Result<Self> {
        Ok(match scalar {
            Scalar::I8 => integer!(i8),
            Scalar::I16 => integer!(i16),
            Scalar::I32 => integer!(i32),
            Scalar::I64 => integer!(i64),
            Scalar::U8 => integer!(u8),
            Scalar::U16 => integer!(u16),
            Scalar::U32 => integer!(u32),
            Scalar::U64 => integer!(u64),
            Scalar::F32 => float!(f32),
            Scalar::F64 => float!(f64),
            Scalar::Bool => BOOLEAN,
            Scalar::Bytes(_) => BYTES,
            other => bail!("the type {other} has no text form: use --hex"),
        })
    }
}

fn array<const N: usize>(value: &[u8]) -> [u8; N] {
    value.try_into().expect("a value has the size of its type")
}

fn parse<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// Writes the shortest digits that parse back to the same number.
fn format_number(number: impl serde::Serialize, scratch: &mut Vec<u8>) -> &[u8] {
    scratch.clear();
    serde_json::to_writer(&mut *scratch, &number).expect("writing a number to memory cannot fail");
    scratch
}

/// Parses a decimal number whose value is whole, such as `100`, `100.0` or `1e2`. It never goes through a float, which
/// would round numbers above 2^53.
fn exact_integer(text: &[u8]) -> Option<i128> {
    if let Some(number) = parse::<i64>(text) {
        return Some(number.into());
    }
    let text = str::from_utf8(text).ok()?;
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }

    // How many of the digits come before the decimal point, once the exponent has moved it.
    let point = exponent.parse::<i64>().ok()?.checked_add(whole.len() as i64)?;
    let (mut number, mut position) = (0_i128, 0);
    for digit in whole.chars().chain(fraction.chars()) {
        match digit.to_digit(10)? {
            digit if position < point => number = number.checked_mul(10)?.checked_add(digit.into())?,
            0 => {}
            _ => return None,
        }
        position += 1;
    }
    if number != 0 && point > position {
        number = number.checked_mul(10_i128.checked_pow((point - position).try_into().ok()?)?)?;
    }
    Some(if mantissa.starts_with('-') { -number } else { number })
}
