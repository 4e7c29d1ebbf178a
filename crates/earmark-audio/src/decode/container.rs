//! An audio track of Ogg, Matroska or ADPCM WAV, kept on its timeline.

use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::packet::Packet;
use symphonia::core::units::TimeBase;

use super::clock::PacketClock;
use super::codec::{Codec, foreign_name};
use super::demuxer::{DemuxEvent, Demuxer};
use super::frame_header::FrameHeader;
use super::matroska::{self, AudioTrack};
use super::{Decoder, ForeignInput, OpenOutcome, choose_track, ogg};
use crate::fault::{Fault, Outcome};
use crate::headers::ogg::PageHeader;
use crate::input::Input;
use crate::mixer::Mixer;
use crate::sniff::Format;
use crate::{AudioInfo, AudioOptions};

/// As many as one Ogg page holds.
const MAX_OVERHANG_PACKETS: usize = 255;

struct ContainerDecoder {
    demuxer: Demuxer,
    info: AudioInfo,
    codec: Codec,
    /// The chosen track's index among the audio tracks, its id, and its unit of time.
    place: usize,
    id: u32,
    tick_seconds: f64,
    clock: PacketClock,
    /// In Matroska, the time of the earliest packet of another track, such as the picture.
    others_start: Option<f64>,
    /// Ogg packets that run past their page's stamp. They are padding only if no audio follows.
    overhang: Vec<Packet>,
    /// An event that was read ahead.
    pending: Option<DemuxEvent>,
}

pub(super) fn open(
    mut input: Input,
    format: Format,
    options: &AudioOptions,
) -> Outcome<OpenOutcome> {
    let is_ogg = format == Format::Ogg;
    let ogg_order = if is_ogg { ogg::stream_order(&mut input)? } else { Vec::new() };
    let last_page = if is_ogg { ogg::last_page(&mut input)? } else { None };
    let mut demuxer = Demuxer::open(input, format)?;
    let mut audio = matroska::audio_tracks(demuxer.preamble());
    let has_other_streams = ogg_order.len() > 1 || matroska::track_count(demuxer.preamble()) > 1;
    let decline = |demuxer: Demuxer, what: &str, track| {
        Ok(OpenOutcome::Declined(demuxer.into_input(), ForeignInput { what: what.into(), track }))
    };
    let Some(reader) = demuxer.reader().filter(|reader| !reader.tracks().is_empty()) else {
        let place = choose_track(audio.iter().map(|track| track.is_default), options).ok();
        return decline(demuxer, "a damaged or unusual header", place);
    };
    if format != Format::Matroska {
        let listed =
            |(track, _): (&Track, _)| AudioTrack { number: track.id, is_default: true, pcm: None };
        audio.extend(known_audio_tracks(reader).map(listed));
        audio.sort_by_key(|track| ogg_order.iter().position(|&serial| serial == track.number));
        if audio.is_empty() {
            return decline(demuxer, "its codec", None);
        }
    }
    let place = choose_track(audio.iter().map(|track| track.is_default), options)?;
    let Some(track) = reader.tracks().iter().find(|track| track.id == audio[place].number).cloned()
    else {
        return decline(demuxer, "a damaged or unusual header", Some(place));
    };
    let parameters = parameters(&track).cloned().unwrap_or_default();
    let Some(codec) = audio[place].pcm.map_or_else(|| Codec::new(&parameters), Codec::pcm) else {
        return decline(demuxer, &foreign_name(&parameters), Some(place));
    };
    let tick_seconds = track.time_base.map_or(0.0, seconds_a_tick);
    let duration = duration(reader, &track, last_page, codec.skip_seconds);
    let mut container = ContainerDecoder {
        demuxer,
        info: AudioInfo { has_other_streams, ..codec.describe(duration) },
        codec,
        place,
        id: track.id,
        tick_seconds,
        clock: PacketClock::default(),
        others_start: None,
        overhang: Vec::new(),
        pending: None,
    };
    if container.info.codec == "mp2" && container.starts_with_foreign_frame()? {
        return decline(container.demuxer, "MP2 at this bit rate", Some(place));
    }
    container.demuxer.commit();
    Ok(OpenOutcome::Opened(Box::new(container)))
}

/// The seconds of `track` without the encoder's delay, or else those of the whole container.
fn duration(
    reader: &dyn FormatReader,
    track: &Track,
    last_page: Option<PageHeader>,
    delay_seconds: f64,
) -> Option<f64> {
    let first_tick = track.start_ts.get().max(0) as u64;
    let last_page = last_page.filter(|page| page.serial == track.id);
    let ogg_ticks = last_page.map(|page| page.granule_position.saturating_sub(first_tick));
    let seconds = match ogg_ticks.or(track.duration.map(|ticks| ticks.get())).or(track.num_frames) {
        Some(ticks) => ticks as f64 * track.time_base.map_or(0.0, seconds_a_tick) - delay_seconds,
        None => {
            let whole = reader.media_info();
            whole.duration?.get() as f64 * seconds_a_tick(whole.time_base?)
        }
    };
    (seconds > 0.0).then_some(seconds)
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

impl ContainerDecoder {
    fn starts_with_foreign_frame(&mut self) -> Outcome<bool> {
        self.pending = Some(self.next_event()?);
        let Some(DemuxEvent::Packet(first)) = &self.pending else { return Ok(false) };
        Ok(FrameHeader::parse(&first.data).is_some_and(|header| header.stream.is_foreign))
    }

    /// Skips the packets of other tracks.
    fn next_event(&mut self) -> Outcome<DemuxEvent> {
        loop {
            match self.pending.take().map_or_else(|| self.demuxer.next(), Ok)? {
                DemuxEvent::Packet(packet) if packet.track_id != self.id => {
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
            self.clock = PacketClock::default();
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

impl Decoder for ContainerDecoder {
    fn info(&self) -> AudioInfo {
        self.info.clone()
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        match self.next_event()? {
            DemuxEvent::Packet(packet)
                if packet.trim_end.get() > 0 && self.overhang.len() < MAX_OVERHANG_PACKETS =>
            {
                self.overhang.push(packet)
            }
            DemuxEvent::Packet(packet) => {
                self.play_overhang(false, mixer)?;
                self.play(&packet, false, mixer)?;
            }
            DemuxEvent::NewTracks => {
                self.play_overhang(true, mixer)?;
                self.start_next_recording()?;
            }
            DemuxEvent::End => {
                self.play_overhang(true, mixer)?;
                return self.codec.end();
            }
        }
        Ok(true)
    }
}
