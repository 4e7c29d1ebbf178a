//! The sound track of FLAC, Ogg, MP4, Matroska and ADPCM WAV, kept on its timeline.

use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_OPUS};
use symphonia::core::formats::{FormatReader, Track, TrackFlags};
use symphonia::core::packet::Packet;
use symphonia::core::units::TimeBase;

use super::codec::{Codec, codec_name, is_lossless};
use super::demuxer::{Demuxer, Event};
use super::{Attempt, Decoder, mp4};
use crate::audio::AudioInfo;
use crate::audio::fault::{Fault, Outcome};
use crate::audio::input::{Input, little_endian};
use crate::audio::mixer::Mixer;
use crate::audio::sniff::Format;

/// Recorders stamp packets by a wall clock, and muxers by guesswork, so less is not a hole.
const JITTER_SECONDS: f64 = 0.1;
/// In FLAC, whose stamps count samples, and after a damaged packet, any jump is a hole.
const ROUNDING_SECONDS: f64 = 0.001;
/// Packets that share a stamp run ahead of it, but not by this much: the clock has restarted.
const RESTART_SECONDS: f64 = 10.0;
/// As many as one Ogg page holds.
const MAX_OVERHANG_PACKETS: usize = 255;

struct Container {
    demuxer: Demuxer,
    format: Format,
    info: AudioInfo,
    codec: Codec,
    track: Clock,
    /// Ogg packets that run past their page's stamp. They are padding only if no sound follows.
    overhang: Vec<Packet>,
}

/// Where the chosen track has got to.
struct Clock {
    id: u32,
    tick_seconds: f64,
    /// When the next packet should start.
    due: Option<f64>,
    follows_damage: bool,
}

impl Clock {
    fn new(track: &Track) -> Self {
        let tick_seconds = track.time_base.map_or(0.0, tick_seconds);
        Self { id: track.id, tick_seconds, due: None, follows_damage: false }
    }
}

pub(super) fn open(mut input: Input, format: Format) -> Outcome<Attempt> {
    let movie = if format == Format::Mp4 { Some(mp4::survey(&mut input)?) } else { None };
    if movie.as_ref().is_some_and(|movie| input.is_stream() && movie.tracks.len() > 1) {
        return Ok(Attempt::Declined(input, "live MP4 video".into()));
    }
    let ogg_end = if format == Format::Ogg { last_ogg_stamp(&mut input)? } else { None };
    // The other readers seek only for indexes and lengths, which is slow and fails on a cut file.
    let seekable_len = movie.as_ref().zip(input.len()).map(|(movie, len)| movie.readable_len(len));
    let is_fragmented = movie.as_ref().is_some_and(|movie| movie.is_fragmented);
    let mut demuxer = Demuxer::open(input, format, seekable_len)?;
    let Some(reader) = demuxer.reader() else {
        return Ok(Attempt::Declined(demuxer.into_input(), "a damaged or unusual header".into()));
    };
    let Some((track, parameters)) = sound_track(reader) else {
        let is_video = |track: &Track| track.codec_params.as_ref().is_some_and(|p| p.is_video());
        if !reader.tracks().is_empty() && reader.tracks().iter().all(is_video) {
            return Err(Fault::decode("the video has no sound"));
        }
        return Ok(Attempt::Declined(demuxer.into_input(), "its codec".into()));
    };
    let Some(mut codec) = Codec::new(&parameters) else {
        return Ok(Attempt::Declined(demuxer.into_input(), foreign_name(&parameters)));
    };
    let clock = Clock::new(&track);
    if let Some(delay) = movie.and_then(|movie| movie.delay_ticks(track.id)) {
        codec.skip_seconds = delay as f64 * clock.tick_seconds;
    }
    let ogg_end = ogg_end.filter(|&(serial, _)| serial == track.id);
    let ogg_ticks = ogg_end.map(|(_, end)| end.saturating_sub(track.start_ts.get().max(0) as u64));
    let ticks = ogg_ticks.or(track.duration.map(|ticks| ticks.get())).or(track.num_frames);
    let whole = reader.media_info();
    let duration = match (ticks, whole.duration, whole.time_base) {
        // The header may speak for the first fragment alone.
        _ if is_fragmented => 0.0,
        (Some(ticks), ..) => ticks as f64 * clock.tick_seconds - codec.skip_seconds,
        (None, Some(ticks), Some(base)) => ticks.get() as f64 * tick_seconds(base),
        _ => 0.0,
    };
    let Some(info) = describe(codec.parameters().unwrap_or(&parameters), duration) else {
        return Ok(Attempt::Declined(demuxer.into_input(), foreign_name(&parameters)));
    };
    demuxer.commit();
    let container = Container { demuxer, format, info, codec, track: clock, overhang: Vec::new() };
    Ok(Attempt::Opened(Box::new(container)))
}

fn tick_seconds(base: TimeBase) -> f64 {
    f64::from(base.numer.get()) / f64::from(base.denom.get())
}

/// The first sound track that is marked as the default, or else the first.
fn sound_track(reader: &dyn FormatReader) -> Option<(Track, AudioCodecParameters)> {
    let tracks = reader.tracks().iter();
    let sound = tracks.filter_map(|track| Some((track, track.codec_params.as_ref()?.audio()?)));
    let first = sound.min_by_key(|(track, _)| !track.flags.contains(TrackFlags::DEFAULT));
    first.map(|(track, parameters)| (track.clone(), parameters.clone()))
}

fn describe(parameters: &AudioCodecParameters, duration: f64) -> Option<AudioInfo> {
    let codec = codec_name(parameters.codec);
    Some(AudioInfo {
        codec: codec.into(),
        lossless: is_lossless(codec),
        sample_rate: parameters.sample_rate?,
        channels: parameters.channels.as_ref()?.count() as u32,
        bits_per_sample: parameters.bits_per_sample.filter(|_| is_lossless(codec)),
        duration: (duration > 0.0).then_some(duration),
    })
}

fn foreign_name(parameters: &AudioCodecParameters) -> String {
    match (parameters.codec, codec_name(parameters.codec)) {
        (CODEC_ID_AAC, _) => "HE-AAC or surround AAC".into(),
        (CODEC_ID_OPUS, _) => "Opus with this layout of channels".into(),
        (_, "unknown") => "its codec".into(),
        (_, name) => name.to_uppercase(),
    }
}

/// The stream number and the time stamp of an Ogg file's last page.
fn last_ogg_stamp(input: &mut Input) -> Outcome<Option<(u32, u64)>> {
    const MAX_PAGE_BYTES: usize = 65_307;
    let (start, Some(len)) = (input.position(), input.len()) else { return Ok(None) };
    input.seek_to(len.saturating_sub(MAX_PAGE_BYTES as u64))?;
    let page = input.peek(MAX_PAGE_BYTES)?.windows(18).rfind(|page| page.starts_with(b"OggS\0"));
    let last = page.map(|page| (little_endian(&page[14..]) as u32, little_endian(&page[6..14])));
    input.seek_to(start)?;
    Ok(last.filter(|&(_, stamp)| stamp != u64::MAX))
}

impl Container {
    fn start_next_recording(&mut self) -> Outcome<()> {
        // A link with no sound in it has packets for no track, and is passed over.
        if let Some((track, parameters)) = self.demuxer.reader().and_then(|r| sound_track(r)) {
            let unknown = || Fault::decode("it changes midway to a codec that cannot be decoded");
            self.codec.replace(Codec::new(&parameters).ok_or_else(unknown)?);
            self.track = Clock::new(&track);
        }
        Ok(())
    }

    fn play_overhang(&mut self, is_last: bool, mixer: &mut Mixer) -> Outcome<()> {
        let packets = std::mem::take(&mut self.overhang);
        packets.iter().try_for_each(|packet| self.play(packet, is_last, mixer))
    }

    fn play(&mut self, packet: &Packet, is_last: bool, mixer: &mut Mixer) -> Outcome<()> {
        let clock = &mut self.track;
        let seconds = |ticks: u64| ticks as f64 * clock.tick_seconds;
        let time = packet.pts.get() as f64 * clock.tick_seconds + seconds(packet.trim_start.get());
        let is_exact = self.format == Format::Flac;
        let slack =
            if is_exact || clock.follows_damage { ROUNDING_SECONDS } else { JITTER_SECONDS };
        let start = match clock.due {
            None => {
                if self.codec.skip_seconds == 0.0 {
                    self.codec.skip_seconds = (-time).max(0.0);
                }
                time
            }
            Some(due) if time > due + slack => {
                mixer.push_gap(time - due);
                time
            }
            Some(due) if time < due - RESTART_SECONDS => time,
            Some(due) => due,
        };
        // A damaged packet leaves the clock where it was, so the next good one finds the hole.
        let cut = if is_last { seconds(packet.trim_end.get()) } else { 0.0 };
        let decoded = self.codec.decode(&packet.data, packet.dur.get(), cut, mixer)?;
        clock.follows_damage = decoded.is_none();
        if clock.due.is_none() && decoded == Some(0.0) {
            // Vorbis's first packet only primes the decoder, so time starts with the second.
            self.codec.skip_seconds = 0.0;
        } else {
            clock.due = Some(start + decoded.unwrap_or(0.0));
        }
        Ok(())
    }
}

impl Decoder for Container {
    fn info(&self) -> AudioInfo {
        self.info.clone()
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        match self.demuxer.next()? {
            Event::Packet(packet) if packet.track_id != self.track.id => {}
            Event::Packet(packet)
                if packet.trim_end.get() > 0 && self.overhang.len() < MAX_OVERHANG_PACKETS =>
            {
                self.overhang.push(packet)
            }
            Event::Packet(packet) => {
                self.play_overhang(false, mixer)?;
                self.play(&packet, false, mixer)?;
            }
            Event::NewTracks => {
                self.play_overhang(true, mixer)?;
                self.start_next_recording()?;
            }
            Event::End => {
                self.play_overhang(true, mixer)?;
                return self.codec.end();
            }
        }
        Ok(true)
    }
}
