//! Makes a file that any player opens from the audio that is kept.
//!
//! A piece of a stream is seldom such a file: it lacks a header, states the stream's length or
//! none, or changes its format midway. So it is decoded again, by the decoder that heard it.

mod mp3;
mod run;
#[cfg(test)]
mod tests;
mod wav;

use std::fmt;
use std::io::Read;
use std::ops::Range;

use earmark_core::{Error, Result};
use earmark_support::span::Span;
use jiff::{Timestamp, ZonedDateTime};
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use crate::disk::safe_file_name;
use crate::missing_audio::AudioGap;
use crate::time::{self, Millis};
pub(crate) use run::AudioRun;

/// A stretch of a station's audio, as a file that plays alone.
#[derive(Clone)]
#[non_exhaustive]
pub struct Clip {
    /// The file's content.
    pub bytes: Vec<u8>,
    /// Its type, such as `audio/mpeg`.
    pub media_type: String,
    /// A name for it, in ASCII.
    pub file_name: String,
    /// When its first sample aired.
    pub start: Timestamp,
    /// As in [`KeptAudio::missing`].
    pub missing: Vec<AudioGap>,
}

/// What is kept of the audio that was asked for.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct KeptAudio {
    /// When its first sample aired. `None` if nothing is kept.
    #[serde(serialize_with = "time::serialize_option")]
    pub start_time: Option<ZonedDateTime>,
    /// When its last sample aired.
    #[serde(serialize_with = "time::serialize_option")]
    pub end_time: Option<ZonedDateTime>,
    /// The length of its file.
    pub seconds: f64,
    /// What was asked for and cannot be given. The file leaves out a gap at its start or end. Any
    /// other gap keeps its length there, and holds a soft beep every two seconds.
    pub missing: Vec<AudioGap>,
    #[serde(skip)]
    pub(crate) station: String,
    #[serde(skip)]
    pub(crate) sections: Vec<ClipSection>,
}

#[derive(Debug, Clone)]
pub(crate) enum ClipSection {
    Audio(AudioRun),
    /// It lasts this long.
    Gap(Millis),
}

/// The kind of file to make of [`KeptAudio`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClipFormat {
    /// The stream's own frames if it is MP3 at a constant bit rate without gaps, and else WAV.
    #[default]
    Playable,
    /// Mono WAV with 16 bits.
    Wav,
    /// The recorded bytes after the stream's header. Players may refuse them or misjudge their
    /// length, and they may start and end a little outside the time that was asked for.
    Original,
}

type Blocks = Box<dyn Iterator<Item = Result<Vec<u8>>> + Send>;

/// A file whose bytes are made as they are read.
#[non_exhaustive]
pub struct ClipFile {
    /// Its type, such as `audio/wav`.
    pub media_type: String,
    /// A name for it, in ASCII.
    pub file_name: String,
    /// Its size in bytes.
    pub length: u64,
    /// Two files with the same version have the same bytes.
    pub version: u64,
    blocks: Blocks,
}

/// A [`ClipFile`] that has no name yet.
struct ClipContent {
    media_type: String,
    extension: String,
    length: u64,
    blocks: Blocks,
}

impl KeptAudio {
    /// Its file, or `None` if nothing is kept.
    ///
    /// # Errors
    /// [`Error::Invalid`] if [`ClipFormat::Original`] is asked of an import, or of audio that did
    /// not come in one piece. Otherwise a recording cannot be read or decoded.
    pub fn open(&self, format: ClipFormat) -> Result<Option<ClipFile>> {
        let Some(start) = &self.start_time else { return Ok(None) };
        let content = match format {
            ClipFormat::Playable => match mp3::cut(&self.sections)? {
                Some(content) => content,
                None => wav::decode(&self.sections)?,
            },
            ClipFormat::Wav => wav::decode(&self.sections)?,
            ClipFormat::Original => self.original()?,
        };
        let ClipContent { media_type, extension, length, blocks } = content;
        let station = safe_file_name(&self.station);
        let time = start.strftime("%F_%H%M%S");
        let warning = if self.missing.is_empty() { "" } else { "_incomplete" };
        let file_name = format!("{station}_{time}{warning}.{extension}");
        let version = xxh3_64(format!("{file_name} {length} {:?}", self.sections).as_bytes());
        Ok(Some(ClipFile { media_type, file_name, length, version, blocks }))
    }

    pub(crate) fn into_clip(self, format: ClipFormat) -> Result<Option<Clip>> {
        let Some((file, start)) = self.open(format)?.zip(self.start_time) else {
            return Ok(None);
        };
        let ClipFile { media_type, file_name, length, blocks, .. } = file;
        let mut bytes = Vec::with_capacity(length as usize);
        for block in blocks {
            bytes.extend(block?);
        }
        let start = start.timestamp();
        Ok(Some(Clip { bytes, media_type, file_name, start, missing: self.missing }))
    }

    fn original(&self) -> Result<ClipContent> {
        /// Few system calls, and little memory.
        const BLOCK_BYTES: u64 = 1 << 20;
        let refuse = |cause| Err(Error::invalid("the original audio", cause));
        let [ClipSection::Audio(run)] = &self.sections[..] else {
            return refuse("it did not come in one piece; ask for a shorter time, or for WAV");
        };
        let Some(media_type) = run.media_type() else {
            return refuse("it is an imported file; ask for WAV");
        };
        let (mut bytes, _) = run.nearest_bytes(true);
        let length = bytes.length();
        let path = run.path();
        let blocks = std::iter::from_fn(move || {
            let mut block = Vec::new();
            match (&mut bytes).take(BLOCK_BYTES).read_to_end(&mut block) {
                Ok(0) => None,
                Ok(_) => Some(Ok(block)),
                Err(cause) => Some(Err(Error::storage(&path, cause))),
            }
        });
        Ok(ClipContent {
            media_type: media_type.to_owned(),
            extension: run.path().extension().unwrap_or_default().to_string_lossy().into_owned(),
            length,
            blocks: Box::new(blocks),
        })
    }
}

impl ClipSection {
    pub fn length(&self) -> Millis {
        match self {
            Self::Audio(run) => run.positions.length(),
            Self::Gap(length) => *length,
        }
    }
}

impl ClipFile {
    /// The bytes in `range`, in blocks. Those before it are made too, so they take time.
    pub fn read(self, range: Range<u64>) -> impl Iterator<Item = Result<Vec<u8>>> + Send {
        let mut blocks = self.blocks;
        let mut position = 0;
        std::iter::from_fn(move || {
            while position < range.end {
                let block = match blocks.next()? {
                    Ok(block) => block,
                    Err(error) => {
                        position = range.end;
                        return Some(Err(error));
                    }
                };
                let start = position;
                position += block.len() as u64;
                let wanted = range.intersection(&(start..position));
                if !wanted.is_empty() {
                    let within = (wanted.start - start) as usize..(wanted.end - start) as usize;
                    return Some(Ok(block[within].to_vec()));
                }
            }
            None
        })
    }
}

impl fmt::Debug for Clip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Clip").field("file_name", &self.file_name).finish_non_exhaustive()
    }
}

impl fmt::Debug for ClipFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClipFile").field("file_name", &self.file_name).finish_non_exhaustive()
    }
}
