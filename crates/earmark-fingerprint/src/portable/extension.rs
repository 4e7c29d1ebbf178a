//! Where a file keeps its fingerprints by later versions of the engine.
//!
//! earmark 0.1 rejects any field that it does not know, but must continue reading
//! these files. So the extension's bytes go into fields that it reads and then ignores: a tag that
//! the next tag overwrites, or excerpts that are too short to search for.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;

use super::fields::{FieldReader, FieldWriter, MAX_ENTRIES};
use crate::Tags;
use crate::engine::algorithm::Malformed;

/// The tags that carrying an extension adds to a reference's own.
pub(super) const CARRIER_TAGS: usize = 2;

/// An excerpt as it is stored.
#[derive(Clone, Copy)]
pub(super) struct StoredExcerpt<'a> {
    pub start: f64,
    pub duration: f64,
    pub bytes: &'a [u8],
}

pub(super) fn write_tags(file: &mut FieldWriter, tags: &Tags, extension: &[u8]) {
    if extension.is_empty() {
        return file.map(tags);
    }
    file.number((CARRIER_TAGS + tags.len()) as u32);
    let encoded = STANDARD.encode(extension);
    let own = tags.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    for (name, value) in [("", encoded.as_str()), ("", "")].into_iter().chain(own) {
        file.bytes(name.as_bytes());
        file.bytes(value.as_bytes());
    }
}

/// The tags, and the extension.
pub(super) fn read_tags(fields: &mut FieldReader<'_>) -> Result<(Tags, Vec<u8>), Malformed> {
    let pairs = (0..fields.count(MAX_ENTRIES)?).map(|_| Ok((fields.text()?, fields.text()?)));
    let mut pairs: Vec<(String, String)> = pairs.collect::<Result<_, _>>()?;
    let mut extension = Vec::new();
    if pairs.get(..CARRIER_TAGS).is_some_and(|first| first.iter().all(|pair| pair.0.is_empty())) {
        let decoded = STANDARD.decode(&pairs[0].1);
        extension = decoded.map_err(|_| Malformed("its extension is not base64"))?;
        pairs.drain(..CARRIER_TAGS);
    }
    Ok((pairs.into_iter().collect(), extension))
}

/// Appends excerpts of zero duration, each with up to `max_bytes` of the extension.
pub(super) fn add_to_excerpts<'a>(
    excerpts: &mut Vec<StoredExcerpt<'a>>,
    extension: &'a [u8],
    max_bytes: usize,
) {
    for bytes in extension.chunks(max_bytes) {
        let start = excerpts.last().map_or(0.0, |last| last.start.next_up());
        excerpts.push(StoredExcerpt { start, duration: 0.0, bytes });
    }
}

/// Removes those excerpts, and returns the extension.
pub(super) fn take_from_excerpts(excerpts: &mut Vec<StoredExcerpt<'_>>) -> Vec<u8> {
    let is_real = |excerpt: &StoredExcerpt<'_>| excerpt.duration > 0.0 || excerpt.bytes.is_empty();
    let real = excerpts.iter().rposition(is_real).map_or(0, |last| last + 1);
    excerpts.drain(real..).flat_map(|carrier| carrier.bytes).copied().collect()
}
