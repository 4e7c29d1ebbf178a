//! A decoder for each family of formats, and the choice among them.

mod blocks;
mod chunks;
mod clock;
mod codec;
mod container;
mod demuxer;
mod ffmpeg;
mod ffmpeg_output;
pub(crate) mod flac;
pub(crate) mod frame_header;
mod frames;
pub(super) mod matroska;
pub(crate) mod mp4;
mod ogg;
mod opus;
mod pcm;
mod pcm_file;

use super::fault::{Fault, Outcome};
use super::ffmpeg::headerless_demuxer;
use super::input::Input;
use super::mixer::Mixer;
use super::sniff::{Format, sniff};
use super::{AudioInfo, AudioOptions};
pub(super) use blocks::Blocks;
use chunks::ChunkedAudio;
pub(super) use frames::find_first_frame;

pub(super) trait Decoder: Send {
    fn info(&self) -> AudioInfo;

    /// Gives the mixer about a packet of audio, or returns `false` at the end.
    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool>;

    /// Whether another process decodes, which reads its input far ahead.
    #[cfg(feature = "live")]
    fn uses_ffmpeg(&self) -> bool {
        false
    }
}

/// The result of trying to decode without ffmpeg.
enum OpenOutcome {
    Opened(Box<dyn Decoder>),
    /// The input is handed back for ffmpeg.
    Declined(Input, ForeignInput),
}

/// What is known of an input that only ffmpeg can decode.
struct ForeignInput {
    /// A name for its format or codec.
    what: String,
    /// The index of the chosen track among its audio tracks, if they could be listed.
    track: Option<usize>,
}

impl OpenOutcome {
    fn declined(input: Input, what: impl Into<String>) -> Self {
        Self::Declined(input, ForeignInput { what: what.into(), track: None })
    }
}

const UNKNOWN_FORMAT: &str = "if it is audio, its format";

pub(super) fn open(
    mut input: Input,
    name: &str,
    options: &AudioOptions,
) -> Outcome<Box<dyn Decoder>> {
    let format = sniff(&mut input)?;
    let start = input.position();
    let headerless = headerless_demuxer(name).filter(|_| format == Format::Unknown);
    let is_old_quicktime = mp4::is_old_quicktime(input.peek(8)?);
    let attempt = match format {
        Format::Empty if input.is_stream() => return Err(Fault::decode("the stream is empty")),
        Format::Empty => return Err(Fault::decode("the file is empty")),
        Format::NotAudio(what) => return Err(Fault::decode(format!("this is {what}, not audio"))),
        Format::Mp4 => mp4::open(input, options)?,
        Format::Unknown | Format::Foreign(_) if is_old_quicktime => mp4::open(input, options)?,
        Format::Foreign(what) => OpenOutcome::declined(input, what),
        Format::Ogg | Format::Matroska => container::open(input, format, options)?,
        _ => {
            let attempt = open_single_track(input, format)?;
            if let OpenOutcome::Opened(_) = attempt {
                choose_track([true], options)?;
            }
            attempt
        }
    };
    match attempt {
        OpenOutcome::Opened(decoder) => Ok(decoder),
        OpenOutcome::Declined(mut input, ForeignInput { what, track }) => {
            input.seek_to(start)?;
            input.hold(false);
            let track = track.unwrap_or(options.sound_track.map_or(0, |number| number.get() - 1));
            Ok(Box::new(ffmpeg::FfmpegDecoder::open(input, &what, headerless, track)?))
        }
    }
}

fn open_single_track(mut input: Input, format: Format) -> Outcome<OpenOutcome> {
    let start = input.position();
    Ok(match format {
        Format::Flac => flac::open(input)?,
        Format::Chunked => match chunks::read_header(&mut input)? {
            ChunkedAudio::Pcm(layout) => {
                OpenOutcome::Opened(Box::new(pcm_file::PcmDecoder::new(input, layout)))
            }
            ChunkedAudio::MpegFrames => frames::open(input)?,
            ChunkedAudio::Other(what) => OpenOutcome::declined(input, what),
            ChunkedAudio::Adpcm => {
                input.seek_to(start)?;
                container::open(input, format, &AudioOptions::default())?
            }
        },
        _ => match frames::open(input)? {
            OpenOutcome::Declined(mut input, foreign) if foreign.what == UNKNOWN_FORMAT => {
                input.seek_to(start)?;
                flac::open(input)?
            }
            attempt => attempt,
        },
    })
}

/// The index of the track to decode, given whether each audio track is marked as a default.
pub(crate) fn choose_track(
    are_default: impl IntoIterator<Item = bool>,
    options: &AudioOptions,
) -> Outcome<usize> {
    let are_default = Vec::from_iter(are_default);
    match options.sound_track.map(|number| number.get() - 1) {
        None if !are_default.is_empty() => Ok(are_default.iter().position(|&is| is).unwrap_or(0)),
        Some(place) if place < are_default.len() => Ok(place),
        place => Err(no_such_track(place.unwrap_or(0), are_default.len())),
    }
}

fn no_such_track(place: usize, count: usize) -> Fault {
    Fault::decode(match count {
        0 => "the video has no sound".to_owned(),
        _ => format!("there is no sound track {}; it has only {count}", place + 1),
    })
}
