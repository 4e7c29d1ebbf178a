//! One replica of a shard: a catalogue that follows the shard's log and answers its requests.

mod answering;
mod compacting;
mod following;
mod joining;
mod member;
mod obsolete;
mod upgrading;

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use earmark_core::unstable::sharding::Replica;
use earmark_core::{Catalogue, Result};
use tokio::sync::watch;

use crate::broker::{Broker, RETRY_DELAY};
use crate::log::check_name;
use crate::status;
use member::Member;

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
        let link = broker.link.clone();
        let replica = Replica(catalogue);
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
                never = compacting::compact_when_due(member) => match never {},
            };
            discover.abort();
            result
        })
    }
}
