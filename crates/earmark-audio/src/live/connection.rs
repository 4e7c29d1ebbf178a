//! One connection to a source. It is read and decoded on a thread of its own, so that whoever waits
//! for it can keep time and can be stopped.

use std::collections::VecDeque;
use std::io;
use std::process::Child;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::chunker::Chunk;
use crate::Result;

/// Seconds of audio that the decoder may be ahead. A source that arrives in real time may add the
/// time that its audio has waited, so that a busy receiver loses nothing…
const READ_AHEAD: f64 = 16.0;
/// …up to this many seconds, which take 29 MB at the default engine's rate.
const MAX_BACKLOG: f64 = 600.0;
/// Bounds the memory for a source whose bytes hold no audio.
const MAX_MESSAGES: usize = 100_000;
/// A live source gives some 40 blocks a second, and waking the receiver for each costs more than
/// handling it. So the receiver looks this often, and is woken only for more audio than this.
const POLL_INTERVAL: Duration = Duration::from_millis(250);
const WAKING_SECONDS: f64 = 1.0;

/// How a source's audio arrives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// It has an end, and its time is not the clock's.
    Recording,
    /// It arrives as it is played.
    Radio,
    /// The server does not say which of the two it is.
    Download,
}

pub(super) enum Message {
    /// It comes before any samples.
    Opened(Kind),
    Samples(Vec<f32>),
    Bytes(Chunk),
    Title(String),
    Ended(Result<()>),
}

/// The receiving side. Dropping it ends the connection.
pub(super) struct Connection(Sender);

/// The reading thread's side.
#[derive(Clone)]
pub(super) struct Sender(Arc<Shared>);

struct Shared {
    rate: f64,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// Each with the time at which it arrived.
    messages: VecDeque<(Instant, Message)>,
    /// The samples in `messages`.
    samples: usize,
    is_sender_waiting: bool,
    is_receiver_waiting: bool,
    is_closed: bool,
    child: Option<Child>,
}

impl Connection {
    /// For samples at `rate` hertz.
    pub fn new(rate: u32) -> Self {
        let (state, changed) = Default::default();
        Self(Sender(Arc::new(Shared { rate: rate.into(), state, changed })))
    }

    pub fn sender(&self) -> &Sender {
        &self.0
    }

    /// The next message and when it arrived, unless none comes within [`POLL_INTERVAL`].
    pub fn receive(&self) -> Option<(Instant, Message)> {
        let shared = &*self.0.0;
        let mut state = self.0.state();
        if state.messages.is_empty() {
            state.is_receiver_waiting = true;
            state = shared.wait(state);
        }
        let next = state.messages.pop_front()?;
        if let Message::Samples(samples) = &next.1 {
            state.samples -= samples.len();
        }
        if shared.seconds(&state) < READ_AHEAD / 2.0 && std::mem::take(&mut state.is_sender_waiting)
        {
            shared.changed.notify_all();
        }
        Some(next)
    }

    pub fn is_empty(&self) -> bool {
        self.0.state().messages.is_empty()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.is_closed = true;
        state.child.take().into_iter().for_each(kill);
    }
}

impl Sender {
    /// Waits for room in the queue. Returns whether the connection is still open.
    pub fn send(&self, message: Message) -> bool {
        let shared = &*self.0;
        let mut state = self.state();
        while shared.is_full(&state) && !state.is_closed {
            state.is_sender_waiting = true;
            state = shared.wait(state);
        }
        if let Message::Samples(samples) = &message {
            state.samples += samples.len();
        }
        let is_due =
            matches!(message, Message::Ended(_)) || shared.seconds(&state) > WAKING_SECONDS;
        if is_due && std::mem::take(&mut state.is_receiver_waiting) {
            shared.changed.notify_all();
        }
        state.messages.push_back((Instant::now(), message));
        !state.is_closed
    }

    pub fn is_closed(&self) -> bool {
        self.state().is_closed
    }

    /// Has `child` killed when the connection is closed.
    pub fn adopt(&self, child: Child) {
        let mut state = self.state();
        if state.is_closed { kill(child) } else { state.child = Some(child) }
    }

    /// Waits for the adopted child to end.
    pub fn child_has_failed(&self) -> io::Result<bool> {
        let child = self.state().child.take();
        child.map_or(Ok(false), |mut child| Ok(!child.wait()?.success()))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Shared {
    fn seconds(&self, state: &State) -> f64 {
        state.samples as f64 / self.rate
    }

    fn is_full(&self, state: &State) -> bool {
        let waited = || state.messages.front().map_or(0.0, |(at, _)| at.elapsed().as_secs_f64());
        let backlog = self.seconds(state) - READ_AHEAD;
        backlog > 0.0 && backlog > waited().min(MAX_BACKLOG) || state.messages.len() > MAX_MESSAGES
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        self.changed.wait_timeout(state, POLL_INTERVAL).unwrap_or_else(PoisonError::into_inner).0
    }
}

fn kill(mut child: Child) {
    // It may have ended already.
    let _ = child.kill();
    let _ = child.wait();
}
