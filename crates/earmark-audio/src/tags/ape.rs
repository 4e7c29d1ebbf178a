//! APE tags, which end WavPack, Monkey's Audio and Musepack files, and some MP3 files.

use std::io;

use lofty::tag::TagType;

use super::block::{Block, Changes, Field, MAX_FIELDS, Syntax, latin1, until_zero};
use super::inventory::Inventory;
use super::names::{known_key, name_of_known_key, name_of_text_key};
use super::source::{cannot_write, length};
use crate::input::little_endian;

pub const SIGNATURE: &[u8] = b"APETAGEX";
/// A header has the same form.
pub const FOOTER_BYTES: u64 = 32;
const HAS_HEADER: u32 = 1 << 31;
const IS_HEADER: u32 = 1 << 29;
/// The flag of an item that holds bytes, not text.
const BINARY: u8 = 2;

pub struct ApeTag {
    /// It is empty if the tag has none.
    header: Vec<u8>,
    pub block: Block,
    /// What follows the last item that could be read.
    rest: Vec<u8>,
    footer: Vec<u8>,
}

/// The length of the tag that ends with `footer`, without its header.
pub fn len(footer: &[u8]) -> Option<u64> {
    let len = little_endian(footer.strip_prefix(SIGNATURE)?.get(4..8)?);
    (len >= FOOTER_BYTES).then_some(len)
}

impl Default for ApeTag {
    fn default() -> Self {
        let [header, footer] = [HAS_HEADER | IS_HEADER, HAS_HEADER].map(|flags| {
            [SIGNATURE, &[2000, 0, 0, flags, 0, 0].map(u32::to_le_bytes).concat()].concat()
        });
        let block = Block { fields: Vec::new(), joins_totals: true };
        Self { header, block, rest: Vec::new(), footer }
    }
}

impl ApeTag {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (bytes, footer) = bytes.split_last_chunk::<{ FOOTER_BYTES as usize }>()?;
        let header_bytes = if bytes.starts_with(SIGNATURE) { footer.len() } else { 0 };
        let (header, mut rest) = bytes.split_at_checked(header_bytes)?;
        let mut block = Block { fields: Vec::new(), joins_totals: true };
        while block.fields.len() < item_count(footer).min(MAX_FIELDS)
            && let Some(field) = item(rest)
        {
            rest = &rest[field.raw.len()..];
            block.fields.push(field);
        }
        Some(Self { header: header.to_vec(), block, rest: rest.to_vec(), footer: footer.to_vec() })
    }

    pub fn edited(&self, changes: &Changes, is_main: bool) -> io::Result<Vec<u8>> {
        let items = self.block.edited(&changes.for_block(&self.block, is_main), self)?;
        let unread = item_count(&self.footer).saturating_sub(self.block.fields.len());
        let body = [&items.concat(), &self.rest[..]].concat();
        let counts = [length(body.len() + self.footer.len())?, length(items.len() + unread)?];
        let updated = |bytes: &[u8]| {
            let mut bytes = bytes.to_vec();
            if let Some(old) = bytes.get_mut(12..20) {
                old.copy_from_slice(&counts.map(u32::to_le_bytes).concat());
            }
            bytes
        };
        Ok([updated(&self.header), body, updated(&self.footer)].concat())
    }

    pub fn list_kept(&self, changes: &Changes, parts: &mut Inventory) {
        self.block.list_kept("APE item", changes, parts);
        parts.add("APE tag", &self.rest);
    }
}

fn item_count(footer: &[u8]) -> usize {
    little_endian(&footer[16..20]) as usize
}

fn item(bytes: &[u8]) -> Option<Field> {
    let (header, rest) = bytes.split_first_chunk::<8>()?;
    let key = latin1(Some(until_zero(rest)).filter(|key| !key.is_empty())?);
    let start = header.len() + key.chars().count() + 1;
    let raw = bytes.get(..start.checked_add(little_endian(&header[..4]) as usize)?)?;
    let name = name_of_known_key(TagType::Ape, &key).or_else(|| name_of_text_key(&key));
    let name = name.filter(|_| header[4] & BINARY == 0);
    let value = if name.is_some() { raw[start..].to_vec() } else { Vec::new() };
    Some(Field { key, raw: raw.to_vec(), name, value })
}

impl Syntax for ApeTag {
    fn key(&self, name: &str) -> Option<String> {
        let key = known_key(TagType::Ape, name);
        Some(key.map_or_else(|| name.to_uppercase(), str::to_owned))
    }

    fn encode_list(&self, key: &str, values: &[&str]) -> io::Result<Vec<Vec<u8>>> {
        Ok(vec![self.encode(key, &values.join("\0"))?])
    }

    fn encode(&self, key: &str, value: &str) -> io::Result<Vec<u8>> {
        let is_reserved = ["ID3", "TAG", "OGGS", "MP+"].contains(&&*key.to_uppercase());
        let is_ascii = key.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        if is_reserved || !is_ascii || !(2..=255).contains(&key.len()) {
            return Err(cannot_write(format!("an APE tag cannot be named {key:?}")));
        }
        let header = [length(value.len())?, 0].map(u32::to_le_bytes).concat();
        Ok([&header, key.as_bytes(), &[0], value.as_bytes()].concat())
    }
}
