//! Reads a stream in order from a given position, without relying on state in the broker.

use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, pull};
use earmark_core::Result;
use futures_util::{FutureExt, StreamExt};

use crate::broker::Link;

/// How many messages are asked for, and handed over, at a time.
const BATCH: usize = 128;
/// After this long with no message, the broker is asked whether one was lost.
const IDLE: Duration = Duration::from_secs(1);
/// The broker deletes a consumer that has been inactive for this long.
const INACTIVE_THRESHOLD: Duration = Duration::from_secs(60);

pub(crate) struct StreamEntry {
    pub sequence: u64,
    pub subject: String,
    pub bytes: Vec<u8>,
}

/// It cannot be used after an error. Create a new one, starting after the last entry processed.
pub(crate) struct Tail {
    link: Link,
    consumer: async_nats::jetstream::consumer::Consumer<pull::Config>,
    messages: pull::Stream,
    delivered: u64,
}

impl Tail {
    pub async fn open(link: &Link, stream: &str, subjects: &str, first: u64) -> Result<Self> {
        let config = pull::Config {
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: first },
            ack_policy: AckPolicy::None,
            filter_subject: subjects.to_owned(),
            inactive_threshold: INACTIVE_THRESHOLD,
            num_replicas: 1,
            memory_storage: true,
            ..pull::Config::default()
        };
        let consumer = link.jetstream.create_consumer_on_stream(config, stream).await;
        let consumer = consumer.map_err(|cause| link.failure(cause))?;
        let messages = consumer.stream().max_messages_per_batch(BATCH).messages().await;
        let messages = messages.map_err(|cause| link.failure(cause))?;
        Ok(Self { link: link.clone(), consumer, messages, delivered: 0 })
    }

    /// The next entries, or none if there is none for a while.
    pub async fn next(&mut self) -> Result<Vec<StreamEntry>> {
        let mut entries = Vec::new();
        let mut next = tokio::time::timeout(IDLE, self.messages.next()).await.ok();
        if next.is_none() {
            let info = self.consumer.get_info().await.map_err(|cause| self.link.failure(cause))?;
            if info.num_pending > 0 || info.delivered.consumer_sequence != self.delivered {
                return Err(self.link.failure("messages have stopped arriving"));
            }
        }
        while let Some(message) = next {
            let message = message.ok_or_else(|| self.link.failure("the connection is closed"))?;
            let message = message.map_err(|cause| self.link.failure(cause))?;
            let info = message.info().map_err(|cause| self.link.failure(cause))?;
            self.delivered += 1;
            if info.consumer_sequence != self.delivered {
                return Err(self.link.failure("a message was lost"));
            }
            let subject = message.subject.to_string();
            let bytes = message.payload.to_vec();
            entries.push(StreamEntry { sequence: info.stream_sequence, subject, bytes });
            next = (entries.len() < BATCH).then(|| self.messages.next().now_or_never()).flatten();
        }
        Ok(entries)
    }
}
