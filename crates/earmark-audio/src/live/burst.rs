//! The audio that a server sends at once when a connection starts. It aired before the connection,
//! so after a short drop some of it has been heard already.

use std::time::{Duration, Instant};

use super::connection::Message;

/// Seconds. A source that goes on at this speed for longer is not sending a burst.
const MAX_SECONDS: f64 = 60.0;
/// Bounds the memory for a source whose bytes hold no audio.
const MAX_MESSAGES: usize = 20_000;
/// A burst goes on while it gains this many seconds on real time…
const MIN_GAIN: f64 = 0.25;
/// …within this time. It is long enough to fetch the next HLS segment.
const MAX_PAUSE: Duration = Duration::from_millis(1500);

/// Two connections decode to samples that differ, as their resamplers are out of step. So they are
/// compared by their levels in blocks of this many seconds.
const BLOCK_SECONDS: f64 = 0.02;
/// The seconds before a drop that are looked for in the burst.
pub(super) const COMPARED_SECONDS: f64 = 2.0;
/// Fewer blocks than this could be alike by chance.
const MIN_BLOCKS: usize = 15;
/// The blocks that are ignored at a connection's start and end, where a decoder lacks context.
const START_BLOCKS: usize = 10;
const END_BLOCKS: usize = 3;
/// The same audio differs in level by less than this share. Steady noise differs from other noise
/// by 5%.
const MAX_DIFFERENCE: f64 = 0.02;

/// Holds a connection's first messages until it is clear how long its burst is.
pub(super) struct Burst {
    rate: f64,
    pub messages: Vec<(Instant, Message)>,
    pub samples: Vec<f32>,
    /// When the first samples arrived.
    pub began: Option<Instant>,
    /// When it last gained on real time.
    gained_at: Option<Instant>,
    gained: f64,
    /// How far its audio got ahead of real time.
    pub seconds: f64,
    /// The seconds of the source's time that it covers, with those that are lost.
    covered_seconds: f64,
    is_resumed: bool,
}

impl Burst {
    pub fn new(rate: u32) -> Self {
        Self {
            rate: rate.into(),
            messages: Vec::new(),
            samples: Vec::new(),
            began: None,
            gained_at: None,
            covered_seconds: 0.0,
            is_resumed: false,
            gained: 0.0,
            seconds: 0.0,
        }
    }

    pub fn push(&mut self, arrived: Instant, message: Message) {
        match &message {
            Message::Samples(samples) => self.add_samples(arrived, samples),
            Message::Lost(lost) => self.covered_seconds += lost.seconds,
            Message::Resumed => self.is_resumed = true,
            _ => {}
        }
        self.messages.push((arrived, message));
    }

    fn add_samples(&mut self, arrived: Instant, samples: &[f32]) {
        self.samples.extend(samples);
        self.covered_seconds += samples.len() as f64 / self.rate;
        let began = *self.began.get_or_insert(arrived);
        let ahead = self.covered_seconds - (arrived - began).as_secs_f64();
        self.seconds = self.seconds.max(ahead);
        self.gained_at.get_or_insert(arrived);
        if ahead > self.gained + MIN_GAIN {
            self.gained = ahead;
            self.gained_at = Some(arrived);
        }
    }

    pub fn is_over(&self, now: Instant) -> bool {
        self.gained_at.is_some_and(|gained_at| now - gained_at > MAX_PAUSE)
            || self.seconds > MAX_SECONDS
            || self.messages.len() > MAX_MESSAGES
    }

    /// How many of its samples repeat earlier ones, if it holds the end of `heard`.
    pub fn repeated(&self, heard: &[f32]) -> Option<usize> {
        if self.is_resumed {
            return Some(0);
        }
        let block = (BLOCK_SECONDS * self.rate) as usize;
        let old = Levels::new(heard, block);
        let new = Levels::new(&self.samples, block);
        let wanted: Vec<_> = old.before(heard.len(), 0).collect();
        let difference = |end: usize| {
            let pairs = new.before(end, START_BLOCKS).zip(&wanted);
            let (difference, total) = pairs.fold((0.0, 0.0), |(difference, total), (a, b)| {
                (difference + (a - b).abs(), total + b)
            });
            (end, difference / total)
        };
        let ends = (START_BLOCKS + MIN_BLOCKS + END_BLOCKS) * block..=self.samples.len();
        let alike = ends.map(difference).filter(|&(_, difference)| difference < MAX_DIFFERENCE);
        let best = alike.min_by(|a, b| a.1.total_cmp(&b.1));
        best.filter(|_| wanted.len() >= MIN_BLOCKS).map(|(end, _)| end)
    }
}

/// The level of any block of some samples.
struct Levels {
    /// For each sample, the energy before it.
    sums: Vec<f64>,
    block: usize,
}

impl Levels {
    fn new(samples: &[f32], block: usize) -> Self {
        let sums = samples.iter().scan(0.0, |sum, sample| {
            *sum += f64::from(sample * sample);
            Some(*sum)
        });
        Self { sums: std::iter::once(0.0).chain(sums).collect(), block }
    }

    /// The levels of the blocks before `end`, the latest first, without the first `skipped`.
    fn before(&self, end: usize, skipped: usize) -> impl Iterator<Item = f64> {
        let ends = (END_BLOCKS..(end / self.block).saturating_sub(skipped))
            .map(move |blocks| end - blocks * self.block);
        ends.map(|end| (self.sums[end] - self.sums[end - self.block]).sqrt())
    }
}
