//! Programmes of the clips of `experiments/fitting/programmes.toml`.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::Result;
use earmark_core::{Audio, Catalogue, Engine, NewTrack, Search, Tags, TrackId};
use earmark_eval::Experiment;
use earmark_eval::clips::{ClipSet, ClipTrack, LabelledClip};
use earmark_synth::Sound;
use rayon::prelude::*;

use super::{Folders, Item, Part, Programme, RATE};

const EXPERIMENT: &str = include_str!("../../../../experiments/fitting/programmes.toml");
/// The folders that damage comes from.
const DAMAGE: [&str; 4] = ["talk", "ambience", "place", "microphone"];
const CATALOGUE: &str = "catalogue";
/// So many items make a programme of a few minutes.
const ITEMS: usize = 16;

pub(super) fn make(folders: &Folders, part: Part, out: &Path) -> Result<Vec<Programme>> {
    let catalogue = &Catalogue::open_or_create(out.join(CATALOGUE), &Engine::default())?;
    let mut experiment = Experiment::parse(EXPERIMENT, Path::new("programmes.toml"))?;
    experiment.set_folder("music", folders.0.join("music"))?;
    for name in DAMAGE {
        let copy = out.join(name);
        fs::create_dir(&copy)?;
        for file in folders.part(name, part)?.files {
            fs::copy(&file, copy.join(file.file_name().unwrap_or_default()))?;
        }
        experiment.set_folder(name, copy)?;
    }
    let clips = ClipSet::open(&experiment)?;
    // The catalogue has the tracks of both parts, so that chance has as many to choose from.
    let ids: Vec<_> =
        clips.tracks().par_iter().map(|track| store(track, catalogue)).collect::<Result<_>>()?;
    let is_in_part = |&batch: &usize| {
        clips.track_of(batch).is_some_and(|track| part.has(Path::new(&clips.tracks()[track].name)))
    };
    let batches: Vec<_> = (0..clips.batches()).filter(is_in_part).collect();
    let groups = batches.par_chunks(ITEMS).map(|group| write_group(&clips, group, &ids, out));
    Ok(groups.collect::<Result<Vec<_>>>()?.concat())
}

fn store(track: &ClipTrack, catalogue: &Catalogue) -> Result<Option<TrackId>> {
    if !track.is_stored {
        return Ok(None);
    }
    let fingerprint = catalogue.engine().fingerprint(Audio::open(&track.path)?)?;
    let outcome =
        catalogue.store(&[NewTrack::new(&track.name, fingerprint, Tags::new())])?.remove(0)?;
    Ok(outcome.track().map(|track| track.id))
}

/// A programme for each condition, with a clip from each of the `batches`.
fn write_group(
    clips: &ClipSet,
    batches: &[usize],
    ids: &[Option<TrackId>],
    out: &Path,
) -> Result<Vec<Programme>> {
    let mut by_condition = BTreeMap::<String, Vec<LabelledClip>>::new();
    // A clip that cannot be made, as from a track that is too short for it, is left out.
    for clip in batches.iter().flat_map(|&batch| clips.make(batch)).flatten() {
        by_condition.entry(clip.condition.clone()).or_default().push(clip);
    }
    let mut programmes = Vec::new();
    for (number, clips) in by_condition.into_values().enumerate() {
        let mut air = Sound { samples: Vec::new(), rate: RATE };
        let mut items = Vec::new();
        for clip in clips {
            let start = air.seconds();
            air.samples.extend(clip.samples);
            items.push(Item {
                track: clip.track.and_then(|track| ids[track]),
                span: start..air.seconds(),
                is_intact: None,
                is_featured: is_featured(&clip.condition),
                condition: clip.condition,
            });
        }
        let file = out.join(format!("{}-{number}.wav", batches[0]));
        air.write_wav(&file)?;
        programmes.push(Programme { file, db: out.join(CATALOGUE), items });
    }
    Ok(programmes)
}

fn is_featured(condition: &str) -> Option<bool> {
    let background = condition.starts_with("background").then_some(false);
    condition.starts_with("featured").then_some(true).or(background)
}
