//! Finds where tracks may be in the air's index, and has the monitor's detector decide about the
//! stored fingerprints of those places.

use std::collections::BTreeMap;
use std::ops::Range;

use earmark_core::unstable::stored_air::{self, Sighting, StoredPiece};
use earmark_core::{Catalogue, Error, Result, Track};
use earmark_support::span::{self, Span};

use crate::log::{AirCatalogue, Log, Piece, SessionId};
use crate::time::{self, Millis, SECOND};
use crate::update::TimedPlay;

/// Seconds. The index misses what was talked over, so this much around a sighting is replayed too.
const REACH: f64 = 60.0;
/// Seconds before and after a track, in which a longer version of it would be heard.
const MARGIN: f64 = 3.0;
/// A play may be interrupted for this long, so nearer periods are replayed as one.
const MAX_BREAK: Millis = 15 * SECOND;
/// Pieces that overlap by more than this are two recordings of the same air.
const MAX_OVERLAP: Millis = SECOND;

/// A sighting on the wall clock.
struct TimedSighting {
    /// The time from which its seconds are counted.
    origin: Millis,
    sighting: Sighting,
}

impl TimedSighting {
    /// The air that decides about it.
    fn period(&self) -> Range<Millis> {
        let Sighting { track, span, alignment, .. } = &self.sighting;
        let start = -alignment.offset / alignment.tempo;
        let whole = start..start + track.duration / alignment.tempo;
        let seconds = whole.widened(MARGIN).intersection(&span.widened(REACH));
        self.origin + time::millis(seconds.start)..self.origin + time::millis(seconds.end)
    }
}

/// The plays in `air` of `tracks`, which are in `catalogue`.
pub(super) fn find(
    log: &Log,
    air: &[AirCatalogue],
    catalogue: &Catalogue,
    tracks: &[Track],
) -> Result<Vec<(SessionId, TimedPlay)>> {
    let mut plays = Vec::new();
    for (station, mut sightings) in sightings_by_station(log, air, catalogue, tracks)? {
        sightings.sort_by_key(|sighting| sighting.period().start);
        let mut rest = &sightings[..];
        for period in span::union(sightings.iter().map(TimedSighting::period), MAX_BREAK) {
            let count = rest.partition_point(|sighting| sighting.period().start < period.end);
            let (inside, later) = rest.split_at(count);
            plays.extend(replay(air, catalogue, log.pieces_in(station, period)?, inside)?);
            rest = later;
        }
    }
    plays.retain(|(_, play)| tracks.iter().any(|track| track.id == play.track.id));
    Ok(plays)
}

fn sightings_by_station(
    log: &Log,
    air: &[AirCatalogue],
    catalogue: &Catalogue,
    tracks: &[Track],
) -> Result<BTreeMap<i64, Vec<TimedSighting>>> {
    let mut stations = BTreeMap::<_, Vec<_>>::new();
    for track in tracks {
        let fingerprint = match catalogue.fingerprint(track.id) {
            Err(Error::NoTrack(_)) => continue,
            fingerprint => fingerprint?,
        };
        for day in air {
            for (id, sighting) in stored_air::sightings(&day.catalogue, track, &fingerprint)? {
                for piece in log.pieces_with(day.id, id)? {
                    let timed =
                        TimedSighting { origin: piece.span.start, sighting: sighting.clone() };
                    stations.entry(piece.session.station).or_default().push(timed);
                }
            }
        }
    }
    Ok(stations)
}

/// The plays in some `pieces` of one station.
fn replay(
    air: &[AirCatalogue],
    catalogue: &Catalogue,
    mut pieces: Vec<Piece>,
    sightings: &[TimedSighting],
) -> Result<Vec<(SessionId, TimedPlay)>> {
    let day_of = |piece: &Piece| air.iter().find(|day| day.id == piece.catalogue);
    pieces.retain(|piece| day_of(piece).is_some());
    pieces.sort_by_key(|piece| piece.span.start);
    pieces.dedup_by(|next, kept| kept.span.overlap(&next.span) > MAX_OVERLAP);
    let Some(origin) = pieces.first().map(|first| first.span.start) else { return Ok(Vec::new()) };

    let mut stored = Vec::new();
    for (piece, day) in pieces.iter().zip(pieces.iter().filter_map(day_of)) {
        let start = time::seconds(piece.span.start - origin);
        stored.push(StoredPiece { start, fingerprint: day.catalogue.fingerprint(piece.track)? });
    }
    let from_origin =
        |one: &TimedSighting| one.sighting.delayed(time::seconds(one.origin - origin));
    let sightings = sightings.iter().map(from_origin).collect();

    let mut plays = Vec::new();
    for play in stored_air::plays_in_stored_air(catalogue, stored, sightings)? {
        let span = origin + time::millis(play.start)..origin + time::millis(play.end);
        let first_piece = pieces.partition_point(|piece| piece.span.start <= span.start);
        let session = pieces[first_piece.saturating_sub(1)].session;
        plays.push((session, TimedPlay::new(&play, span, false)));
    }
    Ok(plays)
}
