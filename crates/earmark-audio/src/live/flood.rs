//! Audio that a station sends much faster than it plays, as Icecast sends a fallback file while its
//! source is away. No listener hears all of it, so only as much is kept as there is time for.

/// Seconds that audio may be ahead of the clock. HLS and a network that recovers need less.
pub(super) const MAX_LEAD_SECONDS: f64 = 20.0;
/// A flood has ended when, over this many seconds…
const MEASURED_SECONDS: f64 = 1.0;
/// …audio arrives at less than this multiple of real time.
const MAX_NORMAL_SPEED: f64 = 1.5;

pub(super) struct Flood {
    /// Audio is dropped and kept in long pieces, so that what is kept can be recognised.
    pub is_dropping: bool,
    /// When the present measurement of its speed began, by the monotonic clock.
    measured_from: f64,
    measured_audio_seconds: f64,
}

impl Flood {
    pub fn new(now: f64) -> Self {
        Self { is_dropping: true, measured_from: now, measured_audio_seconds: 0.0 }
    }

    /// Whether it goes on, now that `seconds` more of audio have arrived, `lead` seconds early.
    pub fn continues(&mut self, seconds: f64, lead: f64, now: f64) -> bool {
        self.is_dropping = lead > if self.is_dropping { 0.0 } else { MAX_LEAD_SECONDS };
        self.measured_audio_seconds += seconds;
        let elapsed = now - self.measured_from;
        if elapsed < MEASURED_SECONDS {
            return true;
        }
        let speed = self.measured_audio_seconds / elapsed;
        self.measured_from = now;
        self.measured_audio_seconds = 0.0;
        speed > MAX_NORMAL_SPEED
    }
}
