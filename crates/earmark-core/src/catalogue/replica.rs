//! A catalogue that follows a shard's log, and answers its part of a cluster's searches.

use std::collections::HashSet;

use earmark_fingerprint::unstable::engine::algorithm::Candidate;
use earmark_fingerprint::unstable::engine::passes;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3Default;

use super::manifest::Manifest;
use super::reader::IndexView;
use super::rows::{LogPosition, ManifestRow, TrackRow};
use super::store::Commit;
use super::writer::CatalogueWriter;
use super::{Catalogue, NewTrack};
use crate::portable::Reference;
use crate::{Effort, Error, Excerpt, Match, Outcome, Result, Search, Tags, TrackId};

#[derive(Debug)]
pub struct Replica(pub Catalogue);

/// What a catalogue holds before it follows a log.
#[derive(Debug)]
pub struct Origin {
    pub tracks: Vec<TrackId>,
    /// The digests of the tracks' fingerprints.
    pub digests: Vec<u128>,
    pub next_id: u64,
    /// Equal for copies of one catalogue.
    pub digest: u128,
}

#[derive(Debug)]
pub enum Change {
    /// The recording gets this id if it is new.
    Put(TrackId, Box<Reference>),
    Edit(TrackId, Tags),
    Remove(TrackId),
}

/// The expected result of storing a recording whose audio is already stored.
#[derive(Debug)]
pub struct Preview {
    pub outcome: Outcome,
    pub changes_something: bool,
}

impl CatalogueWriter<'_> {
    pub(super) fn log_position(&self) -> Result<Option<LogPosition>> {
        self.manifest.first("", [])
    }

    /// A compacted log has a track's removal, but not its addition. Its id must still count as used.
    fn retire_id(&self, id: TrackId) -> Result<()> {
        if self.manifest.counter(TrackRow::TABLE)?.is_none_or(|next| next <= id.0) {
            self.manifest.next_id::<TrackRow>(id.0)?;
        }
        Ok(())
    }

    fn set_log_position(&self, mark: &LogPosition) -> Result<()> {
        self.manifest.clear::<LogPosition>()?;
        self.manifest.put(mark)
    }
}

#[allow(clippy::missing_errors_doc, reason = "it is not part of the API")]
impl Replica {
    pub fn log_position(&self) -> Result<Option<LogPosition>> {
        self.0.reader.read(|manifest| manifest.first("", []))
    }

    pub fn origin(&self) -> Result<Origin> {
        self.0.reader.read_aside(origin)
    }

    /// Starts to follow a log, unless the catalogue has changed since `expected` was read.
    pub fn adopt(&self, mark: &LogPosition, expected: &Origin) -> Result<()> {
        self.0.write_as_replica(|writer| {
            // Another process may serve the same folder.
            if writer.log_position()?.is_some_and(|own| own.log == mark.log) {
                return Ok(());
            }
            if origin(&writer.manifest)?.digest != expected.digest {
                let cause = "it was changed while it became a shard";
                return Err(Error::invalid(self.0.folder.path().display(), cause));
            }
            writer.set_log_position(mark)
        })
    }

    /// Commits the changes, each with its position, together with `mark`. Those that were applied
    /// before are skipped, and so are those that no replica can apply.
    pub fn apply(&self, changes: &[(u64, Change)], mark: &LogPosition) -> Result<()> {
        let engine = self.0.engine();
        let prepare = |(_, change): &(u64, Change)| {
            let Change::Put(id, reference) = change else { return None };
            let mut track = NewTrack::from((**reference).clone());
            track.min_id = id.0;
            Some((track.entries(engine).ok()?, track))
        };
        let prepared: Vec<_> = changes.par_iter().map(prepare).collect();
        self.0.write_as_replica(|writer| {
            let applied = writer.log_position()?.map_or(0, |mark| mark.position);
            let mut commit = Commit::new(writer);
            for ((_, change), new) in changes.iter().zip(&prepared).filter(|(c, _)| c.0 > applied) {
                let done = match (change, new) {
                    (_, Some((entries, track))) => commit.take(track, entries, 0).map(drop),
                    (Change::Put(..), None) => Ok(()),
                    (Change::Edit(id, tags), _) => writer.edit(*id, tags).map(drop),
                    (Change::Remove(id), _) => {
                        writer.retire_id(*id).and_then(|()| writer.remove(*id).map(drop))
                    }
                };
                done.or_else(|e| if let Error::NoTrack(_) = e { Ok(()) } else { Err(e) })?;
            }
            commit.finish(&mut [])?;
            if mark.position > applied { writer.set_log_position(mark) } else { Ok(()) }
        })
    }

    pub fn preview(&self, reference: Reference) -> Result<Option<Preview>> {
        let new = NewTrack::from(reference);
        let before = self.0.reader.read(|manifest| manifest.track_with_digest(new.digest()))?;
        Ok(before.map(|before| {
            let (row, outcome) = new.merge_with(&before, false);
            Preview { outcome, changes_something: row != before }
        }))
    }

    /// The candidates of one pass. A confident one ends the search, so each track's best confident
    /// candidate comes with its match, which saves the client a round trip.
    pub fn run_pass(
        &self,
        excerpt: &Excerpt,
        effort: Effort,
        pass: usize,
    ) -> Result<Vec<(Candidate, Option<Match>)>> {
        let IndexView { engine, index } = self.0.reader.view()?;
        let mut query = engine.query(excerpt)?;
        if pass >= query.pass_count(effort) {
            return Ok(Vec::new());
        }
        let mut candidates = query.run_pass(pass, effort, &index);
        let mut tracks = HashSet::new();
        candidates.sort_by(|a, b| b.score.total_cmp(&a.score));
        let with_match = |one: Candidate| {
            let is_due = one.score >= engine.profile().sure && tracks.insert(one.track);
            let due = is_due.then(|| one.clone()).into_iter().collect();
            Ok((one, self.0.with_tracks(&engine, passes::polish(&mut *query, &index, due))?.pop()))
        };
        candidates.into_iter().map(with_match).collect()
    }

    pub fn polish(&self, excerpt: &Excerpt, mut accepted: Vec<Candidate>) -> Result<Vec<Match>> {
        let IndexView { engine, index } = self.0.reader.view()?;
        let mut query = engine.query(excerpt)?;
        accepted.retain(|candidate| candidate.alignment.is_plausible());
        self.0.with_tracks(&engine, passes::polish(&mut *query, &index, accepted))
    }
}

fn origin(manifest: &Manifest) -> Result<Origin> {
    let next_id = manifest.counter(TrackRow::TABLE)?.unwrap_or(1);
    let mut tracks = Vec::new();
    let mut digests = Vec::new();
    let mut hash = Xxh3Default::new();
    hash.update(&next_id.to_le_bytes());
    manifest.scan::<TrackRow>("ORDER BY id", [], |values, checksum| {
        let row = TrackRow::from_checked(values, checksum);
        let row = row.ok_or_else(|| manifest.bad_row::<TrackRow>())?;
        tracks.push(row.id);
        digests.push(row.digest);
        hash.update(&checksum.unwrap_or(0).to_le_bytes());
        Ok(())
    })?;
    Ok(Origin { tracks, digests, next_id, digest: hash.digest128() })
}
