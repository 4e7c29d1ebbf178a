//! What the tasks of one replica share.

use std::sync::atomic::{AtomicBool, Ordering};

use earmark_core::unstable::sharding::Replica;
use earmark_core::{Result, Store};
use tokio::sync::watch;

use crate::broker::Link;
use crate::log::{self, LogHeader};
use crate::protocol::Presence;
use crate::{failure, status};

pub(super) struct Member {
    pub link: Link,
    pub replica: Replica,
    pub log_header: LogHeader,
    /// How much of the log is applied.
    pub position: watch::Sender<u64>,
    pub is_serving: AtomicBool,
}

impl Member {
    /// Ends once the log is applied as far as it went at the start, and its seeds in any case.
    pub async fn catch_up(&self) -> Result<()> {
        let stream = log::stream(&self.log_header.shard);
        let end = self.link.end_of(&stream).await?.max(self.log_header.seeded());
        self.position
            .subscribe()
            .wait_for(|&position| position >= end)
            .await
            .map(drop)
            .map_err(failure)
    }

    pub fn presence(&self) -> Presence {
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
