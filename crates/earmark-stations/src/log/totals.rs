//! Counting plays and airtime.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::str::FromStr;

use earmark_core::{Error, Result, Track, TrackId};
use jiff::civil::Date;
use rusqlite::Connection;
use serde::Serialize;

use super::database::{Log, Sql, Statements};
use super::filter::{Filter, Selected};
use super::plays::track_column;
use crate::time::{self, ALL_TIME, Millis};

/// What to total by. It is read from `track`, `station`, `day`, or the name of a tag. A tag that
/// has one of those names is written as in `tag:station`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Group {
    /// The track.
    Track,
    /// The station.
    Station,
    /// The day on which a play started, in its station's zone.
    Day,
    /// The value of this tag.
    Tag(String),
}

impl FromStr for Group {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(match text.trim().to_lowercase().as_str() {
            "" | "tag:" => return Err(Error::invalid("by", "give track, station, day or a tag")),
            "track" => Self::Track,
            "station" => Self::Station,
            "day" => Self::Day,
            tag => Self::Tag(tag.strip_prefix("tag:").unwrap_or(tag).to_owned()),
        })
    }
}

/// The plays that have some things in common. Only those things are set.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Total {
    /// Their day, as in `2026-03-01`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day: Option<String>,
    /// Their station.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub station: Option<String>,
    /// Their track, with its latest tags.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track: Option<Track>,
    /// The values of their tags. `None` gathers the tracks that lack a tag.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub tags: BTreeMap<String, Option<String>>,
    /// How many there are.
    pub plays: u64,
    /// Their airtime.
    pub seconds: f64,
    /// How many of them are complete.
    pub complete_plays: u64,
    /// How many of them are not. A play that earmark 0.2 heard counts in neither.
    pub incomplete_plays: u64,
}

impl Total {
    /// The columns of a CSV file of totals by `groups`.
    pub fn columns(groups: &[Group]) -> Vec<String> {
        let columns = |group: &Group| match group {
            Group::Track => ["track.id", "title", "artist", "path"].map(String::from).into(),
            Group::Station => vec!["station".to_owned()],
            Group::Day => vec!["day".to_owned()],
            Group::Tag(name) => vec![format!("tag:{name}")],
        };
        groups
            .iter()
            .flat_map(columns)
            .chain(["plays", "seconds", "complete_plays"].map(String::from))
            .collect()
    }
}

/// What plays are counted by, as far as it matters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct CountKey {
    track_row: Option<i64>,
    /// Its place among the selected stations.
    station: Option<usize>,
    day: Option<Date>,
}

#[derive(Default)]
struct PlayCount {
    plays: u64,
    complete: u64,
    incomplete: u64,
    airtime: Millis,
}

/// What the plays of one total have in common. Several rows of `tracks` may have the same.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct TotalKey {
    day: Option<Date>,
    station: Option<usize>,
    /// With the bits of its duration: a catalogue that was made again gives the same ids to other tracks.
    track: Option<(TrackId, u64)>,
    tags: BTreeMap<String, Option<String>>,
}

impl Log {
    /// Totals the plays that `filter` takes. The result is ordered by day, and then by most plays.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn totals(&self, filter: &Filter, groups: &[Group]) -> Result<Vec<Total>> {
        let mut totals = self.read(|db| totals(db, filter, groups))?;
        totals.sort_by(|a, b| a.day.cmp(&b.day).then(b.plays.cmp(&a.plays)));
        Ok(totals)
    }
}

fn totals(db: &Connection, filter: &Filter, groups: &[Group]) -> Sql<Vec<Total>> {
    let stations = filter.select(db)?;
    let mut counts: Vec<_> = count(db, filter, &stations, groups)?.into_iter().collect();
    // So a track's latest tags come first.
    counts.sort_unstable_by_key(|&(key, _)| Reverse(key));
    let mut totals = BTreeMap::new();
    for of_track in counts.chunk_by(|a, b| a.0.track_row == b.0.track_row) {
        let sql = "SELECT json FROM tracks WHERE id = ?";
        let track = db.rows(sql, [of_track[0].0.track_row], track_column)?.pop();
        let tags = grouped_tags(track.as_ref(), groups);
        let track = track.filter(|_| groups.contains(&Group::Track));
        let identity = track.as_ref().map(|track| (track.id, track.duration.to_bits()));
        for &(CountKey { station, day, .. }, ref count) in of_track {
            let key = TotalKey { day, station, track: identity, tags: tags.clone() };
            let total = totals.entry(key).or_insert_with(|| Total {
                day: day.map(|day| day.to_string()),
                station: station.map(|at| stations[at].name.clone()),
                track: track.clone(),
                tags: tags.clone(),
                ..Total::default()
            });
            total.plays += count.plays;
            total.complete_plays += count.complete;
            total.incomplete_plays += count.incomplete;
            total.seconds = time::seconds(time::millis(total.seconds) + count.airtime);
        }
    }
    Ok(totals.into_values().collect())
}

/// The track's values of the tags that are among `groups`.
fn grouped_tags(track: Option<&Track>, groups: &[Group]) -> BTreeMap<String, Option<String>> {
    let mut tags = BTreeMap::new();
    for group in groups {
        if let Group::Tag(name) = group {
            tags.insert(name.clone(), track.and_then(|track| track.all_tags().remove(name)));
        }
    }
    tags
}

fn count(
    db: &Connection,
    filter: &Filter,
    stations: &[Selected],
    groups: &[Group],
) -> Sql<HashMap<CountKey, PlayCount>> {
    let places: HashMap<_, _> = stations.iter().enumerate().map(|(at, one)| (one.id, at)).collect();
    let by_track = groups.iter().any(|group| matches!(group, Group::Track | Group::Tag(_)));
    let by_station = groups.contains(&Group::Station);
    let by_day = groups.contains(&Group::Day);
    let plays = filter.plays_sql(db, stations, ALL_TIME)?;
    let mut statement =
        db.prepare(&format!("SELECT track, station, start, end, complete {plays}"))?;
    let mut rows = statement.query([])?;
    let mut counts = HashMap::<CountKey, PlayCount>::new();
    while let Some(row) = rows.next()? {
        let (track, station, start, end, complete): (i64, i64, Millis, Millis, Option<bool>) =
            row.try_into()?;
        let Some(&place) = places.get(&station) else { continue };
        let key = CountKey {
            track_row: by_track.then_some(track),
            station: by_station.then_some(place),
            day: by_day.then(|| stations[place].zone.to_datetime(time::timestamp(start)).date()),
        };
        let count = counts.entry(key).or_default();
        count.plays += 1;
        count.complete += u64::from(complete == Some(true));
        count.incomplete += u64::from(complete == Some(false));
        count.airtime += end - start;
    }
    Ok(counts)
}
