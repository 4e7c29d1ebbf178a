//! Setting tags from a spreadsheet over HTTP.

use serde_json::{Value, json};

use crate::kit::host::Host;
use crate::kit::studio::{Studio, column, song};

/// Tracks 1 and 2 from `music/`, track 3 uploaded as `Café.wav`, and track 4 as `other/2.wav`.
fn host_with_uploads(studio: &Studio) -> Host {
    let host = Host::start(studio, &[]);
    host.post("/v1/tracks?name=Caf%C3%A9.wav", &song(3).cut(0.0, 5.0).wav_bytes()).is(201);
    host.post("/v1/tracks?name=other/2.wav", &song(4).cut(0.0, 5.0).wav_bytes()).is(201);
    host
}

fn advertisers(host: &Host) -> Value {
    column(host.get("/v1/tracks").is(200)["tracks"].as_array().unwrap(), "/tags/advertiser")
}

#[test]
fn each_row_tags_the_one_track_that_it_names() {
    let studio = Studio::with_catalogue(2);
    let host = host_with_uploads(&studio);
    let sheet = "Path;Advertiser\n1.wav;One\n2.wav;Either\nmusic\\2.wav;Two\n\
                 C:\\Spots\\Cafe\u{301}.wav;Three\nelsewhere/1.wav;None\n";
    let warnings = [
        "line 3: 2.wav could be any of 2 tracks, and is not used",
        "line 6: elsewhere/1.wav matches no track",
    ];
    let outcome = host.post("/v1/tags", sheet.as_bytes()).is(200);
    assert_eq!(outcome, json!({"changed": 3, "unchanged": 0, "warnings": warnings}));
    assert_eq!(advertisers(&host), json!(["One", "Two", "Three", null]));
    assert_eq!(host.post("/v1/tags", sheet.as_bytes()).is(200)["unchanged"], 3);

    let legacy = b"path,advertiser\nCaf\xE9.wav,B\xE4cker\n";
    host.post("/v1/tags?encoding=windows-1252", legacy).is(200);
    assert_eq!(advertisers(&host)[2], "Bäcker");
}

#[test]
fn a_mistake_or_a_doubt_changes_nothing() {
    let studio = Studio::with_catalogue(2);
    let host = host_with_uploads(&studio);
    let refused = host.post("/v1/tags", b"path,advertiser\n1.wav,One\n2.wav,Two,More\n");
    assert!(refused.refuses(400, "invalid").starts_with("line 3: 3 cells"));
    let long_name = format!("path,advertiser,{}\n1.wav,One,\nCafé.wav,,x\n", "n".repeat(300));
    let refused = host.post("/v1/tags", long_name.as_bytes());
    assert!(refused.refuses(400, "invalid").starts_with("line 3: a tag's name"));

    let two_files = "path,advertiser\na/Café.wav,A\nb/Café.wav,B\n";
    let outcome = host.post("/v1/tags", two_files.as_bytes()).is(200);
    assert_eq!(outcome["warnings"].as_array().unwrap().len(), 2);
    assert_eq!(advertisers(&host), json!([null, null, null, null]));
}
