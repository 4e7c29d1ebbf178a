//! Reads and prints times on the wall clock.

use std::time::SystemTime;

use anyhow::{Result, anyhow};
use earmark_stations::{Time, unstable};
use jiff::tz::TimeZone;
use jiff::{Timestamp, Unit};

/// To the nearest millisecond.
pub fn rounded(time: SystemTime) -> Option<Timestamp> {
    Timestamp::try_from(time).and_then(|time| time.round(Unit::Millisecond)).ok()
}

pub fn parse(text: &str) -> Result<Time, &'static str> {
    text.parse().map_err(|_| "it must be like 2026-03-01T06:00 or 2026-03-01T05:00Z")
}

/// The moment that `--began` means. `zone_name` is asked only if it has no offset, and gives `None`
/// for the zone of this machine.
pub fn resolve(
    began: Time,
    zone_name: impl FnOnce() -> Result<Option<String>>,
) -> Result<SystemTime> {
    let moment = match began {
        Time::Exact(moment) => moment,
        Time::Local(local) => {
            let zone = unstable::zone(zone_name()?.as_deref())?;
            let name = zone.iana_name().unwrap_or("this machine's time zone");
            zone.to_ambiguous_timestamp(local).unambiguous().map_err(|_| {
                anyhow!(
                    "--began {local} is skipped or repeated when the clocks change in {name}; \
                     add its offset, as in {local}+01:00"
                )
            })?
        }
    };
    Ok(moment.try_into()?)
}

/// RFC 3339 in the local zone.
pub fn exact(time: Timestamp) -> String {
    format!("{:.3}", time.display_with_offset(TimeZone::system().to_offset(time)))
}

/// The local date and time, to the second.
pub fn plain(time: Timestamp) -> String {
    TimeZone::system().to_datetime(time).strftime("%F %T").to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_berlin(text: &str) -> Result<String> {
        let moment = resolve(parse(text).unwrap(), || Ok(Some("Europe/Berlin".to_owned())))?;
        Ok(rounded(moment).unwrap().to_string())
    }

    #[test]
    fn a_time_is_in_the_given_zone_unless_it_has_an_offset() {
        assert_eq!(in_berlin("2026-03-02T06:00").unwrap(), "2026-03-02T05:00:00Z");
        assert_eq!(in_berlin("2026-10-25T02:30+02:00").unwrap(), "2026-10-25T00:30:00Z");
    }

    #[test]
    fn a_time_that_summer_time_skips_or_repeats_needs_an_offset() {
        for text in ["2026-03-29T02:30", "2026-10-25T02:30"] {
            assert!(in_berlin(text).unwrap_err().to_string().contains("add its offset"));
        }
    }
}
