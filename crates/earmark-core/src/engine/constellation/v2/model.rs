//! Every fitted number. `docs/constellation.md` says how to fit them again. They affect only the
//! search, so new ones need no new version of the engine.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::network::Network;

/// The fitted numbers.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Model {
    /// For a query's peak: that it is one of its track's indexed peaks.
    pub peak: Network,
    /// For a query's triplet, the logarithm of its chance of being in the index: the weights of its
    /// features, and then a constant.
    pub survival: [f32; 6],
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
            serde_json::from_str(include_str!("model.json")).expect("the built-in model is valid")
        });
        &FITTED
    }
}
