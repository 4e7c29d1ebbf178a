//! Keeps the air indexed, and rescans it for each track that is added while the service runs.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use earmark_core::{Catalogue, Result, Store, Track, TrackId};

use super::watch::ServiceContext;
use crate::faults::{FaultKey, FaultKind};
use crate::rescan::BATCH;
use crate::task::BackgroundTask;
use crate::time::{ALL_TIME, Millis, SECOND};
use crate::{Log, disk};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
const INDEX_INTERVAL: Millis = 60 * SECOND;
/// By this time after a track was added, all the air that was searched without it has been stored.
const SETTLING_TIME: Millis = 60 * SECOND;

struct LookBack {
    catalogue: Catalogue,
    /// The newest track that has had its first search.
    searched: TrackId,
    recent: VecDeque<NewTracks>,
}

/// New tracks. They are searched for again whenever more of the air from before them arrives.
struct NewTracks {
    tracks: Vec<Track>,
    seen: Millis,
    /// The newest piece of air that they were searched for in.
    air: i64,
}

pub(super) fn start(
    context: &Arc<ServiceContext>,
    catalogue: Option<Catalogue>,
) -> Result<BackgroundTask> {
    let context = Arc::clone(context);
    let searched = context.log.rescanned_track()?;
    let mut look_back =
        catalogue.map(|catalogue| LookBack { catalogue, searched, recent: VecDeque::new() });
    let mut indexed = context.log.clock().steady();
    let faults = context.log.faults().clone();
    let fault = FaultKey::new(FaultKind::LookBack);
    Ok(BackgroundTask::repeat(&faults, fault, POLL_INTERVAL, move |stop| {
        if context.log.clock().steady() - indexed >= INDEX_INTERVAL
            && disk::has_room(context.log.folder())
        {
            context.log.index_air()?;
            indexed = context.log.clock().steady();
        }
        while let Some(look_back) = look_back.as_mut().filter(|_| !stop.is_set())
            && look_back.step(&context.log)?
        {}
        Ok(())
    }))
}

impl LookBack {
    /// Returns whether there were new tracks.
    fn step(&mut self, log: &Log) -> Result<bool> {
        let tracks = self.catalogue.tracks_after(self.searched, BATCH)?;
        let newest = tracks.last().map(|track| track.id);
        if let Some(newest) = newest {
            let mut batch = NewTracks { tracks, seen: log.clock().now(), air: 0 };
            batch.search(log, &self.catalogue, ALL_TIME.start)?;
            self.recent.push_back(batch);
            self.searched = newest;
        }
        let now = log.clock().now();
        let is_settled = |batch: &NewTracks| now - batch.seen >= SETTLING_TIME;
        // During a large addition, each batch gets only its last search.
        for batch in self.recent.iter_mut().filter(|batch| newest.is_none() || is_settled(batch)) {
            if log.newest_air(batch.air, batch.seen)?.is_some() {
                batch.search(log, &self.catalogue, batch.seen)?;
            }
        }
        while let Some(batch) = self.recent.pop_front_if(|batch| is_settled(batch)) {
            batch.tracks.last().map(|last| log.set_rescanned_track(last.id)).transpose()?;
        }
        Ok(newest.is_some())
    }
}

impl NewTracks {
    fn search(&mut self, log: &Log, catalogue: &Catalogue, since: Millis) -> Result<()> {
        let air = log.newest_air(0, ALL_TIME.end)?;
        let plays = log.rescan_tracks(catalogue, &self.tracks, since)?.len();
        tracing::info!(tracks = self.tracks.len(), plays, "looked back for new tracks");
        self.air = air.unwrap_or(0);
        Ok(())
    }
}
