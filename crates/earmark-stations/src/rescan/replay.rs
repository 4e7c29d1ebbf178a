//! Finds where tracks may be in the air's index, and has the monitor's detector decide about the
//! stored fingerprints of those places.

use std::collections::BTreeMap;
use std::ops::Range;

use earmark_core::unstable::stored_air::{self, Sighting, StoredPiece};
use earmark_core::{Catalogue, Error, Fingerprint, Result};
use earmark_support::span::{self, Span};

use crate::log::{AirSearch, SessionId, UnsearchedTrack};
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

/// A sighting on a session's timeline.
struct TimedSighting {
    session: SessionId,
    /// The position from which its seconds are counted.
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
    air: &mut AirSearch<'_>,
    catalogue: &Catalogue,
    tracks: &[UnsearchedTrack],
) -> Result<Vec<(SessionId, TimedPlay)>> {
    let mut plays = Vec::new();
    for (session, mut sightings) in sightings_by_session(air, catalogue, tracks)? {
        sightings.sort_by_key(|sighting| sighting.period().start);
        let mut rest = &sightings[..];
        for period in span::union(sightings.iter().map(TimedSighting::period), MAX_BREAK) {
            let count = rest.partition_point(|sighting| sighting.period().start < period.end);
            let (inside, later) = rest.split_at(count);
            let found = replay(catalogue, air.fingerprints(session, &period)?, inside)?;
            plays.extend(found.into_iter().map(|play| (sightings[0].session, play)));
            rest = later;
        }
    }
    plays.retain(|(_, play)| tracks.iter().any(|one| one.track.id == play.track.id));
    Ok(plays)
}

fn sightings_by_session(
    air: &mut AirSearch<'_>,
    catalogue: &Catalogue,
    tracks: &[UnsearchedTrack],
) -> Result<BTreeMap<i64, Vec<TimedSighting>>> {
    let mut sessions = BTreeMap::<_, Vec<_>>::new();
    for unsearched in tracks {
        let UnsearchedTrack { track, searched_air, .. } = unsearched;
        if !air.has_air(*searched_air) {
            continue;
        }
        let fingerprint = match catalogue.fingerprint(track.id) {
            Err(Error::NoTrack(_)) => continue,
            fingerprint => fingerprint?,
        };
        if !unsearched.has_fingerprint(&fingerprint) {
            continue;
        }
        for (piece, sighting) in air.sightings(track, &fingerprint, *searched_air)? {
            let session = piece.session;
            let timed = TimedSighting { session, origin: piece.positions.start, sighting };
            sessions.entry(session.id).or_default().push(timed);
        }
    }
    Ok(sessions)
}

/// The plays in some `pieces` of one session, each of which comes with its start.
fn replay(
    catalogue: &Catalogue,
    mut pieces: Vec<(Millis, Fingerprint)>,
    sightings: &[TimedSighting],
) -> Result<Vec<TimedPlay>> {
    pieces.dedup_by(|(next, _), (start, kept)| {
        *start + time::millis(kept.duration()) - *next > MAX_OVERLAP
    });
    let Some(&(origin, _)) = pieces.first() else { return Ok(Vec::new()) };
    let stored = |(start, fingerprint): (Millis, _)| StoredPiece {
        start: time::seconds(start - origin),
        fingerprint,
    };
    let stored = pieces.into_iter().map(stored).collect();
    let from_origin =
        |one: &TimedSighting| one.sighting.delayed(time::seconds(one.origin - origin));
    let sightings = sightings.iter().map(from_origin).collect();

    let mut plays = Vec::new();
    for play in stored_air::plays_in_stored_air(catalogue, stored, sightings)? {
        let span = origin + time::millis(play.start)..origin + time::millis(play.end);
        plays.push(TimedPlay::new(&play, span, false));
    }
    Ok(plays)
}
