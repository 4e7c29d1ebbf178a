//! How two recordings are related. Only their waveforms can show that they are full copies.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::Relation;
use super::recording::Recording;
use crate::cache::{Cache, Key};
use crate::library::outline::{is_unedited, is_whole, passages};
use crate::library::scratch::Scratch;
use crate::library::versions::{Alterations, Decoded, Similarity, guess_from, similarity};
use crate::library::waveform::Side;
use crate::{Audio, Engine, Error, Result, monitor};

/// A recording is an edit of another if this fraction of its audio is the other's.
const MIN_SHARE_OF_EDIT: f64 = 0.5;

/// How B relates to A, where A has at least as much audio as B.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Relationship {
    Copy,
    Differs(Alterations),
    Part { relation: Relation, offset: f64, shared: f64 },
    Unrelated,
}

/// Compares recordings by their numbers, each pair once.
pub(super) struct Comparer<'a> {
    engine: &'a Engine,
    /// The longest first.
    recordings: &'a [Recording],
    cache: &'a Cache,
    failures: Mutex<BTreeMap<usize, Error>>,
}

impl<'a> Comparer<'a> {
    pub fn new(engine: &'a Engine, recordings: &'a [Recording], cache: &'a Cache) -> Self {
        Self { engine, recordings, cache, failures: Mutex::default() }
    }

    /// A is the one with the lower number. If either cannot be read, they count as unrelated.
    pub fn relationship(&self, one: usize, other: usize) -> Relationship {
        let numbers = [one.min(other), one.max(other)];
        let [a, b] = numbers.map(|number| &self.recordings[number]);
        if a.summary.samples == b.summary.samples {
            return Relationship::Copy;
        }
        let key = Key("kinship", &[a.content, b.content]);
        let compare = || {
            let relationship =
                self.compare(numbers).inspect(|relationship| self.cache.put(key, relationship));
            relationship.unwrap_or_else(|(number, error)| {
                self.failures.lock().unwrap_or_else(PoisonError::into_inner).insert(number, error);
                Relationship::Unrelated
            })
        };
        match self.cache.get(key).unwrap_or_else(compare) {
            Relationship::Differs(found) if found.is_explained_by(worse_format(a, b)) => {
                Relationship::Copy
            }
            relationship => relationship,
        }
    }

    /// The files that could not be read a second time.
    pub fn into_failures(self) -> impl Iterator<Item = (PathBuf, Error)> {
        let failures = self.failures.into_inner().unwrap_or_else(PoisonError::into_inner);
        failures
            .into_iter()
            .map(|(number, error)| (self.recordings[number].best().path.clone(), error))
    }

    /// An error comes with the number of the recording that it is about.
    fn compare(&self, [a, b]: [usize; 2]) -> Result<Relationship, (usize, Error)> {
        let decode = |number: usize| {
            let file = self.recordings[number].best();
            let decoded = Decoded::open(&file.path);
            decoded
                .and_then(|all| file.stamped.expect_unchanged().map(|()| all))
                .map_err(|error| (number, error))
        };
        let decoded = [decode(a)?, decode(b)?];
        self.judge(&decoded, &self.recordings[a], &self.recordings[b]).map_err(|error| (b, error))
    }

    fn judge(
        &self,
        [a, b]: &[Decoded; 2],
        original: &Recording,
        file: &Recording,
    ) -> Result<Relationship> {
        // Most copies begin together, and need no fingerprints to be aligned.
        let first = a.guess_from_outlines(b).map(|guess| similarity(a, b, guess)).transpose()?;
        let first = match first.unwrap_or(Similarity::Unaligned) {
            Similarity::Same => return Ok(Relationship::Copy),
            Similarity::Differs(found) if found.is_only_duller() => {
                return Ok(Relationship::Differs(found));
            }
            similarity => similarity,
        };
        let scratch = Scratch::of(&original.fingerprints(self.engine, self.cache)?.whole)?;
        let plays = monitor::plays(&scratch.catalogue, Audio::open(&file.best().path)?)?;
        file.best().stamped.expect_unchanged()?;
        let guess = guess_from(&plays);
        let second = guess.map(|guess| similarity(a, b, guess)).transpose()?;
        let is_truncated = match (second, first) {
            (Some(Similarity::Same), _) => return Ok(Relationship::Copy),
            (Some(Similarity::Differs(found)), _) => return Ok(Relationship::Differs(found)),
            // In music made of loops, the fingerprints may have chosen the wrong bar.
            (_, Similarity::Differs(found)) if guess.is_some() || found.is_brief() => {
                return Ok(Relationship::Differs(found));
            }
            (second, _) => matches!(second, Some(Similarity::Truncated(Side::B))),
        };

        let (sound, original_sound) = (b.outline.seconds(), a.outline.seconds());
        let own = b.outline.seconds_outside(passages(&plays).map(|passage| &passage.source));
        let lost = a.outline.seconds_outside(passages(&plays).map(|passage| &passage.track));
        let (offset, tempo) = plays.first().map_or((0.0, 1.0), |play| (play.offset, play.tempo));
        // Parts of the original that the file repeats count once.
        let shared = (sound - own).min((original_sound - lost) / tempo);
        let is_clip =
            is_whole(sound, own) && is_unedited(&plays) && !is_whole(original_sound, lost);
        let relation = if is_clip || is_truncated { Relation::Clip } else { Relation::Edit };
        Ok(match is_clip || shared >= sound * MIN_SHARE_OF_EDIT {
            true => Relationship::Part { relation, offset, shared },
            false => Relationship::Unrelated,
        })
    }
}

fn worse_format(a: &Recording, b: &Recording) -> Option<Side> {
    let [of_a, of_b] = [a, b].map(|recording| recording.summary.format.quality());
    (of_a != of_b).then(|| if of_a < of_b { Side::A } else { Side::B })
}
