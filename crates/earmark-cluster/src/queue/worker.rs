//! Taking jobs from the queue and doing them.

use std::fmt;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock};
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, Consumer, pull};
use async_nats::jetstream::{AckKind, Message};
use earmark_core::Result;
use futures_util::StreamExt;

use super::task::{Done, Handlers};
use crate::broker::{Broker, RETRY_DELAY};
use crate::payload::{decode, message};
use crate::protocol::Presence;
use crate::streams::{DONE, FAILED, JOBS, TEMPORARY_OBJECTS};
use crate::{SetAside, status};

/// A job whose worker has been silent for this long goes to another.
const ACK_WAIT: Duration = Duration::from_secs(6);
const HEARTBEAT: Duration = Duration::from_secs(1);
const MAX_TRIES: i64 = 5;
/// How long a worker waits for a job, before it checks whether it should stop.
const IDLE: Duration = Duration::from_secs(1);

/// A process that runs jobs from the queue.
pub struct Worker {
    broker: Broker,
    jobs: Consumer<pull::Config>,
    handlers: Handlers,
    /// A job that may have killed a worker runs alone, so that it cannot kill other jobs again.
    isolation: RwLock<()>,
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("broker", &self.broker).finish_non_exhaustive()
    }
}

impl Worker {
    pub(crate) fn new(broker: &Broker, handlers: Handlers) -> Result<Self> {
        let config = pull::Config {
            durable_name: Some("workers".to_owned()),
            ack_policy: AckPolicy::Explicit,
            ack_wait: ACK_WAIT,
            max_ack_pending: 100_000,
            max_waiting: 100_000,
            ..pull::Config::default()
        };
        let link = &broker.link;
        let jobs = broker.wait(async {
            link.make_streams().await?;
            link.retry(|| link.jetstream.create_consumer_on_stream(config.clone(), JOBS.stream))
                .await
        })?;
        Ok(Self { broker: broker.clone(), jobs, handlers, isolation: RwLock::default() })
    }

    /// Runs jobs on `threads` threads until `stop` is set, and then finishes those in progress.
    ///
    /// # Errors
    /// `Error::Remote` if the connection to the broker is closed at the start. Later failures are
    /// logged and retried.
    pub fn work(&self, threads: NonZeroUsize, stop: &AtomicBool) -> Result<()> {
        let process = status::process(&self.broker.link);
        let presence = move || Presence::Worker { process: process.clone() };
        let discover = self.broker.wait(status::answer_discovery(&self.broker.link, presence))?;
        std::thread::scope(|scope| {
            for _ in 0..threads.get() {
                scope.spawn(|| {
                    while !stop.load(Ordering::Relaxed) {
                        // A job in progress goes back to the queue automatically.
                        if let Err(cause) = self.take_one() {
                            tracing::warn!(cause = cause.to_string(), "the queue is unreachable");
                            std::thread::sleep(IDLE);
                        }
                    }
                });
            }
        });
        discover.abort();
        Ok(())
    }

    fn take_one(&self) -> Result<()> {
        let taken = self.broker.wait(async {
            let mut batch = self.jobs.batch().max_messages(1).expires(IDLE).messages().await?;
            let taken = batch.next().await.transpose()?;
            Ok::<_, async_nats::Error>(
                taken.map(|taken| (tokio::spawn(heartbeat(taken.clone())), taken)),
            )
        });
        let Some((heart, taken)) = taken.map_err(|e| self.broker.link.failure(e))? else {
            return Ok(());
        };
        let verdict = self.attempt(&taken);
        heart.abort();
        self.broker.wait(taken.double_ack_with(verdict?)).map_err(|e| self.broker.link.failure(e))
    }

    /// Runs a job and records its result, unless it will be retried.
    fn attempt(&self, taken: &Message) -> Result<AckKind> {
        let link = &self.broker.link;
        let broker = &self.broker;
        let tries = taken.info().map_err(|cause| link.failure(cause))?.delivered;
        let key = taken.subject.strip_prefix(&JOBS.subject("")).unwrap_or_default();
        let job = broker.wait(link.fetch(&taken.payload));
        let (label, done) = match job.and_then(|job| Ok((decode::<(String, u32)>(&job)?, job))) {
            Ok(((label, _), _)) if tries > MAX_TRIES => {
                let cause = format!("{label}: its worker died each time");
                (label, Err(cause))
            }
            Ok(((label, kind), job)) => (label, self.perform(kind, &job, tries > 1)),
            Err(error) => (key.to_owned(), Err(error.to_string())),
        };
        tracing::info!(job = label, tries, error = done.as_ref().err(), "a job has ended");
        if done.is_err() && tries < MAX_TRIES {
            return Ok(AckKind::Nak(Some(RETRY_DELAY * tries as u32)));
        }
        broker.wait(async {
            if let Err(error) = done.clone() {
                let entry = link.pack_permanent(&SetAside { job: label, error }).await?;
                link.append_first(&FAILED.subject(key), entry).await?;
            }
            link.append_first(
                &DONE.subject(key),
                message(link.pack(&done, TEMPORARY_OBJECTS).await?),
            )
            .await
        })?;
        Ok(AckKind::Ack)
    }

    fn perform(&self, kind: u32, job: &[u8], is_suspect: bool) -> Done {
        let _alone =
            is_suspect.then(|| self.isolation.write().unwrap_or_else(PoisonError::into_inner));
        let _shared =
            (!is_suspect).then(|| self.isolation.read().unwrap_or_else(PoisonError::into_inner));
        let perform = || self.handlers.perform(kind, job);
        catch_unwind(AssertUnwindSafe(perform)).unwrap_or_else(|_| Err("it crashed".to_owned()))
    }
}

/// Tells the broker that a job is still in progress.
async fn heartbeat(taken: Message) {
    loop {
        tokio::time::sleep(HEARTBEAT).await;
        let _ = taken.ack_with(AckKind::Progress).await;
    }
}
