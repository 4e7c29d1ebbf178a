//! The filters that turn a track into a query.

mod basic;
mod codecs;
mod effects;
mod files;
mod loudspeaker;
mod noise;
mod room;
#[cfg(test)]
mod tests;
mod value;

use std::collections::BTreeSet;

use earmark_core::Alignment;
use fastrand::Rng;

use crate::error::Attempt;
use crate::seed::Seed;
use crate::signal::{Signal, TrackReader};
use crate::{Error, Result};
pub(crate) use basic::RECORDED;
pub(crate) use files::SignalFiles;
pub(crate) use noise::NOISE_ONLY;
pub(crate) use value::{Accepts, FilterStep, Parameter, Value};

type Apply = fn(&mut QueryClip<'_>, &FilterStep) -> Attempt<()>;
/// Says what is wrong with a set of parameters, given a test for whether each is there.
type Conflict = fn(&dyn Fn(&str) -> bool) -> Option<&'static str>;

pub(crate) struct QueryFilter {
    pub name: &'static str,
    pub parameters: &'static [Parameter],
    pub conflict: Conflict,
    apply: Apply,
}

impl QueryFilter {
    const fn new(name: &'static str, parameters: &'static [Parameter], apply: Apply) -> Self {
        Self { name, parameters, conflict: |_| None, apply }
    }
}

pub(crate) fn all() -> impl Iterator<Item = &'static QueryFilter> {
    [
        basic::FILTERS,
        codecs::FILTERS,
        effects::FILTERS,
        noise::FILTERS,
        room::FILTERS,
        loudspeaker::FILTERS,
    ]
    .into_iter()
    .flatten()
}

pub(crate) fn named(name: &str) -> Attempt<&'static QueryFilter> {
    all().find(|filter| filter.name == name).ok_or(format!("there is no filter `{name}`"))
}

/// A query that is being built.
pub(crate) struct QueryClip<'a> {
    pub signal: Signal,
    /// How it lines up with its track.
    pub truth: Alignment,
    /// The steps so far, with the values that were drawn for them.
    pub choices: Vec<FilterStep>,
    /// Seconds of the track that `signal` holds before the query itself.
    lead_in: f64,
    rng: Rng,
    files: &'a SignalFiles,
}

impl<'a> QueryClip<'a> {
    /// Runs a chain of filters on a track. One that starts with a chop reads only that section.
    pub fn make(
        source: &mut TrackReader,
        steps: &[FilterStep],
        seed: Seed,
        files: &'a SignalFiles,
    ) -> Attempt<Self> {
        let (mut clip, rest) = match steps {
            [first, rest @ ..] if first.filter == "chop" => {
                let mut rng = seed.of("chop").rng();
                let step = first.drawn(&mut rng);
                let basic::ChoppedSection { start, lead_in, signal } =
                    basic::stretch(&step, source.seconds, &mut rng, |at, s| source.read(at, s))?;
                let mut clip = Self::new(signal, files);
                clip.truth.offset = start;
                clip.lead_in = lead_in;
                clip.choices.push(step.with("start", start));
                (clip, rest)
            }
            _ => (Self::new(source.read(0.0, source.seconds)?, files), steps),
        };
        for (number, step) in rest.iter().enumerate() {
            clip.apply(step, seed.of(number))
                .map_err(|cause| format!("{}: {cause}", step.filter))?;
        }
        clip.drop_lead_in();
        Ok(clip)
    }

    fn new(signal: Signal, files: &'a SignalFiles) -> Self {
        let truth = Alignment { offset: 0.0, tempo: 1.0, pitch: 1.0 };
        Self { signal, truth, choices: Vec::new(), lead_in: 0.0, rng: Seed(0).rng(), files }
    }

    fn drop_lead_in(&mut self) {
        if self.lead_in > 0.0 {
            self.signal = self.signal.cut(self.lead_in / self.truth.tempo, self.signal.seconds());
            self.lead_in = 0.0;
        }
    }

    /// Adds a value that the current step chose for itself to the record of choices.
    fn record(&mut self, name: &str, value: Value) {
        if let Some(choice) = self.choices.last_mut() {
            choice.values.insert(name.into(), value);
        }
    }

    fn apply(&mut self, step: &FilterStep, seed: Seed) -> Attempt<()> {
        if self.signal.frames() == 0 {
            return Err("no audio is left".into());
        }
        self.rng = seed.rng();
        let step = step.drawn(&mut self.rng);
        self.choices.push(step.clone());
        (named(&step.filter)?.apply)(self, &step)
    }
}

/// Reads every file that `steps` name and tries each filter once, so that a missing program or
/// encoder is found before any work.
pub(crate) fn dry_run<'a>(
    steps: impl Iterator<Item = &'a FilterStep>,
    files: &SignalFiles,
) -> Result<()> {
    let music = earmark_synth::music(1, 1.0);
    let mut tried = BTreeSet::from(["chop"]);
    let mut noise_folders = BTreeSet::new();
    for step in steps {
        let unusable = |cause| Error::unusable(format!("the filter {}", step.filter), cause);
        for path in step.texts("file") {
            files.get(path).map_err(unusable)?;
        }
        for folder in step.texts("folder") {
            if !["noise", NOISE_ONLY].contains(&step.filter.as_str()) {
                room::responses_in(folder, step, files).map_err(unusable)?;
            } else if noise_folders.insert(folder) {
                let paths = files.list(folder).map_err(unusable)?;
                paths.iter().try_for_each(|path| files.get(path).map(drop)).map_err(unusable)?;
            }
        }
        if tried.insert(&step.filter) {
            let signal = Signal { rate: music.rate, channels: vec![music.samples.clone(); 2] };
            QueryClip::new(signal, files).apply(step, Seed(0)).map_err(unusable)?;
        }
    }
    Ok(())
}
