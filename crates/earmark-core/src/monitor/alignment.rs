//! Maps the source's time to a track's, from the places where both are known.

use crate::{Alignment, Match};

/// Seconds. Anchors that keep this close to a line are taken to be on it.
const STRAIGHT: f64 = 0.02;
/// Seconds squared: the variance in time of the evidence within one anchor. It weighs the anchor's
/// own tempo against the slope between anchors.
const OWN_SPREAD: f64 = 1.0;

/// One fitted excerpt, at the moment where its fit is best.
#[derive(Debug, Clone, Copy)]
pub(super) struct Anchor {
    pub time: f64,
    /// From the source's first sample.
    pub alignment: Alignment,
    weight: f64,
}

impl Anchor {
    /// For a match in an excerpt that begins at `start`.
    pub fn new(found: &Match, start: f64) -> Self {
        let heard = found.evidence.iter().filter(|point| point.weight > 0.0);
        let moment: f32 = heard.clone().map(|point| point.time * point.weight).sum();
        let total: f32 = heard.map(|point| point.weight).sum();
        let time = start + f64::from(moment / total.max(f32::MIN_POSITIVE));
        Self::at(time, found.alignment().advanced(-start), found.score)
    }

    pub fn at(time: f64, alignment: Alignment, score: f64) -> Self {
        Self { time, alignment, weight: score.max(f64::EPSILON) }
    }

    /// The track's time.
    pub fn position(&self) -> f64 {
        self.alignment.track_time(self.time)
    }
}

/// The straight line that fits `anchors` best. There must be one at least.
pub(super) fn line(anchors: &[Anchor]) -> Alignment {
    let total: f64 = anchors.iter().map(|anchor| anchor.weight).sum();
    let mean = |of: &dyn Fn(&Anchor) -> f64| {
        anchors.iter().map(|anchor| anchor.weight * of(anchor)).sum::<f64>() / total
    };
    let time = mean(&|anchor| anchor.time);
    let position = mean(&Anchor::position);
    let spread = mean(&|anchor| (anchor.time - time).powi(2));
    let rise = mean(&|anchor| (anchor.time - time) * (anchor.position() - position));
    let own_tempo = mean(&|anchor| anchor.alignment.tempo);
    let tempo = (rise + OWN_SPREAD * own_tempo) / (spread + OWN_SPREAD);
    let pitch = mean(&|anchor| anchor.alignment.pitch);
    Alignment { offset: position - time * tempo, tempo, pitch }
}

/// The track's time at the source's `time`, given `anchors` in time order and their `line`.
pub(super) fn position(anchors: &[Anchor], line: Alignment, time: f64) -> f64 {
    let next = anchors.partition_point(|anchor| anchor.time < time);
    let near = &anchors[next.saturating_sub(2)..anchors.len().min(next + 2)];
    let local = self::line(near);
    let deviates =
        (local.track_time(near[0].time) - line.track_time(near[0].time)).abs() > STRAIGHT;
    if deviates { local } else { line }.track_time(time)
}

/// The source's time at which the track is at `track_time`, given `anchors` in time order.
pub(super) fn source_time(anchors: &[Anchor], track_time: f64) -> f64 {
    let line = line(anchors);
    let guess = (track_time - line.offset) / line.tempo;
    guess + (track_time - position(anchors, line, guess)) / line.tempo
}
