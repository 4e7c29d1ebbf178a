//! A decoder for each family of formats, and the choice among them.

mod blocks;
mod chunks;
mod codec;
mod container;
mod demuxer;
pub(super) mod ffmpeg;
mod frame_header;
mod frames;
pub(super) mod matroska;
mod mp4;
mod opus;
mod pcm;

use super::AudioInfo;
use super::fault::{Fault, Outcome};
use super::input::Input;
use super::mixer::Mixer;
use super::sniff::{Format, sniff};
pub(super) use blocks::Blocks;
use chunks::Content;
pub(super) use ffmpeg::headerless_demuxer;
pub(super) use frames::find_first_frame;

pub(super) trait Decoder: Send {
    fn info(&self) -> AudioInfo;

    /// Gives the mixer about a packet of sound, or returns `false` at the end.
    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool>;
}

/// How an attempt to decode in this process went.
enum Attempt {
    Opened(Box<dyn Decoder>),
    /// The input is handed back for ffmpeg, with a name for what it holds.
    Declined(Input, String),
}

pub(super) fn open(mut input: Input, name: &str) -> Outcome<Box<dyn Decoder>> {
    let format = sniff(&mut input)?;
    let mut start = input.position();
    if format == Format::Mp4 && input.is_stream() && mp4::needs_a_file(&mut input)? {
        (input, start) = (input.spool()?, 0);
    }
    let headerless = headerless_demuxer(name).filter(|_| format == Format::Unknown);
    let attempt = match format {
        Format::Empty if input.is_stream() => return Err(Fault::decode("the stream is empty")),
        Format::Empty => return Err(Fault::decode("the file is empty")),
        Format::NotAudio(what) => return Err(Fault::decode(format!("this is {what}, not audio"))),
        Format::Foreign(what) => Attempt::Declined(input, what.into()),
        Format::Unknown => frames::open(input)?,
        Format::Chunked => match chunks::read_header(&mut input)? {
            Content::Pcm(layout) => Attempt::Opened(Box::new(pcm::Pcm::new(input, layout))),
            Content::MpegFrames => frames::open(input)?,
            Content::Other(what) => Attempt::Declined(input, what),
            Content::Adpcm => {
                input.seek_to(start)?;
                container::open(input, format)?
            }
        },
        _ => container::open(input, format)?,
    };
    match attempt {
        Attempt::Opened(decoder) => Ok(decoder),
        Attempt::Declined(mut input, what) => {
            input.seek_to(start)?;
            input.hold(false);
            Ok(Box::new(ffmpeg::Ffmpeg::open(input, &what, headerless)?))
        }
    }
}
