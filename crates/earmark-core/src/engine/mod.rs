//! Fingerprinting algorithms: one folder each, behind the traits of [`algorithm`].

pub(crate) mod algorithm;
pub(crate) mod chromaprint;
pub(crate) mod constellation;
mod dupraz;
mod echoprint;
mod fingerprint;
mod hunde;
mod landmark;
mod panako;
mod philips;
mod quad;
mod registry;
mod shared;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Audio, Error, Result};
use algorithm::{Algorithm, Profile, Purpose, Query};
pub(crate) use fingerprint::Loudness;
pub use fingerprint::{Excerpt, Fingerprint};

/// An engine's settings, by name.
pub type EngineOptions = BTreeMap<String, String>;

/// The longest recording that can be stored, in seconds.
const LONGEST_TRACK: f64 = 48.0 * 3600.0;

/// A fingerprinting algorithm with its settings. The default is `constellation`.
#[derive(Clone)]
pub struct Engine(Arc<Configured>);

struct Configured {
    identity: Identity,
    profile: Profile,
    algorithm: Box<dyn Algorithm>,
}

/// What must be equal for two fingerprints to be comparable. It is stored with them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "it is no part of the API")]
pub struct Identity {
    pub name: String,
    pub version: u32,
    pub options: EngineOptions,
}

impl Engine {
    /// The names of all engines, the default first.
    pub fn names() -> impl Iterator<Item = &'static str> {
        registry::ENGINES.iter().map(|(name, _)| *name)
    }

    /// The engine called `name`. Settings left out of `options` take their defaults.
    pub fn new(name: &str, options: &EngineOptions) -> Result<Self> {
        let (algorithm, options) = registry::build(name, options)?;
        let profile = algorithm.profile();
        let identity = Identity { name: name.to_owned(), version: profile.version, options };
        Ok(Self(Arc::new(Configured { identity, profile, algorithm })))
    }

    /// The engine that made stored data; `holder` names that data in an error.
    pub(crate) fn restore(stored: &Identity, holder: &str) -> Result<Self> {
        match Self::new(&stored.name, &stored.options) {
            Ok(engine) if engine.identity().version == stored.version => Ok(engine),
            _ => {
                let what = format!("version {} of the engine {}", stored.version, stored.name);
                Err(Error::too_new(holder, what))
            }
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.identity().name
    }

    /// All of its settings, defaults included.
    pub fn options(&self) -> &EngineOptions {
        &self.identity().options
    }

    /// The rate of the samples that it works on, in hertz.
    pub fn sample_rate(&self) -> u32 {
        self.profile().sample_rate
    }

    /// Fingerprints a whole recording, to be stored in a catalogue.
    pub fn fingerprint(&self, audio: Audio) -> Result<Fingerprint> {
        let name = audio.name().to_owned();
        let too_long =
            || Error::limit(&name, format!("a track may last {} hours", LONGEST_TRACK / 3600.0));
        if audio.credible_duration() > LONGEST_TRACK {
            return Err(too_long());
        }
        let mut samples = audio.at_rate(self.sample_rate())?;
        let mut extractor = self.algorithm().extractor(Purpose::Reference);
        let (mut count, mut loudness) = (0, Loudness::default());
        while let Some(block) = samples.next_block()? {
            count += block.len();
            if self.seconds(count) > LONGEST_TRACK {
                return Err(too_long());
            }
            loudness.push(block);
            extractor.push(block);
        }
        let bytes = if loudness.is_silent() { Vec::new() } else { extractor.finish() };
        Ok(Fingerprint { engine: self.clone(), duration: self.seconds(count), bytes })
    }

    /// Fingerprints some seconds of mono sound at [`Self::sample_rate`], to be searched for.
    pub fn excerpt(&self, samples: &[f32]) -> Excerpt {
        let mut loudness = Loudness::default();
        loudness.push(samples);
        let mut bytes = Vec::new();
        if !loudness.is_silent() {
            let mut extractor = self.algorithm().extractor(Purpose::Query);
            extractor.push(samples);
            bytes = extractor.finish();
        }
        Excerpt { engine: self.clone(), duration: self.seconds(samples.len()), bytes }
    }

    /// Reads an excerpt, ready to be searched for.
    pub(crate) fn query(&self, excerpt: &Excerpt) -> Result<Box<dyn Query + '_>> {
        self.expect_made("the query", &excerpt.engine)?;
        let query = self.algorithm().query(&excerpt.bytes, excerpt.duration);
        query.map_err(|malformed| malformed.in_fingerprint_of("the query"))
    }

    /// Refuses a fingerprint, called `name`, that `maker` made, unless `maker` is this engine.
    pub(crate) fn expect_made(&self, name: impl ToString, maker: &Engine) -> Result<()> {
        if self == maker {
            return Ok(());
        }
        Err(Error::invalid(name, format!("it was made by the engine {maker}, not by {self}")))
    }

    pub(crate) fn seconds(&self, samples: usize) -> f64 {
        samples as f64 / f64::from(self.sample_rate())
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.0.identity
    }

    pub(crate) fn profile(&self) -> &Profile {
        &self.0.profile
    }

    pub(crate) fn algorithm(&self) -> &dyn Algorithm {
        &*self.0.algorithm
    }
}

impl Default for Engine {
    fn default() -> Self {
        Self::new(registry::ENGINES[0].0, &EngineOptions::new())
            .expect("an engine's default settings are valid")
    }
}

impl PartialEq for Engine {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        self.options().iter().try_for_each(|(key, value)| write!(f, " {key}={value}"))
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Engine({self})")
    }
}
