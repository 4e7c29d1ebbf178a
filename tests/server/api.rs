//! The routes under `/v1`, and what a server says about itself.

use earmark_synth::{silence, talk};
use serde_json::{Value, json};

use crate::kit::host::Host;
use crate::kit::studio::{Studio, assert_near, column, song};
use crate::kit::wait::wait_until;

#[test]
fn a_body_a_form_and_a_fingerprint_get_the_answer_that_the_command_gives() {
    let studio = Studio::with_catalogue(2);
    let clip = song(2).cut(7.0, 5.0).speed(1.04).wav_bytes();
    studio.write("clip.wav", &clip);
    let printed = studio.json(0, &["identify", "clip.wav"]).remove(0);
    assert_eq!(printed["matches"][0]["track"]["id"], 2);
    studio.run(&["fingerprint", "--for", "query", "clip.wav", "--out", "."]).exits(0);
    let fingerprint = std::fs::read(studio.path("clip.wav.emfp")).unwrap();

    let host = Host::start(&studio, &[]);
    assert_eq!(host.post("/v1/identify?name=clip.wav", &clip).is(200), printed);
    assert_eq!(host.post("/v1/identify?name=clip.wav", &fingerprint).is(200), printed);
    let form = [("note", None, &b"first"[..]), ("anything", Some("clip.wav"), &clip)];
    assert_eq!(host.post_form("/v1/identify", &form).is(200), printed);

    let answer = host.post("/v1/identify?evidence=true", &clip).is(200);
    let evidence = answer["matches"][0]["evidence"].as_array().unwrap();
    assert!(evidence.iter().filter(|peak| peak["weight"].as_f64() > Some(0.0)).count() > 20);
    let unknown = host.post("/v1/identify", &song(9).cut(0.0, 3.0).wav_bytes()).is(200);
    assert_eq!(unknown, json!({"query": "upload", "matches": []}));
    let quiet = host.post("/v1/identify", &silence(2.0).wav_bytes()).is(200);
    assert_eq!(quiet["reason"], "the clip is silent");
    assert_eq!(quiet["reason_code"], "silent");
}

#[test]
fn tracks_are_added_listed_edited_and_removed() {
    let studio = Studio::with_songs(1);
    let host = Host::start(&studio, &[]);
    let ids = |path: &str| {
        let page = host.get(path).is(200);
        (column(page["tracks"].as_array().unwrap(), "/id"), page["next"].clone())
    };
    let first =
        host.post("/v1/tracks?name=a.wav&title=%C3%89t%C3%A9&ISRC=X1", &song(1).wav_bytes());
    let track = json!({"id": 1, "path": "a.wav", "duration": 20.0, "title": "Été", "artist": null,
        "album": null, "tags": {"isrc": "X1"}});
    assert_eq!(first.is(201), json!({"outcome": "new", "track": track}));
    let form = [("file", Some("b.wav"), &*song(2).wav_bytes()), ("artist", None, b"Bo")];
    assert_eq!(host.post_form("/v1/tracks", &form).is(201)["track"]["artist"], "Bo");
    assert_eq!(host.post("/v1/tracks", &song(1).wav_bytes()).is(200)["outcome"], "duplicate");
    let skipped =
        json!({"outcome": "skipped", "reason": "the clip is silent", "reason_code": "silent"});
    assert_eq!(host.post("/v1/tracks", &silence(2.0).wav_bytes()).is(200), skipped);
    // An upload gives the exact fingerprint that its file does.
    assert_eq!(studio.json(0, &["add", "music"])[0]["track"]["id"], 1);

    assert_eq!(ids("/v1/tracks?limit=1"), (json!([1]), json!(1)));
    assert_eq!(ids("/v1/tracks?limit=1&after=1"), (json!([2]), Value::Null));
    assert_eq!(ids("/v1/tracks?q=%C3%A9T%C3%89+x1"), (json!([1]), Value::Null));
    assert_eq!(ids("/v1/tracks?q=%25"), (json!([]), Value::Null));

    let edited = host.ask("PATCH /v1/tracks/1", &[], br#"{"album": "<b>", "isrc": null}"#).is(200);
    assert_eq!((&edited["album"], &edited["tags"]), (&json!("<b>"), &json!({})));
    assert_eq!(host.get("/v1/tracks/1").is(200), edited);
    assert_eq!(host.ask("DELETE /v1/tracks/1", &[], &[]).is(200), edited);
    host.get("/v1/tracks/1").refuses(404, "not_found");
    assert_eq!(host.get("/v1/info").is(200)["tracks"], 1);
}

#[test]
fn queries_continue_while_the_command_and_the_api_add_tracks() {
    let studio = Studio::with_catalogue(1);
    let host = Host::start(&studio, &[]);
    let best = |seed| {
        let answer = host.post("/v1/identify", &song(seed).cut(5.0, 3.0).wav_bytes()).is(200);
        answer["matches"][0]["track"]["id"].clone()
    };
    assert_eq!(best(2), Value::Null);
    std::thread::scope(|scope| {
        let adding = scope.spawn(|| {
            studio.record("music/2.wav", &song(2));
            studio.run(&["add", "music"]).exits(0);
            host.post("/v1/tracks", &song(3).wav_bytes()).is(201);
        });
        while !adding.is_finished() {
            assert_eq!(best(1), 1);
        }
    });
    assert_eq!([best(2), best(3)], [2, 3]);
}

#[test]
fn a_recording_too_large_for_memory_gets_its_play_log() {
    let studio = Studio::with_catalogue(2);
    let host = Host::start(&studio, &[]);
    let show = talk(1, 12.0).then(&song(2)).then(&song(1)).wav_bytes();
    assert!(show.len() > 2 << 20);
    let log = host.post_form("/v1/monitor", &[("file", Some("show.wav"), &show)]).is(200);
    assert_eq!((&log["source"], &log["duration"]), (&json!("show.wav"), &json!(52.0)));
    assert_eq!(column(log["plays"].as_array().unwrap(), "/track/id"), json!([2, 1]));
    assert_near(&log["plays"][0]["start"], 12.0, 0.5);

    let page = ["<html>", &" ".repeat(3 << 20)].concat();
    let error = host.post("/v1/monitor?name=x.mp3", page.as_bytes()).refuses(422, "undecodable");
    assert_eq!(error, "cannot decode x.mp3: this is an HTML page, not audio");
}

#[test]
fn every_mistake_gets_json_with_a_code() {
    let studio = Studio::empty();
    let host = Host::start(&studio, &[]);
    let cases: [(&str, &[u8], u16, &str); 12] = [
        ("GET /v1/nothing", b"", 404, "not_found"),
        ("PUT /v1/identify", b"", 405, "method_not_allowed"),
        ("POST /v1/identify", b"", 422, "undecodable"),
        ("POST /v1/identify?effort=heroic", b"", 400, "invalid"),
        ("POST /v1/identify", b"\x89EARMARK cut short", 400, "invalid"),
        ("POST /v1/search", b"RIFF", 400, "invalid"),
        ("POST /v1/verify", b"{", 400, "invalid"),
        ("GET /v1/live?rate=8000", b"", 400, "invalid"),
        ("GET /v1/tracks?limit=0", b"", 400, "invalid"),
        ("GET /v1/tracks/one", b"", 404, "not_found"),
        ("DELETE /v1/tracks/18446744073709551615", b"", 404, "not_found"),
        ("PATCH /v1/tracks/1", br#"{" ": "a"}"#, 400, "invalid"),
    ];
    for (line, body, status, code) in cases {
        host.ask(line, &[], body).refuses(status, code);
    }
    host.post_form("/v1/identify", &[("title", None, b"a")]).refuses(400, "invalid");
}

#[test]
fn requests_are_counted_and_logged_without_their_query() {
    let studio = Studio::with_catalogue(1);
    let host = Host::start(&studio, &[]);
    host.post("/v1/identify?name=secret", &song(1).cut(3.0, 3.0).wav_bytes()).is(200);
    host.get("/v1/tracks/7").is(404);
    assert_eq!(host.get("/healthz").is(200)["status"], "ok");
    let metrics = host.get("/metrics").text;
    for line in [
        r#"earmark_requests_total{route="/v1/tracks/{id}",status="404"} 1"#,
        r#"earmark_request_duration_seconds_bucket{route="/v1/identify",le="+Inf"} 1"#,
        r#"earmark_searches_total{outcome="match"} 1"#,
        "earmark_tracks 1",
    ] {
        assert!(metrics.lines().any(|each| each == line), "{line} is not in {metrics}");
    }
    let log = || std::fs::read_to_string(studio.path("log")).unwrap();
    wait_until(|| log().contains("/metrics"));
    let lines: Vec<Value> = log().lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(column(&lines, "/status"), json!([null, 200, 404, 200, 200]));
    assert!(!log().contains("secret"));
}

#[test]
fn every_file_of_the_page_is_served() {
    let studio = Studio::empty();
    let host = Host::start(&studio, &[]);
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/earmark-server/page");
    for file in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let path = match file.file_name().to_str().unwrap() {
            "index.html" => "/".to_owned(),
            "docs.html" => "/docs".to_owned(),
            "proof.html" => "/proof".to_owned(),
            name if name.ends_with(".d.ts") => continue,
            name => format!("/page/{name}"),
        };
        assert_eq!(host.get(&path).text, std::fs::read_to_string(file.path()).unwrap(), "{path}");
    }
}
