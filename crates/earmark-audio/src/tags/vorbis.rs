//! Vorbis comments, the tags of FLAC and of every codec in Ogg.

use std::io;

use super::block::{Block, Changes, Field, MAX_FIELDS, Syntax};
use super::inventory::Inventory;
use super::names::name_of_text_key;
use super::source::{cannot_write, length};

pub struct Comments {
    /// With its length.
    vendor: Vec<u8>,
    pub block: Block,
    /// What follows the comments: Vorbis's framing bit, padding, or an Opus encoder's own data.
    rest: Vec<u8>,
    /// There are as many comments as the header says.
    is_intact: bool,
}

impl Default for Comments {
    fn default() -> Self {
        Self { vendor: vec![0; 4], block: Block::default(), rest: Vec::new(), is_intact: true }
    }
}

impl Comments {
    pub fn parse(mut bytes: &[u8]) -> Self {
        let vendor = take_string(&mut bytes).unwrap_or_default().to_vec();
        let count = bytes.split_off(..4).and_then(|count| count.try_into().ok());
        let count = count.filter(|_| !vendor.is_empty()).map(|n| u32::from_le_bytes(n) as usize);
        let strings = std::iter::from_fn(|| take_string(&mut bytes));
        let fields: Vec<_> = strings.take(count.unwrap_or(0).min(MAX_FIELDS)).map(field).collect();
        let is_intact = count == Some(fields.len());
        let block = Block { fields, joins_totals: false };
        Self { vendor, block, rest: bytes.to_vec(), is_intact }
    }

    pub fn edited(&self, changes: &Changes, is_main: bool) -> io::Result<Vec<u8>> {
        if !self.is_intact {
            return Err(cannot_write("its Vorbis comments are damaged"));
        }
        let fields = self.block.edited(&changes.for_block(&self.block, is_main), self)?;
        let count = length(fields.len())?.to_le_bytes();
        Ok([&self.vendor[..], &count, &fields.concat(), &self.rest].concat())
    }

    pub fn list_kept(&self, changes: &Changes, parts: &mut Inventory) {
        parts.add("vendor string", &self.vendor);
        self.block.list_kept("comment", changes, parts);
        parts.add("data after the comments", &self.rest);
    }
}

/// The next string, with the four bytes of its length.
fn take_string<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u32::from_le_bytes(*bytes.first_chunk()?) as usize;
    bytes.split_off(..len.checked_add(4)?)
}

fn field(raw: &[u8]) -> Field {
    let text = &raw[4..];
    let equals = text.iter().position(|&byte| byte == b'=');
    let key = String::from_utf8_lossy(&text[..equals.unwrap_or(0)]).into_owned();
    let name = name_of_text_key(&key);
    let value = equals.filter(|_| name.is_some()).map_or(Vec::new(), |at| text[at + 1..].to_vec());
    Field { key, raw: raw.to_vec(), name, value }
}

impl Syntax for Comments {
    fn key(&self, name: &str) -> Option<String> {
        Some(name.to_uppercase())
    }

    fn encode_list(&self, key: &str, values: &[&str]) -> io::Result<Vec<Vec<u8>>> {
        values.iter().map(|value| self.encode(key, value)).collect()
    }

    fn encode(&self, key: &str, value: &str) -> io::Result<Vec<u8>> {
        if !key.bytes().all(|byte| (b' '..=b'}').contains(&byte) && byte != b'=') {
            return Err(cannot_write(format!("a Vorbis comment cannot be named {key:?}")));
        }
        let text = format!("{key}={value}");
        Ok([&length(text.len())?.to_le_bytes(), text.as_bytes()].concat())
    }
}
