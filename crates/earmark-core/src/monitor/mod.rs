//! Play logs: which tracks a recording of any length holds, and where each starts and ends.
//!
//! ```
//! use earmark_core::{Audio, Catalogue, Engine, monitor};
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! # let song = earmark_synth::music(1, 20.0);
//! # song.write_wav("song.wav")?;
//! # earmark_synth::talk(1, 7.0).then(&song).write_wav("show.wav")?;
//! # Catalogue::open_or_create("catalogue", &Engine::default())?.add(["song.wav"])?;
//!
//! let catalogue = Catalogue::open("catalogue")?;
//! for play in monitor::plays(&catalogue, Audio::open("show.wav")?)? {
//!     println!("{:.1} to {:.1} s: {}", play.start, play.end, play.track);
//! #   assert!((play.start - 7.0).abs() < 0.2);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Finding:   samples -> history -> scheduler -> searcher -> trackers -> evidence
// Deciding:  evidence -> path -> candidates -> features -> judge -> summary      (detection.rs)
// Reporting: the reporter runs the detector, and tells each play once it cannot change.

#![cfg_attr(not(feature = "live"), allow(dead_code, reason = "some parts serve only `live`"))]

mod alignment;
mod candidate;
mod detection;
mod evidence;
mod features;
#[cfg(feature = "internals")]
pub(crate) mod fitting;
mod history;
mod judge;
mod loops;
mod model;
pub(crate) mod music;
mod options;
mod parameters;
mod path;
mod play;
mod reporter;
mod scheduler;
mod searcher;
pub(crate) mod stored;
mod summary;
#[cfg(test)]
mod tests;
mod tracker;

use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use earmark_support::span::{self, Span};

use crate::{Audio, Engine, Error, Fingerprint, Result, Search};
use history::History;
use judge::Judge;
use music::{MusicDetector, MusicSpan};
pub use options::MonitorOptions;
use parameters::Parameters;
pub(crate) use play::Passage;
pub use play::{Event, Play};
use reporter::Reporter;
use scheduler::GapScheduler;
use searcher::Searcher;
use stored::SightingScheduler;
use tracker::Tracker;

/// Every play in `audio`, in the order of their starts.
///
/// # Errors
/// Those of decoding `audio`, and those of `search`.
pub fn plays(search: &dyn Search, audio: Audio) -> Result<Vec<Play>> {
    plays_with(search, audio, &MonitorOptions::default(), |_| ())
}

/// [`plays`] with options. It also shows each block of samples, at the engine's rate, to `observe`.
///
/// # Errors
/// Those of decoding `audio`, and those of `search`.
pub fn plays_with(
    search: &dyn Search,
    audio: Audio,
    options: &MonitorOptions,
    mut observe: impl FnMut(&[f32]),
) -> Result<Vec<Play>> {
    let mut monitor = Monitor::new(search, options);
    let mut events = Vec::new();
    let mut samples = audio.at_rate(monitor.sample_rate())?;
    while let Some(block) = samples.next_block()? {
        observe(block);
        events.extend(monitor.push(block)?);
    }
    events.extend(monitor.finish()?);
    Ok(ended_plays(events))
}

/// The plays that `events` log, in the order of their starts.
fn ended_plays(events: Vec<Event>) -> Vec<Play> {
    let ended = |event| if let Event::Ended(play) = event { Some(play) } else { None };
    let mut plays: Vec<_> = events.into_iter().filter_map(ended).collect();
    plays.sort_by(|a, b| a.start.total_cmp(&b.start));
    plays
}

/// Turns audio into plays as it arrives. Its memory does not grow with the length of the source.
///
/// After an error, which only the [`Search`] can cause, it may be given more audio.
pub struct Monitor<'a> {
    search: SearchHandle<'a>,
    params: Parameters,
    history: History,
    scheduler: Scheduler,
    trackers: Vec<Tracker>,
    reporter: Reporter,
    /// `None` for stored air, of which only the plays are wanted.
    music: Option<MusicDetector>,
    events: Vec<Event>,
}

/// Chooses where to search.
enum Scheduler {
    Gaps(GapScheduler),
    Sighted(SightingScheduler),
}

impl Scheduler {
    fn run(&mut self, searcher: &mut Searcher<'_>, music: Option<&MusicDetector>) -> Result<()> {
        match self {
            Self::Gaps(scheduler) => {
                let now = searcher.history.now();
                let recent = now - searcher.params.window..now;
                scheduler.music_log_odds = music.and_then(|music| music.mean_log_odds(&recent));
                scheduler.run(searcher)
            }
            Self::Sighted(scheduler) => scheduler.run(searcher),
        }
    }
}

enum SearchHandle<'a> {
    Borrowed(&'a dyn Search),
    Owned(Arc<dyn Search>),
}

impl<'a> Deref for SearchHandle<'a> {
    type Target = dyn Search + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Borrowed(search) => *search,
            Self::Owned(search) => &**search,
        }
    }
}

/// Is given the error of a search, and tells whether to try that search again.
pub(crate) type Retry<'a> = &'a mut dyn FnMut(&Error) -> bool;

impl Monitor<'static> {
    /// A monitor that keeps `search` alive, and so can be stored or sent to another thread.
    pub fn owning(search: Arc<dyn Search>, options: &MonitorOptions) -> Self {
        Self::with_handle(SearchHandle::Owned(search), options)
    }
}

impl<'a> Monitor<'a> {
    /// A monitor that looks for the tracks of `search`.
    pub fn new(search: &'a dyn Search, options: &MonitorOptions) -> Self {
        Self::with_handle(SearchHandle::Borrowed(search), options)
    }

    fn with_handle(search: SearchHandle<'a>, options: &MonitorOptions) -> Self {
        let engine = search.engine().clone();
        let params = Parameters::new(&engine, options.unbroken);
        let history =
            History::new(&engine, engine.running_extractor(), params, options.with_pieces);
        let scheduler = Scheduler::Gaps(GapScheduler::new(options, params));
        let music = Some(MusicDetector::new(&engine));
        Self::from_parts(search, params, history, scheduler, music)
    }

    fn from_parts(
        search: SearchHandle<'a>,
        params: Parameters,
        history: History,
        scheduler: Scheduler,
        music: Option<MusicDetector>,
    ) -> Self {
        Self {
            search,
            params,
            history,
            scheduler,
            trackers: Vec::new(),
            reporter: Reporter::new(params),
            music,
            events: Vec::new(),
        }
    }

    /// The rate of the samples that it takes, in hertz. It is that of the engine that the search
    /// had when the monitor was made, even after the catalogue is upgraded.
    pub fn sample_rate(&self) -> u32 {
        self.engine().sample_rate()
    }

    /// Takes mono samples at [`Self::sample_rate`]. The events do not depend on how the audio is
    /// cut into blocks.
    ///
    /// # Errors
    /// Those of the search. The rest of `samples` is then not taken.
    pub fn push(&mut self, samples: &[f32]) -> Result<Vec<Event>> {
        self.push_retrying(samples, &mut |_| false)?;
        Ok(self.take_events())
    }

    /// Lets `seconds` pass for which the source gave no audio. They are not unidentified, and a
    /// play continues after them if its track is long enough.
    ///
    /// # Errors
    /// Those of the search.
    pub fn skip(&mut self, seconds: f64) -> Result<Vec<Event>> {
        self.skip_retrying(seconds, &mut |_| false)?;
        Ok(self.take_events())
    }

    /// The seconds that have been pushed or skipped.
    pub fn seconds(&self) -> f64 {
        self.history.now()
    }

    /// Ends the source, and with it the plays that are open.
    ///
    /// # Errors
    /// Those of the search.
    pub fn finish(mut self) -> Result<Vec<Event>> {
        self.search_rest()?;
        self.end_plays();
        Ok(self.take_events())
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.history.engine
    }

    pub(crate) fn push_retrying(&mut self, mut samples: &[f32], retry: Retry<'_>) -> Result<()> {
        while !samples.is_empty() {
            let rest = self.history.push(samples);
            if let Some(music) = &mut self.music {
                music.push(&samples[..samples.len() - rest.len()]);
            }
            samples = rest;
            if self.history.is_step_complete() {
                self.step(retry)?;
            }
        }
        Ok(())
    }

    pub(crate) fn skip_retrying(&mut self, seconds: f64, retry: Retry<'_>) -> Result<()> {
        let outage = self.seconds()..self.seconds() + seconds.max(0.0);
        for tracker in &mut self.trackers {
            span::append(&mut tracker.trace.outages, outage.clone(), 0.0);
        }
        self.history.add_outage(outage.clone());
        self.reporter.exclude(outage);
        self.push_silence(seconds, retry)
    }

    fn push_silence(&mut self, seconds: f64, retry: Retry<'_>) -> Result<()> {
        const SILENCE: &[f32] = &[0.0; 4096];
        let mut count = self.history.count(seconds);
        while count > 0 {
            let block = &SILENCE[..count.min(SILENCE.len() as u64) as usize];
            self.push_retrying(block, retry)?;
            count -= block.len() as u64;
        }
        Ok(())
    }

    /// Tells it how many seconds of a live source are waiting, so that it can search less.
    pub(crate) fn set_behind(&mut self, seconds: f64) {
        if let Scheduler::Gaps(scheduler) = &mut self.scheduler {
            scheduler.behind = seconds;
        }
    }

    /// The plays that have not ended, as they stand.
    pub(crate) fn open_plays(&self) -> Vec<Play> {
        let mut plays = self.reporter.open_plays(&self.trackers, self.seconds());
        plays.iter_mut().for_each(|play| self.fill_confidence(play));
        plays
    }

    /// The fingerprint of the source from the end of the last piece to `end`.
    pub(crate) fn take_piece(&mut self, end: f64) -> Option<(Range<f64>, Fingerprint)> {
        self.history.take_piece(end)
    }

    pub(crate) fn search_rest(&mut self) -> Result<()> {
        match &mut self.scheduler {
            Scheduler::Gaps(scheduler) => scheduler.is_last = true,
            Scheduler::Sighted(scheduler) => scheduler.is_last = true,
        }
        self.step(&mut |_| false)
    }

    pub(crate) fn end_plays(&mut self) {
        self.trackers.iter_mut().for_each(|tracker| tracker.is_over = true);
        self.reporter.settle(&mut self.trackers, self.history.now());
        self.reporter.close(self.history.now());
        self.collect_events();
    }

    pub(crate) fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    fn collect_events(&mut self) {
        for mut event in self.reporter.take_events() {
            if let Event::Started(play) | Event::Ended(play) = &mut event {
                self.fill_confidence(play);
            }
            let (Event::Unidentified(span), Some(music)) = (&event, &mut self.music) else {
                self.events.push(event);
                continue;
            };
            for MusicSpan { span, music } in music.split(span.clone()) {
                self.events.push(Event::Unidentified(span.clone()));
                self.events.push(Event::Classified { span, is_music: music });
            }
        }
    }

    /// Without a fitted model, a play has the confidence of a match with its score.
    fn fill_confidence(&self, play: &mut Play) {
        if !matches!(self.params.judge, Judge::Fitted(_)) {
            play.confidence = self.engine().confidence(play.score);
        }
    }

    fn step(&mut self, retry: Retry<'_>) -> Result<()> {
        let Self { history, trackers, scheduler, reporter, music, .. } = self;
        let search = &*self.search;
        let params = self.params;
        let is_new_frame = history.add_frame();
        if is_new_frame && let Some(frame) = history.frames().back() {
            retrying(retry, || tracker::follow(trackers, frame, search, params))?;
        }
        let mut searcher = Searcher { history, trackers, search, params };
        if is_new_frame
            && let Some(music) = music
            && let Some(frame) = searcher.history.frames().back()
        {
            let is_identified =
                searcher.gaps().iter().all(|gap| gap.overlap(&(frame.start..frame.end())) == 0.0);
            music.add_frame(frame.start, &frame.excerpt, is_identified);
        }
        retrying(retry, || scheduler.run(&mut searcher, music.as_ref()))?;
        reporter.announce(trackers, history.now());
        reporter.settle(trackers, history.now());
        self.collect_events();
        Ok(())
    }
}

fn retrying(retry: Retry<'_>, mut work: impl FnMut() -> Result<()>) -> Result<()> {
    loop {
        match work() {
            Err(error) if retry(&error) => {}
            result => return result,
        }
    }
}

impl fmt::Debug for Monitor<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("seconds", &self.seconds()).finish_non_exhaustive()
    }
}
