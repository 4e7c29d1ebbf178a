//! The part of an experiment that chooses its audio.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::seed::Seed;
use crate::signal::QueryFormat;

/// What may not change between runs into one folder, because every stored answer depends on it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct CorpusDesign {
    pub seed: Seed,
    pub folders: Vec<PathBuf>,
    /// Folders whose tracks are never held back, and give no queries.
    #[serde(default)]
    pub always_stored: Vec<PathBuf>,
    /// The file that lists the recorded queries.
    #[serde(rename = "recordings")]
    pub answers: Option<PathBuf>,
    #[serde(rename = "list of recordings")]
    pub answers_digest: Option<String>,
    pub synthetic: Option<Synthetic>,
    pub exclude: Vec<String>,
    pub hold_back: f64,
    pub min_seconds: f64,
    pub excerpt_seconds: Option<f64>,
    pub query_format: QueryFormat,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Synthetic {
    pub tracks: u32,
    pub seconds: f64,
}
