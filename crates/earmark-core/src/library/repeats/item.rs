//! What a search for repeats finds.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use crate::Track;

/// Audio that occurs more than once, such as an advert, a jingle or an intro.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RepeatedItem {
    /// Its length in seconds, at its usual speed.
    pub duration: f64,
    /// What it seems to be, by where and how it recurs.
    pub kind: ItemKind,
    /// In the order of the files, and then of time.
    pub occurrences: Vec<Occurrence>,
    /// The index of the occurrence that has the least talk over it and the least damage.
    pub cleanest: usize,
    /// The track that it is, once [`super::Repeats::name`] has found one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track: Option<Track>,
}

/// What a [`RepeatedItem`] seems to be. It is shown and serialised as its [name](Self::name).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ItemKind {
    /// It comes once, early, in at least half of the episodes.
    Intro,
    /// It comes once, late, in at least half of the episodes.
    Credits,
    /// A scene of one episode that opens later ones, or that closes earlier ones as a preview.
    Recap,
    /// It has the length of an advert, and is none of the above.
    Advert,
    /// Anything else, such as a short jingle, a song or a copy of an episode.
    Unknown,
}

impl ItemKind {
    /// Every kind.
    pub const ALL: &[Self] =
        &[Self::Intro, Self::Credits, Self::Recap, Self::Advert, Self::Unknown];

    /// `intro`, `credits`, `recap`, `advert` or `unknown`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Intro => "intro",
            Self::Credits => "credits",
            Self::Recap => "recap",
            Self::Advert => "advert",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for ItemKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// One airing of a [`RepeatedItem`]. It never overlaps another of that item.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Occurrence {
    /// The file.
    #[serde(serialize_with = "earmark_fingerprint::unstable::path_as_text")]
    pub path: PathBuf,
    /// When it starts, in seconds from the start of the file.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// Whether it is only a part of the item: a cut-down, or an airing that was cut off.
    pub partial: bool,
    /// The item's time at `start`. It is 0 unless the occurrence is partial.
    pub offset: f64,
    /// Above 1, it plays faster than the item usually does.
    pub speed: f64,
    /// Whether other audio, such as dialogue, is louder than the item.
    pub buried: bool,
    /// The start and end of each part in which other audio is louder, in seconds from the start of
    /// the file. No [`super::CutList`] covers them.
    pub buried_parts: Vec<[f64; 2]>,
    /// Whether it is the scene itself, which a [recap](ItemKind::Recap) shows again.
    pub original: bool,
    /// Whether it repeats only because its file is a copy of another, or is the whole of its file.
    pub copy: bool,
    /// The index of its file in [`super::Repeats::files`], or of its recording in a
    /// [`super::RepeatFinder`].
    #[serde(skip)]
    pub recording: usize,
}

impl Occurrence {
    /// Whether it can be skipped, apart from its [`Self::buried_parts`], without losing any of the
    /// programme. A [`super::CutList`] holds only such occurrences.
    pub fn is_skippable(&self) -> bool {
        !(self.buried || self.original || self.copy)
    }
}
