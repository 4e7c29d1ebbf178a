//! The one mapping between containers' keys and earmark's names.
//!
//! A name is the key's Vorbis comment in lower case, as MusicBrainz Picard writes it. So
//! `ItemKey::from_key(TagType::VorbisComments, name)` leads from a name back to lofty's key.

use lofty::tag::{ItemKey, TagType};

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

/// A tag that takes the second name when no tag has it. ID3 has one frame for publisher and label.
pub const STAND_INS: [(&str, &str); 3] =
    [("year", "date"), ("publisher", "label"), ("unsyncedlyrics", "lyrics")];

/// Pictures and other binary data that are stored as text.
const NOT_TEXT: [&str; 3] = ["metadata_block_picture", "coverart", "coverartmime"];

pub fn name_of_key(key: ItemKey) -> String {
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

/// The name for the 12 in a value such as `3/12`.
pub fn name_of_total(name: &str) -> Option<&'static str> {
    match name {
        "tracknumber" => Some("tracktotal"),
        "discnumber" => Some("disctotal"),
        _ => None,
    }
}
