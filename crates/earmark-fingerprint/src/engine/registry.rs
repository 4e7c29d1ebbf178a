//! The engines by name and version.

use std::collections::HashSet;

use super::algorithm::Algorithm;
use super::constellation;
use super::settings::{EngineOptions, SettingsReader};
#[cfg(feature = "papers")]
use super::{chromaprint, dupraz, echoprint, hunde, landmark, panako, philips, quad};
use crate::{Error, Result};

type Build = fn(&mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>>;

/// Every version of every engine. The default engine comes first. A version that has been released
/// is never removed, because stored data needs it.
const ENGINES: &[(&str, u32, Build)] = &[
    ("constellation", 1, |_| Ok(Box::new(constellation::v1::ConstellationV1))),
    ("constellation", 2, |_| Ok(Box::new(constellation::v2::ConstellationV2))),
    #[cfg(feature = "papers")]
    ("philips", 1, philips::build),
    #[cfg(feature = "papers")]
    ("landmark", 1, landmark::build),
    #[cfg(feature = "papers")]
    ("echoprint", 1, echoprint::build),
    #[cfg(feature = "papers")]
    (chromaprint::NAME, 1, chromaprint::build),
    #[cfg(feature = "papers")]
    ("hunde", 1, hunde::build),
    #[cfg(feature = "papers")]
    ("dupraz", 1, dupraz::build),
    #[cfg(feature = "papers")]
    ("panako", 1, panako::build),
    #[cfg(feature = "papers")]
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

/// Makes a version of the engine called `name`, and gives all of its settings with it.
pub(super) fn build(
    name: &str,
    version: u32,
    given: &EngineOptions,
) -> Result<(Box<dyn Algorithm>, EngineOptions)> {
    let entry = ENGINES.iter().find(|entry| (entry.0, entry.1) == (name, version));
    let (.., build) = entry.ok_or_else(|| no_such_version(name, version))?;
    let mut settings = SettingsReader::new(given);
    let algorithm = build(&mut settings)?;
    Ok((algorithm, settings.finish(name)?))
}
