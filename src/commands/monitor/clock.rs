//! Reads and prints times on the wall clock.

use std::time::SystemTime;

use jiff::tz::TimeZone;
use jiff::{Timestamp, Unit};

/// To the nearest millisecond.
pub fn rounded(time: SystemTime) -> Option<Timestamp> {
    Timestamp::try_from(time).and_then(|time| time.round(Unit::Millisecond)).ok()
}

/// Reads a time with an offset, or else in the local zone.
pub fn parse(text: &str) -> Result<Timestamp, &'static str> {
    let local = || TimeZone::system().to_timestamp(text.parse().ok()?).ok();
    text.parse().ok().or_else(local).ok_or("it must be like 2026-03-01T06:00 or 2026-03-01T05:00Z")
}

/// RFC 3339 in the local zone.
pub fn exact(time: Timestamp) -> String {
    format!("{:.3}", time.display_with_offset(TimeZone::system().to_offset(time)))
}

/// The local date and time, to the second.
pub fn plain(time: Timestamp) -> String {
    TimeZone::system().to_datetime(time).strftime("%F %T").to_string()
}
