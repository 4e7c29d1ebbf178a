//! A file's text tags, under names that are the same in every container.

mod foreign;
mod matroska;
mod names;
mod standard;
#[cfg(test)]
mod tests;
mod write;

use std::path::Path;

use super::decode::find_first_frame;
use super::fault::{Outcome, without_panic};
use super::input::Input;
use super::sniff::{Format, sniff};
use crate::Tags;
pub(crate) use write::{bit_rate, write_tags};

/// Holds the lyrics of an opera. A longer value is cut.
const MAX_VALUE_BYTES: usize = 64 << 10;
/// A tag with a longer name is left out, as are tags past the greatest number.
const MAX_NAME_BYTES: usize = 256;
const MAX_TAGS: usize = 512;
const SEPARATOR: &str = "; ";

/// Every text tag of a file, or as many as could be read.
pub(crate) fn read_tags(path: &Path) -> Tags {
    let mut found = Found::default();
    // Reading a pipe would take its sound from the decoder.
    if path.is_file() {
        // What was found before any trouble stands.
        let _ = without_panic(|| read_into(path, &mut found));
    }
    found.finish()
}

fn read_into(path: &Path, found: &mut Found) -> Outcome<()> {
    let mut input = Input::open(path)?;
    match sniff(&mut input)? {
        Format::Empty | Format::NotAudio(_) => {}
        Format::Matroska => matroska::read(&mut input, found)?,
        format => {
            let is_mp3_or_aac =
                format == Format::Unknown && find_first_frame(&mut input)?.is_some();
            if standard::read(path, is_mp3_or_aac, found).is_none() && !is_mp3_or_aac {
                foreign::read(&input, found);
            }
        }
    }
    Ok(())
}

/// Gathers tags. A file may hold several blocks of them, and the first to have a name wins.
#[derive(Default)]
struct Found {
    earlier_blocks: Tags,
    block: Tags,
}

impl Found {
    fn add(&mut self, key: &str, value: &str) {
        let Some(name) = names::name_of_text_key(key) else { return };
        // ID3v2.4 and APE part their values with a zero.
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

    fn end_block(&mut self) {
        for (stand_in, name) in names::STAND_INS {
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

    fn finish(mut self) -> Tags {
        self.end_block();
        self.earlier_blocks
    }
}
