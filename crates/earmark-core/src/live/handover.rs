//! A monitor that changes to the new engine when its catalogue is upgraded, while the audio goes on.
//!
//! A new monitor starts at that moment. The old one runs beside it until the plays that had begun
//! are over, so that none is cut in two.

use std::ops::Range;

use earmark_fingerprint::unstable::resample::Resampler;
use earmark_support::span::Span;

use crate::monitor::{Event, Monitor, MonitorOptions, Play, Retry};
use crate::{Fingerprint, Result, Search};

/// Seconds. A play that starts this soon after the change may have started before it.
const START_TOLERANCE: f64 = 2.0;
/// Seconds. The old monitor gets this long to recognise a play that had only just begun.
const MIN_OVERLAP: f64 = 20.0;

/// Its methods are those of [`Monitor`].
pub(super) struct UpgradingMonitor<'a> {
    search: &'a dyn Search,
    options: MonitorOptions,
    /// The rate of the samples that it takes, in hertz.
    rate: u32,
    follows_upgrades: bool,
    current: OffsetMonitor<'a>,
    previous: Option<OffsetMonitor<'a>>,
    /// The plays that the previous monitor has ended since the change.
    reported: Vec<Play>,
    /// The events that have not been taken yet.
    events: Vec<Event>,
}

impl<'a> UpgradingMonitor<'a> {
    /// With `follows_upgrades`, it takes samples at the rate of the engine's newest version, since
    /// a stream cannot change its rate.
    pub fn new(search: &'a dyn Search, options: MonitorOptions, follows_upgrades: bool) -> Self {
        let monitor = Monitor::new(search, &options);
        let newest_rate = monitor.engine().newest().sample_rate();
        let rate = if follows_upgrades { newest_rate } else { monitor.sample_rate() };
        Self {
            search,
            options,
            rate,
            follows_upgrades,
            current: OffsetMonitor::new(monitor, rate, 0.0),
            previous: None,
            reported: Vec::new(),
            events: Vec::new(),
        }
    }

    pub fn sample_rate(&self) -> u32 {
        self.rate
    }

    pub fn seconds(&self) -> f64 {
        self.current.origin + self.current.monitor.seconds()
    }

    pub fn set_behind(&mut self, seconds: f64) {
        self.current.monitor.set_behind(seconds);
    }

    pub fn push_retrying(&mut self, samples: &[f32], retry: Retry<'_>) -> Result<()> {
        self.advance(samples.len() as f64 / f64::from(self.rate), |one| one.push(samples, retry))
    }

    pub fn skip_retrying(&mut self, seconds: f64, retry: Retry<'_>) -> Result<()> {
        self.advance(seconds, |one| one.monitor.skip_retrying(seconds, retry))
    }

    pub fn take_piece(&mut self, end: f64) -> Option<(Range<f64>, Fingerprint)> {
        let origin = self.current.origin;
        let (span, piece) = self.current.monitor.take_piece(end - origin)?;
        Some((origin + span.start..origin + span.end, piece))
    }

    pub fn search_rest(&mut self) -> Result<()> {
        self.current.monitor.search_rest()
    }

    pub fn end_plays(&mut self) {
        self.end_previous();
        self.current.monitor.end_plays();
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        self.collect_previous_events();
        let mut events = self.current.take_events();
        if !self.reported.is_empty() || self.previous.is_some() {
            let older = [self.reported.clone(), self.previous_open_plays()].concat();
            events.retain(|event| !matches!(event, Event::Ended(play) if is_among(play, &older)));
        }
        self.events.append(&mut events);
        std::mem::take(&mut self.events)
    }

    pub fn open_plays(&self) -> Vec<Play> {
        let mut older = self.previous_open_plays();
        let mut newer = self.current.open_plays();
        newer.retain(|play| !is_among(play, &older) && !is_among(play, &self.reported));
        older.append(&mut newer);
        older
    }

    /// Runs `step`, which lets `seconds` pass, on each monitor.
    fn advance(
        &mut self,
        seconds: f64,
        mut step: impl FnMut(&mut OffsetMonitor<'a>) -> Result<()>,
    ) -> Result<()> {
        let before = self.seconds();
        let is_new_second = (before + seconds).floor() > before.floor();
        // The old engine's searches fail once a track has been added.
        let has_failed = self.previous.as_mut().is_some_and(|previous| step(previous).is_err());
        if has_failed || is_new_second && self.is_previous_done() {
            self.end_previous();
        }
        let result = step(&mut self.current);
        if !((is_new_second || result.is_err()) && self.is_outdated()) {
            return result;
        }
        self.change_engine(before + seconds);
        if result.is_err() {
            self.end_previous();
        }
        Ok(())
    }

    fn is_outdated(&self) -> bool {
        self.follows_upgrades && self.current.monitor.engine() != self.search.engine()
    }

    fn change_engine(&mut self, now: f64) {
        self.end_previous();
        self.reported.clear();
        let next = OffsetMonitor::new(Monitor::new(self.search, &self.options), self.rate, now);
        self.previous = Some(std::mem::replace(&mut self.current, next));
    }

    fn is_previous_done(&self) -> bool {
        self.current.monitor.seconds() >= MIN_OVERLAP && self.previous_open_plays().is_empty()
    }

    fn end_previous(&mut self) {
        if let Some(previous) = &mut self.previous {
            previous.monitor.end_plays();
        }
        self.collect_previous_events();
        self.previous = None;
    }

    fn previous_open_plays(&self) -> Vec<Play> {
        let plays = self.previous.iter().flat_map(OffsetMonitor::open_plays);
        plays.filter(|play| self.began_before_change(play)).collect()
    }

    fn began_before_change(&self, play: &Play) -> bool {
        play.start < self.current.origin + START_TOLERANCE
    }

    /// Keeps what the previous monitor says about the time before the change.
    fn collect_previous_events(&mut self) {
        let Some(events) = self.previous.as_mut().map(OffsetMonitor::take_events) else { return };
        let change = self.current.origin;
        for mut event in events {
            match &mut event {
                Event::Ended(play) if self.began_before_change(play) => {
                    self.reported.push(play.clone());
                }
                Event::Unidentified(span) | Event::Classified { span, .. }
                    if span.start < change =>
                {
                    span.end = span.end.min(change);
                }
                _ => continue,
            }
            self.events.push(event);
        }
    }
}

/// Whether one of `others` is of the same airing as `play`.
fn is_among(play: &Play, others: &[Play]) -> bool {
    let span = play.start..play.end;
    others.iter().any(|other| {
        let other_span = other.start..other.end;
        let shorter = span.length().min(other_span.length());
        other.track.id == play.track.id && span.overlap(&other_span) > shorter / 2.0
    })
}

/// A monitor that started at some time of its source, and may need another sample rate.
struct OffsetMonitor<'a> {
    monitor: Monitor<'a>,
    /// The source's time at the monitor's second 0.
    origin: f64,
    resampler: Option<Resampler>,
    resampled: Vec<f32>,
}

impl<'a> OffsetMonitor<'a> {
    fn new(monitor: Monitor<'a>, source_rate: u32, origin: f64) -> Self {
        let own_rate = monitor.sample_rate();
        let resampler = (source_rate != own_rate).then(|| Resampler::new(source_rate, own_rate));
        Self { monitor, origin, resampler, resampled: Vec::new() }
    }

    fn push(&mut self, samples: &[f32], retry: Retry<'_>) -> Result<()> {
        let Some(resampler) = &mut self.resampler else {
            return self.monitor.push_retrying(samples, retry);
        };
        resampler.input().extend_from_slice(samples);
        self.resampled.clear();
        resampler.run(&mut self.resampled);
        self.monitor.push_retrying(&self.resampled, retry)
    }

    fn take_events(&mut self) -> Vec<Event> {
        let mut events = self.monitor.take_events();
        for event in &mut events {
            match event {
                Event::Started(play) | Event::Ended(play) => self.delay(play),
                Event::Unidentified(span) | Event::Classified { span, .. } => {
                    *span = self.origin + span.start..self.origin + span.end;
                }
            }
        }
        events
    }

    fn open_plays(&self) -> Vec<Play> {
        let mut plays = self.monitor.open_plays();
        plays.iter_mut().for_each(|play| self.delay(play));
        plays
    }

    fn delay(&self, play: &mut Play) {
        play.start += self.origin;
        play.end += self.origin;
    }
}
