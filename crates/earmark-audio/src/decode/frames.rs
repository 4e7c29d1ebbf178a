//! MP3 and AAC as raw frames, which may start anywhere, contain junk and change format midway.

use std::io;

use super::codec::{Codec, codec_name};
use super::frame_header::{EncoderSummary, FrameFormat, FrameHeader, HEADER_BYTES};
use super::{Decoder, OpenOutcome};
use crate::AudioInfo;
use crate::fault::{Fault, Outcome};
use crate::input::Input;
use crate::mixer::Mixer;
use crate::sniff::skip_tag;

/// Other data can look like a header or two, but not like this many that each lead to the next.
const FRAMES_TO_RECOGNISE: usize = 6;
const FRAMES_TO_RESUME: usize = 3;
/// How far to look for the first frame. A live stream in another format waits for this much.
const STREAM_SEARCH_BYTES: usize = 16 << 10;
const FILE_SEARCH_BYTES: usize = 1 << 20;
/// The length of lost audio is estimated from the size of about this many frames before it.
const AVERAGED_FRAMES: f64 = 16.0;
const ID3V1_BYTES: u64 = 128;

struct FrameDecoder {
    input: Input,
    info: AudioInfo,
    stream: FrameFormat,
    codec: Codec,
    /// The encoder's summary, with `frames` counting down.
    summary: EncoderSummary,
    mean_frame_bytes: f64,
}

pub(super) fn open(mut input: Input) -> Outcome<OpenOutcome> {
    let header = match find_first_frame(&mut input)? {
        None => return Ok(OpenOutcome::declined(input, super::UNKNOWN_FORMAT)),
        Some(header) if header.stream.is_foreign => {
            let codec = codec_name(header.stream.codec).to_uppercase();
            return Ok(OpenOutcome::declined(input, format!("this kind of {codec}")));
        }
        Some(header) => header,
    };
    input.hold(false);
    let stream = header.stream;
    let summary = header.summary(input.peek(header.bytes)?).unwrap_or_default();
    let samples = summary.frames.map(|frames| frames * u64::from(stream.frame_len));
    let samples = samples.map(|all| all.saturating_sub(summary.delay + summary.padding));
    let info = AudioInfo {
        codec: codec_name(stream.codec).into(),
        lossless: false,
        sample_rate: stream.rate,
        channels: stream.channels,
        bits_per_sample: None,
        duration: samples.map(|samples| samples as f64 / f64::from(stream.rate)),
        has_other_streams: false,
    };
    let codec = codec_for(stream)?;
    let mean_frame_bytes = header.bytes as f64;
    let summary = EncoderSummary::default();
    Ok(OpenOutcome::Opened(Box::new(FrameDecoder {
        input,
        info,
        stream,
        codec,
        summary,
        mean_frame_bytes,
    })))
}

/// Skips whatever comes before the first run of frames, and returns its first header.
pub(crate) fn find_first_frame(input: &mut Input) -> io::Result<Option<FrameHeader>> {
    let limit = if input.is_stream() { STREAM_SEARCH_BYTES } else { FILE_SEARCH_BYTES };
    let mut searched = 0;
    for skipped in 0..FILE_SEARCH_BYTES {
        if let Some(header) = run_of_frames(input, FRAMES_TO_RECOGNISE, skipped == 0)? {
            return Ok(Some(header));
        }
        match input.peek(1)?.first() {
            // Taggers leave padding outside their tags.
            Some(0) => {}
            Some(_) if searched < limit => searched += 1,
            _ => break,
        }
        input.consume(1);
    }
    Ok(None)
}

/// The next header, if `count` frames of one stream start here, or, with `may_end`, if fewer frames
/// run to the end of the input.
fn run_of_frames(
    input: &mut Input,
    count: usize,
    may_end: bool,
) -> io::Result<Option<FrameHeader>> {
    let Some(first) = FrameHeader::parse(input.peek(HEADER_BYTES)?) else { return Ok(None) };
    let mut offset = first.bytes;
    for seen in 1..count {
        let rest = input.peek(offset + HEADER_BYTES)?.get(offset..).unwrap_or_default();
        let has_ended = rest.len() < HEADER_BYTES || rest.starts_with(b"TAG");
        match FrameHeader::parse(rest) {
            // Some encoders give their summary frame another number of channels than the audio.
            Some(next)
                if first.stream
                    == FrameFormat { channels: first.stream.channels, ..next.stream } =>
            {
                offset += next.bytes;
            }
            _ => return Ok((has_ended && may_end && seen > 1).then_some(first)),
        }
    }
    Ok(Some(first))
}

fn codec_for(stream: FrameFormat) -> Outcome<Codec> {
    Codec::new(&stream.parameters()).ok_or_else(|| Fault::decode("its frames cannot be decoded"))
}

impl FrameDecoder {
    /// Goes to the next frame. Returns its header, and how many bytes of junk came before it.
    fn next_frame(&mut self) -> io::Result<Option<(FrameHeader, usize)>> {
        let mut junk = 0;
        loop {
            let ahead = self.input.peek(HEADER_BYTES)?;
            if ahead.len() < HEADER_BYTES {
                return Ok(None);
            }
            let is_id3v1 = junk == 0 && ahead.starts_with(b"TAG");
            let header = match FrameHeader::parse(ahead) {
                Some(header) if junk == 0 && header.stream == self.stream => Some(header),
                Some(_) => run_of_frames(&mut self.input, FRAMES_TO_RESUME, true)?,
                None => None,
            };
            if let Some(header) = header {
                return Ok(Some((header, junk)));
            } else if is_id3v1 {
                self.input.skip(ID3V1_BYTES)?;
            } else if !skip_tag(&mut self.input)? {
                self.input.consume(1);
                junk += 1;
            }
        }
    }
}

impl Decoder for FrameDecoder {
    fn info(&self) -> AudioInfo {
        self.info.clone()
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        let Some((header, junk)) = self.next_frame()? else { return self.codec.end() };
        let lost_frames = (junk as f64 / self.mean_frame_bytes).round();
        mixer.push_gap(lost_frames * self.stream.frame_seconds());
        let Some(frame) = self.input.peek(header.bytes)?.get(..header.bytes) else {
            return self.codec.end();
        };
        let stream = header.stream;
        if stream != self.stream {
            self.codec.replace(codec_for(stream)?);
            self.stream = stream;
        }
        let seconds = |samples: u64| samples as f64 / f64::from(stream.rate);
        if let Some(summary) = header.summary(frame) {
            self.codec.skip_seconds = seconds(summary.delay);
            self.summary = summary;
        } else {
            let EncoderSummary { frames, padding, .. } = &mut self.summary;
            *frames = frames.and_then(|left| left.checked_sub(1 + lost_frames as u64));
            let later = frames.map_or(u64::MAX, |left| left * u64::from(stream.frame_len));
            let cut = seconds(padding.saturating_sub(later));
            if self.codec.decode(&frame[header.payload..], 0, cut, mixer)?.is_none() {
                mixer.push_gap(stream.frame_seconds());
            }
            self.mean_frame_bytes +=
                (header.bytes as f64 - self.mean_frame_bytes) / AVERAGED_FRAMES;
        }
        self.input.consume(header.bytes);
        Ok(true)
    }
}
