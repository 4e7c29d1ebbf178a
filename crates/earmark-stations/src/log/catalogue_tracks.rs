//! The log's copy of a catalogue's list of tracks. Comparing the two shows which tracks were edited,
//! and for which the air has yet to be searched.

use std::collections::HashMap;

use earmark_core::unstable::identity::{FingerprintDigest, IdentifiedTrack, Revision};
use earmark_core::{Fingerprint, Result, Store, Track, TrackId};
use rusqlite::{Connection, Row, params};
use serde_json::json;

use super::database::{Log, Sql, Statements, Transaction, json_column};
use super::{air, tracks};

/// Tracks that are asked for at once. It is the most that a server sends.
const PAGE: usize = 1000;

/// A track for which some of the air has not been searched.
#[derive(Clone)]
pub(crate) struct UnsearchedTrack {
    pub track: Track,
    /// The id of the newest piece of air that needs no search.
    pub searched_air: i64,
    digest: Option<FingerprintDigest>,
    /// Its row of `catalogue_tracks`, as it was read.
    listing: String,
}

/// The row of the table `comparison`.
struct LastComparison {
    number: i64,
    revision: Option<Revision>,
    newest_air: i64,
}

/// How a catalogue differs from the log's copy.
struct CatalogueChanges {
    last: LastComparison,
    revision: Option<Revision>,
    /// Whether it is the catalogue of the last comparison, and has not been restored since, as far
    /// as that can be known.
    is_same_catalogue: bool,
    /// The tracks that are new or different.
    changed: Vec<IdentifiedTrack>,
    removed: Vec<TrackId>,
}

impl Log {
    /// Compares the log with the tracks of `store`. Their edits then reach their past plays, and the
    /// log knows which recording each id stands for. Call this before listening.
    ///
    /// # Errors
    /// The log or the store cannot be used.
    pub fn note_known_tracks(&self, store: &dyn Store) -> Result<()> {
        loop {
            let changes = self.changes_in(store)?;
            if changes.is_empty() {
                return Ok(());
            }
            let kept = self.write(|db| {
                // Another process may have stored a later state of the catalogue meanwhile.
                let is_latest = LastComparison::read(db)?.number == changes.last.number;
                is_latest.then(|| changes.store(db)).transpose()
            })?;
            match kept {
                None => {}
                Some(0) => return Ok(()),
                Some(kept) => {
                    tracing::warn!(
                        "the catalogue has lost {kept} of the log's tags, as after a restore; the \
                         log keeps them, and `earmark edits --log` lists them"
                    );
                    return Ok(());
                }
            }
        }
    }

    fn changes_in(&self, store: &dyn Store) -> Result<CatalogueChanges> {
        let sql = "SELECT id, listing FROM catalogue_tracks";
        let (last, known) = self
            .read(|db| Ok((LastComparison::read(db)?, db.rows(sql, [], |row| row.try_into())?)))?;
        let mut known: HashMap<i64, String> = known.into_iter().collect();
        let catalogue = store.local_catalogue();
        let revision = catalogue.map_or(Ok(None), |catalogue| catalogue.revision())?;
        let is_same_catalogue = match catalogue.zip(last.revision) {
            Some((catalogue, earlier)) => catalogue.descends_from(earlier)?,
            None => true,
        };
        let mut changed = Vec::new();
        let mut after = Some(TrackId(0));
        while let Some(id) = after {
            let mut page = store.identified_tracks(id, PAGE)?;
            after = page.get(PAGE - 1).map(|last| last.track.id);
            page.retain(|one| {
                known.remove(&one.track.id.0.cast_signed()) != Some(json!(one).to_string())
            });
            changed.append(&mut page);
        }
        let removed = known.into_keys().map(|id| TrackId(id.cast_unsigned())).collect();
        Ok(CatalogueChanges { last, revision, is_same_catalogue, changed, removed })
    }

    /// Up to `max` tracks with ids below `before` that need a search, the newest first.
    pub(crate) fn unsearched_tracks(
        &self,
        before: Option<TrackId>,
        max: usize,
    ) -> Result<Vec<UnsearchedTrack>> {
        let sql = "SELECT * FROM catalogue_tracks INDEXED BY unsearched_tracks
            WHERE searched_air IS NOT NULL AND id < ? ORDER BY id DESC LIMIT ?";
        let before = before.map_or(i64::MAX, |id| id.0.cast_signed());
        let max = i64::try_from(max).unwrap_or(i64::MAX);
        self.read(|db| db.rows(sql, [before, max], UnsearchedTrack::read))
    }

    /// Notes that all the air has to be searched for the tracks after an id.
    pub(crate) fn forget_searches(&self, after: TrackId) -> Result<()> {
        let sql = "UPDATE catalogue_tracks SET searched_air = 0 WHERE id > ?";
        self.write(|db| db.run(sql, [after.0.cast_signed()]).map(drop))
    }

    /// Notes that the air has been searched for `tracks`. After their first search, the air after
    /// `resume_after` still needs one. So does a track that has changed since it was read.
    pub(crate) fn note_searched(
        &self,
        tracks: &[UnsearchedTrack],
        resume_after: Option<i64>,
    ) -> Result<()> {
        let sql = "UPDATE catalogue_tracks SET searched_air = iif(searched_air = 0, ?, NULL)
            WHERE id = ? AND listing = ?";
        self.write(|db| {
            for one in tracks {
                db.run(sql, params![resume_after, one.track.id.0.cast_signed(), one.listing])?;
            }
            Ok(())
        })
    }
}

impl UnsearchedTrack {
    /// Its id may stand for other audio in a catalogue that the log was not last compared with.
    pub fn has_fingerprint(&self, fingerprint: &Fingerprint) -> bool {
        let hash = self.digest.as_ref().and_then(|own| u128::from_str_radix(&own.hash, 16).ok());
        hash == Some(fingerprint.digest())
    }

    fn read(row: &Row<'_>) -> Sql<Self> {
        let IdentifiedTrack { track, digest, .. } = json_column(row, "listing")?;
        Ok(Self {
            track,
            digest,
            searched_air: row.get("searched_air")?,
            listing: row.get("listing")?,
        })
    }
}

impl LastComparison {
    fn read(db: &Connection) -> Sql<Self> {
        let sql =
            "SELECT number, coalesce(revision, 'null') AS revision, newest_air FROM comparison";
        db.prepare_cached(sql)?.query_row([], |row| {
            Ok(Self {
                number: row.get("number")?,
                revision: json_column(row, "revision")?,
                newest_air: row.get("newest_air")?,
            })
        })
    }
}

impl CatalogueChanges {
    fn is_empty(&self) -> bool {
        self.changed.is_empty() && self.removed.is_empty() && self.revision == self.last.revision
    }

    /// Returns how many tags the log has kept, although the catalogue has changed them.
    fn store(&self, db: &Transaction) -> Sql<i64> {
        let newest_air = air::newest(db)?;
        let last_edit: Option<i64> = db.value("SELECT max(id) FROM track_edits", [])?;
        // A track may have been removed at any time since the last comparison. Another catalogue is
        // compared with the log before anyone listens with it.
        let heard_until = if self.is_same_catalogue { self.last.newest_air } else { newest_air };
        for &id in &self.removed {
            remove(db, id, heard_until)?;
        }
        let mut stayed = Vec::new();
        for new in &self.changed {
            let stays = listing(db, new.track.id)?.is_some_and(|old| self.is_same(&old, new));
            if !stays {
                remove(db, new.track.id, heard_until)?;
            }
            stayed.push(stays);
        }
        let mut has_reused_ids = false;
        let complete_air = air::newest_if_nobody_listens(db)?;
        for (new, stays) in self.changed.iter().zip(stayed) {
            put(db, new, complete_air)?;
            has_reused_ids |= tracks::follow_listing(db, new, self.is_same_catalogue && stays)?;
        }
        take_over_counter(db, has_reused_ids)?;
        db.run(
            "UPDATE comparison SET number = number + 1, revision = ?, newest_air = ?",
            params![self.revision.map(|revision| json!(revision).to_string()), newest_air],
        )?;
        let kept = "SELECT count(*) FROM track_edits WHERE id > ? AND NOT applied";
        Ok(db.value(kept, [last_edit.unwrap_or(0)])?.unwrap_or(0))
    }

    /// Whether two listings of one id are of the same recording.
    fn is_same(&self, old: &IdentifiedTrack, new: &IdentifiedTrack) -> bool {
        match old.digest.as_ref().zip(new.digest.as_ref()) {
            Some((old, new)) if old.engine == new.engine => old.hash == new.hash,
            // An upgrade, or a server of an earlier release. Either may hide a restore.
            _ => self.is_same_catalogue && tracks::is_same_file(&old.track, &new.track),
        }
    }
}

pub(super) fn listing(db: &Connection, id: TrackId) -> Sql<Option<IdentifiedTrack>> {
    let sql = "SELECT listing FROM catalogue_tracks WHERE id = ?";
    Ok(db.rows(sql, [id.0.cast_signed()], |row| json_column(row, "listing"))?.pop())
}

/// Listeners have known the track up to the air `heard_until`.
fn remove(db: &Connection, id: TrackId, heard_until: i64) -> Sql<()> {
    let remember = "INSERT OR REPLACE INTO absent_tracks
        SELECT listing ->> '$.digest.hash' AS hash, coalesce(searched_air, ?)
        FROM catalogue_tracks WHERE id = ? AND hash IS NOT NULL";
    db.run(remember, [heard_until, id.0.cast_signed()])?;
    db.run("DELETE FROM catalogue_tracks WHERE id = ?", [id.0.cast_signed()]).map(drop)
}

/// A new track needs no search if it has been searched for up to the air `complete_air`.
fn put(db: &Connection, new: &IdentifiedTrack, complete_air: Option<i64>) -> Sql<()> {
    let recall = "DELETE FROM absent_tracks WHERE digest = ? RETURNING searched_air";
    let hash = new.digest.as_ref().map(|digest| &digest.hash);
    let searched_air = db.value(recall, [hash])?.unwrap_or(0);
    let is_searched = complete_air.is_some_and(|newest| searched_air >= newest);
    db.run(
        "INSERT INTO catalogue_tracks VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET listing = ?2",
        params![
            new.track.id.0.cast_signed(),
            json!(new).to_string(),
            (!is_searched).then_some(searched_air)
        ],
    )
    .map(drop)
}

/// Format 1 says up to which id the tracks have been searched for. That is believed, once, unless
/// the catalogue has been restored or made again since.
fn take_over_counter(db: &Connection, has_reused_ids: bool) -> Sql<()> {
    let sql = "UPDATE catalogue_tracks SET searched_air = NULL
        WHERE id <= ?1 AND ?1 <= (SELECT max(id) FROM catalogue_tracks)";
    let counter: Option<i64> = db.value("SELECT rescanned_track FROM counters", [])?;
    if !has_reused_ids {
        db.run(sql, [counter])?;
    }
    db.run("UPDATE counters SET rescanned_track = 0", []).map(drop)
}
