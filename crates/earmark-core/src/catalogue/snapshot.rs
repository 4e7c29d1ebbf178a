//! Every row of a manifest as of one commit, to be written to another.

use std::collections::BTreeMap;

use earmark_fingerprint::unstable::engine::Identity;

use super::folder::{CatalogueFolder, WriteLock};
use super::manifest::Manifest;
use super::rows::{CounterRow, FileRow, LogPosition, SegmentRow, Tombstone, TrackRow};
use crate::Result;

pub(super) struct Snapshot {
    format: u32,
    pub engine: Identity,
    mark: Vec<LogPosition>,
    pub counters: BTreeMap<String, u64>,
    pub segments: Vec<SegmentRow>,
    removed: Vec<Tombstone>,
    pub tracks: Vec<TrackRow>,
    files: Vec<FileRow>,
}

impl Snapshot {
    /// Checks every row as it reads it.
    pub fn of(manifest: &Manifest) -> Result<Self> {
        manifest.in_snapshot(|| {
            let counters = manifest.select::<CounterRow>("", [])?;
            Ok(Self {
                format: manifest.format()?,
                engine: manifest.engine()?,
                mark: manifest.select("", [])?,
                counters: counters.into_iter().map(|row| (row.name, row.next)).collect(),
                segments: manifest.select("", [])?,
                removed: manifest.select("", [])?,
                tracks: manifest.select("", [])?,
                files: manifest.select("", [])?,
            })
        })
    }

    /// Atomically replaces the rows of the manifest in `folder` with these.
    pub fn write_to(&self, folder: &CatalogueFolder, lock: &WriteLock) -> Result<()> {
        let fill = |manifest: &Manifest| {
            manifest.replace_all([&self.engine])?;
            manifest.replace_all(&self.mark)?;
            manifest.replace_counters(&self.counters)?;
            manifest.replace_all(&self.segments)?;
            manifest.replace_all(&self.removed)?;
            manifest.replace_all(&self.tracks)?;
            manifest.replace_all(&self.files)?;
            manifest.set_format(self.format)
        };
        // Programs that have it open see a commit, but would not see a new file.
        match Manifest::open_to_write(folder).and_then(|m| m.check_structure().map(|()| m)) {
            Ok(manifest) => manifest.transaction(|| fill(&manifest)),
            Err(crate::Error::NoCatalogue(_) | crate::Error::Damaged { .. }) => {
                folder.replace_manifest(lock, |draft| Manifest::create(draft, fill))
            }
            Err(error) => Err(error),
        }
    }
}
