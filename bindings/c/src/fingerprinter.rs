//! Start, feed and finish a portable fingerprint.

use std::ffi::c_char;
use std::path::PathBuf;

use earmark_fingerprint::portable::{QueryBuilder, Reference};
use earmark_fingerprint::unstable::downmix::Downmix;
use earmark_fingerprint::{Engine, Error, Fingerprinter, Result};

use crate::arguments::{self, check_format, create, free, from_i16, null};
use crate::error::{guard, EarmarkStatus};

/// Bounds the memory that one large block needs.
const BLOCK_FRAMES: usize = 4096;

/// Makes one portable fingerprint. Only one thread may use it at a time.
pub struct EarmarkFingerprinter {
    channels: usize,
    downmix: Downmix,
    /// `None` once it has finished.
    builder: Option<Builder>,
    bytes: Vec<u8>,
}

enum Builder {
    Query(QueryBuilder),
    Reference(Fingerprinter, PathBuf),
}

impl Builder {
    fn push(&mut self, samples: &[f32]) -> Result<()> {
        match self {
            Self::Query(query) => query.push(samples),
            Self::Reference(recording, _) => recording.push(samples),
        }
    }

    fn finish(self) -> Result<Vec<u8>> {
        match self {
            Self::Query(query) => query.finish().to_bytes(),
            Self::Reference(recording, name) => Reference::new(name, recording.finish()).to_bytes(),
        }
    }
}

impl EarmarkFingerprinter {
    fn new(sample_rate: u32, channels: u32, builder: Builder) -> Result<Self> {
        let channels = check_format(sample_rate, channels)?;
        let downmix = Downmix::new(sample_rate);
        Ok(Self { channels, downmix, builder: Some(builder), bytes: Vec::new() })
    }
}

fn engine(version: u32) -> Result<Engine> {
    let newest = Engine::default();
    match version {
        0 => Ok(newest),
        _ => Engine::with_version(newest.name(), version, &Default::default()),
    }
}

fn finished() -> Error {
    Error::invalid("fingerprinter", "it has finished; start a new one")
}

/// Starts a query: a fingerprint of a clip, for `earmark identify` or a server to identify.
///
/// `engine_version` is that of the catalogue, as `earmark info` prints it, or 0 for the newest.
#[no_mangle]
pub unsafe extern "C" fn earmark_fingerprinter_start_query(
    engine_version: u32,
    sample_rate: u32,
    channels: u32,
    out: *mut *mut EarmarkFingerprinter,
) -> EarmarkStatus {
    let start = || {
        let query = QueryBuilder::new(&engine(engine_version)?, sample_rate)?;
        EarmarkFingerprinter::new(sample_rate, channels, Builder::Query(query))
    };
    // SAFETY: the caller follows the header's rules.
    unsafe { create(out, start) }
}

/// Starts a reference: a fingerprint of a whole recording, for `earmark add` or a server to store.
///
/// `name` becomes the track's path. The other arguments are those for a query.
#[no_mangle]
pub unsafe extern "C" fn earmark_fingerprinter_start_reference(
    name: *const c_char,
    engine_version: u32,
    sample_rate: u32,
    channels: u32,
    out: *mut *mut EarmarkFingerprinter,
) -> EarmarkStatus {
    // SAFETY: the caller follows the header's rules.
    unsafe {
        create(out, || {
            let recording = Fingerprinter::new(&engine(engine_version)?, sample_rate)?;
            let builder = Builder::Reference(recording, arguments::path(name, "name")?);
            EarmarkFingerprinter::new(sample_rate, channels, builder)
        })
    }
}

/// Takes the next frames. The result does not depend on how the audio is split into blocks.
#[no_mangle]
pub unsafe extern "C" fn earmark_fingerprinter_feed_i16(
    fingerprinter: *mut EarmarkFingerprinter,
    samples: *const i16,
    frames: usize,
) -> EarmarkStatus {
    // SAFETY: the caller follows the header's rules.
    guard(|| unsafe { feed(fingerprinter.as_mut(), samples, frames, from_i16) })
}

/// The same, for samples between -1 and 1.
#[no_mangle]
pub unsafe extern "C" fn earmark_fingerprinter_feed_f32(
    fingerprinter: *mut EarmarkFingerprinter,
    samples: *const f32,
    frames: usize,
) -> EarmarkStatus {
    // SAFETY: the caller follows the header's rules.
    guard(|| unsafe { feed(fingerprinter.as_mut(), samples, frames, f32::from) })
}

unsafe fn feed<T: Copy>(
    fingerprinter: Option<&mut EarmarkFingerprinter>,
    samples: *const T,
    frames: usize,
    to_float: impl Fn(T) -> f32,
) -> Result<()> {
    let EarmarkFingerprinter { channels, downmix, builder, .. } =
        fingerprinter.ok_or_else(|| null("fingerprinter"))?;
    let builder = builder.as_mut().ok_or_else(finished)?;
    // SAFETY: the caller gives this many frames.
    let samples = unsafe { arguments::samples(samples, frames, *channels)? };
    samples.chunks(BLOCK_FRAMES * *channels).try_for_each(|block| {
        let block = Vec::from_iter(block.iter().copied().map(&to_float));
        let mut mono = Vec::new();
        downmix.push_interleaved(&block, *channels, &mut mono);
        builder.push(&mono)
    })
}

/// Ends the audio, and gives the fingerprint. Its bytes last until the fingerprinter is freed.
#[no_mangle]
pub unsafe extern "C" fn earmark_fingerprinter_finish(
    fingerprinter: *mut EarmarkFingerprinter,
    bytes: *mut *const u8,
    size: *mut usize,
) -> EarmarkStatus {
    guard(|| {
        // SAFETY: the caller follows the header's rules.
        let this = unsafe { fingerprinter.as_mut() }.ok_or_else(|| null("fingerprinter"))?;
        if bytes.is_null() || size.is_null() {
            return Err(null("bytes or size"));
        }
        let mut builder = this.builder.take().ok_or_else(finished)?;
        let mut rest = Vec::new();
        this.downmix.flush(&mut rest);
        builder.push(&rest)?;
        this.bytes = builder.finish()?;
        // SAFETY: the caller gives places for both.
        unsafe {
            bytes.write(this.bytes.as_ptr());
            size.write(this.bytes.len());
        }
        Ok(())
    })
}

/// Frees a fingerprinter, finished or not. NULL is allowed.
#[no_mangle]
pub unsafe extern "C" fn earmark_fingerprinter_free(fingerprinter: *mut EarmarkFingerprinter) {
    // SAFETY: the caller follows the header's rules.
    unsafe { free(fingerprinter) }
}
