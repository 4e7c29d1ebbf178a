//! The tags at the end of a file, which programs stack in any order.

use std::io::{self, Write};
use std::ops::Range;

use super::block::Changes;
use super::found::Found;
use super::inventory::Inventory;
use super::source::FileBytes;
use super::{ape, id3v1, id3v2};

const MAX_TRAILERS: usize = 8;

enum Trailer {
    Ape(ape::ApeTag),
    Id3v1(id3v1::Id3v1Tag),
    Id3v2(id3v2::Id3v2Tag),
    /// Lyrics3, or the extension of an ID3v1 tag. It is only skipped.
    Other(Range<u64>),
}

pub struct Trailers {
    /// Where the first one starts.
    pub start: u64,
    /// The format's main tag is an APE tag among these.
    pub has_main_tag: bool,
    /// In the file's order.
    trailers: Vec<Trailer>,
}

impl Trailers {
    pub fn none(source: &FileBytes) -> Self {
        Self { start: source.len(), has_main_tag: false, trailers: Vec::new() }
    }

    /// Finds the trailers after `limit`.
    pub fn find(source: &FileBytes, limit: u64) -> io::Result<Self> {
        let mut found = Self::none(source);
        while found.trailers.len() < MAX_TRAILERS
            && let Some((trailer, len)) = found.previous(source, limit)?
        {
            found.trailers.insert(0, trailer);
            found.start -= len;
        }
        Ok(found)
    }

    /// The trailer that ends where the known ones start, and its length.
    fn previous(&self, source: &FileBytes, limit: u64) -> io::Result<Option<(Trailer, u64)>> {
        let end = self.start;
        let last = |len: u64| match end.checked_sub(len) {
            Some(start) if start >= limit => source.read(start..end),
            _ => Ok(Vec::new()),
        };
        if let Some(len) = ape::len(&last(ape::FOOTER_BYTES)?) {
            // A footer may be wrong about having a header.
            let whole = last(len + ape::FOOTER_BYTES)?;
            let bytes = if whole.starts_with(ape::SIGNATURE) { whole } else { last(len)? };
            return Ok(
                ape::ApeTag::parse(&bytes).map(|tag| (Trailer::Ape(tag), bytes.len() as u64))
            );
        }
        if let Some(len) = id3v2::len_from_footer(&last(id3v2::HEADER_BYTES)?) {
            return Ok(id3v2::Id3v2Tag::parse(&last(len)?).map(|tag| (Trailer::Id3v2(tag), len)));
        }
        let lyrics = last(15)?;
        let lyrics = lyrics.strip_suffix(b"LYRICS200").and_then(|len| str::from_utf8(len).ok());
        let lyrics = lyrics.and_then(|len| len.parse::<u64>().ok()).map(|len| len + 15);
        let is_before_id3v1 = matches!(self.trailers.first(), Some(Trailer::Id3v1(_)));
        let extension = is_before_id3v1.then_some(id3v1::EXTENSION_BYTES);
        for (len, signature) in [(lyrics, &b"LYRICSBEGIN"[..]), (extension, &b"TAG+"[..])] {
            if let Some(len) = len
                && last(len)?.starts_with(signature)
            {
                return Ok(Some((Trailer::Other(end - len..end), len)));
            }
        }
        Ok(id3v1::Id3v1Tag::parse(&last(id3v1::BYTES)?)
            .map(|tag| (Trailer::Id3v1(tag), id3v1::BYTES)))
    }

    /// ID3v1 truncates its values, so it has the lowest priority.
    pub fn read(&self, found: &mut Found) {
        for trailer in self.trailers.iter().rev() {
            match trailer {
                Trailer::Ape(tag) => tag.block.read(found),
                Trailer::Id3v2(tag) => tag.read(found),
                Trailer::Id3v1(_) | Trailer::Other(_) => {}
            }
        }
        for trailer in self.trailers.iter().rev() {
            if let Trailer::Id3v1(tag) = trailer {
                tag.read(found);
            }
        }
    }

    pub fn write(
        &self,
        source: &FileBytes,
        changes: &Changes,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let main = self.trailers.iter().rposition(|trailer| matches!(trailer, Trailer::Ape(_)));
        if self.has_main_tag && main.is_none() {
            out.write_all(&ape::ApeTag::default().edited(changes, true)?)?;
        }
        for (number, trailer) in self.trailers.iter().enumerate() {
            let is_main = self.has_main_tag && main == Some(number);
            match trailer {
                Trailer::Ape(tag) => out.write_all(&tag.edited(changes, is_main)?)?,
                Trailer::Id3v1(tag) => out.write_all(&tag.edited(changes))?,
                Trailer::Id3v2(tag) => out.write_all(&tag.edited(changes, false)?)?,
                Trailer::Other(range) => source.copy(range.clone(), out)?,
            }
        }
        Ok(())
    }

    pub fn list_kept(
        &self,
        source: &FileBytes,
        changes: &Changes,
        parts: &mut Inventory,
    ) -> io::Result<()> {
        for trailer in &self.trailers {
            match trailer {
                Trailer::Ape(tag) => tag.list_kept(changes, parts),
                Trailer::Id3v1(tag) => tag.list_kept(changes, parts),
                Trailer::Id3v2(tag) => tag.list_kept(changes, parts),
                Trailer::Other(range) => parts.add_range("trailing tag", source, range.clone())?,
            }
        }
        Ok(())
    }
}
