//! Decodes packets, trims the encoder's delay, and recovers from damaged packets.

use std::ops::Range;

use earmark_fingerprint::unstable::resample::sanitize;
use multiversion::multiversion;
use symphonia::core::audio::{Audio, AudioBuffer, GenericAudioBufferRef, sample::Sample};
use symphonia::core::codecs::audio::well_known::*;
use symphonia::core::codecs::audio::{
    AudioCodecId, AudioCodecParameters, AudioDecoder, AudioDecoderOptions,
};
use symphonia::core::packet::PacketRef;
use symphonia::core::units::{Duration, Timestamp};

use super::opus::Opus;
use super::pcm::{PcmLayout, from_i32};
use crate::AudioInfo;
use crate::fault::{Fault, Outcome, check_limits, without_panic};
use crate::mixer::Mixer;

enum CodecBackend {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
    Pcm(PcmLayout),
}

pub(super) struct Codec {
    kind: CodecBackend,
    info: AudioInfo,
    /// Audio still to be dropped, because the encoder put it before the recording's start.
    pub skip_seconds: f64,
    /// Whatever a packet holds after this time is dropped.
    pub max_seconds: f64,
    good_packets: u64,
    bad_packets: u64,
    /// For sample formats that are too rare to have a path of their own.
    converted: Vec<f32>,
}

impl Codec {
    /// `None` if the codec, or this configuration of it, needs ffmpeg.
    pub fn new(parameters: &AudioCodecParameters) -> Option<Self> {
        let (kind, skip_seconds) = if parameters.codec == CODEC_ID_OPUS {
            let opus = Opus::new(parameters.extra_data.as_deref()?)?;
            let skip_seconds = opus.pre_skip_seconds();
            (CodecBackend::Opus(Box::new(opus)), skip_seconds)
        } else {
            (CodecBackend::Symphonia(symphonia_decoder(parameters)?), 0.0)
        };
        // The codec's own header corrects the container's.
        let parameters =
            if let CodecBackend::Symphonia(own) = &kind { own.codec_params() } else { parameters };
        let codec = codec_name(parameters.codec);
        let info = AudioInfo {
            codec: codec.into(),
            lossless: is_lossless(codec),
            sample_rate: parameters.sample_rate?,
            channels: parameters.channels.as_ref()?.count() as u32,
            bits_per_sample: parameters.bits_per_sample.filter(|_| is_lossless(codec)),
            duration: None,
            has_other_streams: false,
        };
        Some(Self { skip_seconds, ..Self::of(kind, info) })
    }

    /// `None` if the rate or the number of channels is impossible.
    pub fn pcm(layout: PcmLayout) -> Option<Self> {
        check_limits(layout.rate, layout.channels).ok()?;
        Some(Self::of(CodecBackend::Pcm(layout), layout.describe(None)))
    }

    fn of(kind: CodecBackend, info: AudioInfo) -> Self {
        Self {
            kind,
            info,
            skip_seconds: 0.0,
            max_seconds: f64::INFINITY,
            good_packets: 0,
            bad_packets: 0,
            converted: Vec::new(),
        }
    }

    /// Continues with another codec, as the same source.
    pub fn replace(&mut self, next: Self) {
        self.kind = next.kind;
        self.skip_seconds = next.skip_seconds;
    }

    /// Describes the source by its first codec.
    pub fn describe(&self, duration: Option<f64>) -> AudioInfo {
        AudioInfo { duration, ..self.info.clone() }
    }

    /// Forgets earlier packets, before a jump.
    pub fn reset(&mut self) {
        match &mut self.kind {
            CodecBackend::Symphonia(decoder) => decoder.reset(),
            CodecBackend::Opus(opus) => opus.reset(),
            CodecBackend::Pcm(_) => {}
        }
    }

    /// Mixes a packet, minus `cut_seconds` at its end. Returns its whole length in seconds, or
    /// `None` if it is damaged. `ticks` is its length according to the container, which only ADPCM
    /// needs.
    pub fn decode(
        &mut self,
        packet: &[u8],
        ticks: u64,
        cut_seconds: f64,
        mixer: &mut Mixer,
    ) -> Outcome<Option<f64>> {
        let Self { skip_seconds, max_seconds, .. } = *self;
        let kept = |frames: usize, rate: u32| {
            let count = |seconds: f64| (seconds * f64::from(rate)).round() as usize;
            let end = frames.saturating_sub(count(cut_seconds)).min(count(max_seconds));
            count(skip_seconds).min(end)..end
        };
        let seconds = match &mut self.kind {
            CodecBackend::Opus(opus) => opus.decode(packet, kept, mixer)?,
            CodecBackend::Pcm(layout) => {
                let size = layout.frame_bytes();
                let frames = packet.len() / layout.frame_bytes();
                let kept = kept(frames, layout.rate);
                layout.mix(&packet[kept.start * size..kept.end * size], mixer)?;
                Some(frames as f64 / f64::from(layout.rate))
            }
            CodecBackend::Symphonia(decoder) => {
                let packet = PacketRef::new(0, Timestamp::ZERO, Duration::new(ticks), packet);
                match without_panic(|| Ok(decoder.decode_ref(&packet).is_ok())) {
                    Ok(true) => {
                        let audio = decoder.last_decoded();
                        let frames = audio.frames();
                        let rate = audio.spec().rate();
                        mixer.set_format(rate, audio.num_planes())?;
                        mix(audio, kept(frames, rate), &mut self.converted, mixer);
                        Some(frames as f64 / f64::from(rate))
                    }
                    Ok(false) => None,
                    Err(fault) => {
                        *decoder = symphonia_decoder(decoder.codec_params()).ok_or(fault)?;
                        None
                    }
                }
            }
        };
        self.skip_seconds = (skip_seconds - seconds.unwrap_or(0.0)).max(0.0);
        *(if seconds.is_some() { &mut self.good_packets } else { &mut self.bad_packets }) += 1;
        Ok(seconds)
    }

    /// What a decoder returns at the end. Audio that was nearly all lost must not be mistaken for
    /// silence.
    pub fn end(&self) -> Outcome<bool> {
        if self.bad_packets > 10 * self.good_packets {
            return Err(Fault::decode("its audio is damaged throughout, or encrypted"));
        }
        Ok(false)
    }
}

fn symphonia_decoder(parameters: &AudioCodecParameters) -> Option<Box<dyn AudioDecoder>> {
    let codecs = symphonia::default::get_codecs();
    let options = AudioDecoderOptions::default();
    without_panic(|| Ok(codecs.make_audio_decoder(parameters, &options).ok())).ok()?
}

#[multiversion(targets("x86_64+avx+avx2"))]
fn mix(
    audio: GenericAudioBufferRef,
    kept: Range<usize>,
    converted: &mut Vec<f32>,
    mixer: &mut Mixer,
) {
    match audio {
        GenericAudioBufferRef::F32(planes) => mix_planes(planes, kept, mixer, sanitize),
        GenericAudioBufferRef::S32(planes) => mix_planes(planes, kept, mixer, from_i32),
        _ => {
            let channels = audio.num_planes();
            audio.copy_to_vec_interleaved(converted);
            let samples = &converted[kept.start * channels..kept.end * channels];
            mixer.push_interleaved(samples, channels, |&sample| sanitize(sample));
        }
    }
}

#[inline(always)]
fn mix_planes<S: Sample>(
    planes: &AudioBuffer<S>,
    kept: Range<usize>,
    mixer: &mut Mixer,
    value: impl Fn(S) -> f32,
) {
    let plane = |channel: usize| planes[channel][kept.clone()].iter().map(|&sample| value(sample));
    match planes.num_planes() {
        1 => mixer.push_mono(plane(0)),
        2 => mixer.push_stereo(plane(0).zip(plane(1))),
        channels => mixer.push_surround(kept.len(), channels, |frame, channel| {
            value(planes[channel][kept.start + frame])
        }),
    }
}

pub(super) fn codec_name(codec: AudioCodecId) -> &'static str {
    match codec {
        CODEC_ID_MP1 => "mp1",
        CODEC_ID_MP2 => "mp2",
        CODEC_ID_MP3 => "mp3",
        CODEC_ID_AAC => "aac",
        CODEC_ID_ALAC => "alac",
        CODEC_ID_FLAC => "flac",
        CODEC_ID_VORBIS => "vorbis",
        CODEC_ID_OPUS => "opus",
        CODEC_ID_AC3 => "ac3",
        CODEC_ID_EAC3 => "eac3",
        CODEC_ID_DCA => "dts",
        CODEC_ID_PCM_ALAW => "alaw",
        CODEC_ID_PCM_MULAW => "mulaw",
        CODEC_ID_ADPCM_MS | CODEC_ID_ADPCM_IMA_WAV | CODEC_ID_ADPCM_IMA_QT => "adpcm",
        _ if (CODEC_ID_PCM_S32LE..=CODEC_ID_PCM_F64BE_PLANAR).contains(&codec) => "pcm",
        _ => "unknown",
    }
}

/// A name for a codec that [`Codec::new`] does not support.
pub(super) fn foreign_name(parameters: &AudioCodecParameters) -> String {
    match (parameters.codec, codec_name(parameters.codec)) {
        (CODEC_ID_AAC, _) => "HE-AAC or surround AAC".into(),
        (CODEC_ID_OPUS, _) => "Opus with this layout of channels".into(),
        (_, "unknown") => "its codec".into(),
        (_, name) => name.to_uppercase(),
    }
}

/// Accepts this module's codec names and ffmpeg's.
pub(super) fn is_lossless(codec: &str) -> bool {
    const NAMES: &str =
        "pcm flac alac ape wavpack tta tak shorten mlp truehd wmalossless mp4als dsd";
    NAMES.split(' ').any(|name| name == codec)
}
