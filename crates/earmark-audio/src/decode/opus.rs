//! Opus, mono to 7.1.

use std::ops::Range;

use opus_pure::{ChannelLayout, OpusDecoder, OpusMSDecoder};

use crate::fault::{Outcome, without_panic};
use crate::input::{big_endian, little_endian};
use crate::mixer::Mixer;

/// The decoder offers lower rates, but they save only 4% of its time, and it reaches them without a
/// filter, which causes aliasing.
const RATE: u32 = 48_000;
const MAX_PACKET_MILLISECONDS: usize = 120;

enum Streams {
    One(Box<OpusDecoder>),
    Surround(OpusMSDecoder),
}

pub(super) struct Opus {
    channels: usize,
    pre_skip: u64,
    gain: f32,
    /// Made at the first packet, and again after a panic.
    streams: Option<Streams>,
    sound: Vec<f32>,
}

impl Opus {
    /// Reads an identification header (RFC 7845). `None` for layouts other than the usual ones.
    pub fn new(head: &[u8]) -> Option<Self> {
        let (head, mapping) = head.strip_prefix(b"OpusHead")?.split_first_chunk::<11>()?;
        // MP4 stores the same fields big-endian, as version 0.
        let number = if head[0] == 0 { big_endian } else { little_endian };
        let channels = usize::from(head[1]);
        let family = head[10];
        let layout = ChannelLayout::surround(channels, family).ok()?;
        if family != 0
            && !mapping.starts_with(&[layout.nb_streams as u8, layout.nb_coupled_streams as u8])
        {
            return None;
        }
        let gain_db = f32::from(number(&head[8..10]) as i16) / 256.0;
        let pre_skip = number(&head[2..4]);
        let gain = 10f32.powf(gain_db / 20.0);
        Some(Self { channels, pre_skip, gain, streams: None, sound: Vec::new() })
    }

    pub fn reset(&mut self) {
        self.streams = None;
    }

    pub fn pre_skip_seconds(&self) -> f64 {
        self.pre_skip as f64 / f64::from(RATE)
    }

    /// Mixes the frames that `kept` picks, given their count and rate. Returns the packet's
    /// length in seconds, or `None` if it is damaged.
    pub fn decode(
        &mut self,
        packet: &[u8],
        kept: impl Fn(usize, u32) -> Range<usize>,
        mixer: &mut Mixer,
    ) -> Outcome<Option<f64>> {
        let Ok(Ok(frames)) = without_panic(|| Ok(self.decode_packet(packet))) else {
            return Ok(None);
        };
        let kept = kept(frames, RATE);
        let channels = self.channels;
        let gain = self.gain;
        let sound = &mut self.sound[kept.start * channels..kept.end * channels];
        if channels == 3 || channels > 4 {
            // Opus puts the centre between left and right. The downmix expects them side by side.
            sound.chunks_exact_mut(channels).for_each(|frame| frame.swap(1, 2));
        }
        mixer.set_format(RATE, channels)?;
        mixer.push_interleaved(sound, channels, |sample| sample * gain);
        Ok(Some(frames as f64 / f64::from(RATE)))
    }

    fn decode_packet(&mut self, packet: &[u8]) -> opus_pure::Result<usize> {
        let rate = RATE as i32;
        let channels = self.channels;
        let frames = opus_pure::packet::samples(packet, rate)?;
        let mut streams = match self.streams.take() {
            Some(streams) => streams,
            None if channels <= 2 => Streams::One(Box::new(OpusDecoder::new(rate, channels)?)),
            None => Streams::Surround(OpusMSDecoder::new(rate, channels, 1)?),
        };
        self.sound.resize(rate as usize * MAX_PACKET_MILLISECONDS / 1000 * channels, 0.0);
        let decoded = match &mut streams {
            Streams::One(decoder) => decoder.decode(packet, frames, &mut self.sound),
            Streams::Surround(decoder) => decoder.decode(packet, frames, &mut self.sound),
        };
        self.streams = Some(streams);
        decoded
    }
}
