//! Which changes to a track's tags reach its past plays, and the history of those changes.
//!
//! Every edit does. But a restored or a new catalogue differs from the log without anyone having
//! edited it, and it must not take an advertiser's plays away. So a tag leaves the log only if a
//! user removes it, and such a catalogue undoes nothing that a user has set.

use std::collections::BTreeSet;

use earmark_core::unstable::identity::IdentifiedTrack;
use earmark_core::{Result, Tags, Track};
use jiff::ZonedDateTime;
use jiff::tz::TimeZone;
use rusqlite::{Connection, Row, params};
use serde::Serialize;

use super::database::{Log, Sql, Statements};
use super::filter::Filter;
use super::plays::track_column;
use super::tracks::LoggedTrack;
use crate::time::{self, ALL_TIME, Millis, Time};

/// A change to a tag of a track that has been played. It serialises as a row of `earmark edits`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrackEdit {
    /// When the log learned of it, in the zone of this machine.
    #[serde(serialize_with = "time::serialize")]
    pub time: ZonedDateTime,
    /// The track, as it is now.
    pub track: Track,
    /// The tag's name.
    pub tag: String,
    /// The log's value before.
    pub old: Option<String>,
    /// The catalogue's value.
    pub new: Option<String>,
    /// If false, the log has kept `old`, because no edit had changed it. The catalogue was most
    /// likely restored or made again.
    pub applied: bool,
}

impl TrackEdit {
    /// The columns of a CSV file.
    pub const COLUMNS: &[&str] =
        &["time", "track.id", "title", "path", "tag", "old", "new", "applied"];
}

impl Log {
    /// The changes to the tracks that `filter` takes, within its period, oldest first. A time
    /// without an offset is in the zone of this machine.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn edits(&self, filter: &Filter) -> Result<Vec<TrackEdit>> {
        let sql = "SELECT e.*, json FROM track_edits e CROSS JOIN tracks t ON t.id = track
            WHERE time >= ? AND time < ? ORDER BY e.id";
        let zone = TimeZone::system();
        let millis = |time: Time| time.in_zone(&zone).as_millisecond();
        let start = filter.from.map_or(ALL_TIME.start, millis);
        let end = filter.to.map_or(ALL_TIME.end, millis);
        self.read(|db| {
            let tracks = filter.track_rows(db)?.map(BTreeSet::from_iter);
            let read = |row: &Row<'_>| {
                let track: i64 = row.get("track")?;
                let is_taken = tracks.as_ref().is_none_or(|tracks| tracks.contains(&track));
                is_taken.then(|| read_edit(row, &zone)).transpose()
            };
            Ok(db.rows(sql, [start, end], read)?.into_iter().flatten().collect())
        })
    }
}

fn read_edit(row: &Row<'_>, zone: &TimeZone) -> Sql<TrackEdit> {
    Ok(TrackEdit {
        time: time::zoned(row.get("time")?, zone),
        track: track_column(row)?,
        tag: row.get("tag")?,
        old: row.get("old")?,
        new: row.get("new")?,
        applied: row.get("applied")?,
    })
}

/// Where a track's new tags come from.
#[derive(Clone, Copy)]
pub(super) enum TagUpdate<'a> {
    /// A play, which may have been recognised before the latest edit.
    Reported(&'a Track),
    /// A catalogue.
    Listed { listing: &'a IdentifiedTrack, is_same_catalogue: bool },
}

/// One tag, as a catalogue or a play has it.
#[derive(PartialEq)]
struct TagValue {
    value: Option<String>,
    /// Whether a user has set it, or removed it. Otherwise it is the file's own.
    is_edited: bool,
}

impl TagValue {
    fn listed(listing: &IdentifiedTrack, name: &str) -> Self {
        let is_edited = listing.edited.iter().any(|edited| edited == name);
        Self { value: listing.track.all_tags().remove(name), is_edited }
    }
}

/// Decides about each tag of `row` that `update` changes, records that, and returns the new tags.
pub(super) fn apply(
    db: &Connection,
    row: &LoggedTrack,
    update: TagUpdate<'_>,
    now: Millis,
) -> Sql<Tags> {
    let mut tags = row.track.all_tags();
    let offered = match update {
        TagUpdate::Reported(track) => track.all_tags(),
        TagUpdate::Listed { listing, .. } => listing.track.all_tags(),
    };
    for name in differing_names(&tags, &offered) {
        let old = tags.get(&name);
        let new = offered.get(&name);
        let is_applied = match update {
            TagUpdate::Reported(_) if new.is_none() || goes_back(db, row.id, &name, new)? => {
                continue;
            }
            TagUpdate::Reported(_) => true,
            TagUpdate::Listed { listing, is_same_catalogue } => {
                let listed = TagValue::listed(listing, &name);
                let before = row.listing.as_ref().map(|before| TagValue::listed(before, &name));
                if before.as_ref() == Some(&listed) {
                    continue;
                }
                let is_missing = new.is_none() && !listed.is_edited;
                let is_users = before.map_or(old.is_some(), |before| {
                    before.is_edited || before.value.as_ref() != old
                });
                let is_edit = is_same_catalogue && !has_lost_edits(row, listing);
                let is_news =
                    (listed.is_edited || !is_users) && !goes_back(db, row.id, &name, new)?;
                !is_missing && (is_edit || is_news)
            }
        };
        record(db, row.id, now, &name, [old, new], is_applied)?;
        match (is_applied, new) {
            (true, Some(value)) => tags.insert(name, value.clone()),
            (true, None) => tags.remove(&name),
            (false, _) => None,
        };
    }
    Ok(tags)
}

/// A catalogue never forgets an edit, so one that has is not the same. This shows a restore also
/// behind a server.
fn has_lost_edits(row: &LoggedTrack, listing: &IdentifiedTrack) -> bool {
    let mut edited = row.listing.iter().flat_map(|before| &before.edited);
    edited.any(|name| !listing.edited.contains(name))
}

/// Whether a later edit has replaced this value of the tag, or this removal of it.
fn goes_back(db: &Connection, track: i64, tag: &str, value: Option<&String>) -> Sql<bool> {
    let sql = "SELECT 1 FROM track_edits WHERE track = ?1 AND tag = ?2 AND applied
        AND (old = ?3 OR ?3 IS NULL AND new IS NULL) LIMIT 1";
    Ok(db.value::<i64>(sql, params![track, tag, value])?.is_some())
}

/// Gives `kept` the tags that only its `duplicate` has, unless a user has removed them.
pub(super) fn fill_in(kept: &mut LoggedTrack, duplicate: &LoggedTrack) {
    let mut tags = duplicate.track.all_tags();
    tags.retain(|name, _| kept.listing.as_ref().is_none_or(|listed| !listed.edited.contains(name)));
    tags.extend(kept.track.all_tags());
    let Track { id, path, duration, .. } = &kept.track;
    kept.track = Track::new(*id, path.clone(), *duration, tags);
}

/// Records the values that a duplicate's plays have lost by joining the row `track`.
pub(super) fn record_merge(
    db: &Connection,
    track: i64,
    duplicate: &Tags,
    merged: &Tags,
    now: Millis,
) -> Sql<()> {
    for (name, old) in duplicate {
        let new = merged.get(name);
        if new != Some(old) && !goes_back(db, track, name, Some(old))? {
            record(db, track, now, name, [Some(old), new], true)?;
        }
    }
    Ok(())
}

fn record(
    db: &Connection,
    track: i64,
    time: Millis,
    tag: &str,
    [old, new]: [Option<&String>; 2],
    is_applied: bool,
) -> Sql<()> {
    let sql =
        "INSERT INTO track_edits (track, time, tag, old, new, applied) VALUES (?, ?, ?, ?, ?, ?)";
    db.run(sql, params![track, time, tag, old, new, is_applied]).map(drop)
}

fn differing_names(a: &Tags, b: &Tags) -> BTreeSet<String> {
    a.keys().chain(b.keys()).filter(|&name| a.get(name) != b.get(name)).cloned().collect()
}
