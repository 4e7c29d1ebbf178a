//! What stands in for threads, the disk's size, the stations' streams and the webhook's receiver.
//! The service calls the functions at the end of this file, which do nothing in any other test.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use fastrand::Rng;
use rusqlite::{Connection, ffi};
use serde_json::Value;
use ureq::http::Response;

use super::listener::{KnownTracks, LiveListener};
use super::programme::Second;
use super::story::DiskSpace;
use crate::clock::Clock;
use crate::service::StationWatch;
use crate::task::RepeatedStep;
use crate::time::{self, Millis};

thread_local! {
    static EDGES: RefCell<Option<Rc<Edges>>> = const { RefCell::new(None) };
}

pub(super) struct Edges {
    pub clock: Clock,
    /// The true time.
    pub now: Cell<Second>,
    pub disk: Cell<DiskSpace>,
    pub receiver: RefCell<WebhookReceiver>,
    pub known_tracks: RefCell<KnownTracks>,
    threads: RefCell<Vec<VirtualThread>>,
    /// What the step that is running has begun to listen to.
    new_watch: RefCell<Option<StationWatch>>,
}

#[derive(Default)]
pub(super) struct WebhookReceiver {
    pub is_away: bool,
    pub has_refused_latest: bool,
    pub events: Vec<Value>,
}

struct VirtualThread {
    /// While it has one, its step has not returned.
    listener: Option<LiveListener>,
    step: RepeatedStep,
    /// On the steady clock.
    due: Millis,
}

impl Edges {
    /// From now on, all that this thread does in this crate meets these edges.
    pub fn install(clock: Clock, known_tracks: KnownTracks) -> Rc<Self> {
        clock.set_for_thread();
        let edges = Rc::new(Self {
            clock,
            now: Cell::new(0),
            disk: Cell::new(DiskSpace::Ample),
            receiver: RefCell::default(),
            known_tracks: RefCell::new(known_tracks),
            threads: RefCell::default(),
            new_watch: RefCell::default(),
        });
        EDGES.set(Some(Rc::clone(&edges)));
        edges
    }

    /// Gives a turn to each step that is due, in any order.
    pub fn run_steps(&self, rng: &mut Rng) {
        // A step may start more threads.
        let mut threads = self.threads.take();
        rng.shuffle(&mut threads);
        let now = self.clock.steady();
        for thread in &mut threads {
            if thread.listener.is_none() && thread.due <= now && !thread.step.is_stopped() {
                thread.due = now + time::millis(thread.step.run().as_secs_f64());
                thread.listener = self.new_watch.take().map(|watch| LiveListener::new(watch, self));
            }
        }
        self.threads.borrow_mut().append(&mut threads);
        self.end_stopped_threads();
    }

    pub fn end_stopped_threads(&self) {
        let is_stopped = |thread: &mut VirtualThread| thread.step.is_stopped();
        let stopped: Vec<_> = self.threads.borrow_mut().extract_if(.., is_stopped).collect();
        for thread in stopped {
            thread.listener.into_iter().for_each(|listener| listener.close(self));
        }
    }

    pub fn for_each_listener(&self, visit: impl FnMut(&mut LiveListener)) {
        let mut threads = self.threads.borrow_mut();
        threads.iter_mut().filter_map(|thread| thread.listener.as_mut()).for_each(visit);
    }
}

fn installed() -> Option<Rc<Edges>> {
    EDGES.with_borrow(Clone::clone)
}

/// Gives the step back if a real thread should run it.
pub fn spawn(step: RepeatedStep) -> Option<RepeatedStep> {
    let Some(edges) = installed() else { return Some(step) };
    edges.threads.borrow_mut().push(VirtualThread { listener: None, step, due: 0 });
    None
}

/// Waits for the threads that were told to stop.
pub fn join() {
    installed().into_iter().for_each(|edges| edges.end_stopped_threads());
}

/// Gives the watch back if it should listen to a real stream.
pub fn listen(watch: StationWatch) -> Option<StationWatch> {
    let Some(edges) = installed() else { return Some(watch) };
    edges.new_watch.replace(Some(watch));
    None
}

pub fn has_room() -> Option<bool> {
    installed().map(|edges| edges.disk.get() == DiskSpace::Ample)
}

/// Makes a `change` in a transaction, which fails on a full disk unless it has changed nothing.
pub fn write<T>(
    db: &Connection,
    change: impl FnOnce() -> rusqlite::Result<T>,
) -> rusqlite::Result<T> {
    let before = db.total_changes();
    let result = change()?;
    let is_full = installed().is_some_and(|edges| edges.disk.get() == DiskSpace::Full);
    if is_full && db.total_changes() > before {
        return Err(rusqlite::Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_FULL), None));
    }
    Ok(result)
}

/// The receiver's answer.
pub fn post(body: &str) -> Option<Result<Response<()>, String>> {
    let edges = installed()?;
    let mut receiver = edges.receiver.borrow_mut();
    receiver.has_refused_latest = receiver.is_away;
    if receiver.is_away {
        return Some(Err("connection refused".to_owned()));
    }
    receiver.events.push(body.parse().unwrap());
    Some(Ok(Response::new(())))
}
