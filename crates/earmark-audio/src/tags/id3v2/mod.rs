//! ID3v2.2, 2.3 and 2.4. A tag keeps its version, since many players read only one of them.

mod decode;
mod encode;
mod layout;

use std::borrow::Cow;
use std::io;

use super::block::{Block, Changes};
use super::found::Found;
use super::inventory::Inventory;
use super::source::{cannot_write, length, too_large};
use crate::input::big_endian;
use decode::Fallbacks;
use layout::{
    FrameLayout, from_synchsafe, resynchronise, resynchronised_positions, to_synchsafe,
    unsynchronise,
};

/// A footer has the same length.
pub const HEADER_BYTES: u64 = 10;
/// Room for other programs to edit a tag without writing the whole file.
const NEW_PADDING_BYTES: usize = 1024;
const UNSYNCHRONISED: u8 = 0x80;
/// In version 2 this flag stands for a compression that was never defined.
const EXTENDED: u8 = 0x40;
const HAS_FOOTER: u8 = 0x10;
/// The owner of the `UFID` frame that holds a MusicBrainz recording's id.
const MUSICBRAINZ: &[u8] = b"http://musicbrainz.org\0";

pub struct Id3v2Tag {
    layout: FrameLayout,
    revision: u8,
    flags: u8,
    /// The length of all that lies between the header and the footer.
    body_bytes: usize,
    extended_header: Vec<u8>,
    block: Block,
    fallbacks: Fallbacks,
    /// All that follows the frames. It should be zeros.
    padding: Vec<u8>,
    is_damaged: bool,
}

/// The length of the tag that starts with `header`.
pub fn len(header: &[u8]) -> Option<u64> {
    let [2..=4, _, flags, size @ ..] = header.strip_prefix(b"ID3")?.first_chunk::<7>()? else {
        return None;
    };
    Some(from_synchsafe(size) + HEADER_BYTES * if flags & HAS_FOOTER != 0 { 2 } else { 1 })
}

/// The length of the tag that ends with `footer`.
pub fn len_from_footer(footer: &[u8]) -> Option<u64> {
    len(&[b"ID3", footer.strip_prefix(b"3DI")?].concat())
}

impl Default for Id3v2Tag {
    fn default() -> Self {
        Self {
            layout: FrameLayout { version: 4, synchsafe: true },
            revision: 0,
            flags: 0,
            body_bytes: 0,
            extended_header: Vec::new(),
            block: Block { fields: Vec::new(), joins_totals: true },
            fallbacks: Fallbacks::new(),
            padding: Vec::new(),
            is_damaged: false,
        }
    }
}

impl Id3v2Tag {
    /// `None` if `bytes` do not start with a tag's header.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        len(bytes)?;
        let (&[_, _, _, version, revision, flags, ref size @ ..], rest) =
            bytes.split_first_chunk::<{ HEADER_BYTES as usize }>()?;
        let raw = &rest[..rest.len().min(from_synchsafe(size) as usize)];
        let mut tag = Self { revision, flags, body_bytes: raw.len(), ..Self::default() };
        tag.layout.version = version;
        let is_escaped = tag.is_unsynchronised();
        let body = if is_escaped { Cow::Owned(resynchronise(raw)) } else { Cow::Borrowed(raw) };
        let (extended_header, body) = body.split_at(tag.extended_header_len(&body));
        let (layout, frames) = FrameLayout::detect(version, body);

        let mut positions = resynchronised_positions(raw).chain([raw.len()]).peekable();
        let mut raw_end = 0;
        // The raw bytes that stand for the next `len` bytes of the body.
        let mut take_raw = |len: usize| {
            let start = raw_end;
            raw_end += len;
            if is_escaped {
                positions.by_ref().take(len).for_each(drop);
                raw_end = positions.peek().copied().unwrap_or(raw.len());
            }
            raw[start..raw_end].to_vec()
        };
        take_raw(extended_header.len());
        let all_escaped = version == 4 && flags & UNSYNCHRONISED != 0;
        for range in frames.ranges {
            let frame = decode::Id3Frame::new(layout, &body[range.clone()], all_escaped);
            tag.block.fields.push(frame.into_field(take_raw(range.len()), &mut tag.fallbacks));
        }
        decode::join_date(&mut tag.block.fields);
        tag.padding = take_raw(body.len() - frames.end);
        tag.is_damaged = frames.is_damaged || version == 2 && flags & EXTENDED != 0;
        Some(Self { layout, extended_header: extended_header.to_vec(), ..tag })
    }

    pub fn read(&self, found: &mut Found) {
        self.block.read(found);
        found.add_block(self.fallbacks.iter().map(|(name, value)| (*name, &**value)));
    }

    /// The bytes of the whole tag after the changes. It keeps its size if they fit.
    pub fn edited(&self, changes: &Changes, is_main: bool) -> io::Result<Vec<u8>> {
        if self.is_damaged {
            return Err(cannot_write("its ID3 tag is damaged"));
        }
        let encoder = encode::Encoder { layout: self.layout, escape: self.is_unsynchronised() };
        let frames =
            self.block.edited(&changes.for_block(&self.block, is_main), &encoder)?.concat();
        let has_footer = self.flags & HAS_FOOTER != 0;
        let padding = if has_footer || !self.unknown_bytes().is_empty() {
            self.padding.clone()
        } else {
            let room = self.body_bytes.checked_sub(self.extended_header.len() + frames.len());
            vec![0; room.unwrap_or(NEW_PADDING_BYTES)]
        };
        let body = [self.new_extended_header(&frames, &padding)?, frames, padding].concat();
        let size: [u8; 4] = to_synchsafe(body.len() as u64).ok_or_else(too_large)?;
        let header = [&[self.layout.version, self.revision, self.flags][..], &size].concat();
        let footer = if has_footer { [b"3DI", &header[..]].concat() } else { Vec::new() };
        Ok([b"ID3", &header[..], &body, &footer].concat())
    }

    pub fn list_kept(&self, changes: &Changes, parts: &mut Inventory) {
        parts.add("ID3 header", &[self.layout.version, self.revision, self.flags]);
        self.block.list_kept("ID3 frame", changes, parts);
        parts.add("data after the ID3 frames", self.unknown_bytes());
    }

    /// Whether the whole body is unsynchronised. Version 4 does that to each frame instead.
    fn is_unsynchronised(&self) -> bool {
        self.layout.version < 4 && self.flags & UNSYNCHRONISED != 0
    }

    /// The padding, from its first byte that is not zero.
    fn unknown_bytes(&self) -> &[u8] {
        &self.padding[self.padding.iter().take_while(|&&byte| byte == 0).count()..]
    }

    fn extended_header_len(&self, body: &[u8]) -> usize {
        let len = match (self.layout.version, body.first_chunk::<4>()) {
            _ if self.flags & EXTENDED == 0 => 0,
            // Some programs set the flag, and then start with a frame.
            (3, Some(size @ [0, ..])) => 4 + big_endian(size),
            (4, Some(size @ [0, ..])) => from_synchsafe(size),
            _ => 0,
        };
        body.len().min(len as usize)
    }

    /// The extended header, with the size of the padding and the checksum that it may hold.
    fn new_extended_header(&self, frames: &[u8], padding: &[u8]) -> io::Result<Vec<u8>> {
        let checksum = |bytes: &[u8]| {
            let mut crc = flate2::Crc::new();
            crc.update(bytes);
            crc.sum()
        };
        let mut header = self.extended_header.clone();
        let mut set = |at: usize, bytes: &[u8]| {
            header.get_mut(at..at + bytes.len()).map(|old| old.copy_from_slice(bytes))
        };
        match (self.layout.version, &self.extended_header[..]) {
            (3, [_, _, _, _, flags, ..]) => {
                set(6, &length(padding.len())?.to_be_bytes());
                if flags & 0x80 != 0 {
                    let plain = self.is_unsynchronised().then(|| resynchronise(frames));
                    set(10, &checksum(plain.as_deref().unwrap_or(frames)).to_be_bytes());
                }
            }
            (4, [_, _, _, _, _, flags, ..]) if flags & 0x20 != 0 => {
                let checksum = to_synchsafe::<5>(checksum(&[frames, padding].concat()).into());
                // The flag of an update, if it is set, has one byte before the checksum's.
                set(7 + usize::from(flags & 0x40 != 0), &checksum.unwrap_or_default());
            }
            _ => {}
        }
        Ok(if self.is_unsynchronised() { unsynchronise(&header) } else { header })
    }
}
