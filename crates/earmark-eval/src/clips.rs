//! An experiment's queries in memory, for this project's own tools. It is not part of the API.
//!
//! The tracks, the hold-back and the clips are those that [`crate::run`] would use.

use std::fmt;
use std::path::PathBuf;

use rayon::prelude::*;
use tempfile::TempDir;

use crate::corpus::{self, Member};
use crate::error::At;
use crate::filter::{self, SoundFiles};
use crate::sound::Source;
use crate::{Error, Experiment, Result};

/// A track of the corpus.
#[derive(Debug, Clone)]
pub struct Track {
    /// Its path within the corpus.
    pub name: String,
    /// The audio to store. That of a synthetic track or an excerpt lasts as long as the [`ClipSet`].
    pub path: PathBuf,
    /// The length of that audio.
    pub seconds: f64,
    /// False if it is held back.
    pub is_stored: bool,
}

/// One query and its right answer.
#[derive(Debug, Clone)]
pub struct Clip {
    /// The condition's label, such as `venue, 5 s`.
    pub condition: String,
    /// One channel, within ±1.
    pub samples: Vec<f32>,
    /// The sample rate in hertz.
    pub rate: u32,
    /// The index in [`ClipSet::tracks`] of the track that it holds, which may be held back. `None`
    /// if it holds no track of the corpus.
    pub track: Option<usize>,
    /// Seconds into the track at which it starts, if that is known.
    pub offset: Option<f64>,
    /// Above 1, it plays faster than the track.
    pub tempo: f64,
    /// Above 1, it sounds higher than the track.
    pub pitch: f64,
}

/// Makes an experiment's clips on demand, on any number of threads.
///
/// A batch is all the clips of one track or recorded query, which share its decoding.
pub struct ClipSet {
    experiment: Experiment,
    tracks: Vec<Track>,
    track_ids: Vec<corpus::TrackId>,
    test_set: Vec<Member>,
    files: SoundFiles,
    _scratch: TempDir,
}

impl ClipSet {
    /// Reads the corpus and the folders of sounds.
    ///
    /// # Errors
    /// As for [`crate::run`], for everything that a run checks before its first query.
    pub fn open(experiment: &Experiment) -> Result<Self> {
        let (experiment, files) = (experiment.located()?, SoundFiles::default());
        filter::dry_run(experiment.steps(), &files)?;
        let scratch = tempfile::tempdir().at(&std::env::temp_dir())?;
        let (design, out) = (&experiment.design, scratch.path());
        let mut listed = corpus::list(design, out)?;
        listed.par_iter_mut().filter(|track| track.recording.is_none()).try_for_each(|track| {
            corpus::survey(track, design, out).map(|read| track.recording = Some(read))
        })?;
        corpus::leave_out_ambiguous(&mut listed, design);
        let members = corpus::split(&listed, design, out)?;
        let track = |member: &Member| {
            let Member { id, name, audio: path, seconds, .. } = member.clone();
            (id, Track { name, path, seconds, is_stored: member.is_stored() })
        };
        let (track_ids, tracks) = members.iter().filter(|m| !m.role.is_query()).map(track).unzip();
        let test_set = corpus::test_set(&members, experiment.test_size);
        let test_set = test_set.into_iter().cloned().collect();
        Ok(Self { experiment, tracks, track_ids, test_set, files, _scratch: scratch })
    }

    /// Every usable track, in a seeded order.
    pub fn tracks(&self) -> &[Track] {
        &self.tracks
    }

    /// How many batches there are.
    pub fn batches(&self) -> usize {
        self.test_set.len()
    }

    /// The index in [`Self::tracks`] of the track that a batch is cut from or recorded from.
    pub fn track_of(&self, batch: usize) -> Option<usize> {
        let member = self.test_set.get(batch)?;
        let answer = member.role.answer(member.id)?;
        self.track_ids.iter().position(|&id| id == answer)
    }

    /// Makes a batch's clips one by one. An error, as when a track is too short for a condition,
    /// concerns only that clip.
    pub fn make(&self, batch: usize) -> impl Iterator<Item = Result<Clip>> {
        let track = self.track_of(batch);
        self.test_set.get(batch).into_iter().flat_map(move |member| {
            let format = self.experiment.design.query_format;
            let mut source = Source::new(&member.audio, member.seconds, format);
            self.experiment.recipes(member).map(move |recipe| {
                let condition = &self.experiment.conditions[recipe.condition];
                let made = filter::Clip::make(&mut source, &recipe.steps, recipe.seed, &self.files);
                let filter::Clip { mut sound, truth, .. } =
                    made.map_err(|cause| Error::unusable(&member.name, cause))?;
                sound.scale(1.0 / sound.peak().max(1.0));
                sound.mix_down();
                let in_track = member.role.in_track(truth).filter(|_| condition.has_music());
                Ok(Clip {
                    condition: condition.label(),
                    samples: sound.channels.swap_remove(0),
                    rate: sound.rate,
                    track: track.filter(|_| condition.has_music()),
                    offset: in_track.map(|truth| truth.offset),
                    tempo: truth.tempo,
                    pitch: truth.pitch,
                })
            })
        })
    }
}

impl fmt::Debug for ClipSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClipSet").field("tracks", &self.tracks).finish_non_exhaustive()
    }
}
