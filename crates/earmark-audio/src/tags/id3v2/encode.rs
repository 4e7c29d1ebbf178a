//! New ID3v2 frames, in the version of the tag that they go into.

use std::io;

use lofty::tag::TagType;

use super::MUSICBRAINZ;
use super::decode::{DATE_FRAMES, long_id};
use super::layout::{FrameLayout, to_synchsafe, unsynchronise};
use crate::tags::block::Syntax;
use crate::tags::found::SEPARATOR;
use crate::tags::names::known_key;
use crate::tags::source::{cannot_write, length, too_large};

/// The frames of version 2 that hold text.
const SHORT_IDS: &str = "COM GP1 MVI MVN TAL TBP TCM TCO TCP TCR TCT TDA TDR TDS TDY TEN TFT TID \
    TIM TKE TLA TLE TMT TOA TOF TOL TOR TOT TP1 TP2 TP3 TP4 TPA TPB TRC TRD TRK TS2 TSA TSC TSP \
    TSS TST TT1 TT2 TT3 TXT TXX TYE UFI ULT WAF WAR WAS WCM WCP WPB WXX";

pub struct Encoder {
    pub layout: FrameLayout,
    /// The tag is unsynchronised as a whole.
    pub escape: bool,
}

impl Syntax for Encoder {
    fn key(&self, name: &str) -> Option<String> {
        let custom = |description: &str| format!("TXXX:{description}");
        let (kind, description) = name.split_once(':').unwrap_or((name, ""));
        Some(match (kind, known_key(TagType::Id3v2, name)) {
            ("comment", _) => format!("COMM:{description}"),
            ("lyrics", _) => format!("USLT:{description}"),
            _ if name == "bpm" => "TBPM".into(),
            _ if name == "date" => self.date_frame().into(),
            // These frames hold no plain text.
            (_, None | Some("TIPL" | "POPM" | "USLT")) => custom(&name.to_uppercase()),
            (_, Some(id)) if id.len() == 4 && id != "WORK" => match self.spelling(id) {
                Some(_) => id.into(),
                None => custom(&name.to_uppercase()),
            },
            (_, Some(description)) => custom(description),
        })
    }

    fn encode_list(&self, key: &str, values: &[&str]) -> io::Result<Vec<Vec<u8>>> {
        // Before version 4, readers are to ignore what follows the first zero.
        let has_lists = self.layout.version == 4 && key.starts_with('T');
        Ok(vec![self.encode(key, &values.join(if has_lists { "\0" } else { SEPARATOR }))?])
    }

    fn encode(&self, key: &str, value: &str) -> io::Result<Vec<u8>> {
        let (id, description) = key.split_once(':').unwrap_or((key, ""));
        match id {
            "TYER" if self.layout.version < 4 => self.old_date(value),
            _ if DATE_FRAMES.contains(&id) && id != self.date_frame() => Ok(Vec::new()),
            "TXXX" => self.frame(id, &self.text(b"", &[description, value])),
            "COMM" | "USLT" => self.frame(id, &self.text(b"eng", &[description, value])),
            "WXXX" => {
                self.frame(id, &[&self.text(b"", &[description, ""]), value.as_bytes()].concat())
            }
            "UFID" => self.frame(id, &[MUSICBRAINZ, value.as_bytes()].concat()),
            _ if id.starts_with('W') => self.frame(id, value.as_bytes()),
            _ => self.frame(id, &self.text(b"", &[value])),
        }
    }
}

impl Encoder {
    fn date_frame(&self) -> &'static str {
        if self.layout.version == 4 { "TDRC" } else { "TYER" }
    }

    /// A frame's id in this version, if it has the frame.
    fn spelling<'a>(&self, id: &'a str) -> Option<&'a str> {
        match self.layout.version {
            2 => SHORT_IDS.split(' ').find(|short| long_id(short) == id),
            _ => Some(id).filter(|id| id.len() == 4),
        }
    }

    /// Before version 4, a date is a year and a day. Any other date needs a later frame as well.
    fn old_date(&self, date: &str) -> io::Result<Vec<u8>> {
        let shape: String =
            date.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
        let frames = match &*shape {
            "0000-00-00" => {
                vec![("TYER", date[..4].into()), ("TDAT", [&date[8..], &date[5..7]].concat())]
            }
            _ if shape.starts_with("0000-") && self.layout.version == 3 => {
                vec![("TYER", date[..4].into()), ("TDRC", date.into())]
            }
            _ => vec![("TYER", date.to_owned())],
        };
        let frames = frames.iter().map(|(id, value)| self.frame(id, &self.text(b"", &[value])));
        Ok(frames.collect::<io::Result<Vec<_>>>()?.concat())
    }

    /// An encoding's number, `prefix`, and `strings` with a terminator between them.
    fn text(&self, prefix: &[u8], strings: &[&str]) -> Vec<u8> {
        // Readers guess the code page of single bytes, so those are used only for ASCII.
        let (encoding, text) = match self.layout.version {
            4 => (3, strings.join("\0").into_bytes()),
            _ if strings.iter().all(|string| string.is_ascii()) => (0, strings.join("\0").into()),
            _ => {
                let marked = format!("\u{feff}{}", strings.join("\0\u{feff}"));
                (1, marked.encode_utf16().flat_map(u16::to_le_bytes).collect())
            }
        };
        [&[encoding], prefix, &text].concat()
    }

    fn frame(&self, id: &str, content: &[u8]) -> io::Result<Vec<u8>> {
        let unknown = || cannot_write(format!("its ID3 version has no frame {id}"));
        let mut frame = self.spelling(id).ok_or_else(unknown)?.as_bytes().to_vec();
        let size = match self.layout.synchsafe {
            true => to_synchsafe(content.len() as u64).ok_or_else(too_large)?,
            false => length(content.len())?.to_be_bytes(),
        };
        match (self.layout.version, size) {
            (2, [0, size @ ..]) => frame.extend(size),
            (2, _) => return Err(too_large()),
            _ => frame.extend(size.into_iter().chain([0, 0])),
        }
        frame.extend(content);
        Ok(if self.escape { unsynchronise(&frame) } else { frame })
    }
}
