//! The engines by name, and the reading of their settings.

use super::EngineOptions;
use super::algorithm::Algorithm;
use super::constellation::Constellation;
use crate::{Error, Result};

type Build = fn(&mut Settings<'_>) -> Result<Box<dyn Algorithm>>;

/// The default comes first.
pub(super) const ENGINES: &[(&str, Build)] = &[("constellation", |_| Ok(Box::new(Constellation)))];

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
