//! MP4 and QuickTime: one audio track, played as its edit list says.
//!
//! Symphonia's reader is not used. It rejects a file for an error in any of its tracks, knows few
//! of QuickTime's audio descriptions, and reads PCM one sample at a time.

mod boxes;
mod description;
mod edits;
mod fragments;
mod player;
#[cfg(feature = "live")]
mod segment;
mod table;

use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::CODEC_ID_MP3;

use super::codec::{Codec, foreign_name};
use super::frame_header::{FrameHeader, HEADER_BYTES};
use super::{ForeignInput, OpenOutcome, choose_track};
use crate::fault::{Fault, Outcome};
use crate::headers::mp4::BoxHeader;
use crate::input::{Input, big_endian};
use crate::{AudioInfo, AudioOptions};
use boxes::{find, named, number, time_bytes};
use description::Description;
use edits::{Edit, EditScale};
use fragments::Fragments;
use player::{Mp4Decoder, PacketReader};
#[cfg(feature = "live")]
pub(crate) use segment::{coded_packets, event_messages};
use table::PacketTable;

/// More than any film has. It keeps searches by track id short.
const MAX_TRACKS: usize = 1024;
/// Each edit may go through the whole index again, so longer lists are left to ffmpeg.
const MAX_EDITS: usize = 1000;

/// Whether these first bytes are those of an old QuickTime file, which has no `ftyp` box.
pub(super) fn is_old_quicktime(head: &[u8]) -> bool {
    matches!(head.get(4..8), Some(b"moov" | b"mdat" | b"wide" | b"free" | b"skip" | b"pnot"))
}

struct Mp4Track<'a> {
    trak: &'a [u8],
    id: u64,
    /// Such as `soun` or `vide`.
    handler: &'a [u8],
    is_enabled: bool,
    timescale: u32,
}

impl<'a> Mp4Track<'a> {
    fn parse(trak: &'a [u8]) -> Option<Self> {
        let tkhd = find(trak, "tkhd")?;
        Some(Self {
            trak,
            id: number(tkhd, 4 + 2 * time_bytes(tkhd), 4)?,
            handler: find(trak, "mdia/hdlr")?.get(8..12)?,
            is_enabled: number(tkhd, 1, 3)? & 1 != 0,
            timescale: timescale(find(trak, "mdia/mdhd")?)?,
        })
    }

    /// Whether it holds the titles or pictures of another track's chapters.
    fn is_chapters_of(&self, other: &Self) -> bool {
        let ids = find(other.trak, "tref/chap").unwrap_or_default();
        ids.chunks(4).any(|id| big_endian(id) == self.id)
    }

    fn sample_table(&self) -> &'a [u8] {
        find(self.trak, "mdia/minf/stbl").unwrap_or_default()
    }

    fn description(&self) -> Option<Description> {
        description::parse(find(self.sample_table(), "stsd")?, self.timescale)
    }

    fn edits(&self, moov: &[u8], track_length: f64) -> Vec<Edit> {
        let elst = find(self.trak, "edts/elst").zip(find(moov, "mvhd").and_then(timescale));
        elst.map_or(vec![Edit::WHOLE], |(elst, movie_timescale)| {
            let movie_tick = 1.0 / f64::from(movie_timescale);
            let track_tick = 1.0 / f64::from(self.timescale);
            edits::parse(elst, &EditScale { movie_tick, track_tick, track_length })
        })
    }
}

/// The ticks per second, from an `mvhd` or an `mdhd` box.
fn timescale(header: &[u8]) -> Option<u32> {
    number(header, 4 + 2 * time_bytes(header), 4).map(|ticks| ticks as u32).filter(|&n| n > 0)
}

pub(super) fn open(mut input: Input, options: &AudioOptions) -> Outcome<OpenOutcome> {
    let base = input.position();
    let Some(moov) = read_index(&mut input)? else {
        if input.is_stream() {
            return open(spool(input, base)?, options);
        }
        return Err(Fault::decode(
            "the MP4 has no index: it was not recorded or copied to its end",
        ));
    };
    let Some(tracks) = tracks(&moov) else {
        return Ok(OpenOutcome::declined(input, "a damaged or unusual header"));
    };
    let (place, track) = audio_track(&tracks, options)?;
    let mvex = find(&moov, "mvex");
    let decline = |input: Input, what: &str| {
        // ffmpeg may have to seek between the tracks. Fragments may never end.
        let needs_a_file = input.is_stream() && mvex.is_none() && tracks.len() > 1;
        let input = if needs_a_file { spool(input, base)? } else { input };
        Ok(OpenOutcome::Declined(input, ForeignInput { what: what.into(), track: Some(place) }))
    };

    let Some((description, mut table)) =
        track.description().zip(PacketTable::parse(track.sample_table()))
    else {
        return decline(input, "a damaged or unusual header");
    };
    let length = table.durations.sum() as f64 / f64::from(track.timescale);
    let mut edits = track.edits(&moov, length);
    if mvex.is_some() {
        // The header may describe the first fragment alone.
        edits = vec![Edit { end: f64::INFINITY, ..edits[0] }];
    } else if input.is_stream() && (edits.len() > 1 || !table.is_in_file_order()) {
        return open(spool(input, base)?, options);
    }
    // Old QuickTime counts single samples, and gives them a size of 1 whatever the codec.
    let counts_samples = table.sizes.constant() == Some(1);
    let mut layout = None;
    let mut parameters = AudioCodecParameters::new();
    match description {
        Description::CopyProtected => return Err(Fault::decode("it is copy-protected")),
        Description::Other(what) => return decline(input, what),
        _ if edits.len() > MAX_EDITS => return decline(input, "an edit list of this length"),
        Description::Coded(_) if counts_samples => return decline(input, "its codec"),
        Description::Coded(coded) => parameters = coded,
        Description::Pcm(pcm) => layout = Some(pcm),
    }
    if let Some(layout) = layout.as_ref().filter(|_| counts_samples) {
        table.set_size(layout.frame_bytes() as u64);
    }

    let fragments = mvex.map(|mvex| Fragments::new(track.id, mvex, &mut input)).transpose()?;
    let clocks = tracks.iter().map(|track| (track.id, track.timescale)).collect();
    let frame_bytes = layout.as_ref().map(|layout| layout.frame_bytes() as u64);
    let mut packets = PacketReader::new(input, base, table, fragments, clocks, frame_bytes);
    if parameters.codec == CODEC_ID_MP3
        && let Some(first) = FrameHeader::parse(packets.peek_first(HEADER_BYTES)?)
    {
        parameters = first.stream.parameters();
        if first.stream.is_foreign {
            return decline(packets.into_input(), "MP2 at this bit rate");
        }
    }
    let Some(codec) = layout.map_or_else(|| Codec::new(&parameters), Codec::pcm) else {
        return decline(packets.into_input(), &foreign_name(&parameters));
    };
    if edits[0].start == 0.0 {
        let tagged = edits::itunes_delay(&moov).map(|n| n as f64 / f64::from(track.timescale));
        edits[0].skip_delay(tagged.unwrap_or(codec.skip_seconds));
    }
    let duration: f64 = edits.iter().map(|edit| edit.played_seconds(length)).sum();
    let duration = (mvex.is_none() && duration > 0.0).then_some(duration);
    let has_other_streams = has_other_streams(&tracks, track);
    let info = AudioInfo { has_other_streams, ..codec.describe(duration) };
    Ok(OpenOutcome::Opened(Box::new(Mp4Decoder::new(packets, codec, info, edits, track.timescale))))
}

/// `None` if there are none, or if any is damaged.
fn tracks(moov: &[u8]) -> Option<Vec<Mp4Track<'_>>> {
    let tracks: Option<Vec<_>> =
        named(moov, "trak").take(MAX_TRACKS).map(Mp4Track::parse).collect();
    tracks.filter(|tracks| !tracks.is_empty())
}

/// The track to decode, and its index among the audio tracks.
fn audio_track<'a>(
    tracks: &'a [Mp4Track<'a>],
    options: &AudioOptions,
) -> Outcome<(usize, &'a Mp4Track<'a>)> {
    let audio: Vec<_> = tracks.iter().filter(|track| track.handler == b"soun").collect();
    let place = choose_track(audio.iter().map(|track| track.is_enabled), options)?;
    Ok((place, audio[place]))
}

fn has_other_streams(tracks: &[Mp4Track<'_>], chosen: &Mp4Track<'_>) -> bool {
    // A hint track only tells a streaming server how to send another track.
    let is_stream =
        |track: &&Mp4Track<'_>| track.handler != b"hint" && !track.is_chapters_of(chosen);
    tracks.iter().filter(is_stream).count() > 1
}

fn spool(mut input: Input, start: u64) -> Outcome<Input> {
    input.seek_to(start)?;
    input.hold(false);
    input.spool()
}

/// The body of the `moov` box. A stream is not searched past the start of its packets.
fn read_index(input: &mut Input) -> Outcome<Option<Vec<u8>>> {
    while let Some(header) = BoxHeader::peek(input)? {
        match &header.name {
            b"moov" => return header.read_body(input),
            b"mdat" if input.is_stream() => break,
            b"ftyp" if input.peek(12)?.get(8..12) == Some(b"M4P ") => {
                return Err(Fault::decode("it is copy-protected"));
            }
            _ => input.seek_to(header.end(input))?,
        }
    }
    Ok(None)
}
