//! Keeps the log up to date with the catalogue: edits reach past plays, the air is indexed, and it
//! is searched for each track that is added while the service runs.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use earmark_core::{Catalogue, Result, Search, Store, TrackId};

use super::watch::ServiceContext;
use crate::faults::{FaultKey, FaultKind};
use crate::log::{AirSearch, UnsearchedTrack};
use crate::rescan::BATCH;
use crate::task::{BackgroundTask, Stop};
use crate::time::{Millis, SECOND};
use crate::{Log, disk};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
const INDEX_INTERVAL: Millis = 60 * SECOND;
/// A server or a cluster does not say when its tracks change, so they are listed this often.
const LISTING_INTERVAL: Millis = 5 * SECOND;
/// After a comparison, the next waits this many times as long as it took. So comparisons with a
/// large catalogue take a small share of one core.
const COMPARISON_PAUSE: Millis = 20;
/// By this time after a track was added, all the air that was searched without it has been stored.
const SETTLING_TIME: Millis = 60 * SECOND;
/// Until then, the air that has arrived is searched this often.
const SETTLING_INTERVAL: Millis = 3 * SECOND;

/// All its times are steady ones.
struct LookBack {
    context: Arc<ServiceContext>,
    /// Without it, only edits are followed.
    catalogue: Option<Catalogue>,
    next_indexing: Millis,
    next_comparison: Millis,
    /// That of the catalogue at the last comparison.
    change_marker: Option<u64>,
    unsearched: UnsearchedIds,
    /// The tracks that have had their first search, though the log does not say so yet.
    taken: HashSet<TrackId>,
    recent: VecDeque<NewTracks>,
}

/// Which tracks may still need their first search.
#[derive(Clone, Copy)]
enum UnsearchedIds {
    All,
    Below(TrackId),
    None,
}

/// New tracks. They are searched for again while more of the air from before them may arrive.
struct NewTracks {
    tracks: Vec<UnsearchedTrack>,
    settles: Millis,
    next_search: Millis,
    has_missed_air: bool,
}

pub(super) fn start(context: &Arc<ServiceContext>, catalogue: Option<Catalogue>) -> BackgroundTask {
    let now = context.log.clock().steady();
    let mut look_back = LookBack {
        context: Arc::clone(context),
        catalogue,
        next_indexing: now + INDEX_INTERVAL,
        next_comparison: now,
        change_marker: None,
        unsearched: UnsearchedIds::All,
        taken: HashSet::new(),
        recent: VecDeque::new(),
    };
    let fault = FaultKey::new(FaultKind::LookBack);
    BackgroundTask::repeat(context.log.faults(), fault, POLL_INTERVAL, move |stop| {
        look_back.step(stop)
    })
}

impl LookBack {
    fn step(&mut self, stop: &Stop) -> Result<()> {
        self.index_air();
        loop {
            self.compare()?;
            let has_new_tracks = self.search_for_new_tracks()?;
            // During a large addition, each batch gets only its last search.
            self.search_new_air(!has_new_tracks)?;
            if !has_new_tracks || stop.is_set() {
                return Ok(());
            }
        }
    }

    /// Its failure is a fault of its own, and does not hold up edits.
    fn index_air(&mut self) {
        let log = &self.context.log;
        if log.clock().steady() >= self.next_indexing && disk::has_room(log.folder()) {
            log.faults()
                .note(&FaultKey::new(FaultKind::Fingerprints).about("index"), &log.index_air());
            self.next_indexing = log.clock().steady() + INDEX_INTERVAL;
        }
    }

    fn compare(&mut self) -> Result<()> {
        let log = &self.context.log;
        let began = log.clock().steady();
        if began < self.next_comparison {
            return Ok(());
        }
        let marker = self.catalogue.as_ref().map(Catalogue::change_marker).transpose()?;
        if marker.is_some() && marker == self.change_marker {
            return Ok(());
        }
        let store = self.catalogue.as_ref().map_or(&*self.context.store, |own| own as &dyn Store);
        log.note_known_tracks(store)?;
        let ended = log.clock().steady();
        let least = if marker.is_some() { 0 } else { LISTING_INTERVAL };
        self.next_comparison = ended + least.max(COMPARISON_PAUSE * (ended - began));
        self.change_marker = marker;
        self.unsearched = UnsearchedIds::All;
        Ok(())
    }

    /// Takes one batch, and returns whether there was one. The newest come first, so that a new
    /// advert does not wait for a large addition.
    fn search_for_new_tracks(&mut self) -> Result<bool> {
        let log = &self.context.log;
        let Some(catalogue) = &self.catalogue else { return Ok(false) };
        let before = match self.unsearched {
            UnsearchedIds::All => None,
            UnsearchedIds::Below(id) => Some(id),
            UnsearchedIds::None => return Ok(false),
        };
        let mut tracks = log.unsearched_tracks(before, BATCH)?;
        let Some(last) = tracks.last().map(|one| one.track.id) else {
            self.unsearched = UnsearchedIds::None;
            return Ok(false);
        };
        tracks.retain(|one| !self.taken.contains(&one.track.id));
        if !tracks.is_empty() {
            let settles = log.clock().steady() + SETTLING_TIME;
            let mut batch = NewTracks { tracks, settles, next_search: 0, has_missed_air: false };
            batch.search(log, catalogue)?;
            self.taken.extend(batch.tracks.iter().map(|one| one.track.id));
            self.recent.push_back(batch);
        }
        self.unsearched = UnsearchedIds::Below(last);
        Ok(true)
    }

    /// Gives the batches that have settled their last search, and if `is_idle`, the others one too.
    fn search_new_air(&mut self, is_idle: bool) -> Result<()> {
        let log = &self.context.log;
        let Some(catalogue) = &self.catalogue else { return Ok(()) };
        let now = log.clock().steady();
        for batch in &mut self.recent {
            if now >= batch.settles || is_idle && now >= batch.next_search {
                batch.search(log, catalogue)?;
            }
        }
        while let Some(batch) = self.recent.front().filter(|batch| now >= batch.settles) {
            // Otherwise `rescan` or the next start tries again, when the air may have been repaired.
            if !batch.has_missed_air {
                log.note_searched(&batch.tracks, None)?;
                for one in &batch.tracks {
                    self.taken.remove(&one.track.id);
                }
                // One that was edited meanwhile is still listed, and the next comparison finds it.
                self.change_marker = None;
            }
            self.recent.pop_front();
        }
        Ok(())
    }
}

impl NewTracks {
    fn search(&mut self, log: &Log, catalogue: &Catalogue) -> Result<()> {
        let newest_air = log.newest_air()?;
        if self.tracks.iter().any(|one| one.searched_air < newest_air) {
            let mut air = AirSearch::after_indexing(log, catalogue.engine())?;
            let plays = log.rescan_tracks(&mut air, catalogue, &self.tracks)?.len();
            tracing::info!(tracks = self.tracks.len(), plays, "looked back for new tracks");
            if let Some(cause) = air.failure {
                log.faults()
                    .note_loss(&FaultKey::new(FaultKind::Fingerprints).about("search"), cause);
                self.has_missed_air = true;
            }
            self.tracks.iter_mut().for_each(|one| one.searched_air = newest_air);
        }
        self.next_search = log.clock().steady() + SETTLING_INTERVAL;
        Ok(())
    }
}
