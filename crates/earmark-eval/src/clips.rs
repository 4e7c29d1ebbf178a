//! An experiment's queries in memory, with their right answers, for fitting or testing a model.
//!
//! The tracks, the hold-back and the clips are those that [`crate::run`] would use.

use std::fmt;
use std::path::PathBuf;

use rayon::prelude::*;
use tempfile::TempDir;

use crate::corpus::{self, CorpusMember};
use crate::error::At;
use crate::experiment::Recipe;
use crate::filter::{self, SignalFiles};
use crate::signal::TrackReader;
use crate::{Error, Experiment, Result};

/// A track of the corpus.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ClipTrack {
    /// Its path within the corpus.
    pub name: String,
    /// The audio to store. That of a synthetic track or an excerpt lasts as long as the [`ClipSet`].
    pub path: PathBuf,
    /// The length of that audio.
    pub seconds: f64,
    /// False if it is held back.
    pub is_stored: bool,
}

impl ClipTrack {
    fn of(member: &CorpusMember) -> Self {
        Self {
            name: member.name.clone(),
            path: member.audio.clone(),
            seconds: member.seconds,
            is_stored: member.is_stored(),
        }
    }
}

/// One query and its right answer.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LabelledClip {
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
    tracks: Vec<ClipTrack>,
    track_ids: Vec<corpus::CorpusId>,
    test_set: Vec<CorpusMember>,
    files: SignalFiles,
    _scratch: TempDir,
}

impl ClipSet {
    /// Reads the corpus and the folders of noises and impulse responses.
    ///
    /// # Errors
    /// As for [`crate::run`], for everything that a run checks before its first query.
    pub fn open(experiment: &Experiment) -> Result<Self> {
        let experiment = experiment.located()?;
        let files = SignalFiles::default();
        filter::dry_run(experiment.steps(), &files)?;
        let scratch = tempfile::tempdir().at(&std::env::temp_dir())?;
        let design = &experiment.design;
        let out = scratch.path();
        let mut listed = corpus::list(design, out)?;
        listed.par_iter_mut().filter(|track| track.recording.is_none()).try_for_each(|track| {
            corpus::survey(track, design, out).map(|read| track.recording = Some(read))
        })?;
        corpus::leave_out_ambiguous(&mut listed, design);
        let members = corpus::split(&listed, design, out)?;
        let music: Vec<_> = members.iter().filter(|member| !member.role.is_query()).collect();
        let track_ids = music.iter().map(|member| member.id).collect();
        let tracks = music.into_iter().map(ClipTrack::of).collect();
        let test_set = corpus::test_set(&members, experiment.test_size);
        let test_set = test_set.into_iter().cloned().collect();
        Ok(Self { experiment, tracks, track_ids, test_set, files, _scratch: scratch })
    }

    /// Every usable track, in a seeded order.
    pub fn tracks(&self) -> &[ClipTrack] {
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
    pub fn make(&self, batch: usize) -> impl Iterator<Item = Result<LabelledClip>> {
        let track = self.track_of(batch);
        self.test_set.get(batch).into_iter().flat_map(move |member| {
            let format = self.experiment.design.query_format;
            let mut reader = TrackReader::new(&member.audio, member.seconds, format);
            let recipes = self.experiment.recipes(member);
            recipes.map(move |recipe| self.make_one(member, track, &recipe, &mut reader))
        })
    }

    fn make_one(
        &self,
        member: &CorpusMember,
        track: Option<usize>,
        recipe: &Recipe,
        reader: &mut TrackReader,
    ) -> Result<LabelledClip> {
        let condition = &self.experiment.conditions[recipe.condition];
        let made = filter::QueryClip::make(reader, &recipe.steps, recipe.seed, &self.files);
        let filter::QueryClip { mut signal, truth, .. } =
            made.map_err(|cause| Error::unusable(&member.name, cause))?;
        signal.scale(1.0 / signal.peak().max(1.0));
        signal.mix_down();
        let in_track = member.role.in_track(truth).filter(|_| condition.has_music());
        Ok(LabelledClip {
            condition: condition.label(),
            samples: signal.channels.swap_remove(0),
            rate: signal.rate,
            track: track.filter(|_| condition.has_music()),
            offset: in_track.map(|truth| truth.offset),
            tempo: truth.tempo,
            pitch: truth.pitch,
        })
    }
}

impl fmt::Debug for ClipSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClipSet").field("tracks", &self.tracks).finish_non_exhaustive()
    }
}
