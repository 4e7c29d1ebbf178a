//! Gathers the tags of a file from its blocks, within limits.

use earmark_fingerprint::Tags;

use super::names;
use crate::code_page::decode_together;

/// Enough for the lyrics of an opera. A longer value is truncated.
pub const MAX_VALUE_BYTES: usize = 64 << 10;
/// A tag with a longer name is left out, as are tags beyond the maximum count.
const MAX_NAME_BYTES: usize = 256;
const MAX_TAGS: usize = 512;
/// Joins the values of a tag that has several.
pub const SEPARATOR: &str = "; ";

/// A file may hold several blocks of tags, and the first to have a name wins.
#[derive(Default)]
pub struct Found {
    earlier_blocks: Tags,
    block: Tags,
}

impl Found {
    /// Adds a whole block of keys and values. A value is in UTF-8, or else in a legacy code page,
    /// which is detected from all such values together.
    pub fn add_block<'a>(&mut self, tags: impl IntoIterator<Item = (&'a str, &'a [u8])>) {
        let cut = |value: &'a [u8]| &value[..value.len().min(MAX_VALUE_BYTES)];
        let (keys, values): (Vec<_>, Vec<_>) =
            tags.into_iter().map(|(key, value)| (key, cut(value))).unzip();
        for (key, value) in keys.into_iter().zip(decode_together(&values)) {
            self.add(key, &value);
        }
        self.end_block();
    }

    pub fn add(&mut self, key: &str, value: &str) {
        let Some(name) = names::name_of_text_key(key) else { return };
        // ID3v2.4 and APE separate their values with a zero.
        for value in value.split('\0') {
            match (names::name_of_total(&name), value.split_once('/')) {
                (Some(total_name), Some((number, total))) => {
                    self.add_value(&name, number);
                    self.add_value(total_name, total);
                }
                _ => self.add_value(&name, value),
            }
        }
    }

    fn add_value(&mut self, name: &str, value: &str) {
        let value = value.trim();
        let is_full = self.block.len() + self.earlier_blocks.len() >= MAX_TAGS;
        if value.is_empty() || name.len() > MAX_NAME_BYTES || is_full {
            return;
        }
        let values = self.block.entry(name.to_owned()).or_default();
        if !values.is_empty() {
            let is_repeat = values == value || values.split(SEPARATOR).any(|known| known == value);
            if is_repeat || values.len() + SEPARATOR.len() >= MAX_VALUE_BYTES {
                return;
            }
            values.push_str(SEPARATOR);
        }
        values.push_str(&value[..value.floor_char_boundary(MAX_VALUE_BYTES - values.len())]);
    }

    pub fn end_block(&mut self) {
        for (stand_in, name) in names::FALLBACKS {
            if !self.block.contains_key(name)
                && let Some(value) = self.block.remove(stand_in)
            {
                self.block.insert(name.to_owned(), value);
            }
        }
        for (name, value) in std::mem::take(&mut self.block) {
            self.earlier_blocks.entry(name).or_insert(value);
        }
    }

    pub fn finish(mut self) -> Tags {
        self.end_block();
        self.earlier_blocks
    }
}
