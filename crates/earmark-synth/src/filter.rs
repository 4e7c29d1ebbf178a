//! Second-order filters, by the bilinear transform.

use std::f64::consts::TAU;

pub(crate) struct Biquad {
    forward: [f64; 3],
    back: [f64; 2],
    state: [f64; 2],
}

#[derive(Clone, Copy)]
pub(crate) enum Pass {
    Low,
    High,
    Band,
}

impl Biquad {
    pub fn new(pass: Pass, hertz: f64, q: f64, rate: u32) -> Self {
        let (sin, cos) = (TAU * (hertz / f64::from(rate)).min(0.49)).sin_cos();
        let alpha = sin / (2.0 * q);
        let forward = match pass {
            Pass::Low => [(1.0 - cos) / 2.0, 1.0 - cos, (1.0 - cos) / 2.0],
            Pass::High => [(1.0 + cos) / 2.0, -1.0 - cos, (1.0 + cos) / 2.0],
            Pass::Band => [alpha, 0.0, -alpha],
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
