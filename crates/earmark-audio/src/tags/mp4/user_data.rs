//! The tags of QuickTime and 3GP that are atoms of their own, in the `udta` atom.

use std::io;

use super::atom::Atom;
use super::items;
use crate::input::big_endian;
use crate::tags::block::{from_utf16, latin1, until_zero};
use crate::tags::source::too_large;

/// The atoms of 3GP that hold text.
const ASSETS: [(&[u8; 4], &str); 7] = [
    (b"titl", "title"),
    (b"perf", "artist"),
    (b"auth", "author"),
    (b"albm", "album"),
    (b"gnre", "genre"),
    (b"dscp", "comment"),
    (b"cprt", "copyright"),
];
/// The language "undetermined". With an ISO code such as this, the text is Unicode.
const ANY_LANGUAGE: [u8; 2] = [0x55, 0xc4];
/// Lower codes are the classic Macintosh's, and go with its character set.
const MIN_ISO_LANGUAGE: u64 = 0x400;

/// The name and the value of the tag that `atom` is, if it is one.
pub fn read(atom: &Atom) -> Option<(String, Vec<u8>)> {
    let key = latin1(&atom.kind);
    let data = &atom.data;
    let unicode = |text: &[u8]| match text {
        [0xfe, 0xff, ..] => until_zero(&from_utf16(text, true)).to_vec(),
        _ => until_zero(text).to_vec(),
    };
    if data.get(4..8) == Some(b"data") {
        return items::name(&key).zip(items::value(&key, data));
    }
    if let Some((_, name)) = ASSETS.iter().find(|(kind, _)| **kind == atom.kind) {
        return Some((name.to_string(), unicode(data.get(6..)?)));
    }
    if key == "yrrc" {
        return Some(("date".into(), big_endian(data.get(4..6)?).to_string().into()));
    }
    let (header, text) = data.split_first_chunk::<4>().filter(|_| key.starts_with('©'))?;
    let text = text.get(..big_endian(&header[..2]) as usize)?;
    let is_macintosh = big_endian(&header[2..]) < MIN_ISO_LANGUAGE && str::from_utf8(text).is_err();
    let value = match is_macintosh {
        true => encoding_rs::MACINTOSH.decode(text).0.into_owned().into(),
        false => unicode(text),
    };
    Some((items::name(&key)?, value))
}

/// Sets the value of an atom that [`read`] understands.
pub fn set(atom: &mut Atom, value: &str) -> io::Result<()> {
    let text = value.as_bytes();
    let data = &atom.data;
    atom.data = if data.get(4..8) == Some(b"data") {
        Atom::new(b"data", [&[0, 0, 0, 1, 0, 0, 0, 0], text].concat()).bytes()?
    } else if &atom.kind == b"yrrc" {
        let year: u16 = value.get(..4).and_then(|year| year.parse().ok()).unwrap_or(0);
        [&data[..4], &year.to_be_bytes()].concat()
    } else if ASSETS.iter().any(|(kind, _)| **kind == atom.kind) {
        // An album's name may be followed by the track's number.
        let is_utf8 = !data[6..].starts_with(&[0xfe, 0xff]);
        let after = data.get(7 + until_zero(&data[6..]).len()..).filter(|_| is_utf8);
        [&data[..6], text, &[0], after.unwrap_or_default()].concat()
    } else {
        let len = u16::try_from(text.len()).map_err(|_| too_large())?;
        [&len.to_be_bytes(), &ANY_LANGUAGE, text].concat()
    };
    Ok(())
}
