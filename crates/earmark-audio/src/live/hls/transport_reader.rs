//! An endless MPEG transport stream as bare AAC or MP3 frames, which can be recorded and cut.

use std::io::{self, Cursor, Read};

use super::demux::{DemuxError, SegmentPart};
use super::transport_stream::{PACKET_BYTES, TransportDemuxer, find_packets};
use crate::AudioOptions;
use crate::input::Input;
use crate::live::connection::Sender;
use crate::sniff::{Format, TRANSPORT_STREAM, sniff};

/// A stream with video reaches its table of contents and its first audio within so many bytes.
const MAX_OPENING_BYTES: u64 = 4 << 20;

struct TransportReader {
    input: Input,
    demuxer: TransportDemuxer,
    options: AudioOptions,
    sender: Sender,
    frames: Cursor<Vec<u8>>,
}

/// The frames of `body` if it is a transport stream with AAC or MP3, or else `body` itself. Also
/// gives the options for decoding the result.
pub(in crate::live) fn unwrap_transport_stream(
    body: Box<dyn Read + Send>,
    options: AudioOptions,
    sender: &Sender,
) -> io::Result<(Box<dyn Read + Send>, AudioOptions)> {
    let mut input = Input::from_reader(body);
    let is_transport_stream = sniff(&mut input)? == Format::Foreign(TRANSPORT_STREAM);
    let start = input.position();
    let mut reader = TransportReader {
        input,
        demuxer: TransportDemuxer::default(),
        options,
        sender: sender.clone(),
        frames: Cursor::default(),
    };
    while is_transport_stream && reader.input.position() - start < MAX_OPENING_BYTES {
        match reader.read_packet() {
            Ok(true) if reader.frames.get_ref().is_empty() => {}
            Ok(true) => {
                reader.input.hold(false);
                return Ok((Box::new(reader), AudioOptions::default()));
            }
            Ok(false) | Err(DemuxError::NeedsFfmpeg) => break,
            Err(DemuxError::Failed(cause)) => return Err(cause),
        }
    }
    reader.input.seek_to(start)?;
    reader.input.hold(false);
    Ok((Box::new(reader.input), options))
}

impl TransportReader {
    /// Replaces `frames` with the audio of the next packet. Returns `false` at the end.
    fn read_packet(&mut self) -> Result<bool, DemuxError> {
        // Two sync bytes tell a packet from a byte within one.
        let Some(two) = self.input.peek(2 * PACKET_BYTES)?.get(..2 * PACKET_BYTES) else {
            return Ok(false);
        };
        self.frames = Cursor::default();
        if find_packets(two) != Some(0) {
            self.input.consume(1);
            return Ok(true);
        }
        for part in self.demuxer.demux(&two[..PACKET_BYTES], &self.options)? {
            if let SegmentPart::Audio(bytes) = part {
                self.frames.get_mut().extend(bytes);
            }
        }
        self.input.consume(PACKET_BYTES);
        Ok(true)
    }
}

impl Read for TransportReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut count = self.frames.read(out)?;
        // An empty read is the end, so packets without audio are passed over.
        while count == 0 && !out.is_empty() && !self.sender.is_closed() && self.read_packet()? {
            count = self.frames.read(out)?;
        }
        Ok(count)
    }
}
