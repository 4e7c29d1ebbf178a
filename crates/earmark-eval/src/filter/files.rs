//! The noises and impulse responses that filters read, each decoded once.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use earmark_core::find_audio;

use crate::error::Attempt;
use crate::signal::Signal;

/// Files beyond this many samples, 1 GiB, are decoded again each time that they are drawn.
const MAX_CACHED_SAMPLES: usize = 1 << 28;
/// Clarity (C50) compares the energy before and after this many seconds.
const EARLY_SECONDS: f64 = 0.05;

#[derive(Default)]
pub(crate) struct SignalFiles {
    folders: Memo<String, Arc<[String]>>,
    signals: Memo<String, Arc<Signal>>,
    responses: Memo<(String, u32), Arc<Signal>>,
    clarities: Memo<String, f64>,
    cached_samples: AtomicUsize,
}

impl SignalFiles {
    /// The audio files under a folder, in a fixed order. There is at least one.
    pub(super) fn list(&self, folder: &str) -> Attempt<Arc<[String]>> {
        let list = || {
            let found = find_audio([folder]);
            if let Some((path, cause)) = found.unreadable.first() {
                return Err(format!("cannot read {}: {cause}", path.display()));
            }
            let mut files: Vec<String> =
                found.files.iter().map(|path| path.to_string_lossy().into()).collect();
            files.sort();
            if files.is_empty() {
                Err(format!("{folder} contains no audio"))
            } else {
                Ok(files.into())
            }
        };
        self.folders.get(folder.to_owned(), list, |_| true)
    }

    /// A whole file, as one channel.
    pub(super) fn get(&self, path: &str) -> Attempt<Arc<Signal>> {
        let read = || {
            let signal = Signal::read_mono(Path::new(path)).map_err(|error| error.to_string())?;
            audible(signal, path).map(Arc::new)
        };
        self.signals.get(path.to_owned(), read, |signal| self.has_room_for(signal))
    }

    /// An impulse response at `rate`, from its direct sound on.
    pub(super) fn response(&self, path: &str, rate: u32) -> Attempt<Arc<Signal>> {
        let read = || from_direct_sound(read_response(path)?, rate).map(Arc::new);
        self.responses.get((path.to_owned(), rate), read, |signal| self.has_room_for(signal))
    }

    /// An impulse response's early energy over its late energy, in decibels.
    pub(super) fn clarity(&self, path: &str) -> Attempt<f64> {
        let measure = || {
            let response = read_response(path)?;
            let rate = response.rate;
            let response = from_direct_sound(response, rate)?;
            let energy = |part: Signal| part.power() * part.frames() as f64;
            let early = energy(response.cut(0.0, EARLY_SECONDS));
            Ok(10.0 * (early / energy(response.cut(EARLY_SECONDS, response.seconds()))).log10())
        };
        self.clarities.get(path.to_owned(), measure, |_| true)
    }

    fn has_room_for(&self, signal: &Signal) -> bool {
        let total = &self.cached_samples;
        total.load(Ordering::Relaxed) < MAX_CACHED_SAMPLES
            && total.fetch_add(signal.frames(), Ordering::Relaxed) < MAX_CACHED_SAMPLES
    }
}

/// The channels of an impulse response are separate measurements, which must not be added.
fn read_response(path: &str) -> Attempt<Signal> {
    audible(Signal::read_first_channel(Path::new(path))?, path)
}

/// Drops what comes before the direct sound, so that the query is not delayed.
pub(super) fn from_direct_sound(mut response: Signal, rate: u32) -> Attempt<Signal> {
    response.resample(rate)?;
    let onset = response.peak() / 4.0;
    let samples = response.channels.swap_remove(0);
    Ok(Signal::mono(rate, samples.into_iter().skip_while(|sample| sample.abs() < onset).collect()))
}

fn audible(signal: Signal, path: &str) -> Attempt<Signal> {
    if signal.power() > 0.0 { Ok(signal) } else { Err(format!("{path} is silent")) }
}

struct Memo<K, V>(Mutex<HashMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    /// `make` runs without the lock, so that one long file does not block other threads.
    fn get(
        &self,
        key: K,
        make: impl FnOnce() -> Attempt<V>,
        is_kept: impl FnOnce(&V) -> bool,
    ) -> Attempt<V> {
        let values = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = values().get(&key) {
            return Ok(value.clone());
        }
        let value = make()?;
        if is_kept(&value) {
            values().insert(key, value.clone());
        }
        Ok(value)
    }
}
