//! Asking one shard, of whose replicas any may die at any time.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use earmark_core::{Result, Track, TrackId};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep_until};

use crate::broker::{Link, PAUSE};
use crate::failure;
use crate::log::{self, Record};
use crate::parcel::decode;
use crate::protocol::{self, Question, Reply, Request};
use crate::registry::Listing;
use crate::streams::PASSING;

/// A request that a dying replica took with it is sent again after this long, then twice as long.
const FIRST_RESEND: Duration = Duration::from_millis(600);
/// For this long after a shard has missed its time, it is given only until the first resend.
const WRITTEN_OFF: Duration = Duration::from_secs(30);
/// How long a write waits for replicas that are alive but behind, as in a large merge.
const MAX_CATCH_UP: Duration = Duration::from_secs(600);
/// A write outwaits a restart of the broker or of a shard's only replica.
const WRITE_PATIENCE: Duration = Duration::from_secs(30);

pub(super) struct Peer {
    pub listing: Listing,
    link: Link,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// How much of the log this client has seen or written, and so expects to find applied.
    position: u64,
    totals: (u64, f64),
    missing_since: Option<Instant>,
}

/// Why a shard gave no answer.
pub(super) struct Silence(String);

impl Peer {
    pub fn new(link: &Link, listing: Listing, position: u64) -> Self {
        let state = Mutex::new(State { position, ..State::default() });
        Self { listing, link: link.clone(), state }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn outer(&self, mut track: Track) -> Track {
        track.id = self.listing.outer_id(track.id);
        track
    }

    pub fn totals(&self) -> (u64, f64) {
        self.state().totals
    }

    /// Tells whether the shard has answered.
    pub async fn refresh_totals(&self) -> bool {
        let Ok(Ok(totals)) = self.ask(Question::Totals).await else { return false };
        self.state().totals = totals;
        true
    }

    pub async fn track(&self, id: TrackId) -> Result<Option<Track>> {
        let track: Option<Track> = self.insist(Question::Track(id)).await?;
        Ok(track.map(|track| self.outer(track)))
    }

    /// Gives the record's position, once the broker has stored it.
    pub async fn append(&self, record: &Record) -> Result<u64> {
        let message = self.link.pack_to_keep(record).await?;
        let position = self.link.append(&log::subject(self.listing.name()), message).await?;
        let position = position.ok_or_else(|| self.link.failure("it has refused a change"))?;
        let mut state = self.state();
        state.position = state.position.max(position);
        Ok(position)
    }

    /// Asks with the patience of a search.
    pub async fn ask<T: DeserializeOwned>(&self, question: Question) -> Result<Result<T, Silence>> {
        self.ask_within(self.link.settings.shard_timeout, question).await
    }

    /// Asks with the patience of a write, for what cannot do without this shard.
    pub async fn insist<T: DeserializeOwned>(&self, question: Question) -> Result<T> {
        let patience = self.link.settings.shard_timeout.max(WRITE_PATIENCE);
        self.ask_within(patience, question).await?.map_err(|Silence(cause)| {
            failure(format!("the shard {} does not answer: {cause}", self.listing.name()))
        })
    }

    async fn ask_within<T: DeserializeOwned>(
        &self,
        patience: Duration,
        question: Question,
    ) -> Result<Result<T, Silence>> {
        let (position, missing_since) = {
            let state = self.state();
            (state.position, state.missing_since)
        };
        let is_written_off = missing_since.is_some_and(|since| since.elapsed() < WRITTEN_OFF);
        let patience = if is_written_off { patience.min(FIRST_RESEND) } else { patience };
        let request = Request { log: self.listing.founding.log.clone(), position, question };
        let bytes = self.link.pack(&request, PASSING).await?;

        let (start, mut cause) = (Instant::now(), "its time is up".to_owned());
        let (mut deadline, mut resend, mut wait) =
            (start + patience, start + FIRST_RESEND, FIRST_RESEND);
        let mut pending = FuturesUnordered::from_iter([self.send(&bytes)]);
        loop {
            tokio::select! {
                Some(reply) = pending.next() => match reply {
                    Reply::Answer(answer) => {
                        self.state().missing_since = None;
                        return decode(&answer).map(Ok);
                    }
                    Reply::Refused(cause) => return Err(failure(cause)),
                    Reply::Behind => {
                        deadline = (Instant::now() + patience).min(start + MAX_CATCH_UP);
                        pending.push(self.send(&bytes));
                        resend = Instant::now() + wait;
                    }
                    Reply::Failed(why) if is_written_off => return Ok(Err(Silence(why))),
                    Reply::Failed(why) => (cause, resend) = (why, resend.min(Instant::now() + PAUSE)),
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
        Ok(Err(Silence(cause)))
    }

    async fn send(&self, bytes: &[u8]) -> Reply {
        let subject = protocol::subject(self.listing.name());
        match self.link.client.request(subject, bytes.to_vec().into()).await {
            Ok(reply) => (self.link.unpack(&reply.payload).await)
                .unwrap_or_else(|e| Reply::Failed(e.to_string())),
            Err(error) if error.kind() == async_nats::RequestErrorKind::NoResponders => {
                Reply::Failed("no replica of it is running".to_owned())
            }
            Err(error) => Reply::Failed(error.to_string()),
        }
    }
}
