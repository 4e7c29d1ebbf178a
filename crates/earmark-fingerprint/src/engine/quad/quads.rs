//! From peaks to quads, and their hashes.

use std::ops::RangeInclusive;

use super::MAX_CHANGE;
use super::peaks::GRID;
use crate::engine::shared::points::{GridPoint, keep_strongest};

/// Seconds after the root: 0.8 wide, and centred on 1.3.
pub(super) const REFERENCE_ZONE: RangeInclusive<f64> = 0.9..=1.7;
/// It holds a reference's zone at any tempo.
pub(super) const QUERY_ZONE: RangeInclusive<f64> =
    0.9 / (1.0 + MAX_CHANGE)..=1.7 / (1.0 - MAX_CHANGE);
/// Music has fewer peaks in a zone. It bounds the work on any input.
const MAX_IN_ZONE: usize = 48;

/// The root A, the inner peaks C and D, and the far corner B, in time order.
#[derive(Debug, Clone, Copy)]
pub(super) struct Quad(pub [GridPoint; 4]);

/// A quad, by the numbers of its peaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct QuadChoice {
    pub root: u32,
    /// How many peaks after the root the others come.
    pub steps: [u8; 3],
}

impl QuadChoice {
    /// `None` unless C and D lie in the rectangle from A up to B.
    pub fn quad(self, peak: impl Fn(usize) -> Option<GridPoint>) -> Option<Quad> {
        let after = |step: u8| peak(self.root as usize + usize::from(step));
        let [c, d, b] = self.steps.map(after);
        let [a, c, d, b] = [after(0)?, c?, d?, b?];
        let is_inside = |p: GridPoint| a.place < p.place && p.place <= b.place;
        let in_order = a.time < c.time && c.time <= d.time && d.time <= b.time;
        (in_order && is_inside(c) && is_inside(d)).then_some(Quad([a, c, d, b]))
    }
}

impl Quad {
    /// Where C and D are, if A is at (0, 0) and B at (1, 1).
    pub fn hash(&self) -> [f32; 4] {
        let [a, c, d, b] = self.0;
        let along = |p: GridPoint| (p.time - a.time) as f32 / (b.time - a.time) as f32;
        let up = |p: GridPoint| f32::from(p.place - a.place) / f32::from(b.place - a.place);
        [along(c), up(c), along(d), up(d)]
    }
}

/// For each second, the `density` strongest quads with a root in it, the strongest first.
pub(super) fn choose(
    peaks: &[GridPoint],
    zone: RangeInclusive<f64>,
    density: usize,
) -> Vec<Vec<QuadChoice>> {
    let second_of = |peak: &GridPoint| GRID.seconds(peak.time) as u32;
    let mut first = 0;
    let mut all = Vec::new();
    let of_second = |roots: &[GridPoint]| {
        all.clear();
        (first..first + roots.len()).for_each(|root| of_root(peaks, root, &zone, &mut all));
        first += roots.len();
        keep_strongest(&mut all, density, |(strength, _)| *strength);
        all.iter().map(|(_, choice)| *choice).collect()
    };
    peaks.chunk_by(|a, b| second_of(a) == second_of(b)).map(of_second).collect()
}

fn of_root(
    peaks: &[GridPoint],
    root: usize,
    zone: &RangeInclusive<f64>,
    all: &mut Vec<(u16, QuadChoice)>,
) {
    let a = peaks[root];
    let delay = |peak: &GridPoint| GRID.seconds(peak.time - a.time);
    let in_zone: Vec<_> = (peaks[root..].iter().zip(0..=u8::MAX))
        .take_while(|(peak, _)| delay(peak) <= *zone.end())
        .filter(|(peak, _)| delay(peak) >= *zone.start() && peak.place > a.place)
        .take(MAX_IN_ZONE)
        .collect();
    let mut inside = Vec::new();
    for (at, &(b, b_step)) in in_zone.iter().enumerate() {
        inside.clear();
        inside.extend(in_zone[..at].iter().filter(|(peak, _)| peak.place <= b.place));
        for (at, &&(d, d_step)) in inside.iter().enumerate() {
            all.extend(inside[..at].iter().map(|&&(c, c_step)| {
                let strength = [&a, b, c, d].iter().map(|peak| u16::from(peak.level)).sum();
                (strength, QuadChoice { root: root as u32, steps: [c_step, d_step, b_step] })
            }));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hashes(peaks: &[(u32, u16)], zone: RangeInclusive<f64>) -> Vec<[f32; 4]> {
        let peaks: Vec<_> =
            peaks.iter().map(|&(time, place)| GridPoint { time, place, level: 0 }).collect();
        let quad = |choice: &QuadChoice| choice.quad(|at| peaks.get(at).copied()).unwrap();
        choose(&peaks, zone, 9).iter().flatten().map(|choice| quad(choice).hash()).collect()
    }

    #[test]
    fn a_hash_is_the_same_at_any_tempo_and_pitch() {
        // The peak at 260 is above the far corner, and that at 350 below the root.
        let peaks = [(0, 100), (240, 300), (260, 900), (300, 200), (350, 50), (400, 500)];
        let changed = peaks.map(|(time, place)| (7 + time * 13 / 10, place * 8 / 10));
        assert_eq!(hashes(&peaks, REFERENCE_ZONE), [[0.6, 0.5, 0.75, 0.25]]);
        assert_eq!(hashes(&changed, QUERY_ZONE), [[0.6, 0.5, 0.75, 0.25]]);
    }
}
