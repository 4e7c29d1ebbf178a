//! The ways in which a query may differ from its track, and how likely each is.

use super::band::FRAMES_PER_SECOND;
use crate::Alignment;
use crate::dsp::math::{CENTS_PER_NEPER, exp, ln};

/// Penalties on a score: for one unknown, for two, and for the size of the change.
const ONE_FREEDOM: f32 = 4.0;
const TWO_FREEDOMS: f32 = 9.0;
const PER_NEPER: f32 = 10.0;
/// Tempo and pitch apart seldom move further together than this many nepers, and beyond it chance
/// has far more pairs of them to choose from. Each further neper costs this much more.
const USUAL_NEPERS: f32 = 0.2;
const PER_UNUSUAL_NEPER: f32 = 30.0;

/// Each kind but the last has at most one unknown, which makes it far cheaper to search for, and
/// far harder for chance to fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ChangeKind {
    None,
    /// Tempo and pitch together, as on a turntable.
    Speed,
    Pitch,
    Tempo,
    /// Tempo and pitch apart.
    Both,
}

impl ChangeKind {
    pub const ALL: [Self; 5] = [Self::None, Self::Speed, Self::Pitch, Self::Tempo, Self::Both];

    /// Whether the tempo must be found from times, which are much coarser than pitches.
    pub fn frees_tempo(self) -> bool {
        matches!(self, Self::Tempo | Self::Both)
    }

    pub fn frees_pitch(self) -> bool {
        matches!(self, Self::Speed | Self::Pitch | Self::Both)
    }

    /// The tempo and the shift of this kind that are nearest to the given ones.
    #[inline]
    pub fn constrain(self, tempo: f32, shift: f32) -> (f32, f32) {
        match self {
            Self::None => (1.0, 0.0),
            Self::Speed => (exp(shift / CENTS_PER_NEPER), shift),
            Self::Pitch => (1.0, shift),
            Self::Tempo => (tempo, 0.0),
            Self::Both => (tempo, shift),
        }
    }

    /// What a score gives up for the freedom of this kind, and for the size of the change. Related
    /// pieces in other keys are the commonest false matches.
    pub fn penalty(self, warp: &Warp) -> f32 {
        let pitch = warp.shift.abs() / CENTS_PER_NEPER;
        let tempo = ln(warp.tempo).abs();
        match self {
            Self::None => 0.0,
            Self::Speed | Self::Pitch | Self::Tempo => ONE_FREEDOM + PER_NEPER * pitch.max(tempo),
            Self::Both => {
                let unusual = (pitch + tempo - USUAL_NEPERS).max(0.0);
                TWO_FREEDOMS + PER_NEPER * (pitch + tempo) + PER_UNUSUAL_NEPER * unusual
            }
        }
    }
}

/// An [`Alignment`] in frames and cents.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Warp {
    /// The track's frame at the start of the query.
    pub offset: f64,
    pub tempo: f32,
    /// How many cents higher the query is.
    pub shift: f32,
}

impl Warp {
    #[inline]
    pub fn track_frame(&self, query_frame: f32) -> f64 {
        self.offset + f64::from(query_frame * self.tempo)
    }

    /// With another tempo, and the same track frame at the query's frame `pivot`.
    #[inline]
    pub fn turned(&self, pivot: f32, tempo: f32) -> Self {
        Self { offset: self.track_frame(pivot) - f64::from(pivot * tempo), tempo, ..*self }
    }

    pub fn constrained(&self, change: ChangeKind, pivot: f32) -> Self {
        let (tempo, shift) = change.constrain(self.tempo, self.shift);
        Self { shift, ..self.turned(pivot, tempo) }
    }
}

impl From<Alignment> for Warp {
    fn from(Alignment { offset, tempo, pitch }: Alignment) -> Self {
        let shift = pitch.ln() as f32 * CENTS_PER_NEPER;
        Self { offset: offset * FRAMES_PER_SECOND, tempo: tempo as f32, shift }
    }
}

impl From<Warp> for Alignment {
    fn from(Warp { offset, tempo, shift }: Warp) -> Self {
        let pitch = exp(shift / CENTS_PER_NEPER).into();
        Self { offset: offset / FRAMES_PER_SECOND, tempo: tempo.into(), pitch }
    }
}
