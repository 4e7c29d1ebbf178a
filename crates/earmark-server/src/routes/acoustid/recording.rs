//! A track, in the format of AcoustID's results.
//!
//! Taggers such as Picard read some fields without checking that they exist, so those are always
//! present: every `id`, an artist's `name`, a release's `title`, and the list of each level that
//! was asked for.

use earmark_core::{Track, TrackId};
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

/// A track's AcoustID is this prefix followed by its id in twelve hex digits: a UUID of version 8,
/// "earmark".
const UUID_PREFIX: &str = "6561726d-6172-86b0-8000-";
/// The prefix of a generated id that replaces a missing MusicBrainz id. A hash follows it.
const GENERATED_ID_PREFIX: &str = "6561726d-6172-86b0-8001-";

pub(super) fn is_uuid(text: &str) -> bool {
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
}

pub(super) fn track_id(uuid: &str) -> Option<TrackId> {
    u64::from_str_radix(uuid.to_ascii_lowercase().strip_prefix(UUID_PREFIX)?, 16).ok().map(TrackId)
}

fn uuid(id: TrackId) -> String {
    format!("{UUID_PREFIX}{:012x}", id.0)
}

/// Equal for equal names, so that one artist's tracks share an id.
fn generated_id(name: &str) -> String {
    format!("{GENERATED_ID_PREFIX}{:012x}", xxh3_64(name.as_bytes()) >> 16)
}

/// `meta` lists what the client wants. Each level that it names holds the next: recordings,
/// release groups, releases.
pub(super) fn result(track: &Track, score: f64, meta: &str) -> Value {
    let meta = match meta {
        "1" => "recordingids",
        "2" => "recordings",
        other => other,
    };
    let wants = |word: &str| meta.split([' ', '+', ',']).any(|wanted| wanted == word);
    let recording_id = musicbrainz_id(track, "trackid").unwrap_or_else(|| uuid(track.id));
    // A tagger loads a release from MusicBrainz by its id, so a release id is never generated.
    let release_id = musicbrainz_id(track, "albumid");
    let group_id = musicbrainz_id(track, "releasegroupid");
    let group_id = group_id.or_else(|| release_id.as_deref().map(generated_id));
    let levels = [
        ("release", release_id, release(track, wants("tracks"))),
        ("releasegroup", group_id, json!({"title": album(track)})),
        ("recording", Some(recording_id), recording(track)),
    ];
    let mut inner = json!({});
    for (level, id, details) in levels {
        let whole = format!("{level}s");
        let only_id = format!("{level}ids");
        if !wants(&whole) && !wants(&only_id) {
            continue;
        }
        let Some(id) = id else {
            inner = json!({whole: []});
            continue;
        };
        inner["id"] = id.into();
        if wants(&whole) {
            let fields = details.as_object().into_iter().flatten();
            fields.for_each(|(name, value)| inner[name] = value.clone());
        }
        if level == "recording" && wants("sources") {
            inner["sources"] = 1.into();
        }
        inner = json!({whole: [inner]});
    }
    inner["id"] = uuid(track.id).into();
    inner["score"] = ((score * 1e6).round() / 1e6).into();
    inner
}

fn recording(track: &Track) -> Value {
    let duration = track.duration.round() as u64;
    known(json!({"title": title(track), "duration": duration, "artists": artists(track)}))
}

fn release(track: &Track, with_tracks: bool) -> Value {
    known(json!({
        "title": album(track),
        "country": track.tags.get("releasecountry"),
        "date": date(track),
        "medium_count": number(track, "disctotal"),
        "mediums": with_tracks.then(|| [medium(track)]),
    }))
}

/// The disc that the track is on, with that track alone, as AcoustID lists it.
fn medium(track: &Track) -> Value {
    let id = musicbrainz_id(track, "releasetrackid").unwrap_or_else(|| uuid(track.id));
    let entry = number(track, "tracknumber").map(|position| {
        let title = title(track);
        let artists = artists(track);
        [known(json!({"id": id, "position": position, "title": title, "artists": artists}))]
    });
    known(json!({
        "position": number(track, "discnumber"),
        "format": track.tags.get("media"),
        "track_count": number(track, "tracktotal"),
        "tracks": entry,
    }))
}

fn artists(track: &Track) -> Option<Value> {
    let name = track.artist.as_ref()?;
    let id = musicbrainz_id(track, "artistid").unwrap_or_else(|| generated_id(name));
    Some(json!([{"id": id, "name": name}]))
}

fn title(track: &Track) -> Option<String> {
    track.title.clone().or_else(|| Some(track.path.file_stem()?.to_string_lossy().into_owned()))
}

fn album(track: &Track) -> &str {
    track.album.as_deref().unwrap_or_default()
}

fn date(track: &Track) -> Option<Value> {
    let mut parts = track.tags.get("date")?.split(['-', 'T', ' ']);
    let mut next = || parts.next()?.parse::<u16>().ok();
    Some(known(json!({"year": next()?, "month": next(), "day": next()})))
}

/// Parses `3` or `3/12`.
fn number(track: &Track, tag: &str) -> Option<u32> {
    track.tags.get(tag)?.split('/').next()?.trim().parse().ok()
}

/// A tag may hold several ids; the first is used.
fn musicbrainz_id(track: &Track, kind: &str) -> Option<String> {
    let ids = track.tags.get(&format!("musicbrainz_{kind}"))?;
    ids.split([';', '/']).map(str::trim).find(|id| !id.is_empty()).map(str::to_owned)
}

/// AcoustID omits fields whose value is unknown.
fn known(mut object: Value) -> Value {
    object
        .as_object_mut()
        .into_iter()
        .for_each(|fields| fields.retain(|_, value| !value.is_null()));
    object
}
