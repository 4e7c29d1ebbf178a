//! The list of tags in a `meta` atom: iTunes's, or QuickTime's with its table of keys.

use std::io;

use lofty::id3::v1::GENRES;
use lofty::tag::TagType;

use super::atom::{Atom, take_atom};
use crate::input::big_endian;
use crate::tags::block::{
    Block, Changes, Field, MAX_FIELDS, Syntax, from_utf16, latin1, to_latin1,
};
use crate::tags::found::SEPARATOR;
use crate::tags::inventory::Inventory;
use crate::tags::names::{known_key, name_of_known_key, name_of_text_key};
use crate::tags::source::{cannot_write, length};

/// The start of the key of an item that names itself.
const FREEFORM: &str = "----:";
const ITUNES: &str = "----:com.apple.iTunes:";
const QUICKTIME: &str = "com.apple.quicktime.";
/// The types of an item's data.
const IMPLICIT: u64 = 0;
const UTF8: u64 = 1;
const UTF16: u64 = 2;
const INTEGER: u64 = 21;
const UNSIGNED: u64 = 22;
/// The items that hold an integer, and its bytes.
const INTEGER_ITEMS: [(&str, usize); 6] =
    [("cpil", 1), ("pcst", 1), ("rtng", 1), ("tmpo", 2), ("©mvi", 2), ("©mvc", 2)];

pub struct ItemList {
    /// In QuickTime's form, an item's kind is the number of one of these, from 1.
    keys: Option<Vec<String>>,
    pub block: Block,
    /// What follows the last item that could be read.
    rest: Vec<u8>,
}

/// A `meta` atom for iTunes's tags, with none yet.
pub fn new_meta() -> Atom {
    let mut meta = Atom::new(b"meta", [0; 4]);
    meta.children.push(Atom::new(b"hdlr", [&[0; 8][..], b"mdirappl", &[0; 9]].concat()));
    meta
}

/// The entries of a `keys` atom, each with its header.
pub fn key_entries(keys: &Atom) -> impl Iterator<Item = &[u8]> {
    let mut rest = keys.data.get(8..).unwrap_or_default();
    std::iter::from_fn(move || Some(take_atom(&mut rest)?.1)).take(MAX_FIELDS)
}

impl ItemList {
    /// `None` if `meta` is not a `meta` atom, or is for something else.
    pub fn parse(meta: &Atom) -> Option<Self> {
        let handler = meta.children(b"hdlr").next().and_then(|handler| handler.data.get(8..12));
        let items = meta.children(b"ilst").next();
        if &meta.kind != b"meta" || items.is_none() && handler != Some(b"mdir") {
            return None;
        }
        let text = |entry: &[u8]| String::from_utf8_lossy(&entry[8..]).into_owned();
        let keys = meta.children(b"keys").next().map(|keys| key_entries(keys).map(text).collect());
        let block = Block { fields: Vec::new(), joins_totals: true };
        let mut list = Self { keys, block, rest: Vec::new() };
        let mut rest = items.map_or(&[][..], |items| &items.data);
        while list.block.fields.len() < MAX_FIELDS
            && let Some((header, raw)) = take_atom(&mut rest)
        {
            let field = list.field(header.name, raw, &raw[header.header_bytes..]);
            list.block.fields.push(field);
        }
        Some(Self { rest: rest.to_vec(), ..list })
    }

    fn field(&self, kind: [u8; 4], raw: &[u8], body: &[u8]) -> Field {
        let text = |kind| String::from_utf8_lossy(children(body, kind).next().unwrap_or_default());
        let numbered = (u32::from_be_bytes(kind) as usize).checked_sub(1);
        let key = match self.keys.as_ref().zip(numbered).and_then(|(keys, at)| keys.get(at)) {
            Some(key) => key.clone(),
            None if &kind == b"----" => format!("{FREEFORM}{}:{}", text(b"mean"), text(b"name")),
            None => latin1(&kind),
        };
        let value = value(&key, body);
        let name = name(&key).filter(|_| value.is_some());
        Field { key, raw: raw.to_vec(), name, value: value.unwrap_or_default() }
    }

    /// Makes the changes in `meta`, which this list was parsed from.
    pub fn edit(mut self, meta: &mut Atom, changes: &Changes, is_main: bool) -> io::Result<()> {
        let changes = changes.for_block(&self.block, is_main);
        if let Some(mut keys) = self.keys.clone() {
            let table = meta.child_or_new(b"keys");
            if 8 + key_entries(table).map(<[u8]>::len).sum::<usize>() != table.data.len() {
                return Err(cannot_write("its table of keys is damaged"));
            }
            for name in self.block.new_values(&changes).keys() {
                if let Some(key) = self.key(name).filter(|key| !keys.contains(key)) {
                    table.data.extend(Atom::new(b"mdta", key.clone()).bytes()?);
                    keys.push(key);
                }
            }
            table.data[4..8].copy_from_slice(&length(keys.len())?.to_be_bytes());
            self.keys = Some(keys);
        }
        let items = self.block.edited(&changes, &self)?.concat();
        meta.child_or_new(b"ilst").data = [items, self.rest].concat();
        Ok(())
    }

    pub fn list_kept(&self, changes: &Changes, parts: &mut Inventory) {
        self.block.list_kept("item", changes, parts);
        parts.add("list of items", &self.rest);
    }
}

/// The tag's name for the key of an item, or of a text in QuickTime's user data.
pub fn name(key: &str) -> Option<String> {
    let own = key.strip_prefix(FREEFORM).and_then(|rest| Some(rest.split_once(':')?.1));
    name_of_known_key(TagType::Mp4Ilst, key).or_else(|| match key {
        "gnre" => Some("genre".into()),
        "©cpy" => Some("copyright".into()),
        "©des" => Some("description".into()),
        "©swr" => Some("encoder".into()),
        _ => name_of_text_key(own.or(key.strip_prefix(QUICKTIME)).unwrap_or(key)),
    })
}

/// The bodies of an item's children of this kind, after their version and flags.
fn children<'a>(mut body: &'a [u8], kind: &'a [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    let all = std::iter::from_fn(move || take_atom(&mut body));
    all.filter(move |(header, _)| &header.name == kind)
        .filter_map(|(header, whole)| whole.get(header.header_bytes + 4..))
}

/// The values in the body of an item, if it has any that are text or numbers.
pub fn value(key: &str, mut body: &[u8]) -> Option<Vec<u8>> {
    let is_integer = INTEGER_ITEMS.iter().any(|(own, _)| *own == key);
    let number = |bytes: &[u8]| match big_endian(bytes) {
        0 => String::new(),
        number => number.to_string(),
    };
    let decode = |data: &[u8]| match (key, big_endian(data.get(1..4)?), data.get(8..)?) {
        (_, UTF8, text) => Some(text.to_vec()),
        (_, UTF16, text) => Some(from_utf16(text, true)),
        ("trkn" | "disk", _, bytes) => {
            let first = number(bytes.get(2..4)?);
            let total = number(bytes.get(4..6)?);
            Some(if total.is_empty() { first } else { format!("{first}/{total}") }.into())
        }
        ("gnre", _, bytes) => {
            Some((*GENRES.get((big_endian(bytes) as usize).checked_sub(1)?)?).into())
        }
        (_, IMPLICIT | INTEGER | UNSIGNED, bytes) if is_integer => {
            Some(big_endian(bytes).to_string().into())
        }
        _ => None,
    };
    let data =
        std::iter::from_fn(|| take_atom(&mut body)).filter(|(atom, _)| &atom.name == b"data");
    let values: Vec<_> = data.filter_map(|(atom, all)| decode(&all[atom.header_bytes..])).collect();
    (!values.is_empty()).then(|| values.join(&0))
}

impl Syntax for ItemList {
    fn key(&self, name: &str) -> Option<String> {
        let existing = self.block.fields.iter().find(|field| field.name.as_deref() == Some(name));
        Some(match (&self.keys, existing, name) {
            (Some(_), Some(field), _) => field.key.clone(),
            // These are ffmpeg's keys.
            (Some(_), None, "albumartist") => "album_artist".into(),
            (Some(_), None, "tracknumber") => "track".into(),
            (Some(_), None, "discnumber") => "disc".into(),
            (Some(_), None, _) => name.into(),
            (None, ..) => known_key(TagType::Mp4Ilst, name)
                .map_or_else(|| format!("{ITUNES}{}", name.to_uppercase()), str::to_owned),
        })
    }

    fn encode_list(&self, key: &str, values: &[&str]) -> io::Result<Vec<Vec<u8>>> {
        // Under QuickTime's keys, several values would be translations of one.
        let separator = if self.keys.is_some() { SEPARATOR } else { "\0" };
        Ok(vec![self.encode(key, &values.join(separator))?])
    }

    /// A zero in `value` separates several values.
    fn encode(&self, key: &str, value: &str) -> io::Result<Vec<u8>> {
        let data = |kind: u64, bytes: &[u8]| {
            Atom::new(b"data", [&(kind << 32).to_be_bytes(), bytes].concat()).bytes()
        };
        let texts = value.split('\0').map(|value| data(UTF8, value.as_bytes()));
        let text = texts.collect::<io::Result<Vec<_>>>()?.concat();
        if let Some(at) = self.keys.iter().flatten().position(|own| own == key) {
            return Atom::new(&length(at + 1)?.to_be_bytes(), text).bytes();
        }
        if let Some((mean, name)) = key.strip_prefix(FREEFORM).and_then(|key| key.split_once(':')) {
            let label = |kind, text: &str| Atom::new(kind, format!("\0\0\0\0{text}")).bytes();
            let body = [label(b"mean", mean)?, label(b"name", name)?, text].concat();
            return Atom::new(b"----", body).bytes();
        }
        let body = match (key, INTEGER_ITEMS.iter().find(|(own, _)| *own == key)) {
            // The genre's name replaces its number.
            ("gnre", _) => return Ok(Vec::new()),
            ("trkn" | "disk", _) => {
                let numbers = number_and_total(value, key == "trkn");
                numbers.map(|bytes| data(IMPLICIT, &bytes)).transpose()?
            }
            (_, Some(&(_, width))) => (value.parse::<u64>().ok())
                .filter(|number| number >> (8 * width) == 0)
                .map(|number| data(INTEGER, &number.to_be_bytes()[8 - width..]))
                .transpose()?,
            _ => Some(text),
        };
        match (body, to_latin1(key).try_into()) {
            (Some(body), Ok(id)) => Atom::new(&id, body).bytes(),
            // An item for a number cannot hold text, such as the `A1` of a record's side.
            _ => {
                let name = name(key).unwrap_or_default().to_uppercase();
                self.encode(&format!("{ITUNES}{name}"), value)
            }
        }
    }
}

fn number_and_total(value: &str, is_track: bool) -> Option<Vec<u8>> {
    let parse = |text: &str| if text.is_empty() { Some(0) } else { text.trim().parse().ok() };
    let (number, total) = value.split_once('/').unwrap_or((value, ""));
    let numbers = [0, parse(number)?, parse(total)?, 0].map(u16::to_be_bytes);
    Some(numbers[..if is_track { 4 } else { 3 }].concat())
}
