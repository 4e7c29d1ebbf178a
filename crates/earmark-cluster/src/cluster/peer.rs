//! Requests to one shard, any of whose replicas may die at any time.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use earmark_core::{Result, Track, TrackId};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep_until};

use crate::broker::{Link, RETRY_DELAY};
use crate::failure;
use crate::log::{self, LogRecord};
use crate::payload::decode;
use crate::protocol::{self, Operation, Reply, Request};
use crate::registry::Listing;
use crate::streams::TEMPORARY_OBJECTS;

/// A request with no reply is resent after this long, in case its replica died. The delay then
/// doubles.
const FIRST_RESEND: Duration = Duration::from_millis(600);
/// For this long after a shard times out, its timeout is only [`FIRST_RESEND`].
const SHORT_TIMEOUT_PERIOD: Duration = Duration::from_secs(30);
/// How long a write waits for replicas that are alive but behind, as in a large merge.
const MAX_CATCH_UP: Duration = Duration::from_secs(600);
/// Long enough for a write to survive a restart of the broker or of a shard's only replica.
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Peer {
    pub listing: Listing,
    link: Link,
    state: Mutex<PeerState>,
}

#[derive(Default)]
struct PeerState {
    /// How much of the log this client has seen or written, and so expects to find applied.
    position: u64,
    totals: (u64, f64),
    missing_since: Option<Instant>,
}

/// Why a shard gave no answer.
pub(super) struct NoReply(String);

impl Peer {
    pub fn new(link: &Link, listing: Listing, position: u64) -> Self {
        let state = Mutex::new(PeerState { position, ..PeerState::default() });
        Self { listing, link: link.clone(), state }
    }

    fn state(&self) -> MutexGuard<'_, PeerState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn outer(&self, mut track: Track) -> Track {
        track.id = self.listing.outer_id(track.id);
        track
    }

    pub fn totals(&self) -> (u64, f64) {
        self.state().totals
    }

    /// Returns whether the shard answered.
    pub async fn refresh_totals(&self) -> bool {
        let Ok(Ok(totals)) = self.ask(Operation::Totals).await else { return false };
        self.state().totals = totals;
        true
    }

    pub async fn track(&self, id: TrackId) -> Result<Option<Track>> {
        let track: Option<Track> = self.require(Operation::Track(id)).await?;
        Ok(track.map(|track| self.outer(track)))
    }

    /// Gives the record's position, once the broker has stored it.
    pub async fn append(&self, record: &LogRecord) -> Result<u64> {
        let message = self.link.pack_permanent(record).await?;
        let position = self.link.append(&log::subject(self.listing.name()), message).await?;
        let position = position.ok_or_else(|| self.link.failure("it rejected a change"))?;
        let mut state = self.state();
        state.position = state.position.max(position);
        Ok(position)
    }

    /// Sends a request with the short timeout of a search.
    pub async fn ask<T: DeserializeOwned>(
        &self,
        operation: Operation,
    ) -> Result<Result<T, NoReply>> {
        self.ask_within(self.link.settings.shard_timeout, operation).await
    }

    /// Sends a request with the long timeout of a write, for operations that require this shard.
    pub async fn require<T: DeserializeOwned>(&self, operation: Operation) -> Result<T> {
        let time_limit = self.link.settings.shard_timeout.max(WRITE_TIMEOUT);
        self.ask_within(time_limit, operation).await?.map_err(|NoReply(cause)| {
            failure(format!("the shard {} does not answer: {cause}", self.listing.name()))
        })
    }

    async fn ask_within<T: DeserializeOwned>(
        &self,
        time_limit: Duration,
        operation: Operation,
    ) -> Result<Result<T, NoReply>> {
        let (position, missing_since) = {
            let state = self.state();
            (state.position, state.missing_since)
        };
        let is_written_off =
            missing_since.is_some_and(|since| since.elapsed() < SHORT_TIMEOUT_PERIOD);
        let time_limit = if is_written_off { time_limit.min(FIRST_RESEND) } else { time_limit };
        let request = Request { log: self.listing.log_header.log.clone(), position, operation };
        let bytes = self.link.pack(&request, TEMPORARY_OBJECTS).await?;

        let start = Instant::now();
        let mut cause = "the request timed out".to_owned();
        let mut deadline = start + time_limit;
        let mut resend = start + FIRST_RESEND;
        let mut wait = FIRST_RESEND;
        let mut pending = FuturesUnordered::from_iter([self.send(&bytes)]);
        loop {
            tokio::select! {
                Some(reply) = pending.next() => match reply {
                    Reply::Answer(answer) => {
                        self.state().missing_since = None;
                        return decode(&answer).map(Ok);
                    }
                    Reply::Rejected(cause) => return Err(failure(cause)),
                    Reply::Behind => {
                        deadline = (Instant::now() + time_limit).min(start + MAX_CATCH_UP);
                        pending.push(self.send(&bytes));
                        resend = Instant::now() + wait;
                    }
                    Reply::Failed(why) if is_written_off => return Ok(Err(NoReply(why))),
                    Reply::Failed(why) => (cause, resend) = (why, resend.min(Instant::now() + RETRY_DELAY)),
                },
                () = sleep_until(resend) => {
                    wait = if pending.is_empty() { FIRST_RESEND } else { wait * 2 };
                    pending.push(self.send(&bytes));
                    resend = Instant::now() + wait;
                }
                () = sleep_until(deadline) => break,
            }
        }
        if !is_written_off {
            self.state().missing_since = Some(Instant::now());
        }
        Ok(Err(NoReply(cause)))
    }

    async fn send(&self, bytes: &[u8]) -> Reply {
        let subject = protocol::subject(self.listing.name());
        match self.link.client.request(subject, bytes.to_vec().into()).await {
            Ok(reply) => (self.link.unpack(&reply.payload).await)
                .unwrap_or_else(|e| Reply::Failed(e.to_string())),
            Err(error) if error.kind() == async_nats::RequestErrorKind::NoResponders => {
                Reply::Failed("none of its replicas is running".to_owned())
            }
            Err(error) => Reply::Failed(error.to_string()),
        }
    }
}
