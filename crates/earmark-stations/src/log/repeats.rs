//! What repeats in the air that no play covers: new adverts and jingles, not yet in the catalogue.

use std::ops::Range;

use earmark_core::library::{
    Occurrence, RepeatOptions, RepeatedItem, StoredPeak, Timeline, cut_as_wav, peaks, repeats_in,
};
use earmark_core::{Audio, Error, Result};
use jiff::{Timestamp, ZonedDateTime};
use serde::Serialize;

use super::air::{Air, Stretch};
use super::database::{Log, Statements};
use super::filter::{Filter, Selected};
use crate::time::{self, Millis, SECOND, Time};

/// Air on both sides of a shorter outage is searched as one recording.
const MAX_OUTAGE: Millis = 60 * SECOND;
/// Audio is decoded from this long before an item, since a codec's first frames are incomplete.
const LEAD_IN: Millis = SECOND;

/// The result of [`Log::repeats`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct UnknownItems {
    /// Those with the most occurrences come first.
    pub items: Vec<UnknownItem>,
    /// Whether older air of the period was left out.
    pub truncated: bool,
}

/// Sound that was aired more than once, and is no track of the catalogue.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct UnknownItem {
    /// For [`Log::item_audio`]. It names the cleanest occurrence whose audio is kept, and never expires.
    pub id: String,
    /// Its length in seconds.
    pub duration: f64,
    /// Whether the audio of any whole occurrence is kept.
    pub has_audio: bool,
    /// By station, and then by time.
    pub occurrences: Vec<Airing>,
}

/// One occurrence of an [`UnknownItem`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Airing {
    /// The station's name.
    pub station: String,
    /// The stream or the recording that it was heard in.
    pub path: String,
    /// When it starts, in seconds of that source.
    pub start: f64,
    /// When it ends, in seconds of that source.
    pub end: f64,
    /// When it starts, in the station's zone.
    #[serde(serialize_with = "time::serialize")]
    pub start_time: ZonedDateTime,
    /// When it ends, in the station's zone.
    #[serde(serialize_with = "time::serialize")]
    pub end_time: ZonedDateTime,
    /// Whether it is only a part of the item, such as a cut-down.
    pub partial: bool,
}

impl Log {
    /// Finds what repeats in the unidentified air of the filter's stations and period. It decodes
    /// nothing. With `max_hours`, each station gives only its equal share of those, the newest.
    ///
    /// # Errors
    /// The log cannot be read, or its air is not from the engine `constellation`.
    pub fn repeats(
        &self,
        filter: &Filter,
        options: &RepeatOptions,
        max_hours: Option<u32>,
    ) -> Result<UnknownItems> {
        let stations = self.read(|db| filter.select(db))?;
        let (mut timeline, mut origins, mut truncated) = (Timeline::default(), Vec::new(), false);
        for station in &stations {
            let mut own = Filter { stations: vec![station.name.clone()], ..filter.clone() };
            let share = max_hours
                .map(|hours| Millis::from(hours) * 3600 * SECOND / stations.len() as Millis);
            if let Some(from) =
                share.map(|it| self.start_of_newest(station, it)).transpose()?.flatten()
            {
                (own.from, truncated) = (Some(Time::Exact(time::timestamp(from))), true);
            }
            let unidentified = self.unidentified(&own)?;
            let is_unbroken = |a: &Air, b: &Air| since(a.end, b.start) < MAX_OUTAGE;
            for run in self.air(&own)?.chunk_by(is_unbroken) {
                let (start, end) = (run[0].start, run[run.len() - 1].end);
                let peaks = self.peaks_of(run, &unidentified)?;
                timeline.push((&station.name).into(), time::seconds(since(start, end)), &peaks)?;
                origins.push((station, start.as_millisecond()));
            }
        }
        let items = repeats_in(&timeline, options)?;
        let items = items.iter().map(|item| self.unknown_item(item, &origins));
        Ok(UnknownItems { items: items.collect::<Result<_>>()?, truncated })
    }

    /// The audio of the item that has this [`UnknownItem::id`], as a WAV file, if it is kept.
    ///
    /// # Errors
    /// The log or the audio cannot be read.
    pub fn item_audio(&self, id: &str) -> Result<Option<Vec<u8>>> {
        let numbers = id.split('_').map(|number| number.parse().ok()).collect::<Option<Vec<i64>>>();
        let Some(&[station, start, end]) = numbers.as_deref() else { return Ok(None) };
        let sql = "SELECT name FROM stations WHERE id = ?";
        let Some(station) = self.read(|db| db.value::<String>(sql, [station]))? else {
            return Ok(None);
        };
        let [lead_in, start, end] =
            [start.saturating_sub(LEAD_IN), start, end].map(time::timestamp);
        let Some(clip) = self.audio(&station, lead_in..end)? else { return Ok(None) };
        let [start, end] = [start, end].map(|time| time::seconds(since(clip.start, time)).max(0.0));
        let audio = Audio::from_bytes(clip.file_name, clip.bytes)?;
        (start < end).then(|| cut_as_wav(audio, start..end)).transpose()
    }

    /// When the last `length` of the station's air in its period starts, if there is more than that.
    fn start_of_newest(&self, station: &Selected, length: Millis) -> Result<Option<Millis>> {
        let sql =
            "SELECT start FROM (SELECT start, sum(end - start) OVER (ORDER BY start DESC) AS newer
            FROM air WHERE station = ? AND start >= ? AND start < ?) WHERE newer > ? LIMIT 1";
        let Range { start, end } = station.period;
        self.read(|db| db.value(sql, [station.id, start, end, length]))
    }

    /// The peaks of successive pieces that are in the `unidentified` stretches, from the first piece on.
    fn peaks_of(&self, run: &[Air], unidentified: &[Stretch]) -> Result<Vec<StoredPeak>> {
        let seconds = |time| time::seconds(since(run[0].start, time));
        let mut kept = Vec::<StoredPeak>::new();
        for air in run {
            let rest = &unidentified[unidentified.partition_point(|it| it.end <= air.start)..];
            let stretches = rest.iter().take_while(|stretch| stretch.start < air.end);
            let spans: Vec<_> = stretches.map(|it| seconds(it.start)..seconds(it.end)).collect();
            let fingerprint = if spans.is_empty() { None } else { self.fingerprint(air)? };
            let Some(fingerprint) = fingerprint else { continue };
            if fingerprint.engine.name() != "constellation" {
                let cause = "finding repeats needs air that was kept by the engine constellation";
                return Err(Error::invalid(&air.station, cause));
            }
            // After a restart, two pieces may hold the same seconds.
            let last = kept.last().map_or(0.0, |peak| peak.time);
            let moved =
                |peak: StoredPeak| StoredPeak { time: seconds(air.start) + peak.time, ..peak };
            let is_kept = |time: f64| time >= last && spans.iter().any(|span| span.contains(&time));
            kept.extend(peaks(&fingerprint).into_iter().map(moved).filter(|it| is_kept(it.time)));
        }
        Ok(kept)
    }

    /// `origins` has the station and the start of each recording of the timeline.
    fn unknown_item(
        &self,
        item: &RepeatedItem,
        origins: &[(&Selected, Millis)],
    ) -> Result<UnknownItem> {
        let place = |occurrence: &Occurrence| {
            let (station, origin) = origins[occurrence.recording];
            (
                station,
                origin + time::millis(occurrence.start),
                origin + time::millis(occurrence.end),
            )
        };
        let cleanest = &item.occurrences[item.cleanest];
        let newest_first = item.occurrences.iter().rev().filter(|it| !it.partial);
        self.read(|db| {
            let mut with_audio = None;
            for (station, start, end) in [cleanest].into_iter().chain(newest_first).map(place) {
                let sql = "SELECT start <= ?2 + 500 FROM recordings WHERE station = ?1 AND end > ?2
                    ORDER BY end LIMIT 1";
                if db.value(sql, [station.id, start])? == Some(true) {
                    with_audio = Some((station, start, end));
                    break;
                }
            }
            let mut occurrences = Vec::new();
            for occurrence in &item.occurrences {
                let (station, start, end) = place(occurrence);
                let sql = "SELECT source, start FROM sessions WHERE station = ? AND start < ?
                    ORDER BY start DESC LIMIT 1";
                let mut session = db.rows(sql, [station.id, end], |row| row.try_into())?;
                let (path, zero): (String, Millis) = session.pop().unwrap_or_default();
                occurrences.push(Airing {
                    station: station.name.clone(),
                    path,
                    start: time::seconds(start - zero),
                    end: time::seconds(end - zero),
                    start_time: time::zoned(start, &station.zone),
                    end_time: time::zoned(end, &station.zone),
                    partial: occurrence.partial,
                });
            }
            let (station, start, end) = with_audio.unwrap_or(place(cleanest));
            Ok(UnknownItem {
                id: format!("{}_{start}_{end}", station.id),
                duration: time::seconds(time::millis(item.duration)),
                has_audio: with_audio.is_some(),
                occurrences,
            })
        })
    }
}

fn since(start: Timestamp, time: Timestamp) -> Millis {
    time.as_millisecond() - start.as_millisecond()
}
