//! Runs the detector over programmes, and pairs each candidate with the truth.

use std::fs;
use std::path::Path;

use anyhow::Result;
use earmark_bench::programmes::{Item, Programme, ProgrammeSet};
use earmark_bench::samples;
use earmark_core::internals::{self, JudgedCandidate};
use earmark_core::unstable::stored_air::{self, Sighting, StoredPiece};
use earmark_core::{Audio, Catalogue, NewTrack, Search, Store, Tags};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// A candidate, and the item that it is a play of, if any.
#[derive(Serialize, Deserialize)]
pub struct Labelled {
    pub candidate: JudgedCandidate,
    pub item: Option<Item>,
}

/// The live and the stored candidates of `set`. They are kept in `work`, and used again.
pub fn of(set: &ProgrammeSet, work: &Path) -> Result<[Vec<Labelled>; 2]> {
    let saved = work.join(format!("{}.candidates.json", set.name));
    if !saved.exists() {
        eprintln!("monitoring {}", set.name);
        fs::write(&saved, serde_json::to_vec(&[live(set)?, stored(set)?])?)?;
    }
    Ok(serde_json::from_slice(&fs::read(saved)?)?)
}

/// The candidates of a monitor that hears the programmes.
pub fn live(set: &ProgrammeSet) -> Result<Vec<Labelled>> {
    let monitor = |programme: &Programme| {
        let catalogue = Catalogue::open(&programme.db)?;
        let samples = samples(Audio::open(&programme.file)?, catalogue.engine().sample_rate())?;
        Ok(label(internals::candidates(&catalogue, &samples)?, programme))
    };
    let labelled: Vec<_> = set.programmes.par_iter().map(monitor).collect::<Result<_>>()?;
    Ok(labelled.into_iter().flatten().collect())
}

/// The candidates of a rescan of the programmes' stored fingerprints.
pub fn stored(set: &ProgrammeSet) -> Result<Vec<Labelled>> {
    let groups: Vec<_> = set.programmes.chunk_by(|a, b| a.db == b.db).collect();
    let labelled: Vec<_> = groups.into_par_iter().map(rescan).collect::<Result<_>>()?;
    Ok(labelled.into_iter().flatten().collect())
}

/// Rescans `programmes` that have one catalogue.
fn rescan(programmes: &[Programme]) -> Result<Vec<Labelled>> {
    let catalogue = Catalogue::open(&programmes[0].db)?;
    let engine = catalogue.engine();
    let fingerprint =
        |programme: &Programme| Ok(engine.fingerprint(Audio::open(&programme.file)?)?);
    let pieces: Vec<_> = programmes.par_iter().map(fingerprint).collect::<Result<_>>()?;
    let folder = tempfile::tempdir()?;
    let air = Catalogue::open_or_create(folder.path(), engine)?;
    let new: Vec<_> =
        pieces.iter().map(|one| NewTrack::new("", one.clone(), Tags::new())).collect();
    let outcomes = air.store(&new)?.into_iter().collect::<Result<Vec<_>, _>>()?;

    let tracks = catalogue.tracks().collect::<Result<Vec<_>, _>>()?;
    let sight = |track| stored_air::sightings(&air, track, &catalogue.fingerprint(track.id)?);
    let sightings = tracks.par_iter().map(sight).collect::<Result<Vec<_>, _>>()?.concat();

    let replay = |number: usize| {
        let piece = outcomes[number].track().map(|piece| piece.id);
        let own = sightings.iter().filter(|(id, _)| Some(*id) == piece);
        let own: Vec<Sighting> = own.map(|(_, sighting)| sighting.clone()).collect();
        let air = StoredPiece { start: 0.0, fingerprint: pieces[number].clone() };
        Ok(label(internals::stored_candidates(&catalogue, air, own)?, &programmes[number]))
    };
    let labelled: Vec<_> = (0..pieces.len()).into_par_iter().map(replay).collect::<Result<_>>()?;
    Ok(labelled.into_iter().flatten().collect())
}

fn label(candidates: Vec<JudgedCandidate>, programme: &Programme) -> Vec<Labelled> {
    let with_item = |candidate: JudgedCandidate| {
        let item = programme.items.iter().find(|item| item.holds(&candidate.play)).cloned();
        Labelled { candidate, item }
    };
    candidates.into_iter().map(with_item).collect()
}
