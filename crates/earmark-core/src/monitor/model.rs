//! The detector's fitted numbers. `docs/monitor.md` says how to fit them again.

use std::sync::LazyLock;

use super::features::{Features, INPUTS};

/// A logistic regression: a weight for each of the [`INPUTS`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Regression([f64; INPUTS.len()]);

impl Regression {
    pub fn log_odds(&self, features: &Features) -> f64 {
        self.0.iter().zip(features.inputs()).map(|(weight, input)| weight * input).sum()
    }

    /// Reads the line of `text` that starts with `name`, and goes on with words like `presence=1.5`.
    fn parse(text: &str, name: &str) -> Result<Self, String> {
        let line = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        let mut weights = [0.0; INPUTS.len()];
        for word in line.ok_or_else(|| format!("it has no line for {name}"))?.split(' ') {
            let (input, weight) = word.split_once('=').unwrap_or((word, ""));
            let place = INPUTS.iter().position(|(known, _)| *known == input);
            let place = place.ok_or_else(|| format!("{name} has the unknown input {input}"))?;
            weights[place] =
                weight.parse().map_err(|_| format!("{name} has no weight for {input}"))?;
        }
        Ok(Self(weights))
    }
}

/// The odds for one kind of fingerprints of the source.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct PlayModel {
    /// That the track aired.
    pub play: Regression,
    /// That all that is in the track is in the play, too.
    pub unaltered: Regression,
    /// That the track is the main audio.
    pub featured: Regression,
}

impl PlayModel {
    /// For a source that is fingerprinted as it is heard.
    pub fn live() -> &'static Self {
        static MODEL: LazyLock<PlayModel> = LazyLock::new(|| PlayModel::built_in("live"));
        &MODEL
    }

    /// For a source of which only the stored peaks are left. They are a quarter of a query's.
    pub fn stored() -> &'static Self {
        static MODEL: LazyLock<PlayModel> = LazyLock::new(|| PlayModel::built_in("stored"));
        &MODEL
    }

    fn built_in(kind: &str) -> Self {
        Self::parse(include_str!("model.txt"), kind).expect("the built-in model of plays is valid")
    }

    fn parse(text: &str, kind: &str) -> Result<Self, String> {
        let regression = |name| Regression::parse(text, &format!("{kind}.{name}"));
        Ok(Self {
            play: regression("play")?,
            unaltered: regression("unaltered")?,
            featured: regression("featured")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_matched_to_inputs_by_name() {
        let regression = Regression::parse("a heard_share=4 constant=-1", "a").unwrap();
        assert_eq!(
            regression.log_odds(&Features { heard_share: 0.75, ..Features::default() }),
            2.0
        );
    }

    #[test]
    fn a_model_with_an_unknown_input_is_refused() {
        let error = Regression::parse("a constant=1 loudness=2", "a").unwrap_err();
        assert_eq!(error, "a has the unknown input loudness");
    }
}
