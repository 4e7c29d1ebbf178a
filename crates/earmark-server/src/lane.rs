//! How much is taken on at once. Each kind of work has a lane, so that none can starve another.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::Limits;
use crate::refusal::{Code, Refusal, Result};

/// A query that has waited this long for a worker is better sent again than answered late.
const QUERY_PATIENCE: Duration = Duration::from_secs(2);
/// Places. Writes take turns at the catalogue, so more would only wait.
const WRITES: usize = 16;
/// Places. Each keeps a core busy for as long as a minute.
const PLAY_LOGS: usize = 4;
/// Places. Each has a thread, and searches once a second.
const LISTENERS: usize = 32;
/// Places. Each client asks once as it starts, and many may start together.
const STATUS_REQUESTS: usize = 256;

pub(crate) struct Lanes {
    pub queries: Lane,
    pub writes: Lane,
    pub play_logs: Lane,
    pub listeners: Lane,
    /// AcoustID's forms while they arrive, before their token is known.
    pub forms: Lane,
    /// Apart from the queries, so that an overloaded server can still be watched.
    pub status: Lane,
}

impl Lanes {
    pub fn new(workers: usize, limits: &Limits) -> Self {
        let lane = |name, size: usize, workers| Lane {
            name,
            size,
            places: Arc::new(Semaphore::new(size.min(Semaphore::MAX_PERMITS))),
            workers: Arc::new(Semaphore::new(workers)),
            when_full: Code::TooMany,
            patience: limits.long_timeout(),
            timeout: limits.long_timeout(),
        };
        Self {
            queries: Lane {
                when_full: Code::Overloaded,
                patience: QUERY_PATIENCE,
                timeout: limits.timeout,
                ..lane("queries", limits.requests, workers)
            },
            writes: lane("writes", WRITES, workers),
            play_logs: lane("play logs", PLAY_LOGS, workers.div_ceil(2)),
            listeners: lane("listeners", LISTENERS, LISTENERS),
            forms: lane("look-ups", limits.requests, 0),
            status: lane("status requests", STATUS_REQUESTS, 1),
        }
    }

    /// Each lane's name, and how many of its places are taken.
    pub fn occupancy(&self) -> [(&'static str, usize); 4] {
        [&self.queries, &self.writes, &self.play_logs, &self.listeners]
            .map(|lane| (lane.name, lane.size - lane.places.available_permits()))
    }
}

#[derive(Clone)]
pub(crate) struct Lane {
    name: &'static str,
    size: usize,
    places: Arc<Semaphore>,
    workers: Arc<Semaphore>,
    when_full: Code,
    /// How long a request may wait for a worker.
    patience: Duration,
    /// How long it may then take.
    timeout: Duration,
}

impl Lane {
    /// Takes a place or refuses at once. A body is read only after this, which bounds memory.
    pub fn enter(&self) -> Result<Place> {
        let permit = Arc::clone(&self.places).try_acquire_owned().map_err(|_| self.full())?;
        Ok(Place { lane: self.clone(), permit })
    }

    fn full(&self) -> Refusal {
        self.when_full.because(format!("the server has too many {} in hand; try again", self.name))
    }
}

pub(crate) struct Place {
    lane: Lane,
    permit: OwnedSemaphorePermit,
}

impl Place {
    /// Does `work` off the async threads. The place stays taken until the work really ends.
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce(&Interest) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let Self { lane, permit } = self;
        let worker = timeout(lane.patience, Arc::clone(&lane.workers).acquire_owned()).await;
        let Ok(Ok(worker)) = worker else { return Err(lane.full()) };
        let waiting = Waiting(Interest::default());
        let interest = waiting.0.clone();
        let job = tokio::task::spawn_blocking(move || {
            let _held = (permit, worker);
            work(&interest)
        });
        match timeout(lane.timeout, job).await {
            Ok(ended) => ended.map_err(Refusal::internal)?,
            Err(_) => {
                let seconds = lane.timeout.as_secs_f64();
                Err(Code::TimedOut.because(format!("the work took more than {seconds} s")))
            }
        }
    }
}

/// Whether anyone still waits for some work: not once its time is up or its client has gone.
#[derive(Clone, Default)]
pub(crate) struct Interest {
    is_lost: Arc<AtomicBool>,
}

impl Interest {
    pub fn check(&self) -> Result<()> {
        if self.is_lost.load(Ordering::Relaxed) {
            return Err(Code::TimedOut.because("nobody waits for the answer"));
        }
        Ok(())
    }
}

struct Waiting(Interest);

impl Drop for Waiting {
    fn drop(&mut self) {
        self.0.is_lost.store(true, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn work_past_its_time_is_told_to_stop_and_keeps_its_place_until_it_has() {
        let limits =
            Limits { requests: 1, timeout: Duration::from_millis(10), ..Limits::default() };
        let lane = Lanes::new(1, &limits).queries;
        let (release, released) = std::sync::mpsc::channel();
        let (tell, told) = tokio::sync::oneshot::channel();
        let outcome = lane.enter().unwrap().run(move |interest| {
            released.recv().unwrap();
            tell.send(interest.check().is_err()).unwrap();
            Ok(())
        });
        assert_eq!(outcome.await.unwrap_err().code, Code::TimedOut);
        assert_eq!(lane.enter().err().unwrap().code, Code::Overloaded);
        release.send(()).unwrap();
        assert!(told.await.unwrap());
    }
}
