//! MP4 and QuickTime: one audio track, played as its edit list says.
//!
//! Symphonia's reader is not used. It rejects a file for an error in any of its tracks, knows few
//! of QuickTime's audio descriptions, and reads PCM one sample at a time.

mod boxes;
mod description;
mod edits;
mod fragments;
mod player;
mod table;

use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::CODEC_ID_MP3;

use super::codec::{Codec, foreign_name};
use super::frame_header::{HEADER_BYTES, Header as FrameHeader};
use super::{Attempt, Foreign, choose_track};
use crate::AudioOptions;
use crate::fault::{Fault, Outcome};
use crate::input::Input;
use boxes::{Header, find, named, number, time_bytes};
use description::Description;
use edits::{Edit, Scale};
use fragments::Fragments;
use player::{Packets, Player};
use table::Table;

/// More than any film has. It keeps searches by track id short.
const MAX_TRACKS: usize = 1024;
/// Each edit may go through the whole index again, so longer lists are left to ffmpeg.
const MAX_EDITS: usize = 1000;

/// Whether these first bytes are those of an old QuickTime file, which has no `ftyp` box.
pub(super) fn is_old_quicktime(head: &[u8]) -> bool {
    matches!(head.get(4..8), Some(b"moov" | b"mdat" | b"wide" | b"free" | b"skip" | b"pnot"))
}

struct Track<'a> {
    trak: &'a [u8],
    id: u64,
    is_sound: bool,
    is_enabled: bool,
    timescale: u32,
}

impl<'a> Track<'a> {
    fn parse(trak: &'a [u8]) -> Option<Self> {
        let tkhd = find(trak, "tkhd")?;
        Some(Self {
            trak,
            id: number(tkhd, 4 + 2 * time_bytes(tkhd), 4)?,
            is_sound: find(trak, "mdia/hdlr")?.get(8..12)? == b"soun",
            is_enabled: number(tkhd, 1, 3)? & 1 != 0,
            timescale: timescale(find(trak, "mdia/mdhd")?)?,
        })
    }

    fn edits(&self, moov: &[u8], track_length: f64) -> Vec<Edit> {
        let elst = find(self.trak, "edts/elst").zip(find(moov, "mvhd").and_then(timescale));
        elst.map_or(vec![Edit::WHOLE], |(elst, movie_timescale)| {
            let [movie_tick, track_tick] =
                [movie_timescale, self.timescale].map(|timescale| 1.0 / f64::from(timescale));
            edits::parse(elst, &Scale { movie_tick, track_tick, track_length })
        })
    }
}

/// The ticks per second, from an `mvhd` or an `mdhd` box.
fn timescale(header: &[u8]) -> Option<u32> {
    number(header, 4 + 2 * time_bytes(header), 4).map(|ticks| ticks as u32).filter(|&n| n > 0)
}

pub(super) fn open(mut input: Input, options: &AudioOptions) -> Outcome<Attempt> {
    let base = input.position();
    let Some(moov) = read_index(&mut input)? else {
        if input.is_stream() {
            return open(spool(input, base)?, options);
        }
        return Err(Fault::decode(
            "the MP4 has no index: it was not recorded or copied to its end",
        ));
    };
    let tracks: Vec<_> = named(&moov, "trak").take(MAX_TRACKS).map(Track::parse).collect();
    let Some(tracks) = tracks.into_iter().collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())
    else {
        return Ok(Attempt::declined(input, "a damaged or unusual header"));
    };
    let sound: Vec<_> = tracks.iter().filter(|track| track.is_sound).collect();
    let place = choose_track(sound.iter().map(|track| track.is_enabled), options)?;
    let track = sound[place];
    let mvex = find(&moov, "mvex");
    let decline = |input: Input, what: &str| {
        // ffmpeg may have to seek between the tracks. Fragments may never end.
        let needs_a_file = input.is_stream() && mvex.is_none() && tracks.len() > 1;
        let input = if needs_a_file { spool(input, base)? } else { input };
        Ok(Attempt::Declined(input, Foreign { what: what.into(), track: Some(place) }))
    };

    let stbl = find(track.trak, "mdia/minf/stbl").unwrap_or_default();
    let description = find(stbl, "stsd").and_then(|stsd| description::parse(stsd, track.timescale));
    let (Some(description), Some(mut table)) = (description, Table::parse(stbl)) else {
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
    let mut packets = Packets::new(input, base, table, fragments, clocks, frame_bytes);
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
        edits[0].start = tagged.unwrap_or(codec.skip_seconds);
        // After a pause, the muxer has placed the encoder's delay as if it were played.
        edits[0].pause += if edits[0].pause > 0.0 { edits[0].start } else { 0.0 };
    }
    let played = |edit: &Edit| edit.pause + (edit.end.min(length) - edit.start).max(0.0);
    let duration = edits.iter().map(played).sum::<f64>();
    let info = codec.describe((mvex.is_none() && duration > 0.0).then_some(duration));
    Ok(Attempt::Opened(Box::new(Player::new(packets, codec, info, edits, track.timescale))))
}

fn spool(mut input: Input, start: u64) -> Outcome<Input> {
    input.seek_to(start)?;
    input.hold(false);
    input.spool()
}

/// The body of the `moov` box. A stream is not searched past the start of its packets.
fn read_index(input: &mut Input) -> Outcome<Option<Vec<u8>>> {
    while let Some(header) = Header::peek(input)? {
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
