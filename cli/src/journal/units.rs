//! Sizes and ages, as people type them.

use std::time::Duration;

/// A number, and the unit that follows it.
fn split(text: &str) -> Option<(f64, &str)> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    Some((number.trim().parse().ok().filter(|number| *number >= 0.0)?, unit))
}

pub fn size(text: &str) -> Result<u64, &'static str> {
    let bytes = split(text).and_then(|(number, unit)| {
        let unit = unit.to_ascii_uppercase();
        let power = ["", "K", "M", "G", "T"].iter().position(|prefix| unit == *prefix || unit == format!("{prefix}IB"));
        Some(number * 1024_f64.powi(power? as i32))
    });
    let bytes = bytes.filter(|&bytes| bytes < u64::MAX as f64);
    bytes.map(|bytes| bytes as u64).ok_or("expected bytes, or a number with K, M, G or T (powers of 1024), such as 64M")
}

pub fn age(text: &str) -> Result<Duration, &'static str> {
    let age = split(text).and_then(|(number, unit)| {
        let seconds = match unit {
            "" | "s" => 1.0,
            "m" => 60.0,
            "h" => 3600.0,
            "d" => 86400.0,
            _ => return None,
        };
        Duration::try_from_secs_f64(number * seconds).ok()
    });
    age.ok_or("expected seconds, or a number with s, m, h or d, such as 7d")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_scale_their_numbers() {
        assert_eq!(["4096", "64k", "1.5 GiB", "2T"].map(size), [4096, 64 << 10, 3 << 29, 2 << 40].map(Ok));
        assert_eq!(["90", "1.5m", "2h", "7d"].map(age), [90, 90, 7200, 604_800].map(Duration::from_secs).map(Ok));
        for text in ["", "-1", "1,5", "5MB", "inf", "K", "99999999T"] {
            assert!(size(text).is_err() && age(text).is_err(), "{text}");
        }
    }
}
