//! One connection to a source. It is read and decoded on a thread of its own, so that whoever waits
//! for it can keep time and can be stopped.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::chunker::Chunk;
use super::lock;
use crate::Result;
use crate::ffmpeg::FfmpegProcess;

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
    /// Its audio comes in segments of up to this length, so it must be waited for.
    Segmented(Duration),
    /// Its audio starts exactly where that of the connection before it ended.
    Resumed,
    Lost(LostAudio),
    Samples(Vec<f32>),
    Bytes(Chunk),
    Title(String),
    Ended(Result<()>),
}

/// Audio that is missing at this point, though the connection goes on.
pub(super) struct LostAudio {
    pub seconds: f64,
    pub cause: String,
}

/// The receiving side. Dropping it ends the connection.
pub(super) struct Connection(Sender);

/// The reading thread's side.
#[derive(Clone)]
pub(super) struct Sender(Arc<SharedQueue>);

struct SharedQueue {
    rate: f64,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    /// Each with the time at which it arrived.
    messages: VecDeque<(Instant, Message)>,
    /// The samples in `messages`.
    samples: usize,
    is_sender_waiting: bool,
    is_receiver_waiting: bool,
    is_closed: bool,
    child: Option<FfmpegProcess>,
    tap: TapState,
}

/// Whether the bytes that the current decoder reads are being kept.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum TapState {
    /// Not so far, since their format is not known.
    #[default]
    Sniffing,
    Keeping,
    /// They are not wanted, since their times would be wrong.
    Off,
}

impl Connection {
    /// For samples at `rate` hertz.
    pub fn new(rate: u32) -> Self {
        let shared =
            SharedQueue { rate: rate.into(), queue: Mutex::default(), changed: Condvar::new() };
        Self(Sender(Arc::new(shared)))
    }

    pub fn sender(&self) -> &Sender {
        &self.0
    }

    /// The next message and when it arrived, unless none comes within [`POLL_INTERVAL`].
    pub fn receive(&self) -> Option<(Instant, Message)> {
        let shared = &*self.0.0;
        let mut queue = self.0.queue();
        if queue.messages.is_empty() {
            queue.is_receiver_waiting = true;
            queue = shared.wait(queue);
        }
        let next = queue.messages.pop_front()?;
        if let Message::Samples(samples) = &next.1 {
            queue.samples -= samples.len();
        }
        if shared.seconds(&queue) < READ_AHEAD / 2.0 && std::mem::take(&mut queue.is_sender_waiting)
        {
            shared.changed.notify_all();
        }
        Some(next)
    }

    pub fn is_empty(&self) -> bool {
        self.0.queue().messages.is_empty()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let mut queue = self.0.queue();
        queue.is_closed = true;
        queue.child = None;
    }
}

impl Sender {
    /// Waits for room in the queue. Returns whether the connection is still open.
    pub fn send(&self, message: Message) -> bool {
        let shared = &*self.0;
        let mut queue = self.queue();
        while shared.is_full(&queue) && !queue.is_closed {
            queue.is_sender_waiting = true;
            queue = shared.wait(queue);
        }
        if let Message::Samples(samples) = &message {
            queue.samples += samples.len();
        }
        let is_due =
            matches!(message, Message::Ended(_)) || shared.seconds(&queue) > WAKING_SECONDS;
        if is_due && std::mem::take(&mut queue.is_receiver_waiting) {
            shared.changed.notify_all();
        }
        queue.messages.push_back((Instant::now(), message));
        !queue.is_closed
    }

    pub fn tap_state(&self) -> TapState {
        self.queue().tap
    }

    pub fn set_tap_state(&self, state: TapState) {
        self.queue().tap = state;
    }

    /// Sends a chunk of the bytes that the decoder reads, unless they are not wanted.
    pub fn send_tapped(&self, chunk: Chunk) {
        let mut queue = self.queue();
        if queue.tap != TapState::Off {
            queue.tap = TapState::Keeping;
            drop(queue);
            self.send(Message::Bytes(chunk));
        }
    }

    pub fn is_closed(&self) -> bool {
        self.queue().is_closed
    }

    /// Returns at `deadline`, or soon after the connection is closed.
    pub fn sleep_until(&self, deadline: Instant) {
        while let Some(left) = deadline.checked_duration_since(Instant::now())
            && !self.is_closed()
        {
            std::thread::sleep(left.min(POLL_INTERVAL));
        }
    }

    /// Has `child` killed when the connection is closed.
    pub fn adopt(&self, child: FfmpegProcess) {
        let mut queue = self.queue();
        if !queue.is_closed {
            queue.child = Some(child);
        }
    }

    /// Waits for the adopted child to end.
    pub fn child_has_failed(&self) -> io::Result<bool> {
        let child = self.queue().child.take();
        child.map_or(Ok(false), |mut child| Ok(!child.has_succeeded()?))
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        lock(&self.0.queue)
    }
}

impl SharedQueue {
    fn seconds(&self, queue: &Queue) -> f64 {
        queue.samples as f64 / self.rate
    }

    fn is_full(&self, queue: &Queue) -> bool {
        let waited = || queue.messages.front().map_or(0.0, |(at, _)| at.elapsed().as_secs_f64());
        let backlog = self.seconds(queue) - READ_AHEAD;
        backlog > 0.0 && backlog > waited().min(MAX_BACKLOG) || queue.messages.len() > MAX_MESSAGES
    }

    fn wait<'a>(&self, queue: MutexGuard<'a, Queue>) -> MutexGuard<'a, Queue> {
        self.changed.wait_timeout(queue, POLL_INTERVAL).unwrap_or_else(PoisonError::into_inner).0
    }
}
