//! The five verdicts on an answer, and the measures that their counts give.

use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum AnswerClass {
    TruePositive,
    TrueNegative,
    FalseNegative,
    FalsePositive,
    FalseAccept,
}

impl AnswerClass {
    pub fn code(self) -> &'static str {
        match self {
            Self::TruePositive => "tp",
            Self::TrueNegative => "tn",
            Self::FalseNegative => "fn",
            Self::FalsePositive => "fp",
            Self::FalseAccept => "fa",
        }
    }
}

/// Queries by their verdicts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    /// True positives: the right track.
    pub tp: u64,
    /// True negatives: no answer, for a held-back track.
    pub tn: u64,
    /// False negatives: no answer, for a stored track.
    pub r#fn: u64,
    /// False positives: another track, for a stored one.
    pub fp: u64,
    /// False accepts: any track, for a held-back one.
    pub fa: u64,
}

/// A proportion from 0 to 1, with its 95% interval by the adjusted Wald method (Agresti and Coull
/// 1998).
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The measured proportion.
    pub value: f64,
    /// The interval's lower limit.
    pub low: f64,
    /// The interval's upper limit.
    pub high: f64,
}

impl Estimate {
    fn of(successes: u64, trials: u64) -> Option<Self> {
        let successes = successes as f64;
        let trials = trials as f64;
        let centre = (successes + 2.0) / (trials + 4.0);
        let margin = 2.0 * (centre * (1.0 - centre) / (trials + 4.0)).sqrt();
        let low = (centre - margin).max(0.0);
        let high = (centre + margin).min(1.0);
        (trials > 0.0).then(|| Self { value: successes / trials, low, high })
    }
}

impl Counts {
    pub(crate) fn add(&mut self, verdict: AnswerClass) {
        *match verdict {
            AnswerClass::TruePositive => &mut self.tp,
            AnswerClass::TrueNegative => &mut self.tn,
            AnswerClass::FalseNegative => &mut self.r#fn,
            AnswerClass::FalsePositive => &mut self.fp,
            AnswerClass::FalseAccept => &mut self.fa,
        } += 1;
    }

    /// tp / (tp + fp + fa)
    pub fn precision(&self) -> Option<Estimate> {
        Estimate::of(self.tp, self.tp + self.fp + self.fa)
    }

    /// tp / (tp + fp + fn)
    pub fn recall(&self) -> Option<Estimate> {
        Estimate::of(self.tp, self.stored())
    }

    /// tn / (tn + fa)
    pub fn specificity(&self) -> Option<Estimate> {
        Estimate::of(self.tn, self.held_back())
    }

    /// The harmonic mean of precision and recall. It equals 2J / (1 + J) for the proportion J = tp
    /// / (tp + 2 fp + fa + fn), whose interval it takes.
    pub fn f_measure(&self) -> Option<Estimate> {
        let share = Estimate::of(self.tp, self.stored() + self.fp + self.fa)?;
        let f_of = |j: f64| 2.0 * j / (1.0 + j);
        Some(Estimate { value: f_of(share.value), low: f_of(share.low), high: f_of(share.high) })
    }

    /// The sensitivity d′ = Z(recall) − Z(false-accept rate). A rate of 0 or 1 in N queries is
    /// taken as 1/2N or 1 − 1/2N (Macmillan and Creelman 1991).
    pub fn d_prime(&self) -> Option<f64> {
        Some(z_score(self.tp, self.stored())? - z_score(self.fa, self.held_back())?)
    }

    /// The response bias c = −(Z(recall) + Z(false-accept rate)) / 2. Above 0, the system leans
    /// towards "unknown".
    pub fn bias(&self) -> Option<f64> {
        Some((-z_score(self.tp, self.stored())? - z_score(self.fa, self.held_back())?) / 2.0)
    }

    pub(crate) fn stored(&self) -> u64 {
        self.tp + self.fp + self.r#fn
    }

    pub(crate) fn held_back(&self) -> u64 {
        self.tn + self.fa
    }
}

/// The inverse of the normal distribution at `hits / trials`, by bisection.
fn z_score(hits: u64, trials: u64) -> Option<f64> {
    if trials == 0 {
        return None;
    }
    let rate = (hits as f64).clamp(0.5, trials as f64 - 0.5) / trials as f64;
    let mut low = -8.0;
    let mut high = 8.0;
    while high - low > 1e-9 {
        let middle = (low + high) / 2.0;
        if normal_distribution(middle) < rate {
            low = middle;
        } else {
            high = middle;
        }
    }
    Some((low + high) / 2.0)
}

/// Φ(x) = ½ + φ(x) (x + x³/3 + x⁵/15 + …). Two hundred terms are enough up to |x| = 8.
fn normal_distribution(x: f64) -> f64 {
    let mut sum = 0.0;
    let mut term = x;
    for n in 1..200 {
        sum += term;
        term *= x * x / f64::from(2 * n + 1);
    }
    0.5 + sum * (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts([tp, tn, r#fn, fp, fa]: [u64; 5]) -> Counts {
        Counts { tp, tn, r#fn, fp, fa }
    }

    fn percent(estimate: Option<Estimate>) -> [f64; 3] {
        let Estimate { value, low, high } = estimate.unwrap();
        [value, low, high].map(|share| (share * 100.0).round())
    }

    fn hundredths(value: Option<f64>) -> f64 {
        (value.unwrap() * 100.0).round() / 100.0
    }

    /// Counts from Porter's table 5.2, and results from his table 5.1.
    #[test]
    fn porters_counts_give_porters_figures() {
        let rows = [
            (
                [15300, 3980, 655, 4, 61],
                3.90,
                0.22,
                [100.0, 99.0, 100.0],
                [96.0; 3],
                [98.0, 98.0, 99.0],
            ),
            (
                [15813, 4012, 88, 58, 29],
                4.81,
                0.04,
                [99.0, 99.0, 100.0],
                [99.0; 3],
                [99.0, 99.0, 100.0],
            ),
            ([15017, 3966, 61, 881, 75], 3.65, 0.26, [94.0; 3], [94.0; 3], [98.0, 98.0, 99.0]),
        ];
        for (row, d_prime, bias, precision, recall, specificity) in rows {
            let row = counts(row);
            assert_eq!((hundredths(row.d_prime()), hundredths(row.bias())), (d_prime, bias));
            assert_eq!(percent(row.precision()), precision);
            assert_eq!(percent(row.recall()), recall);
            assert_eq!(percent(row.specificity()), specificity);
        }
    }

    #[test]
    fn an_interval_adds_two_successes_and_two_failures() {
        // 6 of 12 becomes 8 of 16, whose standard error is 1/8.
        assert_eq!(Estimate::of(6, 12), Some(Estimate { value: 0.5, low: 0.25, high: 0.75 }));
        assert_eq!(percent(Estimate::of(1, 1)), [100.0, 16.0, 100.0]);
        assert_eq!(percent(Estimate::of(0, 10)), [0.0, 0.0, 33.0]);
    }

    #[test]
    fn f_is_the_harmonic_mean_of_precision_and_recall() {
        let row = counts([60, 10, 25, 15, 5]);
        let f = row.f_measure().unwrap();
        let precision = 0.75;
        let recall = 0.6;
        assert!((f.value - 2.0 * precision * recall / (precision + recall)).abs() < 1e-12);
        assert_eq!(percent(Some(f)), [67.0, 58.0, 74.0]);
    }

    #[test]
    fn d_prime_is_finite_at_rates_of_zero_and_one() {
        // Z(0.99) = 2.326
        assert_eq!(hundredths(counts([50, 50, 0, 0, 0]).d_prime()), 4.65);
        assert_eq!(hundredths(counts([0, 0, 50, 0, 50]).d_prime()), -4.65);
        assert_eq!(hundredths(counts([0, 50, 50, 0, 0]).bias()), 2.33);
    }

    #[test]
    fn nothing_measured_gives_no_figure() {
        let row = counts([0, 0, 5, 0, 0]);
        assert_eq!((row.precision(), row.specificity(), row.d_prime()), (None, None, None));
    }
}
