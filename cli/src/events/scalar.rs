//! The text form of each field type. To support a new type, add its case to [`TextForm::of`].

use std::convert::identity;
use std::str::FromStr;

use anyhow::{Result, bail, ensure};
use disruptor_core::{Scalar, TimeUnit};
use half::f16;

use super::time::{self, NOT_A_TIME, NOT_A_TIME_TEXT};
use super::{unexpected, utf32};

/// What kind of value a type has, which decides how JSON and CSV quote it.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Integer,
    Float,
    Boolean,
    Time,
    Text,
}

/// How one value of a type is converted to and from text. The text has no quotes or escapes.
pub struct TextForm {
    pub kind: Kind,
    /// Parses the text into a value's bytes, which start as zeros.
    pub parse: Box<Parse>,
    /// Returns the text of a value. It may build that text in the buffer that it is given.
    pub format: Box<Format>,
}

type Parse = dyn Fn(&[u8], &mut [u8]) -> Result<()>;
type Format = dyn for<'a> Fn(&'a [u8], &'a mut Vec<u8>) -> &'a [u8];

macro_rules! integer {
    ($type:ty) => {
        TextForm::new(
            Kind::Integer,
            |text, value| {
                let expected = || format!("an integer from {} to {}", <$type>::MIN, <$type>::MAX);
                let number = exact_integer(text).and_then(|number| <$type>::try_from(number).ok());
                value.copy_from_slice(&number.ok_or_else(|| unexpected(&expected(), text))?.to_le_bytes());
                Ok(())
            },
            |value, scratch| format_number(<$type>::from_le_bytes(array(value)), scratch),
        )
    };
}

/// `$printed` gives the number whose digits stand for a finite value.
macro_rules! float {
    ($type:ty, $printed:expr) => {
        TextForm::new(
            Kind::Float,
            |text, value| {
                // Digits that parse as infinity are too large for the type.
                let fits = |number: &$type| number.is_finite() || !text.iter().any(u8::is_ascii_digit);
                let number = parse::<$type>(text).filter(fits);
                let expected = concat!("a number that fits ", stringify!($type));
                value.copy_from_slice(&number.ok_or_else(|| unexpected(expected, text))?.to_le_bytes());
                Ok(())
            },
            |value, scratch| match <$type>::from_le_bytes(array(value)) {
                number if number.is_finite() => format_number($printed(number), scratch),
                number if number.is_nan() => b"NaN",
                number if number.is_sign_negative() => b"-Infinity",
                _ => b"Infinity",
            },
        )
    };
}

impl TextForm {
    /// The form of a type that is one value. A complex number is two, and this is the form of each.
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
            Scalar::F16 => float!(f16, with_fewest_digits),
            Scalar::F32 | Scalar::C64 => float!(f32, identity),
            Scalar::F64 | Scalar::C128 => float!(f64, identity),
            Scalar::Bool => Self::new(Kind::Boolean, parse_boolean, format_boolean),
            Scalar::Bytes(_) => Self::new(Kind::Text, parse_bytes, format_bytes),
            Scalar::Utf32(_) => Self::new(Kind::Text, utf32::parse, utf32::format),
            Scalar::Time(unit) => Self::time(unit),
            Scalar::Duration(unit) => {
                Self::new(Kind::Integer, move |text, value| parse_duration(text, unit, value), format_duration)
            }
            other => bail!("the type {other} has no text form: use --hex"),
        })
    }

    fn new(
        kind: Kind,
        parse: impl Fn(&[u8], &mut [u8]) -> Result<()> + 'static,
        format: impl for<'a> Fn(&'a [u8], &'a mut Vec<u8>) -> &'a [u8] + 'static,
    ) -> Self {
        Self { kind, parse: Box::new(parse), format: Box::new(format) }
    }

    fn time(unit: TimeUnit) -> Self {
        Self::new(
            Kind::Time,
            move |text, value| time::parse(text, unit).map(|count| value.copy_from_slice(&count.to_le_bytes())),
            move |value, scratch| {
                scratch.clear();
                time::format(i64::from_le_bytes(array(value)), unit, scratch).expect("writing to memory cannot fail");
                scratch
            },
        )
    }
}

fn parse_boolean(text: &[u8], value: &mut [u8]) -> Result<()> {
    let is_true = text.eq_ignore_ascii_case(b"true");
    ensure!(is_true || text.eq_ignore_ascii_case(b"false"), unexpected("true or false", text));
    value[0] = is_true.into();
    Ok(())
}

fn format_boolean<'a>(value: &'a [u8], _: &'a mut Vec<u8>) -> &'a [u8] {
    if value[0] == 0 { b"false" } else { b"true" }
}

fn parse_bytes(text: &[u8], value: &mut [u8]) -> Result<()> {
    ensure!(text.len() <= value.len(), "expected at most {} bytes, found {}", value.len(), text.len());
    value[..text.len()].copy_from_slice(text);
    Ok(())
}

/// The string without the zeros that pad it.
fn format_bytes<'a>(value: &'a [u8], _: &'a mut Vec<u8>) -> &'a [u8] {
    &value[..value.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

fn parse_duration(text: &[u8], unit: TimeUnit, value: &mut [u8]) -> Result<()> {
    let count = match text.eq_ignore_ascii_case(NOT_A_TIME_TEXT) {
        true => Some(NOT_A_TIME),
        false => exact_integer(text).and_then(|count| count.try_into().ok()).filter(|&count| count != NOT_A_TIME),
    };
    let expected = || format!("a whole number of {unit} that fits 64 bits, or NaT");
    value.copy_from_slice(&count.ok_or_else(|| unexpected(&expected(), text))?.to_le_bytes());
    Ok(())
}

fn format_duration<'a>(value: &'a [u8], scratch: &'a mut Vec<u8>) -> &'a [u8] {
    match i64::from_le_bytes(array(value)) {
        NOT_A_TIME => NOT_A_TIME_TEXT,
        count => format_number(count, scratch),
    }
}

/// The `f32` with the fewest digits that rounds to this number, so that 0.1 is not printed as 0.099975586.
fn with_fewest_digits(number: f16) -> f32 {
    let exact = number.to_f32();
    let mut rounded = (0..5).filter_map(|decimals| format!("{exact:.decimals$e}").parse().ok());
    rounded.find(|&rounded| f16::from_f32(rounded) == number).unwrap_or(exact)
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
