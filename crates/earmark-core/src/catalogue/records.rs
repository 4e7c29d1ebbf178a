//! The catalogue's queries on its manifest.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use earmark_fingerprint::unstable::engine::Identity;

use super::manifest::Manifest;
use super::rows::{CounterRow, FileRow, ManifestRow, SegmentRow, TrackRow, integer, path_bytes};
use super::schema::INDEX_TABLES;
use super::stamp::Stamp;
use crate::{Result, TrackId};

impl Manifest {
    pub fn engine(&self) -> Result<Identity> {
        self.first("", [])?.ok_or_else(|| self.damaged("it names no engine"))
    }

    pub fn segments(&self) -> Result<Vec<SegmentRow>> {
        self.select("", [])
    }

    /// Moves it to `format`, and computes that format's indexes from the rows as they are now.
    pub fn set_format(&self, format: u32) -> Result<()> {
        self.batch(&format!(
            "DROP TABLE IF EXISTS removed_blocks; DROP TABLE IF EXISTS words;
             PRAGMA user_version = {format}"
        ))?;
        if !self.is_indexed()? {
            return Ok(());
        }
        self.batch(INDEX_TABLES)?;
        self.index_all_tombstones()?;
        self.for_each("ORDER BY id", [], |row: TrackRow| self.index_words(row))
    }

    /// Takes the next number, starting at `min`, of the sequence that numbers the rows of `R`.
    pub fn next_id<R: ManifestRow>(&self, min: u64) -> Result<u64> {
        let id = self.counter(R::TABLE)?.unwrap_or(0).max(min);
        if self.first::<R>("WHERE id >= ? LIMIT 1", [integer(id)])?.is_some() {
            return Err(self.damaged(format!("its counter of {} is missing", R::TABLE)));
        }
        self.put(&CounterRow { name: R::TABLE.to_owned(), next: id + 1 })?;
        Ok(id)
    }

    pub fn counter(&self, name: &str) -> Result<Option<u64>> {
        Ok(self.first::<CounterRow>("WHERE name = ?", [name])?.map(|row| row.next))
    }

    pub fn replace_counters(&self, counters: &BTreeMap<String, u64>) -> Result<()> {
        self.clear::<CounterRow>()?;
        counters
            .iter()
            .try_for_each(|(name, &next)| self.put(&CounterRow { name: name.clone(), next }))
    }

    /// Stores a new or changed track.
    pub fn put_track(&self, row: &TrackRow) -> Result<()> {
        self.put(row)?;
        if self.is_indexed()? { self.index_words(row.clone()) } else { Ok(()) }
    }

    pub fn track(&self, id: TrackId) -> Result<Option<TrackRow>> {
        self.first("WHERE id = ?", [integer(id.0)])
    }

    pub fn track_with_digest(&self, digest: u128) -> Result<Option<TrackRow>> {
        self.first("WHERE digest = ?", [digest.to_le_bytes()])
    }

    pub fn tracks_after(&self, id: TrackId, max: usize) -> Result<Vec<TrackRow>> {
        self.select("WHERE id > ? ORDER BY id LIMIT ?", [integer(id.0), integer(max as u64)])
    }

    /// Every track with its files, in the order of ids.
    pub fn tracks_with_files(&self) -> Result<Vec<(TrackRow, Vec<FileRow>)>> {
        self.in_snapshot(|| {
            let mut files: HashMap<_, Vec<_>> = HashMap::new();
            for file in self.select::<FileRow>("", [])? {
                files.entry(file.track).or_default().push(file);
            }
            let with_files = |row: TrackRow| {
                let own = files.remove(&row.id).unwrap_or_default();
                (row, own)
            };
            Ok(self.select("ORDER BY id", [])?.into_iter().map(with_files).collect())
        })
    }

    pub fn tracks_at(&self, path: &Path) -> Result<Vec<TrackRow>> {
        let below = path_bytes(&path.join(""));
        let mut beyond = below.clone();
        beyond.pop();
        beyond.push(MAIN_SEPARATOR as u8 + 1);
        self.select(
            "WHERE path = ?1 OR (path >= ?2 AND path < ?3)
                OR id IN (SELECT track FROM files WHERE path = ?1) ORDER BY id",
            [path_bytes(path), below, beyond],
        )
    }

    /// Deletes a track and its files, and leaves a tombstone for the next merge.
    pub fn remove_track(&self, id: TrackId) -> Result<()> {
        self.delete::<TrackRow>("id", integer(id.0))?;
        self.delete::<FileRow>("track", integer(id.0))?;
        if self.is_indexed()? {
            self.forget_words(id)?;
        }
        self.set_tombstone(id, true)
    }

    pub fn file(&self, path: &Path) -> Result<Option<FileRow>> {
        self.first("WHERE path = ? AND track > 0", [path_bytes(path)])
    }

    pub fn file_with_content(&self, content: u128) -> Result<Option<FileRow>> {
        self.first("WHERE content = ? LIMIT 1", [content.to_le_bytes()])
    }

    pub fn files_of(&self, track: TrackId) -> Result<Vec<FileRow>> {
        self.select("WHERE track = ? ORDER BY path", [integer(track.0)])
    }

    /// The stamps that files with different content have in common.
    pub fn shared_stamps(&self) -> Result<HashSet<Stamp>> {
        let clause = "GROUP BY size, modified HAVING count(DISTINCT content) > 1";
        Ok(self.select::<FileRow>(clause, [])?.into_iter().map(|file| file.stamp).collect())
    }

    pub fn added_folders(&self) -> Result<Vec<PathBuf>> {
        Ok(self.files_of(FileRow::FOLDER)?.into_iter().map(|row| row.path).collect())
    }

    pub fn put_folder(&self, path: &Path) -> Result<()> {
        let stamp = Stamp { size: 0, modified: 0 };
        self.put(&FileRow { path: path.to_owned(), track: FileRow::FOLDER, stamp, content: 0 })
    }

    pub fn forget_file(&self, path: &Path) -> Result<()> {
        self.delete::<FileRow>("path", path_bytes(path).into())
    }
}
