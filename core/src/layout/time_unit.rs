//! The units of times and durations, which are NumPy's.

use std::fmt;

use crate::Result;
use crate::text::Scanner;

/// What a [time](super::Scalar::Time) or a [duration](super::Scalar::Duration) counts: one of NumPy's units, such as
/// `ns`, or a multiple of one, such as `100ns`. It displays as it is written in a schema.
///
/// A unit is either a number of [months](Self::months) or a number of [attoseconds](Self::attoseconds).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TimeUnit {
    /// A position in `BASES`.
    base: u8,
    multiple: u32,
}

#[derive(Clone, Copy)]
enum Length {
    Months(u64),
    Attoseconds(u128),
}

const BASES: [(&str, Length); 13] = {
    use Length::*;
    const SECOND: u128 = 10_u128.pow(18);
    [
        ("Y", Months(12)),
        ("M", Months(1)),
        ("W", Attoseconds(7 * 86_400 * SECOND)),
        ("D", Attoseconds(86_400 * SECOND)),
        ("h", Attoseconds(3600 * SECOND)),
        ("m", Attoseconds(60 * SECOND)),
        ("s", Attoseconds(SECOND)),
        ("ms", Attoseconds(10_u128.pow(15))),
        ("us", Attoseconds(10_u128.pow(12))),
        ("ns", Attoseconds(10_u128.pow(9))),
        ("ps", Attoseconds(10_u128.pow(6))),
        ("fs", Attoseconds(1000)),
        ("as", Attoseconds(1)),
    ]
};

/// NumPy keeps the multiple in a C `int`.
const MAX_MULTIPLE: usize = i32::MAX as usize;

impl TimeUnit {
    /// Its length in units of 10⁻¹⁸ seconds, unless it is made of months or years, whose lengths vary.
    pub fn attoseconds(self) -> Option<u128> {
        match BASES[usize::from(self.base)].1 {
            Length::Attoseconds(length) => Some(length * u128::from(self.multiple)),
            Length::Months(_) => None,
        }
    }

    /// Its length in months, if it is made of months or years.
    pub fn months(self) -> Option<u64> {
        match BASES[usize::from(self.base)].1 {
            Length::Months(length) => Some(length * u64::from(self.multiple)),
            Length::Attoseconds(_) => None,
        }
    }

    /// Reads a unit. Its letter case matters, because `M` is a month and `m` is a minute.
    pub(super) fn scan(text: &mut Scanner<'_>) -> Result<Self> {
        let has_multiple = { *text }.name("a unit")?.starts_with(|c: char| c.is_ascii_digit());
        let multiple = if has_multiple { text.number("a multiple", 1..=MAX_MULTIPLE)? } else { 1 };
        let start = *text;
        let name = text.name("a unit")?;
        let base = BASES.iter().position(|(known, _)| *known == name).ok_or_else(|| {
            start.error(format!("unknown unit {name:?}; the units are {}", BASES.map(|(name, _)| name).join(", ")))
        })?;
        Ok(Self { base: base as u8, multiple: multiple as u32 })
    }
}

impl fmt::Display for TimeUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = BASES[usize::from(self.base)].0;
        if self.multiple == 1 { f.write_str(name) } else { write!(f, "{}{name}", self.multiple) }
    }
}
