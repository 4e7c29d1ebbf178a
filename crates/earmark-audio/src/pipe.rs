//! Tells a pipe that carries live audio from one that hands over a whole file.

use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::{Audio, AudioOptions, Error, Result};

/// How long a stream is observed, from its first byte, to decide whether it is live. No search
/// could start much sooner.
const WATCH: Duration = Duration::from_millis(800);
/// A stream that sends more audio than this in that time is not live, even allowing for a burst.
const MAX_LIVE_SECONDS: usize = 8;
/// A stream that sends more bytes than this in that time is not live, so there is no need to decode
/// it. This is 10 s of 192 kHz studio stereo.
const MAX_LIVE_BYTES: usize = 12 << 20;
/// The capacity of a pipe on Linux.
const CHUNK_BYTES: usize = 64 << 10;

impl AudioOptions {
    /// [`Self::open_reader`], which also tells whether the audio is live: whether it arrives only
    /// as fast as it plays. Finding that out takes up to 0.8 s from the first byte.
    ///
    /// # Errors
    /// [`Error::Read`] if the pipe fails, and [`Error::Decode`] if it does not hold audio.
    pub fn open_pipe(
        &self,
        name: &str,
        stream: impl Read + Send + 'static,
    ) -> Result<(Audio, bool)> {
        let chunks = read_ahead(stream);
        let mut start = Vec::new();
        let mut deadline = None::<Instant>;
        let live = loop {
            let timeout =
                deadline.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()));
            match chunks.recv_timeout(timeout) {
                Ok(chunk) => start.extend(chunk.map_err(|cause| Error::read(name, cause))?),
                Err(RecvTimeoutError::Timeout) => break !is_ahead_of_time(&start),
                Err(RecvTimeoutError::Disconnected) => {
                    return Ok((self.open_bytes(name, start)?, false));
                }
            }
            if start.len() > MAX_LIVE_BYTES {
                break false;
            }
            deadline.get_or_insert_with(|| Instant::now() + WATCH);
        };
        Ok((self.open_reader(name, Resumed { buffered: Cursor::new(start), chunks })?, live))
    }
}

/// Whether the start of a stream holds more audio than a live source would have sent.
fn is_ahead_of_time(start: &[u8]) -> bool {
    const RATE: u32 = 8000;
    let samples = Audio::from_bytes("", start.to_vec()).and_then(|audio| audio.at_rate(RATE));
    let Ok(mut samples) = samples else { return false };
    let mut count = 0;
    while let Ok(Some(block)) = samples.next_block() {
        count += block.len();
        if count > MAX_LIVE_SECONDS * RATE as usize {
            return true;
        }
    }
    false
}

/// Reads on another thread, which is the portable way to wait for bytes with a time limit.
fn read_ahead(mut stream: impl Read + Send + 'static) -> Receiver<io::Result<Vec<u8>>> {
    let (sender, chunks) = mpsc::sync_channel(4);
    std::thread::spawn(move || {
        let mut buffer = vec![0; CHUNK_BYTES];
        loop {
            let chunk = match stream.read(&mut buffer) {
                Ok(0) => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                read => read.map(|count| buffer[..count].to_vec()),
            };
            let failed = chunk.is_err();
            if sender.send(chunk).is_err() || failed {
                break;
            }
        }
    });
    chunks
}

/// An observed stream, replayed from its first byte.
struct Resumed {
    buffered: Cursor<Vec<u8>>,
    chunks: Receiver<io::Result<Vec<u8>>>,
}

impl Read for Resumed {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.buffered.position() == self.buffered.get_ref().len() as u64
            && let Ok(chunk) = self.chunks.recv()
        {
            self.buffered = Cursor::new(chunk?);
        }
        self.buffered.read(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a stream counts as live when it sends these seconds at once, and then waits.
    fn is_live_after(seconds: usize) -> bool {
        let mut bytes = earmark_synth::music(1, 30.0).wav_bytes();
        bytes.truncate(seconds * 2 * 22_050);
        let (_still_open, chunks) = mpsc::channel();
        AudioOptions::default()
            .open_pipe("a pipe", Resumed { buffered: Cursor::new(bytes), chunks })
            .unwrap()
            .1
    }

    #[test]
    fn only_a_stream_that_keeps_to_real_time_is_live() {
        assert!(is_live_after(1));
        assert!(!is_live_after(20));
        let whole = Cursor::new(earmark_synth::music(1, 1.0).wav_bytes());
        assert!(!AudioOptions::default().open_pipe("a pipe", whole).unwrap().1);
    }
}
