//! The monitor's lengths and scores, as multiples of an engine's window and its sure score.

use super::evidence::Point;
use super::judge::Judge;
use crate::Engine;

/// The sure score of `constellation`, whose scores are in nepers.
const SURE_NEPERS: f64 = 48.0;
/// The papers' engines count only what they find, so chance alone gives them up to this many nepers
/// in a slot.
const COUNTED_BY_CHANCE: f64 = 0.5;
/// Talk and fades hide more of a track than `constellation` expects. So the first nepers of a missing
/// feature's weight lose this share, and only a feature that is plainly missing counts in full.
const FAINT_MISS: f32 = 1.3;
const FAINT_MISS_DISCOUNT: f32 = 0.8;
/// For version 1, every missing feature counts this share.
const VERSION_1_MISS_SHARE: f32 = 0.8;
/// A fade takes about this share of a track, up to so many slots.
const FADE_SHARE: f64 = 0.015;
const MAX_FADE: f64 = 12.0;

/// The figures in the comments are for `constellation`, whose window is 10 s.
#[derive(Debug, Clone, Copy)]
pub(super) struct Parameters {
    /// Seconds.
    pub window: f64,
    /// Seconds: the shortest audio that is worth a search.
    pub shortest: f64,
    /// A score that chance does not reach in one search.
    pub sure: f64,
    pub judge: Judge,
    /// Every unbroken stretch is a play of its own.
    pub unbroken: bool,
}

impl Parameters {
    pub fn new(engine: &Engine, unbroken: bool) -> Self {
        let profile = engine.profile();
        Self {
            window: profile.window,
            shortest: (profile.window / 10.0).max(profile.shortest),
            sure: profile.sure,
            judge: Judge::of(engine),
            unbroken,
        }
    }

    /// A score on the scale of `constellation`.
    pub fn nepers(self, score: f64) -> f64 {
        score * SURE_NEPERS / self.sure
    }

    /// What one feature says about whether its track is playing.
    pub fn presence(self, point: &Point) -> f64 {
        f64::from(match self.judge {
            Judge::Fitted(_) => {
                point.weight - FAINT_MISS_DISCOUNT * point.weight.clamp(-FAINT_MISS, 0.0)
            }
            // Its weights favour held notes by chance, which only its score allows for.
            Judge::Version1 if point.is_heard() => point.score,
            Judge::Version1 => VERSION_1_MISS_SHARE * point.weight,
            Judge::Papers => point.weight,
        })
    }

    /// The nepers of a slot that are no evidence.
    pub fn chance_per_slot(self) -> f64 {
        if self.judge == Judge::Papers { COUNTED_BY_CHANCE } else { 0.0 }
    }

    /// A quarter of a second: the unit of time of a path.
    pub fn slot(self) -> f64 {
        self.window / 40.0
    }

    /// Up to 3 s at each end of a track of this `duration` may be a fade. Louder audio next to the
    /// track hides a fade's features, so they prove nothing by being missing.
    pub fn fade(self, duration: f64) -> f64 {
        (FADE_SHARE * duration).min(MAX_FADE * self.slot())
    }

    /// 2.5 s between frames. A frame is two steps long, so one of them holds all of a jingle.
    pub fn step(self) -> f64 {
        self.window / 4.0
    }

    /// 15 s: a play that is not heard for longer has ended. Unbroken stretches allow 2 s.
    pub fn max_break(self) -> f64 {
        self.window * if self.unbroken { 0.2 } else { 1.5 }
    }

    /// 30 s: how far a DJ's loop, of up to eight slow bars, jumps back.
    pub fn max_loop(self) -> f64 {
        self.window * 3.0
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
}
