//! Every fitted number. `docs/constellation.md` says how to fit them again. They affect only the
//! search, so new ones need no new version of the engine.

use std::fmt;
use std::sync::LazyLock;

use super::evidence::PairFeatures;
use super::judge::CandidateFeatures;
use super::salience::PeakFeatures;
use super::survival::{ROUGH_FEATURES, TripletFeatures};
use crate::engine::constellation::key::{INTERVAL_CELLS, SPAN_CELLS};
use crate::network::{ModelText, Network, write_line};

const ROUGH_NAMES: &[&str] = TripletFeatures::NAMES.split_at(ROUGH_FEATURES).0;

/// The fitted numbers. As text, each part names the features that it was fitted on.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Model {
    /// For a query's peak: that it is one of its track's indexed peaks.
    pub peak: Network,
    /// For a query's peak: that it is an arm of several of its track's triplets.
    pub arm: Network,
    /// For a query's triplet: that it is in the index.
    pub triplet: Network,
    /// The weights of a triplet's rough features, which pick those that the network is asked about.
    pub rough: [f32; ROUGH_FEATURES],
    /// The share of stored triplets' arms in each cell of interval.
    pub intervals: Vec<f32>,
    /// The share of stored triplets in each cell of span.
    pub spans: Vec<f32>,
    /// For a track's peak placed in a query: that the alignment is true rather than chance.
    pub pair: Network,
    /// For a verified candidate: that its track is the right answer.
    pub candidate: Network,
    /// How strongly the best unrelated candidate counts against the best one.
    pub rival: f32,
}

impl Model {
    /// The one that searches use.
    pub fn fitted() -> &'static Self {
        static FITTED: LazyLock<Model> = LazyLock::new(|| {
            Model::parse(include_str!("model.txt"))
                .expect("the built-in model must be fitted again")
        });
        &FITTED
    }

    /// Fails if the model was fitted on other features than the code computes.
    fn parse(text: &str) -> Result<Self, String> {
        let text = ModelText(text);
        text.check_features("rough", ROUGH_NAMES)?;
        let [rival] = text.array("rival")?;
        Ok(Self {
            peak: Network::parse(text, "peak", PeakFeatures::NAMES)?,
            arm: Network::parse(text, "arm", PeakFeatures::NAMES)?,
            triplet: Network::parse(text, "triplet", TripletFeatures::NAMES)?,
            pair: Network::parse(text, "pair", PairFeatures::NAMES)?,
            candidate: Network::parse(text, "candidate", CandidateFeatures::NAMES)?,
            rough: text.array("rough")?,
            intervals: text.array::<{ INTERVAL_CELLS as usize }>("intervals")?.to_vec(),
            spans: text.array::<{ SPAN_CELLS as usize }>("spans")?.to_vec(),
            rival,
        })
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.peak.write(f, "peak", PeakFeatures::NAMES)?;
        self.arm.write(f, "arm", PeakFeatures::NAMES)?;
        self.triplet.write(f, "triplet", TripletFeatures::NAMES)?;
        self.pair.write(f, "pair", PairFeatures::NAMES)?;
        self.candidate.write(f, "candidate", CandidateFeatures::NAMES)?;
        write_line(f, "rough.features", ROUGH_NAMES)?;
        write_line(f, "rough", &self.rough)?;
        write_line(f, "intervals", &self.intervals)?;
        write_line(f, "spans", &self.spans)?;
        write_line(f, "rival", &[self.rival])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_after_replacing(old: &str, new: &str) -> String {
        Model::parse(&Model::fitted().to_string().replacen(old, new, 1)).unwrap_err()
    }

    #[test]
    fn a_model_is_read_back_as_it_was_written() {
        assert_eq!(Model::parse(&Model::fitted().to_string()).as_ref(), Ok(Model::fitted()));
    }

    #[test]
    fn a_model_of_other_features_is_refused() {
        let own = "pair.features margin rank ";
        for other in ["loudness rank", "rank margin", "margin", "margin rank colour"] {
            let error = error_after_replacing(own, &format!("pair.features {other} "));
            assert!(error.starts_with(&format!("pair was fitted on `{other} ")), "{error}");
        }
        assert_eq!(error_after_replacing("rough.features", "old"), "rough.features is missing");
    }

    #[test]
    fn a_model_with_too_few_or_too_many_weights_is_refused() {
        let expected = "pair needs weights for 21 features";
        assert_eq!(error_after_replacing("pair.hidden", "old"), expected);
        assert_eq!(error_after_replacing("pair.direct", "pair.direct 1"), expected);
        assert_eq!(error_after_replacing("spans", "spans 1"), "spans needs 12 numbers");
    }
}
