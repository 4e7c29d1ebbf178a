//! The monitor's lengths and thresholds, as multiples of an engine's window and its sure score.

use super::MonitorOptions;
use crate::Engine;

/// The figures in the comments are for `constellation`, whose window is 10 s.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    /// Seconds.
    pub window: f64,
    /// Seconds: the least sound that is worth a search.
    pub shortest: f64,
    /// A score that chance does not reach in one search.
    pub sure: f64,
    /// See [`MonitorOptions::unbroken`].
    pub unbroken: bool,
}

impl Scale {
    pub fn new(engine: &Engine, options: &MonitorOptions) -> Self {
        let profile = engine.profile();
        let (window, sure, unbroken) = (profile.window, profile.sure, options.unbroken);
        Self { window, shortest: (window / 10.0).max(profile.shortest), sure, unbroken }
    }

    /// 2.5 s between looks at the sound. A look spans two steps, so one holds all of a jingle.
    pub fn step(self) -> f64 {
        self.window / 4.0
    }

    /// 15 s: a play that is lost for longer has ended. Unbroken stretches allow 2 s.
    pub fn longest_break(self) -> f64 {
        self.window * if self.unbroken { 0.2 } else { 1.5 }
    }

    /// 20 s for which a lost track is still listened for: a break, and the time to hear its end.
    pub fn patience(self) -> f64 {
        self.window * 2.0
    }

    /// 10 minutes: how far back the start of a play can be traced.
    pub fn memory(self) -> f64 {
        self.window * 60.0
    }

    /// The score of a frame whose fit is worth steering by.
    pub fn audible(self) -> f64 {
        self.sure / 4.0
    }

    /// The score of a run that may lengthen a play.
    pub fn least_run(self) -> f64 {
        self.sure / 2.0
    }

    /// The score of a play. A day of sound is tens of thousands of searches, so it is above sure.
    pub fn least_play(self) -> f64 {
        self.sure * 1.25
    }
}
