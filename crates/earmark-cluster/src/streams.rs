//! The streams that a cluster keeps in JetStream, and plain calls on them.

use std::time::Duration;

use async_nats::jetstream::context::{
    CreateStreamError, CreateStreamErrorKind, GetStreamError, GetStreamErrorKind, PublishErrorKind,
};
use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use async_nats::jetstream::stream::{
    Config, LastRawMessageErrorKind, RawMessageErrorKind, RetentionPolicy, State, Stream,
};
use async_nats::jetstream::{self, ErrorCode, object_store};
use earmark_core::Result;

use crate::broker::Link;
use crate::failure;

/// A stream, and the start of its subjects.
#[derive(Clone, Copy)]
pub(crate) struct Name {
    pub stream: &'static str,
    prefix: &'static str,
}

pub(crate) const SHARDS: Name = Name { stream: "EARMARK_SHARDS", prefix: "earmark.shards" };
pub(crate) const CLAIMS: Name = Name { stream: "EARMARK_CLAIMS", prefix: "earmark.claims" };
pub(crate) const JOBS: Name = Name { stream: "EARMARK_JOBS", prefix: "earmark.jobs" };
pub(crate) const DONE: Name = Name { stream: "EARMARK_DONE", prefix: "earmark.done" };
pub(crate) const FAILED: Name = Name { stream: "EARMARK_FAILED", prefix: "earmark.failed" };
/// Object stores for payloads too large for a message: one for logs and jobs, one for requests.
pub(crate) const PERMANENT_OBJECTS: &str = "earmark-kept";
pub(crate) const TEMPORARY_OBJECTS: &str = "earmark-passing";

const HOUR: Duration = Duration::from_secs(3600);
const WEEK: Duration = Duration::from_secs(7 * 24 * 3600);

impl Name {
    pub fn subject(self, rest: impl std::fmt::Display) -> String {
        format!("{}.{rest}", self.prefix)
    }
}

/// Whether JetStream gives this error while its servers start or elect a leader.
fn is_temporary(error: &jetstream::Error) -> bool {
    [
        ErrorCode::CLUSTER_NOT_AVAILABLE,
        ErrorCode::CLUSTER_NOT_ASSIGNED,
        ErrorCode::CLUSTER_NOT_LEADER,
        ErrorCode::CLUSTER_NO_PEERS,
        ErrorCode::STREAM_OFFLINE,
    ]
    .contains(&error.error_code())
}

impl Link {
    /// Creates the streams that all shards and workers share, and returns how many copies they
    /// have.
    pub async fn make_streams(&self) -> Result<usize> {
        let first = self.stream(SHARDS.stream).await?;
        let copies =
            first.map_or(self.settings.copies, |first| first.cached_info().config.num_replicas);
        let config = |name: Name, max_age| Config {
            name: name.stream.to_owned(),
            subjects: vec![name.subject('>')],
            max_messages_per_subject: 1,
            max_age,
            num_replicas: copies,
            ..Config::default()
        };
        for config in [
            config(CLAIMS, Duration::ZERO),
            config(DONE, WEEK),
            config(FAILED, WEEK),
            Config { retention: RetentionPolicy::WorkQueue, ..config(JOBS, Duration::ZERO) },
        ] {
            self.make_stream(config).await?;
        }
        self.make_bucket(PERMANENT_OBJECTS, Duration::ZERO, copies).await?;
        self.make_bucket(TEMPORARY_OBJECTS, HOUR, copies).await?;
        // Created last, because its existence shows that the others exist.
        self.make_stream(config(SHARDS, Duration::ZERO)).await?;
        Ok(copies)
    }

    async fn make_bucket(&self, bucket: &str, max_age: Duration, copies: usize) -> Result<()> {
        if self.stream(&format!("OBJ_{bucket}")).await?.is_some() {
            return Ok(());
        }
        let bucket = bucket.to_owned();
        let num_replicas = copies;
        let config = object_store::Config { bucket, max_age, num_replicas, ..<_>::default() };
        self.retry(|| self.jetstream.create_object_store(config.clone())).await.map(drop)
    }

    pub async fn make_stream(&self, config: Config) -> Result<Stream> {
        let is_final = |error: &CreateStreamError| match error.kind() {
            CreateStreamErrorKind::JetStream(cause) => !is_temporary(&cause),
            _ => false,
        };
        self.retry_unless(is_final, || self.jetstream.get_or_create_stream(config.clone())).await
    }

    /// Gets a stream with its current state.
    pub async fn stream(&self, name: &str) -> Result<Option<Stream>> {
        let is_final = |error: &GetStreamError| match error.kind() {
            GetStreamErrorKind::JetStream(cause) => !is_temporary(&cause),
            // In a cluster, this server may leave JetStream to the others.
            _ => {
                let server = self.client.server_info();
                !server.jetstream && server.cluster.is_none()
            }
        };
        let found = self.retry_unless(is_final, || async {
            match self.jetstream.get_stream(name).await {
                Err(error)
                    if matches!(error.kind(), GetStreamErrorKind::JetStream(cause)
                        if cause.error_code() == ErrorCode::STREAM_NOT_FOUND) =>
                {
                    Ok(None)
                }
                found => found.map(Some),
            }
        });
        found.await.map_err(|error| {
            let advice =
                "is JetStream on (`nats-server -js`), and are most of its servers running?";
            failure(format!("{error}; {advice}"))
        })
    }

    /// Does nothing if there is no such stream.
    pub async fn delete_stream(&self, name: &str) -> Result<()> {
        self.retry(|| async {
            match self.stream(name).await? {
                Some(_) => self.jetstream.delete_stream(name).await.map(drop).map_err(failure),
                None => Ok(()),
            }
        })
        .await
    }

    /// Does nothing if there is no such message.
    pub async fn delete_message(&self, stream: &str, sequence: u64) -> Result<()> {
        let handle =
            self.jetstream.get_stream_no_info(stream).await.map_err(|e| self.failure(e))?;
        self.retry(|| async {
            match self.message_at(stream, sequence).await? {
                Some(_) => handle.delete_message(sequence).await.map(drop).map_err(failure),
                None => Ok(()),
            }
        })
        .await
    }

    /// The sequence number of a stream's last message.
    pub async fn end_of(&self, name: &str) -> Result<u64> {
        Ok(self.state_of(name).await?.last_sequence)
    }

    pub async fn state_of(&self, name: &str) -> Result<State> {
        let stream = self.stream(name).await?;
        let stream =
            stream.ok_or_else(|| self.failure(format!("the stream {name} no longer exists")))?;
        Ok(stream.cached_info().state.clone())
    }

    /// Stores a message once, however often it has to be sent, and returns its sequence number.
    /// `None` means that the message's own condition on the stream does not hold.
    pub async fn append(&self, subject: &str, message: PublishMessage) -> Result<Option<u64>> {
        let message = message.message_id(self.unique());
        self.retry(|| async {
            let sent = self.jetstream.send_publish(subject.to_owned(), message.clone()).await?;
            match sent.await {
                Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => Ok(None),
                stored => stored.map(|stored| Some(stored.sequence)),
            }
        })
        .await
    }

    /// [`Self::append`], unless the subject has a message already.
    pub async fn append_first(
        &self,
        subject: &str,
        message: PublishMessage,
    ) -> Result<Option<u64>> {
        self.append(subject, message.expected_last_subject_sequence(0)).await
    }

    pub async fn message_at(&self, stream: &str, sequence: u64) -> Result<Option<StreamMessage>> {
        let stream =
            self.jetstream.get_stream_no_info(stream).await.map_err(|e| self.failure(e))?;
        self.retry(|| async {
            match stream.get_raw_message(sequence).await {
                Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
                found => found.map(Some),
            }
        })
        .await
    }

    pub async fn message_on(&self, name: Name, subject: &str) -> Result<Option<StreamMessage>> {
        let stream =
            self.jetstream.get_stream_no_info(name.stream).await.map_err(|e| self.failure(e))?;
        self.retry(|| async {
            match stream.get_last_raw_message_by_subject(subject).await {
                Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
                found => found.map(Some),
            }
        })
        .await
    }
}
