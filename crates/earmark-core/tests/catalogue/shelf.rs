//! A catalogue in a temporary folder.

use std::path::PathBuf;

use earmark_core::{Audio, Catalogue, Engine, Match, NewTrack, Search, Tags, TrackId};
use earmark_synth::{Sound, music};
use tempfile::TempDir;

pub struct Shelf {
    pub catalogue: Catalogue,
    pub folder: TempDir,
}

pub fn audio(sound: &Sound) -> Audio {
    Audio::from_samples("sound", sound.samples.clone(), sound.rate).unwrap()
}

pub fn new_track(name: &str, sound: &Sound) -> NewTrack {
    NewTrack::new(name, Engine::default().fingerprint(audio(sound)).unwrap(), Tags::new())
}

impl Shelf {
    pub fn empty() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let catalogue = Catalogue::open_or_create(folder.path().join("db"), &Engine::default());
        Self { catalogue: catalogue.unwrap(), folder }
    }

    /// Each piece's id is its seed.
    pub fn with_pieces(count: u64, seconds: f64) -> Self {
        let shelf = Self::empty();
        let pieces = (1..=count).map(|seed| new_track(&seed.to_string(), &music(seed, seconds)));
        shelf.catalogue.store(&pieces.collect::<Vec<_>>()).unwrap();
        shelf
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn store(&self, name: &str, sound: &Sound) -> TrackId {
        let outcome = self.catalogue.store(&[new_track(name, sound)]).unwrap().remove(0);
        outcome.unwrap().track().unwrap().id
    }

    pub fn matches(&self, sound: &Sound) -> Vec<Match> {
        self.catalogue.identify(audio(sound)).unwrap().matches
    }

    pub fn best_id(&self, sound: &Sound) -> Option<TrackId> {
        self.matches(sound).first().map(|best| best.track.id)
    }
}
