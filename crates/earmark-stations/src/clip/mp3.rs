//! MP3 at a constant bit rate needs no decoding: any run of its frames plays everywhere, and its
//! size tells its length.

use std::io::Read;

use earmark_core::unstable::constant_rate_mp3;
use earmark_core::{Error, Result};
use earmark_support::span::Span;

use super::wav::MAX_SHORTFALL;
use super::{ClipContent, ClipSection};
use crate::time;

const MEDIA_TYPE: &str = "audio/mpeg";
/// The frames are held in memory. This is over an hour at the highest bit rate.
const MAX_BYTES: u64 = 200 << 20;

/// The frames of `sections`, if they are all such MP3, of one layout.
pub(super) fn cut(sections: &[ClipSection]) -> Result<Option<ClipContent>> {
    let mut clip = Vec::new();
    let mut common_layout = None;
    for section in sections {
        let ClipSection::Audio(run) = section else { return Ok(None) };
        let (mut parts, lead_in) = run.nearest_bytes(false);
        if run.media_type() != Some(MEDIA_TYPE) || clip.len() as u64 + parts.length() > MAX_BYTES {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        parts.read_to_end(&mut bytes).map_err(|cause| Error::storage(&run.path(), cause))?;
        let Some((layout, frames)) = constant_rate_mp3(&bytes) else { return Ok(None) };
        let count = |length| (time::seconds(length) / layout.frame_seconds).round() as usize;
        let wanted = count(lead_in)..count(lead_in + run.positions.length());
        let is_whole = frames.len() + count(MAX_SHORTFALL) >= wanted.end;
        if !is_whole || *common_layout.get_or_insert(layout) != layout {
            return Ok(None);
        }
        for frame in frames.into_iter().take(wanted.end).skip(wanted.start) {
            clip.extend(&bytes[frame]);
        }
    }
    Ok((!clip.is_empty()).then(|| ClipContent {
        media_type: MEDIA_TYPE.to_owned(),
        extension: "mp3".to_owned(),
        length: clip.len() as u64,
        blocks: Box::new(std::iter::once(Ok(clip))),
    }))
}
