//! Plays in air of which only the fingerprints are left.
//!
//! A search of the air's own index says where a track may be. From there on, it is followed and
//! judged exactly as on a live source.

use std::ops::Range;

use earmark_fingerprint::unstable::engine::algorithm::{Purpose, RunningExtractor};
use earmark_support::span::Span;

use super::alignment::Anchor;
use super::evidence;
use super::history::History;
use super::judge::Judge;
use super::model::PlayModel;
use super::parameters::Parameters;
use super::searcher::Searcher;
use super::{Monitor, Play, Scheduler, SearchHandle};
use crate::{
    Alignment, Catalogue, Effort, Error, Fingerprint, Match, Result, Search, Track, TrackId,
};

/// The stored fingerprint of some of the air.
#[derive(Debug, Clone)]
pub struct StoredPiece {
    /// Seconds from the start of the air.
    pub start: f64,
    /// In the form that a catalogue stores.
    pub fingerprint: Fingerprint,
}

/// A place in the air that seems to hold some of a track.
#[derive(Debug, Clone)]
pub struct Sighting {
    /// The track.
    pub track: Track,
    /// Seconds from the start of the air.
    pub span: Range<f64>,
    /// From those seconds to the track's.
    pub alignment: Alignment,
    /// The strength of the evidence.
    pub score: f64,
}

/// The places where `track`, which has this `fingerprint`, may be in a catalogue whose tracks are
/// pieces of air. Each comes with the id of its piece, and is timed from the start of that piece.
///
/// # Errors
/// `air` cannot be read, or its engine cannot make a query from a stored fingerprint.
pub fn sightings(
    air: &Catalogue,
    track: &Track,
    fingerprint: &Fingerprint,
) -> Result<Vec<(TrackId, Sighting)>> {
    let count = (track.duration / air.engine().profile().window).round().max(1.0);
    let length = track.duration / count;
    let mut sightings = Vec::new();
    for start in (0..count as u32).map(|number| f64::from(number) * length) {
        let Some(window) = fingerprint.excerpt(start..start + length) else {
            let cause = "only version 2 of the default engine can find past plays";
            return Err(Error::invalid("the catalogue", cause));
        };
        let found = air.search_all(&window)?;
        sightings.extend(found.iter().map(|one| (one.track.id, Sighting::new(track, one, start))));
    }
    Ok(sightings)
}

impl Sighting {
    /// From a match in the air of the window of `track` that begins at `window_start`.
    fn new(track: &Track, found: &Match, window_start: f64) -> Self {
        // The track was the query, so the roles are swapped.
        let to_air = found.alignment();
        let alignment = Alignment {
            offset: window_start - to_air.offset / to_air.tempo,
            tempo: to_air.tempo.recip(),
            pitch: to_air.pitch.recip(),
        };
        let points: Vec<_> = evidence::points(found, 0.0).collect();
        let heard = evidence::strongest_run(&points);
        let score = evidence::score(evidence::within(&points, &heard));
        let span = to_air.track_time(heard.start)..to_air.track_time(heard.end);
        Self { track: track.clone(), span, alignment, score }
    }

    /// The same sighting in air that begins `seconds` earlier.
    #[must_use]
    pub fn delayed(&self, seconds: f64) -> Self {
        Self {
            track: self.track.clone(),
            span: self.span.start + seconds..self.span.end + seconds,
            alignment: self.alignment.advanced(-seconds),
            score: self.score,
        }
    }
}

/// The plays around `sightings`, in the order of their starts. Other versions of the sighted tracks
/// may be among them. `pieces` are in time order, and the time between them is an outage.
///
/// # Errors
/// Those of `search`.
pub fn plays_in_stored_air(
    search: &dyn Search,
    pieces: Vec<StoredPiece>,
    sightings: Vec<Sighting>,
) -> Result<Vec<Play>> {
    let spans = pieces.iter().map(StoredPiece::span).collect::<Vec<_>>();
    let mut monitor = monitor(search, pieces, sightings);
    replay(&mut monitor, &spans)?;
    Ok(super::ended_plays(monitor.finish()?))
}

pub(super) fn monitor(
    search: &dyn Search,
    pieces: Vec<StoredPiece>,
    mut sightings: Vec<Sighting>,
) -> Monitor<'_> {
    let engine = search.engine();
    let judge = Judge::Fitted(PlayModel::stored());
    let params = Parameters { judge, ..Parameters::new(engine, false) };
    let extractor = StoredExtractor { pieces, rate: engine.sample_rate().into() };
    let history = History::new(engine, Box::new(extractor), params, false);
    sightings.sort_by(|a, b| b.span.end.total_cmp(&a.span.end));
    let scheduler = Scheduler::Sighted(SightingScheduler { sightings, is_last: false });
    Monitor::from_parts(SearchHandle::Borrowed(search), params, history, scheduler, None)
}

/// Lets the time of the pieces with these `spans` pass.
pub(super) fn replay(monitor: &mut Monitor<'_>, spans: &[Range<f64>]) -> Result<()> {
    for span in spans {
        let missing = span.start - monitor.seconds();
        if missing > monitor.params.slot() {
            monitor.skip_retrying(missing, &mut |_| false)?;
        }
        monitor.push_silence(span.end - monitor.seconds(), &mut |_| false)?;
    }
    Ok(())
}

impl StoredPiece {
    pub(super) fn span(&self) -> Range<f64> {
        self.start..self.start + self.fingerprint.duration()
    }
}

/// Cuts queries from stored pieces. Samples only tell it that time passes.
struct StoredExtractor {
    pieces: Vec<StoredPiece>,
    rate: f64,
}

impl RunningExtractor for StoredExtractor {
    fn push(&mut self, _samples: &[f32]) {}

    fn cut(&mut self, samples: Range<u64>, _purpose: Purpose) -> Vec<u8> {
        let span = samples.start as f64 / self.rate..samples.end as f64 / self.rate;
        let first = self.pieces.partition_point(|piece| piece.span().end <= span.start);
        let inside = self.pieces[first..].iter().take_while(|piece| piece.start < span.end);
        let parts: Vec<_> = inside.map(|piece| (piece.start, &piece.fingerprint)).collect();
        Fingerprint::excerpt_of_pieces(&parts, span).map_or_else(Vec::new, |excerpt| excerpt.bytes)
    }

    fn forget(&mut self, _before: u64) {}
}

/// Searches only where a track was sighted, and only if no tracker is there already.
pub(super) struct SightingScheduler {
    /// Those that are still to come, the earliest last.
    sightings: Vec<Sighting>,
    /// The next step is the last, so nothing can be left for later.
    pub is_last: bool,
}

impl SightingScheduler {
    pub fn run(&mut self, searcher: &mut Searcher<'_>) -> Result<()> {
        let now = searcher.history.now();
        let is_due = |sighting: &mut Sighting| self.is_last || sighting.span.end <= now;
        while let Some(Sighting { track, span, alignment, score }) = self.sightings.pop_if(is_due) {
            let anchor = Anchor::at(span.start.midpoint(span.end), alignment, score);
            let params = searcher.params;
            if searcher.tracker_at(track.id, &anchor).is_some_and(|one| one.is_certain(params)) {
                continue;
            }
            // The search gives the odds among all tracks, and finds other versions of this one.
            searcher.search(span.widened(params.slot()), Effort::Fast)?;
            if searcher.tracker_at(track.id, &anchor).is_none() {
                searcher.start_tracker(track, anchor)?;
            }
        }
        Ok(())
    }
}
