//! The engines by name and version, and the reading of their settings.

use std::collections::HashSet;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::algorithm::Algorithm;
use super::{
    EngineOptions, chromaprint, constellation, dupraz, echoprint, hunde, landmark, panako, philips,
    quad,
};
use crate::{Error, Result};

type Build = fn(&mut Settings<'_>) -> Result<Box<dyn Algorithm>>;

/// Every version of every engine. The default engine comes first. A version that has been released
/// is never removed, because stored data needs it.
const ENGINES: &[(&str, u32, Build)] = &[
    ("constellation", 1, |_| Ok(Box::new(constellation::v1::Constellation))),
    ("constellation", 2, |_| Ok(Box::new(constellation::v2::Constellation))),
    ("philips", 1, philips::build),
    ("landmark", 1, landmark::build),
    ("echoprint", 1, echoprint::build),
    (chromaprint::NAME, 1, chromaprint::build),
    ("hunde", 1, hunde::build),
    ("dupraz", 1, dupraz::build),
    ("panako", 1, panako::build),
    ("quad", 1, quad::build),
];

pub(super) const DEFAULT: &str = ENGINES[0].0;

/// Each engine's name once, the default first.
pub(super) fn names() -> impl Iterator<Item = &'static str> {
    let mut seen = HashSet::new();
    ENGINES.iter().map(|&(name, ..)| name).filter(move |&name| seen.insert(name))
}

/// The versions of the engine called `name`, oldest first. An unknown engine has none.
pub(super) fn versions(name: &str) -> Vec<u32> {
    let own = ENGINES.iter().filter(|(known, ..)| *known == name);
    let mut versions: Vec<_> = own.map(|&(_, version, _)| version).collect();
    versions.sort_unstable();
    versions
}

pub(super) fn newest_version(name: &str) -> Result<u32> {
    versions(name).pop().ok_or_else(|| no_such_engine(name))
}

fn no_such_engine(name: &str) -> Error {
    let names = names().collect::<Vec<_>>().join(", ");
    Error::invalid(name, format!("there is no such engine; choose from {names}"))
}

fn no_such_version(name: &str, version: u32) -> Error {
    let known: Vec<_> = versions(name).iter().map(u32::to_string).collect();
    if known.is_empty() {
        return no_such_engine(name);
    }
    let known = known.join(", ");
    Error::invalid(name, format!("this engine has no version {version}; choose from {known}"))
}

/// The user's options for one engine, and the value of each setting that the engine has read.
pub(super) struct Settings<'a> {
    given: &'a EngineOptions,
    read: EngineOptions,
}

/// Makes a version of the engine called `name`, and gives all of its settings with it.
pub(super) fn build(
    name: &str,
    version: u32,
    given: &EngineOptions,
) -> Result<(Box<dyn Algorithm>, EngineOptions)> {
    let entry = ENGINES.iter().find(|entry| (entry.0, entry.1) == (name, version));
    let (.., build) = entry.ok_or_else(|| no_such_version(name, version))?;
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
