//! The engines by name, and the reading of their settings.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::algorithm::Algorithm;
use super::constellation::Constellation;
use super::{
    EngineOptions, chromaprint, dupraz, echoprint, hunde, landmark, panako, philips, quad,
};
use crate::{Error, Result};

type Build = fn(&mut Settings<'_>) -> Result<Box<dyn Algorithm>>;

/// The default comes first.
pub(super) const ENGINES: &[(&str, Build)] = &[
    ("constellation", |_| Ok(Box::new(Constellation))),
    ("philips", philips::build),
    ("landmark", landmark::build),
    ("echoprint", echoprint::build),
    (chromaprint::NAME, chromaprint::build),
    ("hunde", hunde::build),
    ("dupraz", dupraz::build),
    ("panako", panako::build),
    ("quad", quad::build),
];

/// The user's options for one engine, and the value of each setting that the engine has read.
pub(super) struct Settings<'a> {
    given: &'a EngineOptions,
    read: EngineOptions,
}

/// Makes the engine called `name`, and gives all of its settings with it.
pub(super) fn build(
    name: &str,
    given: &EngineOptions,
) -> Result<(Box<dyn Algorithm>, EngineOptions)> {
    let Some((_, build)) = ENGINES.iter().find(|(known, _)| *known == name) else {
        let names: Vec<_> = ENGINES.iter().map(|(name, _)| *name).collect();
        let cause = format!("there is no such engine; choose from {}", names.join(", "));
        return Err(Error::invalid(name, cause));
    };
    let mut settings = Settings { given, read: EngineOptions::new() };
    let algorithm = build(&mut settings)?;
    settings.refuse_unread(name)?;
    Ok((algorithm, settings.read))
}

impl Settings<'_> {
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

    /// Records the value in its one spelling, so that equal settings make equal engines.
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

    fn refuse_unread(&self, engine: &str) -> Result<()> {
        let Some(unknown) = self.given.keys().find(|key| !self.read.contains_key(*key)) else {
            return Ok(());
        };
        let known: Vec<_> = self.read.keys().map(String::as_str).collect();
        let cause = match known.as_slice() {
            [] => format!("the engine {engine} has no options"),
            _ => format!("the engine {engine} has no such option; it has {}", known.join(", ")),
        };
        Err(Error::invalid(unknown, cause))
    }
}
