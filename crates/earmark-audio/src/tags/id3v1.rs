//! ID3v1: 128 bytes of fixed fields at the end of a file.

use std::ops::Range;

use lofty::id3::v1::GENRES;

use super::block::{Changes, to_latin1, until_zero};
use super::found::Found;
use super::inventory::Inventory;

pub const BYTES: u64 = 128;
/// The `TAG+` block that a few programs put in front of the tag.
pub const EXTENSION_BYTES: u64 = 227;
const NO_GENRE: u8 = 255;

pub struct Id3v1Tag([u8; BYTES as usize]);

impl Id3v1Tag {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().filter(|_| bytes.starts_with(b"TAG")).map(Self)
    }

    fn fields(&self) -> [(&'static str, Range<usize>); 7] {
        // Version 1.1 takes the comment's last two bytes for a zero and the track's number.
        let (comment, track) =
            if self.0[125] == 0 { (97..125, 126..127) } else { (97..127, 127..127) };
        [
            ("title", 3..33),
            ("artist", 33..63),
            ("album", 63..93),
            ("date", 93..97),
            ("comment", comment),
            ("tracknumber", track),
            ("genre", 127..128),
        ]
    }

    pub fn read(&self, found: &mut Found) {
        let values = self.fields().map(|(name, range)| {
            let value = match (name, &self.0[range]) {
                ("tracknumber", &[number @ 1..=255]) => number.to_string().into_bytes(),
                ("genre", &[number]) => GENRES.get(usize::from(number)).map_or("", |g| g).into(),
                ("date", b"0000") => Vec::new(),
                (_, text) => until_zero(text).to_vec(),
            };
            (name, value)
        });
        found.add_block(values.iter().map(|(name, value)| (*name, &**value)));
    }

    /// The tag is corrected as far as it can hold the values, for the players that read only it.
    pub fn edited(&self, changes: &Changes) -> Vec<u8> {
        let mut bytes = self.0.to_vec();
        for (name, range) in self.fields() {
            let Some(value) = changes.new.get(name) else { continue };
            let mut value = match name {
                "tracknumber" => vec![value.parse().unwrap_or(0)],
                "genre" => {
                    let number = GENRES.iter().position(|genre| genre.eq_ignore_ascii_case(value));
                    vec![number.map_or(NO_GENRE, |number| number as u8)]
                }
                _ => to_latin1(&value.replace(['‘', '’'], "'").replace(['‐', '–', '—'], "-")),
            };
            value.resize(range.len(), 0);
            bytes[range].copy_from_slice(&value);
        }
        bytes
    }

    pub fn list_kept(&self, changes: &Changes, parts: &mut Inventory) {
        for (name, range) in self.fields() {
            if !changes.new.contains_key(name) {
                parts.add(&format!("ID3v1 {name}"), &self.0[range]);
            }
        }
    }
}
