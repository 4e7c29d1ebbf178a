//! Finds a block of B in A, by cross-correlation with the phase transform (Knapp and Carter, 1976).
//!
//! Every frequency counts the same, so neither equalisation nor a loud note widens the peak.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use earmark_fingerprint::unstable::dsp::fft::{self, Fft};
use earmark_fingerprint::unstable::dsp::stft::hann;
use num_complex::Complex32;

use super::interpolation::read_beside;
use super::{Line, RATE, energy, sample_count, seconds};
use crate::Result;
use crate::library::scratch::Spool;

/// Samples in a block: half a second.
pub(super) const BLOCK: usize = 8192;
/// A block is looked for this many samples either side of where it is expected.
const REACH: usize = BLOCK / 2;
const LENGTH: usize = BLOCK + 2 * REACH;
/// 50 Hz to 4 kHz, where every codec keeps the waveform.
const BINS: Range<usize> = 50 * LENGTH / RATE as usize..4000 * LENGTH / RATE as usize;
/// The highest of a block's lags reaches about 4 standard deviations by chance.
const MIN_STRENGTH: f64 = 7.0;
/// Samples over which the ends of A's section are faded, so that they do not act as clicks.
const FADE: usize = 512;

struct Plan {
    fft: Arc<dyn Fft<f32>>,
    window: Arc<[f32]>,
    fade: Arc<[f32]>,
}

static PLAN: LazyLock<Plan> =
    LazyLock::new(|| Plan { fft: fft::forward(LENGTH), window: hann(BLOCK), fade: hann(2 * FADE) });

/// How well a block of B fits A, at each lag from an expected alignment.
pub(super) struct Correlation {
    /// B's time at the centre of the block's energy.
    time: f64,
    expected: Line,
    /// In standard deviations of chance, from `-REACH` on. Inverted polarity counts the same.
    strengths: Vec<f32>,
}

/// One moment in both recordings.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    pub a_time: f64,
    pub b_time: f64,
    pub strength: f64,
}

impl Peak {
    pub fn is_clear(&self) -> bool {
        self.strength >= MIN_STRENGTH
    }

    /// The line of this speed that goes through it.
    pub fn line(&self, speed: f64) -> Line {
        Line { offset: self.a_time - self.b_time * speed, speed }
    }
}

impl Correlation {
    /// For the block of B that is centred on `time`. `None` if either recording is silent there.
    pub fn at(a: &Spool, b: &Spool, expected: Line, time: f64) -> Result<Option<Self>> {
        let (plan, first) = (&*PLAN, sample_count(time) as i64 - BLOCK as i64 / 2);
        let mut block = b.read(first, BLOCK)?;
        let mut around = read_beside(a, expected, first - REACH as i64, LENGTH)?;
        block.iter_mut().zip(&*plan.window).for_each(|(sample, weight)| *sample *= weight);
        for (number, weight) in plan.fade[..FADE].iter().enumerate() {
            around[number] *= weight;
            around[LENGTH - 1 - number] *= weight;
        }
        if energy(&block) == 0.0 || energy(&around) == 0.0 {
            return Ok(None);
        }
        let steps = block.windows(2).map(|pair| (pair[1] - pair[0]).powi(2));
        let (moment, total) = (steps.zip(0_u16..)).fold(
            (0.0, f32::MIN_POSITIVE),
            |(moment, total), (energy, number)| {
                (moment + energy * f32::from(number), total + energy)
            },
        );
        let time = (first as f64 + f64::from(moment / total)) / f64::from(RATE);

        // One complex transform takes both signals, as its real and its imaginary part.
        block.resize(LENGTH, 0.0);
        let mut both: Vec<_> =
            around.iter().zip(&block).map(|(&a, &b)| Complex32::new(a, b)).collect();
        plan.fft.process(&mut both);
        let mut cross = vec![Complex32::ZERO; LENGTH];
        for bin in BINS {
            let (own, mirrored) = (both[bin], both[LENGTH - bin].conj());
            let product = (own + mirrored).conj() * (own - mirrored) * -Complex32::I;
            cross[bin] = product / product.norm_sqr().sqrt().max(f32::MIN_POSITIVE);
        }
        plan.fft.process(&mut cross);
        let scale = (2.0 / BINS.len() as f32).sqrt();
        let strengths = cross[..=2 * REACH].iter().map(|sum| sum.re.abs() * scale).collect();
        Ok(Some(Self { time, expected, strengths }))
    }

    /// The best fit at any lag.
    pub fn best(&self) -> Peak {
        self.best_within(self.expected, seconds(REACH))
    }

    /// The best fit within `tolerance` seconds of `line`. Its strength is 0 if that is out of reach.
    pub fn best_within(&self, line: Line, tolerance: f64) -> Peak {
        let expected = self.expected.a_time(self.time);
        let centre = (line.a_time(self.time) - expected) / self.expected.speed + seconds(REACH);
        let [first, end] = [-tolerance, tolerance].map(|away| sample_count(centre + away));
        let lags = first.max(1)..(end + 1).min(2 * REACH);
        let Some(lag) = lags.max_by(|&x, &y| self.strengths[x].total_cmp(&self.strengths[y]))
        else {
            return Peak { a_time: expected, b_time: self.time, strength: 0.0 };
        };
        let [before, top, after] =
            [lag - 1, lag, lag + 1].map(|lag| f64::from(self.strengths[lag]));
        let curvature = (2.0 * top - before - after).max(f64::EPSILON);
        let fraction = (0.5 * (after - before) / curvature).clamp(-0.5, 0.5);
        let shift = (lag as f64 + fraction - REACH as f64) / f64::from(RATE);
        Peak { a_time: self.expected.a_time(self.time + shift), b_time: self.time, strength: top }
    }
}
