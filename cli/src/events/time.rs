//! Times as ISO 8601 text.
//!
//! A time field reaches further than `jiff` does at both ends: down to attoseconds, and out to billions of years. So the
//! digits after the ninth decimal are dealt with here, and so are whole cycles of 400 years, after which the calendar
//! repeats itself.

use std::io::Write;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use disruptor_core::TimeUnit;
use jiff::SignedDuration;
use jiff::civil::{self, Date};
use jiff::fmt::temporal::Pieces;

use super::{excerpt, unexpected};

/// The count that means "not a time", in a time or a duration, and its text.
pub const NOT_A_TIME: i64 = i64::MIN;
pub const NOT_A_TIME_TEXT: &[u8] = b"NaT";

const EPOCH: Date = civil::date(1970, 1, 1);
const YEARS_PER_CYCLE: i128 = 400;
const DAYS_PER_CYCLE: i128 = 146_097;
const SECONDS_PER_DAY: i128 = 86_400;
/// An attosecond is the last of this many decimals of a second.
const DECIMALS: usize = 18;
const ATTOSECONDS_PER_SECOND: i128 = 10_i128.pow(DECIMALS as u32);
/// More than any field can reach, and few enough that a year's seconds fit an `i128`.
const MAX_YEAR_DIGITS: usize = 29;

/// Reads a time as a count of `unit` since 1970. One without an offset from UTC is in UTC.
pub fn parse(text: &[u8], unit: TimeUnit) -> Result<i64> {
    if text.eq_ignore_ascii_case(NOT_A_TIME_TEXT) {
        return Ok(NOT_A_TIME);
    }
    let moment = Moment::parse(text, unit.months().is_some())?;
    let (count, is_exact) = moment.count(unit);
    let count = count.and_then(|count| i64::try_from(count).ok()).filter(|&count| count != NOT_A_TIME);
    let count = count.with_context(|| format!("{} is too far from 1970 for time[{unit}]", excerpt(text)))?;
    ensure!(is_exact, "{} is more precise than time[{unit}]: round it, or give the field a finer unit", excerpt(text));
    Ok(count)
}

/// Reads a time as how long after the start of 1970 it is, rounded down, or as zero if it is earlier.
pub fn parse_since_1970(text: &[u8]) -> Result<Duration> {
    let Moment { seconds, attoseconds, .. } = Moment::parse(text, false)?;
    let nanoseconds = seconds.clamp(-1, u64::MAX.into()) * 1_000_000_000 + attoseconds / 1_000_000_000;
    let nanoseconds = u64::try_from(nanoseconds.max(0));
    Ok(Duration::from_nanos(nanoseconds.ok().with_context(|| format!("{} is too far from 1970", excerpt(text)))?))
}

/// Writes a count of `unit` since 1970 in UTC, with the digits that the unit can tell apart.
pub fn format(count: i64, unit: TimeUnit, out: &mut Vec<u8>) -> std::io::Result<()> {
    if count == NOT_A_TIME {
        return out.write_all(NOT_A_TIME_TEXT);
    }
    let (count, length) = (i128::from(count), Length::of(unit));
    let (seconds, parts) = match length {
        Length::Months(months) => {
            write_year(1970 + (count * months).div_euclid(12), out)?;
            return if months % 12 == 0 { Ok(()) } else { write!(out, "-{:02}", (count * months).rem_euclid(12) + 1) };
        }
        Length::Seconds { numerator, denominator } => {
            ((count * numerator).div_euclid(denominator), (count * numerator).rem_euclid(denominator))
        }
    };
    let (year, date) = date_of(seconds.div_euclid(SECONDS_PER_DAY));
    write_year(year, out)?;
    write!(out, "-{:02}-{:02}", date.month(), date.day())?;
    match length {
        Length::Seconds { numerator, denominator } if denominator > 1 || numerator % SECONDS_PER_DAY != 0 => {
            let second = seconds.rem_euclid(SECONDS_PER_DAY);
            write!(out, "T{:02}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60)?;
            match denominator.ilog10() as usize {
                0 => write!(out, "Z"),
                decimals => write!(out, ".{parts:0decimals$}Z"),
            }
        }
        _ => Ok(()),
    }
}

fn write_year(year: i128, out: &mut Vec<u8>) -> std::io::Result<()> {
    if (0..=9999).contains(&year) { write!(out, "{year:04}") } else { write!(out, "{year:+07}") }
}

/// The year of a day that is counted from 1970, and a date with the same month and day.
fn date_of(day: i128) -> (i128, Date) {
    let date = EPOCH + SignedDuration::from_hours(24 * day.rem_euclid(DAYS_PER_CYCLE) as i64);
    (i128::from(date.year()) + day.div_euclid(DAYS_PER_CYCLE) * YEARS_PER_CYCLE, date)
}

/// The length of a unit.
#[derive(Clone, Copy)]
enum Length {
    Months(i128),
    /// A fraction whose denominator is a power of 1,000, and as small as it can be. The numerator is below 2^51.
    Seconds {
        numerator: i128,
        denominator: i128,
    },
}

impl Length {
    fn of(unit: TimeUnit) -> Self {
        let Some(attoseconds) = unit.attoseconds() else {
            return Self::Months(unit.months().expect("a unit with no fixed length is months").into());
        };
        let (mut numerator, mut denominator) = (attoseconds as i128, ATTOSECONDS_PER_SECOND);
        while denominator > 1 && numerator % 1000 == 0 {
            (numerator, denominator) = (numerator / 1000, denominator / 1000);
        }
        Self::Seconds { numerator, denominator }
    }
}

/// A time in UTC.
struct Moment {
    /// Whole seconds since 1970.
    seconds: i128,
    /// What follows the decimal point.
    attoseconds: i128,
    /// Whether a digit beyond the attoseconds was not zero.
    has_finer_digits: bool,
}

impl Moment {
    fn parse(original: &[u8], counts_months: bool) -> Result<Self> {
        let malformed = || unexpected("a time in ISO 8601, such as 2021-04-17T16:43:37Z", original);
        let text = str::from_utf8(original).map_err(|_| malformed())?;
        let (year, rest) = split_year(text).ok_or_else(malformed)?;
        // Digits alone could be a year, a date, or a count of any unit. Only a field of months or years settles that.
        let rest = match (rest.len(), counts_months) {
            (0, true) if text.len() == 4 || text.starts_with(['+', '-']) => "-01-01".into(),
            (3, true) => format!("{rest}-01"),
            _ if rest.starts_with('-') => with_attached_offset(rest),
            _ => return Err(malformed()),
        };
        let (rest, decimals) = split_decimals(&rest);
        let stand_in_year = 2000 + year.rem_euclid(YEARS_PER_CYCLE);
        let simplified = format!("{stand_in_year}{rest}");
        let pieces = Pieces::parse(&simplified).map_err(|_| malformed())?;
        let offset = match (pieces.to_numeric_offset(), pieces.time_zone_annotation()) {
            (Some(offset), _) => offset.seconds(),
            (None, None) => 0,
            (None, Some(_)) => bail!("{} names a time zone, but not its offset from UTC", excerpt(original)),
        };
        let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        // `jiff` reads second 60 as 59. Its tens are the ninth digit after the year.
        let is_leap_second = local.second() == 59 && rest.bytes().filter(u8::is_ascii_digit).nth(8) == Some(b'6');
        ensure!(!is_leap_second, "{} is a leap second, which a time field cannot hold", excerpt(original));

        let in_cycle = local.duration_since(EPOCH.into()).as_secs() - i64::from(offset);
        let cycles = (year - stand_in_year) / YEARS_PER_CYCLE;
        let (kept, finer) = decimals.split_at(decimals.len().min(DECIMALS));
        Ok(Self {
            seconds: i128::from(in_cycle) + cycles * DAYS_PER_CYCLE * SECONDS_PER_DAY,
            attoseconds: format!("{kept:0<DECIMALS$}").parse()?,
            has_finer_digits: finer.bytes().any(|digit| digit != b'0'),
        })
    }

    /// How many whole units have passed since 1970, unless that overflows, and whether nothing is left over.
    fn count(&self, unit: TimeUnit) -> (Option<i128>, bool) {
        let (count, is_exact) = match Length::of(unit) {
            Length::Months(months) => {
                let (year, date) = date_of(self.seconds.div_euclid(SECONDS_PER_DAY));
                let month = (year - 1970) * 12 + i128::from(date.month() - 1);
                let starts_month = date.day() == 1 && self.seconds % SECONDS_PER_DAY == 0 && self.attoseconds == 0;
                (Some(month.div_euclid(months)), starts_month && month % months == 0)
            }
            Length::Seconds { numerator, denominator } => {
                let part = ATTOSECONDS_PER_SECOND / denominator;
                let parts = self.seconds.checked_mul(denominator).and_then(|n| n.checked_add(self.attoseconds / part));
                let is_exact = self.attoseconds % part == 0 && parts.is_some_and(|parts| parts % numerator == 0);
                (parts.map(|parts| parts.div_euclid(numerator)), is_exact)
            }
        };
        (count, is_exact && !self.has_finer_digits)
    }
}

/// Splits off a year of at least four digits, which may have a sign.
fn split_year(text: &str) -> Option<(i128, &str)> {
    let sign = usize::from(text.starts_with(['+', '-']));
    let digits = text[sign..].bytes().take_while(u8::is_ascii_digit).count();
    let (year, rest) = text.split_at(sign + digits);
    (4..=MAX_YEAR_DIGITS).contains(&digits).then_some((year.parse().ok()?, rest))
}

/// Databases write `16:43:37 UTC` and `16:43:37 +0200`, where ISO 8601 has no space.
fn with_attached_offset(text: &str) -> String {
    match text.rsplit_once(' ') {
        Some((time, "UTC")) => format!("{time}Z"),
        Some((time, offset)) if offset.starts_with(['+', '-']) => format!("{time}{offset}"),
        _ => text.into(),
    }
}

/// Takes out the decimals of the second, and leaves a zero in their place.
fn split_decimals(text: &str) -> (String, &str) {
    let Some((before, after)) = text.split_once(['.', ',']) else { return (text.into(), "") };
    match after.split_at(after.bytes().take_while(u8::is_ascii_digit).count()) {
        ("", _) => (text.into(), ""),
        (decimals, after) => (format!("{before}.0{after}"), decimals),
    }
}
