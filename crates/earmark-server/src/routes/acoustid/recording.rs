//! A track, in the shape of AcoustID's results.

use earmark_core::{Track, TrackId};
use serde_json::{Value, json};

/// A track's AcoustID is this, then its id in twelve hex digits: a UUID of version 8, "earmark".
const UUID_PREFIX: &str = "6561726d-6172-86b0-8000-";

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
    let levels = [
        ("release", musicbrainz_id(track, "albumid"), json!({"title": track.album})),
        ("releasegroup", musicbrainz_id(track, "releasegroupid"), json!({"title": track.album})),
        ("recording", Some(recording_id), recording(track)),
    ];
    let mut inner = json!({});
    for (level, id, details) in levels {
        let (whole, only_id) = (format!("{level}s"), format!("{level}ids"));
        let Some(id) = id.filter(|_| wants(&whole) || wants(&only_id)) else { continue };
        inner["id"] = id.into();
        if wants(&whole) {
            let known = details.as_object().into_iter().flatten().filter(|(_, v)| !v.is_null());
            known.for_each(|(name, value)| inner[name] = value.clone());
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
    let artists = track.artist.as_ref().map(|name| match musicbrainz_id(track, "artistid") {
        Some(id) => json!([{"id": id, "name": name}]),
        None => json!([{"name": name}]),
    });
    let file_name = || Some(track.path.file_stem()?.to_string_lossy().into_owned());
    let title = track.title.clone().or_else(file_name);
    json!({"title": title, "duration": track.duration.round() as u64, "artists": artists})
}

/// A tag may hold several ids, of which the first counts.
fn musicbrainz_id(track: &Track, kind: &str) -> Option<String> {
    let ids = track.tags.get(&format!("musicbrainz_{kind}"))?;
    ids.split([';', '/']).next().map(|id| id.trim().to_owned())
}
