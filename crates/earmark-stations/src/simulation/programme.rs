//! What the stations broadcast. Every sample and every byte says which second of the air it is.

use std::fmt;
use std::ops::Range;
use std::sync::LazyLock;

use earmark_audio::unstable::ScriptedStream;
use earmark_core::live::Chunk;
use earmark_support::wav::{self, SampleEncoding, WavFormat};
use fastrand::Rng;

/// True time, from the start of the broadcasts. It also names the second of air that starts then.
pub type Second = i64;

/// Every advert and every piece of talk is this long.
pub const SLOT_LENGTH: Second = 12;
/// So few that each airs often, also twice in a row.
pub const ADVERTS: usize = 4;
pub const TALKS: usize = 3;
pub const STATION_NAMES: [&str; 2] = ["One", "Two"];

/// Hertz. It is the least at which a timeline can recognise audio that a burst repeats.
pub const STREAM_RATE: u32 = 50;
/// The samples repeat after this time, which is longer than any listener runs.
const SAMPLES_PERIOD: Second = 1024;
/// Hertz. It is the least that can be decoded.
const WAV_RATE: u32 = 1000;
/// A WAV file's 16 bits tell this many seconds apart, for two stations.
const WAV_PERIOD: Second = 500;
/// Between two levels. Decoding changes a sample by much less.
const LEVEL_STEP: i64 = 32;
/// The byte at which a WAV file's header states its rate.
const WAV_RATE_PLACE: usize = 24;
/// MPEG 2.5 layer III in mono, at 8 kbit/s and 8 kHz.
const FRAME_HEADER: [u8; 4] = [0xFF, 0xE3, 0x18, 0xC0];
const FRAME_BYTES: usize = 72;
const FRAME_MILLIS: i64 = 72;
/// A frame is silent, and ends with its station and its number.
const LABEL_BYTES: usize = 1 + size_of::<i64>();

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ProgrammeItem {
    Advert(usize),
    Talk(usize),
}

/// The time of one item on one station.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub station: usize,
    pub start: Second,
}

impl Slot {
    pub fn at(station: usize, second: Second) -> Self {
        Self { station, start: second - second.rem_euclid(SLOT_LENGTH) }
    }

    pub fn seconds(self) -> Range<Second> {
        self.start..self.start + SLOT_LENGTH
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} on {}", self.seconds(), STATION_NAMES[self.station])
    }
}

/// The format of a station's stream.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StreamFormat {
    Mp3,
    Wav,
}

/// What each station airs at any time.
#[derive(Debug, Clone, Copy)]
pub struct Programme {
    pub seed: u64,
}

impl Programme {
    pub fn item(self, slot: Slot) -> ProgrammeItem {
        let key = [self.seed, slot.station as u64, slot.start.cast_unsigned()];
        let hash = xxhash_rust::xxh3::xxh3_64(key.map(u64::to_le_bytes).as_flattened());
        match hash as usize % (ADVERTS + TALKS) {
            advert @ ..ADVERTS => ProgrammeItem::Advert(advert),
            other => ProgrammeItem::Talk(other - ADVERTS),
        }
    }

    pub fn format(self) -> StreamFormat {
        // The clips of a WAV stream are slower to make.
        if self.seed.is_multiple_of(4) { StreamFormat::Wav } else { StreamFormat::Mp3 }
    }

    /// One second of a station's stream.
    pub fn chunk(self, station: usize, second: Second) -> Chunk {
        let mut chunk;
        if self.format() == StreamFormat::Mp3 {
            chunk = ScriptedStream::chunk("audio/mpeg", "mp3", &[]);
            chunk.bytes = frames(station, second);
        } else {
            chunk = ScriptedStream::chunk("audio/wav", "wav", &wav_header(None));
            chunk.bytes = wav_samples(station, second);
        }
        chunk
    }

    pub fn advert(self, slot: Slot) -> Option<usize> {
        match self.item(slot) {
            ProgrammeItem::Advert(advert) => Some(advert),
            ProgrammeItem::Talk(_) => None,
        }
    }
}

/// Noise, one vector for each second of the period.
static SAMPLES: LazyLock<Vec<Vec<f32>>> = LazyLock::new(|| {
    let mut rng = Rng::with_seed(0);
    let second = |second| {
        let mut samples: Vec<_> = (1..STREAM_RATE).map(|_| rng.f32()).collect();
        samples.push(second as f32 / SAMPLES_PERIOD as f32);
        samples
    };
    (0..SAMPLES_PERIOD).map(second).collect()
});

pub fn samples(second: Second) -> Vec<f32> {
    SAMPLES[(second % SAMPLES_PERIOD) as usize].clone()
}

/// Which second these are, if they aired not long before `now`.
pub fn second_of_samples(samples: &[f32], now: Second) -> Second {
    assert_eq!(samples.len(), STREAM_RATE as usize, "the timeline has cut a second in two");
    let in_period = (samples[samples.len() - 1] * SAMPLES_PERIOD as f32) as Second;
    now - (now - in_period).rem_euclid(SAMPLES_PERIOD)
}

/// The MP3 frames that start in a second.
fn frames(station: usize, second: Second) -> Vec<u8> {
    let first_frame = |second: Second| (second * 1000 + FRAME_MILLIS - 1) / FRAME_MILLIS;
    let mut bytes = Vec::new();
    for number in first_frame(second)..first_frame(second + 1) {
        bytes.extend_from_slice(&FRAME_HEADER);
        bytes.extend_from_slice(&[0; FRAME_BYTES - FRAME_HEADER.len() - LABEL_BYTES]);
        bytes.push(station as u8);
        bytes.extend_from_slice(&number.to_le_bytes());
    }
    bytes
}

/// The level is constant within a second.
fn wav_samples(station: usize, second: Second) -> Vec<u8> {
    let level = ((1 + 2 * (second % WAV_PERIOD) + station as i64) * LEVEL_STEP) as i16;
    level.to_le_bytes().repeat(WAV_RATE as usize)
}

fn wav_header(data_bytes: Option<usize>) -> Vec<u8> {
    let encoding = SampleEncoding::Integer;
    WavFormat { encoding, bits: 16, big_endian: false, channels: 1, rate: WAV_RATE }
        .header(data_bytes)
}

/// A recording that a user imports.
pub fn wav_file(station: usize, seconds: Range<Second>) -> Vec<u8> {
    let samples = seconds.map(|second| wav_samples(station, second)).collect::<Vec<_>>().concat();
    [wav_header(Some(samples.len())), samples].concat()
}

/// The station and the second that a clip holds at this `time`. A WAV file tells its second only
/// within a period, so the one `near` another is given.
pub fn air_in_clip(clip: &[u8], time: f64, near: Second) -> Option<(usize, Second)> {
    if clip.starts_with(b"RIFF") {
        let rate = u32::from_le_bytes(*clip[WAV_RATE_PLACE..].first_chunk()?);
        let place = wav::HEADER_BYTES + 2 * (time * f64::from(rate)) as usize;
        let sample = i16::from_le_bytes(*clip.get(place..)?.first_chunk()?);
        let level = (i64::from(sample) + LEVEL_STEP / 2) / LEVEL_STEP - 1;
        let earliest = near - WAV_PERIOD / 2;
        let second = earliest + (level / 2 - earliest).rem_euclid(WAV_PERIOD);
        return (level >= 0).then_some((level as usize % 2, second));
    }
    let frame =
        clip.chunks_exact(FRAME_BYTES).nth((time * 1e3) as usize / FRAME_MILLIS as usize)?;
    let (&station, number) = frame[FRAME_BYTES - LABEL_BYTES..].split_first()?;
    Some((station.into(), i64::from_le_bytes(number.try_into().ok()?) * FRAME_MILLIS / 1000))
}
