//! What the tool that fits the detector's model needs to see. It is not part of the API.

use serde::{Deserialize, Serialize};

use super::detection::Detection;
use super::features::INPUTS;
use super::stored::{self, Sighting, StoredPiece};
use super::{Monitor, MonitorOptions, Play};
use crate::{Result, Search};

/// A play needs these log odds.
pub const MIN_PLAY_LOG_ODDS: f64 = super::judge::MIN_LOG_ODDS;

/// Something that the detector judged, whether or not it became a play.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct JudgedCandidate {
    /// The play that it is, or would be.
    pub play: Play,
    /// The inputs of the model, in the order of [`input_names`].
    pub inputs: Vec<f64>,
}

/// The names of the model's inputs.
pub fn input_names() -> Vec<&'static str> {
    INPUTS.iter().map(|(name, _)| *name).collect()
}

/// Every candidate in `samples`, which are at the engine's rate.
///
/// # Errors
/// Those of `search`.
pub fn candidates(search: &dyn Search, samples: &[f32]) -> Result<Vec<JudgedCandidate>> {
    let mut monitor = Monitor::new(search, &MonitorOptions::default());
    monitor.reporter.decided = Some(Vec::new());
    monitor.push(samples)?;
    finish(monitor)
}

/// Every candidate that [`stored::plays_in_stored_air`] judges.
///
/// # Errors
/// Those of `search`.
pub fn stored_candidates(
    search: &dyn Search,
    air: StoredPiece,
    sightings: Vec<Sighting>,
) -> Result<Vec<JudgedCandidate>> {
    let span = air.span();
    let mut monitor = stored::monitor(search, vec![air], sightings);
    monitor.reporter.decided = Some(Vec::new());
    stored::replay(&mut monitor, &[span])?;
    finish(monitor)
}

fn finish(mut monitor: Monitor<'_>) -> Result<Vec<JudgedCandidate>> {
    monitor.search_rest()?;
    monitor.end_plays();
    let decided = monitor.reporter.decided.unwrap_or_default().into_iter();
    let judged = |Detection { play, features, .. }| JudgedCandidate {
        play,
        inputs: features.inputs().to_vec(),
    };
    Ok(decided.map(judged).collect())
}
