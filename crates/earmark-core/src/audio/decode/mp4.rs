//! What must be known of an MP4 before it is demuxed: the order of its parts, and its delay.

use super::ffmpeg;
use crate::audio::fault::{Fault, Outcome};
use crate::audio::input::{Input, big_endian};

/// The boxes whose children are of interest.
const PARENTS: [&[u8; 4]; 7] = [b"moov", b"trak", b"edts", b"mdia", b"udta", b"ilst", b"----"];
/// Every field that matters lies within this much of its box.
const FIELD_BYTES: usize = 64;

#[derive(Default)]
pub(super) struct Movie {
    pub tracks: Vec<Track>,
    has_index: bool,
    /// Whether the sound comes before the index.
    is_index_last: bool,
    pub is_fragmented: bool,
    is_copy_protected: bool,
    /// The encoder's delay in samples, from the tag that iTunes writes in place of an edit list.
    itunes_delay: Option<u64>,
}

#[derive(Default)]
pub(super) struct Track {
    id: u32,
    is_sound: bool,
    /// Where its edit list starts playing.
    first_tick: Option<u64>,
}

impl Movie {
    /// How much of a track comes before the recording's start.
    pub fn delay_ticks(&self, id: u32) -> Option<u64> {
        let track = self.tracks.iter().find(|track| track.id == id)?;
        track.first_tick.filter(|&tick| tick > 0).or(self.itunes_delay)
    }

    /// The length to tell the demuxer, which would refuse all the sound of a file that is cut short.
    pub fn readable_len(&self, len: u64) -> u64 {
        if self.is_index_last { len } else { u64::MAX / 4 }
    }

    fn note(&mut self, name: &[u8], fields: &[u8], previous: &[u8]) -> Option<()> {
        let word = if fields.first() == Some(&1) { 8 } else { 4 };
        let number = |start: usize, len: usize| fields.get(start..start + len).map(big_endian);
        match name {
            b"ftyp" => self.is_copy_protected = fields.starts_with(b"M4P "),
            b"mdat" => self.is_index_last = true,
            b"mvex" => self.is_fragmented = true,
            b"trak" => self.tracks.push(Track::default()),
            b"tkhd" => self.tracks.last_mut()?.id = number(4 + 2 * word, 4)? as u32,
            b"hdlr" if fields.get(8..12)? == b"soun" => self.tracks.last_mut()?.is_sound = true,
            b"elst" => {
                // An edit that starts at -1 is a pause before the track.
                let edits = 0..number(4, 4)?.min(2) as usize;
                let mut starts = edits.filter_map(|n| number(8 + n * (2 * word + 4) + word, word));
                self.tracks.last_mut()?.first_tick =
                    starts.find(|tick| tick >> (8 * word - 1) == 0);
            }
            b"data" if previous.ends_with(b"iTunSMPB") => {
                let text = String::from_utf8_lossy(fields.get(8..)?);
                self.itunes_delay = u64::from_str_radix(text.split_whitespace().nth(1)?, 16).ok();
            }
            _ => {}
        }
        Some(())
    }
}

/// Whether a stream must be copied to a file, because its index is last or its tracks are mingled.
pub(super) fn needs_a_file(input: &mut Input) -> Outcome<bool> {
    let movie = walk(input)?;
    // Fragments may never end, and ffmpeg can take mingled ones as they come.
    let is_mingled = movie.tracks.len() > 1 && !(movie.is_fragmented && ffmpeg::is_installed());
    Ok(!movie.has_index || is_mingled)
}

/// Reads the index, and leaves the input where it was.
pub(super) fn survey(input: &mut Input) -> Outcome<Movie> {
    let movie = walk(input)?;
    if !movie.has_index {
        Err(Fault::decode("the MP4 has no index: it was not recorded or copied to its end"))
    } else if movie.is_copy_protected {
        Err(Fault::decode("it is copy-protected"))
    } else if !movie.tracks.is_empty() && !movie.tracks.iter().any(|track| track.is_sound) {
        Err(Fault::decode("the video has no sound"))
    } else {
        Ok(movie)
    }
}

fn walk(input: &mut Input) -> Outcome<Movie> {
    let (start, mut end) = (input.position(), u64::MAX);
    let (mut movie, mut previous) = (Movie::default(), Vec::new());
    while input.position() < end {
        let first = input.position();
        let Some([len @ .., a, b, c, d]) = input.take_array::<8>()? else { break };
        let name = &[a, b, c, d];
        let len = match big_endian(&len) {
            1 => input.take_array::<8>()?.map_or(0, |len| big_endian(&len)),
            len => len,
        };
        if len < 8 && end != u64::MAX {
            // QuickTime ends some lists with zeros.
            input.seek_to(end)?;
        }
        if len < 8 || (name == b"mdat" && input.is_stream()) {
            break;
        }
        let box_end = first.saturating_add(len).max(input.position());
        let wanted = (box_end - input.position()).min(FIELD_BYTES as u64) as usize;
        let fields = input.peek(wanted)?;
        let fields = &fields[..wanted.min(fields.len())];
        movie.note(name, fields, &previous);
        fields.clone_into(&mut previous);
        if name == b"moov" {
            end = box_end;
        } else if name == b"meta" && previous.starts_with(&[0; 4]) {
            input.skip(4)?;
        } else if !PARENTS.contains(&name) {
            input.seek_to(box_end)?;
        }
    }
    movie.has_index = input.position() >= end;
    input.seek_to(start)?;
    Ok(movie)
}
