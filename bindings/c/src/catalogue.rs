//! Open a catalogue, and identify samples.

use std::ffi::{c_char, CString};
use std::ptr;

use earmark_core::{Audio, Catalogue, Identification, Result, Search};
use earmark_fingerprint::unstable::downmix::to_mono;

use crate::arguments::{self, check_format, create, free, from_i16, null};
use crate::error::{c_string, EarmarkStatus};

/// A catalogue that `earmark add` has made. Any number of threads may share it.
pub struct EarmarkCatalogue(Catalogue);

/// The matches of one query. It stays valid after its catalogue is freed.
pub struct EarmarkAnswer {
    matches: Vec<EarmarkMatch>,
    reason: *const c_char,
    /// What the pointers above point to.
    _strings: Vec<CString>,
}

/// A track, and how the query lines up with it. Later versions may add fields at the end.
#[repr(C)]
pub struct EarmarkMatch {
    /// The track's number in the catalogue.
    pub track_id: u64,
    /// Where the track's file was last seen.
    pub path: *const c_char,
    /// The track's title, or NULL.
    pub title: *const c_char,
    /// The track's artist, or NULL.
    pub artist: *const c_char,
    /// The track's album, or NULL.
    pub album: *const c_char,
    /// The track's length in seconds.
    pub duration: f64,
    /// The time in the track, in seconds, at the first sample of the query. It may be negative.
    pub offset: f64,
    /// Above 1, the query plays faster than the track.
    pub tempo: f64,
    /// Above 1, the query sounds higher than the track.
    pub pitch: f64,
    /// The strength of the evidence, on the engine's own scale.
    pub score: f64,
    /// The chance, from 0 to 1, that the match is right.
    pub confidence: f64,
}

impl EarmarkAnswer {
    fn new(answer: Identification) -> Self {
        let mut strings = Vec::new();
        let mut keep = |text: Option<Vec<u8>>| {
            text.map_or(ptr::null(), |text| {
                strings.push(c_string(text));
                strings[strings.len() - 1].as_ptr()
            })
        };
        let reason = keep(answer.reason.map(|reason| reason.to_string().into()));
        let matches = answer.matches.into_iter().map(|found| EarmarkMatch {
            track_id: found.track.id.0,
            path: keep(Some(found.track.path.into_os_string().into_encoded_bytes())),
            title: keep(found.track.title.map(Vec::from)),
            artist: keep(found.track.artist.map(Vec::from)),
            album: keep(found.track.album.map(Vec::from)),
            duration: found.track.duration,
            offset: found.offset,
            tempo: found.tempo,
            pitch: found.pitch,
            score: found.score,
            confidence: found.confidence,
        });
        Self { matches: matches.collect(), reason, _strings: strings }
    }
}

/// Opens the catalogue in a folder, which may be read-only. It sees tracks that are added later.
#[no_mangle]
pub unsafe extern "C" fn earmark_catalogue_open(
    folder: *const c_char,
    out: *mut *mut EarmarkCatalogue,
) -> EarmarkStatus {
    // SAFETY: the caller follows the header's rules.
    unsafe {
        create(out, || Catalogue::open(arguments::path(folder, "folder")?).map(EarmarkCatalogue))
    }
}

/// Finds the track that a clip is from. If there is none, it succeeds with an answer that is empty.
#[no_mangle]
pub unsafe extern "C" fn earmark_catalogue_identify_i16(
    catalogue: *const EarmarkCatalogue,
    samples: *const i16,
    frames: usize,
    sample_rate: u32,
    channels: u32,
    out: *mut *mut EarmarkAnswer,
) -> EarmarkStatus {
    // SAFETY: the caller follows the header's rules.
    unsafe {
        create(out, || {
            let channels = check_format(sample_rate, channels)?;
            let samples = arguments::samples(samples, frames, channels)?;
            let samples = Vec::from_iter(samples.iter().copied().map(from_i16));
            identify(catalogue.as_ref(), &samples, sample_rate, channels)
        })
    }
}

/// The same, for samples between -1 and 1.
#[no_mangle]
pub unsafe extern "C" fn earmark_catalogue_identify_f32(
    catalogue: *const EarmarkCatalogue,
    samples: *const f32,
    frames: usize,
    sample_rate: u32,
    channels: u32,
    out: *mut *mut EarmarkAnswer,
) -> EarmarkStatus {
    // SAFETY: the caller follows the header's rules.
    unsafe {
        create(out, || {
            let channels = check_format(sample_rate, channels)?;
            let samples = arguments::samples(samples, frames, channels)?;
            identify(catalogue.as_ref(), samples, sample_rate, channels)
        })
    }
}

fn identify(
    catalogue: Option<&EarmarkCatalogue>,
    samples: &[f32],
    rate: u32,
    channels: usize,
) -> Result<EarmarkAnswer> {
    let EarmarkCatalogue(catalogue) = catalogue.ok_or_else(|| null("catalogue"))?;
    let audio = Audio::from_samples("the samples", to_mono(samples, channels, rate), rate)?;
    catalogue.identify(audio).map(EarmarkAnswer::new)
}

/// Frees a catalogue. NULL is allowed.
#[no_mangle]
pub unsafe extern "C" fn earmark_catalogue_free(catalogue: *mut EarmarkCatalogue) {
    // SAFETY: the caller follows the header's rules.
    unsafe { free(catalogue) }
}

/// A match, or NULL if there are no more. Index 0 is the best. It lasts until the answer is freed.
#[no_mangle]
pub unsafe extern "C" fn earmark_answer_match(
    answer: *const EarmarkAnswer,
    index: usize,
) -> *const EarmarkMatch {
    // SAFETY: the caller follows the header's rules.
    let answer = unsafe { answer.as_ref() };
    answer.and_then(|answer| answer.matches.get(index)).map_or(ptr::null(), ptr::from_ref)
}

/// Why no search was possible, such as "the clip is silent", or NULL if there was a search.
#[no_mangle]
pub unsafe extern "C" fn earmark_answer_reason(answer: *const EarmarkAnswer) -> *const c_char {
    // SAFETY: the caller follows the header's rules.
    unsafe { answer.as_ref() }.map_or(ptr::null(), |answer| answer.reason)
}

/// Frees an answer and its matches. NULL is allowed.
#[no_mangle]
pub unsafe extern "C" fn earmark_answer_free(answer: *mut EarmarkAnswer) {
    // SAFETY: the caller follows the header's rules.
    unsafe { free(answer) }
}
