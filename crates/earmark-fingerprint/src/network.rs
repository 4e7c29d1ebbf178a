//! A logistic regression with one hidden layer beside it, and its form as text.

use std::fmt;

use multiversion::multiversion;

use crate::dsp::math::{exp, larger, ln};

/// Defines the features of a [`Network`] as a struct of numbers, so that the code and the stored
/// model know each one by the same name.
#[doc(hidden)]
#[macro_export]
macro_rules! named_features {
    (
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident { $($(#[$about:meta])* $feature:ident),* $(,)? }
    ) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy, Default, PartialEq)]
        $visibility struct $name { $($(#[$about])* pub $feature: f32),* }

        impl $name {
            /// The name of each feature, in the order of a row.
            pub const NAMES: &'static [&'static str] = &[$(stringify!($feature)),*];
            /// How many features there are.
            pub const COUNT: usize = Self::NAMES.len();

            /// The features in the form that a network takes.
            #[inline(always)]
            pub fn row(&self) -> [f32; $name::COUNT] {
                [$(self.$feature),*]
            }
        }
    };
}

/// Hidden units.
pub const HIDDEN: usize = 24;
/// The units are added up in this many sums at once.
const LANES: usize = 8;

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
    /// Reads the network called `name`, which must have been fitted on exactly these `features`.
    pub fn parse(text: ModelText<'_>, name: &str, features: &[&str]) -> Result<Self, String> {
        text.check_features(name, features)?;
        let [constant] = text.array(&format!("{name}.constant"))?;
        let network = Self {
            hidden: text.arrays(&format!("{name}.hidden"))?,
            biases: text.array(&format!("{name}.biases"))?,
            outputs: text.array(&format!("{name}.outputs"))?,
            direct: text.numbers(&format!("{name}.direct"))?,
            constant,
        };
        if network.hidden.len() != features.len() || network.direct.len() != features.len() {
            return Err(format!("{name} needs weights for {} features", features.len()));
        }
        Ok(network)
    }

    /// Writes the lines that [`Self::parse`] reads.
    pub fn write(&self, out: &mut dyn fmt::Write, name: &str, features: &[&str]) -> fmt::Result {
        write_line(out, &format!("{name}.features"), features)?;
        for weights in &self.hidden {
            write_line(out, &format!("{name}.hidden"), weights)?;
        }
        write_line(out, &format!("{name}.biases"), &self.biases)?;
        write_line(out, &format!("{name}.outputs"), &self.outputs)?;
        write_line(out, &format!("{name}.direct"), &self.direct)?;
        write_line(out, &format!("{name}.constant"), &[self.constant])
    }

    /// The result for one row. A network that is not fitted yet has no weights, and gives 0.
    #[inline(always)]
    pub fn log_odds<const N: usize>(&self, features: &[f32; N]) -> f32 {
        let mut units = self.biases;
        let mut result = self.constant;
        for ((feature, weights), direct) in features.iter().zip(&self.hidden).zip(&self.direct) {
            for unit in 0..HIDDEN {
                units[unit] += feature * weights[unit];
            }
            result += feature * direct;
        }
        let mut lanes = [0.0; LANES];
        for unit in 0..HIDDEN {
            lanes[unit % LANES] += larger(units[unit], 0.0) * self.outputs[unit];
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

/// Fitted numbers as text. Each line is a name and its values, separated by spaces.
#[derive(Debug, Clone, Copy)]
pub struct ModelText<'a>(pub &'a str);

impl<'a> ModelText<'a> {
    /// Fails unless the part called `name` was fitted on these `features`, in this order.
    pub fn check_features(self, name: &str, features: &[&str]) -> Result<(), String> {
        let stored = self.line(&format!("{name}.features"))?;
        let wanted = features.join(" ");
        if stored != wanted {
            return Err(format!("{name} was fitted on `{stored}`, but the code gives `{wanted}`"));
        }
        Ok(())
    }

    /// The numbers on the line called `name`.
    pub fn numbers(self, name: &str) -> Result<Vec<f32>, String> {
        parse_numbers(name, self.line(name)?)
    }

    /// [`Self::numbers`], of which there must be `N`.
    pub fn array<const N: usize>(self, name: &str) -> Result<[f32; N], String> {
        parse_array(name, self.line(name)?)
    }

    fn arrays<const N: usize>(self, name: &str) -> Result<Vec<[f32; N]>, String> {
        self.lines(name).map(|line| parse_array(name, line)).collect()
    }

    fn line(self, name: &str) -> Result<&'a str, String> {
        self.lines(name).next().ok_or_else(|| format!("{name} is missing"))
    }

    fn lines(self, name: &str) -> impl Iterator<Item = &'a str> {
        self.0.lines().filter_map(move |line| line.strip_prefix(name)?.strip_prefix(' '))
    }
}

fn parse_numbers(name: &str, line: &str) -> Result<Vec<f32>, String> {
    let parse = |word: &str| word.parse().map_err(|_| format!("{name}: {word} is not a number"));
    line.split(' ').map(parse).collect()
}

fn parse_array<const N: usize>(name: &str, line: &str) -> Result<[f32; N], String> {
    parse_numbers(name, line)?.try_into().map_err(|_| format!("{name} needs {N} numbers"))
}

/// Writes one line of a [`ModelText`].
pub fn write_line(
    out: &mut dyn fmt::Write,
    name: &str,
    values: &[impl fmt::Display],
) -> fmt::Result {
    out.write_str(name)?;
    for value in values {
        write!(out, " {value}")?;
    }
    writeln!(out)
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
        network.hidden[0][9] = 1.0;
        network.hidden[1][9] = -1.0;
        network.biases[9] = -1.0;
        network.outputs[9] = 3.0;
        assert_eq!(network.apply(&[[4.0, 1.0], [4.0, 5.0]]), [9.0, 3.0]);
    }

    fn plain_log_odds(network: &Network, features: &[f32]) -> f32 {
        let mut result = network.constant;
        for (feature, weight) in features.iter().zip(&network.direct) {
            result += feature * weight;
        }
        for unit in 0..HIDDEN {
            let terms = features.iter().zip(&network.hidden);
            let sum: f32 = terms.map(|(feature, weights)| feature * weights[unit]).sum();
            result += (network.biases[unit] + sum).max(0.0) * network.outputs[unit];
        }
        result
    }

    #[test]
    fn the_kernel_equals_a_plain_sum() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut random = || -> [f32; HIDDEN] { std::array::from_fn(|_| rng.f32() - 0.5) };
        let network = Network {
            hidden: (0..HIDDEN).map(|_| random()).collect(),
            biases: random(),
            outputs: random(),
            direct: random().to_vec(),
            constant: 0.3,
        };
        let rows: Vec<_> = (0..100).map(|_| random()).collect();
        for (row, fast) in rows.iter().zip(network.apply(&rows)) {
            assert!((fast - plain_log_odds(&network, row)).abs() < 1e-5);
            assert_eq!(fast, network.log_odds(row), "the bits depend on the instructions");
        }
    }
}
