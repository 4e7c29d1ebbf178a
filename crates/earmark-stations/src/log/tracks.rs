//! The recordings that have been played. Each is one row, whatever ids and paths it has had.
//!
//! A fingerprint's digest or a file's hash proves that two tracks are one recording. A play carries
//! neither, so it is matched through the catalogue's listing of its id. A track that no catalogue
//! lists is known only by its name: its id, its path and its length.

use earmark_core::unstable::identity::IdentifiedTrack;
use earmark_core::unstable::text::folded;
use earmark_core::{Tags, Track};
use rusqlite::{Connection, Row, params};
use serde_json::json;

use super::database::{Sql, Statements, Transaction, json_column};
use super::track_edits::{self, TagUpdate};
use super::{catalogue_tracks, entries};
use crate::time::Millis;

/// Seconds. Each version of an engine measures a recording at its own sample rate.
const DURATION_TOLERANCE: f64 = 0.01;

/// A row of `tracks`.
pub(super) struct LoggedTrack {
    pub id: i64,
    pub track: Track,
    /// What a catalogue last said about it.
    pub listing: Option<IdentifiedTrack>,
}

impl LoggedTrack {
    fn read(row: &Row<'_>) -> Sql<Self> {
        let is_listed = row.get_ref("listing")?.as_str().is_ok();
        Ok(Self {
            id: row.get("id")?,
            track: json_column(row, "json")?,
            listing: is_listed.then(|| json_column(row, "listing")).transpose()?,
        })
    }

    fn with_key(db: &Connection, key: &str) -> Sql<Vec<Self>> {
        let sql = "SELECT t.* FROM track_keys CROSS JOIN tracks t ON t.id = track WHERE key = ?";
        db.rows(sql, [key], Self::read)
    }

    /// The rows that have the name of `track`. A file may have moved, so a title and tags that are
    /// all the same can stand in for the path.
    fn with_name_of(db: &Connection, track: &Track) -> Sql<Vec<Self>> {
        let mut rows = Self::with_key(db, &name_key(track))?;
        rows.retain(|row| is_as_long(&row.track, track));
        if rows.is_empty() && track.title.is_some() {
            let sql = "SELECT * FROM tracks WHERE catalogue_id = ?";
            rows = db.rows(sql, [track.id.0.cast_signed()], Self::read)?;
            rows.retain(|row| {
                is_as_long(&row.track, track) && row.track.all_tags() == track.all_tags()
            });
        }
        Ok(rows)
    }

    /// Whether it is known to be another recording than `new`, although it has the same name.
    fn differs_from(&self, new: &IdentifiedTrack, is_same_catalogue: bool) -> bool {
        let old = self.listing.as_ref();
        match old.and_then(|old| old.digest.as_ref()).zip(new.digest.as_ref()) {
            Some((old, new)) if old.engine == new.engine => old.hash != new.hash,
            // Within one catalogue an id stays with its recording, also in an upgrade.
            _ if is_same_catalogue => false,
            _ if old.is_some_and(|old| !old.files.is_empty()) && !new.files.is_empty() => true,
            _ => have_nothing_in_common(&self.track.all_tags(), &new.track.all_tags()),
        }
    }
}

/// The row of a play's track, which is made if it is new.
pub(super) fn row(db: &Transaction, track: &Track) -> Sql<i64> {
    let Some(listing) = listing_of(db, track)? else {
        return put_unlisted(db, track, None, db.now());
    };
    match find_listed(db, &listing)? {
        Some(id) => Ok(id),
        None => {
            let id = insert(db, &listing.track, None)?;
            store_listing(db, id, &listing).map(|_| id)
        }
    }
}

/// The row of a play's track, if it has one.
pub(super) fn find(db: &Connection, track: &Track) -> Sql<Option<i64>> {
    match listing_of(db, track)? {
        Some(listing) => find_listed(db, &listing),
        None => Ok(find_unlisted(db, track)?.map(|found| found.id)),
    }
}

/// A rescan has found all of `track` in a play of `row`. If that row is known only by a name with
/// the same file, it is this recording under an earlier id.
pub(super) fn confirm(db: &Transaction, row: i64, track: &Track) -> Sql<()> {
    let sql = "SELECT * FROM tracks WHERE id = ? AND listing IS NULL";
    let unlisted = db.rows(sql, [row], LoggedTrack::read)?.pop();
    let is_candidate = unlisted.is_some_and(|row| {
        is_same_file(&row.track, track)
            && !have_nothing_in_common(&row.track.all_tags(), &track.all_tags())
    });
    if is_candidate && let Some(listing) = listing_of(db, track)? {
        add_key(db, row, &name_key(track))?;
        follow_listing(db, &listing, false)?;
    }
    Ok(())
}

/// Whether both have the same path and length.
pub(crate) fn is_same_file(a: &Track, b: &Track) -> bool {
    a.path == b.path && is_as_long(a, b)
}

/// The catalogue's entry for a play's track, unless its id stands for something else there.
fn listing_of(db: &Connection, track: &Track) -> Sql<Option<IdentifiedTrack>> {
    let listing = catalogue_tracks::listing(db, track.id)?;
    Ok(listing
        .filter(|listing| name_key(&listing.track) == name_key(track))
        .filter(|listing| is_as_long(&listing.track, track)))
}

/// [`follow_listing`] has given every row of a listed track that track's id and keys.
fn find_listed(db: &Connection, listing: &IdentifiedTrack) -> Sql<Option<i64>> {
    let sql = "SELECT track FROM track_keys CROSS JOIN tracks t ON t.id = track
        WHERE key = ?1 AND listing IS NOT NULL AND (?2 IS NULL OR catalogue_id = ?2)";
    match proving_keys(listing).first() {
        Some(key) => db.value(sql, params![key, None::<i64>]),
        None => db.value(sql, params![name_key(&listing.track), listing.track.id.0.cast_signed()]),
    }
}

fn find_unlisted(db: &Connection, track: &Track) -> Sql<Option<LoggedTrack>> {
    let mut rows = LoggedTrack::with_name_of(db, track)?;
    rows.retain(|row| !have_nothing_in_common(&row.track.all_tags(), &track.all_tags()));
    Ok(rows.pop())
}

/// Stores a track that is known only by its name. If it is new, its row gets `new_id`, or any.
pub(super) fn put_unlisted(
    db: &Connection,
    track: &Track,
    new_id: Option<i64>,
    now: Millis,
) -> Sql<i64> {
    let Some(row) = find_unlisted(db, track)? else {
        let id = insert(db, track, new_id)?;
        if catalogue_tracks::listing(db, track.id)?.is_none() {
            take_catalogue_id(db, id, track)?;
        }
        return Ok(id);
    };
    // A play has the tags from when it was recognised, which may be older than the catalogue's.
    if row.listing.is_none() && row.track != *track {
        let tags = track_edits::apply(db, &row, TagUpdate::Reported(track), now)?;
        store(db, row.id, &Track::new(track.id, track.path.clone(), track.duration, tags))?;
    }
    Ok(row.id)
}

/// Brings the log's rows up to date with a new or changed track of the catalogue. With
/// `is_same_catalogue`, the catalogue has had this id since the last comparison.
///
/// Returns whether another recording had its id until now.
pub(super) fn follow_listing(
    db: &Transaction,
    listing: &IdentifiedTrack,
    is_same_catalogue: bool,
) -> Sql<bool> {
    let mut rows = rows_of(db, listing, is_same_catalogue)?.into_iter();
    let Some(mut kept) = rows.next() else { return take_catalogue_id(db, 0, &listing.track) };
    let duplicates: Vec<_> = rows.collect();
    for duplicate in &duplicates {
        track_edits::fill_in(&mut kept, duplicate);
        move_plays(db, duplicate.id, kept.id)?;
    }
    let update = TagUpdate::Listed { listing, is_same_catalogue };
    let tags = track_edits::apply(db, &kept, update, db.now())?;
    for duplicate in &duplicates {
        track_edits::record_merge(db, kept.id, &duplicate.track.all_tags(), &tags, db.now())?;
    }
    let Track { id, path, duration, .. } = &listing.track;
    store(db, kept.id, &Track::new(*id, path.clone(), *duration, tags))?;
    store_listing(db, kept.id, listing)
}

/// The rows that hold this recording, with the best known first. Other rows lose its name.
fn rows_of(
    db: &Connection,
    listing: &IdentifiedTrack,
    is_same_catalogue: bool,
) -> Sql<Vec<LoggedTrack>> {
    let mut candidates = Vec::new();
    for key in proving_keys(listing) {
        candidates.extend(LoggedTrack::with_key(db, &key)?);
    }
    for row in LoggedTrack::with_name_of(db, &listing.track)? {
        if row.differs_from(listing, is_same_catalogue) {
            let sql = "DELETE FROM track_keys WHERE key = ? AND track = ?";
            db.run(sql, params![name_key(&listing.track), row.id])?;
        } else {
            candidates.push(row);
        }
    }
    let mut rows = Vec::<LoggedTrack>::new();
    for candidate in candidates {
        if rows.iter().all(|row| row.id != candidate.id) {
            rows.push(candidate);
        }
    }
    Ok(rows)
}

/// Gives all that belongs to one row to another, and deletes the first.
fn move_plays(db: &Transaction, from: i64, to: i64) -> Sql<()> {
    for table in ["plays", "track_edits", "track_keys"] {
        db.run(&format!("UPDATE OR REPLACE {table} SET track = ? WHERE track = ?"), [to, from])?;
    }
    db.run("DELETE FROM tags WHERE track = ?", [from])?;
    db.run("DELETE FROM tracks WHERE id = ?", [from])?;
    let entered =
        "SELECT id FROM plays INDEXED BY entered_plays WHERE session IS NULL AND track = ?";
    db.values(entered, [to])?.into_iter().try_for_each(|play| entries::settle_play(db, play))
}

fn insert(db: &Connection, track: &Track, id: Option<i64>) -> Sql<i64> {
    db.run("INSERT INTO tracks (id, words, json) VALUES (?, '', '')", [id])?;
    let id = db.last_insert_rowid();
    store(db, id, track).map(|()| id)
}

fn store(db: &Connection, id: i64, track: &Track) -> Sql<()> {
    let tags = track.all_tags();
    let path = track.path.to_string_lossy();
    let words: Vec<_> = tags.values().map(String::as_str).chain([&*path]).collect();
    db.run(
        "UPDATE tracks SET catalogue_id = ?, words = ?, json = ? WHERE id = ?",
        params![track.id.0.cast_signed(), folded(&words.join(" ")), json!(track).to_string(), id],
    )?;
    db.run("DELETE FROM tags WHERE track = ?", [id])?;
    for (name, whole) in &tags {
        // A tag with several values has them joined by semicolons.
        for value in whole.split(';').chain([whole.as_str()]) {
            let row = params![folded(name), folded(value.trim()), id];
            db.run("INSERT OR IGNORE INTO tags VALUES (?, ?, ?)", row)?;
        }
    }
    add_key(db, id, &name_key(track))
}

/// Returns whether another recording had the listed id until now.
fn store_listing(db: &Connection, id: i64, listing: &IdentifiedTrack) -> Sql<bool> {
    db.run("UPDATE tracks SET listing = ? WHERE id = ?", params![json!(listing).to_string(), id])?;
    proving_keys(listing).iter().try_for_each(|key| add_key(db, id, key))?;
    take_catalogue_id(db, id, &listing.track)
}

fn add_key(db: &Connection, id: i64, key: &str) -> Sql<()> {
    db.run("INSERT OR IGNORE INTO track_keys VALUES (?, ?)", params![key, id]).map(drop)
}

/// Takes the id of `track` from every row but `owner`, and returns whether any had it.
fn take_catalogue_id(db: &Connection, owner: i64, track: &Track) -> Sql<bool> {
    let sql = "UPDATE tracks SET catalogue_id = NULL WHERE catalogue_id = ? AND id != ?";
    Ok(db.run(sql, [track.id.0.cast_signed(), owner])? > 0)
}

/// The keys that no other recording can have. That of the fingerprint comes first.
fn proving_keys(listing: &IdentifiedTrack) -> Vec<String> {
    let audio = listing.digest.iter().map(|digest| format!("audio {}", digest.hash));
    audio.chain(listing.files.iter().map(|hash| format!("file {hash}"))).collect()
}

fn name_key(track: &Track) -> String {
    format!("name {} {}", track.id, track.path.display())
}

fn is_as_long(a: &Track, b: &Track) -> bool {
    (a.duration - b.duration).abs() <= DURATION_TOLERANCE
}

/// Whether both have several of the same tags, and all of those differ. That is more likely to be
/// another advert under the same file name than an edit.
fn have_nothing_in_common(a: &Tags, b: &Tags) -> bool {
    let agreements: Vec<_> =
        a.iter().filter_map(|(name, value)| Some(b.get(name)? == value)).collect();
    agreements.len() > 1 && !agreements.contains(&true)
}
