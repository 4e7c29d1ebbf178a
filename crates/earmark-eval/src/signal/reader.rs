//! Reads sections of a track, keeping stereo, without decoding all of it.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use earmark_core::Audio;
use hound::{SampleFormat, WavReader};

use super::{QueryFormat, Signal, tools};
use crate::error::Attempt;

/// Compressed tracks are decoded from a multiple of this many seconds. The queries of a job then
/// share a few starts of ffmpeg, and their samples do not depend on which came first.
const PAGE: f64 = 60.0;
/// Pages are decoded this far past their end, in seconds, so that most sections fit in one.
const PAGE_OVERLAP: f64 = 15.0;
/// Bounds a worker's memory on a track of many hours.
const MAX_PAGES: usize = 8;

pub(crate) struct TrackReader {
    path: PathBuf,
    pub seconds: f64,
    format: QueryFormat,
    pages: VecDeque<DecodedPage>,
}

struct DecodedPage {
    start: f64,
    end: f64,
    signal: Signal,
}

/// Whether sections of this file can only be decoded by ffmpeg.
pub(crate) fn needs_ffmpeg(path: &Path) -> bool {
    open_wav(path).is_none()
}

impl TrackReader {
    pub fn new(path: &Path, seconds: f64, format: QueryFormat) -> Self {
        Self { path: path.to_owned(), seconds, format, pages: VecDeque::new() }
    }

    pub fn read(&mut self, start: f64, seconds: f64) -> Attempt<Signal> {
        let mut signal = match open_wav(&self.path) {
            Some(wav) => read_wav(wav, start, seconds).map_err(|error| error.to_string())?,
            None => self.read_page(start, seconds)?,
        };
        signal.convert(self.format)?;
        Ok(signal)
    }

    fn read_page(&mut self, start: f64, seconds: f64) -> Attempt<Signal> {
        let page_start = (start / PAGE).floor() * PAGE;
        let holds = |page: &&DecodedPage| page.start == page_start && page.end >= start + seconds;
        if let Some(page) = self.pages.iter().find(holds) {
            return Ok(page.signal.cut(start - page_start, seconds));
        }
        let info = Audio::open(&self.path).map_err(|error| error.to_string())?.info().clone();
        let length = PAGE + seconds.max(PAGE_OVERLAP);
        let shape =
            tools::RawLayout { rate: info.sample_rate, channels: info.channels.min(2) as usize };
        let signal = tools::decode(&self.path, page_start, length, shape)?;
        let stretch = signal.cut(start - page_start, seconds);
        self.pages.retain(|page| page.start != page_start);
        self.pages.truncate(MAX_PAGES - 1);
        self.pages.push_front(DecodedPage { start: page_start, end: page_start + length, signal });
        Ok(stretch)
    }
}

/// A WAV file of the commonest kind, in which a sample's position can be computed.
fn open_wav(path: &Path) -> Option<WavReader<BufReader<File>>> {
    let wav = WavReader::open(path).ok()?;
    let spec = wav.spec();
    let is_plain = spec.sample_format == SampleFormat::Int && spec.bits_per_sample == 16;
    (is_plain && spec.channels <= 2 && wav.duration() > 0).then_some(wav)
}

fn read_wav(
    mut wav: WavReader<BufReader<File>>,
    start: f64,
    seconds: f64,
) -> std::io::Result<Signal> {
    let rate = wav.spec().sample_rate;
    let channels = usize::from(wav.spec().channels);
    let frames = |seconds: f64| (seconds * f64::from(rate)).round() as u32;
    let first = frames(start).min(wav.duration());
    let count = frames(seconds).min(wav.duration() - first);
    wav.seek(first)?;
    let mut bytes = Vec::new();
    wav.into_inner().take(u64::from(count) * 2 * channels as u64).read_to_end(&mut bytes)?;
    let sample = |pair: &[u8; 2]| f32::from(i16::from_le_bytes(*pair)) / super::FULL_SCALE;
    let samples: Vec<_> = bytes.as_chunks().0.iter().map(sample).collect();
    Ok(Signal::from_interleaved(rate, channels, &samples))
}

pub(super) fn first_channel_of_wav(path: &Path) -> Option<Vec<f32>> {
    let wav = WavReader::open(path).ok()?;
    let spec = wav.spec();
    let full_scale = (f32::from(spec.bits_per_sample) - 1.0).exp2();
    let samples: Result<Vec<f32>, _> = match spec.sample_format {
        SampleFormat::Float => wav.into_samples().collect(),
        SampleFormat::Int => {
            wav.into_samples().map(|sample| sample.map(|n: i32| n as f32 / full_scale)).collect()
        }
    };
    let first = samples.ok()?.into_iter().step_by(usize::from(spec.channels.max(1)));
    Some(first.map(|sample| if sample.is_finite() { sample } else { 0.0 }).collect())
}
