//! Reads dates and times as people write them in a schedule. What could mean two things is refused.

use std::str::FromStr;

use earmark_core::Error;
use jiff::SignedDuration;
use jiff::civil::Date;
use jiff::tz::Offset;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// The name of a month or a day may be cut to this many letters.
const MIN_NAME_LETTERS: usize = 3;
/// A broadcast day may run to 6 in the next morning, which is then written as 30:00.
const MAX_HOUR: i64 = 30;
/// A year outside these is a typing mistake.
const YEARS: std::ops::Range<i16> = 1970..2200;
/// The century of a year that has two digits.
const CENTURY: i16 = 2000;

/// The order of a date's numbers, where it does not start with its year.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 03/04/2026 is in April. It is read from `dmy`.
    DayFirst,
    /// 03/04/2026 is in March. It is read from `mdy`.
    MonthFirst,
}

impl FromStr for DateOrder {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_lowercase().as_str() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            _ => Err(Error::invalid(text, "the order of a date is dmy or mdy")),
        }
    }
}

/// A date, a time of day, or both.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct WrittenTime {
    pub date: Option<Date>,
    /// As the clock shows it. It may pass 24 hours.
    pub clock: Option<SignedDuration>,
    pub offset: Option<Offset>,
}

/// The rest of a sentence that starts with the text of the cell.
pub(super) type Complaint = String;

fn not_a_time() -> Complaint {
    "is not a date or a time; write it like 2026-03-02 06:30".to_owned()
}

impl WrittenTime {
    pub fn parse(text: &str, order: Option<DateOrder>) -> Result<Self, Complaint> {
        let text = text.to_lowercase().replace("a.m.", "am").replace("p.m.", "pm");
        let (date, clock) = split_before_clock(text.trim());
        let date = (!date.is_empty()).then(|| parse_date(date, order)).transpose()?;
        if clock.is_empty() {
            return Ok(Self {
                date: Some(date.ok_or_else(not_a_time)?),
                clock: None,
                offset: None,
            });
        }
        let (clock, offset) = split_offset(clock).ok_or_else(not_a_time)?;
        Ok(Self { date, clock: Some(parse_clock(clock).ok_or_else(not_a_time)?), offset })
    }
}

/// The time of day starts with the number before the first colon, or before `am` or `pm`.
fn split_before_clock(text: &str) -> (&str, &str) {
    let before_half_day = text.strip_suffix("am").or(text.strip_suffix("pm"));
    let Some(hour_end) = text.find(':').or(before_half_day.map(|rest| rest.trim_end().len()))
    else {
        return (text, "");
    };
    let date = text[..hour_end].trim_end_matches(|c: char| c.is_ascii_digit());
    let clock = &text[date.len()..];
    let before_t = date.strip_suffix('t').filter(|rest| rest.ends_with(|c: char| c.is_numeric()));
    (before_t.unwrap_or(date).trim(), clock)
}

fn split_offset(clock: &str) -> Option<(&str, Option<Offset>)> {
    fn before_utc(text: &str) -> Option<&str> {
        ["z", "utc", "gmt"].iter().find_map(|name| text.trim_end().strip_suffix(name))
    }
    let Some((clock_alone, digits)) = clock.split_once(['+', '-']) else {
        return Some(before_utc(clock).map_or((clock, None), |rest| (rest, Some(Offset::UTC))));
    };
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == "hhmm".len() => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    let sign = if clock.contains('-') { -1 } else { 1 };
    let minutes = 60 * two_digits(hours)? + two_digits(minutes).filter(|minutes| *minutes < 60)?;
    let offset = Offset::from_seconds(i32::try_from(sign * 60 * minutes).ok()?).ok()?;
    Some((before_utc(clock_alone).unwrap_or(clock_alone), Some(offset)))
}

/// `6:30`, `06:30:15.5` or `6 pm`
fn parse_clock(text: &str) -> Option<SignedDuration> {
    let text = text.trim();
    let before_half_day = text.strip_suffix("am").or(text.strip_suffix("pm"));
    let mut parts = before_half_day.unwrap_or(text).trim().splitn(3, ':');
    let mut hours = two_digits(parts.next()?)?;
    let minutes = parts.next().map_or(Some(0), two_digits)?;
    let seconds: f64 =
        parts.next().map_or(Some(0.0), |part| part.replace(',', ".").parse().ok())?;
    if before_half_day.is_some() {
        let afternoon = if text.ends_with("pm") { 12 } else { 0 };
        hours = (1..=12).contains(&hours).then_some(hours % 12 + afternoon)?;
    }
    let is_valid = hours <= MAX_HOUR && minutes < 60 && (0.0..60.0).contains(&seconds);
    is_valid.then(|| {
        SignedDuration::from_mins(60 * hours + minutes) + SignedDuration::from_secs_f64(seconds)
    })
}

fn two_digits(text: &str) -> Option<i64> {
    let is_short_number = text.len() <= 2 && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_short_number)
}

fn parse_date(text: &str, order: Option<DateOrder>) -> Result<Date, Complaint> {
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let (weekdays, words): (Vec<_>, Vec<_>) =
        words.partition(|word| number_of_name(&WEEKDAYS, word).is_some());
    let date = match words[..] {
        [digits] if digits.len() == "yyyymmdd".len() && digits.is_ascii() => {
            date(&digits[..4], &digits[4..6], &digits[6..])
        }
        [year, month, day] if year.len() == "yyyy".len() && !is_month_name(year) => {
            date(year, month, day)
        }
        [day, month, year] if is_month_name(month) => date(year, month, day),
        [month, day, year] if is_month_name(month) => date(year, month, day),
        [first, second, year] => {
            // No country that writes dots puts the month first.
            let has_dots = text.contains(&format!("{first}.")) && year.len() == "yyyy".len();
            numeric_date(first, second, year, order.or(has_dots.then_some(DateOrder::DayFirst)))?
        }
        _ => None,
    };
    let date = date.ok_or_else(not_a_time)?;
    let weekday = Some(date.weekday().to_monday_one_offset());
    if weekdays.iter().any(|word| number_of_name(&WEEKDAYS, word) != weekday) {
        return Err(format!("has the wrong day of the week: {date} is a {}", date.strftime("%A")));
    }
    Ok(date)
}

fn numeric_date(
    first: &str,
    second: &str,
    year: &str,
    order: Option<DateOrder>,
) -> Result<Option<Date>, Complaint> {
    const ADVICE: &str = "write the year first, or give the date order, dmy or mdy";
    let day_first = date(year, second, first);
    let month_first = date(year, first, second);
    match (order, day_first, month_first) {
        (Some(DateOrder::DayFirst), ..) => Ok(day_first),
        (Some(DateOrder::MonthFirst), ..) => Ok(month_first),
        (None, None, None) => Ok(None),
        (None, ..) if year.len() < "yyyy".len() => {
            Err(format!("is ambiguous: its year could be first or last; {ADVICE}"))
        }
        (None, Some(one), Some(other)) if one != other => Err(format!(
            "is ambiguous: it could be {} or {}; {ADVICE}",
            one.strftime("%-d %B"),
            other.strftime("%-d %B")
        )),
        (None, ..) => Ok(day_first.or(month_first)),
    }
}

fn date(year: &str, month: &str, day: &str) -> Option<Date> {
    let century = if year.len() == "yy".len() { CENTURY } else { 0 };
    let year = year.parse::<i16>().ok()? + century;
    let month = number_of_name(&MONTHS, month).or(month.parse().ok())?;
    let ordinal = ["st", "nd", "rd", "th"].iter().find_map(|ending| day.strip_suffix(ending));
    let day = ordinal.unwrap_or(day).parse().ok()?;
    Date::new(year, month, day).ok().filter(|_| YEARS.contains(&year))
}

fn is_month_name(word: &str) -> bool {
    number_of_name(&MONTHS, word).is_some()
}

/// Counting from 1.
fn number_of_name(names: &[&str], word: &str) -> Option<i8> {
    let is_named = |name: &str| word.len() >= MIN_NAME_LETTERS && name.starts_with(word);
    (1..).zip(names).find_map(|(number, name)| is_named(name).then_some(number))
}

#[cfg(test)]
mod tests {
    use jiff::civil;

    use super::*;

    #[test]
    fn the_usual_spellings_give_the_same_time() {
        let expected = WrittenTime {
            date: Some(civil::date(2026, 3, 14)),
            clock: Some(SignedDuration::from_hours(18)),
            offset: None,
        };
        for text in [
            "2026-03-14T18:00:00.000",
            "2026/3/14 18:00",
            "20260314 18:00",
            "14.03.2026, 18:00",
            "14/03/2026\u{a0}18:00",
            "3/14/2026 6:00:00\u{202f}PM",
            "14-Mar-26 6pm",
            "Saturday, March 14th, 2026 6:00 p.m.",
            "Sat 14 March 2026 18:00",
        ] {
            assert_eq!(WrittenTime::parse(text, None), Ok(expected), "{text}");
        }
    }

    #[test]
    fn midnight_and_noon_and_offsets_are_read() {
        let hours = |text| WrittenTime::parse(text, None).unwrap().clock.unwrap().as_hours();
        assert_eq!(["12:10 am", "12:10 pm", "24:00", "25:30"].map(hours), [0, 12, 24, 25]);
        let offset = |text| WrittenTime::parse(text, None).unwrap().offset.unwrap().seconds();
        let offsets = ["6:00Z", "6:00 UTC", "6:00+01:00", "6:00 -0330", "6:00 GMT+2"].map(offset);
        assert_eq!(offsets, [0, 0, 3600, -12_600, 7200]);
    }

    #[test]
    fn a_date_that_could_be_two_days_needs_an_order() {
        let read = |text, order| WrittenTime::parse(text, order).map(|time| time.date.unwrap());
        assert!(read("03/04/2026", None).unwrap_err().contains("3 April or 4 March"));
        assert!(read("26/03/14", None).unwrap_err().contains("ambiguous"));
        assert_eq!(read("03/04/2026", Some(DateOrder::DayFirst)), Ok(civil::date(2026, 4, 3)));
        assert_eq!(read("03/04/26", Some(DateOrder::MonthFirst)), Ok(civil::date(2026, 3, 4)));
        assert_eq!(read("03.04.2026", None), Ok(civil::date(2026, 4, 3)));
        assert!(read("13/04/2026", Some(DateOrder::MonthFirst)).is_err());
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in [
            "",
            "soon",
            "46083.25",
            "2026-02-30",
            "6:60",
            "13:00 pm",
            "31:00",
            "6.30 pm",
            "é:é",
            "Mon 14 March 2026",
            "6:00 CET",
            "6:00:nan",
            "0202-03-14",
        ] {
            assert!(WrittenTime::parse(text, None).is_err(), "{text}");
        }
    }
}
