//! A workbook stores codes, dates and amounts as numbers. A cell's format turns them into text.
//!
//! ECMA-376 part 1, section 18.8.31, defines the formats.

mod dates;
mod digits;
mod syntax;
#[cfg(test)]
mod tests;

pub use dates::DateSystem;
use syntax::{Section, Token};

/// Excel's own limit.
const MAX_CODE_CHARACTERS: usize = 255;
/// The sections are for positive numbers, negative numbers, zero and text, in this order.
const TEXT_SECTION: usize = 3;

/// A number format, such as `"ADV-"0000`. The default is Excel's "General".
#[derive(Debug, Default)]
pub struct CellFormat {
    sections: Vec<Section>,
}

impl CellFormat {
    pub fn from_code(code: &str) -> Self {
        if code.is_empty() || code.chars().count() > MAX_CODE_CHARACTERS {
            return Self::default();
        }
        Self { sections: syntax::parse(code) }
    }

    /// A format that a workbook names only by its number. The currency of 5 to 8, 42 and 44, and the
    /// dates of 27 to 58, depend on the reader's computer.
    pub fn built_in(id: usize) -> Self {
        Self::from_code(match id {
            1 => "0",
            2 => "0.00",
            3 | 5 | 6 => "#,##0",
            4 | 7 | 8 => "#,##0.00",
            9 => "0%",
            10 => "0.00%",
            12 => "# ?/?",
            13 => "# ??/??",
            14 | 15 | 27..=31 | 34..=36 | 50..=58 => "yyyy-mm-dd",
            16 => "d-mmm",
            17 => "mmm-yy",
            18 => "h:mm AM/PM",
            19 => "h:mm:ss AM/PM",
            20 | 32 => "h:mm",
            21 | 33 => "h:mm:ss",
            22 => "yyyy-mm-dd h:mm",
            37 | 38 | 41 | 42 => "#,##0;(#,##0)",
            39 | 40 | 43 | 44 => "#,##0.00;(#,##0.00)",
            45 => "mm:ss",
            46 => "[h]:mm:ss",
            47 => "mm:ss.0",
            _ => "",
        })
    }

    pub fn show_number(&self, number: f64, dates: DateSystem) -> String {
        let Some((section, shows_sign)) = self.section_for(number) else {
            return digits::general(number);
        };
        if section.tokens.iter().any(Token::is_date_or_time) {
            return dates::show(section, number, dates).unwrap_or_else(|| digits::general(number));
        }
        digits::show(&section.tokens, if shows_sign { number } else { number.abs() })
    }

    /// All of the date and time that `number` means, if this is a format for those.
    pub fn exact_time(&self, number: f64, dates: DateSystem) -> Option<String> {
        let (section, _) = self.section_for(number)?;
        let is_time = section.tokens.iter().any(Token::is_date_or_time);
        is_time.then(|| dates::exact(number, dates, self.shows_time_of_day()))?
    }

    pub fn shows_time_of_day(&self) -> bool {
        let is_hours =
            |token: &Token| matches!(token, Token::DatePart('h', _) | Token::Elapsed(..));
        self.sections.iter().flat_map(|section| &section.tokens).any(is_hours)
    }

    pub fn show_text(&self, text: &str) -> String {
        let last = self.sections.last().filter(|section| section.tokens.contains(&Token::Text));
        let section = self.sections.get(TEXT_SECTION).or(last);
        // A format that repeated a long text many times could exhaust memory.
        let is_usable = |section: &&Section| {
            section.tokens.iter().filter(|token| **token == Token::Text).count() <= 1
        };
        let Some(section) = section.filter(is_usable).filter(|_| !text.trim().is_empty()) else {
            return text.to_owned();
        };
        let mut shown = String::new();
        for token in &section.tokens {
            match token {
                Token::Text => shown.push_str(text),
                other => shown.extend(other.literal()),
            }
        }
        shown
    }

    /// The section for `number`, and whether that leaves the sign to the number itself.
    fn section_for(&self, number: f64) -> Option<(&Section, bool)> {
        if !number.is_finite() {
            return None;
        }
        let sections = &self.sections[..self.sections.len().min(TEXT_SECTION)];
        if sections.iter().any(|section| section.condition.is_some()) {
            let applies = |section: &&Section| section.condition.is_none_or(|c| c.holds(number));
            let section = sections.iter().find(applies)?;
            let is_for_negatives = section.condition.is_some_and(|c| c.is_only_negative());
            return Some((section, !is_for_negatives));
        }
        let is_for_numbers = |section: &Section| !section.tokens.contains(&Token::Text);
        match sections {
            [_, negative, ..] if number < 0.0 && is_for_numbers(negative) => {
                Some((negative, false))
            }
            [_, _, zero] if number == 0.0 && is_for_numbers(zero) => Some((zero, true)),
            [first, ..] => Some((first, true)),
            [] => None,
        }
    }
}
