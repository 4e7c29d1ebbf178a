//! The power spectrum of real samples, by a complex transform of half their length.
//!
//! A library's real transform would unfold the halves in one pass and leave the squaring to
//! another. Doing both at once with SIMD saves a third of the time.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use multiversion::multiversion;

use super::fft::{self, Complex32, Fft};

const LANES: usize = 8;

/// Cached by length. A plan costs more to make than a short clip costs to transform.
static PLANS: LazyLock<Mutex<BTreeMap<usize, Arc<SpectrumPlan>>>> = LazyLock::new(Mutex::default);

struct SpectrumPlan {
    fft: Arc<dyn Fft<f32>>,
    /// The twiddle factor of each bin from 1 to a quarter of the length.
    cosines: Vec<f32>,
    sines: Vec<f32>,
}

#[derive(Clone)]
pub(super) struct PowerSpectrum {
    plan: Arc<SpectrumPlan>,
    /// Even samples are the real parts, and odd ones the imaginary.
    buffer: Vec<Complex32>,
    scratch: Vec<Complex32>,
    power: Vec<f32>,
}

impl PowerSpectrum {
    pub fn new(length: usize) -> Self {
        assert!(length.is_multiple_of(4 * LANES), "no SIMD transform of {length} samples");
        let mut plans = PLANS.lock().unwrap_or_else(PoisonError::into_inner);
        let plan = plans.entry(length).or_insert_with(|| {
            let turns = (1..=length / 4).map(|bin| (TAU * bin as f64 / length as f64).sin_cos());
            let (sines, cosines) = turns.map(|(sin, cos)| (sin as f32, cos as f32)).unzip();
            Arc::new(SpectrumPlan { fft: fft::forward(length / 2), cosines, sines })
        });
        Self {
            buffer: vec![Complex32::ZERO; length / 2],
            scratch: vec![Complex32::ZERO; plan.fft.get_inplace_scratch_len()],
            power: vec![0.0; length / 2 + 1],
            plan: Arc::clone(plan),
        }
    }

    /// The buffer to put the samples in.
    pub fn input(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.buffer)
    }

    /// The squared magnitudes, not normalised, from bin 0 to half the length.
    pub fn compute(&mut self) -> &[f32] {
        self.plan.fft.process_with_scratch(&mut self.buffer, &mut self.scratch);
        let Complex32 { re, im } = self.buffer[0];
        let half = self.buffer.len();
        let (below, above) = self.power[1..].split_at_mut(half / 2);
        unfold(&self.plan, &self.buffer, below, above);
        // Both halves end with the middle bin.
        self.power.copy_within(half / 2 + 1.., half / 2);
        self.power[0] = (re + im) * (re + im);
        self.power[half] = (re - im) * (re - im);
        &self.power
    }
}

/// Each bin and its mirror image give the spectra of the even and the odd samples, and those give
/// the power of both bins.
#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn unfold(plan: &SpectrumPlan, folded: &[Complex32], below: &mut [f32], above: &mut [f32]) {
    let count = plan.cosines.len();
    let lower = &folded[1..][..count];
    let upper = &folded[count..][..count];
    let cosines = &plan.cosines[..count];
    let sines = &plan.sines[..count];
    let below = &mut below[..count];
    let above = &mut above[..count];
    for at in 0..count {
        let a = lower[at];
        let b = upper[count - 1 - at];
        let even = (a.re + b.re, a.im - b.im);
        let odd = (a.im + b.im, b.re - a.re);
        let re = cosines[at] * odd.0 + sines[at] * odd.1;
        let im = cosines[at] * odd.1 - sines[at] * odd.0;
        below[at] = 0.25 * Complex32::new(even.0 + re, even.1 + im).norm_sqr();
        above[count - 1 - at] = 0.25 * Complex32::new(even.0 - re, even.1 - im).norm_sqr();
    }
}
