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

// samples -> history -> search -> trackers -> verify -> runs -> detections -> reporter
//                         ^--- what no tracker explains ---'

#![cfg_attr(not(feature = "live"), allow(dead_code, reason = "some parts serve only `live`"))]

mod alignment;
mod detection;
mod history;
mod loops;
pub(crate) mod music;
mod options;
mod parameters;
mod play;
mod reporter;
mod runs;
mod scheduler;
mod searcher;
mod tracker;

use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use crate::{Audio, Engine, Error, Fingerprint, Result, Search};
use history::History;
pub use options::MonitorOptions;
use parameters::Parameters;
pub(crate) use play::Passage;
pub use play::{Event, Play};
use reporter::Reporter;
use scheduler::SearchScheduler;
use searcher::Searcher;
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
    let ended = |event| if let Event::Ended(play) = event { Some(play) } else { None };
    let (mut monitor, mut plays) = (Monitor::new(search, options), Vec::new());
    let mut samples = audio.at_rate(monitor.sample_rate())?;
    while let Some(block) = samples.next_block()? {
        observe(block);
        plays.extend(monitor.push(block)?.into_iter().filter_map(ended));
    }
    plays.extend(monitor.finish()?.into_iter().filter_map(ended));
    plays.sort_by(|a, b| a.start.total_cmp(&b.start));
    Ok(plays)
}

/// Turns audio into plays as it arrives. Its memory does not grow with the length of the source.
///
/// After an error, which only the [`Search`] can cause, it may be given more audio.
pub struct Monitor<'a> {
    search: SearchHandle<'a>,
    params: Parameters,
    history: History,
    scheduler: SearchScheduler,
    trackers: Vec<Tracker>,
    reporter: Reporter,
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
        Self {
            search,
            params,
            history: History::new(&engine, params, options.with_pieces),
            scheduler: SearchScheduler::new(options, params),
            trackers: Vec::new(),
            reporter: Reporter::new(params),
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
            samples = self.history.push(samples);
            if self.history.is_step_complete() {
                self.step(retry)?;
            }
        }
        Ok(())
    }

    pub(crate) fn skip_retrying(&mut self, seconds: f64, retry: Retry<'_>) -> Result<()> {
        const SILENCE: &[f32] = &[0.0; 4096];
        let outage = self.seconds()..self.seconds() + seconds.max(0.0);
        for tracker in &mut self.trackers {
            runs::append(&mut tracker.outages, outage.clone(), self.params.shortest);
        }
        self.reporter.exclude(outage);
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
        self.scheduler.behind = seconds;
    }

    /// The plays that have not ended, as they stand.
    pub(crate) fn open_plays(&self) -> Vec<Play> {
        let mut plays = self.reporter.open_plays(&self.trackers, self.seconds());
        plays.iter_mut().for_each(|play| play.confidence = self.engine().confidence(play.score));
        plays
    }

    /// The fingerprint of the source from the end of the last piece to `end`.
    pub(crate) fn take_piece(&mut self, end: f64) -> Option<(Range<f64>, Fingerprint)> {
        self.history.take_piece(end)
    }

    pub(crate) fn search_rest(&mut self) -> Result<()> {
        self.scheduler.is_last = true;
        self.step(&mut |_| false)
    }

    pub(crate) fn end_plays(&mut self) {
        self.trackers.iter_mut().for_each(|tracker| tracker.is_over = true);
        self.reporter.settle(&mut self.trackers, self.history.now());
        self.reporter.close(self.history.now());
    }

    /// The new events. A play gets its confidence here, where its score is final.
    pub(crate) fn take_events(&mut self) -> Vec<Event> {
        let mut events = self.reporter.take_events();
        for event in &mut events {
            if let Event::Started(play) | Event::Ended(play) = event {
                play.confidence = self.engine().confidence(play.score);
            }
        }
        events
    }

    fn step(&mut self, retry: Retry<'_>) -> Result<()> {
        let Self { history, trackers, scheduler, reporter, .. } = self;
        let (search, params) = (&*self.search, self.params);
        if history.add_frame()
            && let Some(frame) = history.frames().back()
        {
            retrying(retry, || tracker::follow(trackers, frame, search, params))?;
        }
        retrying(retry, || scheduler.run(&mut Searcher { history, trackers, search, params }))?;
        reporter.announce(trackers, history.now());
        reporter.settle(trackers, history.now());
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
