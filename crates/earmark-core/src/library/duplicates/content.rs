//! One distinct content: what decoding it shows, and the inputs that have it.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use earmark_audio::unstable::{AudioExt, bit_rate, has_cover, read_tags};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::fidelity::{Fidelity, FidelityMeter};
use super::input::ScanInput;
use super::signature::{Signature, Signer};
use crate::cache::{Cache, Key};
use crate::library::outline::{Outline, Outliner};
use crate::library::scratch::SpooledAudio;
use crate::{
    Audio, AudioInfo, AudioOptions, Engine, Error, Excerpt, Fingerprint, Fingerprinter, Reason,
    Result,
};

/// A file is searched for in this many places at most, each of half a window.
const MAX_PROBES: usize = 4;
/// Samples that stay within this range, three steps of 16-bit audio each way, are silence.
const SILENT_RANGE: f32 = 2e-4;
/// The tags that identify a recording.
const MAIN_TAGS: [&str; 3] = ["title", "artist", "album"];
/// Encoders and containers write these automatically.
const AUTOMATIC_TAGS: [&str; 6] =
    ["encoder", "encoded", "major_brand", "minor_version", "compatible_brands", "handler"];

/// Inputs with equal bytes.
pub(super) struct DistinctContent {
    /// The hash of those bytes.
    pub hash: u128,
    /// The best first, and never empty.
    pub inputs: Vec<ScanInput>,
    pub summary: AudioSummary,
}

/// What decoding a file shows.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct AudioSummary {
    pub format: StoredFormat,
    pub fidelity: Fidelity,
    pub tagging: Tagging,
    pub duration: f64,
    /// Its seconds that are not silence.
    pub audible_seconds: f64,
    /// A hash of the decoded samples.
    pub samples_hash: u128,
    pub signature: Option<Signature>,
    /// What brings it within full scale, if it is a lossless file that goes beyond.
    pub attenuation: Option<f32>,
    pub is_silent: bool,
    /// Why it cannot be searched for, if it cannot.
    pub flaw: Option<Reason>,
    pub is_damaged: bool,
}

/// What a file's header says. The fields are those of [`super::FileCopy`].
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct StoredFormat {
    pub codec: String,
    pub lossless: bool,
    pub sample_rate: u32,
    pub channels: u32,
    pub bits_per_sample: Option<u32>,
    pub bit_rate: u32,
    /// It also holds video or another track, which is not compared.
    pub has_other_streams: bool,
}

/// How well a file is tagged.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tagging {
    pub main_tags: usize,
    pub has_cover: bool,
    /// All that are not automatic.
    pub tags: usize,
}

/// What a search needs of a content.
pub(super) struct SearchMaterial {
    pub whole: Fingerprint,
    pub probes: Vec<Excerpt>,
}

impl DistinctContent {
    pub fn best(&self) -> &ScanInput {
        &self.inputs[0]
    }

    /// Passes its audio to `read`, within full scale. A lossy file is clipped as a player clips it,
    /// so that it equals a copy that was decoded from it.
    pub fn read<T>(&self, read: impl FnOnce(Audio) -> Result<T>) -> Result<T> {
        let gain = self.summary.attenuation.unwrap_or(1.0);
        let limit = move |frames: &mut [f32], _, _| {
            frames.iter_mut().for_each(|sample| *sample = (*sample * gain).clamp(-1.0, 1.0));
        };
        self.best().read(|audio| read(audio.with_frames(limit)))
    }

    /// It is kept in the cache, so that a large collection needs little memory.
    pub fn search_material(&self, engine: &Engine, cache: &Cache) -> Result<SearchMaterial> {
        match SearchMaterial::cached(engine, fingerprint_key(self.hash, &self.summary), cache) {
            Some(material) => Ok(material),
            None => Ok(analyse(engine, self.best(), self.hash, cache)?.1),
        }
    }
}

impl AudioSummary {
    pub fn cached(hash: u128, cache: &Cache) -> Option<Self> {
        cache.get(Key("summary", &[hash]))
    }
}

/// The fingerprint of attenuated audio is not the one that `repeats` would make of the same file.
fn fingerprint_key(hash: u128, summary: &AudioSummary) -> u128 {
    if summary.attenuation.is_some() { !hash } else { hash }
}

/// Decodes an input whose bytes have this `hash`, and caches the results.
pub(super) fn analyse(
    engine: &Engine,
    input: &ScanInput,
    hash: u128,
    cache: &Cache,
) -> Result<(AudioSummary, SearchMaterial)> {
    let (summary, material) = match input.read(|audio| decode(engine, input, audio, None))? {
        (AudioSummary { attenuation: Some(gain), .. }, _) => {
            input.read(|audio| decode(engine, input, audio, Some(gain)))?
        }
        analysed => analysed,
    };
    material.put(fingerprint_key(hash, &summary), cache);
    cache.put(Key("summary", &[hash]), &summary);
    Ok((summary, material))
}

fn decode(
    engine: &Engine,
    input: &ScanInput,
    audio: Audio,
    gain: Option<f32>,
) -> Result<(AudioSummary, SearchMaterial)> {
    let info = audio.info().clone();
    let (audio, meter) = metered(audio, gain.unwrap_or(1.0));
    let rate = engine.sample_rate();
    let mut fingerprinter = Fingerprinter::new(engine, rate)?;
    let mut outliner = Outliner::new(rate);
    let mut signer = Signer::new(rate);
    let mut hasher = Xxh3::new();
    let mut lowest = f32::MAX;
    let mut highest = f32::MIN;
    let spool = SpooledAudio::new(audio, rate, |block| {
        outliner.push(block);
        signer.push(block);
        hasher.update(bytemuck::cast_slice(block));
        lowest = block.iter().copied().fold(lowest, f32::min);
        highest = block.iter().copied().fold(highest, f32::max);
        let too_long = |_| Error::limit(input.path().display(), "a recording may last 48 hours");
        fingerprinter.push(block).map_err(too_long)
    })?;
    let whole = fingerprinter.finish();
    let outline = outliner.finish();
    let meter = meter.lock().unwrap_or_else(PoisonError::into_inner);
    let summary = AudioSummary {
        attenuation: meter.attenuation().filter(|_| info.lossless),
        format: StoredFormat::new(input, info, whole.duration()),
        fidelity: meter.fidelity(),
        tagging: input.file().map(Tagging::of).unwrap_or_default(),
        duration: whole.duration(),
        audible_seconds: outline.seconds(),
        samples_hash: hasher.digest128(),
        signature: signer.finish().filter(|_| whole.flaw().is_none()),
        is_silent: highest - lowest < SILENT_RANGE,
        flaw: whole.flaw(),
        is_damaged: spool.damaged_seconds() > 0.0,
    };
    Ok((summary, SearchMaterial { whole, probes: probes(engine, &spool, &outline)? }))
}

/// Measures `audio` as it is decoded, and then applies `gain` to it.
fn metered(audio: Audio, gain: f32) -> (Audio, Arc<Mutex<FidelityMeter>>) {
    let meter = FidelityMeter::new(audio.info().channels as usize, audio.info().sample_rate);
    let meter = Arc::new(Mutex::new(meter));
    let shared = Arc::clone(&meter);
    let audio = audio.with_frames(move |frames, channels, rate| {
        shared.lock().unwrap_or_else(PoisonError::into_inner).push(frames, channels, rate);
        frames.iter_mut().for_each(|sample| *sample *= gain);
    });
    (audio, meter)
}

/// Excerpts that are spread evenly over the audio that is not silence.
fn probes(engine: &Engine, spool: &SpooledAudio, outline: &Outline) -> Result<Vec<Excerpt>> {
    let moments: Vec<_> = outline.moments().collect();
    let window = engine.profile().window;
    let count = ((outline.seconds() / window).ceil() as usize).min(MAX_PROBES);
    let length = window / 2.0;
    let probe = |number: usize| {
        let middle = moments[moments.len() * (2 * number + 1) / (2 * count)];
        Ok(engine.excerpt(&spool.cut((middle - length / 2.0).max(0.0), length)?))
    };
    (0..count).map(probe).collect()
}

impl StoredFormat {
    fn new(input: &ScanInput, info: AudioInfo, duration: f64) -> Self {
        // The size counts cover art too, so it is only the last resort.
        let by_size = (input.bytes() as f64 * 8.0 / 1e3 / duration) as u32;
        Self {
            codec: info.codec,
            lossless: info.lossless,
            sample_rate: info.sample_rate,
            channels: info.channels,
            bits_per_sample: info.bits_per_sample,
            bit_rate: input.file().and_then(bit_rate).unwrap_or(by_size),
            has_other_streams: info.has_other_streams,
        }
    }
}

impl Tagging {
    fn of(path: &Path) -> Self {
        let tags = read_tags(path);
        let is_automatic = |name: &str| AUTOMATIC_TAGS.iter().any(|start| name.starts_with(start));
        Self {
            main_tags: MAIN_TAGS.iter().filter(|name| tags.contains_key(**name)).count(),
            has_cover: has_cover(path),
            tags: tags.keys().filter(|name| !is_automatic(name)).count(),
        }
    }
}

impl SearchMaterial {
    /// Each probe is stored as its duration, its length in bytes, and those bytes.
    fn put(&self, key: u128, cache: &Cache) {
        let mut entry = Vec::new();
        for probe in &self.probes {
            entry.extend(probe.duration.to_le_bytes());
            entry.extend((probe.bytes.len() as u64).to_le_bytes());
            entry.extend(&probe.bytes);
        }
        cache.put_bytes(Key("probes", &[key]), &entry);
        cache.put_fingerprint(key, AudioOptions::default(), &self.whole);
    }

    fn cached(engine: &Engine, key: u128, cache: &Cache) -> Option<Self> {
        let entry = cache.get_bytes(Key("probes", &[key]))?;
        let mut rest = &entry[..];
        let mut probes = Vec::new();
        while !rest.is_empty() {
            let duration = f64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?);
            let length = u64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?);
            let bytes = rest.split_off(..usize::try_from(length).ok()?)?;
            probes.push(Excerpt::from_parts(engine.clone(), duration, bytes.to_vec()));
        }
        Some(Self { whole: cache.fingerprint(key, AudioOptions::default())?, probes })
    }
}
