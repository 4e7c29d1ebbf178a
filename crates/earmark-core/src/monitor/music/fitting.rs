//! What the tool that fits the music network needs.

use earmark_fingerprint::unstable::engine::algorithm::Purpose;

use super::FRAME_SECONDS;
pub use super::{MusicFeatures, MusicSpan, MusicTimeline, features_of, fitted_network, log_odds};
use crate::{Engine, Excerpt};

/// The frames that a monitor cuts from `samples` at the default engine's rate, each with the second
/// at which it starts.
pub fn frames_of(samples: &[f32]) -> Vec<(f64, Excerpt)> {
    let engine = Engine::default();
    let mut extractor = engine.running_extractor();
    extractor.push(samples);
    let step = (FRAME_SECONDS / 2.0 * f64::from(engine.sample_rate())) as usize;
    let mut frames = Vec::new();
    for number in 1..=(samples.len() + step / 2) / step {
        let start = number.saturating_sub(2) * step;
        let end = (number * step).min(samples.len());
        let bytes = extractor.cut(start as u64..end as u64, Purpose::Query);
        let excerpt = Excerpt::from_parts(engine.clone(), engine.seconds(end - start), bytes);
        frames.push((engine.seconds(start), excerpt));
    }
    frames
}
