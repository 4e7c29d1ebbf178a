//! One replica of a shard: a catalogue that follows the shard's log and answers its questions.

mod answering;
mod following;
mod joining;
mod upgrading;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use earmark_core::sharding::Replica;
use earmark_core::{Catalogue, Result, Store};
use tokio::sync::watch;

use crate::broker::{Broker, Link, PAUSE};
use crate::log::{self, Founding, check_name};
use crate::protocol::Presence;
use crate::{failure, status};

/// A replica of a shard. Processes that give one name are replicas of each other.
pub struct Shard {
    broker: Broker,
    member: Arc<Member>,
}

struct Member {
    link: Link,
    replica: Replica,
    founding: Founding,
    /// How much of the log is applied.
    position: watch::Sender<u64>,
    is_serving: AtomicBool,
}

impl Shard {
    /// Joins the shard called `name`, or founds it with the tracks that `catalogue` holds. From
    /// then on the catalogue is changed only through the cluster.
    ///
    /// To join a shard, a catalogue must be empty, or one of its replicas, or a copy of the one
    /// that founded it.
    pub fn join(broker: &Broker, name: &str, catalogue: Catalogue) -> Result<Self> {
        check_name(name)?;
        let (link, replica) = (broker.link.clone(), Replica(catalogue));
        let founding = broker.wait(joining::join(&link, name, &replica))?;
        let position = watch::Sender::new(replica.mark()?.map_or(0, |mark| mark.position));
        let member =
            Member { link, replica, founding, position, is_serving: AtomicBool::new(false) };
        Ok(Self { broker: broker.clone(), member: member.into() })
    }

    /// Catches up, calls `ready`, and answers on so many `threads` until `stop` is set.
    pub fn serve(
        &self,
        threads: NonZeroUsize,
        stop: &AtomicBool,
        ready: impl FnOnce(),
    ) -> Result<()> {
        let member = &self.member;
        let stopped = || async {
            while !stop.load(Ordering::Relaxed) {
                tokio::time::sleep(PAUSE).await;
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
            let roll_call = status::attend(&member.link, move || present.presence()).await?;
            let result = tokio::select! {
                served = serve => served,
                error = following::follow(member) => Err(error),
            };
            roll_call.abort();
            result
        })
    }
}

impl Member {
    /// Ends once the log is applied as far as it went at the start, and its seeds in any case.
    async fn catch_up(&self) -> Result<()> {
        let stream = log::stream(&self.founding.shard);
        let end = self.link.end_of(&stream).await?.max(self.founding.seeded());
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
            log: self.founding.log.clone(),
            process: status::process(&self.link),
            position: *self.position.borrow(),
            tracks,
            duration,
            is_serving: self.is_serving.load(Ordering::Relaxed),
        }
    }
}
