//! The one mapping between containers' keys and earmark's names.
//!
//! A name is the key's Vorbis comment in lower case, as MusicBrainz Picard writes it. So
//! `ItemKey::from_key(TagType::VorbisComments, name)` leads from a name back to lofty's key.

use std::collections::HashSet;

use lofty::tag::{ItemKey, TagType};

use super::found::SEPARATOR;

/// Keys that Matroska, ASF and ffmpeg use for what Vorbis comments call something else.
const ALIASES: [(&str, &str); 12] = [
    ("album_artist", "albumartist"),
    ("track", "tracknumber"),
    ("part_number", "tracknumber"),
    ("total_parts", "tracktotal"),
    ("disc", "discnumber"),
    ("date_released", "date"),
    ("date_recorded", "date"),
    ("catalog_number", "catalognumber"),
    ("wm/year", "date"),
    ("wm/isrc", "isrc"),
    ("musicbrainz/track id", "musicbrainz_trackid"),
    ("musicbrainz/album id", "musicbrainz_albumid"),
];

/// A tag that is used for the second name when no tag has that name.
pub const FALLBACKS: [(&str, &str); 3] =
    [("year", "date"), ("publisher", "label"), ("unsyncedlyrics", "lyrics")];

/// Tags that may share a field, as in `3/12`.
pub const NUMBERS_AND_TOTALS: [(&str, &str); 3] =
    [("tracknumber", "tracktotal"), ("discnumber", "disctotal"), ("movement", "movementtotal")];

/// Tags that are lists. In any other tag, such as a title, a semicolon is part of the text.
const LISTS: &str = "artist artists artistsort albumartist albumartists albumartistsort composer \
    composersort lyricist writer conductor performer arranger remixer producer engineer mixer \
    djmixer genre style mood language label catalognumber isrc releasetype releasecountry";
const ID_PREFIX: &str = "musicbrainz_";

/// Pictures and other binary data that are stored as text.
const NOT_TEXT: [&str; 3] = ["metadata_block_picture", "coverart", "coverartmime"];

fn name_of_key(key: ItemKey) -> String {
    let key = if key == ItemKey::IntegerBpm { ItemKey::Bpm } else { key };
    key.map_key(TagType::VorbisComments)
        .map_or_else(|| format!("{key:?}"), str::to_owned)
        .to_lowercase()
}

/// The name for a key that is free text. `None` if the tag is not worth keeping.
pub fn name_of_text_key(key: &str) -> Option<String> {
    let key = key.trim().to_lowercase();
    if key.is_empty() || NOT_TEXT.contains(&&*key) {
        return None;
    }
    let alias = ALIASES.iter().find(|(alias, _)| *alias == key).map(|&(_, name)| name.to_owned());
    let known = || ItemKey::from_key(TagType::VorbisComments, &key).map(name_of_key);
    Some(alias.or_else(known).unwrap_or(key))
}

/// The name for one of a format's own keys, if lofty knows the key.
pub fn name_of_known_key(format: TagType, key: &str) -> Option<String> {
    let joins_totals = matches!(format, TagType::Id3v2 | TagType::Ape | TagType::Mp4Ilst);
    // Of a key with two meanings, lofty gives one, and Picard the other.
    Some(name_of_key(match ItemKey::from_key(format, key)? {
        ItemKey::TrackTotal if joins_totals => ItemKey::TrackNumber,
        ItemKey::DiscTotal if joins_totals => ItemKey::DiscNumber,
        ItemKey::MovementTotal if format == TagType::Id3v2 => ItemKey::MovementNumber,
        ItemKey::Publisher if format == TagType::Id3v2 => ItemKey::Label,
        key => key,
    }))
}

/// A format's own key for a tag, if it has one that is read back under the same name.
pub fn known_key(format: TagType, name: &str) -> Option<&'static str> {
    let key = ItemKey::from_key(TagType::VorbisComments, name)?.map_key(format)?;
    (name_of_known_key(format, key)? == name).then_some(key)
}

/// The values that reading would join to `text`.
pub fn split_values<'a>(name: &str, text: &'a str) -> Vec<&'a str> {
    let is_list = name.starts_with(ID_PREFIX) || LISTS.split(' ').any(|list| list == name);
    let values: Vec<_> = text.split(SEPARATOR).collect();
    // Reading trims values, and drops those that are empty or repeated.
    let mut seen = HashSet::new();
    let survives =
        |&value: &&'a str| !value.is_empty() && value == value.trim() && seen.insert(value);
    if is_list && values.iter().all(survives) { values } else { vec![text] }
}

/// The name for the 12 in a value such as `3/12`.
pub fn name_of_total(name: &str) -> Option<&'static str> {
    NUMBERS_AND_TOTALS.iter().find(|(number, _)| *number == name).map(|&(_, total)| total)
}
