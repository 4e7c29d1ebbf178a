//! The list of tracks that a repair or an upgrade has dropped. `add` uses it to restore their edits.

use std::cmp::Reverse;
use std::fs;
use std::io;
use std::path::Path;

use earmark_fingerprint::unstable::engine::Identity;
use earmark_support::atomic_file;
use serde::{Deserialize, Serialize};

use super::folder::CatalogueFolder;
use super::rows::TrackRow;
use crate::{Audio, Engine, Fingerprint, Tags, TrackId};

const FILE_NAME: &str = "dropped.jsonl";
/// Seconds. Two versions of an engine measure a recording's length at their own sample rates.
const DURATION_TOLERANCE: f64 = 0.01;

#[derive(Serialize, Deserialize)]
struct DroppedTrack {
    id: TrackId,
    path: String,
    duration: f64,
    digest: String,
    tags: Tags,
    edits: Tags,
    /// The engine that `digest` is from. earmark 0.2 did not write it.
    engine: Option<Identity>,
}

/// Writes the list into the folder that holds the catalogue's earlier state.
pub(super) fn write_list<'a>(
    folder: &CatalogueFolder,
    engine: &Engine,
    rows: impl Iterator<Item = &'a TrackRow>,
) -> io::Result<()> {
    let mut lines = Vec::new();
    for row in rows {
        let track = DroppedTrack {
            id: row.id,
            path: row.path.to_string_lossy().into_owned(),
            duration: row.duration,
            digest: hexadecimal(row.digest),
            tags: row.file_tags.clone(),
            edits: row.user_tags.clone(),
            engine: Some(engine.identity().clone()),
        };
        serde_json::to_writer(&mut lines, &track)?;
        lines.push(b'\n');
    }
    atomic_file::write(&folder.path().join(FILE_NAME), &lines)
}

/// All the tracks that a catalogue has dropped, the latest first.
pub(super) struct DroppedTracks(Vec<DroppedTrack>);

impl DroppedTracks {
    pub fn read(catalogue: &CatalogueFolder) -> Self {
        let mut tracks = Vec::<DroppedTrack>::new();
        for folder in catalogue.damaged_folders() {
            let path = folder.join(FILE_NAME);
            match fs::read_to_string(&path) {
                Ok(list) => tracks.extend(list.lines().flat_map(serde_json::from_str)),
                // The run was killed before it dropped anything.
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                Err(cause) => {
                    let path = path.display();
                    tracing::warn!("cannot read {path}, so its edits are not restored: {cause}");
                }
            }
        }
        tracks.sort_by_key(|track| Reverse(track.id));
        Self(tracks)
    }

    /// The edits that the recording in `file` had when it was dropped.
    pub fn edits_for(&self, file: &Path, fingerprint: &Fingerprint) -> Tags {
        let is_as_long = |track: &&DroppedTrack| {
            (track.duration - fingerprint.duration()).abs() <= DURATION_TOLERANCE
        };
        let candidates: Vec<_> = self.0.iter().filter(is_as_long).collect();
        // Each version of the engine has its own digest, and each but ours needs another decoding.
        let mut digests = vec![hexadecimal(fingerprint.digest())];
        let mut engines = vec![fingerprint.engine.identity()];
        let edited = candidates.iter().filter(|track| !track.edits.is_empty());
        for engine in edited.filter_map(|track| track.engine.as_ref()) {
            if !engines.contains(&engine) {
                engines.push(engine);
                digests.extend(digest_by(engine, file).map(hexadecimal));
            }
        }
        let track = candidates.iter().find(|track| digests.contains(&track.digest));
        track.map(|track| track.edits.clone()).unwrap_or_default()
    }
}

fn digest_by(engine: &Identity, file: &Path) -> Option<u128> {
    let engine = Engine::restore(engine, FILE_NAME).ok()?;
    Some(engine.fingerprint(Audio::open(file).ok()?).ok()?.digest())
}

fn hexadecimal(digest: u128) -> String {
    format!("{digest:032x}")
}
