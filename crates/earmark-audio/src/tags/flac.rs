//! The metadata blocks of FLAC.

use std::io::{self, Write};
use std::ops::Range;

use super::block::{Changes, MAX_FIELDS};
use super::container::TagContainer;
use super::found::Found;
use super::inventory::Inventory;
use super::source::{FileBytes, cannot_write, too_large};
use super::vorbis::Comments;
use crate::input::big_endian;

pub const COMMENTS: u8 = 4;
/// The flag, beside a block's type, that says that the audio follows it.
pub const LAST: u8 = 0x80;
const HEADER_BYTES: u64 = 4;

pub struct FlacTags {
    /// The type and the body of each block.
    blocks: Vec<(u8, Range<u64>)>,
    /// It is unknown if the blocks run past the end of the file.
    audio: Option<Range<u64>>,
}

impl FlacTags {
    pub fn parse(source: &FileBytes, range: Range<u64>) -> io::Result<Self> {
        let mut flac = Self { blocks: Vec::new(), audio: None };
        let mut at = range.start + 4;
        while flac.audio.is_none()
            && flac.blocks.len() < MAX_FIELDS
            && let Some([kind, len @ ..]) = source.array::<4>(at)?
        {
            let body = at + HEADER_BYTES..at + HEADER_BYTES + big_endian(&len);
            at = body.end;
            flac.blocks.push((kind & !LAST, body));
            flac.audio = (kind & LAST != 0 && at <= range.end).then_some(at..range.end);
        }
        Ok(flac)
    }

    fn audio(&self) -> io::Result<Range<u64>> {
        self.audio.clone().ok_or_else(|| cannot_write("its metadata blocks are damaged"))
    }
}

/// The header of a block. `kind` includes the [`LAST`] flag.
pub fn block_header(kind: u8, len: u64) -> io::Result<[u8; 4]> {
    match len.to_be_bytes() {
        [0, 0, 0, 0, 0, a, b, c] => Ok([kind, a, b, c]),
        _ => Err(too_large()),
    }
}

impl TagContainer for FlacTags {
    fn read(&self, source: &FileBytes, found: &mut Found) -> io::Result<()> {
        for (_, body) in self.blocks.iter().filter(|(kind, _)| *kind == COMMENTS) {
            Comments::parse(&source.read(body.clone())?).block.read(found);
        }
        Ok(())
    }

    fn write(&self, source: &FileBytes, changes: &Changes, out: &mut dyn Write) -> io::Result<()> {
        let audio = self.audio()?;
        let mut blocks: Vec<_> =
            self.blocks.iter().map(|(kind, body)| (*kind, Some(body))).collect();
        let main = blocks.iter().position(|(kind, _)| *kind == COMMENTS).unwrap_or_else(|| {
            // The stream's description must stay first.
            blocks.insert(1, (COMMENTS, None));
            1
        });
        out.write_all(b"fLaC")?;
        for (number, &(kind, body)) in blocks.iter().enumerate() {
            let flagged = if number + 1 == blocks.len() { kind | LAST } else { kind };
            let old = body.map(|body| source.read(body.clone())).transpose()?;
            let new = match old {
                Some(old) if kind != COMMENTS => old,
                Some(old) => Comments::parse(&old).edited(changes, number == main)?,
                None => Comments::default().edited(changes, true)?,
            };
            out.write_all(&block_header(flagged, new.len() as u64)?)?;
            out.write_all(&new)?;
        }
        source.copy(audio, out)
    }

    fn list_kept(
        &self,
        source: &FileBytes,
        changes: &Changes,
        parts: &mut Inventory,
    ) -> io::Result<()> {
        for (kind, body) in self.blocks.iter().cloned() {
            match kind {
                COMMENTS => Comments::parse(&source.read(body)?).list_kept(changes, parts),
                _ => parts.add_range(&format!("metadata block of type {kind}"), source, body)?,
            }
        }
        parts.add_range("audio", source, self.audio()?)
    }
}
