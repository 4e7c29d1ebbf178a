//! The list of tracks that a repair has dropped. `add` uses it to restore their edits.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::rows::TrackRow;
use crate::{Tags, TrackId};

const FILE_NAME: &str = "dropped.jsonl";

#[derive(Serialize, Deserialize)]
struct DroppedTrack {
    id: TrackId,
    path: String,
    duration: f64,
    digest: String,
    tags: Tags,
    edits: Tags,
}

/// Writes the list into the folder in which a repair keeps the damaged catalogue.
pub(super) fn write_list<'a>(
    folder: &Folder,
    rows: impl Iterator<Item = &'a TrackRow>,
) -> io::Result<()> {
    let mut lines = Vec::new();
    for row in rows {
        let track = DroppedTrack {
            id: row.id,
            path: row.path.to_string_lossy().into_owned(),
            duration: row.duration,
            digest: format!("{:032x}", row.digest),
            tags: row.file_tags.clone(),
            edits: row.user_tags.clone(),
        };
        serde_json::to_writer(&mut lines, &track)?;
        lines.push(b'\n');
    }
    let mut file = File::create(folder.path().join(FILE_NAME))?;
    file.write_all(&lines).and_then(|()| file.sync_all())
}

/// The edits of the tracks that repairs of `catalogue` have dropped, by their fingerprints' digests.
pub(super) fn edits_by_digest(catalogue: &Folder) -> HashMap<u128, Tags> {
    let mut tracks = Vec::<DroppedTrack>::new();
    for folder in catalogue.damaged_folders() {
        let path = folder.join(FILE_NAME);
        let list = fs::read_to_string(&path).unwrap_or_else(|cause| {
            tracing::warn!(
                "cannot read {}, so its edits are not restored: {cause}",
                path.display()
            );
            String::new()
        });
        tracks.extend(list.lines().filter_map(|line| serde_json::from_str(line).ok()));
    }
    // A recording that was dropped twice had its latest edits under its latest id.
    tracks.sort_by_key(|track| track.id);
    let by_digest =
        |track: DroppedTrack| Some((u128::from_str_radix(&track.digest, 16).ok()?, track.edits));
    tracks.into_iter().filter_map(by_digest).collect()
}
