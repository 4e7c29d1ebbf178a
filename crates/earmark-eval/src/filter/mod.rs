//! What happens to a track on its way to being a query.

mod basic;
mod codecs;
mod effects;
mod noise;
mod room;
#[cfg(test)]
mod tests;
mod value;

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use earmark_core::Alignment;
use fastrand::Rng;

use crate::error::Attempt;
use crate::seed::Seed;
use crate::sound::{Sound, Source};
use crate::{Error, Result};
pub(crate) use value::{Accepts, Parameter, Step, Value};

type Apply = fn(&mut Clip<'_>, &Step) -> Attempt<()>;
/// Says what is wrong with a set of parameters, given a test for whether each is there.
type Conflict = fn(&dyn Fn(&str) -> bool) -> Option<&'static str>;

pub(crate) struct Filter {
    pub name: &'static str,
    pub parameters: &'static [Parameter],
    pub conflict: Conflict,
    apply: Apply,
}

impl Filter {
    const fn new(name: &'static str, parameters: &'static [Parameter], apply: Apply) -> Self {
        Self { name, parameters, conflict: |_| None, apply }
    }
}

pub(crate) fn all() -> impl Iterator<Item = &'static Filter> {
    [basic::FILTERS, codecs::FILTERS, effects::FILTERS, noise::FILTERS, room::FILTERS]
        .into_iter()
        .flatten()
}

pub(crate) fn named(name: &str) -> Attempt<&'static Filter> {
    all().find(|filter| filter.name == name).ok_or(format!("there is no filter `{name}`"))
}

/// A query in the making.
pub(crate) struct Clip<'a> {
    pub sound: Sound,
    /// How it lines up with its track.
    pub truth: Alignment,
    /// The steps so far, with the values that were drawn for them.
    pub choices: Vec<Step>,
    rng: Rng,
    files: &'a SoundFiles,
}

impl<'a> Clip<'a> {
    /// Runs a chain of filters on a track. One that starts with a chop reads only that stretch.
    pub fn make(
        source: &mut Source,
        steps: &[Step],
        seed: Seed,
        files: &'a SoundFiles,
    ) -> Attempt<Self> {
        let (mut clip, rest) = match steps {
            [first, rest @ ..] if first.filter == "chop" => {
                let mut rng = seed.of("chop").rng();
                let step = first.drawn(&mut rng);
                let (start, sound) =
                    basic::stretch(&step, source.seconds, &mut rng, |at, s| source.read(at, s))?;
                let mut clip = Self::new(sound, files);
                clip.truth.offset = start;
                clip.choices.push(step.with("start", start));
                (clip, rest)
            }
            _ => (Self::new(source.read(0.0, source.seconds)?, files), steps),
        };
        for (number, step) in rest.iter().enumerate() {
            clip.apply(step, seed.of(number))
                .map_err(|cause| format!("{}: {cause}", step.filter))?;
        }
        Ok(clip)
    }

    fn new(sound: Sound, files: &'a SoundFiles) -> Self {
        let truth = Alignment { offset: 0.0, tempo: 1.0, pitch: 1.0 };
        Self { sound, truth, choices: Vec::new(), rng: Seed(0).rng(), files }
    }

    fn apply(&mut self, step: &Step, seed: Seed) -> Attempt<()> {
        if self.sound.frames() == 0 {
            return Err("no sound is left".into());
        }
        self.rng = seed.rng();
        let step = step.drawn(&mut self.rng);
        self.choices.push(step.clone());
        (named(&step.filter)?.apply)(self, &step)
    }
}

/// Noise files and impulse responses, each decoded once.
#[derive(Default)]
pub(crate) struct SoundFiles(Mutex<HashMap<String, Arc<Sound>>>);

impl SoundFiles {
    fn get(&self, path: &str) -> Attempt<Arc<Sound>> {
        let mut files = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(sound) = files.get(path) {
            return Ok(Arc::clone(sound));
        }
        let sound = Sound::read_mono(Path::new(path)).map_err(|error| error.to_string())?;
        if sound.power() == 0.0 {
            return Err(format!("{path} is silent"));
        }
        Ok(Arc::clone(files.entry(path.to_owned()).or_insert(Arc::new(sound))))
    }
}

/// Reads every file that `steps` name and tries each filter once, so that a missing program or
/// encoder is found before any work.
pub(crate) fn rehearse<'a>(
    steps: impl Iterator<Item = &'a Step>,
    files: &SoundFiles,
) -> Result<()> {
    let music = earmark_synth::music(1, 1.0);
    let mut tried = BTreeSet::from(["chop"]);
    for step in steps {
        let unusable = |cause| Error::unusable(format!("the filter {}", step.filter), cause);
        for path in step.values.get("file").map(Value::texts).unwrap_or_default() {
            files.get(path).map_err(unusable)?;
        }
        if tried.insert(&step.filter) {
            let sound = Sound { rate: music.rate, channels: vec![music.samples.clone(); 2] };
            Clip::new(sound, files).apply(step, Seed(0)).map_err(unusable)?;
        }
    }
    Ok(())
}
