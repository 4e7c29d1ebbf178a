//! Complex short-time spectra of two signals, and the inverse transform.

use std::sync::{Arc, LazyLock};

use earmark_fingerprint::unstable::dsp::fft::{self, Fft};
use num_complex::Complex32;

use earmark_fingerprint::unstable::dsp::stft::hann;

/// Samples in a frame: 32 ms, in bins of 31.25 Hz.
pub(super) const FRAME: usize = 512;
pub(super) const HOP: usize = FRAME / 2;
/// Up to 7.3 kHz, above which the resampler lets aliases through.
pub(super) const BINS: usize = 234;

pub(super) type Spectrum = [Complex32; BINS];

static FFT: LazyLock<Arc<dyn Fft<f32>>> = LazyLock::new(|| fft::forward(FRAME));
static WINDOW: LazyLock<Arc<[f32]>> = LazyLock::new(|| hann(FRAME));

/// The same moment of both recordings.
pub(super) struct Frame {
    pub a: Spectrum,
    pub b: Spectrum,
}

pub(super) fn analyse(a: &[f32], b: &[f32]) -> Vec<Frame> {
    let (window, mut both) = (&**WINDOW, [Complex32::ZERO; FRAME]);
    let mut scratch = vec![Complex32::ZERO; FFT.get_inplace_scratch_len()];
    let frame = |(a, b): (&[f32], &[f32])| {
        // One complex transform takes both signals, as its real and its imaginary part.
        for (number, slot) in both.iter_mut().enumerate() {
            *slot = Complex32::new(a[number], b[number]) * window[number];
        }
        FFT.process_with_scratch(&mut both, &mut scratch);
        let mirrored = |bin: usize| both[(FRAME - bin) % FRAME].conj();
        Frame {
            a: std::array::from_fn(|bin| (both[bin] + mirrored(bin)) * 0.5),
            b: std::array::from_fn(|bin| (both[bin] - mirrored(bin)) * Complex32::new(0.0, -0.5)),
        }
    };
    a.windows(FRAME).zip(b.windows(FRAME)).step_by(HOP).map(frame).collect()
}

/// Overlap-add. Hann windows that overlap by half add up to one.
pub(super) fn synthesise(spectra: &[Spectrum]) -> Vec<f32> {
    let mut samples = vec![0.0; (spectra.len() + 1) * HOP];
    let mut scratch = vec![Complex32::ZERO; FFT.get_inplace_scratch_len()];
    for (number, spectrum) in spectra.iter().enumerate() {
        let mut frame = [Complex32::ZERO; FRAME];
        frame.iter_mut().zip(spectrum).for_each(|(slot, bin)| *slot = bin.conj());
        frame[0] *= 0.5;
        FFT.process_with_scratch(&mut frame, &mut scratch);
        for (sample, value) in samples[number * HOP..].iter_mut().zip(frame) {
            *sample += value.re * (2.0 / FRAME as f32);
        }
    }
    samples
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_signal_comes_back_from_its_own_spectra() {
        let tone = |step: f32| (0..2048).map(|n| (n as f32 * step).sin()).collect::<Vec<_>>();
        let (a, b) = (tone(0.3), tone(1.1));
        let frames = analyse(&a, &b);
        let (of_a, of_b): (Vec<_>, Vec<_>) = frames.iter().map(|frame| (frame.a, frame.b)).unzip();
        for (original, again) in [(a, synthesise(&of_a)), (b, synthesise(&of_b))] {
            assert!((HOP..2048 - HOP).all(|n| (original[n] - again[n]).abs() < 1e-3));
        }
    }
}
