//! Catalogues, servers and portable fingerprints of different versions of the default engine.

use std::fs;

use earmark_core::portable::Portable;
use earmark_core::{Catalogue, Engine, IdentifyOptions, Outcome, Search, Store};
use earmark_synth::talk;
use serde_json::{Value, json};

use super::portable::sealed;
use crate::kit::host::Host;
use crate::kit::http::FakeServer;
use crate::kit::studio::{Studio, column, song};

fn json(studio: &Studio, line: &str) -> Vec<Value> {
    studio.json(0, &line.split(' ').collect::<Vec<_>>())
}

/// Songs 1 and 2, and clips of song 2, one of several windows.
fn studio_with_clips() -> Studio {
    let studio = Studio::with_songs(2);
    studio.record("clips/long.wav", &talk(1, 12.0).then(&song(2).speed(0.97)));
    studio.record("clips/short.wav", &song(2).cut(4.0, 5.0).with_noise(1, 5.0));
    studio
}

fn version(number: u32) -> Engine {
    Engine::with_version("constellation", number, &<_>::default()).unwrap()
}

#[test]
fn a_client_learns_the_version_and_a_server_keeps_it() {
    let studio = studio_with_clips();
    for version in [1, 2] {
        let (served, local) = (format!("served-{version}"), format!("--db local-{version}"));
        json(&studio, &format!("add music/1.wav --db {served} --engine-version {version}"));
        json(&studio, &format!("add music {local} --engine-version {version}"));
        let host = Host::start(&studio, &["--db", &served, "--engine", "constellation"]);
        assert_eq!(host.get("/v1/info").is(200)["engine_version"], version);
        let remote = format!("--server {}", host.url);
        let added = json(&studio, &format!("add music {remote}"));
        assert_eq!(column(&added, "/outcome"), json!(["unchanged", "new"]));
        for line in ["identify clips", "monitor clips/long.wav"] {
            let [far, near] = [&remote, &local].map(|at| json(&studio, &format!("{line} {at}")));
            assert_eq!(far, near);
        }
    }
    let run = studio.run(&["add", "music", "--db", "local-1", "--engine-version", "2"]);
    run.exits(2).complains("uses the engine constellation version 1, not constellation version 2");
}

#[test]
fn a_server_of_the_first_release_is_understood_and_a_later_one_is_named() {
    let studio = studio_with_clips();
    let server = |version: Option<u32>| {
        let mut info = json!({"version": "0.1.0", "engine": "constellation", "engine_options": {},
            "tracks": 1, "duration": 20.0, "writable": true, "max_upload_bytes": 1000});
        version.into_iter().for_each(|version| info["engine_version"] = version.into());
        let track = json!({"id": 1, "path": "a.wav", "duration": 20.0, "tags": {}});
        let found =
            json!({"track": track, "offset": 4.0, "tempo": 1.0, "pitch": 1.0, "score": 20.0});
        FakeServer::start(move |exchange| {
            if exchange.request.path() == "/v1/info" {
                return exchange.reply("200 OK", info.to_string());
            }
            let version =
                Portable::from_bytes("a query", &exchange.request.body).unwrap().engine().version();
            let matches: Vec<_> = (version == 1).then_some(&found).into_iter().collect();
            exchange.reply("200 OK", json!({"matches": matches}).to_string());
        })
    };
    let answer =
        json(&studio, &format!("identify clips/short.wav --server {}", server(None).address));
    let expected = (version(1).confidence(20.0) * 1e3).round() / 1e3;
    assert_eq!(column(&answer, "/matches/0/confidence"), json!([expected]));
    let later = studio.run(&["identify", "clips", "--server", &server(Some(99)).address]);
    later.exits(2).complains("version 99 of the engine constellation, which needs a later version");
}

#[test]
fn fingerprints_made_for_no_catalogue_substitute_for_the_audio_in_every_version() {
    let studio = studio_with_clips();
    json(&studio, "fingerprint --for reference music --out references");
    json(&studio, "fingerprint --for query clips --out queries");
    for number in [1, 2] {
        let db = format!("--db db-{number} --engine-version {number}");
        json(&studio, &format!("add references {db}"));
        let again = json(&studio, &format!("add music {db}"));
        assert_eq!(column(&again, "/outcome"), json!(["unchanged", "unchanged"]));
        assert_eq!(column(&again, "/track/tags"), json!([{}, {}]));
        let [heard, read] = ["clips", "queries"].map(|folder| {
            column(&json(&studio, &format!("identify {folder} --db db-{number}")), "/matches")
        });
        assert_eq!((&read[0][0]["track"]["id"], &read), (&json!(2), &heard));

        let host = Host::start(
            &studio,
            &["--db", &format!("far-{number}"), "--engine-version", &number.to_string()],
        );
        let file = |name| fs::read(studio.path(name)).unwrap();
        host.post("/v1/tracks", &file("references/2.wav.emfp")).is(201);
        for route in ["/v1/identify", "/v1/search"] {
            let answer = host.post(route, &file("queries/short.wav.emfp")).is(200);
            assert_eq!(answer["matches"][0]["track"]["id"], 1);
        }

        // Library code that knows nothing of versions.
        let open = |name| Portable::open(studio.path(name)).unwrap().unwrap();
        let own = Catalogue::open_or_create(studio.path(format!("own-{number}")), &version(number))
            .unwrap();
        let put = own.put(vec![open("references/2.wav.emfp").into_reference().unwrap()]).unwrap();
        assert!(matches!(put[0], Ok(Outcome::New(_))));
        let query = open("queries/long.wav.emfp").into_query().unwrap();
        assert_eq!(query.identify(&own, &IdentifyOptions::default()).unwrap().matches.len(), 1);
    }
    json(&studio, "add references --db new");
    assert_eq!(Catalogue::open(studio.path("new")).unwrap().engine(), &Engine::default());
}

#[test]
fn a_pipe_gets_every_version_too() {
    let studio = studio_with_clips();
    let clip = fs::read(studio.path("clips/short.wav")).unwrap();
    json(&studio, "fingerprint --for query clips/short.wav --out q");
    studio.pipe(&clip, &["fingerprint", "--for", "query", "-", "--out", "q"]).exits(0);
    let read = |name| fs::read(studio.path(name)).unwrap();
    assert!(read("q/standard input.emfp") == read("q/short.wav.emfp"));
    let write = ["fingerprint", "--for", "reference", "-", "--out", "r"];
    studio.pipe(&clip, &write).exits(0);
    let added = json(&studio, "add r --engine-version 1");
    assert_eq!(column(&added, "/track/path"), json!(["-"]));
    studio.pipe(b"<html>", &write).exits(2).complains("cannot decode standard input");
}

#[test]
fn a_named_version_is_written_alone_and_other_catalogues_say_what_to_do() {
    let studio = studio_with_clips();
    json(&studio, "add music --db old --engine-version 1");
    json(&studio, "add music/1.wav --db new");
    for (named, other, needed) in
        [("--db old", "new", 2), ("--engine-version 1", "new", 2), ("--db new", "old", 1)]
    {
        let written =
            json(&studio, &format!("fingerprint --for query clips/short.wav --out q {named}"));
        assert!(written[0]["bytes"].as_u64().unwrap() <= 4000, "{written:?}");
        let advice =
            format!("fingerprint the audio again with an up-to-date earmark, for version {needed}");
        studio.run(&["identify", "q", "--db", other]).exits(2).complains(&advice);
    }
    json(&studio, "export --db old --out export");
    studio
        .run(&["add", "export", "--db", "new"])
        .exits(2)
        .complains("use a catalogue of version 1");
    json(&studio, "add export --db moved");
    assert_eq!(
        json(&studio, "identify clips --db moved"),
        json(&studio, "identify clips --db old")
    );
}

/// Stored files will always have these bytes. The fingerprints in them are opaque to the format.
#[test]
fn the_layout_of_several_versions_is_as_documented() {
    let number = |number: u32| number.to_le_bytes().to_vec();
    let seconds = |seconds: f64| seconds.to_le_bytes().to_vec();
    let bytes = |bytes: &[u8]| [&number(bytes.len() as u32), bytes].concat();
    let engine = |version| [bytes(b"constellation"), number(version), number(0)].concat();
    let head = |kind| [b"\x89EARMARK".to_vec(), number(1), number(kind), engine(1)].concat();
    let read = |file: &[u8]| Portable::from_bytes("a", file);

    let excerpt =
        |start, duration, print: &[u8]| [seconds(start), seconds(duration), bytes(print)].concat();
    let part = |version| {
        [engine(version), bytes(&[number(1), excerpt(0.0, 5.0, b"new")].concat())].concat()
    };
    let query = |extension: &[u8]| {
        let carrier = excerpt(0f64.next_up(), 0.0, extension);
        sealed(&[head(2), number(2), excerpt(0.0, 5.0, b"old"), carrier].concat())
    };
    let both = query(&part(2));
    assert_eq!(read(&both).unwrap().into_query().unwrap().to_bytes().unwrap(), both);
    let old = read(&both).unwrap().made_by(&version(1)).unwrap().into_query().unwrap();
    assert_eq!(
        old.to_bytes().unwrap(),
        sealed(&[head(2), number(1), excerpt(0.0, 5.0, b"old")].concat())
    );
    assert_eq!(read(&query(&[part(2), part(99)].concat())).unwrap().engine(), &version(2));
    for bad in [part(1), [part(2), part(2)].concat(), part(2)[..30].to_vec(), part(99).repeat(17)] {
        assert!(read(&query(&bad)).unwrap_err().to_string().contains("malformed"));
    }

    // Version 2, then 12.5 s and the bytes `new`.
    let extension = b"DQAAAGNvbnN0ZWxsYXRpb24CAAAAAAAAAA8AAAAAAAAAAAApQAMAAABuZXc=";
    let tags = [&b""[..], extension, b"", b"", b"title", b"A"].map(bytes).concat();
    let fields =
        [head(1), bytes(b"/a.flac"), number(3), tags, number(0), seconds(12.5), bytes(b"old")];
    let file = sealed(&fields.concat());
    let reference = read(&file).unwrap().made_by(&version(2)).unwrap().into_reference().unwrap();
    assert_eq!(
        (json!(reference.tags), reference.fingerprint.duration()),
        (json!({"title": "A"}), 12.5)
    );
    assert_eq!(read(&file).unwrap().into_reference().unwrap().to_bytes().unwrap(), file);
}

#[test]
fn a_running_server_follows_an_upgrade_and_gives_an_earlier_client_no_wrong_answer() {
    let studio = studio_with_clips();
    json(&studio, "add music --engine-version 1");
    let host = Host::start(&studio, &[]);
    let earlier = earmark_server::Client::connect(&host.url, None).unwrap();
    let identify = |name| earlier.identify(earmark_core::Audio::open(studio.path(name)).unwrap());

    json(&studio, "upgrade");

    assert_eq!(host.get("/v1/info").is(200)["engine_version"], 2);
    assert_eq!(identify("clips/short.wav").unwrap().matches[0].track.id.0, 2);
    studio.record("3.wav", &song(3));
    json(&studio, &format!("add 3.wav --server {}", host.url));
    let found = json(&studio, &format!("identify 3.wav clips/short.wav --server {}", host.url));
    assert_eq!(column(&found, "/matches/0/track/id"), json!([3, 2]));
    let error = identify("3.wav").unwrap_err().to_string();
    assert!(error.contains("version 1") && error.contains("version 2"), "{error}");
}
