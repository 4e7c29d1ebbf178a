//! The bytes of a portable fingerprint, as `docs/portable-fingerprints.md` lays them out.

use xxhash_rust::xxh3::xxh3_64;

use super::fields::{MOST_ENTRIES, Reader, Writer};
use super::{Content, Query, Reference, SIGNATURE};
use crate::engine::Identity;
use crate::engine::algorithm::Malformed;
use crate::{Engine, Error, Excerpt, Fingerprint, Result};

const VERSION: u32 = 1;
const REFERENCE: u32 = 1;
const QUERY: u32 = 2;

/// Twice the default engine's query of the greatest length.
pub(super) const MOST_BYTES: usize = 256 << 20;
/// Seconds: the longest recording that a catalogue stores.
pub(super) const LONGEST: f64 = 48.0 * 3600.0;
/// Enough for [`LONGEST`] in windows of a second.
const MOST_EXCERPTS: usize = 1 << 18;
/// Seconds and bytes of one excerpt, which bound the work of one search.
const LONGEST_EXCERPT: f64 = 900.0;
const MOST_EXCERPT_BYTES: usize = 4 << 20;
/// Bytes of an engine's name and settings, which errors repeat.
const MOST_IDENTITY_BYTES: usize = 4096;

pub(super) fn write_reference(reference: &Reference) -> Result<Vec<u8>> {
    let Reference { path, tags, edits, fingerprint } = reference;
    if tags.len().max(edits.len()) > MOST_ENTRIES {
        return Err(Error::limit(path.display(), format!("it may have {MOST_ENTRIES} tags")));
    }
    let mut file = start(REFERENCE, &fingerprint.engine);
    file.bytes(path.to_string_lossy().as_bytes());
    file.map(tags);
    file.map(edits);
    file.seconds(fingerprint.duration);
    file.bytes(&fingerprint.bytes);
    seal(&path.to_string_lossy(), file)
}

pub(super) fn write_query(query: &Query) -> Result<Vec<u8>> {
    let mut file = start(QUERY, &query.engine);
    file.number(query.excerpts.len() as u32);
    for (start, excerpt) in &query.excerpts {
        file.seconds(*start);
        file.seconds(excerpt.duration);
        file.bytes(&excerpt.bytes);
    }
    seal("the query", file)
}

fn start(kind: u32, engine: &Engine) -> Writer {
    let Identity { name, version, options } = engine.identity();
    let mut file = Writer(SIGNATURE.to_vec());
    file.number(VERSION);
    file.number(kind);
    file.bytes(name.as_bytes());
    file.number(*version);
    file.map(options);
    file
}

fn seal(name: &str, Writer(mut bytes): Writer) -> Result<Vec<u8>> {
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    check_size(name, &bytes).map(|()| bytes)
}

fn check_size(name: &str, bytes: &[u8]) -> Result<()> {
    if bytes.len() > MOST_BYTES {
        let limit = format!("a portable fingerprint may be {} MiB", MOST_BYTES >> 20);
        return Err(Error::limit(name, limit));
    }
    Ok(())
}

pub(super) fn read(name: &str, bytes: &[u8]) -> Result<Content> {
    let malformed = |malformed: Malformed| malformed.in_fingerprint_of(name);
    if !bytes.starts_with(&SIGNATURE) {
        return Err(Error::invalid(name, "this is not a portable fingerprint"));
    }
    check_size(name, bytes)?;
    // Every version ends with this checksum, so that damage is never taken for a later version.
    let mut fields = Reader(unseal(bytes).map_err(malformed)?);
    match fields.number().map_err(malformed)? {
        0 => return Err(malformed(Malformed("it has no version"))),
        VERSION => {}
        later => return Err(Error::too_new(name, format!("format {later}"))),
    }
    let kind = fields.number().map_err(malformed)?;
    let engine = Engine::restore(&read_identity(&mut fields).map_err(malformed)?, name)?;
    let content = match kind {
        REFERENCE => read_reference(&mut fields, engine).map(Content::Reference),
        QUERY => read_query(&mut fields, engine).map(Content::Query),
        _ => return Err(Error::too_new(name, format!("a fingerprint of kind {kind}"))),
    };
    let content = content.map_err(malformed)?;
    fields.0.is_empty().then_some(content).ok_or_else(|| malformed(Malformed("it runs on")))
}

/// What lies between the signature and the checksum.
fn unseal(bytes: &[u8]) -> Result<&[u8], Malformed> {
    (bytes.split_last_chunk())
        .filter(|(sealed, checksum)| xxh3_64(sealed) == u64::from_le_bytes(**checksum))
        .and_then(|(sealed, _)| sealed.get(SIGNATURE.len()..))
        .ok_or(Malformed("it fails its checksum, so it is damaged or cut short"))
}

fn read_identity(fields: &mut Reader<'_>) -> Result<Identity, Malformed> {
    let before = fields.0.len();
    let identity =
        Identity { name: fields.text()?, version: fields.number()?, options: fields.map()? };
    let fits = before - fields.0.len() <= MOST_IDENTITY_BYTES;
    fits.then_some(identity).ok_or(Malformed("its engine's settings are too long"))
}

fn read_reference(fields: &mut Reader<'_>, engine: Engine) -> Result<Reference, Malformed> {
    let (path, tags, edits) = (fields.text()?.into(), fields.map()?, fields.map()?);
    let (duration, bytes) = (fields.seconds(LONGEST)?, fields.bytes()?.to_vec());
    Ok(Reference { path, tags, edits, fingerprint: Fingerprint { engine, duration, bytes } })
}

fn read_query(fields: &mut Reader<'_>, engine: Engine) -> Result<Query, Malformed> {
    let mut excerpts: Vec<(f64, Excerpt)> = Vec::new();
    for _ in 0..fields.count(MOST_EXCERPTS)? {
        let (start, duration) = (fields.seconds(LONGEST)?, fields.seconds(LONGEST_EXCERPT)?);
        let bytes = fields.bytes()?;
        if bytes.len() > MOST_EXCERPT_BYTES {
            return Err(Malformed("an excerpt is too large"));
        }
        if excerpts.last().is_some_and(|(earlier, _)| *earlier >= start) {
            return Err(Malformed("its excerpts are out of order"));
        }
        excerpts.push((start, Excerpt { engine: engine.clone(), duration, bytes: bytes.to_vec() }));
    }
    Ok(Query { engine, excerpts })
}
