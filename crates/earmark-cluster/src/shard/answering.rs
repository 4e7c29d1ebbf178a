//! Answers this replica's share of the shard's requests.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use async_nats::{Message, Subscriber};
use earmark_core::portable::Portable;
use earmark_core::unstable::sharding::Replica;
use earmark_core::{Error, Excerpt, Match, Result, Search, Store};
use futures_util::StreamExt;
use tokio::sync::{Semaphore, oneshot};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::member::Member;
use crate::failure;
use crate::payload::encode;
use crate::protocol::{self, IdentifiedPage, Operation, Reply, Request, ShardMatch, StoreOutcome};
use crate::streams::{SHARDS, TEMPORARY_OBJECTS};

/// How long a request waits for a change that its sender has seen.
const CATCH_UP: Duration = Duration::from_millis(400);
/// Above this many requests in progress per thread, new ones are rejected immediately.
const MAX_WAITING: usize = 128;

pub(super) async fn answer(
    member: &Arc<Member>,
    threads: NonZeroUsize,
    ready: impl FnOnce(),
    stopped: impl Future<Output = ()>,
) -> Result<()> {
    let link = &member.link;
    let subject = protocol::subject(&member.log_header.shard);
    let requests = link.client.queue_subscribe(subject, "replicas".to_owned()).await;
    let requests = requests.map_err(|cause| link.failure(cause))?;
    // A round trip, after which the broker has the subscription.
    link.stream(SHARDS.stream).await?;
    member.is_serving.store(true, Ordering::Relaxed);
    ready();

    // As a task, it shares its thread with the connection, which saves each request two wake-ups.
    let (stop, stopping) = oneshot::channel::<()>();
    let mut taking = tokio::spawn(take(Arc::clone(member), requests, threads, stopping));
    tokio::select! {
        ended = &mut taking => return ended.map_err(failure)?,
        () = stopped => drop(stop),
    }
    taking.await.map_err(failure)?
}

async fn take(
    member: Arc<Member>,
    mut requests: Subscriber,
    threads: NonZeroUsize,
    mut stopping: oneshot::Receiver<()>,
) -> Result<()> {
    let link = &member.link;
    let turns = Arc::new(Semaphore::new(threads.get()));
    let mut in_hand = JoinSet::new();
    loop {
        let request = tokio::select! {
            request = requests.next() => request.ok_or_else(|| link.failure("the connection is closed"))?,
            _ = &mut stopping => break,
        };
        while in_hand.try_join_next().is_some() {}
        let turns = (in_hand.len() < MAX_WAITING * threads.get()).then(|| Arc::clone(&turns));
        in_hand.spawn(reply_to(Arc::clone(&member), request, turns));
    }
    drop(requests);
    let finished = async {
        in_hand.join_all().await;
        link.client.flush().await
    };
    // Requests still unanswered by then are resent to another replica.
    let _ = timeout(link.settings.shard_timeout, finished).await;
    Ok(())
}

async fn reply_to(member: Arc<Member>, message: Message, turns: Option<Arc<Semaphore>>) {
    let Some(inbox) = message.reply else { return };
    let reply = match turns {
        None => Reply::Failed("it is overloaded".to_owned()),
        Some(turns) => {
            reply(&member, &message.payload, &turns).await.unwrap_or_else(|error| match error {
                Error::Invalid { .. } | Error::Limit { .. } => Reply::Rejected(error.to_string()),
                _ => {
                    tracing::warn!(cause = error.to_string(), "a request failed");
                    Reply::Failed(error.to_string())
                }
            })
        }
    };
    // If the reply is lost, the client resends its request.
    if let Ok(bytes) = member.link.pack(&reply, TEMPORARY_OBJECTS).await {
        let _ = member.link.client.publish(inbox, bytes.into()).await;
    }
}

async fn reply(member: &Arc<Member>, bytes: &[u8], turns: &Semaphore) -> Result<Reply> {
    let Request { log, position, operation } = member.link.unpack(bytes).await?;
    if log != member.log_header.log {
        return Err(failure("the shard has been created again"));
    }
    let mut applied = member.position.subscribe();
    let is_behind =
        timeout(CATCH_UP, applied.wait_for(|&applied| applied >= position)).await.is_err();
    if is_behind && !operation.tolerates_lag() {
        return Ok(Reply::Behind);
    }
    let _turn = turns.acquire().await.map_err(failure)?;
    let member = Arc::clone(member);
    let answer = tokio::task::spawn_blocking(move || execute(&member.replica, operation));
    answer.await.map_err(failure)?.map(Reply::Answer)
}

fn execute(replica: &Replica, operation: Operation) -> Result<Vec<u8>> {
    let catalogue = &replica.0;
    let found = |matches: Vec<Match>| {
        encode(&matches.into_iter().map(ShardMatch::from).collect::<Vec<_>>())
    };
    match operation {
        Operation::RunPass { query, effort, pass } => {
            let found = replica.run_pass(&excerpt(&query)?, effort, pass)?.into_iter();
            encode(&found.map(|(one, sure)| (one, sure.map(ShardMatch::from))).collect::<Vec<_>>())
        }
        Operation::Polish { query, accepted } => {
            found(replica.polish(&excerpt(&query)?, accepted)?)
        }
        Operation::Verify { query, expected } => {
            found(catalogue.verify(&excerpt(&query)?, &expected)?)
        }
        Operation::Totals => encode(&catalogue.totals()?),
        Operation::TracksAfter { id, max, identified: true, .. } => {
            let identified = catalogue.identified_tracks(id, max)?;
            encode(&IdentifiedPage { tracks: Vec::new(), identified })
        }
        Operation::TracksAfter { id, max, words, identified: false } => {
            encode(&catalogue.tracks_with_words(&words, id, max)?)
        }
        Operation::Track(id) => match catalogue.track(id) {
            Err(Error::NoTrack(_)) => encode(&None::<()>),
            track => encode(&Some(track?)),
        },
        Operation::Preview(bytes) => {
            let preview =
                replica.preview(Portable::from_bytes("a track", &bytes)?.into_reference()?)?;
            encode(
                &preview
                    .and_then(|one| Some((StoreOutcome::of(one.outcome)?, one.changes_something))),
            )
        }
    }
}

fn excerpt(bytes: &[u8]) -> Result<Excerpt> {
    let query = Portable::from_bytes("the query", bytes)?.into_query()?;
    query.into_excerpt().ok_or_else(|| failure("a shard takes one excerpt at a time"))
}
