//! The same audio, fingerprinted by several versions of an engine, so that catalogues of each accept it.

use super::{Query, Reference};
use crate::{Engine, Error, Fingerprint, Result};

impl Reference {
    /// Adds the same recording's fingerprint by another version of the engine.
    /// [`Self::fingerprint`] is then the newest.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a fingerprint by another engine, or by a version that it already has.
    pub fn with_version(mut self, fingerprint: Fingerprint) -> Result<Self> {
        expect_new_version(self.fingerprints().map(|own| &own.engine), &fingerprint.engine)?;
        let mut other = fingerprint;
        if other.engine.version() > self.fingerprint.engine.version() {
            std::mem::swap(&mut other, &mut self.fingerprint);
        }
        self.other_versions.push(other);
        self.other_versions.sort_by_key(|other| other.engine.version());
        Ok(self)
    }

    /// Keeps only the fingerprint by `engine`, or the newest if it has none by that one.
    #[must_use]
    pub fn for_engine(mut self, engine: &Engine) -> Self {
        let mut others = std::mem::take(&mut self.other_versions).into_iter();
        self.fingerprint = others.find(|other| other.engine == *engine).unwrap_or(self.fingerprint);
        self
    }

    /// Oldest first.
    pub(super) fn fingerprints(&self) -> impl Iterator<Item = &Fingerprint> {
        self.other_versions.iter().chain([&self.fingerprint])
    }
}

impl Query {
    /// Adds the same audio's query by another version of the engine.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a query by another engine, or by a version that it already has.
    pub fn with_version(mut self, mut other: Self) -> Result<Self> {
        for part in other.parts() {
            expect_new_version(self.parts().map(|own| &own.engine), &part.engine)?;
        }
        if other.engine.version() > self.engine.version() {
            std::mem::swap(&mut other, &mut self);
        }
        self.other_versions.append(&mut other.other_versions);
        self.other_versions.push(other);
        self.other_versions.sort_by_key(|other| other.engine.version());
        Ok(self)
    }

    /// Keeps only the part by `engine`, or the newest if it has none by that one.
    #[must_use]
    pub fn for_engine(mut self, engine: &Engine) -> Self {
        let mut others = std::mem::take(&mut self.other_versions).into_iter();
        others.find(|other| other.engine == *engine).unwrap_or(self)
    }

    /// Oldest first.
    pub(super) fn parts(&self) -> impl Iterator<Item = &Self> {
        self.other_versions.iter().chain([self])
    }
}

fn expect_new_version<'a>(
    mut present: impl Iterator<Item = &'a Engine>,
    new: &Engine,
) -> Result<()> {
    match present.find(|own| own.name() != new.name() || own.version() == new.version()) {
        None => Ok(()),
        Some(own) => {
            let cause = format!("it is not another version of the engine {own:#}");
            Err(Error::invalid(format!("{new:#}"), cause))
        }
    }
}
