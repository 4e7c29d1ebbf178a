//! HLS playlists (RFC 8216). `m3u8-rs` parses them, and this gives each segment all that applies to it.

use std::io;
use std::ops::Range;
use std::time::Duration;

use earmark_support::statistics::median;
use m3u8_rs::{
    ByteRange, Key, KeyMethod, MasterPlaylist, MediaPlaylistType, MediaSegment, Playlist,
};

/// Tags that only HLS has, one of which every HLS playlist needs.
const HLS_TAGS: [&str; 4] =
    ["#EXT-X-TARGETDURATION", "#EXT-X-STREAM-INF", "#EXT-X-MEDIA", "#EXT-X-ENDLIST"];
const SEGMENT_TAG: &[u8] = b"#EXTINF:";
/// The tags whose value is an integer.
const INTEGER_TAGS: [&[u8]; 3] =
    [b"#EXT-X-TARGETDURATION:", b"#EXT-X-MEDIA-SEQUENCE:", b"#EXT-X-VERSION:"];
/// Other tags that are used here. The rest cannot then confuse the parser.
const OTHER_TAGS: [&[u8]; 8] = [
    b"#EXT-X-STREAM-INF:",
    b"#EXT-X-MEDIA:",
    b"#EXT-X-KEY:",
    b"#EXT-X-MAP:",
    b"#EXT-X-BYTERANGE:",
    b"#EXT-X-PLAYLIST-TYPE:",
    b"#EXT-X-ENDLIST",
    b"#EXT-X-GAP",
];
/// A playlist's lengths decide how long earmark waits, so they are kept within these seconds.
const MIN_TARGET_SECONDS: f64 = 1.0;
const MAX_SEGMENT_SECONDS: f64 = 600.0;

pub(crate) enum HlsPlaylist {
    Master(MasterPlaylist),
    Media(MediaPlaylist),
}

/// The segments of one stream.
#[derive(Debug)]
pub(crate) struct MediaPlaylist {
    /// The length of the longest segment.
    pub target: Duration,
    pub segments: Vec<Segment>,
    /// No segment will be added.
    pub has_ended: bool,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Segment {
    /// Its media sequence number.
    pub number: u64,
    pub media: Resource,
    /// What a decoder must read first.
    pub initialization: Option<Resource>,
    pub encryption: Option<Encryption>,
    pub seconds: f64,
    /// In an unknown encoding. It may be empty.
    pub title: Vec<u8>,
    pub follows_discontinuity: bool,
    /// The playlist says that it is missing.
    pub is_gap: bool,
}

/// A file, or a part of one.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Resource {
    /// It may be relative to the playlist.
    pub uri: String,
    pub range: Option<Range<u64>>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Encryption {
    /// Without an initialization vector, the segment's number is used.
    Aes128 {
        key_uri: String,
        iv: Option<u128>,
    },
    Other,
}

pub(crate) fn is_hls(playlist: &str) -> bool {
    HLS_TAGS.iter().any(|tag| playlist.contains(tag))
}

impl HlsPlaylist {
    pub fn parse(bytes: &[u8]) -> io::Result<Self> {
        let tidied = TidiedPlaylist::new(bytes);
        let parsed = m3u8_rs::parse_playlist_res(tidied.text.as_bytes()).ok();
        match parsed.filter(|_| is_hls(&tidied.text)) {
            Some(Playlist::MasterPlaylist(master)) => Ok(Self::Master(master)),
            Some(Playlist::MediaPlaylist(media)) => {
                Ok(Self::Media(MediaPlaylist::new(media, &tidied.titles)))
            }
            None => Err(io::Error::other("it is not a valid HLS playlist")),
        }
    }
}

/// A playlist in the strict form that the parser needs. It would take the rest of a title that has
/// a comma or is not UTF-8, or the fraction of an integer, for the name of a segment.
struct TidiedPlaylist<'a> {
    /// Each title in it is an index into `titles`.
    text: String,
    titles: Vec<&'a [u8]>,
}

impl<'a> TidiedPlaylist<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let mut tidied = Self { text: "#EXTM3U\n".to_owned(), titles: Vec::new() };
        let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
        for line in bytes.split(|byte| b"\r\n".contains(byte)) {
            if let Some(line) = tidied.tidy(line.trim_ascii()) {
                tidied.text.push_str(&line);
                tidied.text.push('\n');
            }
        }
        tidied
    }

    fn tidy(&mut self, line: &'a [u8]) -> Option<String> {
        let text = String::from_utf8_lossy;
        if let Some(rest) = line.strip_prefix(SEGMENT_TAG) {
            let mut parts = rest.splitn(2, |&byte| byte == b',');
            let seconds = text(parts.next()?).trim().parse().unwrap_or(0.0_f64);
            let seconds = if seconds > 0.0 { seconds.min(MAX_SEGMENT_SECONDS) } else { 0.0 };
            self.titles.push(parts.next().unwrap_or_default());
            return Some(format!("#EXTINF:{seconds:.6},{}", self.titles.len() - 1));
        }
        if let Some(tag) = INTEGER_TAGS.into_iter().find(|tag| line.starts_with(tag)) {
            let value = line[tag.len()..].trim_ascii();
            let digits = value.iter().take_while(|byte| byte.is_ascii_digit()).count();
            return Some(format!("{}{}", text(tag), text(&value[..digits])));
        }
        let is_uri = line.first().is_some_and(|&byte| byte != b'#');
        let is_used =
            line == b"#EXT-X-DISCONTINUITY" || OTHER_TAGS.iter().any(|tag| line.starts_with(tag));
        (is_uri || is_used).then(|| text(line).into_owned())
    }
}

impl MediaPlaylist {
    fn new(parsed: m3u8_rs::MediaPlaylist, titles: &[&[u8]]) -> Self {
        let longest = parsed.segments.iter().map(|it| f64::from(it.duration)).fold(0.0, f64::max);
        let target = longest.max(parsed.target_duration as f64);
        let target = target.clamp(MIN_TARGET_SECONDS, MAX_SEGMENT_SECONDS);
        let mut segments = Vec::<Segment>::new();
        for listed in parsed.segments {
            let number = parsed.media_sequence.saturating_add(segments.len() as u64);
            let title = listed.title.as_ref().and_then(|at| titles.get(at.parse::<usize>().ok()?));
            let title = title.map_or(Vec::new(), |title| title.to_vec());
            let seconds = if listed.duration > 0.0 { listed.duration.into() } else { target };
            segments.push(Segment {
                number,
                title,
                seconds,
                ..Segment::after(segments.last(), listed)
            });
        }
        let has_ended = parsed.end_list || parsed.playlist_type == Some(MediaPlaylistType::Vod);
        Self { target: Duration::from_secs_f64(target), segments, has_ended }
    }

    /// The median length of its segments. Those before a splice or the end are shorter.
    pub fn usual_seconds(&self) -> f64 {
        median(self.segments.iter().map(|segment| segment.seconds)).unwrap_or_default()
    }

    /// The length of its segments from the one at `index` on.
    pub fn seconds_from(&self, index: usize) -> f64 {
        self.segments[index..].iter().map(|segment| segment.seconds).sum()
    }
}

impl Segment {
    /// Keys, initialization sections and the ends of byte ranges carry over from `previous`.
    fn after(previous: Option<&Self>, listed: MediaSegment) -> Self {
        let has_tag = |name| listed.unknown_tags.iter().any(|tag| tag.tag == name);
        let encryption = match &listed.key {
            Some(key) => Encryption::of(key),
            // The parser does not accept `METHOD=NONE`.
            None if has_tag("X-KEY") => None,
            None => previous.and_then(|previous| previous.encryption.clone()),
        };
        let is_gap = has_tag("X-GAP");
        let initialization = match listed.map {
            Some(map) => Some(Resource::new(map.uri, map.byte_range, 0)),
            None => previous.and_then(|previous| previous.initialization.clone()),
        };
        let previous_end = previous.and_then(|it| it.media.range.as_ref()).map_or(0, |it| it.end);
        Self {
            media: Resource::new(listed.uri, listed.byte_range, previous_end),
            initialization,
            encryption,
            follows_discontinuity: listed.discontinuity,
            is_gap,
            ..Self::default()
        }
    }
}

impl Resource {
    fn new(uri: String, range: Option<ByteRange>, default_start: u64) -> Self {
        let range = range.map(|range| {
            let start = range.offset.unwrap_or(default_start);
            start..start.saturating_add(range.length)
        });
        Self { uri, range }
    }
}

impl Encryption {
    fn of(key: &Key) -> Option<Self> {
        let is_plain_key = key.keyformat.as_deref().is_none_or(|format| format == "identity");
        match (&key.method, &key.uri) {
            (KeyMethod::None, _) => None,
            (KeyMethod::AES128, Some(uri)) if is_plain_key => {
                let digits = key.iv.as_ref().and_then(|iv| iv.get("0x".len()..));
                let iv = digits.and_then(|digits| u128::from_str_radix(digits, 16).ok());
                Some(Self::Aes128 { key_uri: uri.clone(), iv })
            }
            _ => Some(Self::Other),
        }
    }
}

/// The title in the text after a segment's length. Some servers write fields, as in
/// `title="Song",artist="Band"`, and some write `no desc` for every segment.
pub(crate) fn segment_title(text: &str) -> Option<String> {
    let field = |name: &str| {
        let (_, rest) = text.split_once(&format!("{name}=\""))?;
        let value = rest.split_once("\",").map_or(rest.trim_end_matches('"'), |(value, _)| value);
        Some(value.trim()).filter(|value| !value.is_empty())
    };
    match (field("artist"), field("title")) {
        (Some(artist), Some(title)) => Some(format!("{artist} - {title}")),
        (_, Some(title)) => Some(title.to_owned()),
        _ => (text != "no desc" && !text.contains("=\"")).then(|| text.to_owned()),
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn media(text: impl AsRef<[u8]>) -> MediaPlaylist {
        match HlsPlaylist::parse(text.as_ref()).unwrap() {
            HlsPlaylist::Media(media) => media,
            HlsPlaylist::Master(_) => panic!("it is a master playlist"),
        }
    }

    #[test]
    fn loose_syntax_adds_no_segment() {
        let playlist = media(
            b"\xef\xbb\xbf#EXTM3U\r\n#EXT-X-TARGETDURATION:2.5\r\n#EXT-X-MEDIA-SEQUENCE: 7\r\n\
            #EXT-X-DISCONTINUITY-SEQUENCE:3\r\n# \xff\r\n#EXTINF: 2.5,One, Two, Bj\xf6rk\r\n\r\na\r\n\
            #EXTINF:-1\r\nb",
        );
        let found: Vec<_> =
            playlist.segments.iter().map(|it| (it.number, &*it.media.uri, it.seconds)).collect();
        assert_eq!(found, [(7, "a", 2.5), (8, "b", 2.5)]);
        assert_eq!(playlist.segments[0].title, b"One, Two, Bj\xf6rk");
        assert!(!playlist.has_ended && !playlist.segments[0].follows_discontinuity);
    }

    #[test]
    fn keys_initialization_and_ranges_carry_over() {
        let playlist = media(
            "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MAP:URI=\"all\",BYTERANGE=\"10@0\"\n\
            #EXT-X-KEY:METHOD=AES-128,URI=\"key\",IV=0x1F\n#EXT-X-BYTERANGE:5@10\n#EXTINF:2,\nall\n\
            #EXT-X-BYTERANGE:7\n#EXTINF:2,\nall\n\
            #EXT-X-DISCONTINUITY\n#EXT-X-KEY:METHOD=NONE\n#EXT-X-GAP\n#EXTINF:2,\nother\n",
        );
        let [_, second, third] = &playlist.segments[..] else { panic!("{playlist:?}") };
        assert_eq!(second.media.range, Some(15..22));
        assert_eq!(second.initialization, Some(Resource { uri: "all".into(), range: Some(0..10) }));
        let encryption = Encryption::Aes128 { key_uri: "key".into(), iv: Some(31) };
        assert_eq!(second.encryption, Some(encryption));
        assert!(third.encryption.is_none() && third.follows_discontinuity && third.is_gap);
    }

    #[test]
    fn a_title_is_plain_text_or_fields() {
        for (text, title) in [
            ("Band - Song, Part 2", Some("Band - Song, Part 2")),
            (r#"offset=0,title="Song",artist="Band",url="x""#, Some("Band - Song")),
            (r#"title="Song""#, Some("Song")),
            (r#"title=" ",artist=" ""#, None),
            ("no desc", None),
        ] {
            assert_eq!(segment_title(text).as_deref(), title);
        }
    }
}
