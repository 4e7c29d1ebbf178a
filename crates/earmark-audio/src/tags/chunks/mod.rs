//! The chunks of WAV, RF64, Wave64 and AIFF that hold tags.

mod fixed;
mod info;
mod layout;

use std::io::{self, Write};

use lofty::tag::TagType;

use super::block::{Changes, latin1, until_zero};
use super::container::{TagContainer, unwritable_format};
use super::found::Found;
use super::id3v2;
use super::inventory::Inventory;
use super::names::name_of_known_key;
use super::source::FileBytes;
use crate::headers::riff::Dialect;
use info::InfoList;
pub use layout::ChunkList;
use layout::{ChunkExtent, OPEN_SIZE};

enum ChunkContent {
    /// The tag, and whatever follows it in its chunk.
    Id3(id3v2::Id3v2Tag, Vec<u8>),
    Info(InfoList),
    /// A chunk of AIFF that is the value of the tag with this name.
    Text(String),
    Other,
}

impl ChunkList {
    fn content(&self, source: &FileBytes, chunk: &ChunkExtent) -> io::Result<ChunkContent> {
        let body = || source.read(chunk.body.clone());
        Ok(match &chunk.id.to_ascii_uppercase()[..] {
            b"ID3 " => {
                let body = body()?;
                let rest = id3v2::len(&body).and_then(|len| body.get(len as usize..));
                let rest = rest.unwrap_or_default().to_vec();
                id3v2::Id3v2Tag::parse(&body)
                    .map_or(ChunkContent::Other, |tag| ChunkContent::Id3(tag, rest))
            }
            b"LIST" if source.array::<4>(chunk.body.start)? == Some(*b"INFO") => {
                InfoList::parse(self.dialect, &body()?)
                    .map_or(ChunkContent::Other, ChunkContent::Info)
            }
            b"NAME" | b"AUTH" | b"(C) " | b"ANNO" if self.dialect == Dialect::Aiff => {
                let name = name_of_known_key(TagType::AiffText, &latin1(&chunk.id));
                name.map_or(ChunkContent::Other, ChunkContent::Text)
            }
            _ => ChunkContent::Other,
        })
    }
}

impl TagContainer for ChunkList {
    /// ID3 takes priority over the format's own text, which takes priority over the broadcast
    /// chunks.
    fn read(&self, source: &FileBytes, found: &mut Found) -> io::Result<()> {
        let mut lists = Vec::new();
        let mut texts = Vec::new();
        for chunk in &self.chunks {
            match self.content(source, chunk)? {
                ChunkContent::Id3(tag, _) => tag.read(found),
                ChunkContent::Info(list) => lists.push(list),
                ChunkContent::Text(name) => texts.push((name, source.read(chunk.body.clone())?)),
                ChunkContent::Other => {}
            }
        }
        lists.iter().for_each(|list| list.block.read(found));
        found.add_block(texts.iter().map(|(name, text)| (&**name, until_zero(text))));
        for (id, read) in fixed::READERS {
            if let Some(chunk) = self.chunks.iter().find(|chunk| &chunk.id == id) {
                found.add_block(read(&source.read(chunk.body.clone())?));
            }
        }
        Ok(())
    }

    fn write(&self, source: &FileBytes, changes: &Changes, out: &mut dyn Write) -> io::Result<()> {
        let dialect = self.dialect;
        if dialect == Dialect::Wave64 {
            return Err(unwritable_format());
        }
        let place = self.place_for_new_chunks()?;
        let mut has_id3 = false;
        let mut has_info = false;
        let mut edited = Vec::new();
        for chunk in &self.chunks {
            let body = match self.content(source, chunk)? {
                ChunkContent::Id3(tag, rest) => {
                    let is_main = !std::mem::replace(&mut has_id3, true);
                    Some([tag.edited(changes, is_main)?, rest].concat())
                }
                ChunkContent::Info(list) => {
                    Some(list.edited(changes, !std::mem::replace(&mut has_info, true))?)
                }
                ChunkContent::Text(name) => {
                    changes.new.get(&name).map(|value| value.clone().into())
                }
                ChunkContent::Other => None,
            };
            edited.push(body.map(|body| dialect.chunk(&chunk.id, &body)).transpose()?);
        }
        let mut new = Vec::new();
        // ffmpeg ignores the ID3 tag of a file that has an INFO list, so it must not gain one.
        if dialect != Dialect::Aiff && !has_info && !has_id3 {
            let list = InfoList::empty(dialect).edited(changes, true)?;
            new.extend(if list == b"INFO" { Vec::new() } else { dialect.chunk(b"LIST", &list)? });
        }
        if !has_id3 {
            let id = if dialect == Dialect::Aiff { b"ID3 " } else { b"id3 " };
            new.extend(dialect.chunk(id, &id3v2::Id3v2Tag::default().edited(changes, true)?)?);
        }

        let mut growth = new.len() as i64;
        for (chunk, bytes) in self.chunks.iter().zip(&edited) {
            let old_len = (chunk.whole.end - chunk.whole.start) as i64;
            growth += bytes.as_ref().map_or(0, |bytes| bytes.len() as i64 - old_len);
        }
        out.write_all(&match self.claimed_size() {
            0 | OPEN_SIZE => self.header.clone(),
            size => self.header_with_size(size.saturating_add_signed(growth))?,
        })?;
        for (number, (chunk, bytes)) in self.chunks.iter().zip(&edited).enumerate() {
            if number == place {
                out.write_all(&std::mem::take(&mut new))?;
            }
            match bytes {
                Some(bytes) => out.write_all(bytes)?,
                None => source.copy(chunk.whole.clone(), out)?,
            }
        }
        out.write_all(&new)?;
        source.copy(self.end()..self.range.end, out)
    }

    fn list_kept(
        &self,
        source: &FileBytes,
        changes: &Changes,
        parts: &mut Inventory,
    ) -> io::Result<()> {
        parts.add("header", &self.header_with_size(0)?);
        for chunk in &self.chunks {
            let label = format!("{} chunk", chunk.id.escape_ascii());
            match self.content(source, chunk)? {
                ChunkContent::Id3(tag, rest) => {
                    tag.list_kept(changes, parts);
                    parts.add(&label, &rest);
                }
                ChunkContent::Info(list) => list.list_kept(changes, parts),
                ChunkContent::Text(name) if changes.new.contains_key(&name) => {}
                _ => parts.add_range(&label, source, chunk.whole.clone())?,
            }
        }
        parts.add_range("data after the last chunk", source, self.end()..self.range.end)
    }
}
