//! Reads a recording between its samples, with a windowed sinc.

use std::f64::consts::PI;
use std::sync::LazyLock;

use multiversion::multiversion;

use super::{RATE, TimeMap};
use crate::Result;
use crate::library::scratch::SpooledAudio;

const TAPS: usize = 32;
/// Positions are rounded to this fraction of a sample, for an error 55 dB down at 7 kHz.
const PHASES: usize = 512;
/// Positions are fixed-point numbers with this many bits after the point.
const FRACTION_BITS: u32 = 40;
const LANES: usize = 8;

static KERNELS: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| (0..=PHASES).map(kernel).collect());

fn kernel(phase: usize) -> [f32; TAPS] {
    std::array::from_fn(|tap| {
        let distance = (tap + 1) as f64 - (TAPS / 2) as f64 - phase as f64 / PHASES as f64;
        let sinc = if distance == 0.0 { 1.0 } else { (PI * distance).sin() / (PI * distance) };
        (sinc * (PI * distance / TAPS as f64).cos().powi(2)) as f32
    })
}

/// The `count` samples of A that `line` puts beside B's samples from number `first` on.
pub(super) fn read_beside(
    a: &SpooledAudio,
    line: TimeMap,
    first: i64,
    count: usize,
) -> Result<Vec<f32>> {
    let position = line.offset * f64::from(RATE) + first as f64 * line.speed;
    let start = position.floor() as i64;
    let fraction = position - position.floor();
    let length = (count as f64 * line.speed) as usize + TAPS + 2;
    let samples = a.read(start + 1 - TAPS as i64 / 2, length)?;
    let mut out = vec![0.0; count];
    if line.speed == 1.0 {
        delay(&samples, &KERNELS[(fraction * PHASES as f64).round() as usize], &mut out);
    } else {
        let fixed = |samples: f64| (samples * (1_u64 << FRACTION_BITS) as f64) as u64;
        resample(&samples, &KERNELS, fixed(fraction), fixed(line.speed), &mut out);
    }
    Ok(out)
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn delay(samples: &[f32], kernel: &[f32; TAPS], out: &mut [f32]) {
    // A piece stays in the processor's cache while every tap is added to it.
    const PIECE: usize = 2048;
    for (number, piece) in out.chunks_mut(PIECE).enumerate() {
        for (tap, weight) in kernel.iter().enumerate() {
            for (sum, sample) in piece.iter_mut().zip(&samples[number * PIECE + tap..]) {
                *sum += sample * weight;
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn resample(samples: &[f32], kernels: &[[f32; TAPS]], start: u64, step: u64, out: &mut [f32]) {
    for (number, slot) in (0..).zip(out) {
        let position = start + number * step;
        let phase = (position % (1 << FRACTION_BITS) * PHASES as u64) >> (FRACTION_BITS - 1);
        let kernel = &kernels[phase.div_ceil(2) as usize];
        let near = &samples[(position >> FRACTION_BITS) as usize..][..TAPS];
        let mut sums = [0.0; LANES];
        for group in (0..TAPS).step_by(LANES) {
            for lane in 0..LANES {
                sums[lane] += near[group + lane] * kernel[group + lane];
            }
        }
        *slot = sums.iter().sum();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::test_signals::spooled;

    #[test]
    fn a_tone_is_read_between_its_samples() {
        let tone = |sample: f64| 0.5 * (sample * 1.3).sin() as f32;
        let spool = spooled(&(0..8000).map(|number| tone(number.into())).collect::<Vec<_>>());
        for speed in [1.0, 0.97, 1.0601] {
            let line = TimeMap { offset: 0.012_34, speed };
            for (number, sample) in (100..).zip(read_beside(&spool, line, 100, 5000).unwrap()) {
                let position = line.offset * f64::from(RATE) + f64::from(number) * speed;
                assert!((sample - tone(position)).abs() < 2e-3, "{speed} {number}");
            }
        }
    }
}
