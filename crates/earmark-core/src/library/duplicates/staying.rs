//! The extra copies that must stay where they are.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use earmark_audio::unstable::{is_clearly_not_audio, read_tags};
use serde::Serialize;

use super::{DuplicateOptions, FileCopy, Group, RankReason};
use crate::Tags;

/// Why an extra copy is not moved.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StayReason {
    /// It is in a folder to keep.
    Kept,
    /// It is a symbolic link, which takes no space.
    Link,
    /// A symbolic link among the scanned files leads to it, and would break.
    LinkTarget,
    /// It also holds video or another track, which was not compared.
    OtherStreams,
    /// The best copy is a video, so the recording would be left without an audio file.
    BestIsVideo,
    /// It plays faster or slower than the best copy, and nothing shows that it is the worse one.
    OtherSpeed,
    /// Its album would lose a track.
    Album,
    /// It or the best copy is an array of samples.
    NotAFile,
    /// No copy is better than all the others, and this one is better than the first.
    Undecided,
}

/// Sets [`FileCopy::stays`] for every extra copy.
pub(super) fn mark(groups: &mut [Group], options: &DuplicateOptions) {
    for (best, spares) in groups.iter_mut().filter_map(|group| group.files.split_first_mut()) {
        spares.iter_mut().for_each(|spare| spare.stays = own_reason(spare, best, options));
    }
    if !options.break_albums {
        let needed = needed_by_albums(groups);
        for copy in groups.iter_mut().flat_map(|group| &mut group.files) {
            if needed.contains(&copy.path) {
                copy.stays = Some(StayReason::Album);
            }
        }
    }
}

fn own_reason(spare: &FileCopy, best: &FileCopy, options: &DuplicateOptions) -> Option<StayReason> {
    let is_wholly_compared = !spare.has_other_streams || spare.content == best.content;
    let is_equal_in_quality =
        matches!(spare.reason, Some(RankReason::Tags | RankReason::Cover | RankReason::Equal));
    if spare.is_array || best.is_array {
        Some(StayReason::NotAFile)
    } else if spare.kept {
        Some(StayReason::Kept)
    } else if spare.path.is_symlink() {
        Some(StayReason::Link)
    } else if spare.is_link_target && !options.move_link_targets {
        Some(StayReason::LinkTarget)
    } else if spare.reason.is_none() {
        Some(StayReason::Undecided)
    } else if !options.break_albums && has_cue_sheet(&spare.path) {
        Some(StayReason::Album)
    } else if spare.has_other_speed && is_equal_in_quality {
        Some(StayReason::OtherSpeed)
    } else if options.move_videos {
        None
    } else if !is_wholly_compared {
        Some(StayReason::OtherStreams)
    } else {
        (best.has_other_streams && !spare.has_other_streams).then_some(StayReason::BestIsVideo)
    }
}

/// Such a file is a whole disc, and its cue sheet is useless without it.
fn has_cue_sheet(path: &Path) -> bool {
    path.with_extension("cue").is_file() || path.with_added_extension("cue").is_file()
}

/// The files of one folder that have the same album tag, or that have none but numbered names.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Album {
    folder: PathBuf,
    /// In lower case.
    title: Option<String>,
}

/// Where a file stands in an album.
struct AlbumTrack {
    album: Album,
    /// The file's name in the album's folder.
    path: PathBuf,
    disc: Option<u32>,
    number: Option<u32>,
}

impl AlbumTrack {
    fn new(path: &Path, tags: &Tags) -> Option<Self> {
        let name = path.file_name()?;
        let title = tags.get("album").map(|title| title.to_lowercase());
        if title.is_none() && !is_numbered(&path.file_stem()?.to_string_lossy()) {
            return None;
        }
        let folder = std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?;
        let number = |tag: &str| tags.get(tag)?.parse().ok();
        Some(Self {
            path: folder.join(name),
            album: Album { folder, title },
            disc: number("discnumber"),
            number: number("tracknumber"),
        })
    }

    fn of(copy: &FileCopy) -> Option<Self> {
        Self::new(copy.file()?, &copy.tags)
    }

    /// An album may have one recording twice, as two of its tracks.
    fn is_same_track(&self, other: &Self) -> bool {
        let agree = |a: Option<u32>, b: Option<u32>| a.zip(b).is_none_or(|(a, b)| a == b);
        self.album == other.album
            && agree(self.disc, other.disc)
            && agree(self.number, other.number)
    }
}

/// Whether a name has a number of two digits, or starts with a disc or a side and a track, as in
/// `103` and `A1`.
fn is_numbered(stem: &str) -> bool {
    let has_side =
        matches!(stem.as_bytes(), [b'A'..=b'H', b'1'..=b'9', b' ' | b'.' | b'-' | b'_', ..]);
    let words = stem.split(|letter: char| !letter.is_alphanumeric());
    let digits_at_end = |word: &str| word.bytes().rev().take_while(u8::is_ascii_digit).count();
    let digits_at_start = stem.bytes().take_while(u8::is_ascii_digit).count();
    has_side
        || (2..=3).contains(&digits_at_start)
        || words.map(digits_at_end).any(|digits| digits == 2)
}

/// An extra copy in an album, which nothing else keeps from being moved.
struct LeavingTrack<'a> {
    spare: &'a FileCopy,
    track: AlbumTrack,
    group: usize,
    /// The best copy's place.
    best: Option<AlbumTrack>,
}

impl LeavingTrack<'_> {
    fn is_second_copy(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.is_same_track(&self.track))
    }
}

/// The extra copies whose albums would be incomplete without them.
fn needed_by_albums(groups: &[Group]) -> HashSet<PathBuf> {
    let mut by_album = HashMap::<Album, Vec<LeavingTrack<'_>>>::new();
    for (group, Group { files, .. }) in groups.iter().enumerate() {
        for spare in files[1..].iter().filter(|spare| spare.stays.is_none()) {
            if let Some(track) = AlbumTrack::of(spare) {
                let leaving = by_album.entry(track.album.clone()).or_default();
                leaving.push(LeavingTrack { spare, track, group, best: AlbumTrack::of(&files[0]) });
            }
        }
    }
    let mut folders = HashMap::new();
    let mut needed = HashSet::new();
    for (album, leaving) in by_album {
        let tracks =
            folders.entry(album.folder.clone()).or_insert_with(|| tracks_in(&album.folder));
        let gone: HashSet<_> = leaving.iter().map(|it| &it.track.path).collect();
        let is_emptied = tracks.iter().all(|it| it.album != album || gone.contains(&it.path));
        if !(is_emptied && (is_stray(&leaving) || is_kept_whole_elsewhere(&album, &leaving))) {
            let last_copies = leaving.iter().filter(|it| !it.is_second_copy());
            needed.extend(last_copies.map(|it| it.spare.path.clone()));
        }
    }
    needed
}

/// The folder is read again, as the scan may have been given only some of its files.
fn tracks_in(folder: &Path) -> Vec<AlbumTrack> {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let audio = paths.filter(|path| path.is_file() && !is_clearly_not_audio(path));
    audio.filter_map(|path| AlbumTrack::new(&path, &read_tags(&path))).collect()
}

/// One recording alone, such as a download, is no album, whatever its tags say.
fn is_stray(leaving: &[LeavingTrack<'_>]) -> bool {
    leaving.iter().all(|it| it.group == leaving[0].group)
}

/// Whether the best copies are all in one other folder with the same album.
fn is_kept_whole_elsewhere(album: &Album, leaving: &[LeavingTrack<'_>]) -> bool {
    let Some(AlbumTrack { album: other, .. }) = &leaving[0].best else { return false };
    (album.title.is_none() || album.title == other.title)
        && leaving.iter().all(|it| it.best.as_ref().is_some_and(|best| best.album == *other))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_track_number_may_be_anywhere_in_a_name_but_a_year_or_a_bit_rate_is_none() {
        for stem in
            ["01Song", "Track01", "Artist - 03 - Title", "1-03 Title", "103 Title", "A1 Title"]
        {
            assert!(is_numbered(stem), "{stem}");
        }
        for stem in ["1999", "Song (1)", "Song 320", "Song 64k"] {
            assert!(!is_numbered(stem), "{stem}");
        }
    }
}
