//! A track's edit list: which parts of its audio are played, in which order, and with what pauses.

use super::boxes::{find, named, rows, time_bytes};
use crate::input::big_endian;

/// A part of the track to play, in seconds of the track's own time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Edit {
    /// The silence before it.
    pub pause: f64,
    pub start: f64,
    /// Infinite if it plays to the track's end.
    pub end: f64,
}

impl Edit {
    pub const WHOLE: Self = Self { pause: 0.0, start: 0.0, end: f64::INFINITY };

    /// Starts after the encoder's delay.
    pub fn skip_delay(&mut self, seconds: f64) {
        self.start = seconds;
        // After a pause, the muxer has placed the delay as if it were played.
        if self.pause > 0.0 {
            self.pause += seconds;
        }
    }

    pub fn played_seconds(&self, track_length: f64) -> f64 {
        self.pause + (self.end.min(track_length) - self.start).max(0.0)
    }
}

/// The units that an edit list is written in, and the length of the track, all in seconds.
pub(super) struct EditScale {
    pub movie_tick: f64,
    pub track_tick: f64,
    pub track_length: f64,
}

/// Reads the body of an `elst` box. There is always at least one edit.
pub(super) fn parse(elst: &[u8], scale: &EditScale) -> Vec<Edit> {
    let width = time_bytes(elst);
    let mut pause = 0.0;
    let mut edits = Vec::<Edit>::new();
    for row in rows(elst, 4, 2 * width + 4) {
        let length = big_endian(&row[..width]) as f64 * scale.movie_tick;
        // A start of -1 marks a pause.
        if row[width] & 0x80 != 0 {
            pause += length;
            continue;
        }
        let start = big_endian(&row[width..2 * width]) as f64 * scale.track_tick;
        // A writer that does not know the length gives none, and lengths are rounded to a tick.
        let is_open = length == 0.0 || start + length + scale.movie_tick >= scale.track_length;
        let end = if is_open { f64::INFINITY } else { start + length };
        match edits.last_mut() {
            Some(last) if pause == 0.0 && (last.end - start).abs() < scale.movie_tick => {
                last.end = end;
            }
            Some(_) if length == 0.0 => {}
            _ => edits.push(Edit { pause: std::mem::take(&mut pause), start, end }),
        }
    }
    if edits.is_empty() { vec![Edit { pause, ..Edit::WHOLE }] } else { edits }
}

/// The encoder's delay in samples, from the tag that iTunes writes instead of an edit list.
pub(super) fn itunes_delay(moov: &[u8]) -> Option<u64> {
    let meta = find(moov, "udta/meta").or_else(|| find(moov, "meta"))?;
    // QuickTime's `meta` lacks the version that ISO's starts with.
    let tags = find(meta.strip_prefix(&[0; 4]).unwrap_or(meta), "ilst")?;
    let is_gapless =
        |tag: &&[u8]| find(tag, "name").is_some_and(|name| name.ends_with(b"iTunSMPB"));
    let text = find(named(tags, "----").find(is_gapless)?, "data")?.get(8..)?;
    u64::from_str_radix(String::from_utf8_lossy(text).split_whitespace().nth(1)?, 16).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each edit is a length and a start in seconds, of a track that lasts 100 s.
    fn edits(list: &[[i32; 2]]) -> Vec<[f64; 3]> {
        let rows = list.iter().flat_map(|&[length, start]| [length * 4, start, 1 << 16]);
        let words = [0, list.len() as i32].into_iter().chain(rows);
        let elst: Vec<_> = words.flat_map(i32::to_be_bytes).collect();
        let scale = EditScale { movie_tick: 0.25, track_tick: 1.0, track_length: 100.0 };
        parse(&elst, &scale).iter().map(|edit| [edit.pause, edit.start, edit.end]).collect()
    }

    #[test]
    fn pauses_add_up_and_adjacent_edits_are_one() {
        let list = [[2, -1], [3, -1], [10, 40], [5, 50], [1, -1], [5, 55], [5, 0], [9, -1]];
        assert_eq!(edits(&list), [[5.0, 40.0, 55.0], [1.0, 55.0, 60.0], [0.0, 0.0, 5.0]]);
    }

    #[test]
    fn an_edit_without_a_length_or_up_to_the_end_is_open() {
        assert_eq!(edits(&[]), [[0.0, 0.0, f64::INFINITY]]);
        assert_eq!(edits(&[[0, 3]]), [[0.0, 3.0, f64::INFINITY]]);
        assert_eq!(edits(&[[97, 3]]), [[0.0, 3.0, f64::INFINITY]]);
    }
}
