//! Programmes that hold no track of the catalogue: other songs, talk and noise.

use std::path::Path;

use anyhow::Result;
use earmark_core::Catalogue;
use earmark_synth::Sound;
use fastrand::Rng;
use rayon::prelude::*;

use super::{Folders, Item, Part, Programme, RATE, SoundFolder, decibels};
use crate::{stored_names, track_name};

const PROGRAMME_SECONDS: f64 = 600.0;

/// The audio of one part that the catalogue does not have.
struct UnknownAudio {
    songs: SoundFolder,
    more_songs: SoundFolder,
    talk: SoundFolder,
    noise: SoundFolder,
}

/// `db` is the folder of the catalogue.
pub(super) fn make(folders: &Folders, part: Part, db: &Path, out: &Path) -> Result<Vec<Programme>> {
    let stored = stored_names(&Catalogue::open(db)?)?;
    let mut songs = folders.part("music", part)?;
    songs.files.retain(|file| !stored.contains(&track_name(file)));
    let audio = UnknownAudio {
        songs,
        more_songs: folders.part("more-music", part)?,
        talk: folders.part("talk", part)?,
        noise: folders.part("ambience", part)?,
    };
    let hours = if part == Part::Fitted { 10.0 } else { 20.0 };
    let programme = |number: u64| {
        let file = out.join(format!("{number}.wav"));
        let items = audio.write(&file, &mut Rng::with_seed(number))?;
        Ok(Programme { file, db: db.to_owned(), items })
    };
    (0..(hours * 3600.0 / PROGRAMME_SECONDS) as u64).into_par_iter().map(programme).collect()
}

impl UnknownAudio {
    fn write(&self, file: &Path, rng: &mut Rng) -> Result<Vec<Item>> {
        // Half of the programmes play at another speed, so that audio which comes again is new.
        let speed = if rng.bool() { 1.0 } else { 0.95 + 0.1 * rng.f64() };
        let mut air = Sound { samples: Vec::new(), rate: (f64::from(RATE) * speed) as u32 };
        let mut items = Vec::new();
        while air.seconds() < PROGRAMME_SECONDS {
            let start = air.seconds();
            let (condition, audio) = self.draw(rng)?;
            air.samples.extend(audio.samples);
            let span = start..air.seconds();
            let condition = condition.to_owned();
            items.push(Item { track: None, span, condition, is_intact: None, is_featured: None });
        }
        air.write_wav(file)?;
        Ok(items)
    }

    /// A stretch of 10 to 40 s, and what it is.
    fn draw(&self, rng: &mut Rng) -> Result<(&'static str, Sound)> {
        let seconds = 10.5 + 29.5 * rng.f64();
        let songs = if rng.bool() { &self.songs } else { &self.more_songs };
        let kind = rng.u32(..10);
        let mut song_under = |other: &SoundFolder| {
            let song = songs.draw(seconds, rng)?.gain(decibels(-10.0 * rng.f64()));
            anyhow::Ok(song.mix(&other.draw(seconds, rng)?, 0.0))
        };
        Ok(match kind {
            0 => ("music under noise", song_under(&self.noise)?),
            1 | 2 => ("music under talk", song_under(&self.talk)?),
            3 => ("noise", self.noise.draw(seconds, rng)?),
            4 | 5 => ("talk", self.talk.draw(seconds, rng)?),
            _ => ("music", songs.draw(seconds, rng)?),
        })
    }
}
