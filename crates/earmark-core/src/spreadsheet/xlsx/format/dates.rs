//! Shows a number of days as a date or a time.

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time, date};

use super::syntax::{Section, Token};

const SECONDS_PER_DAY: f64 = 86_400.0;
/// Excel shows no less than a millisecond.
const MAX_DECIMALS: usize = 3;
/// Excel counts a 29 February 1900 that did not exist, and gives it this number.
const FALSE_LEAP_DAY: f64 = 60.0;
/// A smaller number is a time without a date, such as 24:00 or 25:30.
const MAX_DAYS_OF_TIME: f64 = 2.0;
/// `mmm` and `ddd` are the shortest codes that give names.
const NAME_LETTERS: usize = 3;

/// The year from which a workbook counts days.
#[derive(Debug, Clone, Copy, Default)]
pub enum DateSystem {
    #[default]
    From1900,
    From1904,
}

/// `None` if `days` is not a date. A whole date is written as in ISO 8601, because the order that a
/// cell shows is ambiguous and often depends on the reader's computer.
pub fn show(section: &Section, days: f64, system: DateSystem) -> Option<String> {
    let tokens = with_minutes(&section.tokens);
    let after_point = tokens.iter().skip_while(|token| **token != Token::Point);
    let decimals = after_point.filter(|token| token.is_digit()).count().min(MAX_DECIMALS);
    let moment = Moment::new(days, system, decimals)?;
    let has = |letter, lengths: std::ops::Range<usize>| {
        tokens.iter().any(|token| {
            matches!(token, Token::DatePart(own, length) if *own == letter && lengths.contains(length))
        })
    };
    let any_length = 1..usize::MAX;
    let is_whole_date =
        has('y', any_length.clone()) && has('m', any_length) && has('d', 1..NAME_LETTERS);
    let has_names = has('m', NAME_LETTERS..usize::MAX) || has('d', NAME_LETTERS..usize::MAX);
    if is_whole_date || has_names && section.is_translated {
        return Some(moment.iso_8601());
    }
    Some(moment.through(&tokens, decimals))
}

/// As in ISO 8601, to the second. Only its format tells a date from the midnight at its start.
pub fn exact(days: f64, system: DateSystem, shows_time_of_day: bool) -> Option<String> {
    let moment = Moment::new(days, system, 0)?;
    Some(if days < MAX_DAYS_OF_TIME {
        format!("{:02}:{}", moment.total('h'), moment.calendar.strftime("%M:%S"))
    } else if shows_time_of_day {
        moment.calendar.to_string()
    } else {
        moment.iso_8601()
    })
}

/// Gives the letter `n` to each `m` that means minutes: one after hours, or before seconds.
fn with_minutes(tokens: &[Token]) -> Vec<Token> {
    let letter = |token: &Token| match token {
        Token::DatePart(letter, _) | Token::Elapsed(letter, _) => Some(*letter),
        _ => None,
    };
    let mut resolved = tokens.to_vec();
    for (at, token) in tokens.iter().enumerate() {
        let previous = tokens[..at].iter().rev().find_map(letter);
        let next = tokens[at + 1..].iter().find_map(letter);
        if let Token::DatePart('m', length @ ..NAME_LETTERS) = *token
            && (previous == Some('h') || next == Some('s'))
        {
            resolved[at] = Token::DatePart('n', length);
        }
    }
    resolved
}

struct Moment {
    calendar: DateTime,
    /// Whole seconds since the start of the count.
    seconds: i64,
    /// The digits after the point.
    part_of_second: i64,
}

impl Moment {
    fn new(days: f64, system: DateSystem, decimals: usize) -> Option<Self> {
        if days < 0.0 {
            return None;
        }
        let start = match system {
            DateSystem::From1904 => date(1904, 1, 1),
            DateSystem::From1900 if days < FALSE_LEAP_DAY => date(1899, 12, 31),
            DateSystem::From1900 => date(1899, 12, 30),
        };
        let steps_per_second = 10i64.pow(decimals as u32);
        let steps = (days * SECONDS_PER_DAY * steps_per_second as f64).round() as i64;
        let seconds = steps / steps_per_second;
        let calendar = start.at(0, 0, 0, 0).checked_add(SignedDuration::from_secs(seconds)).ok()?;
        Some(Self { calendar, seconds, part_of_second: steps % steps_per_second })
    }

    fn iso_8601(&self) -> String {
        if self.calendar.time() == Time::midnight() {
            self.calendar.date().to_string()
        } else {
            self.calendar.to_string()
        }
    }

    fn through(&self, tokens: &[Token], decimals: usize) -> String {
        let has_12_hours = tokens.contains(&Token::AmPm);
        let part_of_second = format!("{:0decimals$}", self.part_of_second);
        let mut part_of_second = part_of_second.chars();
        let mut shown = String::new();
        for token in tokens {
            match *token {
                Token::DatePart(letter, length) => {
                    shown += &self.part(letter, length, has_12_hours)
                }
                Token::Elapsed(letter, width) => {
                    shown += &format!("{:0width$}", self.total(letter))
                }
                Token::AmPm => shown += if self.calendar.hour() < 12 { "AM" } else { "PM" },
                Token::Digit(_) => shown.extend(part_of_second.next()),
                other => shown.extend(other.literal()),
            }
        }
        shown
    }

    fn part(&self, letter: char, length: usize, has_12_hours: bool) -> String {
        let number = |value: i8| format!("{value:0width$}", width = length.min(2));
        let name = |pattern: &str| self.calendar.strftime(pattern).to_string();
        match (letter, length) {
            ('y', ..=2) => format!("{:02}", self.calendar.year() % 100),
            ('y', _) => self.calendar.year().to_string(),
            ('m', ..=2) => number(self.calendar.month()),
            ('m', 3) => name("%b"),
            ('m', 5) => name("%b").chars().take(1).collect(),
            ('m', _) => name("%B"),
            ('d', ..=2) => number(self.calendar.day()),
            ('d', 3) => name("%a"),
            ('d', _) => name("%A"),
            ('h', _) if has_12_hours => number((self.calendar.hour() + 11) % 12 + 1),
            ('h', _) => number(self.calendar.hour()),
            ('n', _) => number(self.calendar.minute()),
            _ => number(self.calendar.second()),
        }
    }

    fn total(&self, letter: char) -> i64 {
        match letter {
            'h' => self.seconds / 3600,
            'm' => self.seconds / 60,
            _ => self.seconds,
        }
    }
}
