//! Finds the next segment in each new version of a live playlist. Numbers alone cannot tell, since
//! encoders restart and caches serve old versions. Nor can names, which may hold changing tokens.

use std::collections::VecDeque;
use std::time::Instant;

use super::playlist::{MediaPlaylist, Resource, Segment};

/// A live stream is joined this many segments before its end, as RFC 8216 asks.
const JOINED_SEGMENTS: usize = 3;
/// A new connection makes up for this many seconds at most. Time before that is already an outage.
const MAX_CATCH_UP_SECONDS: f64 = 40.0;
/// A cache is never behind by more segments than this.
const REMEMBERED_SEGMENTS: usize = 8;

/// How far a stream has been read. It outlasts a connection.
#[derive(Default)]
pub(crate) struct PlaylistPosition {
    /// The latest segments that were read or passed over, oldest first.
    passed: VecDeque<PassedSegment>,
    /// The first number of the playlist that listed the latest of them.
    first_number: u64,
    /// Whether the latest of them gave audio.
    pub(super) is_heard: bool,
}

struct PassedSegment {
    number: u64,
    media: Resource,
    at: Instant,
}

/// Where to go on. An index may be that of a segment which is not listed yet.
#[derive(Debug, PartialEq)]
pub(crate) enum NextSegment {
    Follows(usize),
    /// The segment does not follow the latest one, and this many seconds between them are lost.
    AfterBreak(usize, f64),
}

impl NextSegment {
    pub fn index(&self) -> usize {
        let (Self::Follows(index) | Self::AfterBreak(index, _)) = *self;
        index
    }
}

impl PassedSegment {
    /// Tokens in the query may change from one version of a playlist to the next.
    fn is(&self, segment: &Segment) -> bool {
        self.number == segment.number
            && self.media.range == segment.media.range
            && self.media.uri.split('?').next() == segment.media.uri.split('?').next()
    }
}

impl PlaylistPosition {
    pub(crate) fn pass(&mut self, playlist: &MediaPlaylist, index: usize, now: Instant) {
        if self.passed.len() == REMEMBERED_SEGMENTS {
            self.passed.pop_front();
        }
        let Segment { number, media, .. } = &playlist.segments[index];
        self.passed.push_back(PassedSegment { number: *number, media: media.clone(), at: now });
        self.first_number = playlist.segments[0].number;
    }

    /// Where a new connection can continue an earlier one exactly, if it can. After a segment that
    /// gave no audio it cannot, since that loss has not been reported.
    pub(crate) fn resume(&self, playlist: &MediaPlaylist) -> Option<usize> {
        self.find(playlist)
            .filter(|&next| self.is_heard && playlist.seconds_from(next) <= MAX_CATCH_UP_SECONDS)
    }

    /// Starts afresh, near the end of a live playlist.
    pub(crate) fn join(&mut self, playlist: &MediaPlaylist, now: Instant) -> usize {
        let start = playlist.segments.len().saturating_sub(JOINED_SEGMENTS);
        *self = Self::default();
        for index in start.saturating_sub(REMEMBERED_SEGMENTS)..start {
            self.pass(playlist, index, now);
        }
        start
    }

    /// Where to go on in a new version of the playlist.
    pub(crate) fn next(&self, playlist: &MediaPlaylist, now: Instant) -> NextSegment {
        let segments = &playlist.segments;
        let Some((latest, first)) = self.passed.back().zip(segments.first()) else {
            return NextSegment::Follows(0);
        };
        if let Some(next) = self.find(playlist) {
            return NextSegment::Follows(next);
        }
        let waited = (now - latest.at).as_secs_f64();
        let target = playlist.target.as_secs_f64();
        let listed = playlist.seconds_from(0);
        if first.number > latest.number {
            let skipped = first.number - latest.number - 1;
            let lost = skipped as f64 * playlist.usual_seconds();
            if skipped == 0 {
                return NextSegment::Follows(0);
            }
            // Numbers that jump further than the time allows have been restarted.
            if lost <= waited + listed + JOINED_SEGMENTS as f64 * target {
                return NextSegment::AfterBreak(0, lost);
            }
        } else if first.number >= self.first_number
            && let Some(index) = segments.iter().position(|it| it.number == latest.number)
        {
            return NextSegment::Follows(index + 1);
        }
        // The encoder has restarted. Only the time tells whether anything is lost, and roughly.
        let mut start = segments.len() - 1;
        let mut taken = segments[start].seconds;
        while start > 0 && taken + segments[start - 1].seconds <= waited + 2.0 * target {
            start -= 1;
            taken += segments[start].seconds;
        }
        let lost = waited - taken;
        NextSegment::AfterBreak(start, if lost > target { lost } else { 0.0 })
    }

    /// The index after the latest segment, if the playlist's names show where that is.
    fn find(&self, playlist: &MediaPlaylist) -> Option<usize> {
        let segments = &playlist.segments;
        let latest = self.passed.back()?;
        let newest = segments.last()?;
        let is_old_version =
            newest.number < latest.number && self.passed.iter().any(|it| it.is(newest));
        if is_old_version {
            return Some(segments.len());
        }
        let numbered = segments.iter().position(|segment| latest.is(segment));
        let unchanged = numbered.filter(|&index| segments[index].media == latest.media);
        // A name may come again, as a slate's does, so it counts only while its number is in reach.
        let is_in_reach = segments[0].number <= latest.number;
        let renumbered = segments.iter().rposition(|it| is_in_reach && it.media == latest.media);
        unchanged.or(renumbered).or(numbered).map(|index| index + 1)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::playlist::tests::media;
    use super::NextSegment::{AfterBreak, Follows};
    use super::*;

    /// Segments of two seconds, with these names.
    fn playlist(first_number: u64, names: &str) -> MediaPlaylist {
        let segments: String = names.split(' ').map(|it| format!("#EXTINF:2,\n{it}\n")).collect();
        media(format!("#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:{first_number}\n{segments}"))
    }

    /// It has read `a b c`, which are numbered from 100.
    fn position(now: Instant) -> PlaylistPosition {
        let mut position = PlaylistPosition::default();
        (0..3).for_each(|index| position.pass(&playlist(100, "a b c"), index, now));
        position
    }

    fn next(seconds_later: u64, first_number: u64, names: &str) -> NextSegment {
        let now = Instant::now();
        position(now).next(&playlist(first_number, names), now + Duration::from_secs(seconds_later))
    }

    #[test]
    fn the_next_segment_is_found_though_names_or_numbers_change() {
        assert_eq!(next(2, 101, "b c d"), Follows(2));
        assert_eq!(next(2, 101, "b?token c?token d?token"), Follows(2));
        assert_eq!(next(2, 101, "x y z"), Follows(2));
        assert_eq!(next(2, 100, "b c d"), Follows(2));
        assert_eq!(next(2, 0, "b c d"), Follows(2));
        assert_eq!(next(2, 101, "b c c"), Follows(2));
        assert_eq!(next(6, 103, "d e f"), Follows(0));
    }

    #[test]
    fn an_old_version_from_a_cache_has_nothing_new() {
        assert_eq!(next(2, 99, "z a b"), Follows(3));
    }

    #[test]
    fn segments_that_have_left_the_playlist_are_lost() {
        assert_eq!(next(10, 105, "f g c"), AfterBreak(0, 4.0));
    }

    #[test]
    fn a_restart_loses_only_the_time_that_has_passed() {
        assert_eq!(next(2, 0, "d"), AfterBreak(0, 0.0));
        assert_eq!(next(2, 5000, "d"), AfterBreak(0, 0.0));
        assert_eq!(next(12, 0, "d e"), AfterBreak(0, 8.0));
        assert_eq!(next(2, 0, "s t u v w x y z"), AfterBreak(5, 0.0));
    }

    #[test]
    fn a_new_connection_resumes_only_at_a_segment_that_it_knows() {
        let mut position = position(Instant::now());
        assert_eq!(position.resume(&playlist(101, "b c d")), None);
        position.is_heard = true;
        assert_eq!(position.resume(&playlist(101, "b c d")), Some(2));
        assert_eq!(position.resume(&playlist(101, "x y z")), None);
        assert_eq!(position.resume(&playlist(102, &["c", &" d".repeat(21)].concat())), None);
    }
}
