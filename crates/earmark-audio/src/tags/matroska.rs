//! The tags of Matroska and WebM.

use std::io;

use super::Found;
use crate::decode::matroska::{Element, INFO, MAX_BODY_BYTES, SEGMENT};
use crate::input::{Input, big_endian};

const TITLE: u32 = 0x7ba9;
const TAGS: u32 = 0x1254_c367;
const TAG: u32 = 0x7373;
const TARGETS: u32 = 0x63c0;
const TARGET_LEVEL: u32 = 0x68ca;
const TARGET_CHAPTER: u32 = 0x63c4;
const TARGET_ATTACHMENT: u32 = 0x63c6;
const SIMPLE_TAG: u32 = 0x67c8;
const TAG_NAME: u32 = 0x45a3;
const TAG_STRING: u32 = 0x4487;
const TRACK_LEVEL: u64 = 30;

pub fn read(input: &mut Input, found: &mut Found) -> io::Result<()> {
    let mut title = String::new();
    while let Some(Element { id, header_bytes, body_bytes }) = Element::peek(input)? {
        input.consume(header_bytes);
        match (id, body_bytes) {
            (SEGMENT, _) => continue,
            (_, None) => break,
            (INFO | TAGS, Some(len @ ..=MAX_BODY_BYTES)) => {
                let body = input.peek(len as usize)?;
                let body = &body[..body.len().min(len as usize)];
                if id == INFO {
                    title = text(body, TITLE);
                } else {
                    read_tags(body, found);
                }
            }
            _ => {}
        }
        input.skip(body_bytes.unwrap_or(0))?;
    }
    found.end_block();
    found.add("title", &title);
    Ok(())
}

fn read_tags(tags: &[u8], found: &mut Found) {
    let target =
        |tag, id| children(tag, TARGETS).flat_map(|t| children(t, id)).map(big_endian).next();
    // A file with tags for its track uses the same keys a level up, for its album.
    let has_levels = children(tags, TAG).any(|tag| target(tag, TARGET_LEVEL) == Some(TRACK_LEVEL));
    for tag in children(tags, TAG) {
        if [TARGET_CHAPTER, TARGET_ATTACHMENT].iter().any(|&id| target(tag, id) > Some(0)) {
            continue;
        }
        let is_album =
            has_levels && target(tag, TARGET_LEVEL).is_none_or(|level| level > TRACK_LEVEL);
        for simple in children(tag, SIMPLE_TAG) {
            let key = text(simple, TAG_NAME).to_uppercase();
            let key = match &*key {
                "TITLE" if is_album => "album",
                "ARTIST" if is_album => "albumartist",
                "PART_NUMBER" if is_album => "discnumber",
                // A muxer's own note, which would be mistaken for the track's length.
                "DURATION" => continue,
                key => key,
            };
            found.add(key, &text(simple, TAG_STRING));
        }
    }
}

/// The bodies of the children that have this id.
fn children(mut bytes: &[u8], id: u32) -> impl Iterator<Item = &[u8]> {
    let all = std::iter::from_fn(move || {
        let child = Element::parse(bytes)?;
        let len = usize::try_from(child.body_bytes?).ok()?;
        let body;
        (body, bytes) = bytes[child.header_bytes..].split_at_checked(len)?;
        Some((child.id, body))
    });
    all.filter_map(move |(child, body)| (child == id).then_some(body))
}

fn text(parent: &[u8], id: u32) -> String {
    String::from_utf8_lossy(children(parent, id).next().unwrap_or_default()).into_owned()
}
