//! Which recordings share audio: a few seconds of each are searched for among the longer ones.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::recording::Recording;
use crate::cache::{Cache, Key};
use crate::library::scratch::Scratch;
use crate::{Effort, Engine, Error, Result, Search};

/// A recording is linked to this many longer ones at most, the likeliest ones.
const MAX_LINKS: usize = 8;
/// The score of a link between equal samples, which no search reaches.
const CERTAIN: f64 = 1e12;

/// Two recordings that share audio, by their numbers.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Link {
    pub longer: usize,
    pub shorter: usize,
    pub score: f64,
}

/// The links between `recordings`, which are the longest first.
pub(super) fn find(
    engine: &Engine,
    recordings: &[Recording],
    cache: &Cache,
    failed: &mut Vec<(PathBuf, Error)>,
) -> Result<Vec<Link>> {
    let contents: Vec<_> = recordings.iter().map(|recording| recording.content).collect();
    if let Some(links) = cache.get(Key("links", &contents)) {
        return Ok(links);
    }
    let (scratch, failures) = (Scratch::new(engine)?, failed.len());
    let (mut links, mut by_track, mut by_samples) = (Vec::new(), HashMap::new(), HashMap::new());
    for (shorter, recording) in recordings.iter().enumerate() {
        crate::cancel::check()?;
        let longer = *by_samples.entry(recording.summary.samples).or_insert(shorter);
        if longer != shorter {
            links.push(Link { longer, shorter, score: CERTAIN });
            continue;
        }
        let fingerprints = match recording.fingerprints(engine, cache) {
            Ok(fingerprints) => fingerprints,
            Err(error) => {
                failed.push((recording.best().path.clone(), error));
                continue;
            }
        };
        let search = |probe| scratch.catalogue.search(probe, Effort::Fast);
        let found: Vec<_> = fingerprints.probes.par_iter().map(search).collect::<Result<_>>()?;
        let mut scores = BTreeMap::<usize, f64>::new();
        for found in found.iter().flatten() {
            *scores.entry(by_track[&found.track.id]).or_default() += found.score;
        }
        let sure = scores.into_iter().filter(|(_, score)| *score >= engine.profile().sure);
        let mut own: Vec<_> = sure.map(|(longer, score)| Link { longer, shorter, score }).collect();
        own.sort_by(|a, b| b.score.total_cmp(&a.score));
        links.extend(own.into_iter().take(MAX_LINKS));
        // It is stored after its search, which would otherwise stop at the recording itself.
        if let Some(track) = scratch.store(&fingerprints.whole)? {
            by_track.entry(track).or_insert(shorter);
        }
    }
    if failed.len() == failures {
        cache.put(Key("links", &contents), &links);
    }
    Ok(links)
}
