//! Decides whether a candidate is a play, and what kind of play.

use earmark_fingerprint::unstable::network::sigmoid;

use super::features::Features;
use super::model::PlayModel;
use super::parameters::Parameters;
use crate::Engine;

/// A play needs these log odds. They are set by the false plays in an hour of unknown audio.
pub(super) const MIN_LOG_ODDS: f64 = 0.8;

/// Nepers. Without a fitted model, a play needs this score, plus the evidence against it…
const MIN_SCORE: f64 = 60.0;
/// …or this one. It is also needed under another play.
const CERTAIN_SCORE: f64 = 180.0;

/// How the evidence of an engine is read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Judge {
    /// Version 2 of `constellation`, on which the model was fitted.
    Fitted(&'static PlayModel),
    /// It weighs missing features too, but the scores of its searches are no odds.
    Version1,
    /// They count what was found, and say little about what is missing.
    Papers,
}

impl Judge {
    pub fn of(engine: &Engine) -> Self {
        match (engine.name(), engine.version()) {
            ("constellation", 1) => Self::Version1,
            ("constellation", _) => Self::Fitted(PlayModel::live()),
            _ => Self::Papers,
        }
    }
}

pub(super) struct Verdict {
    pub is_play: bool,
    /// The chance that the track aired, if a model gives it.
    pub confidence: Option<f64>,
    /// Nothing that is in the track is missing from the part that aired.
    pub is_unaltered: bool,
    pub is_featured: bool,
}

pub(super) fn verdict(features: &Features, params: Parameters) -> Verdict {
    let model = match params.judge {
        Judge::Fitted(model) => Some(model),
        Judge::Version1 => Some(PlayModel::live()),
        Judge::Papers => None,
    };
    let log_odds = match params.judge {
        Judge::Fitted(model) => Some(model.play.log_odds(features)),
        Judge::Version1 | Judge::Papers => None,
    };
    let has_aired =
        log_odds.map_or_else(|| has_enough_score(features), |odds| odds >= MIN_LOG_ODDS);
    // A few seconds beside a better version are only a difference in how the two were edited.
    let is_remnant = features.rivals.is_left_by_version && features.length < params.window;
    Verdict {
        is_play: has_aired && !is_remnant,
        confidence: log_odds.map(|odds| sigmoid(odds as f32).into()),
        is_unaltered: model.is_none_or(|model| model.unaltered.log_odds(features) >= 0.0),
        is_featured: model.is_none_or(|model| model.featured.log_odds(features) >= 0.0),
    }
}

/// Music that is only similar gathers a score slowly, and misses many features.
fn has_enough_score(features: &Features) -> bool {
    features.score >= CERTAIN_SCORE
        || features.rivals.hidden_share <= 0.5 && features.score >= MIN_SCORE + features.missed
}
