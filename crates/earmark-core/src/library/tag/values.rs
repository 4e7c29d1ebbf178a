//! Classifies tags: which describe a recording, and which values are placeholders.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::Tags;
use crate::text::composed;

/// The tags that describe a recording. Others, such as the encoder or a gain, describe one file.
pub const DESCRIPTIVE: [&str; 18] = [
    "title",
    "artist",
    "album",
    "albumartist",
    "tracknumber",
    "tracktotal",
    "discnumber",
    "disctotal",
    "date",
    "genre",
    "composer",
    "lyricist",
    "conductor",
    "isrc",
    "label",
    "catalognumber",
    "barcode",
    "copyright",
];
const DESCRIPTIVE_PREFIX: &str = "musicbrainz_";
/// The tags that are the same on every release of a recording.
const OF_RECORDING: [&str; 8] = [
    "title",
    "artist",
    "composer",
    "lyricist",
    "conductor",
    "musicbrainz_trackid",
    "musicbrainz_artistid",
    "musicbrainz_workid",
];

/// What CD rippers call a track that they cannot look up, beside its number.
const NUMBERED: &str = "track, audio track, audiotrack, cd track, track no, unknown track, piste, \
    piste audio, titel, pista, pista de audio, traccia, faixa, nummer, spår, spor, raita, utwór, \
    ścieżka, stopa, parça, дорожка, трек, トラック, 曲目, 트랙";
/// What programs write where they have no value.
const UNKNOWN: &str = "unknown, unknown artist, unknown album, unknown title, unknown genre, \
    unknown disc, unknown composer, untitled, untitled album, no artist, no album, no title, \
    unbekannt, unbekannter interpret, unbekannter künstler, unbekanntes album, inconnu, \
    artiste inconnu, interprète inconnu, album inconnu, sans titre, desconocido, \
    artista desconocido, intérprete desconocido, álbum desconocido, sin título, \
    artista sconosciuto, album sconosciuto, artista desconhecido, álbum desconhecido, \
    onbekende artiest, onbekend album, okänd artist, okänt album, nieznany wykonawca, \
    nieznany album, неизвестный исполнитель, неизвестный альбом, неизвестный диск, \
    без названия, 不明なアーティスト, 不明なアルバム, 未知艺术家, 未知唱片集";
/// ID3v1 truncates a value at 30 bytes, of which the last may be a space.
const MIN_CUT_BYTES: usize = 29;

pub fn is_descriptive(name: &str) -> bool {
    DESCRIPTIVE.contains(&name) || name.starts_with(DESCRIPTIVE_PREFIX)
}

pub fn is_of_recording(name: &str) -> bool {
    OF_RECORDING.contains(&name)
}

/// `tags` without their placeholders, and with a number such as `3/12` split from its total.
pub fn meaningful(tags: &Tags) -> Tags {
    // A few songs really are called "Untitled" or "Track 10".
    let is_looked_up = tags.contains_key("musicbrainz_trackid");
    let mut tags = tags.clone();
    tags.retain(|name, value| !is_garbled(value) && (is_looked_up || !is_placeholder(name, value)));
    for (number, total) in [("tracknumber", "tracktotal"), ("discnumber", "disctotal")] {
        if let Some(value) = tags.get(number).cloned()
            && let Some((first, second)) = value.split_once('/')
        {
            tags.insert(number.into(), first.trim().into());
            tags.entry(total.into()).or_insert(second.trim().into());
        }
    }
    tags.retain(|_, value| !value.trim().is_empty());
    tags
}

/// Whether a conversion between character sets has lost the text.
fn is_garbled(value: &str) -> bool {
    value.contains(char::REPLACEMENT_CHARACTER)
        || value.contains("??") && !value.contains(char::is_alphabetic)
}

fn is_placeholder(name: &str, value: &str) -> bool {
    let letters = |text: &str| -> String {
        text.to_lowercase().nfc().filter(|character| character.is_alphabetic()).collect()
    };
    // Windows adds the time of the rip, as in "Unknown Album (3/4/2009 10:11:12 PM)".
    let own = letters(value.trim_end_matches(')').trim_end_matches(" AM").trim_end_matches(" PM"));
    let is_in = |list: &str| list.split(',').any(|phrase| letters(phrase) == own);
    let has_number = value.contains(|character: char| character.is_ascii_digit());
    let is_only_number = value.len() == 2 && value.starts_with('0') && own.is_empty();
    match name {
        "title" => is_in(UNKNOWN) || has_number && is_in(NUMBERED) || is_only_number,
        "artist" | "album" | "albumartist" | "composer" => is_in(UNKNOWN),
        "genre" => is_in(UNKNOWN) || own == "other",
        "date" => value.bytes().all(|byte| byte == b'0'),
        _ => false,
    }
}

/// Whether `new` is only `old` with something left out.
pub fn says_less(name: &str, old: &str, new: &str) -> bool {
    let without_accents: String = old.nfd().filter(|&mark| !is_combining_mark(mark)).collect();
    let is_cut = |rest: &str| match name {
        "date" => rest.starts_with(['-', 'T']),
        _ => new.len() >= MIN_CUT_BYTES && new.chars().count() <= MIN_CUT_BYTES + 1,
    };
    old != new
        && (without_accents == new
            || old.strip_prefix(new).is_some_and(is_cut)
            || new.split("; ").all(|value| old.split("; ").any(|known| known == value)))
}

/// Whether a tag is the number or the total of tracks or discs.
pub fn is_count(name: &str) -> bool {
    name.ends_with("number") && name != "catalognumber" || name.ends_with("total")
}

/// Some formats hold a track's or a disc's number as a number, so `03` comes back as `3`.
pub fn is_same(name: &str, a: &str, b: &str) -> bool {
    composed(a.trim()) == composed(b.trim())
        || is_count(name) && a.trim_start_matches('0') == b.trim_start_matches('0')
}

/// Whether two values name the same thing, ignoring case, accents and punctuation. A title may also
/// have an addition, as in "Song (2011 Remaster)".
pub fn is_alike(name: &str, a: &str, b: &str) -> bool {
    let essence = |text: &str| {
        let ends = [" (", " [", " - "].into_iter().filter_map(|mark| text.find(mark));
        words(&text[..ends.min().filter(|_| name == "title").unwrap_or(text.len())]).concat()
    };
    is_same(name, a, b) || essence(a) == essence(b) && !essence(a).is_empty()
}

/// The words of a text, in lower case and without accents.
pub fn words(text: &str) -> Vec<String> {
    let plain: String = text.to_lowercase().nfd().filter(|&c| !is_combining_mark(c)).collect();
    let words = plain.split(|character: char| !character.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_rippers_write_is_a_placeholder_and_real_names_are_not() {
        for title in ["Track 1", "01 - Track01", "AudioTrack 07", "Piste 3", "Дорожка 2", "04"]
        {
            assert!(is_placeholder("title", title), "{title}");
        }
        assert!(is_placeholder("album", "Unknown Album (3/4/2009 10:11:12 PM)"));
        assert!(is_placeholder("artist", "<Unknown>"));
        for title in ["1999", "Track", "Song 2", "Unknown Pleasures", "One Track Mind", "?"] {
            assert!(!is_placeholder("title", title) && !is_garbled(title), "{title}");
        }
    }

    #[test]
    fn a_shortened_value_says_less_and_a_corrected_one_does_not() {
        let long = "The Night They Drove Old Dixie Down";
        assert!(says_less("title", long, &long[..30]));
        assert!(says_less("date", "1999-12-31", "1999"));
        assert!(says_less("artist", "Björk", "Bjork"));
        assert!(says_less("artist", "A; B", "B"));
        assert!(!says_less("title", "Song (www.example.org)", "Song"));
        assert!(!says_less("date", "1999-12-31", "1998"));
        assert!(!says_less("artist", "Bjork", "Björk"));
    }
}
