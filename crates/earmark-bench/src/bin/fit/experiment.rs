//! The catalogue and the clips of an experiment file.

use std::path::Path;

use anyhow::Result;
use earmark_bench::programmes::is_fitted;
use earmark_core::{Alignment, Audio, Catalogue, NewTrack, Search, Tags, TrackId};
use earmark_eval::Experiment;
use earmark_eval::clips::{ClipSet, ClipTrack};
use rayon::prelude::*;

use crate::set::{Clip, Made};

/// Reads an experiment, with the places of those `folders` that it names. An empty place leaves the
/// folder out.
pub fn read(file: &Path, folders: &[(String, String)]) -> Result<Experiment> {
    let mut experiment = Experiment::parse(&std::fs::read_to_string(file)?, file)?;
    for (name, place) in folders {
        // The folders are those of all experiments, so most are unknown to each. One that is
        // needed and not given is reported when the clips are made.
        let _ = match place.as_str() {
            "" => experiment.remove_folders(&[name]),
            place => experiment.set_folder(name, place),
        };
    }
    Ok(experiment)
}

pub fn make(experiment: &Experiment, catalogue: &Catalogue) -> Result<Made> {
    let set = ClipSet::open(experiment)?;
    let engine = catalogue.engine();
    let fingerprint = |track: &ClipTrack| {
        let new = || {
            anyhow::Ok(NewTrack::new(
                &track.name,
                engine.fingerprint(Audio::open(&track.path)?)?,
                Tags::new(),
            ))
        };
        track.is_stored.then(new).transpose()
    };
    let new: Vec<_> = set.tracks().par_iter().map(fingerprint).collect::<Result<_>>()?;
    let mut outcomes = catalogue.store(&new.into_iter().flatten().collect::<Vec<_>>())?.into_iter();
    let id = |track: &ClipTrack| {
        outcomes.by_ref().take(track.is_stored.into()).next()?.ok()?.track().map(|track| track.id)
    };
    let ids: Vec<Option<TrackId>> = set.tracks().iter().map(id).collect();
    let may_fit = |track: usize| is_fitted(Path::new(&set.tracks()[track].name));

    let batch = |batch: usize| {
        // A clip that cannot be made, as from a track that is too short for it, is left out.
        let clips = set.make(batch).flatten().map(|made| {
            let alignment = made.offset.map(|offset| Alignment {
                offset,
                tempo: made.tempo,
                pitch: made.pitch,
            });
            let clip = Clip::new(
                made.condition,
                Audio::from_samples("a clip", made.samples, made.rate)?,
                engine,
            )?;
            let track = made.track.and_then(|track| ids[track]);
            let is_fitted = set.track_of(batch).is_some_and(may_fit)
                && (track.is_none() || alignment.is_some());
            Ok(Clip { is_fitted, track, alignment, ..clip })
        });
        clips.collect::<Result<Vec<_>>>()
    };
    let clips: Vec<_> = (0..set.batches()).into_par_iter().map(batch).collect::<Result<_>>()?;
    Ok(Made {
        fitted_tracks: (0..ids.len())
            .filter(|&track| may_fit(track))
            .filter_map(|track| ids[track])
            .collect(),
        clips: clips.into_iter().flatten().collect(),
    })
}
