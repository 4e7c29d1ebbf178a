//! The kinds of field that a portable fingerprint is made of. Numbers are little-endian.

use std::collections::BTreeMap;

use crate::engine::algorithm::Malformed;

/// The maximum entries of one map. It bounds the memory that many small entries could use.
pub(super) const MAX_ENTRIES: usize = 1 << 16;

const CUT_SHORT: Malformed = Malformed("a field runs past its end");

#[derive(Default)]
pub(super) struct FieldWriter(pub Vec<u8>);

impl FieldWriter {
    pub fn number(&mut self, number: u32) {
        self.0.extend(number.to_le_bytes());
    }

    pub fn seconds(&mut self, seconds: f64) {
        self.0.extend(seconds.to_le_bytes());
    }

    /// If a length overflows, the file is rejected as too large anyway.
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u32);
        self.0.extend(bytes);
    }

    pub fn map(&mut self, map: &BTreeMap<String, String>) {
        self.number(map.len() as u32);
        for (key, value) in map {
            self.bytes(key.as_bytes());
            self.bytes(value.as_bytes());
        }
    }
}

/// The unread bytes. A length is never trusted until that many bytes are there.
pub(super) struct FieldReader<'a>(pub &'a [u8]);

impl<'a> FieldReader<'a> {
    fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (array, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*array)
    }

    pub fn number(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_le_bytes)
    }

    /// Reads a count of at most `max`.
    pub fn count(&mut self, max: usize) -> Result<usize, Malformed> {
        let count = self.number()? as usize;
        if count <= max { Ok(count) } else { Err(Malformed("it has too many parts")) }
    }

    /// Reads a time from zero to `max`.
    pub fn seconds(&mut self, max: f64) -> Result<f64, Malformed> {
        let seconds = f64::from_le_bytes(self.array()?);
        (0.0..=max).contains(&seconds).then_some(seconds).ok_or(Malformed("a time is out of range"))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.number()? as usize;
        self.0.split_off(..length).ok_or(CUT_SHORT)
    }

    pub fn text(&mut self) -> Result<String, Malformed> {
        let text = str::from_utf8(self.bytes()?).map_err(|_| Malformed("a text is not UTF-8"))?;
        Ok(text.to_owned())
    }

    pub fn finish(&self) -> Result<(), Malformed> {
        if self.0.is_empty() {
            Ok(())
        } else {
            Err(Malformed("there are unexpected bytes after its end"))
        }
    }

    pub fn map(&mut self) -> Result<BTreeMap<String, String>, Malformed> {
        (0..self.count(MAX_ENTRIES)?).map(|_| Ok((self.text()?, self.text()?))).collect()
    }
}
