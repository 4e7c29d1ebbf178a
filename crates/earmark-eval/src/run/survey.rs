//! A run's first stage: reading each file of the corpus once.

use earmark_core::Audio;
use serde_json::json;

use super::Event;
use super::folder::RunFolder;
use crate::corpus::{self, CorpusFile, CorpusMember};
use crate::design::CorpusDesign;
use crate::signal::{needs_ffmpeg, tools};
use crate::{Error, Result, queue};

/// Surveyed tracks are committed this many at a time, as each commit waits for the disk.
const TRACKS_PER_COMMIT: usize = 16;

/// The tracks in use. A folder keeps the list of files with which its first system began.
pub(super) fn survey(
    folder: &RunFolder,
    design: &CorpusDesign,
    progress: &mut impl FnMut(Event<'_>),
) -> Result<Vec<CorpusMember>> {
    let store = &folder.store;
    let out = folder.path.as_path();
    let stored = || Ok::<Vec<_>, Error>(store.tracks()?.into_iter().map(|s| s.track).collect());
    let put = |tracks: &[CorpusFile]| tracks.iter().try_for_each(|track| store.put_track(track));
    if !folder.has_begun(design)? {
        store.atomically(|| {
            store.forget_tracks()?;
            put(&corpus::list(design, out)?)?;
            store.set("design", &json!(design).to_string())
        })?;
    }
    let tracks = stored()?;
    check_files(&tracks)?;
    let unread: Vec<_> = tracks.into_iter().filter(|track| track.recording.is_none()).collect();
    if !unread.is_empty() {
        progress(Event::Stage { title: "reading the corpus", items: unread.len() });
        let read = |track: CorpusFile| {
            Ok(CorpusFile { recording: Some(corpus::survey(&track, design, out)?), ..track })
        };
        let mut waiting = Vec::new();
        queue::drain(unread.into_iter(), read, |track| {
            progress(Event::Advanced);
            waiting.push(track);
            if waiting.len() < TRACKS_PER_COMMIT {
                return Ok(());
            }
            store.atomically(|| put(&std::mem::take(&mut waiting)))
        })?;
        store.atomically(|| put(&waiting))?;
    }
    let mut tracks = stored()?;
    if store.systems()?.is_empty() {
        corpus::leave_out_ambiguous(&mut tracks, design);
        store.atomically(|| put(&tracks))?;
    }
    let members = corpus::split(&tracks, design, out);
    if members.is_err() {
        // The next run looks again, as the user will have repaired the corpus.
        store.set("design", "null")?;
    }
    members
}

/// Checks that the tracks are still as they were read, and that sections can be cut from them.
fn check_files(tracks: &[CorpusFile]) -> Result<()> {
    let mut has_ffmpeg = false;
    for track in tracks.iter().filter(|track| track.path.is_absolute()) {
        let unusable = |cause| Error::unusable(track.path.display(), cause);
        match &track.recording {
            Some(Err(_)) => continue,
            Some(Ok(read))
                if track.path.metadata().map(|about| about.len()).ok() != Some(read.bytes) =>
            {
                return Err(unusable(
                    "it has changed or disappeared since the run began; name a new folder".into(),
                ));
            }
            _ => {}
        }
        if !has_ffmpeg && needs_ffmpeg(&track.path) && Audio::open(&track.path).is_ok() {
            tools::check_ffmpeg()
                .map_err(|cause| unusable(format!("as it is not 16-bit WAV, {cause}")))?;
            has_ffmpeg = true;
        }
    }
    Ok(())
}
