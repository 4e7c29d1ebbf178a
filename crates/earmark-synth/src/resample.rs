//! Band-limited resampling with a windowed sinc.

use std::f64::consts::PI;

/// Zero crossings on each side: a Blackman window this long has a transition of 17% of the band.
const LOBES: f64 = 16.0;
/// Kernels between two samples. Taking the nearest has an error below -55 dB.
const PHASES: usize = 1024;
/// The fraction of the band that is kept, so that the transition causes almost no aliasing.
const PASSBAND: f64 = 0.9;

/// Reads `input` at every `step`th sample.
pub(crate) fn resample(input: &[f32], step: f64) -> Vec<f32> {
    if step == 1.0 {
        return input.to_vec();
    }
    let cutoff = PASSBAND / step.max(1.0);
    let half = ((LOBES / cutoff).ceil() as usize).next_multiple_of(2);
    let taps = 2 * half;
    let mut kernels = Vec::with_capacity(PHASES * taps);
    for phase in 0..PHASES {
        for tap in 1..=taps {
            let distance = tap as f64 - half as f64 - phase as f64 / PHASES as f64;
            kernels.push(windowed_sinc(distance, cutoff, half as f64));
        }
    }
    let padded = [&vec![0.0; half - 1], input, &vec![0.0; half + 2]].concat();
    (0..(input.len() as f64 / step).round() as usize)
        .map(|n| {
            let position = (n as f64 * step * PHASES as f64 + 0.5) as usize;
            dot(&padded[position / PHASES..][..taps], &kernels[position % PHASES * taps..][..taps])
        })
        .collect()
}

/// The kernel at `distance` samples from its centre, under a Blackman window that ends at `half`.
fn windowed_sinc(distance: f64, cutoff: f64, half: f64) -> f32 {
    let angle = PI * distance * cutoff;
    let edge = PI * distance / half;
    let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
    (cutoff * sinc * (0.42 + 0.5 * edge.cos() + 0.08 * (2.0 * edge).cos())) as f32
}

/// Four sums at once, since a single one waits on every addition.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let a = a.as_chunks::<4>().0;
    let b = b.as_chunks::<4>().0;
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums[0] += a[0] * b[0];
        sums[1] += a[1] * b[1];
        sums[2] += a[2] * b[2];
        sums[3] += a[3] * b[3];
    }
    sums[0] + sums[1] + sums[2] + sums[3]
}
