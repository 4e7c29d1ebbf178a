//! A catalogue's random identity, and a random stamp for each of its commits.
//!
//! Together they tell a later state of a catalogue from a restored one, and from another catalogue.
//! They are rows of `counters`, which earlier releases ignore and keep.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::Catalogue;
use super::manifest::Manifest;
use super::rows::CounterRow;
use crate::Result;

const IDENTITY: &str = "identity";
const COMMIT_PREFIX: &str = "commit ";
/// The commit that creates a catalogue. One that an earlier release created has none of this number.
const CREATION: u64 = 0;

/// One state of one catalogue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Revision {
    pub(super) identity: u64,
    /// Counts the commits.
    pub(super) number: u64,
    stamp: u64,
}

impl Revision {
    /// The latest one in the rows of `counters`.
    pub(super) fn latest(counters: &BTreeMap<String, u64>) -> Option<Self> {
        let identity = *counters.get(IDENTITY)?;
        counters
            .iter()
            .rev()
            .find_map(|(name, &stamp)| Some(Self { identity, number: commit_number(name)?, stamp }))
    }

    /// Whether the catalogue with these `counters` is in this state, or has been.
    pub(super) fn is_in(self, counters: &BTreeMap<String, u64>) -> bool {
        counters.get(IDENTITY) == Some(&self.identity)
            && counters.get(&commit_name(self.number)) == Some(&self.stamp)
    }
}

/// Whether the catalogue with these `counters` has had its identity from the start.
pub(super) fn was_created_with_identity(counters: &BTreeMap<String, u64>) -> bool {
    counters.contains_key(&commit_name(CREATION))
}

/// Whether the row of `counters` with this name is a part of the history.
pub(super) fn is_history(name: &str) -> bool {
    name == IDENTITY || commit_number(name).is_some()
}

impl Manifest {
    pub fn identity(&self) -> Result<Option<u64>> {
        self.counter(IDENTITY)
    }

    pub fn record_creation(&self) -> Result<()> {
        self.record(CREATION)
    }

    /// Adds the open transaction to the history.
    pub fn record_commit(&self) -> Result<()> {
        let latest = self.latest_commit()?.map_or(CREATION, |(number, _)| number);
        self.record(latest + 1)
    }

    fn record(&self, number: u64) -> Result<()> {
        if self.identity()?.is_none() {
            self.put(&CounterRow { name: IDENTITY.to_owned(), next: random() })?;
        }
        self.put(&CounterRow { name: commit_name(number), next: random() })
    }

    /// Its number and its stamp.
    fn latest_commit(&self) -> Result<Option<(u64, u64)>> {
        let clause = "WHERE name BETWEEN ? AND ? ORDER BY name DESC LIMIT 1";
        let row = self.first::<CounterRow>(clause, [commit_name(0), commit_name(u64::MAX)])?;
        Ok(row.and_then(|row| Some((commit_number(&row.name)?, row.next))))
    }

    fn revision(&self) -> Result<Option<Revision>> {
        let both = self.identity()?.zip(self.latest_commit()?);
        Ok(both.map(|(identity, (number, stamp))| Revision { identity, number, stamp }))
    }
}

/// Like the module `unstable`, these serve earmark's own crates.
#[doc(hidden)]
#[allow(clippy::missing_errors_doc, reason = "it is not part of the API")]
impl Catalogue {
    /// `None` if only earlier releases have written to it.
    pub fn revision(&self) -> Result<Option<Revision>> {
        self.reader.read(|manifest| manifest.in_snapshot(|| manifest.revision()))
    }

    /// Whether it is in the state `earlier`, or has been.
    pub fn descends_from(&self, earlier: Revision) -> Result<bool> {
        self.reader.read(|manifest| {
            let stamp = manifest.counter(&commit_name(earlier.number))?;
            Ok(manifest.identity()? == Some(earlier.identity) && stamp == Some(earlier.stamp))
        })
    }

    /// A number that changes with each commit, also of an earlier release. It is cheap to read,
    /// and means nothing to another handle.
    pub fn change_marker(&self) -> Result<u64> {
        let stamp = self.revision()?.map_or(0, |revision| revision.stamp);
        Ok(stamp.wrapping_add_signed(self.reader.read(Manifest::version)?))
    }
}

/// All have the same length, so that they sort by number.
fn commit_name(number: u64) -> String {
    format!("{COMMIT_PREFIX}{number:016x}")
}

fn commit_number(name: &str) -> Option<u64> {
    u64::from_str_radix(name.strip_prefix(COMMIT_PREFIX)?, 16).ok()
}

/// The hasher's keys come from the system. A forked process has the same keys, but another id.
fn random() -> u64 {
    RandomState::new().hash_one((std::process::id(), SystemTime::now()))
}
