//! Reads whatever is still readable in a manifest.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Write};

use earmark_fingerprint::unstable::engine::Identity;
use rusqlite::types::ValueRef;

use super::Fault;
use crate::catalogue::folder::CatalogueFolder;
use crate::catalogue::manifest::{Manifest, PAGE_BYTES};
use crate::catalogue::rows::{
    CounterRow, FileRow, LogPosition, ManifestRow, SegmentRow, Tombstone, TrackRow, checksum,
};
use crate::catalogue::wal::copy_log;
use crate::{Engine, EngineOptions, Error, Result, TrackId};

/// Where SQLite's header counts the file's pages. If it is 0, SQLite uses the file's length.
const PAGE_COUNT: std::ops::Range<usize> = 28..32;

#[derive(Default)]
pub(in crate::catalogue) struct ManifestContents {
    pub faults: Vec<Fault>,
    pub format: u32,
    engine: Option<Identity>,
    pub mark: Option<LogPosition>,
    pub counters: BTreeMap<String, u64>,
    pub segments: BTreeMap<u64, SegmentRow>,
    pub removed: BTreeSet<TrackId>,
    pub tracks: BTreeMap<TrackId, TrackRow>,
    /// Rows of tracks that fail their checksums.
    pub corrupt: Vec<TrackRow>,
    pub files: Vec<FileRow>,
}

impl ManifestContents {
    pub fn read(folder: &CatalogueFolder) -> Result<Self> {
        let mut contents = Self::default();
        let path = folder.manifest();
        let intact = Manifest::open(folder).and_then(|m| m.check_structure().map(|()| m));
        let errors = match intact {
            Ok(manifest) => contents.take_rows(&manifest),
            Err(error) => {
                contents.faults.push(Fault::of(&path, error)?);
                let scratch = tempfile::tempdir().map_err(|e| Error::storage(&path, e))?;
                let errors =
                    match with_new_first_page(folder, &CatalogueFolder::new(scratch.path())?) {
                        Ok(copy) => contents.take_rows(&copy),
                        Err(error) => vec![error],
                    };
                // The first fault already describes the damage, but rows that failed to read for
                // another reason must not count as lost.
                errors.into_iter().try_for_each(|error| Fault::of(&path, error).map(drop))?;
                Vec::new()
            }
        };
        for error in errors {
            contents.faults.push(Fault::of(&path, error)?);
        }
        if let Some(identity) = contents.engine.as_ref().filter(|_| contents.faults.is_empty()) {
            Engine::restore(identity, &folder.path().to_string_lossy())?;
        }
        Ok(contents)
    }

    pub fn engine_version(&self) -> Option<u32> {
        self.engine.as_ref().map(|identity| identity.version)
    }

    pub fn known_engine(&self) -> Option<Engine> {
        Engine::restore(self.engine.as_ref()?, "").ok()
    }

    pub fn engine(&self, folder: &CatalogueFolder) -> Result<Engine> {
        self.known_engine().ok_or_else(|| {
            let cause = "too little is left of it for a repair; restore it from a backup";
            Error::damaged(&folder.manifest(), cause)
        })
    }

    fn take_rows(&mut self, manifest: &Manifest) -> Vec<Error> {
        let mut reader = RowSalvager { manifest, errors: Vec::new() };
        self.format = manifest.format().unwrap_or(0);
        let mut guessed = None;
        let engines = reader.rows(|values, stored| guessed = guess_engine(values, stored));
        self.engine = engines.into_iter().next().or(guessed);
        self.mark = reader.intact().pop();
        self.counters
            .extend(reader.intact().into_iter().map(|row: CounterRow| (row.name, row.next)));
        self.segments.extend(reader.intact().into_iter().map(|row: SegmentRow| (row.id, row)));
        self.removed.extend(reader.intact().into_iter().map(|row: Tombstone| row.0));
        self.files = reader.intact();
        let tracks = reader.rows(|values, _| self.corrupt.push(TrackRow::from_damaged(values)));
        self.tracks.extend(tracks.into_iter().map(|row: TrackRow| (row.id, row)));

        let is_counted = |table: &str, last: Option<u64>| {
            last.is_none_or(|last| self.counters.get(table).is_some_and(|&next| next > last))
        };
        if reader.errors.is_empty()
            && (self.engine.is_none()
                || !is_counted(TrackRow::TABLE, self.tracks.keys().last().map(|id| id.0))
                || !is_counted(SegmentRow::TABLE, self.segments.keys().last().copied()))
        {
            reader.errors.push(manifest.damaged("it has lost a row"));
        }
        if reader.errors.is_empty() {
            reader.errors.extend(manifest.check_tombstones().err());
        }
        reader.errors
    }
}

struct RowSalvager<'a> {
    manifest: &'a Manifest,
    errors: Vec<Error>,
}

impl RowSalvager<'_> {
    fn intact<R: ManifestRow>(&mut self) -> Vec<R> {
        self.rows(|_, _| ())
    }

    /// A table's intact rows. `corrupt` gets the others.
    fn rows<R: ManifestRow>(
        &mut self,
        mut corrupt: impl FnMut(&[ValueRef<'_>], Option<i64>),
    ) -> Vec<R> {
        let mut rows = Vec::new();
        let mut has_bad_rows = false;
        let mut take = |values: &[ValueRef<'_>], stored| {
            match R::from_checked(values, stored) {
                Some(row) => rows.push(row),
                None => {
                    has_bad_rows = true;
                    corrupt(values, stored);
                }
            }
            Ok(())
        };
        if let Err(error) = self.manifest.scan::<R>("", [], &mut take) {
            self.errors.push(error);
            // The rows beyond a bad page are reached from the other end.
            let error = self.manifest.scan::<R>("ORDER BY 1 DESC", [], &mut take).err();
            self.errors.extend(error.filter(|error| !matches!(error, Error::Damaged { .. })));
        }
        self.errors.extend(has_bad_rows.then(|| self.manifest.bad_row::<R>()));
        rows
    }
}

/// The engine, with its defaults, that has the stored checksum; or else what the row says.
fn guess_engine(values: &[ValueRef<'_>], stored: Option<i64>) -> Option<Identity> {
    let engines = Engine::names().filter_map(|name| Engine::new(name, &EngineOptions::new()).ok());
    let mut identities =
        engines.flat_map(|engine| engine.all_versions()).map(|engine| engine.identity().clone());
    let fits = |one: &Identity| Some(checksum(one.values().iter().map(ValueRef::from))) == stored;
    identities.find(fits).or_else(|| Identity::from_values(values))
}

/// A copy of the manifest in `scratch` that SQLite will open even if its first page is destroyed,
/// which holds only the header and the schema.
fn with_new_first_page(folder: &CatalogueFolder, scratch: &CatalogueFolder) -> Result<Manifest> {
    let from = folder.manifest();
    let copy = scratch.manifest();
    scratch.create(|draft| Manifest::create(draft, |_| Ok(())))?;
    let graft = || -> io::Result<()> {
        let blank = fs::read(&copy)?;
        let mut first_page = blank[..PAGE_BYTES].to_vec();
        first_page[PAGE_COUNT].fill(0);
        let mut file = File::create(&copy)?;
        let length = io::copy(&mut File::open(&from)?, &mut file)?;
        // SQLite rejects a schema that names pages beyond the end of the file.
        file.set_len(length.next_multiple_of(PAGE_BYTES as u64).max(blank.len() as u64))?;
        File::options().write(true).open(&copy)?.write_all(&first_page)?;
        copy_log(&from, &copy)
    };
    graft().map_err(|cause| Error::storage(&copy, cause))?;
    Manifest::open(scratch)
}
