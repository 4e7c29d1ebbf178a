//! Moving a catalogue to its engine's newest version.
//!
//! New fingerprints are collected in a staging file while the catalogue is in full use. One commit
//! then replaces the engine and every segment.

mod source;
mod staging;
mod switch;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use super::manifest::Manifest;
use super::schema::INDEXED_FORMAT;
use super::{Catalogue, LogPosition, rows::TrackRow};
use crate::batch::{self, BatchStep};
use crate::{Engine, Error, Reason, Result, Search, Track, TrackId};
use source::{AudioFailure, TrackFiles};
use staging::Staging;

/// Tracks that are added during a pass need another. The last pass makes writers wait, so it comes
/// after a pass of no more tracks than this, or after this many passes.
const MAX_TRACKS_BEFORE_LAST_PASS: usize = 16;
const MAX_PASSES: usize = 4;

/// Options for [`Catalogue::upgrade`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct UpgradeOptions {
    /// Remove the tracks whose audio is missing, instead of leaving the catalogue as it is.
    pub drop_missing: bool,
    /// Set by a cluster that has stopped the shard, and will give it a new log.
    pub(crate) allow_replica: bool,
}

/// Progress in [`Catalogue::upgrade`].
#[derive(Debug)]
#[non_exhaustive]
pub enum UpgradeEvent {
    /// This many tracks will now be read. It is sent again for tracks that are added meanwhile.
    Reading(usize),
    /// A track has been read, and had this many seconds of audio.
    Read(f64),
    /// The new index is being written, and writers wait.
    #[non_exhaustive]
    Indexing {
        /// The tracks that are in it so far.
        done: u64,
        /// The tracks that it will have.
        total: u64,
    },
}

/// What [`Catalogue::upgrade`] did, or why it did nothing.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct UpgradeReport {
    /// The engine's version before.
    pub from_version: u32,
    /// The engine's version now. It is `from_version` if that is the newest, or if tracks in
    /// `missing` or `unreadable` have prevented the upgrade.
    pub to_version: u32,
    /// How many tracks have new fingerprints.
    pub upgraded: u64,
    /// The tracks whose files are gone or contain different audio. After an upgrade, they are
    /// removed.
    pub missing: Vec<(Track, Error)>,
    /// The tracks whose files may be right but could not be read. They are never removed.
    pub unreadable: Vec<(Track, Error)>,
    /// The tracks that are kept, but that no query can find with the new version.
    pub unsearchable: Vec<(Track, Reason)>,
    /// Whether the engine was already the newest, and the catalogue only got its word index.
    pub indexed: bool,
    /// The folder in which the earlier state was saved, if tracks were removed. While it exists,
    /// adding a removed track's file restores its edits.
    pub set_aside: Option<PathBuf>,
}

impl Catalogue {
    /// Fingerprints every track's audio again with the newest version of the engine, once it has
    /// checked that the audio is the same. Ids, paths, tags and edits stay. It uses as many threads
    /// as the current rayon pool has, and after an interruption it continues where it stopped.
    /// It also moves the catalogue to the newest format, which has an index for word searches.
    ///
    /// Searches and changes continue meanwhile, in this and in other handles. Afterwards their
    /// [`Search::engine`] is the new one. An excerpt that a handle's old engine made is still
    /// answered by that handle, from the tracks that it had before the upgrade. Once others have
    /// been added, such a search that finds nothing is [`Error::Invalid`], as it may have missed
    /// one.
    ///
    /// Missing audio is not an error; it is listed in the report.
    ///
    /// # Errors
    /// [`Error::Storage`] if the catalogue cannot be written or another upgrade is running,
    /// [`Error::Damaged`] if it fails a check, and [`Error::Invalid`] if it is a cluster's shard.
    /// The catalogue is then unchanged.
    pub fn upgrade(
        &self,
        options: &UpgradeOptions,
        mut progress: impl FnMut(UpgradeEvent),
    ) -> Result<UpgradeReport> {
        let old = self.reader.view()?.engine;
        let new = old.newest();
        let mut upgrade = UpgradeRun {
            staging: Staging::open(&self.folder, &new)?,
            report: UpgradeReport { from_version: old.version(), ..UpgradeReport::default() },
            failures: BTreeMap::new(),
            drop_missing: options.drop_missing,
            allow_replica: options.allow_replica,
            progress: &mut progress,
            old,
            new,
        };
        if upgrade.old != upgrade.new {
            self.reader.read(|manifest| upgrade.check_replica(manifest, self))?;
            upgrade.run(self)?;
            self.compact_after_adding()?;
        } else if !self.reader.read(Manifest::is_indexed)? {
            self.write_as_replica(|writer| writer.manifest.set_format(INDEXED_FORMAT))?;
            upgrade.report.indexed = true;
        } else if upgrade.staging.exists() {
            // The last run was stopped after its commit, before it had deleted the old segments.
            self.tidy()?;
        }
        Ok(upgrade.finish(self.engine()))
    }
}

struct UpgradeRun<'a> {
    old: Engine,
    new: Engine,
    drop_missing: bool,
    allow_replica: bool,
    staging: Staging,
    failures: BTreeMap<TrackId, (TrackRow, AudioFailure)>,
    report: UpgradeReport,
    progress: &'a mut dyn FnMut(UpgradeEvent),
}

impl UpgradeRun<'_> {
    fn run(&mut self, catalogue: &Catalogue) -> Result<()> {
        for _ in 0..MAX_PASSES {
            let pending = catalogue.reader.read(|manifest| self.pending(manifest))?;
            let count = pending.len();
            self.pass(pending)?;
            if self.is_blocked() {
                return Ok(());
            }
            if count <= MAX_TRACKS_BEFORE_LAST_PASS {
                break;
            }
        }
        catalogue.write_as_replica(|writer| {
            self.check_replica(&writer.manifest, catalogue)?;
            self.pass(self.pending(&writer.manifest)?)?;
            if self.is_blocked() || writer.engine()? != self.old {
                return Ok(());
            }
            self.switch(writer)
        })
    }

    fn check_replica(&self, manifest: &Manifest, catalogue: &Catalogue) -> Result<()> {
        let mark = manifest.first("", [])?.filter(|_| !self.allow_replica);
        let Some(LogPosition { shard, .. }) = mark else { return Ok(()) };
        let cause = format!(
            "it is a replica of the shard {shard}, so it is changed through its cluster; use \
             `earmark cluster upgrade`"
        );
        Err(Error::invalid(catalogue.folder.path().display(), cause))
    }

    /// The tracks that have not been tried yet. There are none if another process has upgraded.
    fn pending(&self, manifest: &Manifest) -> Result<Vec<TrackFiles>> {
        manifest.in_snapshot(|| {
            let mut tracks = manifest.tracks_with_files()?;
            let is_outdated = manifest.engine()? == *self.old.identity();
            tracks.retain(|(row, _)| {
                is_outdated && !self.staging.contains(row) && !self.failures.contains_key(&row.id)
            });
            Ok(tracks.into_iter().map(|(row, files)| TrackFiles { row, files }).collect())
        })
    }

    /// Files that are gone or changed come first, so that the user learns about them in seconds,
    /// and not after hours of work on the rest.
    fn pass(&mut self, sources: Vec<TrackFiles>) -> Result<()> {
        if sources.is_empty() {
            return Ok(());
        }
        (self.progress)(UpgradeEvent::Reading(sources.len()));
        let (intact, mut corrupt): (Vec<_>, Vec<_>) =
            sources.into_iter().partition(TrackFiles::looks_unchanged);
        corrupt.sort_by_cached_key(TrackFiles::exists);
        self.stage(&corrupt, true)?;
        if self.is_blocked() { Ok(()) } else { self.stage(&intact, false) }
    }

    /// With `stop_when_blocked`, the tracks after one that prevents the upgrade are only checked.
    fn stage(&mut self, sources: &[TrackFiles], stop_when_blocked: bool) -> Result<()> {
        let old = self.old.clone();
        let new = self.new.clone();
        let drop_missing = self.drop_missing;
        let is_stopped = AtomicBool::new(false);
        let read = |source: &TrackFiles| {
            let read = source.read(&old, (!is_stopped.load(Ordering::Relaxed)).then_some(&new));
            if stop_when_blocked && read.as_ref().is_err_and(|one| one.blocks(drop_missing)) {
                is_stopped.store(true, Ordering::Relaxed);
            }
            let seconds =
                if let Ok(Some(fingerprint)) = &read { fingerprint.duration } else { 0.0 };
            (read, seconds)
        };
        batch::run(sources, read, |step| {
            let results = match step {
                BatchStep::Group { results, .. } => results,
                BatchStep::Finished(_, seconds) => {
                    (self.progress)(UpgradeEvent::Read(seconds));
                    return Ok(());
                }
            };
            for (number, read) in results {
                let row = &sources[number].row;
                match read {
                    Ok(Some(fingerprint)) if !is_stopped.load(Ordering::Relaxed) => {
                        self.staging.append(row, &fingerprint)?;
                    }
                    Ok(_) => {}
                    Err(failure) => drop(self.failures.insert(row.id, (row.clone(), failure))),
                }
            }
            Ok(())
        })
    }

    fn is_blocked(&self) -> bool {
        self.failures.values().any(|(_, failure)| failure.blocks(self.drop_missing))
    }

    fn finish(mut self, engine: &Engine) -> UpgradeReport {
        if *engine == self.new {
            self.staging.delete();
        }
        self.report.to_version = engine.version();
        for (row, failure) in self.failures.into_values() {
            match failure {
                AudioFailure::Missing(cause) => self.report.missing.push((row.into_track(), cause)),
                AudioFailure::Unreadable(cause) => {
                    self.report.unreadable.push((row.into_track(), cause))
                }
            }
        }
        self.report
    }
}
