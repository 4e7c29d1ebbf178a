//! Reads an engine's settings from the user's options.

// Only the papers' engines have settings.
#![cfg_attr(not(feature = "papers"), allow(dead_code))]

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::{Error, Result};

/// An engine's settings, by name.
pub type EngineOptions = BTreeMap<String, String>;

/// The user's options for one engine, and the value of each setting that the engine has read.
pub(super) struct SettingsReader<'a> {
    given: &'a EngineOptions,
    read: EngineOptions,
}

impl<'a> SettingsReader<'a> {
    pub fn new(given: &'a EngineOptions) -> Self {
        Self { given, read: EngineOptions::new() }
    }

    /// The number that the user gave for `key`, or else `default`.
    pub fn number<T>(&mut self, key: &str, default: T, range: RangeInclusive<T>) -> Result<T>
    where
        T: FromStr + Display + PartialOrd,
    {
        let kind = if "0.5".parse::<T>().is_ok() { "number" } else { "whole number" };
        let allowed = format!("a {kind} from {} to {}", range.start(), range.end());
        self.read(key, default, &allowed, |text| text.parse().ok().filter(|n| range.contains(n)))
    }

    /// Whether the user switched `key` on, or else `default`.
    pub fn switch(&mut self, key: &str, default: bool) -> Result<bool> {
        self.read(key, default, "true or false", |text| text.parse().ok())
    }

    /// Records the value in canonical form, so that equal settings make equal engines.
    fn read<T: Display>(
        &mut self,
        key: &str,
        default: T,
        allowed: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T> {
        let value = match self.given.get(key) {
            None => default,
            Some(text) => parse(text.trim()).ok_or_else(|| {
                Error::invalid(key, format!("it must be {allowed}, not {text:?}"))
            })?,
        };
        self.read.insert(key.to_owned(), value.to_string());
        Ok(value)
    }

    /// Every setting that the engine has read. Any other that the user gave is an error.
    pub fn finish(self, engine: &str) -> Result<EngineOptions> {
        let Some(unknown) = self.given.keys().find(|key| !self.read.contains_key(*key)) else {
            return Ok(self.read);
        };
        let known: Vec<_> = self.read.keys().map(String::as_str).collect();
        let cause = match known.as_slice() {
            [] => format!("the engine {engine} has no options"),
            _ => format!("the engine {engine} has no such option; it has {}", known.join(", ")),
        };
        Err(Error::invalid(unknown, cause))
    }
}
