//! Flattens the spectrum, by subtracting from each sample what the 40 before it predict.

use multiversion::multiversion;

const POLES: usize = 40;
/// Samples, about a second. The predictor is fitted again to each block…
const BLOCK: usize = 10_000;
/// …which makes up this fraction of the statistics, so that it follows the room and not the notes.
const BLOCK_SHARE: f64 = 0.125;
/// Added noise, at -60 dB, keeps the fit stable for a pure tone.
const NOISE: f64 = 1e-6;
const LANES: usize = 32;

pub(super) struct PredictiveWhitener {
    /// The last [`POLES`] samples of the block before, then those of the current one.
    held: Vec<f32>,
    correlations: [f64; POLES + 1],
    white: Vec<f32>,
}

impl PredictiveWhitener {
    pub fn new() -> Self {
        Self { held: vec![0.0; POLES], correlations: [0.0; POLES + 1], white: Vec::new() }
    }

    pub fn push(&mut self, mut samples: &[f32], mut each: impl FnMut(&[f32])) {
        while let Some((last, rest)) = samples.split_at_checked(POLES + BLOCK - self.held.len()) {
            self.held.extend_from_slice(last);
            self.flush(&mut each);
            samples = rest;
        }
        self.held.extend_from_slice(samples);
    }

    /// Whitens what is held as a block, however short.
    pub fn flush(&mut self, mut each: impl FnMut(&[f32])) {
        let block = &self.held[POLES..];
        for (lag, smoothed) in self.correlations.iter_mut().enumerate() {
            *smoothed += BLOCK_SHARE * (correlation(block, lag) - *smoothed);
        }
        self.white.clear();
        self.white.extend_from_slice(block);
        subtract(&predictor(&self.correlations), &self.held, &mut self.white);
        each(&self.white);
        self.held.drain(..self.white.len());
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn correlation(block: &[f32], lag: usize) -> f64 {
    let (late, late_rest) = block.get(lag..).unwrap_or_default().as_chunks::<LANES>();
    let mut sums = [0.0f64; LANES];
    for (late, early) in late.iter().zip(block.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] += f64::from(late[lane] * early[lane]);
        }
    }
    let rest = late_rest.iter().zip(&block[late.len() * LANES..]);
    sums.into_iter().chain(rest.map(|(late, early)| f64::from(late * early))).sum()
}

/// The weights of the samples 1, 2, 3… before, by the Levinson-Durbin recursion.
fn predictor(correlations: &[f64; POLES + 1]) -> [f32; POLES] {
    let mut weights = [0.0; POLES];
    let mut error = correlations[0] * (1.0 + NOISE);
    for order in 0..POLES {
        let explained: f64 = (0..order).map(|at| weights[at] * correlations[order - at]).sum();
        let reflection = (correlations[order + 1] - explained) / error;
        if reflection.is_nan() || reflection.abs() >= 1.0 {
            break;
        }
        let before = weights;
        (0..order).for_each(|at| weights[at] -= reflection * before[order - 1 - at]);
        weights[order] = reflection;
        error *= 1.0 - reflection * reflection;
    }
    weights.map(|weight| weight as f32)
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn subtract(weights: &[f32; POLES], held: &[f32], white: &mut [f32]) {
    for (at, weight) in weights.iter().enumerate() {
        for (sample, earlier) in white.iter_mut().zip(&held[POLES - 1 - at..]) {
            *sample -= weight * earlier;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resonance_is_removed_and_its_source_is_left() {
        let mut rng = fastrand::Rng::with_seed(1);
        let source: Vec<f32> = (0..5 * BLOCK).map(|_| rng.f32() - 0.5).collect();
        let ringing = source.iter().scan((0.0, 0.0), |(last, before), sample| {
            (*last, *before) = (sample + 1.6 * *last - 0.9 * *before, *last);
            Some(*last)
        });
        let mut white = Vec::new();
        PredictiveWhitener::new()
            .push(&ringing.collect::<Vec<_>>(), |block| white.extend_from_slice(block));
        let left: Vec<_> = white.iter().zip(&source).map(|(white, own)| white - own).collect();
        assert!(correlation(&left, 0) < 0.01 * correlation(&source, 0));
    }

    #[test]
    fn the_kernels_equal_plain_sums() {
        let mut rng = fastrand::Rng::with_seed(1);
        let held: Vec<_> = (0..333).map(|_| rng.f32() - 0.5).collect();
        for lag in [0, 1, POLES, 400] {
            let products = (lag..held.len()).map(|at| f64::from(held[at] * held[at - lag]));
            assert!((correlation(&held, lag) - products.sum::<f64>()).abs() < 1e-9);
        }
        let weights = std::array::from_fn(|_| rng.f32() - 0.5);
        let mut white = held[POLES..].to_vec();
        subtract(&weights, &held, &mut white);
        for (at, fast) in (POLES..).zip(white) {
            let predicted: f32 = (1..=POLES).map(|lag| weights[lag - 1] * held[at - lag]).sum();
            assert!((fast - (held[at] - predicted)).abs() < 1e-5);
        }
    }
}
