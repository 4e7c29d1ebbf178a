//! Finds the trace that a codec's frames leave in one copy, and asks whether the other has it too.
//!
//! AAC, MP3 and Vorbis code the real part of a complex spectrum (the MDCT), and round its weak values
//! to zero. In frames that lie exactly where the codec's did, the phases then avoid the real axis.
//! Anywhere else they are random. A copy inherits the traces of its source, but a source cannot have
//! the trace of its copy.

use std::f32::consts::PI;
use std::sync::{Arc, LazyLock};

use earmark_fingerprint::unstable::dsp::fft::{self, Fft};
use earmark_support::span::Span;
use num_complex::Complex32;

use super::interpolation::read_beside;
use super::{AlignedSpan, RATE, TimeMap, energy};
use crate::Result;
use crate::library::scratch::SpooledAudio;

/// The audio is resampled so that a codec's frames are this many samples apart.
const HOP: usize = 384;
/// Hertz. Above this, the resampler and the interpolation leave errors of their own.
const MAX_HERTZ: f64 = 7000.0;
/// The window is tried in this many places of a hop. Between them, only the phases are turned.
const WINDOW_PLACES: usize = 4;
/// They are turned in steps of this fraction of a sample, which is about 20 degrees.
const STEPS_PER_SAMPLE: usize = 8;
/// The level of the residual is measured in bands of this many bins, about as wide as a codec's.
const BAND_BINS: usize = 8;
/// Standard errors. The best of some thousand positions reaches about 4 by chance.
const CHANCE: f32 = 4.5;
/// A trace that is at most this fraction of the other copy's was not inherited from it.
const MAX_FOREIGN_SHARE: f32 = 0.25;
/// One that is at least this fraction was. In between, two encodings of one master look the same as a
/// trace that a later codec has worn down.
const MIN_INHERITED_SHARE: f32 = 0.8;

/// The frames of a codec.
struct Framing {
    /// From one to the next.
    seconds: f64,
    /// The direction of its trace. MP3's filter bank turns it by a right angle.
    direction: Complex32,
}

const AAC_DIRECTION: Complex32 = Complex32::new(-1.0, 0.0);
const MP3_DIRECTION: Complex32 = Complex32::new(0.0, -1.0);
/// The long frames of Vorbis are those of AAC.
const FRAMINGS: [Framing; 4] = [
    Framing { seconds: 1024.0 / 44_100.0, direction: AAC_DIRECTION },
    Framing { seconds: 1024.0 / 48_000.0, direction: AAC_DIRECTION },
    Framing { seconds: 576.0 / 44_100.0, direction: MP3_DIRECTION },
    Framing { seconds: 576.0 / 48_000.0, direction: MP3_DIRECTION },
];

struct FramingPlan {
    fft: Arc<dyn Fft<f32>>,
    /// A sine window, which also moves every bin up by half of its width, as the MDCT's are.
    window: Vec<Complex32>,
}

static PLAN: LazyLock<FramingPlan> = LazyLock::new(|| {
    let angle = |sample: f32| PI * sample / (2 * HOP) as f32;
    let weight = |sample: f32| Complex32::from_polar(angle(sample + 0.5).sin(), -angle(sample));
    let window = (0..2 * HOP).map(|sample| weight(sample as f32)).collect();
    FramingPlan { fft: fft::forward(2 * HOP), window }
});

/// The evidence in `section` that B was made from A and not the reverse, in standard errors.
pub(super) fn evidence(a: &SpooledAudio, b: &SpooledAudio, section: &AlignedSpan) -> Result<f64> {
    let mut evidence = 0.0;
    for framing in &FRAMINGS {
        let speed = framing.seconds * f64::from(RATE) / HOP as f64;
        let count = (section.span.length() / framing.seconds) as usize * HOP;
        let read = |audio, offset| read_beside(audio, TimeMap { offset, speed }, 0, count);
        let in_a = read(a, section.line.a_time(section.span.start))?;
        let in_b = read(b, section.span.start)?;
        let trace = framing.clearest_trace(&packed(&in_a, &in_b));
        evidence += trace.map_or(0.0, |trace| trace.evidence());
    }
    Ok(evidence.into())
}

/// A as the real part, at B's level, and B as the imaginary part.
fn packed(a: &[f32], b: &[f32]) -> Vec<Complex32> {
    let product: f32 = a.iter().zip(b).map(|(a, b)| a * b).sum();
    let gain = product / energy(a).max(f32::MIN_POSITIVE);
    a.iter().zip(b).map(|(a, b)| Complex32::new(gain * a, *b)).collect()
}

/// What one position of the frames shows, in standard errors.
#[derive(Debug, Clone, Copy)]
struct FrameTrace {
    in_a: f32,
    in_b: f32,
    /// B's trace less A's. The music cancels out of it, so it is far more exact than either.
    surplus: f32,
}

impl FrameTrace {
    fn evidence(&self) -> f32 {
        let size = (self.surplus.abs() - CHANCE).max(0.0);
        let weaker = self.in_a.min(self.in_b);
        let stronger = self.in_a.max(self.in_b);
        if weaker <= CHANCE.max(MAX_FOREIGN_SHARE * stronger) {
            size.copysign(self.surplus)
        } else if weaker >= MIN_INHERITED_SHARE * stronger {
            size.copysign(self.in_a - self.in_b)
        } else {
            0.0
        }
    }
}

impl Framing {
    /// The position at which the traces of the two differ most.
    fn clearest_trace(&self, both: &[Complex32]) -> Option<FrameTrace> {
        let bins = (2.0 * MAX_HERTZ * self.seconds) as usize;
        let mut peaks = Vec::new();
        for start in (0..HOP).step_by(HOP / WINDOW_PLACES) {
            let phases = PairPhases::of(both.get(start..)?, bins);
            let (delay, surplus) = phases.surplus.peak()?;
            let trace = FrameTrace {
                in_a: phases.a.at(delay).norm(),
                in_b: phases.b.at(delay).norm(),
                surplus: surplus.norm().copysign((surplus / self.direction).re),
            };
            peaks.push(trace);
        }
        peaks.into_iter().max_by(|x, y| x.surplus.abs().total_cmp(&y.surplus.abs()))
    }
}

struct PairPhases {
    a: PhaseSums,
    b: PhaseSums,
    surplus: PhaseSums,
}

impl PairPhases {
    fn of(both: &[Complex32], bins: usize) -> Self {
        let empty = || PhaseSums { bins: vec![Complex32::ZERO; bins], power: 0.0 };
        let mut phases = Self { a: empty(), b: empty(), surplus: empty() };
        let mut spectrum = Vec::new();
        let mut scratch = vec![Complex32::ZERO; PLAN.fft.get_inplace_scratch_len()];
        for frame in both.windows(2 * HOP).step_by(HOP) {
            spectrum.clear();
            spectrum.extend(frame.iter().zip(&PLAN.window).map(|(sample, weight)| sample * weight));
            PLAN.fft.process_with_scratch(&mut spectrum, &mut scratch);
            for band in 0..bins / BAND_BINS {
                phases.add_band(&spectrum, band * BAND_BINS);
            }
        }
        phases
    }

    /// Adds the band of a packed `spectrum` that starts at bin `first`.
    fn add_band(&mut self, spectrum: &[Complex32], first: usize) {
        let unpack = |bin: usize| {
            let mirrored = spectrum[2 * HOP - 1 - bin].conj();
            (spectrum[bin] + mirrored, (mirrored - spectrum[bin]) * Complex32::I)
        };
        let values: [_; BAND_BINS] = std::array::from_fn(|number| unpack(first + number));
        let residual: f32 = values.iter().map(|(a, b)| (b - a).norm_sqr()).sum();
        let noise = residual / BAND_BINS as f32 + f32::MIN_POSITIVE;
        // Doubling makes both ends of an axis alike. A value that is lost in the noise counts less.
        let doubled_phase = |value: Complex32| value * value / (value.norm_sqr() + noise);
        for (bin, (a, b)) in (first..).zip(values) {
            let a = doubled_phase(a);
            let b = doubled_phase(b);
            self.a.add(bin, a);
            self.b.add(bin, b);
            self.surplus.add(bin, b - a);
        }
    }
}

/// Doubled phases, added up over the frames.
struct PhaseSums {
    bins: Vec<Complex32>,
    /// Of all that was added.
    power: f64,
}

impl PhaseSums {
    fn add(&mut self, bin: usize, phase: Complex32) {
        self.bins[bin] += phase;
        self.power += f64::from(phase.norm_sqr());
    }

    /// The sum over all bins, in standard errors, if the frames started `delay` samples later.
    fn at(&self, delay: f32) -> Complex32 {
        // The MDCT counts its phases from a quarter of the way into the window.
        let angle = 2.0 * PI * (delay / HOP as f32 - 0.5);
        let turn = Complex32::cis(angle);
        let sum = self.bins.iter().rfold(Complex32::ZERO, |sum, bin| sum * turn + bin);
        let standard_error = (self.power / 2.0).sqrt() as f32;
        sum * Complex32::cis(angle / 2.0) / standard_error.max(f32::MIN_POSITIVE)
    }

    /// The largest sum that is nearer to this place of the window than to the next, and its delay.
    fn peak(&self) -> Option<(f32, Complex32)> {
        let steps = HOP / WINDOW_PLACES * STEPS_PER_SAMPLE;
        let delay_at = |step: usize| (step as f32 - steps as f32 / 2.0) / STEPS_PER_SAMPLE as f32;
        let sums = (0..steps).map(delay_at).map(|delay| (delay, self.at(delay)));
        sums.max_by(|(_, x), (_, y)| x.norm_sqr().total_cmp(&y.norm_sqr()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::test_signals::{noise, shaped, sum};

    /// Noise has no gaps in its spectrum, so only the frames can tell a copy of it.
    fn music() -> Vec<f32> {
        noise(1, 2.0, 0.1)
    }

    /// Through an MDCT whose frames start at sample `first`, with its values rounded to `step`.
    fn coded(samples: &[f32], first: usize, step: f32) -> Vec<f32> {
        let basis = |bin: usize, sample: usize| {
            let time = sample as f64 + 0.5;
            let radians = std::f64::consts::PI / HOP as f64;
            let wave = (radians * (time + HOP as f64 / 2.0) * (bin as f64 + 0.5)).cos();
            ((2.0 / HOP as f64).sqrt() * (radians * time / 2.0).sin() * wave) as f32
        };
        let mut output = samples.to_vec();
        for bin in 0..HOP / 4 {
            let wave: Vec<_> = (0..2 * HOP).map(|sample| basis(bin, sample)).collect();
            for start in (first..samples.len() - 2 * HOP).step_by(HOP) {
                let value: f32 = wave.iter().zip(&samples[start..]).map(|(x, y)| x * y).sum();
                // As in a codec, the zone that becomes zero is wider than a step.
                let error = (value / step + 0.3_f32.copysign(value)).trunc() * step - value;
                output[start..].iter_mut().zip(&wave).for_each(|(out, x)| *out += error * x);
            }
        }
        output
    }

    fn evidence_of(a: &[f32], b: &[f32]) -> f32 {
        let framing = Framing { seconds: HOP as f64 / 8.0 / MAX_HERTZ, direction: AAC_DIRECTION };
        framing.clearest_trace(&packed(a, b)).unwrap().evidence()
    }

    #[test]
    fn the_file_with_a_trace_of_its_own_is_the_copy_at_any_position_gain_and_polarity() {
        for (first, gain) in [(0, 1.0), (50, 0.2), (333, -1.0)] {
            let copy = shaped(&coded(&music(), first, 0.08), |_| gain);
            assert!(evidence_of(&music(), &copy) > 3.0, "{first}");
            assert!(evidence_of(&copy, &music()) < -3.0, "{first}");
        }
    }

    #[test]
    fn the_file_that_has_inherited_most_of_a_trace_is_the_copy() {
        let source = coded(&noise(1, 8.0, 0.1), 0, 0.12);
        assert!(evidence_of(&source, &sum(&source, &noise(2, 8.0, 0.012))) > 3.0);
    }

    #[test]
    fn noise_leaves_no_trace() {
        assert_eq!(evidence_of(&music(), &sum(&music(), &noise(2, 2.0, 0.02))), 0.0);
    }

    #[test]
    fn a_far_deeper_trace_marks_the_copy_and_one_twice_as_deep_tells_nothing() {
        let beside_forty = |in_a| FrameTrace { in_a, in_b: 40.0, surplus: 30.0 }.evidence();
        assert!(beside_forty(8.0) > 0.0);
        assert_eq!(beside_forty(20.0), 0.0);
    }
}
