//! TOML values that know their position in the file, so that every error has a line number.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::{Error, Result};

pub(super) struct Document<'a> {
    pub text: &'a str,
    pub file: &'a Path,
}

impl<'a> Document<'a> {
    pub fn parse(&self) -> Result<Spanned<DeValue<'a>>> {
        let table = DeTable::parse(self.text).map_err(|error| {
            self.mistake(error.span().map_or(0, |span| span.start), error.message())
        })?;
        Ok(Spanned::new(0..0, DeValue::Table(table.into_inner())))
    }

    fn mistake(&self, at: usize, cause: impl ToString) -> Error {
        let line = 1 + self.text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        Error::Experiment { file: self.file.to_owned(), line, cause: cause.to_string() }
    }
}

#[derive(Clone, Copy)]
pub(super) struct TomlNode<'a> {
    pub document: &'a Document<'a>,
    /// The key that it is under.
    pub name: &'a str,
    pub value: &'a Spanned<DeValue<'a>>,
}

impl<'a> TomlNode<'a> {
    pub fn mistake(&self, cause: impl ToString) -> Error {
        self.document.mistake(self.value.span().start, cause)
    }

    pub fn must_be(&self, what: impl Display) -> Error {
        self.mistake(format!("`{}` must be {what}", self.name))
    }

    fn must_be_in<T: Display>(&self, what: &str, range: &RangeInclusive<T>) -> Error {
        let hint = if self.value.get_ref().is_str() { ", without quotes" } else { "" };
        self.must_be(format!("{what} from {} to {}{hint}", range.start(), range.end()))
    }

    pub fn is_list(&self) -> bool {
        self.value.get_ref().is_array()
    }

    pub fn is_table(&self) -> bool {
        self.value.get_ref().is_table()
    }

    /// This table, if it has only the `known` keys.
    pub fn table(self, known: &[&str]) -> Result<Self> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.must_be("a table"))?;
        let unknown = table.keys().filter(|key| !known.contains(&key.get_ref().as_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else { return Ok(self) };
        let cause = format!(
            "`{}` is not a valid key here; choose from {}",
            key.get_ref(),
            known.join(", ")
        );
        Err(self.document.mistake(key.span().start, cause))
    }

    pub fn entries(self) -> Result<Vec<Self>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.must_be("a table"))?;
        Ok(table.iter().map(|(key, value)| Self { name: key.get_ref(), value, ..self }).collect())
    }

    pub fn get(self, key: &str) -> Option<Self> {
        self.entries().ok()?.into_iter().find(|entry| entry.name == key)
    }

    pub fn require(self, key: &str) -> Result<Self> {
        self.get(key).ok_or_else(|| self.mistake(format!("`{key}` is missing")))
    }

    pub fn optional<T>(self, key: &str, read: impl FnOnce(Self) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The items of a list. Any other value is a list of one.
    pub fn items(self) -> Vec<Self> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            None => vec![self],
        }
    }

    pub fn each<T>(self, key: &str, read: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.get(key).map(Self::items).unwrap_or_default().into_iter().map(read).collect()
    }

    pub fn text(self) -> Result<String> {
        let text = self.value.get_ref().as_str().filter(|text| !text.trim().is_empty());
        text.map(str::to_owned).ok_or_else(|| self.must_be("some text in quotes"))
    }

    pub fn choice(self, choices: &[&str]) -> Result<String> {
        let choices_text = choices.join(", ");
        match self.value.get_ref().as_str() {
            Some(text) if choices.contains(&text) => Ok(text.to_owned()),
            Some(text) => Err(self.mistake(format!(
                "there is no {} `{text}`; choose from {choices_text}",
                self.name
            ))),
            None => Err(self.must_be(format!("one of {choices_text}, in quotes"))),
        }
    }

    /// A relative path starts at the experiment file's folder.
    pub fn path(self) -> Result<PathBuf> {
        Ok(self.document.file.parent().unwrap_or(Path::new("")).join(self.text()?))
    }

    pub fn number(self, range: RangeInclusive<f64>) -> Result<f64> {
        let number = match self.value.get_ref() {
            DeValue::Float(float) => float.as_str().parse().ok(),
            _ => self.integer().map(|integer| integer as f64),
        };
        let expected = || self.must_be_in("a number", &range);
        number.filter(|number| range.contains(number)).ok_or_else(expected)
    }

    pub fn whole(self, range: RangeInclusive<u32>) -> Result<u32> {
        let whole = self.integer().and_then(|integer| u32::try_from(integer).ok());
        let expected = || self.must_be_in("a whole number", &range);
        whole.filter(|whole| range.contains(whole)).ok_or_else(expected)
    }

    /// Text, a number or a boolean, as it would be typed on a command line.
    pub fn word(self) -> Result<String> {
        match self.value.get_ref() {
            DeValue::String(text) => Ok(text.to_string()),
            DeValue::Float(float) => Ok(float.as_str().to_owned()),
            DeValue::Boolean(flag) => Ok(flag.to_string()),
            _ => (self.integer().map(|integer| integer.to_string()))
                .ok_or_else(|| self.must_be("text, a number, true or false")),
        }
    }

    fn integer(self) -> Option<i64> {
        let integer = self.value.get_ref().as_integer()?;
        i64::from_str_radix(integer.as_str(), integer.radix()).ok()
    }
}
