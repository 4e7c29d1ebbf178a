//! A logistic regression with one hidden layer beside it.

use multiversion::multiversion;

use crate::dsp::math::{exp, larger, ln};

/// Hidden units.
pub const HIDDEN: usize = 24;

/// Gives the logarithm of some odds from a row of features.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Network {
    /// For each feature, its weight in each hidden unit.
    pub hidden: Vec<[f32; HIDDEN]>,
    /// What each unit starts from. A unit's value is its sum, or 0 if that is negative.
    pub biases: [f32; HIDDEN],
    /// The weight of each unit in the result.
    pub outputs: [f32; HIDDEN],
    /// The weight of each feature in the result.
    pub direct: Vec<f32>,
    /// What the result starts from.
    pub constant: f32,
}

impl Network {
    /// The result for one row.
    #[inline(always)]
    pub fn log_odds<const N: usize>(&self, features: &[f32; N]) -> f32 {
        let (mut units, mut result) = (self.biases, self.constant);
        for ((feature, weights), direct) in features.iter().zip(&self.hidden).zip(&self.direct) {
            for unit in 0..HIDDEN {
                units[unit] += feature * weights[unit];
            }
            result += feature * direct;
        }
        let mut lanes = [0.0; 8];
        for unit in 0..HIDDEN {
            lanes[unit % 8] += larger(units[unit], 0.0) * self.outputs[unit];
        }
        result + lanes.iter().sum::<f32>()
    }

    /// The result for each row.
    pub fn apply<const N: usize>(&self, rows: &[[f32; N]]) -> Vec<f32> {
        let mut results = vec![0.0; rows.len()];
        apply(self, rows, &mut results);
        results
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn apply<const N: usize>(network: &Network, rows: &[[f32; N]], results: &mut [f32]) {
    for (row, result) in rows.iter().zip(results) {
        *result = network.log_odds(row);
    }
}

/// The probability that has these log odds.
#[inline]
pub fn sigmoid(log_odds: f32) -> f32 {
    1.0 / (1.0 + exp(-log_odds))
}

/// A smooth `max(x, 0)`.
#[inline]
pub fn softplus(x: f32) -> f32 {
    x.max(0.0) + ln(1.0 + exp(-x.abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_counts_only_while_its_sum_is_positive() {
        let mut network = Network {
            hidden: vec![[0.0; HIDDEN]; 2],
            direct: vec![0.5, 0.0],
            constant: 1.0,
            ..Network::default()
        };
        // 1 + x / 2 + 3 max(x - y - 1, 0)
        (network.hidden[0][9], network.hidden[1][9]) = (1.0, -1.0);
        (network.biases[9], network.outputs[9]) = (-1.0, 3.0);
        assert_eq!(network.apply(&[[4.0, 1.0], [4.0, 5.0]]), [9.0, 3.0]);
    }
}
