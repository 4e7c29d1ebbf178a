//! An audio track of Ogg, Matroska or ADPCM WAV, kept on its timeline.

use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::packet::Packet;
use symphonia::core::units::TimeBase;

use super::clock::Clock;
use super::codec::{Codec, foreign_name};
use super::demuxer::{Demuxer, Event};
use super::frame_header::Header;
use super::matroska::{self, AudioTrack};
use super::{Attempt, Decoder, Foreign, choose_track, ogg};
use crate::fault::{Fault, Outcome};
use crate::input::Input;
use crate::mixer::Mixer;
use crate::sniff::Format;
use crate::{AudioInfo, AudioOptions};

/// As many as one Ogg page holds.
const MAX_OVERHANG_PACKETS: usize = 255;

struct Container {
    demuxer: Demuxer,
    info: AudioInfo,
    codec: Codec,
    /// The chosen track's index among the audio tracks, its id, and its unit of time.
    place: usize,
    id: u32,
    tick_seconds: f64,
    clock: Clock,
    /// In Matroska, the time of the earliest packet of another track, such as the picture.
    others_start: Option<f64>,
    /// Ogg packets that run past their page's stamp. They are padding only if no audio follows.
    overhang: Vec<Packet>,
    /// An event that was read ahead.
    pending: Option<Event>,
}

pub(super) fn open(mut input: Input, format: Format, options: &AudioOptions) -> Outcome<Attempt> {
    let (ogg_order, ogg_end) = match format {
        Format::Ogg => (ogg::stream_order(&mut input)?, ogg::last_stamp(&mut input)?),
        _ => (Vec::new(), None),
    };
    let mut demuxer = Demuxer::open(input, format)?;
    let mut sound = matroska::sound_tracks(demuxer.preamble());
    let decline = |demuxer: Demuxer, what: &str, track| {
        Ok(Attempt::Declined(demuxer.into_input(), Foreign { what: what.into(), track }))
    };
    let Some(reader) = demuxer.reader().filter(|reader| !reader.tracks().is_empty()) else {
        let place = choose_track(sound.iter().map(|track| track.is_default), options).ok();
        return decline(demuxer, "a damaged or unusual header", place);
    };
    if format != Format::Matroska {
        let listed =
            |(track, _): (&Track, _)| AudioTrack { number: track.id, is_default: true, pcm: None };
        sound.extend(known_audio_tracks(reader).map(listed));
        sound.sort_by_key(|track| ogg_order.iter().position(|&serial| serial == track.number));
        if sound.is_empty() {
            return decline(demuxer, "its codec", None);
        }
    }
    let place = choose_track(sound.iter().map(|track| track.is_default), options)?;
    let Some(track) = reader.tracks().iter().find(|track| track.id == sound[place].number).cloned()
    else {
        return decline(demuxer, "a damaged or unusual header", Some(place));
    };
    let parameters = parameters(&track).cloned().unwrap_or_default();
    let Some(codec) = sound[place].pcm.map_or_else(|| Codec::new(&parameters), Codec::pcm) else {
        return decline(demuxer, &foreign_name(&parameters), Some(place));
    };
    let tick_seconds = track.time_base.map_or(0.0, seconds_a_tick);
    let ogg_end = ogg_end.filter(|&(serial, _)| serial == track.id);
    let ogg_ticks = ogg_end.map(|(_, end)| end.saturating_sub(track.start_ts.get().max(0) as u64));
    let ticks = ogg_ticks.or(track.duration.map(|ticks| ticks.get())).or(track.num_frames);
    let whole = reader.media_info();
    let duration = match (ticks, whole.duration, whole.time_base) {
        (Some(ticks), ..) => ticks as f64 * tick_seconds - codec.skip_seconds,
        (None, Some(ticks), Some(base)) => ticks.get() as f64 * seconds_a_tick(base),
        _ => 0.0,
    };
    let info = codec.describe((duration > 0.0).then_some(duration));
    let id = track.id;
    let (clock, others_start, overhang, pending) = Default::default();
    let mut container = Container {
        demuxer,
        info,
        codec,
        place,
        id,
        tick_seconds,
        clock,
        others_start,
        overhang,
        pending,
    };
    if container.info.codec == "mp2" && container.starts_with_foreign_frame()? {
        return decline(container.demuxer, "MP2 at this bit rate", Some(place));
    }
    container.demuxer.commit();
    Ok(Attempt::Opened(Box::new(container)))
}

fn seconds_a_tick(base: TimeBase) -> f64 {
    f64::from(base.numer.get()) / f64::from(base.denom.get())
}

fn parameters(track: &Track) -> Option<&AudioCodecParameters> {
    track.codec_params.as_ref()?.audio()
}

fn known_audio_tracks(
    reader: &dyn FormatReader,
) -> impl Iterator<Item = (&Track, &AudioCodecParameters)> {
    reader.tracks().iter().filter_map(|track| Some((track, parameters(track)?)))
}

impl Container {
    fn starts_with_foreign_frame(&mut self) -> Outcome<bool> {
        self.pending = Some(self.next_event()?);
        let Some(Event::Packet(first)) = &self.pending else { return Ok(false) };
        Ok(Header::parse(&first.data).is_some_and(|header| header.stream.is_foreign))
    }

    /// Skips the packets of other tracks.
    fn next_event(&mut self) -> Outcome<Event> {
        loop {
            match self.pending.take().map_or_else(|| self.demuxer.next(), Ok)? {
                Event::Packet(packet) if packet.track_id != self.id => {
                    // Matroska's tracks share one clock, and Ogg's do not.
                    if !self.demuxer.preamble().is_empty() {
                        let time = (packet.pts.get() as f64 * self.tick_seconds).max(0.0);
                        self.others_start = Some(self.others_start.map_or(time, |t| t.min(time)));
                    }
                }
                event => return Ok(event),
            }
        }
    }

    fn start_next_recording(&mut self) -> Outcome<()> {
        let Some(reader) = self.demuxer.reader() else { return Ok(()) };
        // A link with no audio in it has packets for no track, and is skipped.
        if let Some((track, parameters)) = known_audio_tracks(reader).take(self.place + 1).last() {
            let unknown = || Fault::decode("it changes midway to a codec that cannot be decoded");
            self.codec.replace(Codec::new(parameters).ok_or_else(unknown)?);
            self.tick_seconds = track.time_base.map_or(0.0, seconds_a_tick);
            self.id = track.id;
            self.clock = Clock::default();
            self.others_start = None;
        }
        Ok(())
    }

    fn play_overhang(&mut self, is_last: bool, mixer: &mut Mixer) -> Outcome<()> {
        let packets = std::mem::take(&mut self.overhang);
        packets.iter().try_for_each(|packet| self.play(packet, is_last, mixer))
    }

    fn play(&mut self, packet: &Packet, is_last: bool, mixer: &mut Mixer) -> Outcome<()> {
        let seconds = |ticks: u64| ticks as f64 * self.tick_seconds;
        let time = packet.pts.get() as f64 * self.tick_seconds + seconds(packet.trim_start.get());
        if !self.clock.has_started() {
            if self.codec.skip_seconds == 0.0 {
                self.codec.skip_seconds = (-time).max(0.0);
            }
            if let Some(others_start) = self.others_start {
                mixer.delay_start(time + self.codec.skip_seconds - others_start);
            }
        }
        let place = self.clock.place(time);
        mixer.push_gap(place.gap);
        let cut = if is_last { seconds(packet.trim_end.get()) } else { 0.0 };
        let decoded = self.codec.decode(&packet.data, packet.dur.get(), cut, mixer)?;
        self.clock.advance(place.start, decoded);
        if !self.clock.has_started() {
            // The packet only primed the decoder, and the next one's time says what to skip.
            self.codec.skip_seconds = 0.0;
        }
        Ok(())
    }
}

impl Decoder for Container {
    fn info(&self) -> AudioInfo {
        self.info.clone()
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        match self.next_event()? {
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
