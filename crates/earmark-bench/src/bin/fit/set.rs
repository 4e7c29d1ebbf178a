//! One experiment's catalogue and clips, made once and kept in the work folder.

use std::path::Path;

use anyhow::{Context, Result};
use earmark_bench::samples;
use earmark_core::{Alignment, Audio, Catalogue, Engine, Excerpt, TrackId, internals};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub struct Set {
    pub name: String,
    pub catalogue: Catalogue,
    /// The stored tracks that may be fitted on.
    pub fitted_tracks: Vec<TrackId>,
    pub clips: Vec<Clip>,
    /// How common its cases are, beside those of an experiment.
    pub weight: f32,
    /// How much more its false candidates weigh.
    pub caution: f32,
}

/// What is kept of a [`Set`] beside its catalogue.
#[derive(Default, Serialize, Deserialize)]
pub struct Made {
    pub fitted_tracks: Vec<TrackId>,
    pub clips: Vec<Clip>,
}

#[derive(Serialize, Deserialize)]
pub struct Clip {
    pub condition: String,
    /// Its track may be fitted on.
    pub is_fitted: bool,
    /// The right answer, if the catalogue has it.
    pub track: Option<TrackId>,
    /// Not known for a recording that was made with a microphone.
    pub alignment: Option<Alignment>,
    pub seconds: f64,
    pub fingerprint: Vec<u8>,
}

impl Clip {
    /// A clip of no known track.
    pub fn new(condition: String, audio: Audio, engine: &Engine) -> Result<Self> {
        let excerpt = engine.excerpt(&samples(audio, engine.sample_rate())?);
        let seconds = excerpt.duration();
        let fingerprint = internals::excerpt_bytes(&excerpt).to_vec();
        Ok(Self { condition, is_fitted: false, track: None, alignment: None, seconds, fingerprint })
    }

    pub fn excerpt(&self) -> Excerpt {
        internals::excerpt(&self.fingerprint, self.seconds)
    }
}

impl Set {
    /// Opens the set that is called as `source` is. If `work` does not hold it, `make` fills its catalogue.
    pub fn open(
        source: &Path,
        work: &Path,
        make: impl FnOnce(&Catalogue) -> Result<Made>,
    ) -> Result<Self> {
        let name = source.file_stem().context("it has no name")?.display().to_string();
        let folder = work.join(&name);
        std::fs::create_dir_all(&folder)?;
        let catalogue = Catalogue::open_or_create(folder.join("catalogue"), &Engine::default())?;
        let saved = folder.join("clips.json");
        let Made { fitted_tracks, clips } = if saved.exists() {
            serde_json::from_slice(&std::fs::read(&saved)?)?
        } else {
            eprintln!("making the clips of {name}");
            let made = make(&catalogue).with_context(|| source.display().to_string())?;
            std::fs::write(&saved, serde_json::to_vec(&made)?)?;
            made
        };
        Ok(Self { name, catalogue, fitted_tracks, clips, weight: 1.0, caution: 1.0 })
    }

    /// The result of `work` for each clip that may be fitted on, with the clip's number as a seed.
    pub fn map_fitted<T: Send>(
        &self,
        work: impl Fn(u64, &Clip) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let clips = self.clips.par_iter().enumerate().filter(|(_, clip)| clip.is_fitted);
        clips.map(|(number, clip)| work(number as u64, clip)).collect()
    }
}
