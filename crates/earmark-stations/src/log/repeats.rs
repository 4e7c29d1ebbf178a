//! What repeats in the air that no play covers: new adverts and jingles, not yet in the catalogue.

use std::ops::Range;

use earmark_core::Result;
use earmark_core::library::{
    FingerprintPiece, ItemKind, Occurrence, RepeatFinder, RepeatOptions, RepeatedItem,
};
use earmark_support::span::Span;
use jiff::{Timestamp, ZonedDateTime};
use serde::Serialize;

use super::air::{self, Air, Stretch};
use super::air_index::AirReader;
use super::database::{Log, Statements};
use super::filter::{Filter, Selected};
use super::timeline;
use crate::ClipFormat;
use crate::time::{self, Millis, SECOND, Time};

/// A session's air on both sides of a shorter outage is searched as one recording.
const MAX_OUTAGE: Millis = 60 * SECOND;

/// The result of [`Log::repeats`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct UnknownItems {
    /// Those with the most occurrences come first.
    pub items: Vec<UnknownItem>,
    /// Whether older air of the period was left out.
    pub truncated: bool,
}

/// Audio that was aired more than once, and is no track of the catalogue.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct UnknownItem {
    /// For [`Log::item_audio`]. It names the cleanest occurrence whose audio is kept, and never expires.
    pub id: String,
    /// Its length in seconds.
    pub duration: f64,
    /// `Advert` if it has the length of one, and otherwise `Unknown`.
    pub kind: ItemKind,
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
    /// Whether other audio, such as talk, is louder than the item.
    pub buried: bool,
}

/// Some time on a station.
struct StationSpan<'a> {
    station: &'a Selected,
    span: Range<Millis>,
    session: i64,
    /// Its start in that session.
    position: Millis,
}

impl StationSpan<'_> {
    /// The part that an occurrence in this air has.
    fn part(&self, occurrence: &Occurrence) -> Self {
        let at = |seconds| self.span.start + time::millis(seconds);
        let position = self.position + time::millis(occurrence.start);
        Self { span: at(occurrence.start)..at(occurrence.end), position, ..*self }
    }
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
        let share = max_hours
            .map(|hours| Millis::from(hours) * 3600 * SECOND / stations.len().max(1) as Millis);
        let mut finder = RepeatFinder::default();
        let mut recordings = Vec::new();
        let mut truncated = false;
        let mut reader = AirReader::new(self);
        for station in &stations {
            let mut own = Filter { stations: vec![station.name.clone()], ..filter.clone() };
            if let Some(share) = share
                && let Some(from) = self.start_of_newest(station, share)?
            {
                own.from = Some(Time::Exact(time::timestamp(from)));
                truncated = true;
            }
            let unidentified = self.unidentified(&own)?;
            let is_unbroken = |a: &Air, b: &Air| {
                a.session == b.session && a.start < b.start && since(a.end, b.start) < MAX_OUTAGE
            };
            for run in self.air(&own)?.chunk_by(is_unbroken) {
                let span = run[0].start.as_millisecond()..run[run.len() - 1].end.as_millisecond();
                let pieces = unidentified_pieces(&mut reader, run, &unidentified)?;
                finder.add(&station.name, time::seconds(span.length()), &pieces)?;
                recordings.push(StationSpan {
                    station,
                    span,
                    session: run[0].session,
                    position: run[0].position,
                });
            }
        }
        let items = finder.find(options)?;
        let items = items.iter().map(|item| self.unknown_item(item, &recordings));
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
        let kept = self.station_audio(&station, time::timestamp(start)..time::timestamp(end))?;
        if !kept.missing.is_empty() {
            return Ok(None);
        }
        Ok(kept.into_clip(ClipFormat::Wav)?.map(|clip| clip.bytes))
    }

    /// When the last `length` of the station's air in its period starts, if there is more than that.
    fn start_of_newest(&self, station: &Selected, length: Millis) -> Result<Option<Millis>> {
        self.read(|db| {
            let mut newer = 0;
            for span in timeline::covering(db, station.id, station.period.clone())?.iter().rev() {
                // Few pieces are shorter than a second.
                for (_, piece) in air::last_pieces(db, span, length / SECOND + 1)? {
                    newer += piece.length();
                    if newer > length {
                        return Ok(Some(piece.start + span.shift));
                    }
                }
            }
            Ok(None)
        })
    }

    /// `recordings` are those that the item was found in.
    fn unknown_item(&self, item: &RepeatedItem, recordings: &[StationSpan]) -> Result<UnknownItem> {
        let place = |occurrence: &Occurrence| recordings[occurrence.recording].part(occurrence);
        let cleanest = &item.occurrences[item.cleanest];
        let newest_first = item.occurrences.iter().rev().filter(|it| !it.partial && !it.buried);
        let kept = self.first_with_audio([cleanest].into_iter().chain(newest_first).map(place))?;
        let has_audio = kept.is_some();
        let StationSpan { station, span, .. } = kept.unwrap_or_else(|| place(cleanest));
        let occurrences = item.occurrences.iter().map(|it| self.airing(it, place(it)));
        Ok(UnknownItem {
            id: format!("{}_{}_{}", station.id, span.start, span.end),
            duration: time::seconds(time::millis(item.duration)),
            kind: item.kind,
            has_audio,
            occurrences: occurrences.collect::<Result<_>>()?,
        })
    }

    fn first_with_audio<'a>(
        &self,
        places: impl Iterator<Item = StationSpan<'a>>,
    ) -> Result<Option<StationSpan<'a>>> {
        for place in places {
            let span = time::timestamp(place.span.start)..time::timestamp(place.span.end);
            // An item that is too long to be given has no audio either.
            let kept = self.station_audio(&place.station.name, span);
            if kept.is_ok_and(|kept| kept.missing.is_empty()) {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    fn airing(&self, occurrence: &Occurrence, place: StationSpan) -> Result<Airing> {
        let StationSpan { station, span, session, position } = place;
        let sql = "SELECT source, start FROM sessions WHERE id = ?";
        let mut session = self.read(|db| db.rows(sql, [session], |row| row.try_into()))?;
        let (path, session_start): (String, Millis) = session.pop().unwrap_or_default();
        Ok(Airing {
            station: station.name.clone(),
            path,
            start: time::seconds(position - session_start),
            end: time::seconds(position + span.length() - session_start),
            start_time: time::zoned(span.start, &station.zone),
            end_time: time::zoned(span.end, &station.zone),
            partial: occurrence.partial,
            buried: occurrence.buried,
        })
    }
}

/// The fingerprints of a run of air, to be searched only in the `unidentified` stretches.
fn unidentified_pieces(
    reader: &mut AirReader<'_>,
    run: &[Air],
    unidentified: &[Stretch],
) -> Result<Vec<FingerprintPiece>> {
    let seconds = |time| time::seconds(since(run[0].start, time));
    let mut pieces = Vec::new();
    for air in run {
        let rest = &unidentified[unidentified.partition_point(|it| it.end <= air.start)..];
        let stretches = rest.iter().take_while(|stretch| stretch.start < air.end);
        let spans: Vec<_> = stretches.map(|it| seconds(it.start)..seconds(it.end)).collect();
        if !spans.is_empty()
            && let Some(fingerprint) = reader.fingerprint_of(air.id)?
        {
            let mut piece = FingerprintPiece::new(fingerprint, seconds(air.start));
            piece.searched = spans;
            pieces.push(piece);
        }
    }
    Ok(pieces)
}

fn since(start: Timestamp, time: Timestamp) -> Millis {
    time.as_millisecond() - start.as_millisecond()
}
