//! The offset vote for engines that allow a change of tempo and pitch. The hits of a true match lie
//! on a line of track time against query time, and agree on the pitch.

use std::cmp::Reverse;

use super::vote::densest;
use crate::{Alignment, TrackId};

/// The coarse vote tries tempos this far apart, in nepers.
const TEMPO_STEP: f64 = 0.02;
/// Seconds by which offsets may differ in the coarse vote, beside what its tempo's error causes.
const COARSE_SPREAD: f64 = 0.2;
/// A fit looks this many seconds from the line that it is given…
const OFFSET_REACH: f64 = 0.3;
/// …and this far from its tempo, in at most this many steps each way.
const TEMPO_REACH: f64 = 0.025;
const MAX_SLOPES: i32 = 60;
/// Square seconds. Pairings that are closer than about a second give a better tempo individually
/// than their slope does.
const OWN_TEMPO_WEIGHT: f64 = 0.3;
/// More hits than this in one track are a drone or malicious input, and add nothing.
const MAX_PER_TRACK: usize = 50_000;
const TICKS_PER_SECOND: f64 = 1000.0;

/// A feature of a query that is paired with a feature of a track.
#[derive(Debug, Clone, Copy)]
pub struct Pairing {
    /// Seconds.
    pub query: f64,
    pub track: f64,
    /// The estimate from this pairing alone, in nepers.
    pub tempo: f64,
    pub pitch: f64,
}

/// How far the pairings of a true match stray from its alignment, in the units of [`Pairing`].
pub struct LineTolerance {
    pub seconds: f64,
    pub tempo: f64,
    pub pitch: f64,
}

impl LineTolerance {
    /// A rough alignment for each of the `max` tracks with the most hits on one line, if at least `min`.
    pub fn propose(
        &self,
        mut hits: Vec<(TrackId, Pairing)>,
        seconds: f64,
        (min, max): (usize, usize),
    ) -> Vec<(TrackId, Alignment)> {
        hits.sort_by_key(|hit| hit.0);
        let mut lines: Vec<_> = (hits.chunk_by(|a, b| a.0 == b.0))
            .filter(|hits| hits.len() >= min)
            .filter_map(|hits| Some((hits[0].0, self.vote(hits, seconds)?)))
            .filter(|(_, (count, _))| *count >= min)
            .collect();
        lines.sort_by_key(|(_, (count, _))| Reverse(*count));
        lines.into_iter().take(max).map(|(track, (_, line))| (track, line)).collect()
    }

    fn vote(&self, hits: &[(TrackId, Pairing)], seconds: f64) -> Option<(usize, Alignment)> {
        let centre = seconds / 2.0;
        let pitch_step = 2.0 * self.pitch;
        let cells = |value: f64, reach: f64, step: f64| {
            ((value - reach) / step).round() as i16..=((value + reach) / step).round() as i16
        };
        let tempo_of = |cell: i16| (f64::from(cell) * TEMPO_STEP).exp();
        let mut votes = Vec::new();
        for (_, hit) in hits.iter().take(MAX_PER_TRACK) {
            for tempo in cells(hit.tempo, self.tempo, TEMPO_STEP) {
                let time = ticks(hit.track + (centre - hit.query) * tempo_of(tempo));
                let pitches = cells(hit.pitch, self.pitch, pitch_step);
                votes.extend(pitches.map(|pitch| ((tempo, pitch), time)));
            }
        }
        votes.sort_unstable();
        let spread = ticks(COARSE_SPREAD + centre * TEMPO_STEP);
        let mut times = Vec::new();
        let tallies = votes.chunk_by(|a, b| a.0 == b.0).filter_map(|votes| {
            times.clear();
            times.extend(votes.iter().map(|vote| vote.1));
            Some((votes[0].0, densest(&times, spread)?))
        });
        let ((tempo, pitch), (time, count)) =
            tallies.max_by_key(|&((tempo, _), (_, count))| (count, -tempo.abs()))?;
        let tempo = tempo_of(tempo);
        let pitch = (f64::from(pitch) * pitch_step).exp();
        let offset = time as f64 / TICKS_PER_SECOND - centre * tempo;
        Some((count, Alignment { offset, tempo, pitch }))
    }

    /// Seconds by which a pairing may miss the line given to [`Self::fit`], and still count.
    pub fn reach(seconds: f64) -> f64 {
        OFFSET_REACH + seconds * TEMPO_REACH / 2.0
    }

    /// The alignment near `rough` that most of `pairings` agree with.
    pub fn fit(&self, pairings: &[Pairing], rough: Alignment, seconds: f64) -> Alignment {
        let loose = Self {
            seconds: Self::reach(seconds),
            tempo: self.tempo + TEMPO_REACH,
            pitch: 2.5 * self.pitch,
        };
        let near: Vec<_> = pairings.iter().copied().filter(loose.agrees_with(rough)).collect();
        let step = (self.seconds / seconds).max(TEMPO_REACH / f64::from(MAX_SLOPES));
        let steps = (TEMPO_REACH / step) as i32;
        let lines = (-steps..=steps).filter_map(|slope| {
            let tempo = rough.tempo + f64::from(slope) * step;
            let mut offsets: Vec<_> =
                near.iter().map(|p| ticks(p.track - p.query * tempo)).collect();
            offsets.sort_unstable();
            let (offset, count) = densest(&offsets, ticks(2.0 * self.seconds))?;
            let offset = offset as f64 / TICKS_PER_SECOND;
            Some(((count, -slope.abs()), Alignment { offset, tempo, ..rough }))
        });
        let Some((_, line)) = lines.max_by_key(|line| line.0) else { return rough };
        let on_line = Self { seconds: self.seconds, ..loose }.agrees_with(line);
        let line = self.regress(near.iter().copied().filter(on_line).collect()).unwrap_or(line);
        self.regress(near.into_iter().filter(self.agrees_with(line)).collect()).unwrap_or(line)
    }

    pub fn agrees_with(&self, line: Alignment) -> impl Fn(&Pairing) -> bool + use<> {
        let &Self { seconds, tempo, pitch } = self;
        let own_tempo = line.tempo.ln();
        let own_pitch = line.pitch.ln();
        move |pairing| {
            (pairing.track - line.track_time(pairing.query)).abs() <= seconds
                && (pairing.tempo - own_tempo).abs() <= tempo
                && (pairing.pitch - own_pitch).abs() <= pitch
        }
    }

    /// Least squares. A change too small to be significant is reported as none.
    fn regress(&self, pairings: Vec<Pairing>) -> Option<Alignment> {
        let mean = |of: &dyn Fn(&Pairing) -> f64| {
            pairings.iter().map(of).sum::<f64>() / pairings.len() as f64
        };
        let query = mean(&|p| p.query);
        let track = mean(&|p| p.track);
        let variance = mean(&|p| (p.query - query).powi(2)) + OWN_TEMPO_WEIGHT;
        let covariance = mean(&|p| (p.query - query) * (p.track - track));
        let tempo = (covariance + OWN_TEMPO_WEIGHT * mean(&|p| p.tempo).exp()) / variance;
        let drift = (tempo - 1.0).abs() * variance.sqrt();
        let tempo = if drift < self.seconds / 10.0 { 1.0 } else { tempo };
        let pitch = mean(&|p| p.pitch);
        let pitch = if pitch.abs() < self.pitch / 10.0 { 1.0 } else { pitch.exp() };
        Some(Alignment { offset: track - query * tempo, tempo, pitch }).filter(|a| a.is_plausible())
    }
}

fn ticks(seconds: f64) -> i64 {
    i64::from((seconds * TICKS_PER_SECOND) as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_found_among_twenty_times_as_many_chance_hits() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut about = |centre: f64, reach: f64| centre + (2.0 * rng.f64() - 1.0) * reach;
        let mut hits = Vec::new();
        for number in 0..1050 {
            let query = about(30.0, 30.0);
            let [track, tempo, pitch] = match number % 21 {
                0 => [about(100.0 + 1.13 * query, 0.02), about(0.122, 0.03), about(-0.05, 0.005)],
                _ => [about(150.0, 150.0), about(0.0, 0.2), about(0.0, 0.2)],
            };
            hits.push((TrackId(1), Pairing { query, track, tempo, pitch }));
        }
        let tolerance = LineTolerance { seconds: 0.05, tempo: 0.04, pitch: 0.01 };
        let pairings: Vec<_> = hits.iter().map(|hit| hit.1).collect();
        let [(_, rough)] = tolerance.propose(hits, 60.0, (3, 5))[..] else { panic!() };
        let Alignment { offset, tempo, pitch } = tolerance.fit(&pairings, rough, 60.0);
        assert!((offset - 100.0).abs() < 0.02 && (tempo - 1.13).abs() < 5e-4, "{offset} {tempo}");
        assert!((pitch.ln() + 0.05).abs() < 0.002, "{pitch}");
    }
}
