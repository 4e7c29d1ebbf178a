use std::f64::consts::{PI, TAU};

use super::design::window;
use super::polyphase::PhaseTable;
use super::{Resampler, halver};

const SOURCES: [u32; 10] =
    [8000, 11_025, 16_000, 22_050, 32_000, 37_801, 44_100, 48_000, 96_000, 352_800];
const TARGETS: [u32; 6] = [5512, 8000, 11_025, 12_000, 22_050, 44_100];

/// The fraction of the lower Nyquist frequency that the manual promises.
fn pass_band(from: u32, to: u32) -> f64 {
    if to == 12_000 && from > to { 0.89 } else { 0.925 }
}

fn rate_pairs() -> impl Iterator<Item = (u32, u32)> {
    SOURCES.into_iter().flat_map(|from| TARGETS.map(|to| (from, to)))
}

fn resample(input: &[f32], from: u32, to: u32, mut block: impl FnMut() -> usize) -> Vec<f32> {
    let mut resampler = Resampler::new(from, to);
    let mut out = Vec::new();
    let mut rest = input;
    while !rest.is_empty() {
        resampler.input().extend(rest.split_off(..block().min(rest.len())).unwrap());
        resampler.run(&mut out);
    }
    resampler.finish(&mut out);
    out
}

fn tone(hertz: f64, rate: u32) -> Vec<f32> {
    (0..rate / 10).map(|n| (TAU * hertz * f64::from(n) / f64::from(rate)).sin() as f32).collect()
}

fn noise(len: usize) -> Vec<f32> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..len).map(|_| rng.f32() - 0.5).collect()
}

/// The level of the middle half, against a tone at full scale.
fn decibels(samples: &[f32]) -> f32 {
    let middle = &samples[samples.len() / 4..samples.len() * 3 / 4];
    10.0 * (2.0 * middle.iter().map(|x| x * x).sum::<f32>() / middle.len() as f32).log10()
}

/// The same, for what lies in the pass band, minus the bins that a tone at its edge would spill
/// into.
fn pass_band_decibels(samples: &[f32], band: f64) -> f32 {
    const LEN: usize = 512;
    let taper = |n: usize| (TAU / 2.0 * n as f64 / LEN as f64).sin().powi(4) as f32;
    let middle = &samples[(samples.len() - LEN) / 2..];
    let mut frame: Vec<_> = (0..LEN).map(|n| middle[n] * taper(n)).collect();
    let fft = realfft::RealFftPlanner::new().plan_fft_forward(LEN);
    let mut bins = fft.make_output_vec();
    fft.process(&mut frame, &mut bins).unwrap();
    let pass_band = &bins[..(band * LEN as f64 / 2.0) as usize - 3];
    let full_scale = LEN as f32 / 4.0 * (0..LEN).map(|n| taper(n).powi(2)).sum::<f32>();
    10.0 * (pass_band.iter().map(|bin| bin.norm_sqr()).sum::<f32>() / full_scale).log10()
}

#[test]
fn tones_in_the_pass_band_keep_their_level_and_time() {
    for (from, to) in rate_pairs() {
        for step in 1..=20 {
            let hertz =
                f64::from(from.min(to)) / 2.0 * pass_band(from, to) * f64::from(step) / 20.0;
            let out = resample(&tone(hertz, from), from, to, || 1000);
            let error: Vec<_> = out.iter().zip(tone(hertz, to)).map(|(a, b)| a - b).collect();
            assert!(decibels(&error) < -54.0, "{from} to {to}, {hertz} Hz: {}", decibels(&error));
        }
    }
}

#[test]
fn tones_that_would_alias_into_the_pass_band_are_removed() {
    for (from, to) in rate_pairs() {
        let rate = f64::from(to);
        let edge = f64::from(to) / 2.0 * pass_band(from, to);
        let tones = (0..).map(|step| (rate - edge) * 1.03f64.powi(step) + 1.0);
        for hertz in tones.take_while(|&hertz| hertz < f64::from(from) / 2.0) {
            let out = resample(&tone(hertz, from), from, to, || 1000);
            let level = pass_band_decibels(&out, pass_band(from, to));
            assert!(level < -58.0, "{from} to {to}, {hertz} Hz: {level}");
        }
    }
}

#[test]
fn output_does_not_depend_on_block_size() {
    let input = noise(9001);
    let mut rng = fastrand::Rng::with_seed(2);
    for (from, to) in rate_pairs() {
        let whole = resample(&input, from, to, || usize::MAX);
        assert_eq!(whole.len() as u64, (9001 * u64::from(to)).div_ceil(from.into()));
        assert!(whole == resample(&input, from, to, || 1), "{from} to {to}");
        assert!(whole == resample(&input, from, to, || rng.usize(..700)), "{from} to {to}");
    }
}

#[test]
fn equal_rates_change_nothing() {
    assert_eq!(resample(&noise(999), 8000, 8000, || 100), noise(999));
}

fn sample_at(input: &[f32], index: i64) -> f32 {
    usize::try_from(index).ok().and_then(|index| input.get(index)).copied().unwrap_or(0.0)
}

#[test]
fn the_half_band_kernel_equals_a_plain_sum() {
    let input = noise(2000);
    let taps = halver::design(2.0, 0.925);
    for (n, &fast) in (0..).zip(&resample(&input, 16_000, 8000, || 333)) {
        let at = |offset: i64| sample_at(&input, 2 * n + offset);
        let pairs = (1..).step_by(2).zip(&taps);
        assert_eq!(fast, pairs.fold(0.5 * at(0), |sum, (d, tap)| sum + tap * (at(-d) + at(d))));
    }
}

#[test]
fn the_polyphase_kernel_equals_a_plain_sum() {
    let input = noise(2000);
    for (from, to) in [(11_025, 8000), (8000, 44_100), (9451, 8000)] {
        let table = PhaseTable::cached(from.into(), to.into(), pass_band(from, to));
        for (n, &fast) in (0..).zip(&resample(&input, from, to, || 333)) {
            let first = (n * u64::from(from) / u64::from(to)) as i64 + 1 - table.len() as i64 / 2;
            let mut sums = [0.0; 8];
            for (k, tap) in table.taps_at(n).enumerate() {
                sums[k % 8] += tap * sample_at(&input, first + k as i64);
            }
            let [a, b, c, d, e, f, g, h] = sums;
            assert_eq!(fast, ((a + b) + (c + d)) + ((e + f) + (g + h)));
        }
    }
}

#[test]
fn the_designed_taps_equal_a_plain_windowed_sinc() {
    let table = PhaseTable::cached(11_025, 8000, 0.925);
    let cutoff = 0.5 * 8000.0 / 11_025.0;
    let half = table.len() as f64 / 2.0;
    for output in 0..320 {
        let delay = (output * 11_025 % 8000) as f64 / 8000.0;
        for (tap, fast) in table.taps_at(output).enumerate() {
            let time = tap as f64 + 1.0 - half - delay;
            let sinc =
                if time == 0.0 { 2.0 * cutoff } else { (TAU * cutoff * time).sin() / (PI * time) };
            let plain = sinc as f32 * window((time / half) as f32) / window(0.0);
            assert!((fast - plain).abs() < 1e-4, "tap {tap} of output {output}");
        }
    }
}
