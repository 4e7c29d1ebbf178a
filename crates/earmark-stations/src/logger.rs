//! One thread that stores the updates of all sessions together, so that no listener waits for a
//! disk or a network.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use earmark_core::Result;

use crate::clock::Clock;
use crate::faults::{FaultKey, FaultKind, Faults};
use crate::lock;
use crate::task::BackgroundTask;
use crate::update::Update;

/// A kill loses at most this much of what the listeners have reported.
const COMMIT_INTERVAL: Duration = Duration::from_secs(1);

/// Writes what [`crate::Session`]s hear to a log, once a second. What cannot be written is kept in
/// memory and tried again.
pub struct Logger {
    state: Arc<Mutex<LoggerState>>,
    store: Arc<Mutex<StoreUpdates>>,
    task: Mutex<Option<BackgroundTask>>,
    clock: Clock,
}

type StoreUpdates = dyn Fn(&[Update]) -> Result<()> + Send;

#[derive(Default)]
struct LoggerState {
    sessions: Vec<Arc<Mutex<Update>>>,
}

impl Logger {
    /// `store` applies updates to a log, as [`crate::Log::apply`] does.
    ///
    /// # Errors
    /// `store` is tried at once with no updates, and its error is returned.
    pub fn start(store: impl Fn(&[Update]) -> Result<()> + Send + 'static) -> Result<Self> {
        Self::reporting_to(&Faults::default(), store)
    }

    pub(crate) fn reporting_to(
        faults: &Faults,
        store: impl Fn(&[Update]) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        store(&[])?;
        let state = Arc::<Mutex<LoggerState>>::default();
        let store: Arc<Mutex<StoreUpdates>> = Arc::new(Mutex::new(store));
        let task =
            BackgroundTask::repeat(faults, FaultKey::new(FaultKind::Log), COMMIT_INTERVAL, {
                let state = Arc::clone(&state);
                let store = Arc::clone(&store);
                move |_| commit(&state, &*lock(&store))
            });
        Ok(Self { state, store, task: Mutex::new(Some(task)), clock: Clock::default() })
    }

    /// Stores what is left. Drop every session first.
    ///
    /// # Errors
    /// The last updates could not be stored, and are lost.
    pub fn finish(&self) -> Result<()> {
        let Some(task) = lock(&self.task).take() else { return Ok(()) };
        task.join();
        commit(&self.state, &*lock(&self.store))
    }

    pub(crate) fn clock(&self) -> &Clock {
        &self.clock
    }

    pub(crate) fn register(&self, update: Update) -> Arc<Mutex<Update>> {
        let update = Arc::new(Mutex::new(update));
        lock(&self.state).sessions.push(Arc::clone(&update));
        update
    }
}

impl Drop for Logger {
    fn drop(&mut self) {
        if let Err(error) = self.finish() {
            tracing::error!("the last plays are lost: {error}");
        }
    }
}

fn commit(state: &Mutex<LoggerState>, store: impl Fn(&[Update]) -> Result<()>) -> Result<()> {
    let sessions = std::mem::take(&mut lock(state).sessions);
    let updates: Vec<_> = sessions.iter().map(|session| lock(session).take()).collect();
    let stored = if updates.is_empty() { Ok(()) } else { store(&updates) };
    for (session, update) in sessions.into_iter().zip(updates) {
        match stored {
            Ok(()) if update.is_over => continue,
            Ok(()) => {}
            Err(_) => lock(&session).put_back(update),
        }
        lock(state).sessions.push(session);
    }
    stored
}

impl fmt::Debug for Logger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Logger").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use earmark_core::Error;

    use super::*;

    #[test]
    fn changes_outlast_a_failed_commit_and_are_stored_once() {
        let update = Update { plays: [(1, None)].into(), is_over: true, ..Update::default() };
        let session = Arc::new(Mutex::new(update));
        let state = Mutex::new(LoggerState { sessions: vec![Arc::clone(&session)] });
        commit(&state, |_| Err(Error::invalid("the disk", "it is full"))).unwrap_err();
        lock(&session).plays.insert(2, None);
        let stored = Mutex::new(Vec::<u32>::new());
        let store = |updates: &[Update]| {
            lock(&stored).extend(updates[0].plays.keys());
            Ok(())
        };
        commit(&state, store).and_then(|()| commit(&state, store)).unwrap();
        assert_eq!(*lock(&stored), [1, 2]);
    }
}
