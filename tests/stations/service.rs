//! `serve --stations`, with stations that send WAV in real time.

use std::fs;
use std::net::TcpListener;
use std::thread;

use earmark_synth::{Sound, silence};
use serde_json::{Value, json};

use crate::kit::host::{Host, READER, TOKENS, WRITER};
use crate::kit::http::{FakeServer, HttpMessage};
use crate::kit::playout::{BLOCK_LENGTH, Playout};
use crate::kit::studio::{Studio, column, song};
use crate::kit::wait::wait_until;

/// What a listener gets at once, as from Icecast.
const BURST_BLOCKS: usize = 12;

/// Sends `audio` in a loop to each listener. Gives its URL, with a password.
fn station(audio: &Sound) -> (String, FakeServer) {
    let playout = Playout::new(audio);
    let server = FakeServer::start(move |exchange| {
        let mut blocks = playout.blocks();
        exchange.broadcast(&blocks.by_ref().take(BURST_BLOCKS).flatten().collect::<Vec<_>>());
        while exchange.send(&blocks.next().unwrap()) {
            // This is the station's pace, and no wait of the test.
            thread::sleep(BLOCK_LENGTH);
        }
    });
    (server.url("/live").replace("//", "//me:hunter2@"), server)
}

fn table(name: &str, url: &str) -> String {
    format!("[[station]]\nname = '{name}'\nurl = '{url}'\n")
}

/// Waits until this part of `/v1/stations` passes the test, and gives the whole.
fn wait_for(host: &Host, pointer: &str, test: impl Fn(&Value) -> bool) -> Value {
    let mut health = Value::Null;
    wait_until(|| {
        health = host.ask("GET /v1/stations", &[READER], &[]).is(200);
        health.pointer(pointer).is_some_and(&test)
    });
    health
}

#[test]
fn stations_follow_their_file_and_outlast_a_mistake_in_it() {
    let studio = Studio::with_catalogue(1);
    let (one, server) = station(&song(1));
    let (quiet, _) = station(&silence(1.0));
    studio.write("s.toml", format!("{}name = 1", table("A", &one)));
    let flags = ["--log=air", "--stations=s.toml"];
    studio
        .run(&[&["serve", "--listen=0"], &flags[..]].concat())
        .exits(2)
        .complains("s.toml: line 4");

    let first = format!("dead_air_seconds = 3\n{}", table("A \"<b>\"", &one));
    studio.write("s.toml", &first);
    // Audio cannot be written while this file has the name of its folder.
    studio.write("air/audio", "");
    let host = Host::start(&studio, &flags);
    studio.run(&["serve", "--listen=0", "--log=air"]).exits(2).complains("another");
    let health = wait_for(&host, "/stations/0/play/track/id", |id| id == 1);
    assert!(
        health["recording_error"].is_string() && health["stations"][0]["state"] == "up",
        "{health}"
    );
    let fault = &health["faults"][0];
    assert_eq!(fault["kind"], "recording", "{health}");
    assert_eq!(fault["station"], health["stations"][0]["name"]);
    assert!(host.get("/metrics").text.contains("earmark_faults{kind=\"recording\"} 1"));
    fs::remove_file(studio.path("air/audio")).unwrap();
    wait_for(&host, "/recording_error", Value::is_null);
    let metrics = host.get("/metrics").text;
    assert!(metrics.contains("earmark_faults{kind=\"recording\"} 0"), "{metrics}");
    assert!(metrics.contains("earmark_faults_total{kind=\"recording\"} 1"), "{metrics}");

    studio.write("s.toml", format!("{first}[[station]]\nname = 'B'\nurl = \"{quiet}\n"));
    wait_for(&host, "/file_error", |error| {
        error.as_str().is_some_and(|text| text.contains("line 7"))
    });
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    studio.write(
        "s.toml",
        [first, table("B", &quiet), table("C", &format!("http://me:hunter2@{closed}"))].concat(),
    );
    wait_for(&host, "/stations/1/state", |state| state == "dead_air");
    let health = wait_for(&host, "/stations/2/state", |state| state == "down");
    assert_eq!((&health["file_error"], server.requests().len()), (&Value::Null, 1));
    // The moments of connecting count for less and less.
    wait_for(&host, "/stations/0/uptime", |uptime| uptime.as_f64() > Some(0.9));
    for station in ["/stations/1/uptime", "/stations/2/uptime"] {
        wait_for(&host, station, |uptime| uptime.as_f64().is_some_and(|share| share < 0.1));
    }
    host.wait_for_metric(r#"earmark_station_up{station="A \"<b>\""} 1"#);
    host.wait_for_metric(r#"earmark_station_dead_air{station="B"} 1"#);
    let outages = host.get("/v1/outages?station=B").is(200);
    assert_eq!(column(outages["outages"].as_array().unwrap(), "/kind"), json!(["dead_air"]));

    let body = json!({"name": "D", "url": one}).to_string();
    host.post("/v1/stations", body.as_bytes()).refuses(403, "read_only");
    let files = ["log", "air/log.sqlite", "air/log.sqlite-wal"]
        .map(|name| fs::read(studio.path(name)).unwrap());
    let shown = [
        health.to_string(),
        host.get("/v1/proof").text,
        String::from_utf8_lossy(&files.concat()).into(),
    ];
    assert!(shown.iter().all(|text| !text.contains("hunter2")));
}

#[test]
fn stations_can_be_changed_with_the_flag_and_the_write_token() {
    let studio = Studio::with_catalogue(1);
    let (url, server) = station(&song(1));
    let flags = ["--log=air", "--allow-station-changes"];
    studio
        .run(&[&["serve", "--listen=0"], &flags[..]].concat())
        .exits(2)
        .complains("--write-token");
    let start = || Host::start(&studio, &[&flags[..], &TOKENS].concat());
    let add = |host: &Host, token, url: &str| {
        host.ask(
            "POST /v1/stations",
            &[token],
            json!({"name": "A/B", "url": url}).to_string().as_bytes(),
        )
    };
    let host = start();
    add(&host, READER, &url).refuses(403, "read_only");
    add(&host, WRITER, "file://localhost/show.wav").refuses(400, "invalid");
    assert_eq!(server.requests().len(), 0);
    assert_eq!(add(&host, WRITER, &url).is(201)["url"], url.replace(":hunter2", ""));
    add(&host, WRITER, &url).refuses(400, "invalid");
    let edit = |body: &[u8]| host.ask("PATCH /v1/stations/A%2FB", &[WRITER], body);
    edit(br#"{"timezone": "Mars/Base"}"#).refuses(400, "invalid");
    assert_eq!(edit(br#"{"timezone": "Asia/Tokyo"}"#).is(200)["timezone"], "Asia/Tokyo");
    drop(host);

    let host = start();
    wait_for(&host, "/stations/0/play/track/id", |id| id == 1);
    host.ask("DELETE /v1/stations/A%2FB", &[WRITER], &[]).is(204);
    host.ask("DELETE /v1/stations/A%2FB", &[WRITER], &[]).refuses(404, "not_found");
    wait_for(&host, "/stations/0/origin", |origin| origin == "log");
    wait_for(&host, "/stations/0/total_plays", |count| count.as_u64() > Some(0));
}

#[test]
fn a_station_s_headers_are_sent_saved_and_never_shown_or_sent_elsewhere() {
    let studio = Studio::with_catalogue(1);
    let (url, server) = station(&song(1));
    let (other_url, other) = station(&song(1));
    let table = table("File", &url.replace("/live", "/file"));
    studio.write("s.toml", table + "headers = { X-Key = 'hunter3' }");
    let flags = ["--log=air", "--stations=s.toml", "--allow-station-changes"];
    let start = || Host::start(&studio, &[&flags[..], &TOKENS].concat());
    let wait_for_key = |server: &FakeServer, path: &str, key: Option<&str>| {
        let is_asked = |request: &HttpMessage| request.path() == path;
        wait_until(|| server.requests().iter().any(is_asked));
        assert_eq!(server.requests().into_iter().find(is_asked).unwrap().header("x-key"), key);
    };
    let ask =
        |host: &Host, route, body: Value| host.ask(route, &[WRITER], body.to_string().as_bytes());

    let host = start();
    wait_for_key(&server, "/file", Some("hunter3"));
    let body = |key| json!({"name": "A", "url": url, "headers": {"X-Key": key}});
    let refusal = ask(&host, "POST /v1/stations", body("hunter4\n:")).is(400);
    let added = ask(&host, "POST /v1/stations", body("hunter4")).is(201);
    wait_for_key(&server, "/live", Some("hunter4"));
    let health = host.ask("GET /v1/stations", &[READER], &[]).is(200);
    assert!([refusal, added, health].iter().all(|shown| !shown.to_string().contains("hunter")));
    drop(host);

    let host = start();
    ask(&host, "PATCH /v1/stations/A", json!({"url": url.replace("/live", "/moved")})).is(200);
    wait_for_key(&server, "/moved", Some("hunter4"));
    ask(&host, "PATCH /v1/stations/A", json!({"url": other_url})).is(200);
    wait_for_key(&other, "/live", None);
}

#[cfg(unix)]
#[test]
fn a_backup_of_a_running_service_has_its_audio_and_keeps_its_secret_private() {
    use std::os::unix::fs::PermissionsExt;

    let studio = Studio::with_catalogue(1);
    let (url, _server) = station(&song(1));
    studio.write("s.toml", table("A", &url) + "[[webhook]]\nurl = 'http://127.0.0.1:1/'\n");
    let host = Host::start(&studio, &["--log=air", "--stations=s.toml"]);
    wait_for(&host, "/stations/0/play/has_audio", |has_audio| has_audio == true);
    studio.run(&["backup", "--log=air", "saved"]).exits(0);
    studio.run(&["backup", "--log=air", "saved"]).exits(0).prints("1 play backed up");
    drop(host);
    let secret = |folder: &str| studio.path(folder).join("webhook-secret");
    assert_eq!(fs::read(secret("saved")).unwrap(), fs::read(secret("air")).unwrap());
    assert_eq!(secret("saved").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    fs::rename(studio.path("air"), studio.path("lost")).unwrap();
    let host = Host::start(&studio, &["--log=saved"]);
    let audio = host.get("/v1/plays/1/audio");
    assert_eq!(host.post("/v1/identify", &audio.bytes).is(200)["matches"][0]["track"]["id"], 1);
    studio.run(&["backup", "--log=lost", "saved"]).exits(2).complains("is using this folder");
}
