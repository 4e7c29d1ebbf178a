//! A workbook stores dates, times and codes as numbers. This turns them back into text.

use jiff::SignedDuration;
use jiff::civil::date;

const SECONDS_PER_DAY: f64 = 86_400.0;

/// How a cell's format displays its number.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Format {
    #[default]
    General,
    /// A whole number with leading zeros up to this many digits, such as a barcode.
    Padded(usize),
    Year,
    Date,
    Time,
}

impl Format {
    /// One of the built-in formats, which a workbook refers to only by number.
    pub fn built_in(id: usize) -> Self {
        match id {
            14..=17 | 22 | 27..=31 | 34..=36 | 50..=58 => Self::Date,
            18..=21 | 32 | 33 | 45..=47 => Self::Time,
            _ => Self::General,
        }
    }

    /// A format such as `dd/mm/yyyy` or `000`.
    pub fn from_code(code: &str) -> Self {
        // Quotes, brackets and backslashes hold text, colours and locales.
        let (mut symbols, mut characters) = (String::new(), code.chars());
        while let Some(character) = characters.next() {
            match character {
                '"' => drop(characters.find(|&next| next == '"')),
                '[' => drop(characters.find(|&next| next == ']')),
                '\\' | '_' | '*' => drop(characters.next()),
                ';' => break,
                _ => symbols.push(character.to_ascii_lowercase()),
            }
        }
        match &*symbols {
            "yyyy" => Self::Year,
            _ if symbols.contains(['y', 'd']) => Self::Date,
            _ if symbols.contains(['h', 'm', 's']) => Self::Time,
            _ if symbols.bytes().all(|symbol| symbol == b'0') => {
                Self::Padded(symbols.len().min(64))
            }
            _ => Self::General,
        }
    }

    /// Dates are written as in ISO 8601, whatever order the cell shows.
    pub fn show(self, number: f64, counts_from_1904: bool) -> String {
        let seconds = (number * SECONDS_PER_DAY).round() as i64;
        // Excel counts a 29 February 1900 that did not exist.
        let start = match counts_from_1904 {
            true => date(1904, 1, 1),
            false => date(1899, 12, if number < 60.0 { 31 } else { 30 }),
        };
        let moment = start.at(0, 0, 0, 0).checked_add(SignedDuration::from_secs(seconds));
        match (self, moment.ok().filter(|_| number >= 0.0)) {
            (Self::Padded(width), _) if number.fract() == 0.0 => format!("{number:0width$}"),
            (Self::Year, Some(moment)) => moment.year().to_string(),
            (Self::Date, Some(moment)) if number.fract() == 0.0 => moment.date().to_string(),
            (Self::Date, Some(moment)) => moment.to_string(),
            (Self::Time, Some(_)) => {
                format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
            }
            // Excel shows 15 digits, and stores 0.1 + 0.2 with 17.
            _ => format!("{number:.14e}").parse().unwrap_or(number).to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_shown_as_what_its_format_means() {
        for (code, number, text) in [
            ("General", 1999.0, "1999"),
            ("General", 0.1 + 0.2, "0.3"),
            ("0.00E+00", 5_099_902_987_620.0, "5099902987620"),
            ("0000000000000", 602_537_351_169.0, "0602537351169"),
            ("[$-407]dd\\.mm\\.yyyy;@", 36_525.0, "1999-12-31"),
            ("m/d/yy h:mm", 36_525.75, "1999-12-31T18:00:00"),
            ("yyyy", 36_525.0, "1999"),
            ("[h]:mm:ss", 225.0 / SECONDS_PER_DAY, "0:03:45"),
            ("0 \"days\"", 3.0, "3"),
            ("yyyy-mm-dd", 1e12, "1000000000000"),
        ] {
            assert_eq!(Format::from_code(code).show(number, false), text, "{code}");
        }
        assert_eq!(Format::built_in(14).show(35_063.0, true), "1999-12-31");
    }
}
