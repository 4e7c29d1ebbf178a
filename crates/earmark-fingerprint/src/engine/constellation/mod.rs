//! The default engine. Triplets of spectral peaks propose alignments, and a likelihood ratio over
//! all the peaks decides. `docs/constellation.md` explains each stage.
//!
//! ```text
//! samples -> peaks -> triplets -> plan -> scan -> vote -> quick check -> verify -> accept
//!                                 `------------------- one pass -----------------'
//! ```
//!
//! The stages here serve both versions. [`v1`] and [`v2`] join them, and differ in how they pick
//! peaks and weigh them. Times are in frames of 16 ms, and pitches in cents above a band's bottom.

mod band;
mod best;
mod change;
mod clip;
mod company;
mod extract;
mod floor;
mod hits;
mod key;
mod pair;
mod pass;
pub mod peaks;
mod plan;
mod quick;
mod reference;
mod rival;
mod triplet;
pub(crate) mod v1;
pub(crate) mod v2;
mod verify;
mod vote;

/// `count` peaks anywhere in the band and in this many `frames`, in time order.
#[cfg(test)]
fn random_peaks(seed: u64, count: usize, frames: u32) -> Vec<crate::dsp::rank::Peak> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let peak = |_| crate::dsp::rank::Peak {
        quarter: rng.u32(..4 * frames),
        cents: 6000.0 * rng.f32(),
        strength: 3.0 * rng.f32(),
        rank: rng.u8(..reference::RANKS),
    };
    let mut peaks: Vec<_> = (0..count).map(peak).collect();
    peaks.sort_by_key(|peak| peak.quarter);
    peaks
}
