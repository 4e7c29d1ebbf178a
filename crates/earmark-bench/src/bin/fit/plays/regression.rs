//! Logistic regression, by Newton's method on one weight at a time.

/// The sign that a weight must have. More evidence must never lower the odds, whatever the few
/// false candidates of a training set happen to look like.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sign {
    Any,
    Positive,
    Negative,
}

/// One case to learn from.
pub struct Example<'a> {
    pub inputs: &'a [f64],
    pub is_true: bool,
    /// How many cases it counts as.
    pub weight: f64,
}

/// A weight costs this much of the log likelihood, times half its square.
const RIDGE: f64 = 0.05;
const ROUNDS: usize = 3000;
/// Bounds a step, which is too long where the likelihood is flat.
const MAX_STEP: f64 = 0.5;

/// Gives log odds from some of the inputs.
pub struct Regression {
    /// The place of an input, and its weight.
    pub weights: Vec<(usize, f64)>,
}

impl Regression {
    /// `terms` are the places of the inputs to use, each with the sign of its weight.
    pub fn fit(terms: &[(usize, Sign)], examples: &[Example<'_>]) -> Self {
        let mut weights: Vec<_> = terms.iter().map(|&(place, _)| (place, 0.0)).collect();
        let mut log_odds = vec![0.0; examples.len()];
        for _ in 0..ROUNDS {
            for ((place, weight), (_, sign)) in weights.iter_mut().zip(terms) {
                let wanted = *weight + newton_step(*place, *weight, examples, &log_odds);
                let allowed = match sign {
                    Sign::Any => wanted,
                    Sign::Positive => wanted.max(0.0),
                    Sign::Negative => wanted.min(0.0),
                };
                for (log_odds, example) in log_odds.iter_mut().zip(examples) {
                    *log_odds += (allowed - *weight) * example.inputs[*place];
                }
                *weight = allowed;
            }
        }
        Self { weights }
    }

    pub fn log_odds(&self, inputs: &[f64]) -> f64 {
        self.weights.iter().map(|&(place, weight)| weight * inputs[place]).sum()
    }
}

fn newton_step(place: usize, weight: f64, examples: &[Example<'_>], log_odds: &[f64]) -> f64 {
    let mut slope = -RIDGE * weight;
    let mut curvature = RIDGE;
    for (example, log_odds) in examples.iter().zip(log_odds) {
        let chance = 1.0 / (1.0 + (-log_odds).exp());
        let input = example.inputs[place];
        slope += example.weight * input * (f64::from(example.is_true) - chance);
        curvature += example.weight * input * input * chance * (1.0 - chance);
    }
    (slope / curvature).clamp(-MAX_STEP, MAX_STEP)
}

#[test]
fn the_odds_of_each_group_are_learnt_unless_a_sign_forbids_it() {
    let example = |inputs, is_true, weight| Example { inputs, is_true, weight };
    // Odds of 1 to 3 without the second input, and of 3 to 1 with it.
    let examples = [
        example(&[1.0, 0.0], true, 100.0),
        example(&[1.0, 0.0], false, 300.0),
        example(&[1.0, 1.0], true, 300.0),
        example(&[1.0, 1.0], false, 100.0),
    ];
    let free = Regression::fit(&[(0, Sign::Any), (1, Sign::Positive)], &examples);
    assert!((free.log_odds(&[1.0, 1.0]) - 3f64.ln()).abs() < 0.01);
    let bound = Regression::fit(&[(0, Sign::Any), (1, Sign::Negative)], &examples);
    assert!(bound.log_odds(&[1.0, 1.0]).abs() < 0.01);
}
