//! The search within a radius among hashes, as a grid in the shared index. Each coordinate has five
//! bits in the key and two more in the detail.

use crate::index::{DetailFilter, IndexEntry, Probe};

const CELL_BITS: u32 = 5;
const FINE_BITS: u32 = 2;
const FINE_MASK: u32 = (1 << FINE_BITS) - 1;
pub(super) const KEY_BITS: u32 = 4 * CELL_BITS;
/// Hashes match when no coordinate differs by more.
const RADIUS: f32 = 0.01;

fn step(coordinate: f32) -> u32 {
    const STEPS: u32 = 1 << (CELL_BITS + FINE_BITS);
    ((coordinate * STEPS as f32) as u32).min(STEPS - 1)
}

pub(super) fn entry(hash: [f32; 4], position: u32) -> IndexEntry {
    let mut key = 0;
    let mut detail = 0;
    for (axis, step) in (0..).zip(hash.map(step)) {
        key |= step >> FINE_BITS << (axis * CELL_BITS);
        detail |= (step & FINE_MASK) << (axis * FINE_BITS);
    }
    IndexEntry { key, detail: detail as u8, position }
}

/// Appends probes that find every hash near `hash`, and a few that are just too far.
pub(super) fn probes(hash: [f32; 4], probes: &mut Vec<Probe>) {
    let start = probes.len();
    probes.push(Probe { first: 0, last: 0, filter: DetailFilter::ANY });
    for (axis, coordinate) in (0..).zip(hash) {
        let low = step(coordinate - RADIUS);
        let high = step(coordinate + RADIUS);
        let narrowed = |probe: Probe, from: u32, to: u32| {
            let key = probe.first | from >> FINE_BITS << (axis * CELL_BITS);
            let mask = (FINE_MASK << (axis * FINE_BITS)) as u8;
            let fine = (from & FINE_MASK) as u8..=(to & FINE_MASK) as u8;
            Probe { first: key, last: key, filter: probe.filter.with(axis as usize, mask, fine) }
        };
        // The radius is under half a cell, so it reaches at most two.
        let end_of_cell = low | FINE_MASK;
        for at in start..probes.len() {
            if high > end_of_cell {
                probes.push(narrowed(probes[at], end_of_cell + 1, high));
            }
            probes[at] = narrowed(probes[at], low, high.min(end_of_cell));
        }
    }
}

pub(super) fn are_near(a: [f32; 4], b: [f32; 4]) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= RADIUS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_probe_has_the_key_of_any_hash_within_the_radius() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let stored = [(); 4].map(|()| (rng.f32() * 1.1 - 0.05).clamp(0.0, 1.0));
            let heard = stored.map(|x| (x + (rng.f32() * 2.0 - 1.0) * RADIUS).clamp(0.0, 1.0));
            let mut all = Vec::new();
            let IndexEntry { key, .. } = entry(stored, 0);
            probes(heard, &mut all);
            assert_eq!(all.iter().filter(|probe| probe.first == key).count(), 1);
            assert!(key < 1 << KEY_BITS && all.len() <= 16);
        }
    }
}
