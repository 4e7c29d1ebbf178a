//! ID3, APE, Vorbis comments, iTunes atoms, WAV INFO and AIFF text, read by lofty.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use lofty::ape::{ApeFile, ApeTag};
use lofty::config::{ParseOptions, ParsingMode};
use lofty::file::{AudioFile, FileType};
use lofty::flac::FlacFile;
use lofty::id3::v2::{Frame, Id3v2Tag};
use lofty::iff::aiff::AiffFile;
use lofty::iff::wav::{RiffInfoList, WavFile};
use lofty::mp4::{AtomData, AtomIdent, Ilst, Mp4File};
use lofty::mpeg::MpegFile;
use lofty::musepack::MpcFile;
use lofty::ogg::tag::VorbisComments;
use lofty::ogg::{OpusFile, SpeexFile, VorbisFile};
use lofty::probe::Probe;
use lofty::tag::{ItemKey, SplitTag, Tag};
use lofty::wavpack::WavPackFile;

use super::Found;
use super::names::name_of_key;

/// `None` if lofty cannot read the file.
pub fn read(path: &Path, is_mp3_or_aac: bool, found: &mut Found) -> Option<()> {
    let probe = Probe::new(BufReader::new(File::open(path).ok()?)).guess_file_type().ok()?;
    // Both carry the same tags, at the same places.
    let file_type = if is_mp3_or_aac { FileType::Mpeg } else { probe.file_type()? };
    let reader = probe.into_inner();
    // Lofty's view of any file drops the keys that it does not know, so each is read as itself.
    match file_type {
        FileType::Mpeg => {
            let mut file: MpegFile = parse(reader)?;
            found.id3v2(file.remove_id3v2()).ape(file.remove_ape()).plain(file.remove_id3v1())
        }
        FileType::Flac => {
            let mut file: FlacFile = parse(reader)?;
            found.vorbis(file.vorbis_comments()).id3v2(file.remove_id3v2())
        }
        FileType::Wav => {
            let mut file: WavFile = parse(reader)?;
            found.id3v2(file.remove_id3v2()).riff_info(file.remove_riff_info())
        }
        FileType::Aiff => {
            let mut file: AiffFile = parse(reader)?;
            found.id3v2(file.remove_id3v2()).plain(file.remove_text_chunks())
        }
        FileType::Mp4 => found.itunes(parse::<Mp4File>(reader)?.remove_ilst()),
        FileType::Vorbis => found.vorbis(Some(parse::<VorbisFile>(reader)?.vorbis_comments())),
        FileType::Opus => found.vorbis(Some(parse::<OpusFile>(reader)?.vorbis_comments())),
        FileType::Speex => found.vorbis(Some(parse::<SpeexFile>(reader)?.vorbis_comments())),
        FileType::Ape => found.ape(parse::<ApeFile>(reader)?.remove_ape()),
        FileType::Mpc => found.ape(parse::<MpcFile>(reader)?.remove_ape()),
        FileType::WavPack => found.ape(parse::<WavPackFile>(reader)?.remove_ape()),
        _ => return None,
    };
    Some(())
}

fn parse<F: AudioFile>(mut reader: BufReader<File>) -> Option<F> {
    let mut options = ParseOptions::new().read_properties(false).read_cover_art(false);
    F::read_from(&mut reader, options.parsing_mode(ParsingMode::Relaxed)).ok()
}

impl Found {
    /// Adds the items that lofty has keys for, and ends the block.
    fn plain(&mut self, tag: Option<impl Into<Tag>>) -> &mut Self {
        for item in tag.map(Into::into).iter().flat_map(Tag::items) {
            let Some(value) = item.value().text().or(item.value().locator()) else { continue };
            match (item.key(), item.description()) {
                // Players keep their own data in comments with a description.
                (ItemKey::Comment, about @ ("iTunNORM" | "iTunSMPB" | "iTunPGAP")) => {
                    self.add(about, value)
                }
                (key, _) => self.add(&name_of_key(key), value),
            }
        }
        self.end_block();
        self
    }

    fn vorbis(&mut self, comments: Option<&VorbisComments>) -> &mut Self {
        for (key, value) in comments.into_iter().flat_map(VorbisComments::items) {
            self.add(key, value);
        }
        self.end_block();
        self
    }

    fn id3v2(&mut self, tag: Option<Id3v2Tag>) -> &mut Self {
        let Some((custom, known)) = tag.map(SplitTag::split_tag) else { return self };
        for frame in Id3v2Tag::from(custom) {
            match &frame {
                Frame::UserText(text) => self.add(&text.description, &text.content),
                Frame::UserUrl(link) => self.add(&link.description, &link.content),
                Frame::Text(text) => self.add(frame.id_str(), &text.value),
                _ => {}
            }
        }
        self.plain(Some(known))
    }

    fn ape(&mut self, tag: Option<ApeTag>) -> &mut Self {
        let Some((custom, known)) = tag.map(SplitTag::split_tag) else { return self };
        for item in ApeTag::from(custom) {
            self.add(item.key(), item.value().text().unwrap_or_default());
        }
        self.plain(Some(known))
    }

    fn itunes(&mut self, tag: Option<Ilst>) -> &mut Self {
        let Some((custom, known)) = tag.map(SplitTag::split_tag) else { return self };
        for atom in Ilst::from(custom) {
            let key: String = match atom.ident() {
                AtomIdent::Freeform { name, .. } => name.to_string(),
                AtomIdent::Fourcc(latin1) => latin1.iter().copied().map(char::from).collect(),
            };
            for data in atom.data() {
                if let AtomData::UTF8(value) | AtomData::UTF16(value) = data {
                    self.add(&key, value);
                }
            }
        }
        self.plain(Some(known))
    }

    fn riff_info(&mut self, list: Option<RiffInfoList>) -> &mut Self {
        for (key, value) in list.into_iter().flatten() {
            match ItemKey::from_key(lofty::tag::TagType::RiffInfo, &key) {
                Some(known) => self.add(&name_of_key(known), &value),
                // Here it stands for "source", and is no recording code.
                None if key == "ISRC" => self.add("source", &value),
                None => self.add(&key, &value),
            }
        }
        self.end_block();
        self
    }
}
