//! The text in an ID3v2 frame.

use std::io::Read;

use flate2::read::ZlibDecoder;
use lofty::id3::v1::GENRES;
use lofty::id3::v2::{upgrade_v2, upgrade_v3};
use lofty::tag::TagType;

use super::MUSICBRAINZ;
use super::layout::{FrameLayout, resynchronise};
use crate::code_page::decode_together;
use crate::input::big_endian;
use crate::tags::block::{Field, from_utf16, latin1, until_zero};
use crate::tags::found::MAX_VALUE_BYTES;
use crate::tags::names::{name_of_known_key, name_of_text_key};

/// Enough for the longest value that is kept, in UTF-16.
const MAX_CONTENT_BYTES: usize = 4 * MAX_VALUE_BYTES;
/// The roles in a list of involved people, and their tags.
const ROLES: [(&str, &str); 5] = [
    ("producer", "producer"),
    ("arranger", "arranger"),
    ("engineer", "engineer"),
    ("dj-mix", "djmixer"),
    ("mix", "mixer"),
];
/// The frames that hold a date or a part of one. Version 4 has only the first.
pub const DATE_FRAMES: [&str; 4] = ["TDRC", "TYER", "TDAT", "TIME"];

/// Tags that a frame holds beside others. They count only where no frame holds the tag alone.
pub type Fallbacks = Vec<(&'static str, Vec<u8>)>;

pub struct Id3Frame {
    /// In four letters, even in version 2.
    id: String,
    /// It is empty if it is encrypted, or holds no text.
    content: Vec<u8>,
}

/// The four-letter id for one of version 2.
pub fn long_id(id: &str) -> &str {
    match id {
        "TYE" => "TYER",
        "TDA" => "TDAT",
        "TIM" => "TIME",
        "TRD" => "TRDA",
        _ => upgrade_v2(id).unwrap_or(id),
    }
}

impl Id3Frame {
    pub fn new(layout: FrameLayout, bytes: &[u8], is_unsynchronised: bool) -> Self {
        let (header, body) = bytes.split_at_checked(layout.header_bytes()).unwrap_or_default();
        let id = latin1(header.get(..layout.id_bytes()).unwrap_or_default());
        let id = long_id(id.trim_end_matches(['\0', ' '])).to_owned();
        let flags = header.get(9).copied().unwrap_or(0);
        let has = |v3: u8, v4: u8| flags & if layout.version == 3 { v3 } else { v4 } != 0;
        let is_compressed = has(0x80, 0x08);
        let is_encrypted = has(0x40, 0x04);
        // A group's number, and the length before compression.
        let skipped = usize::from(has(0x20, 0x40)) + 4 * usize::from(has(0x80, 0x01));
        let is_text = id.starts_with(['T', 'W'])
            || ["COMM", "USLT", "UFID", "POPM", "IPLS", "GRP1", "MVNM", "MVIN"].contains(&&*id);
        let body = if is_text && !is_encrypted { body } else { &[] };
        let body = &body[..body.len().min(MAX_CONTENT_BYTES)];
        let body =
            if is_unsynchronised || has(0, 0x02) { resynchronise(body) } else { body.to_vec() };
        let body = body.get(skipped..).unwrap_or_default();
        let mut content = Vec::new();
        if is_compressed {
            // Keep whatever was decompressed before an error.
            let _ = ZlibDecoder::new(body).take(MAX_CONTENT_BYTES as u64).read_to_end(&mut content);
        } else {
            content.extend(body);
        }
        Self { id, content }
    }

    pub fn into_field(self, raw: Vec<u8>, fallbacks: &mut Fallbacks) -> Field {
        let (key, name, value) = self.decode(fallbacks).unwrap_or((self.id, None, Vec::new()));
        Field { key, raw, name, value }
    }

    /// Its key, its tag's name and its value, if it holds a tag.
    fn decode(&self, fallbacks: &mut Fallbacks) -> Option<(String, Option<String>, Vec<u8>)> {
        let id = &*self.id;
        let content = &self.content[..];
        let known = |key: &str| name_of_known_key(TagType::Id3v2, key);
        let plain = |name: Option<String>, value| Some((id.to_owned(), name, value));
        let (&encoding, body) = content.split_first().unwrap_or((&0, &[]));
        match id {
            "UFID" => plain(known(id), content.strip_prefix(MUSICBRAINZ)?.to_vec()),
            "POPM" => {
                fallbacks.push(("rating", rating(content)?));
                None
            }
            "TIPL" | "IPLS" => {
                let text = to_bytes(encoding, body);
                let mut strings = text.split(|&byte| byte == 0);
                while let Some((role, person)) = strings.next().zip(strings.next()) {
                    let role = ROLES.iter().find(|(r, _)| role.eq_ignore_ascii_case(r.as_bytes()));
                    fallbacks.extend(role.map(|&(_, name)| (name, person.to_vec())));
                }
                None
            }
            "TXXX" | "WXXX" => {
                let (description, value) = described(encoding, body);
                let name = known(&description).or_else(|| name_of_text_key(&description));
                let value = to_bytes(if id == "TXXX" { encoding } else { 0 }, value);
                Some((format!("{id}:{description}"), name, value))
            }
            "COMM" | "USLT" => {
                let (description, value) = described(encoding, body.get(3..)?);
                let name = if id == "COMM" { "comment" } else { "lyrics" };
                let value = to_bytes(encoding, value);
                // Players keep their own data in comments with a description.
                let name = if description.is_empty() {
                    name.to_owned()
                } else if description.starts_with("iTun") {
                    description.to_lowercase()
                } else {
                    fallbacks.push((name, value.clone()));
                    format!("{name}:{}", description.to_lowercase())
                };
                Some((format!("{id}:{description}"), Some(name), value))
            }
            "TCON" => plain(known(id), genres(&to_bytes(encoding, body))),
            "TMCL" => None,
            _ if DATE_FRAMES.contains(&id) => plain(known("TDRC"), to_bytes(encoding, body)),
            // Apple's `WFED` has an encoding, unlike other links.
            _ if id.starts_with('W') && encoding > 3 => plain(known(id), content.to_vec()),
            _ if id.starts_with('T') || !content.is_empty() => {
                let name = known(upgrade_v3(id).unwrap_or(id)).or_else(|| name_of_text_key(id));
                plain(name, to_bytes(encoding, body))
            }
            _ => None,
        }
    }
}

/// Text as UTF-8, unless it is in single bytes, which may be any code page regardless of the
/// declared encoding.
fn to_bytes(encoding: u8, text: &[u8]) -> Vec<u8> {
    // Without a byte-order mark, the zero halves of spaces and Latin letters show the order.
    let zeros = |half| text.iter().skip(half).step_by(2).filter(|&&byte| byte == 0).count();
    match encoding {
        0 | 3 => text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).to_vec(),
        1 => from_utf16(text, zeros(0) > zeros(1)),
        2 => from_utf16(text, true),
        _ => Vec::new(),
    }
}

/// The description that `body` starts with, and the bytes after its terminator.
fn described(encoding: u8, body: &[u8]) -> (String, &[u8]) {
    let width = if matches!(encoding, 1 | 2) { 2 } else { 1 };
    let len = body.chunks(width).take_while(|unit| unit.iter().any(|&byte| byte != 0)).count();
    let (description, rest) = body.split_at(body.len().min(len * width));
    let description = decode_together(&[&to_bytes(encoding, description)]).concat();
    (description, rest.get(width..).unwrap_or_default())
}

/// Looks up the names of the genres that are given as numbers of ID3v1, as in `17` or
/// `(17)(18)Other`.
fn genres(text: &[u8]) -> Vec<u8> {
    let named = |code: &[u8]| match code {
        b"RX" => Some("Remix"),
        b"CR" => Some("Cover"),
        _ => GENRES.get(str::from_utf8(code).ok()?.parse::<usize>().ok()?).copied(),
    };
    let mut genres = Vec::new();
    for mut rest in text.split(|&byte| byte == 0) {
        while let Some(inner) = rest.strip_prefix(b"(")
            && let Some(end) = inner.iter().position(|&byte| byte == b')')
            && let Some(genre) = named(&inner[..end])
        {
            genres.push(genre.as_bytes());
            rest = &inner[end + 1..];
        }
        let rest = if rest.starts_with(b"((") { &rest[1..] } else { rest };
        genres.push(named(rest).map_or(rest, str::as_bytes));
    }
    genres.join(&0)
}

/// A popularimeter as `player|stars|plays`.
fn rating(content: &[u8]) -> Option<Vec<u8>> {
    let player = until_zero(content);
    let (&rating, plays) = content.get(player.len() + 1..)?.split_first()?;
    let steps =
        if player == b"users@musicbrainz.org" { [51, 102, 153, 204] } else { [1, 64, 128, 196] };
    let stars = 1 + steps.iter().filter(|&&step| rating > step).count();
    Some([player, format!("|{stars}|{}", big_endian(plays)).as_bytes()].concat())
}

/// Leaves one date in the frames that hold parts of one: `TDRC`, or else the year, day and time.
pub fn join_date(fields: &mut [Field]) {
    let [whole, year, day, time] = DATE_FRAMES.map(|id| {
        let field = fields.iter().find(|field| field.key == id);
        field.map_or(Vec::new(), |field| until_zero(&field.value).trim_ascii().to_vec())
    });
    let digits = |text: &[u8]| {
        let digits = <[u8; 4]>::try_from(text).ok();
        digits.filter(|digits| digits.iter().all(u8::is_ascii_digit))
    };
    let mut date = if whole.is_empty() { year } else { whole };
    if let (Some(_), Some([d, e, m, n])) = (digits(&date), digits(&day))
        && day != b"0000"
    {
        date.extend([b'-', m, n, b'-', d, e]);
        date.extend(digits(&time).into_iter().flat_map(|[h, i, m, n]| [b'T', h, i, b':', m, n]));
    }
    for field in fields.iter_mut().filter(|field| DATE_FRAMES.contains(&&*field.key)) {
        field.value = std::mem::take(&mut date);
    }
}
