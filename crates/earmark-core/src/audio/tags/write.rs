//! Setting some of a file's tags, and leaving its other tags and its pictures as they are.
//!
//! Lofty's view of any file drops the keys that it does not know, so each is changed as itself.

use std::error::Error;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use lofty::TextEncoding;
use lofty::aac::AacFile;
use lofty::ape::{ApeFile, ApeItem, ApeTag};
use lofty::config::{ParseOptions, WriteOptions};
use lofty::file::{AudioFile, FileType};
use lofty::flac::FlacFile;
use lofty::id3::v1::Id3v1Tag;
use lofty::id3::v2::{ExtendedTextFrame, Frame, Id3v2Tag, Id3v2Version};
use lofty::iff::aiff::AiffFile;
use lofty::iff::wav::{RiffInfoList, WavFile};
use lofty::mp4::{Atom, AtomData, AtomIdent, Ilst, Mp4File};
use lofty::mpeg::MpegFile;
use lofty::musepack::MpcFile;
use lofty::ogg::tag::VorbisComments;
use lofty::ogg::{OpusFile, SpeexFile, VorbisFile};
use lofty::probe::Probe;
use lofty::tag::{ItemKey, ItemValue, Tag, TagExt, TagItem, TagType};
use lofty::wavpack::WavPackFile;

use super::names::name_of_text_key;
use crate::Tags;
use crate::audio::fault::without_panic;

/// Tags that ID3, MP4 and APE keep in one field, so that neither can be written alone.
const PAIRS: [[&str; 2]; 2] = [["tracknumber", "tracktotal"], ["discnumber", "disctotal"]];

type Written = Result<(), Box<dyn Error>>;

/// Sets `changes` in the file itself. `all` are its tags with those changes. The error is a cause.
pub(crate) fn write_tags(path: &Path, changes: &Tags, all: &Tags) -> Result<(), String> {
    let mut changes = changes.clone();
    for pair in PAIRS {
        if pair.iter().any(|name| changes.contains_key(*name)) {
            changes.extend(
                pair.iter().filter_map(|&name| Some((name.into(), all.get(name)?.clone()))),
            );
        }
    }
    let written =
        without_panic(|| Ok(write(path, &Changes(changes)).map_err(|error| error.to_string())));
    written.unwrap_or_else(|_| Err("its tags are damaged".into()))
}

/// The kilobits a second of a file's sound, without its tags and pictures.
pub(crate) fn bit_rate(path: &Path) -> Option<u32> {
    let read = || {
        let probe = Probe::new(BufReader::new(File::open(path).ok()?)).guess_file_type().ok()?;
        probe
            .options(ParseOptions::new().read_tags(false))
            .read()
            .ok()?
            .properties()
            .audio_bitrate()
    };
    without_panic(|| Ok(read())).ok()?.filter(|&rate| rate > 0)
}

fn write(path: &Path, changes: &Changes) -> Written {
    match Probe::new(BufReader::new(File::open(path)?)).guess_file_type()?.file_type() {
        Some(FileType::Mpeg) => {
            let mut file: MpegFile = read(path)?;
            changes.id3v2(file.remove_id3v2(), path)?;
            file.remove_ape().map_or(Ok(()), |tag| changes.ape(Some(tag), path))?;
            changes.id3v1(file.remove_id3v1(), path)
        }
        Some(FileType::Aac) => changes.id3v2(read::<AacFile>(path)?.remove_id3v2(), path),
        Some(FileType::Aiff) => changes.id3v2(read::<AiffFile>(path)?.remove_id3v2(), path),
        Some(FileType::Wav) => {
            let mut file: WavFile = read(path)?;
            changes.riff_info(file.remove_riff_info(), path)?;
            changes.id3v2(file.remove_id3v2(), path)
        }
        Some(FileType::Flac) => {
            // Its pictures are beside its comments, so the file is saved as a whole.
            let mut file: FlacFile = read(path)?;
            let comments = changes.comments(file.remove_vorbis_comments().unwrap_or_default());
            file.set_vorbis_comments(comments);
            Ok(file.save_to_path(path, WriteOptions::new())?)
        }
        Some(FileType::Vorbis) => changes.ogg(read::<VorbisFile>(path)?.vorbis_comments(), path),
        Some(FileType::Opus) => changes.ogg(read::<OpusFile>(path)?.vorbis_comments(), path),
        Some(FileType::Speex) => changes.ogg(read::<SpeexFile>(path)?.vorbis_comments(), path),
        Some(FileType::Mp4) => changes.itunes(read::<Mp4File>(path)?.remove_ilst(), path),
        Some(FileType::Ape) => changes.ape(read::<ApeFile>(path)?.remove_ape(), path),
        Some(FileType::Mpc) => changes.ape(read::<MpcFile>(path)?.remove_ape(), path),
        Some(FileType::WavPack) => changes.ape(read::<WavPackFile>(path)?.remove_ape(), path),
        _ => Err("earmark cannot write tags in this format".into()),
    }
}

fn read<F: AudioFile>(path: &Path) -> Result<F, Box<dyn Error>> {
    let options = ParseOptions::new().read_properties(false);
    Ok(F::read_from(&mut BufReader::new(File::open(path)?), options)?)
}

struct Changes(Tags);

impl Changes {
    /// Those that a format has its own fields for, and the rest.
    fn split(&self, format: TagType) -> (Tag, Vec<(String, String)>) {
        let (mut known, mut custom) = (Tag::new(format), Vec::new());
        for (name, value) in &self.0 {
            let key = ItemKey::from_key(TagType::VorbisComments, name);
            let item = key.map(|key| TagItem::new(key, ItemValue::Text(value.clone())));
            match item {
                // ID3 keeps this one in a frame that is not text, so it has no key there.
                Some(item)
                    if format == TagType::Id3v2
                        && item.key() == ItemKey::MusicBrainzRecordingId =>
                {
                    known.insert_unchecked(item);
                }
                Some(item) if known.insert(item.clone()) => {}
                _ => custom.push((name.to_uppercase(), value.clone())),
            }
        }
        (known, custom)
    }

    fn has(&self, key: &str) -> bool {
        name_of_text_key(key).is_some_and(|name| self.0.contains_key(&name))
    }

    fn comments(&self, mut comments: VorbisComments) -> VorbisComments {
        let kept: Vec<_> = comments.take_items().filter(|(key, _)| !self.has(key)).collect();
        let new = self.0.iter().map(|(name, value)| (name.to_uppercase(), value.clone()));
        kept.into_iter().chain(new).for_each(|(key, value)| comments.push(key, value));
        comments
    }

    fn ogg(&self, comments: &VorbisComments, path: &Path) -> Written {
        Ok(self.comments(comments.clone()).save_to_path(path, WriteOptions::new())?)
    }

    fn id3v2(&self, tag: Option<Id3v2Tag>, path: &Path) -> Written {
        let (mut tag, (known, custom)) = (tag.unwrap_or_default(), self.split(TagType::Id3v2));
        tag.retain(|frame| !matches!(frame, Frame::UserText(text) if self.has(&text.description)));
        let custom = custom.into_iter().map(|(name, value)| {
            Frame::UserText(ExtendedTextFrame::new(TextEncoding::UTF8, name, value))
        });
        Id3v2Tag::from(known).into_iter().chain(custom).for_each(|frame| drop(tag.insert(frame)));
        // Many players read only version 2.3, so a file that has it keeps it.
        let options = WriteOptions::new().use_id3v23(tag.original_version() != Id3v2Version::V4);
        Ok(tag.save_to_path(path, options)?)
    }

    /// An old tag is corrected too, for the players that read only that.
    fn id3v1(&self, tag: Option<Id3v1Tag>, path: &Path) -> Written {
        let Some(mut tag) = tag else { return Ok(()) };
        let fields =
            [("title", &mut tag.title), ("artist", &mut tag.artist), ("album", &mut tag.album)];
        for (name, field) in fields {
            *field = self.0.get(name).cloned().or(field.take());
        }
        Ok(tag.save_to_path(path, WriteOptions::new().lossy_text_encoding(true))?)
    }

    fn riff_info(&self, list: Option<RiffInfoList>, path: &Path) -> Written {
        let mut list = list.unwrap_or_default();
        for (key, value) in RiffInfoList::from(self.split(TagType::RiffInfo).0) {
            list.insert(key, value);
        }
        Ok(list.save_to_path(path, WriteOptions::new())?)
    }

    fn itunes(&self, tag: Option<Ilst>, path: &Path) -> Written {
        let (mut tag, (known, custom)) = (tag.unwrap_or_default(), self.split(TagType::Mp4Ilst));
        tag.retain(
            |atom| !matches!(atom.ident(), AtomIdent::Freeform { name, .. } if self.has(name)),
        );
        let custom = custom.into_iter().map(|(name, value)| {
            let ident = AtomIdent::Freeform { mean: "com.apple.iTunes".into(), name: name.into() };
            Atom::new(ident, AtomData::UTF8(value))
        });
        Ilst::from(known).into_iter().chain(custom).for_each(|atom| tag.replace_atom(atom));
        Ok(tag.save_to_path(path, WriteOptions::new())?)
    }

    fn ape(&self, tag: Option<ApeTag>, path: &Path) -> Written {
        let (mut tag, (known, custom)) = (tag.unwrap_or_default(), self.split(TagType::Ape));
        ApeTag::from(known).into_iter().for_each(|item| tag.insert(item));
        for (name, value) in custom {
            tag.insert(ApeItem::new(name, ItemValue::Text(value))?);
        }
        Ok(tag.save_to_path(path, WriteOptions::new())?)
    }
}
