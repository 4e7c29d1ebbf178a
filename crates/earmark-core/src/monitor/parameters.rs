//! The monitor's lengths and thresholds, as multiples of an engine's window and its sure score.

use crate::Engine;

/// The figures in the comments are for `constellation`, whose window is 10 s.
#[derive(Debug, Clone, Copy)]
pub(super) struct Parameters {
    /// Seconds.
    pub window: f64,
    /// Seconds: the shortest audio that is worth a search.
    pub shortest: f64,
    /// A score that chance does not reach in one search.
    pub sure: f64,
    /// Every unbroken stretch is a play of its own.
    pub unbroken: bool,
}

impl Parameters {
    pub fn new(engine: &Engine, unbroken: bool) -> Self {
        let profile = engine.profile();
        let (window, sure) = (profile.window, profile.sure);
        Self { window, shortest: (window / 10.0).max(profile.shortest), sure, unbroken }
    }

    /// 2.5 s between frames. A frame is two steps long, so one of them holds all of a jingle.
    pub fn step(self) -> f64 {
        self.window / 4.0
    }

    /// 15 s: a play that is not heard for longer has ended. Unbroken stretches allow 2 s.
    pub fn max_break(self) -> f64 {
        self.window * if self.unbroken { 0.2 } else { 1.5 }
    }

    /// 20 s for which a lost track is still verified: a break, and the time to hear what follows.
    pub fn timeout(self) -> f64 {
        self.window * 2.0
    }

    /// 10 minutes: how far back the start of a play can be traced.
    pub fn max_history(self) -> f64 {
        self.window * 60.0
    }

    /// The score of a frame whose alignment is reliable enough to predict the next.
    pub fn min_anchor_score(self) -> f64 {
        self.sure / 4.0
    }

    /// The score of a run that may lengthen a play.
    pub fn min_run_score(self) -> f64 {
        self.sure / 2.0
    }

    /// The score of a play. A day of audio needs tens of thousands of searches, so it is above sure.
    pub fn min_play_score(self) -> f64 {
        self.sure * 1.25
    }
}
