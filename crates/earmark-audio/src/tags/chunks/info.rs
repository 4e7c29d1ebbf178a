//! WAV's own tags, the `INFO` list.

use std::io;

use lofty::tag::TagType;

use crate::headers::riff::Dialect;
use crate::tags::block::{
    Block, Changes, Field, MAX_FIELDS, Syntax, latin1, to_latin1, until_zero,
};
use crate::tags::inventory::Inventory;
use crate::tags::names::{known_key, name_of_known_key, name_of_text_key};

pub struct InfoList {
    dialect: Dialect,
    pub block: Block,
    /// What follows the last item that could be read.
    rest: Vec<u8>,
}

impl InfoList {
    pub fn empty(dialect: Dialect) -> Self {
        Self { dialect, block: Block::default(), rest: Vec::new() }
    }

    /// `None` if `body` is another kind of list.
    pub fn parse(dialect: Dialect, body: &[u8]) -> Option<Self> {
        let mut list = Self::empty(dialect);
        let mut rest = body.strip_prefix(b"INFO")?;
        while list.block.fields.len() < MAX_FIELDS
            && let Some(field) = item(dialect, rest)
        {
            rest = &rest[field.raw.len()..];
            list.block.fields.push(field);
        }
        Some(Self { rest: rest.to_vec(), ..list })
    }

    pub fn edited(&self, changes: &Changes, is_main: bool) -> io::Result<Vec<u8>> {
        let items = self.block.edited(&changes.for_block(&self.block, is_main), self)?;
        Ok([b"INFO", &items.concat()[..], &self.rest].concat())
    }

    pub fn list_kept(&self, changes: &Changes, parts: &mut Inventory) {
        self.block.list_kept("INFO item", changes, parts);
        parts.add("INFO list", &self.rest);
    }
}

fn item(dialect: Dialect, bytes: &[u8]) -> Option<Field> {
    let header = dialect.chunk_header(bytes).filter(|header| header.id[0] != 0)?;
    let header_bytes = dialect.chunk_header_bytes();
    let (value, rest) = bytes[header_bytes..].split_at_checked(header.body_bytes as usize)?;
    // Some writers forget the byte that pads an item to an even length.
    let is_padded = value.len() % 2 == 1 && rest.first().is_some_and(|b| !b.is_ascii_uppercase());
    let key = latin1(&header.id);
    // Here `ISRC` stands for "source", and is not a recording code.
    let own_name = || name_of_text_key(if key == "ISRC" { "source" } else { &key });
    let name = name_of_known_key(TagType::RiffInfo, &key).or_else(own_name);
    let raw = bytes[..header_bytes + value.len() + usize::from(is_padded)].to_vec();
    Some(Field { key, raw, name, value: until_zero(value).to_vec() })
}

impl Syntax for InfoList {
    fn key(&self, name: &str) -> Option<String> {
        // Windows reads only this one of the two keys for a track's number.
        let key = if name == "tracknumber" { "ITRK" } else { known_key(TagType::RiffInfo, name)? };
        Some(key.to_owned())
    }

    fn encode(&self, key: &str, value: &str) -> io::Result<Vec<u8>> {
        let id = to_latin1(key);
        self.dialect.chunk(&id, &[value.as_bytes(), &[0]].concat())
    }
}
