//! The status of the whole cluster: what the broker holds, and which processes are running.

use std::sync::Arc;
use std::time::Duration;

use earmark_core::Result;
use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::task::JoinHandle;

use crate::broker::{Broker, Link};
use crate::log;
use crate::payload::{decode, encode};
use crate::protocol::{DISCOVERY, Presence};
use crate::streams::{FAILED, JOBS};

/// How long to wait for processes to answer a discovery request.
const DISCOVERY_TIME: Duration = Duration::from_millis(500);
const MAX_LISTED_FAILURES: u64 = 100;

/// A snapshot of a cluster's state.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Status {
    /// The shards, in the order in which they were created.
    pub shards: Vec<ShardStatus>,
    /// The workers that are running, each as its address and its process id.
    pub workers: Vec<String>,
    /// How many jobs are waiting or running.
    pub queued: u64,
    /// How many jobs have failed permanently in the last week.
    pub failed: u64,
    /// The latest 100 of those.
    pub set_aside: Vec<SetAside>,
}

/// A shard and its replicas.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ShardStatus {
    /// Its name.
    pub name: String,
    /// Its number. Its tracks' ids start at this times 1,000,000,000.
    pub number: u64,
    /// Its running replicas, the most up-to-date first.
    pub replicas: Vec<ReplicaStatus>,
    /// The size of one copy of its log on the broker.
    pub log_bytes: u64,
}

/// A running replica.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ReplicaStatus {
    /// Its address and its process id.
    pub process: String,
    /// How many tracks it holds.
    pub tracks: u64,
    /// Their length in seconds.
    pub duration: f64,
    /// How many changes it has yet to apply.
    pub lag: u64,
    /// Whether it has caught up since it started, and so answers queries.
    pub serving: bool,
}

/// A job that failed on every attempt.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetAside {
    /// The file that it was about.
    pub job: String,
    /// Why it failed the last time.
    pub error: String,
}

impl Broker {
    /// Collects the cluster's status. This takes half a second, to give every process time to
    /// answer.
    ///
    /// # Errors
    /// `Error::Remote` if the broker is unreachable or has no JetStream. A shard that is down is
    /// not an error; it has no replicas in the result.
    pub fn status(&self) -> Result<Status> {
        let link = &self.link;
        self.wait(async {
            let mut status = Status::default();
            let present = discover(link).await?;
            for listing in link.listings(&[]).await? {
                let state = link.state_of(&log::stream(listing.name())).await?;
                let end = state.last_sequence;
                let log_bytes = state.bytes;
                let own =
                    present.iter().filter_map(|one| replica(one, &listing.log_header.log, end));
                let mut replicas: Vec<_> = own.collect();
                replicas.sort_by(|a, b| (a.lag, &a.process).cmp(&(b.lag, &b.process)));
                let name = listing.log_header.shard;
                status.shards.push(ShardStatus {
                    name,
                    number: listing.number,
                    replicas,
                    log_bytes,
                });
            }
            let worker =
                |one| if let Presence::Worker { process } = one { Some(process) } else { None };
            status.workers = present.into_iter().filter_map(worker).collect();
            status.workers.sort();
            let jobs = link.stream(JOBS.stream).await?;
            status.queued = jobs.map_or(0, |jobs| jobs.cached_info().state.messages);
            if let Some(failed) = link.stream(FAILED.stream).await? {
                let state = &failed.cached_info().state;
                status.failed = state.messages;
                let shown = state.messages.min(MAX_LISTED_FAILURES);
                for sequence in state.last_sequence + 1 - shown..=state.last_sequence {
                    if let Some(entry) = link.message_at(FAILED.stream, sequence).await? {
                        status.set_aside.push(link.unpack(&entry.payload).await?);
                    }
                }
            }
            Ok(status)
        })
    }
}

fn replica(presence: &Presence, wanted_log: &str, end: u64) -> Option<ReplicaStatus> {
    let Presence::Replica { log, process, position, tracks, duration, is_serving } = presence
    else {
        return None;
    };
    (log == wanted_log).then(|| ReplicaStatus {
        process: process.clone(),
        tracks: *tracks,
        duration: *duration,
        lag: end.saturating_sub(*position),
        serving: *is_serving,
    })
}

pub(crate) async fn discover(link: &Link) -> Result<Vec<Presence>> {
    let inbox = link.client.new_inbox();
    let replies =
        link.client.subscribe(inbox.clone()).await.map_err(|cause| link.failure(cause))?;
    let sent = link.client.publish_with_reply(DISCOVERY, inbox, "".into()).await;
    sent.map_err(|cause| link.failure(cause))?;
    let replies: Vec<_> = replies.take_until(tokio::time::sleep(DISCOVERY_TIME)).collect().await;
    Ok(replies.iter().filter_map(|reply| decode(&reply.payload).ok()).collect())
}

/// Answers discovery requests until the task is aborted.
pub(crate) async fn answer_discovery(
    link: &Link,
    presence: impl Fn() -> Presence + Send + Sync + 'static,
) -> Result<JoinHandle<()>> {
    let mut calls = link.client.subscribe(DISCOVERY).await.map_err(|cause| link.failure(cause))?;
    let client = link.client.clone();
    let presence = Arc::new(presence);
    Ok(tokio::spawn(async move {
        while let Some(call) = calls.next().await {
            let presence = Arc::clone(&presence);
            let reply = tokio::task::spawn_blocking(move || encode(&presence())).await;
            if let (Some(inbox), Ok(Ok(reply))) = (call.reply, reply) {
                let _ = client.publish(inbox, reply.into()).await;
            }
        }
    }))
}

/// This process, by its address as the broker sees it.
pub(crate) fn process(link: &Link) -> String {
    format!("{}/{}", link.client.server_info().client_ip, std::process::id())
}
