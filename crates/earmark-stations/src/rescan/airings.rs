//! Finds every airing of one track. Each window of the track is searched for, and each airing that
//! this turns up is followed through the pieces of air and the windows around it.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use earmark_core::{Alignment, Excerpt, Match, Result, Search, Track, TrackId};
use earmark_support::span::Span;

use crate::log::{AirCatalogue, Log, Piece, SessionId};
use crate::time::{self, Millis};
use crate::update::TimedPlay;

/// The scores that start an airing, that lengthen one, and that make it a play.
const MIN_FIRST_SCORE: f64 = 40.0;
const MIN_NEXT_SCORE: f64 = 20.0;
pub(super) const MIN_PLAY_SCORE: f64 = 80.0;
/// Seconds of the track that may be missing within one play, as for the monitor.
const MAX_BREAK: f64 = 15.0;
/// Seconds by which a sighting may miss where its airing should be.
const TOLERANCE: f64 = 0.15;
/// Seconds. A play that comes this near to an end of its track reaches it.
const EDGE: f64 = 1.0;

/// A part of the track that one piece of air holds.
#[derive(Clone)]
struct Sighting {
    session: SessionId,
    /// When that piece starts, and the track's time at the start of the window.
    place: (Millis, f64),
    /// From the track's time to seconds since 1970.
    alignment: Alignment,
    /// In the track's time.
    heard: Range<f64>,
    score: f64,
}

impl Sighting {
    /// Keeps the stretch of `found` that has the most evidence.
    fn new(found: &Match, piece: &Piece, window: f64) -> Self {
        let (mut best, mut run) = ((0.0, 0.0..0.0), (0.0, 0.0));
        for point in &found.evidence {
            let time = window + f64::from(point.time);
            run = if run.0 > 0.0 { run } else { (0.0, time) };
            run.0 += f64::from(point.weight);
            best = if run.0 > best.0 { (run.0, run.1..time) } else { best };
        }
        // The score counts repeated notes for less than their weights.
        let total: f64 = found.evidence.iter().map(|point| f64::from(point.weight)).sum();
        let score = best.0 - (total - found.score).max(0.0);
        let mut alignment = found.alignment().advanced(-window);
        alignment.offset += time::seconds(piece.span.start);
        Self {
            session: piece.session,
            place: (piece.span.start, window),
            alignment,
            heard: best.1,
            score,
        }
    }
}

/// The sightings of one airing.
struct Trail {
    sightings: Vec<Sighting>,
    /// The best sighting of late, which tells where the next will be.
    guide: Sighting,
}

impl Trail {
    fn reaches(&self, window: f64) -> bool {
        self.sightings.iter().rev().any(|sighting| window - sighting.heard.end <= MAX_BREAK)
    }

    fn fits(&self, new: &Sighting) -> bool {
        let at = new.heard.start.midpoint(new.heard.end);
        (self.guide.alignment.track_time(at) - new.alignment.track_time(at)).abs() < TOLERANCE
    }

    fn has(&self, place: (Millis, f64)) -> bool {
        self.sightings.iter().rev().any(|sighting| sighting.place == place)
    }

    fn push(&mut self, new: Sighting) {
        if !self.has(new.place) {
            if 2.0 * new.score > self.guide.score
                || new.heard.start - self.guide.heard.end > MAX_BREAK
            {
                self.guide = new.clone();
            }
            self.sightings.push(new);
        }
    }

    fn airing(&self, track: &Track, air: &impl Search) -> Option<(SessionId, TimedPlay)> {
        let all = || self.sightings.iter();
        let first = all().min_by(|a, b| a.heard.start.total_cmp(&b.heard.start))?;
        let last = all().max_by(|a, b| a.heard.end.total_cmp(&b.heard.end))?;
        let offset = if first.heard.start < EDGE { 0.0 } else { first.heard.start };
        let end =
            if track.duration - last.heard.end < EDGE { track.duration } else { last.heard.end };
        let span =
            [first.alignment.track_time(offset), last.alignment.track_time(end)].map(time::millis);
        let score: f64 = all().map(|sighting| sighting.score).sum();
        let mean = |factor: fn(&Alignment) -> f64| {
            all().map(|sighting| sighting.score * factor(&sighting.alignment)).sum::<f64>() / score
        };
        let airing = TimedPlay {
            track: track.clone(),
            span: span[0]..span[1],
            offset,
            // The roles of track and air were swapped in the search.
            tempo: mean(|alignment| alignment.tempo).recip(),
            pitch: mean(|alignment| alignment.pitch).recip(),
            score,
            confidence: air.engine().confidence(score),
            ongoing: false,
            completeness: None,
        };
        (score >= MIN_PLAY_SCORE && span[0] < span[1]).then_some((first.session, airing))
    }
}

/// The plays of `track` in `air`. `windows` are its parts, each with its start.
pub(super) fn find(
    log: &Log,
    air: &[AirCatalogue],
    track: &Track,
    windows: &[(f64, Excerpt)],
) -> Result<Vec<(SessionId, TimedPlay)>> {
    let mut stations = BTreeMap::<i64, Vec<Trail>>::new();
    for (window, excerpt) in windows {
        for new in search(log, air, *window, excerpt)? {
            let trails = stations.entry(new.session.station).or_default();
            match trails.iter_mut().find(|trail| trail.fits(&new) && trail.reaches(*window)) {
                Some(trail) => trail.push(new),
                None => trails.push(Trail { sightings: vec![new.clone()], guide: new }),
            }
        }
        let open = stations.values_mut().flatten().filter(|trail| trail.reaches(*window));
        follow(log, air, *window, excerpt, &mut open.collect::<Vec<_>>())?;
    }
    // A search misses a start that was talked over, but a check at the right place may not.
    stations.values_mut().flatten().for_each(|trail| trail.guide = trail.sightings[0].clone());
    for (window, excerpt) in windows.iter().rev() {
        let ahead = *window..=window + excerpt.duration() + MAX_BREAK;
        let is_later = |trail: &&mut Trail| {
            trail.sightings[0].place.1 > *window
                && trail.sightings.iter().any(|sighting| ahead.contains(&sighting.heard.start))
        };
        let later = stations.values_mut().flatten().filter(is_later);
        follow(log, air, *window, excerpt, &mut later.collect::<Vec<_>>())?;
    }
    let mut plays = Vec::<(SessionId, TimedPlay)>::new();
    for trails in stations.values() {
        let mut found: Vec<_> =
            trails.iter().filter_map(|trail| trail.airing(track, &air[0].catalogue)).collect();
        found.sort_by(|a, b| b.1.score.total_cmp(&a.1.score));
        let first = plays.len();
        for (session, play) in found {
            // A chorus also fits at the other choruses of the same airing.
            let taken = plays[first..].iter().map(|better| better.1.span.overlap(&play.span));
            if 4 * taken.sum::<Millis>() < play.span.length() {
                plays.push((session, play));
            }
        }
    }
    Ok(plays)
}

/// The sightings of one window, best first.
fn search(
    log: &Log,
    air: &[AirCatalogue],
    window: f64,
    excerpt: &Excerpt,
) -> Result<Vec<Sighting>> {
    let mut sightings = Vec::new();
    for AirCatalogue { id, catalogue } in air {
        for found in catalogue.search_all(excerpt)? {
            let pieces = log.pieces_with(*id, found.track.id)?;
            sightings.extend(pieces.iter().map(|piece| Sighting::new(&found, piece, window)));
        }
    }
    sightings.retain(|sighting| sighting.score >= MIN_FIRST_SCORE);
    sightings.sort_by(|a, b| b.score.total_cmp(&a.score));
    Ok(sightings)
}

/// Checks the pieces in which each of `trails` should have this window, and was not yet seen.
fn follow(
    log: &Log,
    air: &[AirCatalogue],
    window: f64,
    excerpt: &Excerpt,
    trails: &mut [&mut Trail],
) -> Result<()> {
    let mut expected = HashMap::<i64, Vec<(usize, Piece, (TrackId, Alignment))>>::new();
    for (number, trail) in trails.iter().enumerate() {
        let alignment = trail.guide.alignment.advanced(window);
        let [start, end] =
            [0.0, excerpt.duration()].map(|at| time::millis(alignment.track_time(at)));
        for piece in log.pieces_in(trail.guide.session.station, start..end)? {
            if !trail.has((piece.span.start, window)) {
                let offset = alignment.offset - time::seconds(piece.span.start);
                let place = (piece.track, Alignment { offset, ..alignment });
                expected.entry(piece.catalogue).or_default().push((number, piece, place));
            }
        }
    }
    for AirCatalogue { id, catalogue } in air {
        let Some(expected) = expected.get(id) else { continue };
        let places: Vec<_> = expected.iter().map(|one| one.2).collect();
        // No track is ever removed from these catalogues, so each place gets its answer.
        for ((number, piece, _), found) in expected.iter().zip(catalogue.verify(excerpt, &places)?)
        {
            let new = Sighting::new(&found, piece, window);
            if new.score >= MIN_NEXT_SCORE {
                trails[*number].push(new);
            }
        }
    }
    Ok(())
}
