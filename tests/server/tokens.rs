//! Every route against each kind of token, and what the narrow tokens must not learn.

use std::collections::BTreeSet;
use std::fs;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_core::portable::Query;
use earmark_core::{Audio, Engine};
use earmark_synth::{silence, talk};
use serde_json::{Value, json};

use super::{acoustid, live};
use crate::kit::host::{Host, Reply, TOKENS};
use crate::kit::studio::{Run, SONG_SECONDS, Studio, assert_near, column, song};
use crate::kit::wait::wait_until;

use TokenKind::{Client, Identify, Missing, Read, Write, Wrong};

#[derive(Debug, Clone, Copy, PartialEq)]
enum TokenKind {
    Missing,
    Wrong,
    Identify,
    Client,
    Read,
    Write,
}

impl TokenKind {
    fn token(self) -> &'static str {
        match self {
            Missing => "",
            Wrong => "acm",
            Identify => "app",
            Client => "acme",
            Read => TOKENS[1],
            Write => TOKENS[3],
        }
    }
}

const EVERYONE: &[TokenKind] = &[Missing, Wrong, Identify, Client, Read, Write];
const ANY_TOKEN: &[TokenKind] = &[Identify, Client, Read, Write];
const APPS: &[TokenKind] = &[Identify, Read, Write];
const CLIENTS: &[TokenKind] = &[Client, Read, Write];
const STAFF: &[TokenKind] = &[Read, Write];
const WRITERS: &[TokenKind] = &[Write];

/// Each route of `openapi.json` with a query, the file that is its body, who may use it, and the
/// status that they get. `{id}` becomes 1, which is the client's own track and play.
#[rustfmt::skip]
const ROUTES: &[(&str, &str, &[TokenKind], u16)] = &[
    ("GET /healthz", "", EVERYONE, 200),
    ("GET /openapi.json", "", EVERYONE, 200),
    ("GET /v1/info", "", ANY_TOKEN, 200),
    ("POST /v1/identify?evidence=true", "clip.wav", APPS, 200),
    ("POST /v1/monitor?with_csv=true", "clip.wav", APPS, 200),
    ("POST /v1/search", "clip.emfp", APPS, 200),
    ("POST /v1/verify", "verify.json", APPS, 200),
    // These three need a WebSocket or another engine to succeed. Tests below give them that.
    ("GET /v1/live", "", APPS, 400),
    ("GET /v2/lookup", "", APPS, 400),
    ("POST /v2/lookup", "", APPS, 400),
    ("GET /v1/plays", "", CLIENTS, 200),
    ("GET /v1/plays?format=csv", "", CLIENTS, 200),
    ("GET /v1/plays?struck=true&paths=true", "", CLIENTS, 200),
    ("GET /v1/plays/{id}", "", CLIENTS, 200),
    ("GET /v1/plays/{id}/audio", "", CLIENTS, 200),
    ("GET /v1/plays/{id}/audio?format=json", "", CLIENTS, 200),
    ("GET /v1/totals?by=track,station,advertiser,secret", "", CLIENTS, 200),
    ("GET /v1/totals?format=csv", "", CLIENTS, 200),
    ("GET /v1/outages", "", CLIENTS, 200),
    ("GET /v1/gaps", "", CLIENTS, 200),
    ("GET /v1/proof", "", CLIENTS, 200),
    ("POST /v1/bookings", "bookings.csv", CLIENTS, 200),
    ("POST /v1/bookings?format=csv&columns=play", "bookings.csv", CLIENTS, 200),
    ("GET /v1/corrections", "", CLIENTS, 200),
    ("GET /v1/corrections?format=csv", "", CLIENTS, 200),
    ("GET /v1/unidentified", "", STAFF, 200),
    ("GET /v1/edits", "", STAFF, 200),
    ("GET /v1/imports", "", STAFF, 200),
    ("GET /v1/tracks", "", STAFF, 200),
    ("GET /v1/tracks/{id}", "", STAFF, 200),
    ("GET /v1/stations", "", STAFF, 200),
    ("GET /v1/stations/{name}/audio?from=2026-03-01T06:00Z&to=2026-03-01T06:01Z", "", STAFF, 200),
    ("GET /v1/repeats", "", STAFF, 200),
    ("GET /v1/repeats/{id}/audio", "", STAFF, 404),
    ("GET /metrics", "", STAFF, 200),
    ("POST /v1/tracks", "music/1.wav", WRITERS, 200),
    ("PATCH /v1/tracks/{id}", "object.json", WRITERS, 200),
    ("POST /v1/tags", "tags.csv", WRITERS, 200),
    ("POST /v1/stations", "", WRITERS, 400),
    ("PATCH /v1/stations/{name}", "object.json", WRITERS, 404),
    ("DELETE /v1/stations/{name}", "", WRITERS, 404),
    ("POST /v1/corrections", "object.json", WRITERS, 400),
    ("POST /v1/updates", "list.json", WRITERS, 200),
    ("POST /v1/repeats/{id}", "", WRITERS, 400),
    ("DELETE /v1/tracks/{id}", "", WRITERS, 200),
];

/// Words of the other client's track, the tracks' folder, and the folder of the imported file.
const SECRETS: [&str; 4] = ["Rival", "hush-hush", "music/", "archive/"];

/// Acme's advert, then Rival's twice with no pause, and dead air.
fn studio_with_two_clients() -> Studio {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "1", "title=Sale", "advertiser=Partner; ACME Ltd"]).exits(0);
    studio.run(&["edit", "2", "title=Rival sale", "advertiser=Rival", "secret=hush-hush"]).exits(0);
    let show = talk(1, 4.0).then(&song(1)).then(&song(2)).then(&song(2)).then(&silence(20.0));
    studio.record("archive/show.wav", &show);
    let import = "monitor archive/show.wav --log=air --station=One --began=2026-03-01T06:00Z";
    studio.run(&import.split(' ').collect::<Vec<_>>()).exits(0);
    studio
}

fn start(studio: &Studio) -> Host {
    let narrow = ["--identify-token=app", "--client-token=acme advertiser=Acme Ltd"];
    let log = ["--log=air", "--allow-station-changes"];
    Host::start(studio, &[&TOKENS[..], &narrow, &log].concat())
}

fn ask(host: &Host, token: &str, line: &str, body: &[u8]) -> Reply {
    if line.ends_with("/v2/lookup") {
        let key = token.replace('+', "%2B");
        return host.ask(&format!("{line}?client={key}"), &[], body);
    }
    let bearer = format!("Bearer {token}");
    let header = (!token.is_empty()).then_some(("authorization", &*bearer));
    host.ask(line, header.as_slice(), body)
}

/// One for each client. Both reasons name Rival.
fn make_corrections(host: &Host) {
    let reason = "It was taken for Rival's";
    let time = "2026-03-01T07:00Z";
    for correction in [
        json!({"action": "strike", "play": 3, "reason": reason}),
        json!({"action": "enter", "station": "One", "track": 1, "time": time, "reason": reason}),
    ] {
        ask(host, Write.token(), "POST /v1/corrections", correction.to_string().as_bytes()).is(201);
    }
}

fn write_bodies(studio: &Studio) {
    let clip = song(1).cut(3.0, 5.0);
    let audio = Audio::from_bytes("a clip", clip.wav_bytes()).unwrap();
    let query = Query::new(&Engine::default(), audio).unwrap().to_bytes().unwrap();
    let fingerprint = STANDARD.encode(&query);
    let rival = json!({"track": 2, "offset": 3, "tempo": 1, "pitch": 1});
    let verify = json!({"fingerprint": fingerprint, "expected": [rival]});
    studio.record("clip.wav", &clip);
    studio.write("clip.emfp", query);
    studio.write("verify.json", verify.to_string());
    studio.write("object.json", "{}");
    studio.write("bookings.csv", "station,time,title\nOne,2026-03-01T06:00Z,Sale\n");
    studio.write("list.json", "[]");
    studio.write("tags.csv", "path,album\n1.wav,Spring\n");
}

fn described_routes(host: &Host) -> BTreeSet<String> {
    let mut routes = BTreeSet::new();
    for (path, item) in host.get("/openapi.json").is(200)["paths"].as_object().unwrap() {
        let methods = item.as_object().unwrap().keys();
        routes.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    routes
}

/// The status and the error's code for a token that may not use the route.
fn refusal(kind: TokenKind, route: &str) -> (u16, Value) {
    match (kind, route.ends_with("/v2/lookup")) {
        // AcoustID's "missing parameter" and "invalid API key".
        (Missing, true) => (400, json!(2)),
        (_, true) => (400, json!(4)),
        (Missing | Wrong, _) => (401, json!("unauthorized")),
        (Identify | Client, _) => (403, json!("forbidden")),
        (Read | Write, _) => (403, json!("read_only")),
    }
}

#[test]
fn every_route_admits_only_its_kinds_of_token_and_keeps_secrets_from_the_narrow_ones() {
    let studio = studio_with_two_clients();
    write_bodies(&studio);
    let host = start(&studio);
    make_corrections(&host);
    let listed = ROUTES.iter().map(|row| row.0.split('?').next().unwrap().to_owned());
    assert_eq!(listed.collect::<BTreeSet<_>>(), described_routes(&host), "each route needs a row");

    let mut shown_to_staff = BTreeSet::new();
    for &(route, file, allowed, status) in ROUTES {
        let line = route.replace("{id}", "1").replace("{name}", "One");
        for &kind in EVERYONE {
            let has_body = !file.is_empty() && allowed.contains(&kind);
            let body = if has_body { fs::read(studio.path(file)).unwrap() } else { Vec::new() };
            let reply = ask(&host, kind.token(), &line, &body);
            let code = reply.json.pointer("/error/code").unwrap_or(&reply.json["code"]);
            let context = format!("{route} with {kind:?}: {:.2000}", reply.text);
            let is_refused = (reply.status, code.clone()) == refusal(kind, route);
            assert_eq!(is_refused, !allowed.contains(&kind), "{context}");
            assert!(is_refused || reply.status == status, "{context}");

            let whole = format!("{:?} {}", reply.headers, reply.text);
            let secrets = SECRETS.into_iter().filter(|secret| whole.contains(secret));
            match kind {
                Read | Write => shown_to_staff.extend(secrets),
                _ if allowed == EVERYONE => {}
                _ => assert_eq!(secrets.collect::<Vec<_>>(), [""; 0], "{context}"),
            }
        }
    }
    assert_eq!(shown_to_staff, SECRETS.into());
}

#[test]
fn no_parameter_count_or_id_tells_a_client_of_another() {
    let studio = studio_with_two_clients();
    let host = start(&studio);
    let get = |path: &str| ask(&host, "acme", &format!("GET /v1/{path}"), &[]);

    let page = get("plays?limit=1").is(200);
    assert_eq!(column(page["plays"].as_array().unwrap(), "/track/path"), json!(["1.wav"]));
    assert_eq!(page["next"], Value::Null);
    assert_eq!(get("totals?by=station").is(200)["totals"][0]["plays"], 1);
    let info = get("info").is(200);
    assert_eq!(info["tracks"], 0);
    assert_eq!(info["client"]["stations"][0]["name"], "One");

    // What another client has gets the same answer as what nobody has.
    for (pattern, rivals, nobodys) in [
        ("plays/*", "2", "9"),
        ("plays/*/audio", "2", "9"),
        ("plays?track=*", "2", "9"),
        ("plays?q=*", "rival", "nobody"),
        ("plays?tag=advertiser=*", "Rival", "Nobody"),
        ("plays?tag=*=hush-hush", "secret", "secrex"),
        ("plays?format=csv&columns=*", "secret", "secrex"),
        ("totals?by=*", "secret", "secrex"),
        ("totals?track=*", "2", "9"),
    ] {
        let answer = |word: &str| {
            let reply = get(&pattern.replace('*', word));
            let warning = reply.headers.get("earmark-warning");
            format!("{} {warning:?} {}", reply.status, reply.text).replace(word, "*")
        };
        let masked = |text: String| text.replace(rivals, "*").replace(nobodys, "*");
        assert_eq!(masked(answer(rivals)), masked(answer(nobodys)), "{pattern}");
    }
    for (column, rivals, nobodys) in
        [("advertiser", "Rival", "Nobody"), ("secret", "hush-hush", "none")]
    {
        let check = |value: &str| {
            let schedule = format!("station,time,{column}\nOne,2026-03-01T06:00Z,{value}\n");
            ask(&host, "acme", "POST /v1/bookings", schedule.as_bytes()).text.replace(value, "*")
        };
        assert_eq!(check(rivals), check(nobodys));
    }
    assert!(!get("proof?track=2").text.contains("Rival"));

    // Rival's advert starts where Acme's ends.
    for path in ["plays/1/audio", "plays/1/audio?margin=600"] {
        let audio = Audio::from_bytes("proof", get(path).bytes).unwrap();
        assert_near(&json!(audio.info().duration), SONG_SECONDS, 0.5);
    }
    studio.write(
        "archive/show.wav",
        vec![0; fs::read(studio.path("archive/show.wav")).unwrap().len()],
    );
    let unreadable = get("plays/1/audio");
    assert!(unreadable.status >= 400 && !unreadable.text.contains("archive"), "{unreadable:?}");

    let strike = json!({"action": "strike", "play": 1, "reason": "It was Rival's"}).to_string();
    ask(&host, Write.token(), "POST /v1/corrections", strike.as_bytes()).is(201);
    get("plays/1/audio").refuses(403, "forbidden");
}

#[test]
fn the_staff_can_ask_for_a_report_without_paths() {
    let studio = studio_with_two_clients();
    let host = start(&studio);
    for line in
        ["GET /v1/plays?format=csv", "GET /v1/totals?by=track", "POST /v1/monitor?with_csv=1"]
    {
        let get =
            |rest| ask(&host, Read.token(), &format!("{line}{rest}"), &song(1).wav_bytes()).text;
        assert!(get("").contains("music/1.wav"), "{line}");
        let text = get("&paths=false");
        assert!(
            text.contains("1.wav") && !text.contains("/1.wav") && !text.contains("archive/"),
            "{text}"
        );
    }
}

#[test]
fn an_identify_token_serves_the_commands_and_the_socket_and_opens_nothing_else() {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "2", "title=Two"]).exits(0);
    studio.record("show.wav", &talk(1, 12.0).then(&song(2)));
    let host = Host::start(&studio, &["--identify-token=app"]);
    host.get("/v1/tracks").refuses(401, "unauthorized");

    let remote = ["show.wav", "--server", &host.url, "--token=app"];
    let answer = studio.json(0, &[&["identify"], &remote[..]].concat());
    let plays = studio.json(0, &[&["monitor"], &remote[..]].concat());
    let mut socket = live::open(&host, "YXBw").unwrap();
    live::play(&mut socket, &song(2).cut(3.0, 5.0));
    for found in [&answer[0]["matches"][0], &plays[0], &live::answer(&mut socket)["matches"][0]] {
        assert_eq!(found["track"]["title"], "Two");
        assert_eq!(found["track"]["path"], "2.wav");
    }
    studio.run(&["list", "--server", &host.url, "--token=app"]).exits(2).complains("only identify");
}

#[test]
fn an_identify_token_is_an_acoustid_key_that_cannot_list_tracks() {
    let studio = acoustid::chromaprint_catalogue();
    let host = Host::start(&studio, &["--identify-token=app"]);
    let get = |rest: &str| host.get(&format!("/v2/lookup?client=app&meta=recordings&{rest}"));
    let found = get(&format!("duration=20&fingerprint={}", acoustid::fingerprint(&studio, 2)));
    let result = &found.is(200)["results"][0];
    assert_eq!(result["recordings"][0]["title"], "<Two>");
    let by_id = get(&format!("trackid={}", result["id"].as_str().unwrap()));
    assert_eq!(by_id.is(400)["error"]["code"], 12);
}

#[test]
fn the_tokens_file_adds_and_revokes_tokens_while_the_server_runs() {
    let studio = Studio::empty();
    studio.write("tokens", "# Clients\nacme advertiser=Acme\n");
    let host = Host::start(&studio, &["--token-file=tokens", "--log=air"]);
    let status = |token: &str| ask(&host, token, "GET /v1/plays", &[]).status;
    assert_eq!(["", "acme", "app"].map(status), [401, 200, 401]);

    studio.write("tokens", "app identify\n");
    wait_until(|| status("app") == 403);
    assert_eq!(status("acme"), 401);

    studio.write("tokens", "");
    wait_until(|| status("app") == 401);
    assert_eq!(status(""), 401);
}

#[test]
fn clients_can_be_listed_in_the_environment_and_a_mistake_stops_the_start() {
    let studio = Studio::empty();
    let serve = |flags: &[&str]| studio.run(&[&["serve", "--listen=0"], flags].concat()).exits(2);
    serve(&["--client-token=acme"]).complains("followed by a space and a tag");
    serve(&["--client-token="]).complains("followed by a space and a tag");
    serve(&["--client-token=a b=c", "--read-token=a"]).complains("given twice");
    serve(&["--token-file=none"]).complains("none");

    let mut command = studio.command(&["serve", "--listen=0"]);
    command.env("EARMARK_CLIENT_TOKENS", "a b=c\na b=d\n");
    Run::of(&mut command).exits(2).complains("given twice");
}
