//! How two contents are related. Only their waveforms can show that they are full copies.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::Relation;
use super::content::{AudioSummary, DistinctContent};
use crate::cache::{Cache, Key};
use crate::library::outline::{is_whole, passages};
use crate::library::scratch::ScratchCatalogue;
use crate::library::versions::{Alterations, DecodedAudio, Similarity, guess_from, similarity};
use crate::library::waveform::{Lineage, Side, TimeMap};
use crate::monitor::{self, Play};
use crate::{Engine, Error, Result};

/// A recording is an edit of another if this fraction of its audio is the other's.
const MIN_SHARE_OF_EDIT: f64 = 0.5;

/// How B relates to A, where A has at least as much audio as B.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Relationship {
    Copy(Lineage),
    Differs(Alterations),
    Part(PartOf),
    Unrelated,
}

/// The fields are those of [`super::Part`].
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct PartOf {
    pub relation: Relation,
    pub offset: f64,
    pub start: f64,
    pub shared: f64,
}

/// Compares contents by their numbers, each pair once.
pub(super) struct Comparer<'a> {
    engine: &'a Engine,
    /// The longest first.
    pub contents: &'a [DistinctContent],
    cache: &'a Cache,
    failures: Mutex<BTreeMap<usize, Error>>,
}

impl<'a> Comparer<'a> {
    pub fn new(engine: &'a Engine, contents: &'a [DistinctContent], cache: &'a Cache) -> Self {
        Self { engine, contents, cache, failures: Mutex::default() }
    }

    /// A is the one with the lower number. If either cannot be read, they count as unrelated.
    pub fn relationship(&self, one: usize, other: usize) -> Relationship {
        let a = &self.contents[one.min(other)];
        let b = &self.contents[one.max(other)];
        if a.summary.samples_hash == b.summary.samples_hash {
            return Relationship::Copy(Lineage::Equal);
        }
        let key = Key("relationship", &[a.hash, b.hash]);
        let compare = || {
            let found = self.compare(one.min(other), one.max(other));
            found.inspect(|relationship| self.cache.put(key, relationship))
        };
        self.cache.get(key).or_else(compare).unwrap_or(Relationship::Unrelated)
    }

    /// The lineage with `one` as A, if the two are full copies of each other.
    pub fn lineage(&self, one: usize, other: usize) -> Option<Lineage> {
        let Relationship::Copy(lineage) = self.relationship(one, other) else { return None };
        Some(if one < other { lineage } else { lineage.mirrored() })
    }

    /// The files that could not be read a second time.
    pub fn into_failures(self) -> impl Iterator<Item = (PathBuf, Error)> {
        let failures = self.failures.into_inner().unwrap_or_else(PoisonError::into_inner);
        let path = |number: usize| self.contents[number].best().path().to_owned();
        failures.into_iter().map(move |(number, error)| (path(number), error))
    }

    fn compare(&self, a: usize, b: usize) -> Option<Relationship> {
        let decode = |number: usize| {
            let content = &self.contents[number];
            let audio = self.or_note(number, content.read(DecodedAudio::new))?;
            Some(DecodedContent { content, audio })
        };
        self.or_note(b, self.judge(&decode(a)?, &decode(b)?))
    }

    fn or_note<T>(&self, number: usize, result: Result<T>) -> Option<T> {
        let failures = || self.failures.lock().unwrap_or_else(PoisonError::into_inner);
        result.map_err(|error| failures().insert(number, error)).ok()
    }

    fn judge(&self, a: &DecodedContent<'_>, b: &DecodedContent<'_>) -> Result<Relationship> {
        // Most copies begin together, and need no fingerprints to be aligned.
        let by_start = compare_at(a, b, a.audio.guess_from_outlines(&b.audio))?;
        if let Similarity::Same(lineage) = by_start {
            return Ok(Relationship::Copy(lineage));
        }
        let passages = self.shared_passages(a, b)?;
        let by_passages = compare_at(a, b, passages.guess)?;
        let is_truncated = matches!(by_passages, Similarity::Truncated(Side::B));
        let part = passages.part(&a.audio, &b.audio, is_truncated);
        Ok(match (by_passages, by_start, part) {
            (Similarity::Same(lineage), ..) => Relationship::Copy(lineage),
            (Similarity::Differs(found) | Similarity::Duller(found, _), ..) => {
                Relationship::Differs(found)
            }
            // In music made of loops, the fingerprints may have chosen the wrong bar. Under loud
            // voices they may have found too little.
            (_, Similarity::Differs(found) | Similarity::Duller(found, _), part)
                if part.is_none() || passages.guess.is_some() || found.is_brief() =>
            {
                Relationship::Differs(found)
            }
            (_, _, part) => part.map_or(Relationship::Unrelated, Relationship::Part),
        })
    }

    /// Looks for A in B, and if that finds too little, for B in A. A song is found in its
    /// instrumental less easily than the instrumental in the song.
    fn shared_passages(
        &self,
        a: &DecodedContent<'_>,
        b: &DecodedContent<'_>,
    ) -> Result<SharedPassages> {
        let found = SharedPassages::of(&self.plays(a.content, b.content)?);
        if found.part(&a.audio, &b.audio, false).is_some() {
            return Ok(found);
        }
        let reversed = SharedPassages::of(&self.plays(b.content, a.content)?).mirrored();
        let seconds = |passages: &SharedPassages| passages.seconds(&a.audio, &b.audio);
        Ok(if seconds(&reversed) > seconds(&found) { reversed } else { found })
    }

    fn plays(&self, track: &DistinctContent, source: &DistinctContent) -> Result<Vec<Play>> {
        let scratch = ScratchCatalogue::of(&track.search_material(self.engine, self.cache)?.whole)?;
        source.read(|audio| monitor::plays(&scratch.catalogue, audio))
    }
}

struct DecodedContent<'a> {
    content: &'a DistinctContent,
    audio: DecodedAudio,
}

/// A copy that lacks only treble is the same, if that is what copying has done to it.
fn compare_at(
    a: &DecodedContent<'_>,
    b: &DecodedContent<'_>,
    guess: Option<TimeMap>,
) -> Result<Similarity> {
    let Some(guess) = guess else { return Ok(Similarity::Unaligned) };
    let found = similarity(&a.audio, &b.audio, guess)?;
    let Similarity::Duller(alterations, lineage) = &found else { return Ok(found) };
    let is_expected = match alterations.altered {
        Some(Side::A) => explains_lost_treble(&a.content.summary, &b.content.summary),
        _ => explains_lost_treble(&b.content.summary, &a.content.summary),
    };
    Ok(if is_expected { Similarity::Same(*lineage) } else { found })
}

/// A low sample rate or bit rate loses treble, also if it was that of an earlier copy.
fn explains_lost_treble(dull: &AudioSummary, bright: &AudioSummary) -> bool {
    dull.format.nominal_quality() < bright.format.nominal_quality()
        || bright.fidelity.reach_beyond(&dull.fidelity) > 1.0
}

/// What the fingerprints show that A and B share.
struct SharedPassages {
    in_a: Vec<Range<f64>>,
    in_b: Vec<Range<f64>>,
    /// Seconds of A per second of B.
    tempo: f64,
    /// Their alignment, if the passages have no cut between them.
    guess: Option<TimeMap>,
}

impl SharedPassages {
    /// From the `plays` of A in B.
    fn of(plays: &[Play]) -> Self {
        Self {
            in_a: passages(plays).map(|passage| passage.track.clone()).collect(),
            in_b: passages(plays).map(|passage| passage.source.clone()).collect(),
            tempo: plays.first().map_or(1.0, |play| play.tempo),
            guess: guess_from(plays),
        }
    }

    fn mirrored(self) -> Self {
        let guess = self.guess.map(TimeMap::inverse);
        Self { in_a: self.in_b, in_b: self.in_a, tempo: self.tempo.recip(), guess }
    }

    /// In B's seconds. Parts of A that B repeats count once.
    fn seconds(&self, a: &DecodedAudio, b: &DecodedAudio) -> f64 {
        let of_a = a.outline.seconds() - a.outline.seconds_outside(self.in_a.iter());
        let of_b = b.outline.seconds() - b.outline.seconds_outside(self.in_b.iter());
        of_b.min(of_a / self.tempo)
    }

    /// How B is a part of A, if it is. `is_truncated` says that the waveforms show a clip.
    fn part(&self, a: &DecodedAudio, b: &DecodedAudio, is_truncated: bool) -> Option<PartOf> {
        let is_all_shared = |audio: &DecodedAudio, spans: &[Range<f64>]| {
            is_whole(audio.outline.seconds(), audio.outline.seconds_outside(spans.iter()))
        };
        let is_section =
            self.guess.is_some() && is_all_shared(b, &self.in_b) && !is_all_shared(a, &self.in_a);
        let pairs = self.in_a.iter().zip(&self.in_b);
        let (in_a, in_b) = pairs.min_by(|(_, x), (_, y)| x.start.total_cmp(&y.start))?;
        let shared = self.seconds(a, b);
        let relation = if is_section || is_truncated { Relation::Clip } else { Relation::Edit };
        (relation == Relation::Clip || shared >= b.outline.seconds() * MIN_SHARE_OF_EDIT)
            .then_some(PartOf { relation, offset: in_a.start, start: in_b.start, shared })
    }
}
