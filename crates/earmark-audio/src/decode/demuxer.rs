//! Wraps Symphonia's container readers, so that the input can be taken back when one fails.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatOptions, FormatReader};
use symphonia::core::io::{MediaSource, MediaSourceStream};
use symphonia::core::packet::Packet;
use symphonia::default::formats::{MkvReader, OggReader, WavReader};

use super::matroska;
use crate::fault::{Fault, Outcome, without_panic};
use crate::input::Input;
use crate::sniff::Format;

/// A reader's read-ahead is lost when it fails. Matroska resumes after a failure, so it reads
/// little at a time.
const MATROSKA_READ_BYTES: usize = 2048;
/// A reader that fails this often in a row is not getting past the damage.
const MAX_FAILURES: usize = 1000;

pub(super) enum DemuxEvent {
    Packet(Packet),
    /// Another recording follows, with its own tracks and clock.
    NewTracks,
    End,
}

struct SharedInput {
    input: Input,
    /// Symphonia reports some damage as an I/O error, so a real I/O error is kept here.
    failure: Option<io::Error>,
}

#[derive(Clone)]
struct InputHandle(Arc<Mutex<SharedInput>>);

impl InputHandle {
    fn lock(&self) -> MutexGuard<'_, SharedInput> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn check(&self) -> io::Result<()> {
        self.lock().failure.take().map_or(Ok(()), Err)
    }
}

pub(super) struct Demuxer {
    shared: InputHandle,
    format: Format,
    /// For Matroska, the header that each new reader is given before the next cluster.
    preamble: Vec<u8>,
    reader: Option<Box<dyn FormatReader>>,
}

impl Demuxer {
    pub fn open(mut input: Input, format: Format) -> Outcome<Self> {
        let is_matroska = format == Format::Matroska;
        let preamble = if is_matroska { matroska::read_preamble(&mut input)? } else { Vec::new() };
        let shared = InputHandle(Arc::new(Mutex::new(SharedInput { input, failure: None })));
        let mut demuxer = Self { shared, format, preamble, reader: None };
        demuxer.start_reader()?;
        Ok(demuxer)
    }

    /// `None` if the header could not be read.
    pub fn reader(&mut self) -> Option<&mut (dyn FormatReader + 'static)> {
        self.reader.as_deref_mut()
    }

    /// Empty for any format but Matroska.
    pub fn preamble(&self) -> &[u8] {
        &self.preamble
    }

    /// Stops buffering the stream's start, so it can no longer be rewound.
    pub fn commit(&mut self) {
        self.shared.lock().input.hold(false);
    }

    pub fn into_input(self) -> Input {
        std::mem::replace(&mut self.shared.lock().input, Input::from_bytes(Vec::new()))
    }

    pub fn next(&mut self) -> Outcome<DemuxEvent> {
        for _ in 0..MAX_FAILURES {
            let Some(reader) = &mut self.reader else { break };
            let next = without_panic(|| Ok(reader.next_packet()));
            if let Ok(Ok(Some(packet))) = next {
                return Ok(DemuxEvent::Packet(packet));
            }
            self.shared.check()?;
            if self.format == Format::Matroska {
                if !matroska::find_cluster(&mut self.shared.lock().input)? {
                    return Ok(DemuxEvent::End);
                }
                self.start_reader()?;
                continue;
            }
            match next? {
                Err(Error::ResetRequired) => return Ok(DemuxEvent::NewTracks),
                Err(Error::IoError(e)) if e.kind() == io::ErrorKind::UnexpectedEof => {
                    return Ok(DemuxEvent::End);
                }
                Err(_) => {}
                Ok(_) => return Ok(DemuxEvent::End),
            }
        }
        if self.shared.lock().input.peek(1)?.is_empty() {
            return Ok(DemuxEvent::End);
        }
        Err(Fault::decode("it is damaged, and the rest of it cannot be found"))
    }

    fn start_reader(&mut self) -> Outcome<()> {
        let source = InputAsMediaSource {
            shared: self.shared.clone(),
            preamble: io::Cursor::new(self.preamble.clone()),
            max_read: if self.format == Format::Matroska {
                MATROSKA_READ_BYTES
            } else {
                usize::MAX
            },
        };
        let stream = MediaSourceStream::new(Box::new(source), Default::default());
        self.reader = without_panic(|| Ok(new_reader(self.format, stream).ok())).ok().flatten();
        Ok(self.shared.check()?)
    }
}

fn new_reader(
    format: Format,
    stream: MediaSourceStream<'static>,
) -> Result<Box<dyn FormatReader>, Error> {
    let options = FormatOptions::default();
    Ok(match format {
        Format::Ogg => Box::new(OggReader::try_new(stream, options)?),
        Format::Matroska => Box::new(MkvReader::try_new(stream, options)?),
        _ => Box::new(WavReader::try_new(stream, options)?),
    })
}

struct InputAsMediaSource {
    shared: InputHandle,
    preamble: io::Cursor<Vec<u8>>,
    max_read: usize,
}

impl Read for InputAsMediaSource {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = out.len().min(self.max_read);
        let loan = &mut *self.shared.lock();
        (&mut self.preamble).chain(&mut loan.input).read(&mut out[..len]).map_err(|error| {
            let kind = error.kind();
            loan.failure = Some(error);
            kind.into()
        })
    }
}

/// The readers would seek only for indexes and lengths, which is slow and fails on a truncated
/// file.
impl Seek for InputAsMediaSource {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

impl MediaSource for InputAsMediaSource {
    fn is_seekable(&self) -> bool {
        false
    }

    fn byte_len(&self) -> Option<u64> {
        None
    }
}
