//! Counting plays and airtime.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::str::FromStr;

use earmark_core::{Error, Result, Track};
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
        groups.iter().flat_map(columns).chain(["plays", "seconds"].map(String::from)).collect()
    }
}

/// A row of `tracks`, a place among the selected stations, and a day, as far as they matter.
type Key = (Option<i64>, Option<usize>, Option<Date>);

impl Log {
    /// Totals the plays that `filter` takes. The result is ordered by day, and then by most plays.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn totals(&self, filter: &Filter, groups: &[Group]) -> Result<Vec<Total>> {
        self.read(|db| {
            let stations = filter.select(db)?;
            let mut counts: Vec<_> = count(db, filter, &stations, groups)?.into_iter().collect();
            // So a track's latest tags come first.
            counts.sort_unstable_by_key(|&(key, _)| Reverse(key));
            let (mut tracks, mut totals) = (HashMap::new(), BTreeMap::new());
            for ((track, station, day), (plays, airtime)) in counts {
                let track: Option<&Track> = match tracks.entry(track) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => new.insert(
                        db.rows("SELECT json FROM tracks WHERE id = ?", [track], track_column)?
                            .pop(),
                    ),
                }
                .as_ref();
                let tags: BTreeMap<_, _> = (groups.iter())
                    .filter_map(
                        |group| if let Group::Tag(name) = group { Some(name) } else { None },
                    )
                    .map(|name| {
                        (name.clone(), track.and_then(|track| track.all_tags().remove(name)))
                    })
                    .collect();
                let track = track.filter(|_| groups.contains(&Group::Track));
                // A catalogue that was made again gives the same ids to other tracks.
                let identity = track.map(|track| (track.id, track.duration.to_bits()));
                let total =
                    totals.entry((day, station, identity, tags.clone())).or_insert_with(|| Total {
                        day: day.map(|day| day.to_string()),
                        station: station.map(|at| stations[at].name.clone()),
                        track: track.cloned(),
                        tags,
                        ..Total::default()
                    });
                total.plays += plays;
                total.seconds = time::seconds(time::millis(total.seconds) + airtime);
            }
            let mut totals: Vec<_> = totals.into_values().collect();
            totals.sort_by(|a, b| a.day.cmp(&b.day).then(b.plays.cmp(&a.plays)));
            Ok(totals)
        })
    }
}

/// The plays and the airtime of each key.
fn count(
    db: &Connection,
    filter: &Filter,
    stations: &[Selected],
    groups: &[Group],
) -> Sql<HashMap<Key, (u64, Millis)>> {
    let places: HashMap<_, _> = stations.iter().enumerate().map(|(at, one)| (one.id, at)).collect();
    let by_track = groups.iter().any(|group| matches!(group, Group::Track | Group::Tag(_)));
    let [by_station, by_day] = [Group::Station, Group::Day].map(|group| groups.contains(&group));
    let plays = filter.plays_sql(db, stations, ALL_TIME)?;
    let mut statement = db.prepare(&format!("SELECT track, station, start, end {plays}"))?;
    let (mut rows, mut counts) = (statement.query([])?, HashMap::<Key, (u64, Millis)>::new());
    while let Some(row) = rows.next()? {
        let (track, station, start, end): (i64, i64, Millis, Millis) = row.try_into()?;
        let Some(&place) = places.get(&station) else { continue };
        let day = by_day.then(|| stations[place].zone.to_datetime(time::timestamp(start)).date());
        let key = (by_track.then_some(track), by_station.then_some(place), day);
        let (plays, airtime) = counts.entry(key).or_default();
        (*plays, *airtime) = (*plays + 1, *airtime + end - start);
    }
    Ok(counts)
}
