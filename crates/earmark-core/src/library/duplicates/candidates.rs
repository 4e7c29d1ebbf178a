//! The pairs that are worth comparing in full.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::content::DistinctContent;
use crate::cache::{Cache, Key};
use crate::library::scratch::ScratchCatalogue;
use crate::{Catalogue, Effort, Engine, Error, Excerpt, Result, Search, TrackId};

/// Each kind of clue pairs a content with this many others at most, the likeliest ones. Only other
/// versions of the same audio compete for these places, so the library's size does not matter.
const MAX_PAIRS: usize = 8;

/// Two contents that may share audio, by their numbers.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct CandidatePair {
    pub longer: usize,
    pub shorter: usize,
    clue: Clue,
}

/// Why two contents may share audio. A stronger clue sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Clue {
    EqualSamples,
    CloseSignatures { distance: u32 },
    ProbesMatch { negated_score: i64 },
}

/// The pairs among `contents`, which are the longest first. The likeliest pair comes first.
pub(super) fn find(
    engine: &Engine,
    contents: &[DistinctContent],
    cache: &Cache,
    failed: &mut Vec<(PathBuf, Error)>,
) -> Result<Vec<CandidatePair>> {
    let hashes: Vec<_> = contents.iter().map(|content| content.hash).collect();
    let key = Key("pairs", &hashes);
    if let Some(pairs) = cache.get(key) {
        return Ok(pairs);
    }
    let mut pairs = Vec::new();
    let mut distinct = Vec::new();
    let mut by_samples = HashMap::new();
    for (shorter, content) in contents.iter().enumerate() {
        match *by_samples.entry(content.summary.samples_hash).or_insert(shorter) {
            first if first == shorter => distinct.push((shorter, content)),
            longer => pairs.push(CandidatePair { longer, shorter, clue: Clue::EqualSamples }),
        }
    }
    let earlier_failures = failed.len();
    pairs.extend(by_signature(&distinct));
    pairs.extend(by_search(engine, &distinct, cache, failed)?);
    // A song finds its instrumental, but the instrumental does not find the song, whose fingerprint
    // is mostly the voice. Either may be the longer one.
    let unreadable = &failed[earlier_failures..];
    distinct
        .retain(|(_, content)| unreadable.iter().all(|(path, _)| path != content.best().path()));
    distinct.reverse();
    pairs.extend(by_search(engine, &distinct, cache, failed)?);
    pairs.sort_by_key(|pair| pair.clue);
    if failed.len() == earlier_failures {
        cache.put(key, &pairs);
    }
    Ok(pairs)
}

/// Finds whole copies. It tries every pair, so no other file can change what it finds.
fn by_signature(contents: &[(usize, &DistinctContent)]) -> Vec<CandidatePair> {
    let signed = contents.iter().filter_map(|(number, it)| Some((*number, it.summary.signature?)));
    let signed: Vec<_> = signed.collect();
    let pairs = signed.par_iter().enumerate().flat_map_iter(|(place, &(shorter, own))| {
        likeliest(signed[..place].iter().filter_map(|&(longer, ref other)| {
            let clue = Clue::CloseSignatures { distance: own.distance_if_close(other)? };
            Some(CandidatePair { longer, shorter, clue })
        }))
    });
    pairs.collect()
}

/// Also finds clips and edits: a few seconds of each content are searched for among the earlier ones.
fn by_search(
    engine: &Engine,
    contents: &[(usize, &DistinctContent)],
    cache: &Cache,
    failed: &mut Vec<(PathBuf, Error)>,
) -> Result<Vec<CandidatePair>> {
    let scratch = ScratchCatalogue::new(engine)?;
    let mut pairs = Vec::new();
    let mut by_track = HashMap::new();
    for &(own, content) in contents {
        crate::cancel::check()?;
        let material = match content.search_material(engine, cache) {
            Ok(material) => material,
            Err(error) => {
                failed.push((content.best().path().to_owned(), error));
                continue;
            }
        };
        let found = material.probes.par_iter().map(|probe| search(&scratch.catalogue, probe));
        let mut scores = BTreeMap::<usize, f64>::new();
        for (track, score) in found.collect::<Result<Vec<_>>>()?.concat() {
            *scores.entry(by_track[&track]).or_default() += score;
        }
        scores.retain(|_, score| *score >= engine.profile().sure);
        pairs.extend(likeliest(scores.into_iter().map(|(other, score)| {
            let clue = Clue::ProbesMatch { negated_score: -score as i64 };
            CandidatePair { longer: own.min(other), shorter: own.max(other), clue }
        })));
        // It is stored after its search, which would otherwise stop at the content itself.
        if let Some(track) = scratch.store(&material.whole)? {
            by_track.entry(track).or_insert(own);
        }
    }
    Ok(pairs)
}

/// The tracks that hold `probe`, with their scores. A search lowers its scores as the catalogue
/// grows, so a weak match is scored again by itself.
fn search(catalogue: &Catalogue, probe: &Excerpt) -> Result<Vec<(TrackId, f64)>> {
    let mut scores = Vec::new();
    for found in catalogue.search(probe, Effort::Fast)? {
        let mut score = found.score;
        if score < probe.engine.profile().sure {
            let alone = catalogue.verify(probe, &[(found.track.id, found.alignment())])?;
            score = alone.first().map_or(score, |alone| alone.score.max(score));
        }
        scores.push((found.track.id, score));
    }
    Ok(scores)
}

fn likeliest(pairs: impl Iterator<Item = CandidatePair>) -> Vec<CandidatePair> {
    let mut pairs: Vec<_> = pairs.collect();
    pairs.sort_by_key(|pair| pair.clue);
    pairs.truncate(MAX_PAIRS);
    pairs
}

#[cfg(test)]
mod tests {
    use earmark_synth::{Sound, music, talk};

    use super::*;
    use crate::library::duplicates::content::AudioSummary;
    use crate::library::duplicates::signature::Signer;
    use crate::library::waveform::test_signals::noise;
    use crate::library::{DuplicateOptions, SampleArray, duplicates_among};

    fn signed(samples: &[f32]) -> DistinctContent {
        let mut signer = Signer::new(8000);
        signer.push(samples);
        let summary = AudioSummary { signature: signer.finish(), ..AudioSummary::default() };
        DistinctContent { hash: 0, inputs: Vec::new(), summary }
    }

    #[test]
    fn a_short_copy_is_paired_without_a_search_and_other_files_take_none_of_its_places() {
        let clip = noise(0, 1.5, 0.1);
        for others in [0, 1000] {
            let mut contents = vec![signed(&clip)];
            contents.extend((1..=others).map(|seed| signed(&noise(seed, 1.5, 0.1))));
            contents.push(signed(&clip[2400..]));
            let pairs = by_signature(&contents.iter().enumerate().collect::<Vec<_>>());
            let numbers: Vec<_> = pairs.iter().map(|pair| (pair.longer, pair.shorter)).collect();
            assert_eq!(numbers, [(0, contents.len() - 1)]);
        }
    }

    #[test]
    fn a_song_and_its_instrumental_are_one_group_whichever_is_longer() {
        let backing = music(1, 14.0).cut(4.0, 10.0).gain(0.2);
        let song = backing.mix(&talk(1, 10.0).mix(&talk(2, 10.0), 0.0).gain(0.3), 0.0);
        let array = |name, audio: Sound| SampleArray::new(name, audio.samples, audio.rate);
        for (of_song, of_backing) in [(10.0, 9.0), (9.0, 10.0)] {
            let arrays =
                [array("a", song.cut(0.0, of_song)), array("b", backing.cut(0.0, of_backing))];
            let options = DuplicateOptions::default();
            let found =
                duplicates_among(&Engine::default(), &[], &arrays, &options, |_| ()).unwrap();
            let [group] = &found.groups[..] else { panic!("{of_song}: {found:?}") };
            assert_eq!((group.files.len(), group.parts.len()), (1, 1));
        }
    }
}
