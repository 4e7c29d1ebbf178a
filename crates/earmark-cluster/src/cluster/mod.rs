//! A cluster, as its clients see it: one catalogue.

mod peer;
mod searching;
mod writing;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use earmark_core::portable::Reference;
use earmark_core::unstable::identity::IdentifiedTrack;
use earmark_core::unstable::sharding::{filter_pages, identity};
use earmark_core::{Engine, Error, Outcome, Result, Store, Tags, Track, TrackId};
use futures_util::StreamExt;
use futures_util::future::{join_all, try_join_all};

use crate::broker::{Broker, Link};
use crate::log::{IDS_PER_SHARD, LogRecord};
use crate::protocol::{IdentifiedPage, Operation};
use crate::registry::common_engine;
use crate::streams::SHARDS;
use crate::{failure, log};
use peer::Peer;

/// New shards are announced. Polling catches missed announcements and retired shards.
const REFRESH_EVERY: Duration = Duration::from_secs(2);

/// A client that uses all shards like one catalogue. Any number of threads may share it.
///
/// A search that some shard does not answer returns [`Error::Partial`]. A change returns once the
/// broker has stored it and a replica has committed it.
pub struct Cluster {
    broker: Broker,
    engine: Engine,
    shard_list: Arc<ShardList>,
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster")
            .field("broker", &self.broker)
            .field("engine", &self.engine)
            .finish_non_exhaustive()
    }
}

/// The shards, kept up to date.
struct ShardList {
    link: Link,
    peers: Mutex<Vec<Arc<Peer>>>,
    /// One refresh at a time, so that an older list never replaces a newer.
    refreshing: tokio::sync::Mutex<()>,
}

impl Cluster {
    /// Connects to the cluster's shards.
    ///
    /// # Errors
    /// [`Error::Remote`] if the broker is unreachable, or the cluster has no shard or is in the
    /// middle of an upgrade. [`Error::TooNew`] if the shards use an unknown engine version.
    pub fn open(broker: &Broker) -> Result<Self> {
        let link = broker.link.clone();
        let shard_list =
            Arc::new(ShardList { link, peers: <_>::default(), refreshing: <_>::default() });
        broker.wait(async {
            let link = &shard_list.link;
            let news =
                link.client.subscribe(SHARDS.subject('*')).await.map_err(|e| link.failure(e))?;
            shard_list.refresh().await?;
            tokio::spawn(keep_fresh(Arc::downgrade(&shard_list), news));
            Result::<()>::Ok(())
        })?;
        let Some(engine) = common_engine(shard_list.peers().iter().map(|peer| &peer.listing))?
        else {
            return Err(broker
                .link
                .failure("the cluster has no shard; start `earmark cluster shard`"));
        };
        Ok(Self { broker: broker.clone(), engine, shard_list })
    }

    /// Fails if a shard has been upgraded since the cluster was opened.
    pub(crate) fn expect_same_engine(&self) -> Result<()> {
        let own = identity(&self.engine);
        if self.shard_list.lock().iter().all(|peer| peer.listing.log_header.engine == *own) {
            return Ok(());
        }
        Err(failure("the cluster's engine has changed since this program started; start it again"))
    }

    fn home(&self, id: TrackId) -> Result<(Arc<Peer>, TrackId)> {
        let holds = |peer: Arc<Peer>| peer.listing.inner_id(id).map(|inner| (peer, inner));
        self.shard_list.peers().into_iter().find_map(holds).ok_or(Error::NoTrack(id))
    }

    /// Logs a change to a track, and returns the track as it is afterwards.
    fn change(
        &self,
        id: TrackId,
        record: impl FnOnce(TrackId) -> LogRecord,
    ) -> Result<Option<Track>> {
        let (peer, inner) = self.home(id)?;
        self.broker.wait(async {
            peer.append(&record(inner)).await?;
            peer.track(inner).await
        })
    }
}

async fn keep_fresh(shard_list: Weak<ShardList>, mut news: async_nats::Subscriber) {
    loop {
        // The announcement is the same message that registers the shard, so it may not be stored
        // yet.
        match tokio::time::timeout(REFRESH_EVERY, news.next()).await {
            Ok(Some(_)) => tokio::time::sleep(Duration::from_millis(20)).await,
            Ok(None) => return,
            Err(_) => {}
        }
        let Some(shard_list) = shard_list.upgrade() else { return };
        // Without the broker no shard answers either, and that is reported.
        let _ = shard_list.refresh().await;
    }
}

impl ShardList {
    fn lock(&self) -> MutexGuard<'_, Vec<Arc<Peer>>> {
        self.peers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// In the order of their numbers.
    fn peers(&self) -> Vec<Arc<Peer>> {
        self.lock().clone()
    }

    async fn refresh(&self) -> Result<()> {
        let _turn = self.refreshing.lock().await;
        let known = self.peers();
        let listings: Vec<_> = known.iter().map(|peer| peer.listing.clone()).collect();
        let peers = self.link.listings(&listings).await?.into_iter().map(|listing| async {
            match known.iter().find(|peer| peer.listing.log_header == listing.log_header) {
                Some(peer) => Ok(Arc::clone(peer)),
                None => {
                    let end = self.link.end_of(&log::stream(listing.name())).await?;
                    Result::<_>::Ok(Arc::new(Peer::new(&self.link, listing, end)))
                }
            }
        });
        let peers = try_join_all(peers).await?;
        // With no shards, every search would be a silent "no match".
        if peers.is_empty() && !known.is_empty() {
            return Err(failure("the cluster has no shard any more"));
        }
        *self.lock() = peers;
        Ok(())
    }
}

impl Store for Cluster {
    /// A shard that does not answer is counted with its last known totals.
    fn totals(&self) -> Result<(u64, f64)> {
        let peers = self.shard_list.peers();
        self.broker.wait(join_all(peers.iter().map(|peer| peer.refresh_totals())));
        let totals = peers.iter().map(|peer| peer.totals());
        Ok(totals.fold((0, 0.0), |sum, one| (sum.0 + one.0, sum.1 + one.1)))
    }

    fn track(&self, id: TrackId) -> Result<Track> {
        let (peer, inner) = self.home(id)?;
        self.broker.wait(peer.track(inner))?.ok_or(Error::NoTrack(id))
    }

    fn tracks_after(&self, id: TrackId, max: usize) -> Result<Vec<Track>> {
        self.tracks_with_words("", id, max)
    }

    fn tracks_with_words(&self, words: &str, after: TrackId, max: usize) -> Result<Vec<Track>> {
        let mut tracks = Vec::new();
        for peer in self.shard_list.peers() {
            if peer.listing.number >= after.0 / IDS_PER_SHARD {
                let after = peer.listing.inner_id(after).unwrap_or(TrackId(0));
                let own = filter_pages(words, after, max - tracks.len(), |id, max| {
                    let operation = Operation::TracksAfter {
                        id,
                        max,
                        words: words.to_owned(),
                        identified: false,
                    };
                    self.broker.wait(peer.require(operation))
                })?;
                tracks.extend(own.into_iter().map(|track| peer.outer(track)));
            }
        }
        Ok(tracks)
    }

    fn identified_tracks(&self, after: TrackId, max: usize) -> Result<Vec<IdentifiedTrack>> {
        let mut tracks = Vec::new();
        for peer in self.shard_list.peers() {
            if peer.listing.number < after.0 / IDS_PER_SHARD || tracks.len() == max {
                continue;
            }
            let operation = Operation::TracksAfter {
                id: peer.listing.inner_id(after).unwrap_or(TrackId(0)),
                max: max - tracks.len(),
                words: String::new(),
                identified: true,
            };
            let page: IdentifiedPage = self.broker.wait(peer.require(operation))?;
            let own = page.tracks.into_iter().map(IdentifiedTrack::from).chain(page.identified);
            tracks.extend(own.map(|one| IdentifiedTrack { track: peer.outer(one.track), ..one }));
        }
        Ok(tracks)
    }

    fn put(&self, references: Vec<Reference>) -> Result<Vec<Result<Outcome>>> {
        let references = references.into_iter().map(|one| one.for_engine(&self.engine));
        writing::put(self, &references.collect::<Vec<_>>())
    }

    fn edit(&self, id: TrackId, tags: &Tags) -> Result<Track> {
        self.track(id)?;
        self.change(id, |id| LogRecord::Edit(id, tags.clone()))?.ok_or(Error::NoTrack(id))
    }

    /// Each track is removed by its own request, so after a failure the earlier ones stay removed.
    fn remove(&self, ids: &[TrackId]) -> Result<Vec<Track>> {
        let mut seen = std::collections::HashSet::new();
        let distinct = ids.iter().filter(|&&id| seen.insert(id));
        let tracks: Vec<_> = distinct.map(|&id| self.track(id)).collect::<Result<_>>()?;
        for track in &tracks {
            self.change(track.id, LogRecord::Remove)?;
        }
        Ok(tracks)
    }
}
