//! Fits a [`Network`] to weighted examples, by gradient descent with Adam on the logistic loss.

use earmark_core::internals::{HIDDEN, Network, sigmoid};
use fastrand::Rng;

const BATCH: usize = 256;

#[derive(Clone, Copy)]
pub struct Example<const N: usize> {
    pub features: [f32; N],
    pub is_true: bool,
    pub weight: f32,
    /// Log odds that are known beforehand, and added to the network's.
    pub prior: f32,
}

impl<const N: usize> Example<N> {
    pub fn new(features: [f32; N], is_true: bool, weight: f32) -> Self {
        Self { features, is_true, weight, prior: 0.0 }
    }
}

#[derive(Clone, Copy)]
pub struct Settings {
    /// Without the hidden layer it is a logistic regression.
    pub is_linear: bool,
    pub batches: usize,
    pub rate: f32,
    /// Pulls the hidden layer toward nothing, so that rare examples are not learned by heart.
    pub decay: f32,
    /// The share of false examples that may be true after all, such as a clip of a copy.
    pub mislabelled: f32,
}

/// The weights as one list of rows, so that one loop updates them: a row for each feature, then the
/// biases, the outputs, and the direct weights with the constant last.
type Rows = Vec<[f32; HIDDEN]>;

pub fn fit<const N: usize>(mut examples: Vec<Example<N>>, settings: Settings) -> Network {
    let scales = standardise(&mut examples);
    let mut rng = Rng::with_seed(1);
    let mut weights: Rows = vec![[0.0; HIDDEN]; N + 2 + (N + 1).div_ceil(HIDDEN)];
    if !settings.is_linear {
        let spread = 2.0 / (N as f32).sqrt();
        weights[..N + 2].as_flattened_mut().fill_with(|| spread * (rng.f32() - 0.5));
    }
    let zeros = vec![[0.0; HIDDEN]; weights.len()];
    let mut gradient = zeros.clone();
    let mut mean = zeros.clone();
    let mut square = zeros;
    let mut next = examples.len();
    for step in 1..=settings.batches {
        gradient.fill([0.0; HIDDEN]);
        for _ in 0..BATCH.min(examples.len()) {
            if next == examples.len() {
                rng.shuffle(&mut examples);
                next = 0;
            }
            add_gradient(&examples[next], &weights, settings.mislabelled, &mut gradient);
            next += 1;
        }
        let rate = settings.rate
            * (1.0 - step as f32 / settings.batches as f32)
            * (step as f32 / 100.0).min(1.0);
        let moments = mean.as_flattened_mut().iter_mut().zip(square.as_flattened_mut());
        let all = weights.as_flattened_mut().iter_mut().zip(gradient.as_flattened()).zip(moments);
        for (at, ((weight, gradient), (mean, square))) in all.enumerate() {
            let decay = if at / HIDDEN < N || at / HIDDEN == N + 1 { settings.decay } else { 0.0 };
            let gradient = gradient / BATCH as f32 + decay * *weight;
            *mean = 0.9 * *mean + 0.1 * gradient + 1e-20;
            *square = 0.995 * *square + 0.005 * gradient * gradient + 1e-20;
            *weight -= rate * *mean / (square.sqrt() + 1e-7);
            // A unit that decays away would end in subnormal numbers, which are slow.
            *weight = if weight.abs() < 1e-12 { 0.0 } else { *weight };
        }
    }
    network(&weights, &scales)
}

fn add_gradient<const N: usize>(
    example: &Example<N>,
    weights: &Rows,
    mislabelled: f32,
    gradient: &mut Rows,
) {
    let mut units = weights[N];
    let outputs = &weights[N + 1];
    let direct = weights[N + 2..].as_flattened();
    let mut log_odds = example.prior + direct[N];
    for ((feature, row), direct) in example.features.iter().zip(weights).zip(direct) {
        (0..HIDDEN).for_each(|unit| units[unit] += feature * row[unit]);
        log_odds += feature * direct;
    }
    units = units.map(|unit| unit.max(0.0));
    log_odds += units.iter().zip(outputs).map(|(unit, output)| unit * output).sum::<f32>();
    let chance = sigmoid(log_odds.clamp(-25.0, 25.0));
    let against = sigmoid(-log_odds.clamp(-25.0, 25.0));
    let error = match example.is_true {
        true => -against,
        false => chance * against / (against + mislabelled),
    } * example.weight;
    let back: [f32; HIDDEN] =
        std::array::from_fn(|unit| if units[unit] > 0.0 { error * outputs[unit] } else { 0.0 });
    let (hidden, direct) = gradient.split_at_mut(N + 2);
    let features = example.features.iter().chain(&[1.0]);
    for ((feature, row), direct) in features.zip(&mut *hidden).zip(direct.as_flattened_mut()) {
        (0..HIDDEN).for_each(|unit| row[unit] += feature * back[unit]);
        *direct += feature * error;
    }
    (0..HIDDEN).for_each(|unit| hidden[N + 1][unit] += error * units[unit]);
}

/// Gives every feature a mean of 0 and a deviation of 1, and returns what they were.
fn standardise<const N: usize>(examples: &mut [Example<N>]) -> [(f32, f32); N] {
    let mut sums = [(0.0, 0.0); N];
    for example in &*examples {
        for ((sum, squares), &feature) in sums.iter_mut().zip(&example.features) {
            *sum += f64::from(feature);
            *squares += f64::from(feature * feature);
        }
    }
    let count = examples.len().max(1) as f64;
    let scales = sums.map(|(sum, squares)| {
        let mean = sum / count;
        (mean as f32, (squares / count - mean * mean).max(1e-3).sqrt() as f32)
    });
    for example in examples {
        for (feature, (mean, deviation)) in example.features.iter_mut().zip(scales) {
            *feature = (*feature - mean) / deviation;
        }
    }
    scales
}

/// The network that takes features as they were before [`standardise`].
fn network(weights: &Rows, scales: &[(f32, f32)]) -> Network {
    let count = scales.len();
    let direct = weights[scales.len() + 2..].as_flattened();
    let biases = weights[count];
    let outputs = weights[count + 1];
    let constant = direct[count];
    let mut network = Network { biases, outputs, constant, ..Network::default() };
    for ((row, direct), (mean, deviation)) in weights.iter().zip(direct).zip(scales) {
        let row = row.map(|weight| rounded(weight / deviation));
        let direct = rounded(direct / deviation);
        (0..HIDDEN).for_each(|unit| network.biases[unit] -= row[unit] * mean);
        network.constant -= direct * mean;
        network.hidden.push(row);
        network.direct.push(direct);
    }
    network.biases = network.biases.map(rounded);
    network.outputs = network.outputs.map(rounded);
    network
}

fn rounded(weight: f32) -> f32 {
    (weight * 1e4).round() / 1e4 + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fitted(is_linear: bool, log_odds: impl Fn(f32) -> f32) -> Network {
        let mut rng = Rng::with_seed(2);
        let example = |_| {
            let x = 10.0 + 4.0 * rng.f32();
            Example::new([x], rng.f32() < sigmoid(log_odds(x)), 1.0)
        };
        let settings =
            Settings { is_linear, batches: 800, rate: 0.03, decay: 0.0, mislabelled: 0.0 };
        fit((0..20_000).map(example).collect(), settings)
    }

    #[test]
    fn it_finds_the_odds_that_made_the_examples() {
        let line = fitted(true, |x| 1.5 * (x - 12.0));
        assert!((line.direct[0] - 1.5).abs() < 0.1 && line.log_odds(&[12.0]).abs() < 0.1);
        let valley = fitted(false, |x| 2.0 * (x - 12.0).abs() - 2.0);
        for (x, expected) in [(10.5, 1.0), (12.0, -2.0), (13.5, 1.0)] {
            assert!((valley.log_odds(&[x]) - expected).abs() < 0.35, "at {x}");
        }
    }
}
