//! Filters of the first and second order.

use std::f64::consts::TAU;

/// A low-pass whose level falls with the square root of its corner, as one part of pink noise.
pub(crate) struct OnePole {
    input_weight: f32,
    /// The fraction of `state` that is left after a sample.
    keep: f32,
    state: f32,
}

impl OnePole {
    pub fn new(hertz: f64, rate: u32) -> Self {
        let keep = (-TAU * hertz / f64::from(rate)).exp();
        Self { input_weight: ((1.0 - keep) / hertz.sqrt()) as f32, keep: keep as f32, state: 0.0 }
    }

    #[inline]
    pub fn next(&mut self, input: f32) -> f32 {
        self.state = self.state * self.keep + input * self.input_weight;
        self.state
    }
}

/// A second-order filter, designed by the bilinear transform.
pub(crate) struct SecondOrder {
    forward: [f64; 3],
    back: [f64; 2],
    state: [f64; 2],
}

#[derive(Clone, Copy)]
pub(crate) enum Passband {
    Low,
    High,
    Band,
}

impl SecondOrder {
    pub fn new(pass: Passband, hertz: f64, q: f64, rate: u32) -> Self {
        let (sin, cos) = (TAU * (hertz / f64::from(rate)).min(0.49)).sin_cos();
        let alpha = sin / (2.0 * q);
        let forward = match pass {
            Passband::Low => [(1.0 - cos) / 2.0, 1.0 - cos, (1.0 - cos) / 2.0],
            Passband::High => [(1.0 + cos) / 2.0, -1.0 - cos, (1.0 + cos) / 2.0],
            Passband::Band => [alpha, 0.0, -alpha],
        };
        Self {
            forward: forward.map(|b| b / (1.0 + alpha)),
            back: [-2.0 * cos, 1.0 - alpha].map(|a| a / (1.0 + alpha)),
            state: [0.0; 2],
        }
    }

    #[inline]
    pub fn next(&mut self, input: f64) -> f64 {
        let output = self.forward[0] * input + self.state[0];
        self.state[0] = self.forward[1] * input - self.back[0] * output + self.state[1];
        // The tiny constant keeps a tail from decaying into slow subnormal numbers.
        self.state[1] = self.forward[2] * input - self.back[1] * output + 1e-60;
        output
    }
}
