//! Named parts of the day, such as "Breakfast", by which airtime is sold.

use std::fmt;
use std::str::FromStr;

use earmark_core::{Error, Result};

const MINUTES_PER_DAY: usize = 24 * 60;
/// The name of the time that is in no part.
const OTHER: &str = "other";

/// A named part of the day. It is read from text such as `Night=22:00-06:00`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Daypart {
    name: String,
    /// Minutes after midnight.
    start: usize,
    minutes: usize,
}

impl FromStr for Daypart {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let advice = "a part of the day is like Breakfast=06:00-10:00";
        Self::parse(text).ok_or_else(|| Error::invalid(text, advice))
    }
}

impl fmt::Display for Daypart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl Daypart {
    fn parse(text: &str) -> Option<Self> {
        let (name, times) = text.rsplit_once('=').filter(|(name, _)| !name.trim().is_empty())?;
        let (start, end) = times.split_once(['-', '–'])?;
        let start = minute_of_day(start)?;
        let end = minute_of_day(end)?;
        let minutes = if end > start { end - start } else { end + MINUTES_PER_DAY - start };
        Some(Self { name: name.trim().to_owned(), start, minutes })
    }
}

/// Of `6`, `06:30` or `24:00`, which is 0.
fn minute_of_day(text: &str) -> Option<usize> {
    let (hours, minutes) = text.trim().split_once(':').unwrap_or((text.trim(), "0"));
    let minutes = minutes.parse::<u8>().ok().filter(|minutes| *minutes < 60)?;
    let minute = 60 * usize::from(hours.parse::<u8>().ok()?) + usize::from(minutes);
    (minute <= MINUTES_PER_DAY).then_some(minute % MINUTES_PER_DAY)
}

/// The part to which each minute of the day belongs.
pub(crate) struct DaypartTable<'a> {
    /// In the order in which they were given, and then [`OTHER`].
    names: Vec<&'a str>,
    by_minute: Vec<Option<usize>>,
}

impl<'a> DaypartTable<'a> {
    /// Parts that have one name are one part. Others may not overlap, so that a play counts once.
    pub fn new(parts: &'a [Daypart]) -> Result<Self> {
        if parts.is_empty() {
            let advice = "name the parts of the day, as in Breakfast=06:00-10:00";
            return Err(Error::invalid("daypart", advice));
        }
        let mut names: Vec<&str> = Vec::new();
        let mut by_minute = vec![None; MINUTES_PER_DAY];
        for part in parts {
            let place = names.iter().position(|name| *name == part.name).unwrap_or(names.len());
            if place == names.len() {
                names.push(&part.name);
            }
            for minute in part.start..part.start + part.minutes {
                let earlier = by_minute[minute % MINUTES_PER_DAY].replace(place);
                if let Some(earlier) = earlier.filter(|&earlier| earlier != place) {
                    return Err(Error::invalid(part, format!("it overlaps {}", names[earlier])));
                }
            }
        }
        if !names.contains(&OTHER) {
            names.push(OTHER);
        }
        let other = names.iter().position(|name| *name == OTHER);
        by_minute.iter_mut().for_each(|place| *place = place.or(other));
        Ok(Self { names, by_minute })
    }

    /// The place of the part that holds `time`.
    pub fn place(&self, time: jiff::civil::Time) -> Option<usize> {
        self.by_minute[60 * time.hour() as usize + time.minute() as usize]
    }

    pub fn name(&self, place: usize) -> &str {
        self.names[place]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(texts: &[&str]) -> Vec<Daypart> {
        texts.iter().map(|text| text.parse().unwrap()).collect()
    }

    #[test]
    fn a_part_may_pass_midnight_or_have_two_spans() {
        let parts = parts(&["Drive=6-9:30", "Night=22:00-06:00", "Drive=16:00-19:00"]);
        let table = DaypartTable::new(&parts).unwrap();
        let name = |time: &str| table.name(table.place(time.parse().unwrap()).unwrap());
        let names = ["05:59:59", "06:00", "09:30", "18:00", "22:00", "00:00"].map(name);
        assert_eq!(names, ["Night", "Drive", "other", "Drive", "Night", "Night"]);
    }

    #[test]
    fn parts_that_overlap_or_have_no_times_are_refused() {
        let overlapping = parts(&["Night=22-6", "Early=05:59-24:00"]);
        assert!(
            DaypartTable::new(&overlapping).err().unwrap().to_string().contains("overlaps Night")
        );
        for text in ["Night", "=6-9", "Night=22", "Night=22-25", "Night=6:60-9"] {
            assert!(text.parse::<Daypart>().is_err(), "{text}");
        }
    }
}
