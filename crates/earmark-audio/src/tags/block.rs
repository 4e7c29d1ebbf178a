//! A list of raw fields, such as ID3 frames or Vorbis comments, and the rules for changing it.

use std::collections::BTreeSet;
use std::io;

use earmark_fingerprint::Tags;

use super::found::{Found, SEPARATOR};
use super::inventory::Inventory;
use super::names::{NUMBERS_AND_TOTALS, name_of_total, split_values};

/// Real files have dozens. Whatever follows this many is treated as unknown bytes.
pub const MAX_FIELDS: usize = 20_000;

/// One frame, comment, item or atom.
pub struct Field {
    /// The format's own key, such as `TIT2` or `TXXX:Cart`.
    pub key: String,
    /// All of its bytes, as they are in the file.
    pub raw: Vec<u8>,
    /// The tag that it holds, if it holds one.
    pub name: Option<String>,
    /// In UTF-8 or a legacy code page, with a zero between several values.
    pub value: Vec<u8>,
}

#[derive(Default)]
pub struct Block {
    pub fields: Vec<Field>,
    /// The format keeps a number and its total in one field, as in `3/12`.
    pub joins_totals: bool,
}

/// How a format encodes its fields.
pub trait Syntax {
    /// The usual key for a tag, if the format has a place for it.
    fn key(&self, name: &str) -> Option<String>;

    /// The bytes of a field. There are none for an obsolete key that the usual key replaces.
    fn encode(&self, key: &str, value: &str) -> io::Result<Vec<u8>>;

    /// The fields for a list of values. A format that has no lists joins them.
    fn encode_list(&self, key: &str, values: &[&str]) -> io::Result<Vec<Vec<u8>>> {
        Ok(vec![self.encode(key, &values.join(SEPARATOR))?])
    }

    /// The fields, under `key`, for the text of the tag `name`.
    fn encode_tag(&self, name: &str, key: &str, text: &str) -> io::Result<Vec<Vec<u8>>> {
        match &split_values(name, text)[..] {
            [value] => Ok(vec![self.encode(key, value)?]),
            values => self.encode_list(key, values),
        }
    }
}

/// The tags to set in a file.
#[derive(Default, Clone)]
pub struct Changes {
    pub new: Tags,
    /// The file's tags, from all of its blocks.
    pub current: Tags,
}

impl Changes {
    /// The changes for the block that players read first. Many read no other, so if it is new it
    /// also gets the main tags that the file has elsewhere.
    pub fn for_main_block(&self, block: &Block) -> Self {
        const CARRIED_OVER: &str = "title artist album albumartist tracknumber tracktotal \
            discnumber disctotal date genre composer copyright comment";
        let mut changes = self.clone();
        for name in CARRIED_OVER.split(' ').filter(|_| block.fields.is_empty()) {
            if let Some(value) = self.current.get(name) {
                changes.new.entry(name.to_owned()).or_insert_with(|| value.clone());
            }
        }
        changes
    }

    /// The changes for any other block. It gains no tags, but must not keep outdated ones.
    pub fn for_other_block(&self, block: &Block) -> Self {
        let holds = |field: &Field, name: &str| {
            let has_total = |own| name_of_total(own) == Some(name) && field.value.contains(&b'/');
            field.name.as_deref().is_some_and(|own| own == name || has_total(own))
        };
        let mut changes = self.clone();
        changes.new.retain(|name, _| block.fields.iter().any(|field| holds(field, name)));
        changes
    }

    pub fn for_block(&self, block: &Block, is_main: bool) -> Self {
        if is_main { self.for_main_block(block) } else { self.for_other_block(block) }
    }
}

impl Block {
    pub fn read(&self, found: &mut Found) {
        found.add_block(self.fields.iter().filter_map(|f| Some((f.name.as_deref()?, &*f.value))));
    }

    /// The bytes of each field after the changes. A field is corrected where it is, under its own
    /// key. New fields come first, where a reader that stops at an odd field still finds them.
    pub fn edited(&self, changes: &Changes, syntax: &dyn Syntax) -> io::Result<Vec<Vec<u8>>> {
        let values = self.new_values(changes);
        let mut old = Vec::new();
        let mut written = BTreeSet::new();
        for field in &self.fields {
            match field.name.as_ref().and_then(|name| values.get_key_value(name)) {
                None => old.push(field.raw.clone()),
                Some((name, value)) if written.insert(field.key.to_lowercase()) => {
                    old.extend(syntax.encode_tag(name, &field.key, value)?);
                }
                // The new value replaces all the old ones.
                Some(_) => {}
            }
        }
        let mut fields = Vec::new();
        for (name, value) in &values {
            if let Some(key) = syntax.key(name).filter(|key| written.insert(key.to_lowercase())) {
                fields.extend(syntax.encode_tag(name, &key, value)?);
            }
        }
        fields.append(&mut old);
        fields.retain(|field| !field.is_empty());
        Ok(fields)
    }

    /// Lists the fields that the changes do not touch.
    pub fn list_kept(&self, kind: &str, changes: &Changes, inventory: &mut Inventory) {
        let values = self.new_values(changes);
        for field in &self.fields {
            if !field.name.as_ref().is_some_and(|name| values.contains_key(name)) {
                inventory.add(&format!("{kind} {}", field.key.escape_debug()), &field.raw);
            }
        }
    }

    /// The changes, with each number joined to its total where this block stores them together.
    pub fn new_values(&self, changes: &Changes) -> Tags {
        let field = |name| self.fields.iter().find(|field| field.name.as_deref() == Some(name));
        let mut values = changes.new.clone();
        for (number, total) in NUMBERS_AND_TOTALS {
            let old = field(number).map(|field| String::from_utf8_lossy(&field.value));
            let old = old.as_deref().and_then(|old| old.split('\0').next());
            let old_total = old.and_then(|old| Some(old.split_once('/')?.1));
            let is_changed = values.contains_key(number) || values.contains_key(total);
            if !is_changed || !self.joins_totals && old_total.is_none() {
                continue;
            }
            let new = |name| changes.new.get(name).map(String::as_str);
            let old_number = old.and_then(|old| old.split('/').next());
            let elsewhere = changes.current.get(number).map(String::as_str);
            if let Some(first) = new(number).or(old_number).or(elsewhere)
                && let Some(second) = new(total).or(old_total)
            {
                values.insert(number.to_owned(), format!("{first}/{second}"));
                values.retain(|name, _| name != total || field(total).is_some());
            }
        }
        values
    }
}

/// The bytes before the first zero.
pub fn until_zero(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// A key of single bytes, such as `©nam`, as text.
pub fn latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// The reverse of [`latin1`], with `?` for a character that it lacks.
pub fn to_latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| u8::try_from(character).unwrap_or(b'?')).collect()
}

/// UTF-16 as UTF-8. A byte-order mark overrides `big_endian`, and half a unit at the end is dropped.
pub fn from_utf16(bytes: &[u8], mut big_endian: bool) -> Vec<u8> {
    let units = bytes.as_chunks().0.iter().filter_map(|&pair| match pair {
        [0xfe, 0xff] | [0xff, 0xfe] => {
            big_endian = pair[0] == 0xfe;
            None
        }
        _ if big_endian => Some(u16::from_be_bytes(pair)),
        _ => Some(u16::from_le_bytes(pair)),
    });
    String::from_utf16_lossy(&units.collect::<Vec<_>>()).into_bytes()
}
