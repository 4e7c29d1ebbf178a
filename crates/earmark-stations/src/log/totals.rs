//! Counting plays and airtime.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::str::FromStr;

use earmark_core::{Error, Result, Track};
use jiff::civil::Date;
use rusqlite::Connection;
use serde::Serialize;

use super::database::{Log, Sql, Statements};
use super::filter::{Filter, Selected};
use super::plays::track_column;
use crate::daypart::{Daypart, DaypartTable};
use crate::time::{self, ALL_TIME, Millis};

/// What to total by. It is read from `track`, `station`, `day`, `hour`, `daypart`, or the name of a
/// tag. A tag that has one of those names is written as in `tag:station`.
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
    /// The hour of the day in which a play started, in its station's zone.
    Hour,
    /// Which of these parts of the day a play started in. [`Group::with_dayparts`] fills them in.
    Daypart(Vec<Daypart>),
}

impl Group {
    /// `groups`, with `parts` as their parts of the day. If there are parts, they are totalled by.
    pub fn with_dayparts(mut groups: Vec<Self>, parts: Vec<Daypart>) -> Vec<Self> {
        match groups.iter_mut().find(|group| matches!(group, Self::Daypart(_))) {
            Some(group) => *group = Self::Daypart(parts),
            None if parts.is_empty() => {}
            None => groups.push(Self::Daypart(parts)),
        }
        groups
    }

    /// The name of its tag, if it is one.
    pub fn tag(&self) -> Option<&String> {
        if let Self::Tag(name) = self { Some(name) } else { None }
    }

    fn dayparts(&self) -> Option<&[Daypart]> {
        if let Self::Daypart(parts) = self { Some(parts) } else { None }
    }
}

impl FromStr for Group {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(match text.trim().to_lowercase().as_str() {
            "" | "tag:" => {
                return Err(Error::invalid(
                    "by",
                    "give track, station, day, hour, daypart or a tag",
                ));
            }
            "track" => Self::Track,
            "station" => Self::Station,
            "day" => Self::Day,
            "hour" => Self::Hour,
            "daypart" => Self::Daypart(Vec::new()),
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
    /// Their hour of the day, from 0 to 23.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hour: Option<u8>,
    /// The name of their part of the day, or `other` if they are in none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub daypart: Option<String>,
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
            Group::Hour => vec!["hour".to_owned()],
            Group::Daypart(_) => vec!["daypart".to_owned()],
            Group::Tag(name) => vec![format!("tag:{name}")],
        };
        groups
            .iter()
            .flat_map(columns)
            .chain(["plays", "seconds", "complete_plays"].map(String::from))
            .collect()
    }
}

/// When a play started, as far as it matters.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct TimeKey {
    day: Option<Date>,
    /// Its place in the [`DaypartTable`].
    daypart: Option<usize>,
    hour: Option<u8>,
}

/// What plays are counted by, as far as it matters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct CountKey {
    track_row: Option<i64>,
    /// Its place among the selected stations.
    station: Option<usize>,
    time: TimeKey,
}

#[derive(Default)]
struct PlayCount {
    plays: u64,
    complete: u64,
    incomplete: u64,
    airtime: Millis,
}

/// What the plays of one total have in common. Several tracks may have the same tags.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct TotalKey {
    time: TimeKey,
    station: Option<usize>,
    track_row: Option<i64>,
    tags: BTreeMap<String, Option<String>>,
}

/// What is asked for, in the form that counting needs.
struct Grouping<'a> {
    track: bool,
    station: bool,
    day: bool,
    hour: bool,
    dayparts: Option<DaypartTable<'a>>,
    tags: Vec<&'a String>,
}

impl Log {
    /// Totals the plays that `filter` takes. The result is ordered by day, part of the day and
    /// hour, and then by most plays.
    ///
    /// # Errors
    /// [`Error::Invalid`] if parts of the day overlap, or none is named. The log cannot be read.
    pub fn totals(&self, filter: &Filter, groups: &[Group]) -> Result<Vec<Total>> {
        let grouping = Grouping {
            track: groups.contains(&Group::Track),
            station: groups.contains(&Group::Station),
            day: groups.contains(&Group::Day),
            hour: groups.contains(&Group::Hour),
            dayparts: groups.iter().find_map(Group::dayparts).map(DaypartTable::new).transpose()?,
            tags: groups.iter().filter_map(Group::tag).collect(),
        };
        let mut totals = Vec::from_iter(self.read(|db| grouping.totals(db, filter))?);
        totals.sort_by_key(|(key, total)| (key.time, Reverse(total.plays)));
        Ok(totals.into_iter().map(|(_, total)| total).collect())
    }
}

impl Grouping<'_> {
    fn totals(&self, db: &Connection, filter: &Filter) -> Sql<BTreeMap<TotalKey, Total>> {
        let stations = filter.select(db)?;
        let mut counts = Vec::from_iter(self.count(db, filter, &stations)?);
        counts.sort_unstable_by_key(|&(key, _)| key);
        let mut totals = BTreeMap::new();
        for of_track in counts.chunk_by(|a, b| a.0.track_row == b.0.track_row) {
            let track_row = of_track[0].0.track_row;
            let sql = "SELECT json FROM tracks WHERE id = ?";
            let track = db.rows(sql, [track_row], track_column)?.pop();
            let tags = self.tags_of(track.as_ref());
            let track = track.filter(|_| self.track);
            let track_row = track_row.filter(|_| self.track);
            for &(CountKey { station, time, .. }, ref count) in of_track {
                let key = TotalKey { time, station, track_row, tags: tags.clone() };
                let total = totals.entry(key).or_insert_with(|| Total {
                    station: station.map(|at| stations[at].name.clone()),
                    track: track.clone(),
                    tags: tags.clone(),
                    ..self.total_at(time)
                });
                total.plays += count.plays;
                total.complete_plays += count.complete;
                total.incomplete_plays += count.incomplete;
                total.seconds = time::seconds(time::millis(total.seconds) + count.airtime);
            }
        }
        Ok(totals)
    }

    fn total_at(&self, time: TimeKey) -> Total {
        let daypart = self.dayparts.as_ref().zip(time.daypart);
        Total {
            day: time.day.map(|day| day.to_string()),
            hour: time.hour,
            daypart: daypart.map(|(table, place)| table.name(place).to_owned()),
            ..Total::default()
        }
    }

    /// The track's values of the tags that are totalled by.
    fn tags_of(&self, track: Option<&Track>) -> BTreeMap<String, Option<String>> {
        let value = |name: &String| track.and_then(|track| track.all_tags().remove(name));
        self.tags.iter().map(|&name| (name.clone(), value(name))).collect()
    }

    fn count(
        &self,
        db: &Connection,
        filter: &Filter,
        stations: &[Selected],
    ) -> Sql<HashMap<CountKey, PlayCount>> {
        let places: HashMap<_, _> = stations.iter().map(|one| one.id).zip(0..).collect();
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
                track_row: (self.track || !self.tags.is_empty()).then_some(track),
                station: self.station.then_some(place),
                time: self.time_key(&stations[place], start),
            };
            let count = counts.entry(key).or_default();
            count.plays += 1;
            count.complete += u64::from(complete == Some(true));
            count.incomplete += u64::from(complete == Some(false));
            count.airtime += end - start;
        }
        Ok(counts)
    }

    fn time_key(&self, station: &Selected, start: Millis) -> TimeKey {
        if !self.day && !self.hour && self.dayparts.is_none() {
            return TimeKey::default();
        }
        let local = station.zone.to_datetime(time::timestamp(start));
        TimeKey {
            day: self.day.then(|| local.date()),
            daypart: self.dayparts.as_ref().and_then(|table| table.place(local.time())),
            hour: self.hour.then(|| local.hour().cast_unsigned()),
        }
    }
}
