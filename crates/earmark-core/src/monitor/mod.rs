//! Play logs: which tracks a recording of any length holds, and from when to when.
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

// samples -> tape -> search -> leads -> verify -> runs -> verdict -> log
//                      ^--- what no lead explains ---'

mod course;
mod lead;
mod log;
mod repetition;
mod runs;
mod scale;
mod scout;
mod tape;

mod verdict;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Audio, Effort, Result, Search, Track};
use lead::Lead;
use log::Log;
use scale::Scale;
use scout::Scout;
use tape::Tape;

/// One airing of a track. Times are seconds from the source's first sample.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Play {
    /// The track.
    pub track: Track,
    /// When it starts.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// The track's time at `start`.
    pub offset: f64,
    /// Above 1, it played faster than the track. This is the mean, if it drifted.
    pub tempo: f64,
    /// Above 1, it sounded higher than the track.
    pub pitch: f64,
    /// The strength of the evidence over the whole play, in the units of [`crate::Match::score`].
    pub score: f64,
    /// The chance, from 0 to 1, that the track is right, as in [`crate::Match::confidence`].
    #[serde(default)]
    pub confidence: f64,
    /// The parts of it in which the track is heard, in time order.
    #[serde(skip)]
    pub(crate) passages: Vec<Passage>,
}

/// A stretch of the source, and the stretch of a track that it is.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Passage {
    pub source: Range<f64>,
    pub track: Range<f64>,
    /// The source's times of the features that were heard.
    pub heard: Vec<f64>,
}

/// What a [`Monitor`] has found out.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A track has been recognised, and this is its play so far. More sound may yet show that it
    /// is another version, so only [`Event::Ended`] belongs in a log.
    Started(Play),
    /// A play is over, and will not be revised.
    Ended(Play),
    /// No play covers these seconds of the source.
    Unidentified(Range<f64>),
}

/// How to monitor.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct MonitorOptions {
    /// How hard to search sound that no track explains.
    pub effort: Effort,
    /// The seconds of sound in the catalogue, or 0 if that is not known. A large catalogue is dear
    /// to search, so at [`Effort::Normal`] the same sound is searched for fewer times.
    pub catalogue_seconds: f64,
    /// Every unbroken stretch is a play of its own, where an interrupted play would stay one.
    pub(crate) unbroken: bool,
}

/// Every play in `audio`, in the order of their starts.
pub fn plays(search: &dyn Search, audio: Audio) -> Result<Vec<Play>> {
    plays_with(search, audio, &MonitorOptions::default(), |_| ())
}

/// [`plays`], which also shows each block of samples to `observe`.
pub(crate) fn plays_with(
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

/// Turns sound into plays as it arrives. Its memory does not grow with the length of the source.
///
/// After an error, which only the [`Search`] can cause, it may be given more sound.
pub struct Monitor<'a> {
    search: &'a dyn Search,
    sample_rate: u32,
    scale: Scale,
    tape: Tape,
    scout: Scout,
    leads: Vec<Lead>,
    log: Log,
}

impl<'a> Monitor<'a> {
    /// A monitor that looks for the tracks of `search`.
    pub fn new(search: &'a dyn Search, options: &MonitorOptions) -> Self {
        let engine = search.engine();
        let (scale, sample_rate) = (Scale::new(engine, options), engine.sample_rate());
        let (tape, scout) = (Tape::new(engine, scale), Scout::new(options, scale));
        Self { search, sample_rate, scale, tape, scout, leads: Vec::new(), log: Log::new(scale) }
    }

    /// The rate of the samples that it takes, in hertz. It is that of the engine that the search
    /// had when the monitor was made, even after the catalogue is upgraded.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// Takes mono samples at [`Self::sample_rate`]. The events do not depend
    /// on how the sound is cut into blocks.
    pub fn push(&mut self, mut samples: &[f32]) -> Result<Vec<Event>> {
        while !samples.is_empty() {
            samples = self.tape.record(samples);
            if self.tape.has_a_step() {
                self.step()?;
            }
        }
        Ok(self.take_events())
    }

    /// Lets `seconds` pass for which the source gave no sound. They are not unidentified, and a
    /// play outlasts a few of them.
    pub fn skip(&mut self, seconds: f64) -> Result<Vec<Event>> {
        const SILENCE: &[f32] = &[0.0; 4096];
        let mut count = (seconds * f64::from(self.sample_rate)) as usize;
        self.log
            .excuse(self.seconds()..self.seconds() + count as f64 / f64::from(self.sample_rate));
        let mut events = Vec::new();
        while count > 0 {
            let block = &SILENCE[..count.min(SILENCE.len())];
            events.extend(self.push(block)?);
            count -= block.len();
        }
        Ok(events)
    }

    /// The seconds that have been pushed or skipped.
    pub fn seconds(&self) -> f64 {
        self.tape.now()
    }

    /// Ends the source, and with it the plays that are open.
    pub fn finish(mut self) -> Result<Vec<Event>> {
        self.scout.expect_no_more();
        self.step()?;
        self.leads.iter_mut().for_each(|lead| lead.is_over = true);
        self.log.settle(&mut self.leads, self.tape.now());
        self.log.close(self.tape.now());
        Ok(self.take_events())
    }

    /// The new events. A play gets its confidence here, where its score is final.
    fn take_events(&mut self) -> Vec<Event> {
        let mut events = self.log.take_events();
        for event in &mut events {
            if let Event::Started(play) | Event::Ended(play) = event {
                play.confidence = self.search.engine().confidence(play.score);
            }
        }
        events
    }

    fn step(&mut self) -> Result<()> {
        if let Some(frame) = self.tape.cut_frame() {
            lead::follow(&mut self.leads, frame, self.search, self.scale)?;
        }
        self.scout.explore(&self.tape, &mut self.leads, self.search)?;
        self.log.announce(&mut self.leads, self.tape.now());
        self.log.settle(&mut self.leads, self.tape.now());
        Ok(())
    }
}
