//! Splits a format's code into sections and tokens.

use std::cmp::Ordering;

/// The low bits of a Windows locale id are its language.
const LANGUAGE_BITS: u32 = 0x3ff;
const ENGLISH: u32 = 0x09;

#[derive(Debug, Default)]
pub struct Section {
    pub tokens: Vec<Token>,
    pub condition: Option<Condition>,
    /// It asks for the names of months and days in a language other than English.
    pub is_translated: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Token {
    Literal(char),
    /// `0`, `#` or `?`. Only `0` shows a zero that has no value.
    Digit(char),
    Point,
    Comma,
    Percent,
    Slash,
    Exponent,
    General,
    /// `@`
    Text,
    /// One of `y`, `m`, `d`, `h` and `s`, and how many times it is written.
    DatePart(char, usize),
    /// As in `[h]`, which goes on beyond a day.
    Elapsed(char, usize),
    AmPm,
}

impl Token {
    pub fn is_date_or_time(&self) -> bool {
        matches!(self, Self::DatePart(..) | Self::Elapsed(..) | Self::AmPm)
    }

    pub fn is_digit(&self) -> bool {
        matches!(self, Self::Digit(_))
    }

    /// The character that it shows where it has no other meaning.
    pub fn literal(&self) -> Option<char> {
        match self {
            Self::Literal(character) => Some(*character),
            Self::Point => Some('.'),
            Self::Comma => Some(','),
            Self::Percent => Some('%'),
            Self::Slash => Some('/'),
            _ => None,
        }
    }
}

/// As in `[<=9999999]`.
#[derive(Debug, Clone, Copy)]
pub struct Condition {
    below: bool,
    equal: bool,
    above: bool,
    limit: f64,
}

impl Condition {
    fn parse(text: &str) -> Option<Self> {
        let limit = text.trim_start_matches(['<', '=', '>']);
        let operator = &text[..text.len() - limit.len()];
        Some(Self {
            below: operator.contains('<'),
            equal: operator.contains('='),
            above: operator.contains('>'),
            limit: limit.trim().parse().ok().filter(|_| !operator.is_empty())?,
        })
    }

    pub fn holds(self, number: f64) -> bool {
        match number.partial_cmp(&self.limit) {
            Some(Ordering::Less) => self.below,
            Some(Ordering::Equal) => self.equal,
            Some(Ordering::Greater) => self.above,
            None => false,
        }
    }

    pub fn is_only_negative(self) -> bool {
        !self.above && self.limit <= 0.0 && !self.holds(0.0)
    }
}

pub fn parse(code: &str) -> Vec<Section> {
    let mut sections = Vec::new();
    let mut section = Section::default();
    let mut rest = code;
    while !rest.is_empty() {
        match rest.strip_prefix(';') {
            Some(after) => {
                sections.push(std::mem::take(&mut section));
                rest = after;
            }
            None => rest = section.read_token(rest),
        }
    }
    sections.push(section);
    sections
}

impl Section {
    /// Reads the start of `code`, and returns the rest.
    fn read_token<'a>(&mut self, code: &'a str) -> &'a str {
        let words = [
            ("general", Token::General),
            ("am/pm", Token::AmPm),
            ("a/p", Token::AmPm),
            ("e+", Token::Exponent),
            ("e-", Token::Exponent),
        ];
        for (word, token) in words {
            if code.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word)) {
                self.tokens.push(token);
                return &code[word.len()..];
            }
        }
        let mut characters = code.chars();
        let Some(first) = characters.next() else { return code };
        let rest = characters.as_str();
        match first.to_ascii_lowercase() {
            '"' => {
                let (text, rest) = rest.split_once('"').unwrap_or((rest, ""));
                self.tokens.extend(text.chars().map(Token::Literal));
                return rest;
            }
            '[' => {
                let (inside, rest) = rest.split_once(']').unwrap_or((rest, ""));
                self.read_brackets(inside);
                return rest;
            }
            letter @ ('y' | 'm' | 'd' | 'h' | 's') => {
                let rest = code.trim_start_matches([letter, letter.to_ascii_uppercase()]);
                self.tokens.push(Token::DatePart(letter, code.len() - rest.len()));
                return rest;
            }
            '\\' => self.tokens.extend(characters.next().map(Token::Literal)),
            // These only align a value in its cell.
            '_' | '*' => _ = characters.next(),
            '0' | '#' | '?' => self.tokens.push(Token::Digit(first)),
            '.' => self.tokens.push(Token::Point),
            ',' => self.tokens.push(Token::Comma),
            '%' => self.tokens.push(Token::Percent),
            '/' => self.tokens.push(Token::Slash),
            '@' => self.tokens.push(Token::Text),
            _ => self.tokens.push(Token::Literal(first)),
        }
        characters.as_str()
    }

    /// A currency and a locale, an elapsed time, a condition, or a colour.
    fn read_brackets(&mut self, inside: &str) {
        if let Some(money) = inside.strip_prefix('$') {
            let (currency, locale) = money.split_once('-').unwrap_or((money, ""));
            self.tokens.extend(currency.chars().map(Token::Literal));
            self.is_translated = !is_english(locale);
            return;
        }
        let inside = inside.to_ascii_lowercase();
        let is_only = |letter: &char| inside.chars().all(|own| own == *letter);
        match ['h', 'm', 's'].into_iter().find(is_only) {
            Some(letter) if !inside.is_empty() => {
                self.tokens.push(Token::Elapsed(letter, inside.len()));
            }
            _ => self.condition = Condition::parse(&inside).or(self.condition),
        }
    }
}

/// `locale` is a Windows id in hexadecimal, or a tag such as `en-GB`.
fn is_english(locale: &str) -> bool {
    match u32::from_str_radix(locale, 16) {
        Ok(id) => id & LANGUAGE_BITS == ENGLISH,
        Err(_) => locale.is_empty() || locale.starts_with("en"),
    }
}
