//! One replica of a shard: a catalogue that follows the shard's log and answers its requests.

mod answering;
mod following;
mod joining;
mod upgrading;

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use earmark_core::sharding::Replica;
use earmark_core::{Catalogue, Result, Store};
use tokio::sync::watch;

use crate::broker::{Broker, Link, RETRY_DELAY};
use crate::log::{self, LogHeader, check_name};
use crate::protocol::Presence;
use crate::{failure, status};

/// A replica of a shard. Processes that use the same name are replicas of each other.
pub struct Shard {
    broker: Broker,
    member: Arc<Member>,
}

impl fmt::Debug for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shard")
            .field("broker", &self.broker)
            .field("name", &self.member.log_header.shard)
            .finish_non_exhaustive()
    }
}

struct Member {
    link: Link,
    replica: Replica,
    log_header: LogHeader,
    /// How much of the log is applied.
    position: watch::Sender<u64>,
    is_serving: AtomicBool,
}

impl Shard {
    /// Joins the shard called `name`, or creates it with the tracks in `catalogue`. From then on
    /// the catalogue is changed only through the cluster.
    ///
    /// To join a shard, a catalogue must be empty, or one of its replicas, or a copy of the one
    /// that created it.
    ///
    /// # Errors
    /// `Error::Remote` if `name` is not valid, the broker is unreachable, or the catalogue's engine
    /// or tracks do not fit the shard. The catalogue's own errors if it cannot be read or written.
    pub fn join(broker: &Broker, name: &str, catalogue: Catalogue) -> Result<Self> {
        check_name(name)?;
        let (link, replica) = (broker.link.clone(), Replica(catalogue));
        let log_header = broker.wait(joining::join(&link, name, &replica))?;
        let position = watch::Sender::new(replica.log_position()?.map_or(0, |mark| mark.position));
        let member =
            Member { link, replica, log_header, position, is_serving: AtomicBool::new(false) };
        Ok(Self { broker: broker.clone(), member: member.into() })
    }

    /// Catches up with the log, calls `ready`, and answers requests on `threads` threads until
    /// `stop` is set.
    ///
    /// # Errors
    /// If the shard's log has lost entries or has one that this version cannot read, or if the
    /// catalogue cannot be written. An outage of the broker while following the log is retried, and
    /// is not an error.
    pub fn serve(
        &self,
        threads: NonZeroUsize,
        stop: &AtomicBool,
        ready: impl FnOnce(),
    ) -> Result<()> {
        let member = &self.member;
        let stopped = || async {
            while !stop.load(Ordering::Relaxed) {
                tokio::time::sleep(RETRY_DELAY).await;
            }
        };
        let serve = async {
            tokio::select! {
                caught_up = member.catch_up() => caught_up?,
                () = stopped() => return Ok(()),
            }
            answering::answer(member, threads, ready, stopped()).await
        };
        let present = Arc::clone(member);
        self.broker.wait(async {
            let discover =
                status::answer_discovery(&member.link, move || present.presence()).await?;
            let result = tokio::select! {
                served = serve => served,
                error = following::follow(member) => Err(error),
            };
            discover.abort();
            result
        })
    }
}

impl Member {
    /// Returns once the log is applied up to its length at the start, and at least through its
    /// seeds.
    async fn catch_up(&self) -> Result<()> {
        let stream = log::stream(&self.log_header.shard);
        let end = self.link.end_of(&stream).await?.max(self.log_header.seeded());
        self.position
            .subscribe()
            .wait_for(|&position| position >= end)
            .await
            .map(drop)
            .map_err(failure)
    }

    fn presence(&self) -> Presence {
        let (tracks, duration) = self.replica.0.totals().unwrap_or_default();
        Presence::Replica {
            log: self.log_header.log.clone(),
            process: status::process(&self.link),
            position: *self.position.borrow(),
            tracks,
            duration,
            is_serving: self.is_serving.load(Ordering::Relaxed),
        }
    }
}
