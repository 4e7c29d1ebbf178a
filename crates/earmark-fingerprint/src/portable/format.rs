//! The bytes of a portable fingerprint, as `docs/formats.md` lays them out.

use xxhash_rust::xxh3::xxh3_64;

use super::extension::{self, CARRIER_TAGS, StoredExcerpt};
use super::fields::{FieldReader, FieldWriter, MAX_ENTRIES};
use super::{Portable, Query, Reference, SIGNATURE};
use crate::engine::Identity;
use crate::engine::algorithm::{MAX_TRACK_SECONDS, Malformed};
use crate::{Engine, Error, Excerpt, Fingerprint, Result};

const VERSION: u32 = 1;
const REFERENCE: u32 = 1;
const QUERY: u32 = 2;

/// Twice the size of the longest query for one version of the default engine.
pub const MAX_BYTES: usize = 256 << 20;
/// Enough for [`MAX_TRACK_SECONDS`] in windows of a second.
const MAX_EXCERPTS: usize = 1 << 18;
/// Seconds and bytes of one excerpt, which bound the work of one search.
const MAX_EXCERPT_SECONDS: f64 = 900.0;
const MAX_EXCERPT_BYTES: usize = 4 << 20;
/// Bytes of an engine's name and settings, which errors repeat.
const MAX_IDENTITY_BYTES: usize = 4096;
/// Parts of an extension, which bounds the engines that one file can have built.
const MAX_LATER_VERSIONS: usize = 16;

const MIXED_ENGINES: Malformed = Malformed("its parts are not different versions of one engine");

/// The oldest version of the engine is the file's own, since older programs know only that one.
pub(super) fn write_reference(reference: &Reference) -> Result<Vec<u8>> {
    let Reference { path, tags, edits, fingerprint, other_versions } = reference;
    let max_tags = MAX_ENTRIES - if other_versions.is_empty() { 0 } else { CARRIER_TAGS };
    if tags.len().max(edits.len()) > max_tags {
        return Err(Error::limit(path.display(), format!("it may have at most {max_tags} tags")));
    }
    let oldest = other_versions.first().unwrap_or(fingerprint);
    let later = reference.fingerprints().skip(1);
    let extension = write_extension(later.map(|one| (&one.engine, one)), write_fingerprint);
    let mut file = start(REFERENCE, &oldest.engine);
    file.bytes(path.to_string_lossy().as_bytes());
    extension::write_tags(&mut file, tags, &extension);
    file.map(edits);
    write_fingerprint(&mut file, oldest);
    seal(&path.to_string_lossy(), file)
}

pub(super) fn write_query(query: &Query) -> Result<Vec<u8>> {
    let oldest = query.other_versions.first().unwrap_or(query);
    let later = query.parts().skip(1).map(|part| (&part.engine, part));
    let extension = write_extension(later, |file, part| write_excerpts(file, part, &[]));
    let mut file = start(QUERY, &oldest.engine);
    write_excerpts(&mut file, oldest, &extension);
    seal("the query", file)
}

fn write_extension<'a, T>(
    parts: impl Iterator<Item = (&'a Engine, T)>,
    write_part: impl Fn(&mut FieldWriter, T),
) -> Vec<u8> {
    let mut extension = FieldWriter::default();
    for (engine, part) in parts {
        let mut content = FieldWriter::default();
        write_part(&mut content, part);
        write_identity(&mut extension, engine);
        extension.bytes(&content.0);
    }
    extension.0
}

fn write_fingerprint(file: &mut FieldWriter, fingerprint: &Fingerprint) {
    file.seconds(fingerprint.duration);
    file.bytes(&fingerprint.bytes);
}

fn write_excerpts(file: &mut FieldWriter, query: &Query, extension: &[u8]) {
    let stored = query.excerpts.iter().map(|(start, Excerpt { duration, bytes, .. })| {
        StoredExcerpt { start: *start, duration: *duration, bytes }
    });
    let mut excerpts = stored.collect();
    extension::add_to_excerpts(&mut excerpts, extension, MAX_EXCERPT_BYTES);
    file.number(excerpts.len() as u32);
    for StoredExcerpt { start, duration, bytes } in excerpts {
        file.seconds(start);
        file.seconds(duration);
        file.bytes(bytes);
    }
}

fn start(kind: u32, engine: &Engine) -> FieldWriter {
    let mut file = FieldWriter(SIGNATURE.to_vec());
    file.number(VERSION);
    file.number(kind);
    write_identity(&mut file, engine);
    file
}

fn write_identity(file: &mut FieldWriter, engine: &Engine) {
    let Identity { name, version, options } = engine.identity();
    file.bytes(name.as_bytes());
    file.number(*version);
    file.map(options);
}

fn seal(name: &str, FieldWriter(mut bytes): FieldWriter) -> Result<Vec<u8>> {
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    check_size(name, &bytes).map(|()| bytes)
}

fn check_size(name: &str, bytes: &[u8]) -> Result<()> {
    if bytes.len() > MAX_BYTES {
        let limit = format!("a portable fingerprint may be at most {} MiB", MAX_BYTES >> 20);
        return Err(Error::limit(name, limit));
    }
    Ok(())
}

pub(super) fn read(name: &str, bytes: &[u8]) -> Result<Portable> {
    let malformed = |malformed: Malformed| malformed.in_fingerprint_of(name);
    if !bytes.starts_with(&SIGNATURE) {
        return Err(Error::invalid(name, "this is not a portable fingerprint"));
    }
    check_size(name, bytes)?;
    // Every version ends with this checksum, so that damage is never mistaken for a later version.
    let mut fields = FieldReader(unseal(bytes).map_err(malformed)?);
    match fields.number().map_err(malformed)? {
        0 => return Err(malformed(Malformed("it has no version"))),
        VERSION => {}
        later => return Err(Error::too_new(name, format!("format {later}"))),
    }
    let kind = fields.number().map_err(malformed)?;
    let engine = Engine::restore(&read_identity(&mut fields).map_err(malformed)?, name)?;
    let content = match kind {
        REFERENCE => read_reference(&mut fields, engine).map(Portable::Reference),
        QUERY => read_query(&mut fields, engine).map(Portable::Query),
        _ => return Err(Error::too_new(name, format!("a fingerprint of kind {kind}"))),
    };
    let content = content.map_err(malformed)?;
    fields.finish().map(|()| content).map_err(malformed)
}

/// What lies between the signature and the checksum.
fn unseal(bytes: &[u8]) -> Result<&[u8], Malformed> {
    (bytes.split_last_chunk())
        .filter(|(sealed, checksum)| xxh3_64(sealed) == u64::from_le_bytes(**checksum))
        .and_then(|(sealed, _)| sealed.get(SIGNATURE.len()..))
        .ok_or(Malformed("it fails its checksum, so it is damaged or cut short"))
}

fn read_identity(fields: &mut FieldReader<'_>) -> Result<Identity, Malformed> {
    let before = fields.0.len();
    let identity =
        Identity { name: fields.text()?, version: fields.number()?, options: fields.map()? };
    let fits = before - fields.0.len() <= MAX_IDENTITY_BYTES;
    fits.then_some(identity).ok_or(Malformed("its engine's settings are too long"))
}

fn read_reference(fields: &mut FieldReader<'_>, engine: Engine) -> Result<Reference, Malformed> {
    let path = fields.text()?;
    let (tags, extension) = extension::read_tags(fields)?;
    let edits = fields.map()?;
    let own = Reference { tags, edits, ..Reference::new(path, read_fingerprint(fields, engine)?) };
    let mut later = read_extension(&extension, read_fingerprint)?.into_iter();
    later.try_fold(own, Reference::with_version).map_err(|_| MIXED_ENGINES)
}

fn read_query(fields: &mut FieldReader<'_>, engine: Engine) -> Result<Query, Malformed> {
    let mut excerpts = read_excerpts(fields)?;
    let extension = extension::take_from_excerpts(&mut excerpts);
    let later = read_extension(&extension, |part, engine| Ok(query(engine, read_excerpts(part)?)))?;
    let own = query(engine, excerpts);
    later.into_iter().try_fold(own, Query::with_version).map_err(|_| MIXED_ENGINES)
}

/// Parts by versions that this program does not know are skipped: the others are still usable.
fn read_extension<T>(
    extension: &[u8],
    read_part: impl Fn(&mut FieldReader<'_>, Engine) -> Result<T, Malformed>,
) -> Result<Vec<T>, Malformed> {
    let mut fields = FieldReader(extension);
    let mut parts = Vec::new();
    for _ in 0..MAX_LATER_VERSIONS {
        if fields.0.is_empty() {
            break;
        }
        let identity = read_identity(&mut fields)?;
        let mut content = FieldReader(fields.bytes()?);
        if let Ok(engine) = Engine::restore(&identity, "") {
            parts.push(read_part(&mut content, engine)?);
            content.finish()?;
        }
    }
    fields.finish().map(|()| parts)
}

fn read_fingerprint(
    fields: &mut FieldReader<'_>,
    engine: Engine,
) -> Result<Fingerprint, Malformed> {
    let duration = fields.seconds(MAX_TRACK_SECONDS)?;
    let bytes = fields.bytes()?.to_vec();
    Ok(Fingerprint { engine, duration, bytes })
}

fn read_excerpts<'a>(fields: &mut FieldReader<'a>) -> Result<Vec<StoredExcerpt<'a>>, Malformed> {
    let mut excerpts: Vec<StoredExcerpt<'_>> = Vec::new();
    for _ in 0..fields.count(MAX_EXCERPTS)? {
        let start = fields.seconds(MAX_TRACK_SECONDS)?;
        let duration = fields.seconds(MAX_EXCERPT_SECONDS)?;
        let bytes = fields.bytes()?;
        if bytes.len() > MAX_EXCERPT_BYTES {
            return Err(Malformed("an excerpt is too large"));
        }
        if excerpts.last().is_some_and(|earlier| earlier.start >= start) {
            return Err(Malformed("its excerpts are out of order"));
        }
        excerpts.push(StoredExcerpt { start, duration, bytes });
    }
    Ok(excerpts)
}

fn query(engine: Engine, stored: Vec<StoredExcerpt<'_>>) -> Query {
    let excerpts = stored.into_iter().map(|StoredExcerpt { start, duration, bytes }| {
        (start, Excerpt { engine: engine.clone(), duration, bytes: bytes.to_vec() })
    });
    let excerpts = excerpts.collect();
    Query::of(engine, excerpts)
}
