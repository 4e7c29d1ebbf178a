//! A file's text tags, under names that are the same in every container.
//!
//! Each format is split into its raw fields ([`block`]), whether or not they can be understood.
//! Reading decodes the fields that it knows. Writing replaces some fields and copies every other
//! byte, which an [`inventory`] of both files then confirms.

mod ape;
mod block;
mod chunks;
mod container;
mod file;
mod flac;
mod foreign;
mod found;
mod id3v1;
mod id3v2;
mod inventory;
mod matroska;
mod mp4;
mod names;
mod ogg;
mod source;
#[cfg(test)]
mod tests;
mod trailers;
mod vorbis;

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Write};
use std::path::Path;

use earmark_fingerprint::Tags;
use lofty::config::ParseOptions;
use lofty::file::{AudioFile, TaggedFileExt};
use lofty::probe::Probe;

use super::fault::without_panic;
use block::Changes;
use file::TaggedFile;
use found::Found;
#[cfg(feature = "live")]
pub(crate) use ogg::stream_tags;
use source::cannot_write;

/// Every text tag of a file, or as many as could be read.
pub fn read_tags(path: &Path) -> Tags {
    let mut found = Found::default();
    // Reading a pipe would take its audio from the decoder.
    if path.is_file() {
        // Keep whatever was found before an error.
        if let Err(fault) = without_panic(|| Ok(TaggedFile::open(path)?.read(&mut found)?)) {
            tracing::debug!("some tags may be missing: {}", fault.about(&path.to_string_lossy()));
        }
    }
    found.finish()
}

/// Writes the file at `path` to `copy` with the tags in `new`, and checks that the copy has every
/// other part of the file, byte for byte.
///
/// # Errors
/// A file cannot be read or written. The kind is `InvalidData` if the file cannot be changed safely.
pub fn write_tags(path: &Path, copy: &Path, new: &Tags) -> io::Result<()> {
    let changes = Changes { new: new.clone(), current: read_tags(path) };
    let file = TaggedFile::open(path)?;
    let mut out = BufWriter::new(File::create(copy)?);
    file.write(&changes, &mut out)?;
    out.flush()?;
    let written = TaggedFile::open(copy)?.inventory(&Changes::default())?;
    match file.inventory(&changes)?.first_missing_from(&written) {
        Some(part) => Err(cannot_write(format!("its {part} would not stay the same"))),
        None => Ok(()),
    }
}

/// Takes a whole ID3v2 tag off the start of `bytes`, if there is one, and reads it.
#[cfg(feature = "live")]
pub(crate) fn take_id3_tag(bytes: &mut &[u8]) -> Option<Tags> {
    let tag = bytes.split_off(..id3v2::len(bytes)? as usize)?;
    let mut found = Found::default();
    id3v2::Id3v2Tag::parse(tag)?.read(&mut found);
    Some(found.finish())
}

/// The bit rate in kbit/s of a file's audio, without its tags and pictures.
pub fn bit_rate(path: &Path) -> Option<u32> {
    let file = read_with_lofty(path, ParseOptions::new().read_tags(false))?;
    file.properties().audio_bitrate().filter(|&rate| rate > 0)
}

/// Whether a file's tags hold a picture.
pub fn has_cover(path: &Path) -> bool {
    let file = read_with_lofty(path, ParseOptions::new().read_properties(false));
    file.is_some_and(|file| file.tags().iter().any(|tag| tag.picture_count() > 0))
}

fn read_with_lofty(path: &Path, options: ParseOptions) -> Option<lofty::file::TaggedFile> {
    let probe = Probe::new(BufReader::new(File::open(path).ok()?));
    let read = || probe.guess_file_type().ok()?.options(options).read().ok();
    without_panic(|| Ok(read())).ok()?
}
