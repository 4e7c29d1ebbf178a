//! Programmes whose plays are known. The detector of plays is fitted on one part of them, and
//! measured on the other. The two parts share no song, room, microphone, noise or speaker.

mod adverts;
mod damaged;
mod sounds;
mod unknown;

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use earmark_core::TrackId;
use earmark_core::monitor::Play;
use earmark_support::span::Span;
use serde::{Deserialize, Serialize};
pub use sounds::{Folders, Part, SoundFolder, decibels, is_fitted};

/// The sample rate of every programme, in hertz.
pub const RATE: u32 = 22_050;

/// One item of a programme.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Item {
    /// `None` for audio that is not in the catalogue.
    pub track: Option<TrackId>,
    /// Seconds of the programme.
    pub span: Range<f64>,
    /// What was done to it.
    pub condition: String,
    /// Whether a play of it should be `complete`, if that is certain.
    pub is_intact: Option<bool>,
    /// Whether a play of it should be `featured`, if that is certain.
    pub is_featured: Option<bool>,
}

impl Item {
    /// Whether the parts of it that aired have all that is in the track, if that is certain.
    pub fn is_unaltered(&self) -> Option<bool> {
        self.is_intact.filter(|_| !adverts::lacks_only_time(&self.condition))
    }

    /// Whether `play` is of this item.
    pub fn holds(&self, play: &Play) -> bool {
        let span = play.start..play.end;
        let shorter = span.length().min(self.span.length());
        self.track == Some(play.track.id) && self.span.overlap(&span) > shorter / 2.0
    }
}

/// Some minutes of air.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Programme {
    /// Its audio.
    pub file: PathBuf,
    /// The folder of the catalogue that it is monitored against.
    pub db: PathBuf,
    /// What is in it, in time order.
    pub items: Vec<Item>,
}

/// Programmes of one kind.
#[derive(Debug)]
pub struct ProgrammeSet {
    /// What they are, as in `adverts-held-out`.
    pub name: String,
    /// The programmes.
    pub programmes: Vec<Programme>,
}

impl ProgrammeSet {
    /// Excerpts of known and unknown songs: clean, under talk, and through rooms.
    pub fn damaged(folders: &Folders, work: &Path, part: Part) -> Result<Self> {
        Self::open(work, format!("damaged-{part}"), |out| damaged::make(folders, part, out))
    }

    /// Intact and spoiled adverts, whole songs and stings, through a station's processing and codecs.
    pub fn adverts(folders: &Folders, work: &Path, part: Part) -> Result<Self> {
        Self::open(work, format!("adverts-{part}"), |out| adverts::make(folders, part, out))
    }

    /// Other songs, talk and noise, against the catalogue of [`Self::damaged`].
    pub fn unknown(folders: &Folders, work: &Path, part: Part) -> Result<Self> {
        let damaged = Self::damaged(folders, work, part)?;
        let db = &damaged.programmes.first().context("there is no programme")?.db;
        Self::open(work, format!("unknown-{part}"), |out| unknown::make(folders, part, db, out))
    }

    /// Opens a set in `work`. If it is not there yet, `make` writes it into an empty folder.
    fn open(
        work: &Path,
        name: String,
        make: impl FnOnce(&Path) -> Result<Vec<Programme>>,
    ) -> Result<Self> {
        let folder = &std::path::absolute(work.join(&name))?;
        let list = folder.join("programmes.json");
        if !list.exists() {
            eprintln!("making {}", folder.display());
            if folder.exists() {
                fs::remove_dir_all(folder)?;
            }
            fs::create_dir_all(folder)?;
            let programmes = make(folder).with_context(|| folder.display().to_string())?;
            fs::write(&list, serde_json::to_vec(&programmes)?)?;
        }
        let programmes = serde_json::from_slice(&fs::read(&list)?)?;
        Ok(Self { name, programmes })
    }

    /// The hours of audio that is not in the catalogue.
    pub fn unknown_hours(&self) -> f64 {
        let items = self.programmes.iter().flat_map(|programme| &programme.items);
        let unknown = items.filter(|item| item.track.is_none());
        unknown.map(|item| item.span.length()).sum::<f64>() / 3600.0
    }
}
