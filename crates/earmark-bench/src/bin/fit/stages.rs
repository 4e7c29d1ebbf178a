//! The parts of the model, in the order in which each needs those before it. None starts from the
//! built-in model, so tracks that are held out have no say in the result.

use anyhow::{Result, ensure};
use earmark_core::internals::{
    self, CANDIDATE_FEATURES, MIN_LOG_ODDS, Model, Placement, ROUGH_FEATURES, TRIPLET_FEATURES,
    Trial,
};
use earmark_core::{Effort, Store};
use fastrand::Rng;
use rayon::prelude::*;

use crate::set::{Clip, Set};
use crate::train::{self, Example, Settings};

const NETWORK: Settings =
    Settings { is_linear: false, batches: 20_000, rate: 0.01, decay: 1e-5, mislabelled: 0.0 };
const REGRESSION: Settings = Settings { is_linear: true, batches: 4000, rate: 0.03, ..NETWORK };
/// The share of queries whose track a catalogue is taken to hold. Confidence assumes it.
const KNOWN_SHARE: f32 = 0.8;
/// A clip gives about this many examples of each kind, so that long clips do not outweigh short ones.
const PER_CLIP: usize = 150;
/// A clip teaches about this many false candidates: the best ones.
const RIVALS: usize = 8;
/// A false candidate does harm only where the true one does not beat it.
const RIVAL_WEIGHT: f32 = 0.5;
/// A clip in which much survives is found whatever the model. It counts half with this many
/// surviving peaks, or triplets.
const EASY_PEAKS: f32 = 30.0;
const EASY_TRIPLETS: f32 = 10.0;

pub fn fit(sets: &[Set]) -> Result<Model> {
    let mut model = Model::default();
    let tracks = sets
        .iter()
        .flat_map(|set| set.fitted_tracks.iter().map(|&id| set.catalogue.fingerprint(id)));
    [model.intervals, model.spans] =
        internals::cell_shares(&tracks.collect::<Result<Vec<_>, _>>()?);

    eprintln!("fitting peaks");
    model.peak = train::fit(at_truth(sets, &model, peak_examples)?, NETWORK);
    eprintln!("fitting triplets");
    fit_triplets(&sets[0], &mut model)?;

    eprintln!("searching");
    let search = |set: &Set| {
        set.map_fitted(|_, clip| {
            let mut placements =
                Trial::new(internals::index(&set.catalogue)?, &clip.excerpt(), &model)?
                    .placements(Effort::Normal);
            placements.retain(|placement| set.fitted_tracks.contains(&placement.track));
            Ok(placements)
        })
    };
    let found = sets.iter().map(search).collect::<Result<Vec<_>>>()?;
    eprintln!("fitting pairs");
    model.pair = train::fit(
        each_clip(sets, &found, &model, pair_examples)?.concat(),
        Settings { batches: 30_000, ..NETWORK },
    );

    eprintln!("fitting candidates");
    let contests = each_clip(sets, &found, &model, Contest::new)?;
    let settings = Settings { decay: 1e-4, mislabelled: 0.01, batches: 8000, ..NETWORK };
    model.candidate = train::fit(contests.iter().flat_map(Contest::examples).collect(), settings);
    calibrate(&mut model, &contests);
    Ok(model)
}

/// Rooms reorder a zone's peaks, which plain noise does not. A network that has seen both kinds of
/// damage finds far fewer clips from rooms, so this takes one set.
fn fit_triplets(set: &Set, model: &mut Model) -> Result<()> {
    model.arm = train::fit(thinned(set, model, 0.2, |trial, truth| trial.arms(truth))?, NETWORK);
    let examples = thinned(set, model, 0.015, |trial, truth| trial.triplets(truth))?;
    let rough = |&Example { features, is_true, weight, prior }: &Example<TRIPLET_FEATURES>| {
        let features: [f32; ROUGH_FEATURES] = std::array::from_fn(|at| features[at]);
        Example { features, is_true, weight, prior }
    };
    let line = train::fit(examples.iter().map(rough).collect(), REGRESSION);
    model.rough = std::array::from_fn(|at| line.direct[at]);
    model.triplet = train::fit(examples, NETWORK);
    Ok(())
}

/// The true examples that `rows` gives for each clip at its true alignment, and this `share` of the
/// false ones. Their prior makes up for the rest.
fn thinned<const N: usize>(
    set: &Set,
    model: &Model,
    share: f32,
    rows: impl Fn(&Trial<'_>, &Placement) -> Vec<([f32; N], bool)> + Sync,
) -> Result<Vec<Example<N>>> {
    at_truth(std::slice::from_ref(set), model, |trial, truth, mut rng| {
        let mut rows = rows(trial, truth);
        let weight = 1.0 / (1.0 + rows.iter().filter(|row| row.1).count() as f32 / EASY_TRIPLETS);
        rows.retain(|row| row.1 || rng.f32() < share);
        let example =
            |(features, is_true)| Example { features, is_true, weight, prior: -share.ln() };
        rows.into_iter().map(example).collect()
    })
}

/// Most peaks are false, so only some of those are kept, and weigh more.
fn peak_examples(
    trial: &Trial<'_>,
    truth: &Placement,
    mut rng: Rng,
) -> Vec<Example<{ internals::PEAK_FEATURES }>> {
    let mut rows = trial.peaks(truth);
    let count = rows.iter().filter(|row| row.1).count();
    let weight = 1.0 / (1.0 + count as f32 / EASY_PEAKS);
    let kept = (PER_CLIP as f32 / (rows.len() - count) as f32).min(1.0);
    rows.retain(|row| row.1 || rng.f32() < kept);
    let example = |(features, is_true)| {
        Example::new(features, is_true, if is_true { weight } else { weight / kept })
    };
    rows.into_iter().map(example).collect()
}

/// What `examples` gives for each clip at its true alignment.
fn at_truth<const N: usize>(
    sets: &[Set],
    model: &Model,
    examples: impl Fn(&Trial<'_>, &Placement, Rng) -> Vec<Example<N>> + Sync,
) -> Result<Vec<Example<N>>> {
    let mut all = Vec::new();
    for set in sets {
        let examples = set.map_fitted(|seed, clip| {
            let Some((track, truth)) = clip.track.zip(clip.alignment) else {
                return Ok(Vec::new());
            };
            let trial = Trial::new(internals::index(&set.catalogue)?, &clip.excerpt(), model)?;
            Ok(examples(&trial, &trial.align(track, truth), Rng::with_seed(seed)))
        })?;
        all.extend(examples.into_iter().flatten());
    }
    ensure!(
        all.iter().any(|example| example.is_true),
        "no clip of a stored track can be fitted on"
    );
    Ok(all)
}

/// A clip, and what a search verified for it.
struct Searched<'a> {
    clip: &'a Clip,
    trial: Trial<'a>,
    placements: &'a [Placement],
    /// The log odds that the size of its catalogue gives.
    prior: f32,
    /// What a false candidate weighs, and a true one.
    weights: [f32; 2],
    rng: Rng,
}

fn each_clip<T: Send>(
    sets: &[Set],
    found: &[Vec<Vec<Placement>>],
    model: &Model,
    work: fn(Searched<'_>) -> T,
) -> Result<Vec<T>> {
    let mut all = Vec::new();
    for (set, found) in sets.iter().zip(found) {
        let share = set.fitted_tracks.len() as f64 / set.catalogue.totals()?.0.max(1) as f64;
        let prior = -internals::size_penalty(
            (internals::index(&set.catalogue)?.postings() as f64 * share) as usize,
            Effort::Normal,
        );
        let clips: Vec<_> = set.clips.iter().filter(|clip| clip.is_fitted).collect();
        let results =
            clips.into_par_iter().zip(found).enumerate().map(|(seed, (clip, placements))| {
                let trial = Trial::new(internals::index(&set.catalogue)?, &clip.excerpt(), model)?;
                Ok(work(Searched {
                    clip,
                    trial,
                    placements,
                    prior,
                    weights: [set.weight * set.caution, set.weight],
                    rng: Rng::with_seed(seed as u64),
                }))
            });
        all.extend(results.collect::<Result<Vec<_>>>()?);
    }
    Ok(all)
}

/// Pairs of the true alignment, and of other tracks': some where a search put them, and some
/// anywhere. Both sides weigh the same, so that the network gives a likelihood ratio.
fn pair_examples(
    Searched { clip, trial, placements, mut rng, .. }: Searched<'_>,
) -> Vec<Example<{ internals::PAIR_FEATURES }>> {
    let others: Vec<_> =
        placements.iter().filter(|other| Some(other.track) != clip.track).collect();
    let Some((track, truth)) = clip.track.zip(clip.alignment).filter(|_| !others.is_empty()) else {
        return Vec::new();
    };
    let mut true_rows = trial.pairs(&trial.align(track, truth));
    let mut false_rows: Vec<_> = (0..4)
        .flat_map(|number| {
            let frames = if number < 2 { 0.0 } else { 20.0 + 100.0 * rng.f64() };
            trial.pairs(&others[rng.usize(..others.len())].moved(frames))
        })
        .collect();
    let count = PER_CLIP.min(true_rows.len()).min(false_rows.len());
    rng.shuffle(&mut true_rows);
    rng.shuffle(&mut false_rows);
    let side = |rows: Vec<_>, is_true| {
        rows.into_iter().take(count).map(move |row| Example::new(row, is_true, 1.0))
    };
    side(true_rows, true).chain(side(false_rows, false)).collect()
}

struct WeighedPlacement {
    placement: Placement,
    evidence: f32,
    features: [f32; CANDIDATE_FEATURES],
}

impl WeighedPlacement {
    fn new(placement: &Placement, trial: &Trial<'_>) -> Self {
        let (evidence, features) = trial.candidate(placement);
        Self { placement: *placement, evidence, features }
    }

    fn is_at_truth(&self, clip: &Clip) -> bool {
        const NEAR_SECONDS: f64 = 0.25;
        let middle = clip.seconds / 2.0;
        let found = self.placement.alignment().track_time(middle);
        clip.alignment.is_some_and(|truth| (truth.track_time(middle) - found).abs() < NEAR_SECONDS)
    }
}

/// The answer that a contest gives.
struct ContestResult {
    /// The log odds of the best candidate, and of the next.
    best: f32,
    rival: f32,
    is_right: bool,
    weight: f32,
}

/// A clip's best candidate of its own track, and those of the best other tracks. Without the first,
/// it is also a clip of an unknown track.
struct Contest {
    is_known: bool,
    own: Option<[f32; CANDIDATE_FEATURES]>,
    rivals: Vec<[f32; CANDIDATE_FEATURES]>,
    prior: f32,
    weights: [f32; 2],
}

impl Contest {
    fn new(Searched { clip, trial, placements, prior, weights, .. }: Searched<'_>) -> Self {
        let mut weighed: Vec<_> =
            placements.iter().map(|placement| WeighedPlacement::new(placement, &trial)).collect();
        weighed.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
        let (own, mut others): (Vec<_>, Vec<_>) =
            weighed.into_iter().partition(|one| Some(one.placement.track) == clip.track);
        // Chance can land on the right track too.
        let is_placed = own.iter().any(|one| one.is_at_truth(clip));
        let own = own.first().filter(|_| is_placed).map(|best| best.features);
        let mut seen = std::collections::HashSet::new();
        others.retain(|one| seen.insert(one.placement.track));
        let rivals = others.iter().take(RIVALS).map(|other| other.features).collect();
        Self { is_known: clip.track.is_some(), own, rivals, prior, weights }
    }

    fn examples(&self) -> impl Iterator<Item = Example<CANDIDATE_FEATURES>> {
        let rivals = self.rivals.iter().map(move |&row| Example::new(row, false, RIVAL_WEIGHT));
        let own = self.own.map(|row| Example::new(row, true, KNOWN_SHARE));
        own.into_iter().chain(rivals).map(|example| Example {
            prior: self.prior,
            weight: self.weights[usize::from(example.is_true)] * example.weight,
            ..example
        })
    }

    /// The results with its own track in the catalogue, and without.
    fn results(&self, model: &Model) -> impl Iterator<Item = ContestResult> + use<> {
        let with = self.result(model, self.own.as_ref(), f32::from(self.is_known));
        let without = self.result(model, None, 1.0 - KNOWN_SHARE);
        with.into_iter().chain(without)
    }

    fn result(
        &self,
        model: &Model,
        own: Option<&[f32; CANDIDATE_FEATURES]>,
        weight: f32,
    ) -> Option<ContestResult> {
        let judged = |row| model.candidate.log_odds(row) + self.prior;
        let rivals = self.rivals.iter().map(|row| (judged(row), false));
        let mut all: Vec<_> = rivals.chain(own.map(|row| (judged(row), true))).collect();
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (best, is_right) = *all.first()?;
        let rival = all.get(1).map_or(f32::MIN, |rival| rival.0);
        let weight = self.weights[usize::from(is_right)] * weight;
        Some(ContestResult { best, rival, is_right, weight })
    }
}

/// Makes the odds of the best candidate those of the answer being right, given its rival.
fn calibrate(model: &mut Model, contests: &[Contest]) {
    /// Log odds further than this from the threshold say nothing about it.
    const NEAR: f32 = 6.0;
    let results: Vec<_> = contests.iter().flat_map(|contest| contest.results(model)).collect();
    let example = |result: &ContestResult| Example {
        prior: result.best,
        ..Example::new([internals::doubt(result.rival)], result.is_right, result.weight)
    };
    let near = results.iter().filter(|result| (result.best - MIN_LOG_ODDS).abs() < NEAR);
    let line = train::fit(near.map(example).collect(), REGRESSION);
    model.rival = (-line.direct[0]).max(0.0);
    model.candidate.constant += line.constant;
}
