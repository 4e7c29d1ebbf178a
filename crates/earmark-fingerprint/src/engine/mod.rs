//! Fingerprinting algorithms: one folder each, behind the traits of [`algorithm`].

pub mod algorithm;
#[cfg(feature = "papers")]
pub mod chromaprint;
pub(crate) mod constellation;
#[cfg(feature = "papers")]
mod dupraz;
#[cfg(feature = "papers")]
mod echoprint;
mod effort;
mod fingerprint;
mod fingerprinter;
#[cfg(feature = "papers")]
mod hunde;
#[cfg(feature = "papers")]
mod landmark;
#[cfg(feature = "papers")]
mod panako;
pub mod passes;
#[cfg(feature = "papers")]
mod philips;
#[cfg(feature = "papers")]
mod quad;
mod registry;
mod running;
mod settings;
#[cfg(feature = "papers")]
mod shared;
mod silence;
#[cfg(test)]
mod version_tests;

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::source::AudioSource;
use crate::{Error, Match, Result, Track};
use algorithm::{Algorithm, Candidate, Profile, Purpose, Query};
pub use effort::Effort;
pub use fingerprint::{Excerpt, Fingerprint};
pub use fingerprinter::Fingerprinter;
pub use settings::EngineOptions;
use silence::SilenceDetector;

/// A fingerprinting algorithm with its settings. The default is the newest `constellation`.
///
/// It displays as its name and settings. `{:#}` adds its version, if the engine has several.
#[derive(Clone)]
pub struct Engine(Arc<Configured>);

struct Configured {
    identity: Identity,
    profile: Profile,
    algorithm: Box<dyn Algorithm>,
}

/// What must be equal for two fingerprints to be comparable. It is stored with them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    pub version: u32,
    pub options: EngineOptions,
}

impl Engine {
    /// The names of all engines, the default first.
    pub fn names() -> impl Iterator<Item = &'static str> {
        registry::names()
    }

    /// The newest version of the engine called `name`. Settings left out of `options` take their
    /// defaults.
    ///
    /// # Errors
    /// [`Error::Invalid`] for an unknown name or setting.
    pub fn new(name: &str, options: &EngineOptions) -> Result<Self> {
        Self::with_version(name, registry::newest_version(name)?, options)
    }

    /// [`Self::new`], for one version of the engine.
    ///
    /// # Errors
    /// [`Error::Invalid`] for an unknown name, version or setting.
    pub fn with_version(name: &str, version: u32, options: &EngineOptions) -> Result<Self> {
        let (algorithm, options) = registry::build(name, version, options)?;
        let profile = algorithm.profile();
        debug_assert_eq!(profile.version, version, "the registry and {name} disagree");
        let identity = Identity { name: name.to_owned(), version, options };
        Ok(Self(Arc::new(Configured { identity, profile, algorithm })))
    }

    /// Every version of this engine, oldest first. Each has those of this one's settings that it
    /// accepts.
    pub fn all_versions(&self) -> Vec<Self> {
        let with_settings = |version| {
            let mut options = self.options().clone();
            options.retain(|key, value| {
                let setting = [(key.clone(), value.clone())].into();
                registry::build(self.name(), version, &setting).is_ok()
            });
            Self::with_version(self.name(), version, &options).ok()
        };
        registry::versions(self.name()).into_iter().filter_map(with_settings).collect()
    }

    /// The newest version of this engine, with those of this one's settings that it accepts.
    #[must_use]
    pub fn newest(&self) -> Self {
        self.all_versions().pop().unwrap_or_else(|| self.clone())
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.identity().name
    }

    /// Its version, from 1. Fingerprints of different versions cannot be compared.
    pub fn version(&self) -> u32 {
        self.identity().version
    }

    /// The probability, from 0 to 1, that an answer with this score is right. It is calibrated for
    /// version 2 of `constellation`, and only a rough guide for the other engines.
    pub fn confidence(&self, score: f64) -> f64 {
        let confidence = self.algorithm().confidence(score);
        if confidence.is_nan() { 0.0 } else { confidence.clamp(0.0, 1.0) }
    }

    /// All of its settings, defaults included.
    pub fn options(&self) -> &EngineOptions {
        &self.identity().options
    }

    /// The rate of the samples that it works on, in hertz.
    pub fn sample_rate(&self) -> u32 {
        self.profile().sample_rate
    }

    /// Fingerprints a whole recording, an `Audio` of `earmark-core`, to be stored in a catalogue.
    /// For samples that arrive in blocks, use a [`Fingerprinter`].
    ///
    /// # Errors
    /// The audio cannot be read or decoded, or it is longer than 48 hours.
    pub fn fingerprint(&self, audio: impl AudioSource) -> Result<Fingerprint> {
        let mut fingerprinter =
            Fingerprinter::named(audio.source_name(), self, self.sample_rate())?;
        fingerprinter.check_length(audio.known_duration())?;
        audio.read(self.sample_rate(), &mut |block| fingerprinter.push(block))?;
        Ok(fingerprinter.finish())
    }

    /// Fingerprints some seconds of mono audio at [`Self::sample_rate`], to be searched for.
    pub fn excerpt(&self, samples: &[f32]) -> Excerpt {
        let bytes = self.extract(samples, Purpose::Query);
        Excerpt { engine: self.clone(), duration: self.seconds(samples.len()), bytes }
    }

    fn extract(&self, samples: &[f32], purpose: Purpose) -> Vec<u8> {
        let mut silence = SilenceDetector::default();
        silence.push(samples);
        if silence.is_silent() {
            return Vec::new();
        }
        let mut extractor = self.algorithm().extractor(purpose);
        extractor.push(samples);
        extractor.finish()
    }
}

/// Like the module `unstable`, these serve earmark's own crates.
#[doc(hidden)]
impl Engine {
    /// The engine that made stored data; `holder` names that data in an error.
    pub fn restore(stored: &Identity, holder: &str) -> Result<Self> {
        let Identity { name, version, options } = stored;
        let what = format!("version {version} of the engine {name}");
        match Self::with_version(name, *version, options) {
            Ok(engine) => Ok(engine),
            Err(_) if *version == 0 => Err(Error::invalid(holder, format!("there is no {what}"))),
            Err(_) if registry::versions(name).contains(version) => {
                Err(Error::too_new(holder, format!("unknown settings for {what}")))
            }
            Err(_) => Err(Error::too_new(holder, what)),
        }
    }

    /// A candidate of this engine's, as a match of its track.
    pub fn to_match(&self, track: Track, candidate: Candidate) -> Match {
        let Candidate { alignment, score, evidence, .. } = candidate;
        Match { evidence, ..Match::new(track, alignment, score, self.confidence(score)) }
    }

    /// Reads an excerpt, ready to be searched for.
    pub fn query(&self, excerpt: &Excerpt) -> Result<Box<dyn Query + '_>> {
        self.expect_made("the query", &excerpt.engine)?;
        let query = self.algorithm().query(&excerpt.bytes, excerpt.duration);
        query.map_err(|malformed| malformed.in_fingerprint_of("the query"))
    }

    /// Rejects a fingerprint, called `name`, that `maker` made, unless `maker` is this engine.
    pub fn expect_made(&self, name: impl ToString, maker: &Engine) -> Result<()> {
        if self == maker {
            return Ok(());
        }
        let mut cause = format!("it was made by the engine {maker:#}, not by {self:#}");
        if maker.name() == self.name() && maker.version() != self.version() {
            let made = maker.version();
            let needed = self.version();
            // A server sends this to older clients too, which know nothing of versions.
            cause += &format!(
                "; fingerprint the audio again with an up-to-date earmark, for version {needed}, \
                 or use a catalogue of version {made}"
            );
        }
        Err(Error::invalid(name, cause))
    }

    pub fn seconds(&self, samples: usize) -> f64 {
        samples as f64 / f64::from(self.sample_rate())
    }

    pub fn identity(&self) -> &Identity {
        &self.0.identity
    }

    pub fn profile(&self) -> &Profile {
        &self.0.profile
    }

    pub fn algorithm(&self) -> &dyn Algorithm {
        &*self.0.algorithm
    }
}

impl Default for Engine {
    fn default() -> Self {
        Self::new(registry::DEFAULT, &EngineOptions::new())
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
        if f.alternate() && registry::versions(self.name()).len() > 1 {
            write!(f, " version {}", self.version())?;
        }
        self.options().iter().try_for_each(|(key, value)| write!(f, " {key}={value}"))
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Engine({self:#})")
    }
}
