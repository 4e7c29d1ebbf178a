//! The comment packet of Vorbis, Opus, Speex and FLAC in Ogg, which is a stream's second packet.

mod page;

use std::io::{self, Write};
use std::ops::Range;

use xxhash_rust::xxh3::Xxh3;

use super::block::Changes;
use super::container::TagContainer;
use super::flac;
use super::found::Found;
use super::inventory::Inventory;
use super::source::{FileBytes, MAX_BLOCK_BYTES, cannot_write};
use super::vorbis::Comments;
use crate::headers::ogg::{CONTINUED, FIRST, LAST, MAX_PAGE_BYTES, NO_POSITION};
use page::{FULL, Page};

/// How a stream's first packet starts, and how its second does.
const CODECS: [(&[u8], &[u8]); 4] =
    [(b"\x01vorbis", b"\x03vorbis"), (b"OpusHead", b"OpusTags"), (b"Speex   ", b""), (FLAC, b"")];
const FLAC: &[u8] = b"\x7fFLAC";
/// The stream that may hold an index of byte positions, which new tags would make wrong.
const SKELETON: &[u8] = b"fishead\0";

/// The tags of a live stream, from the `bodies` of its header pages.
#[cfg(feature = "live")]
pub(crate) fn stream_tags(bodies: &[Vec<u8>]) -> Option<earmark_fingerprint::Tags> {
    let (first, rest) = bodies.split_first()?;
    let &(codec, signature) = CODECS.iter().find(|(codec, _)| first.starts_with(codec))?;
    let prefix = if codec == FLAC { 4 } else { signature.len() };
    let mut found = Found::default();
    Comments::parse(rest.concat().get(prefix..)?).block.read(&mut found);
    Some(found.finish())
}

pub struct Ogg {
    range: Range<u64>,
    /// Where each page of the comment packet starts, in order.
    comment_pages: Vec<u64>,
    first_sequence: u32,
    /// The comment packet's last page, with only the segments that follow the packet.
    remainder: Page,
    /// The packet's bytes before its comments. For FLAC they are a block's header.
    prefix: Vec<u8>,
    is_flac: bool,
    comments: Comments,
    /// Why it cannot be written.
    flaw: Option<&'static str>,
}

impl Ogg {
    /// `None` if it has no audio stream with comments where they belong.
    pub fn parse(source: &FileBytes, range: Range<u64>) -> io::Result<Option<Self>> {
        let mut at = range.start;
        let mut stream = None;
        let mut flaw = None;
        let mut comment_pages = Vec::new();
        let mut packet = Vec::<u8>::new();
        while let Some(mut page) = Page::read(source, at)?
            && at - range.start < MAX_BLOCK_BYTES
        {
            let start = at;
            at += page.len();
            if page.flags & FIRST != 0 {
                let codec = CODECS.iter().find(|(first, _)| page.body.starts_with(first));
                stream = stream.or(codec.map(|codec| (page.serial, page.sequence, codec)));
                if page.body.starts_with(SKELETON) {
                    flaw = Some("it has an Ogg Skeleton stream, which earmark cannot update");
                }
                continue;
            }
            let Some((serial, sequence, &(codec, signature))) = stream else { break };
            if page.serial != serial {
                continue;
            }
            if page.checksum_error != 0 {
                flaw = Some("the Ogg page with its tags is damaged");
            }
            comment_pages.push(start);
            let last = page.lacing.iter().position(|&len| len < FULL);
            let segments = page.lacing.drain(..last.map_or(page.lacing.len(), |last| last + 1));
            let len: usize = segments.map(usize::from).sum();
            packet.extend(page.body.drain(..len));
            if last.is_none() {
                continue;
            }
            let is_flac = codec == FLAC;
            let prefix = match packet.first_chunk::<4>() {
                Some(header) if is_flac && header[0] & !flac::LAST == flac::COMMENTS => &header[..],
                _ if !is_flac && packet.starts_with(signature) => signature,
                _ => break,
            };
            return Ok(Some(Self {
                range,
                comment_pages,
                first_sequence: sequence.wrapping_add(1),
                remainder: page,
                prefix: prefix.to_vec(),
                is_flac,
                comments: Comments::parse(&packet[prefix.len()..]),
                flaw,
            }));
        }
        Ok(None)
    }

    /// The pages that replace those of the comment packet.
    fn new_pages(&self, changes: &Changes) -> io::Result<Vec<Page>> {
        let comments = self.comments.edited(changes, true)?;
        let mut body = match self.is_flac {
            true => flac::block_header(self.prefix[0], comments.len() as u64)?.to_vec(),
            false => self.prefix.clone(),
        };
        body.extend(comments);
        let full = usize::from(FULL);
        let mut lacing = vec![FULL; body.len() / full];
        lacing.push((body.len() % full) as u8);
        lacing.extend(&self.remainder.lacing);
        body.extend(&self.remainder.body);

        let mut pages = Vec::<Page>::new();
        let mut rest = &body[..];
        for (number, segments) in lacing.chunks(full).enumerate() {
            let is_last = (number + 1) * full >= lacing.len();
            let is_continued = pages.last().is_some_and(|page| page.lacing.ends_with(&[FULL]));
            let own;
            (own, rest) = rest.split_at(segments.iter().copied().map(usize::from).sum());
            pages.push(Page {
                flags: if is_continued { CONTINUED } else { 0 }
                    | if is_last { self.remainder.flags & LAST } else { 0 },
                granule_position: match segments.iter().any(|&len| len < FULL) {
                    true if is_last => self.remainder.granule_position,
                    true => 0,
                    false => NO_POSITION,
                },
                sequence: self.first_sequence.wrapping_add(number as u32),
                lacing: segments.to_vec(),
                body: own.to_vec(),
                ..self.remainder
            });
        }
        Ok(pages)
    }

    /// Writes the file with `new_pages` instead of the comment packet's, and numbers the later
    /// pages of that stream to follow them.
    fn rewrite(
        &self,
        source: &FileBytes,
        new_pages: &[Page],
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let mut at = self.range.start;
        let mut shift = 0u32;
        while let Some(mut page) = Page::read(source, at)? {
            let start = at;
            at += page.len();
            if self.comment_pages.last() == Some(&start) {
                new_pages.iter().try_for_each(|page| out.write_all(&page.bytes()))?;
                shift = (new_pages.len() as u32).wrapping_sub(self.comment_pages.len() as u32);
            } else if self.comment_pages.binary_search(&start).is_err() {
                if page.serial == self.remainder.serial {
                    // A chained stream may use the same serial number, and counts from 0 again.
                    shift = if page.flags & FIRST != 0 { 0 } else { shift };
                    page.sequence = page.sequence.wrapping_add(shift);
                }
                out.write_all(&page.bytes())?;
            }
        }
        if shift != 0 && self.range.end - at > MAX_PAGE_BYTES as u64 {
            return Err(cannot_write("its Ogg pages are damaged, so they cannot be renumbered"));
        }
        source.copy(at..self.range.end, out)
    }
}

impl TagContainer for Ogg {
    fn read(&self, _: &FileBytes, found: &mut Found) -> io::Result<()> {
        self.comments.block.read(found);
        Ok(())
    }

    fn write(&self, source: &FileBytes, changes: &Changes, out: &mut dyn Write) -> io::Result<()> {
        match self.flaw {
            Some(flaw) => Err(cannot_write(flaw)),
            None => self.rewrite(source, &self.new_pages(changes)?, out),
        }
    }

    fn list_kept(
        &self,
        source: &FileBytes,
        changes: &Changes,
        parts: &mut Inventory,
    ) -> io::Result<()> {
        self.comments.list_kept(changes, parts);
        // The packets that share a page with the comments may be split between pages differently,
        // so this lists what the pages hold, and the positions that they mark.
        let mut at = self.range.start;
        let mut lacing = Xxh3::new();
        parts.add_written("audio", |out| {
            while let Some(whole) = Page::read(source, at)? {
                let start = at;
                at += whole.len();
                let page = match self.comment_pages.binary_search(&start) {
                    Ok(number) if number + 1 == self.comment_pages.len() => &self.remainder,
                    Ok(_) => continue,
                    Err(_) => &whole,
                };
                lacing.update(&page.lacing);
                out.write_all(&page.body)?;
                if !matches!(page.granule_position, 0 | NO_POSITION) || page.checksum_error != 0 {
                    out.write_all(&page.granule_position.to_le_bytes())?;
                    out.write_all(&page.checksum_error.to_le_bytes())?;
                }
            }
            out.write_all(&lacing.digest128().to_le_bytes())?;
            source.copy(at..self.range.end, out)
        })
    }
}
