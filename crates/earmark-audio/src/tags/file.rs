//! A whole file: the tags in front of it, its container, and the tags behind it.

use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::block::Changes;
use super::chunks::ChunkList;
use super::container::{TagContainer, unwritable_format};
use super::flac::FlacTags;
use super::found::Found;
use super::inventory::Inventory;
use super::mp4::Mp4;
use super::ogg::Ogg;
use super::source::{FileBytes, cannot_write};
use super::trailers::Trailers;
use super::{foreign, id3v2, matroska};
use crate::decode::find_first_frame;
use crate::fault::Fault;
use crate::input::Input;
use crate::sniff::{Format, sniff};

/// Some programs add a new ID3v2 tag in front of the old one each time.
const MAX_LEADING_TAGS: usize = 16;
/// A recording of a stream may start with the end of a frame, which is no longer than this.
const MAX_PARTIAL_FRAME_BYTES: u64 = 4096;

/// What lies between the leading and the trailing tags, by where its own tags belong.
enum FileBody {
    /// MP3 or AAC frames, with an ID3v2 tag in front.
    Frames,
    /// WavPack, Monkey's Audio or Musepack, with an APE tag behind.
    ApeTagged,
    Container(Box<dyn TagContainer>),
    Matroska,
    /// Only ffmpeg can read its tags.
    Foreign,
    NotAudio,
}

pub struct TaggedFile {
    path: PathBuf,
    source: FileBytes,
    leading: Vec<id3v2::Id3v2Tag>,
    /// From the end of the leading tags to the start of the container. It is usually empty.
    gap: Range<u64>,
    body: FileBody,
    trailers: Trailers,
}

impl TaggedFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        let source = FileBytes::open(path)?;
        let mut input = open_input(path)?;
        let format = sniff(&mut input)?;
        let start = input.position();
        let mut leading = Vec::new();
        let mut end = 0;
        while leading.len() < MAX_LEADING_TAGS
            && let Some(len) = id3v2::len(&source.read(end..end + id3v2::HEADER_BYTES)?)
            && end + len <= start
        {
            leading.extend(id3v2::Id3v2Tag::parse(&source.read(end..end + len)?));
            end += len;
        }
        let head = source.read(start..start + 4)?;
        let starts = |signatures: &[&[u8]]| signatures.iter().any(|one| head.starts_with(one));
        // These formats reach to the end of the file, whatever it looks like.
        let mut trailers = match format {
            Format::Chunked | Format::Ogg | Format::Mp4 => Trailers::none(&source),
            _ => Trailers::find(&source, start)?,
        };
        let range = start..trailers.start;
        let body = match format {
            Format::Empty | Format::NotAudio(_) => FileBody::NotAudio,
            Format::Matroska => FileBody::Matroska,
            Format::Chunked => FileBody::Container(Box::new(ChunkList::parse(&source, range)?)),
            Format::Flac if starts(&[b"fLaC"]) => {
                FileBody::Container(Box::new(FlacTags::parse(&source, range)?))
            }
            Format::Ogg => {
                Ogg::parse(&source, range)?.map_or(FileBody::Foreign, FileBody::container)
            }
            Format::Mp4 => {
                Mp4::parse(&source, range)?.map_or(FileBody::Foreign, FileBody::container)
            }
            _ if starts(&[b"wvpk", b"MAC ", b"MPCK", b"MP+"]) => FileBody::ApeTagged,
            Format::Unknown if is_frames(&mut input, &source, path, !leading.is_empty())? => {
                FileBody::Frames
            }
            _ => FileBody::Foreign,
        };
        trailers.has_main_tag = matches!(body, FileBody::ApeTagged);
        Ok(Self { path: path.to_owned(), source, leading, gap: end..start, body, trailers })
    }

    /// Reads the tags that belong to the format first, so that they take priority over the others.
    pub fn read(&self, found: &mut Found) -> io::Result<()> {
        let own = match &self.body {
            FileBody::NotAudio => return Ok(()),
            FileBody::Container(container) => container.read(&self.source, found),
            FileBody::Matroska => {
                let mut input = open_input(&self.path)?;
                input.seek_to(self.gap.end)?;
                matroska::read(&mut input, found)
            }
            FileBody::ApeTagged => {
                self.trailers.read(found);
                Ok(())
            }
            FileBody::Frames | FileBody::Foreign => Ok(()),
        };
        found.end_block();
        self.leading.iter().for_each(|tag| tag.read(found));
        self.trailers.read(found);
        if matches!(self.body, FileBody::Foreign) {
            foreign::read(&open_input(&self.path)?, found);
        }
        own
    }

    pub fn write(&self, changes: &Changes, out: &mut dyn Write) -> io::Result<()> {
        if matches!(self.body, FileBody::Matroska | FileBody::Foreign | FileBody::NotAudio) {
            return Err(unwritable_format());
        }
        let has_main_tag = matches!(self.body, FileBody::Frames);
        if has_main_tag && self.leading.is_empty() {
            out.write_all(&id3v2::Id3v2Tag::default().edited(changes, true)?)?;
        }
        for (number, tag) in self.leading.iter().enumerate() {
            out.write_all(&tag.edited(changes, has_main_tag && number == 0)?)?;
        }
        self.source.copy(self.gap.clone(), out)?;
        match &self.body {
            FileBody::Container(container) => container.write(&self.source, changes, out)?,
            _ => self.source.copy(self.gap.end..self.trailers.start, out)?,
        }
        self.trailers.write(&self.source, changes, out)
    }

    /// Every part that the changes do not touch.
    pub fn inventory(&self, changes: &Changes) -> io::Result<Inventory> {
        let mut parts = Inventory::default();
        self.leading.iter().for_each(|tag| tag.list_kept(changes, &mut parts));
        parts.add_range("leading tag", &self.source, self.gap.clone())?;
        match &self.body {
            FileBody::Container(container) => {
                container.list_kept(&self.source, changes, &mut parts)?
            }
            _ => parts.add_range("audio", &self.source, self.gap.end..self.trailers.start)?,
        }
        self.trailers.list_kept(&self.source, changes, &mut parts)?;
        Ok(parts)
    }
}

impl FileBody {
    fn container(container: impl TagContainer + 'static) -> Self {
        Self::Container(Box::new(container))
    }
}

fn open_input(path: &Path) -> io::Result<Input> {
    Input::open(path).map_err(|fault| match fault {
        Fault::Read(cause) => cause,
        _ => cannot_write("it is not a file"),
    })
}

/// Whether a file with no known signature is raw MP3 or AAC. An unknown container may hold such
/// frames too, and a tag in front of its header would hide that header from other programs.
fn is_frames(
    input: &mut Input,
    source: &FileBytes,
    path: &Path,
    has_tag: bool,
) -> io::Result<bool> {
    let start = input.position();
    if has_tag || find_first_frame(input)?.is_none() {
        return Ok(has_tag);
    }
    let before = start..input.position();
    let extension = path.extension().unwrap_or_default();
    let is_named_so = ["mp3", "mp2", "aac"].iter().any(|name| extension.eq_ignore_ascii_case(name));
    Ok(is_named_so && before.end - before.start <= MAX_PARTIAL_FRAME_BYTES
        || source.read(before)?.iter().all(|&byte| byte == 0))
}
