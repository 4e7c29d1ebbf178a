//! `--allow-origin`. The Chromium tests try it from a real second origin.

use crate::kit::host::{Host, READER, Reply, TOKENS, WRITER};
use crate::kit::studio::Studio;

const APP: (&str, &str) = ("origin", "https://app.example");
const CROSS_SITE: (&str, &str) = ("sec-fetch-site", "cross-site");
const PREFLIGHT: (&str, &str) = ("access-control-request-method", "PATCH");

fn header<'a>(reply: &'a Reply, name: &str) -> &'a str {
    reply.headers.get(name).map_or("", |value| value.to_str().unwrap())
}

fn start(studio: &Studio, origins: &[&str]) -> Host {
    let flags = origins.iter().flat_map(|&origin| ["--allow-origin", origin]);
    Host::start(studio, &flags.chain(TOKENS).collect::<Vec<_>>())
}

#[test]
fn an_allowed_origin_reads_answers_and_errors_and_still_needs_a_token() {
    let studio = Studio::empty();
    let host = start(&studio, &[APP.1]);
    let names = ("access-control-request-headers", "authorization,content-type");
    let reply = host.ask("OPTIONS /v1/tracks/1", &[APP, CROSS_SITE, PREFLIGHT, names], &[]);
    assert_eq!(header(&reply, "access-control-allow-origin"), APP.1);
    assert_eq!(header(&reply, "access-control-allow-headers"), names.1);
    assert!(header(&reply, "access-control-allow-methods").contains("PATCH"));
    reply.is(204);

    let cases = [
        ("GET /v1/tracks", READER, 200),
        ("GET /v1/tracks", ("accept", "*/*"), 401),
        ("DELETE /v1/tracks/1", READER, 403),
        ("DELETE /v1/tracks/1", WRITER, 404),
        ("GET /nowhere", READER, 404),
        ("PUT /v1/tracks", WRITER, 405),
    ];
    for (line, token, status) in cases {
        let reply = host.ask(line, &[APP, CROSS_SITE, token], &[]);
        assert_eq!(header(&reply, "access-control-allow-origin"), APP.1, "{line}");
        assert_eq!(header(&reply, "access-control-allow-credentials"), "");
        assert_eq!(header(&reply, "vary"), "origin");
        reply.is(status);
    }
}

#[test]
fn every_other_origin_and_host_stays_closed() {
    let studio = Studio::empty();
    let is_closed = |host: &Host, sender: (&str, &str)| {
        for line in ["GET /v1/tracks", "GET /v1/live", "OPTIONS /v1/tracks"] {
            let reply = host.ask(line, &[sender, WRITER, PREFLIGHT], &[]);
            assert_eq!(header(&reply, "access-control-allow-origin"), "", "{line} {sender:?}");
            reply.refuses(403, "foreign_origin");
        }
    };
    is_closed(&start(&studio, &[]), APP);

    let host = start(&studio, &[APP.1]);
    for origin in [
        "http://app.example",
        "https://app.example:8443",
        "https://app.example.other.example",
        "https://sub.app.example",
        "null",
    ] {
        is_closed(&host, ("origin", origin));
    }
    is_closed(&host, CROSS_SITE);
    for line in ["GET /v1/tracks", "OPTIONS /v1/tracks"] {
        let headers = [APP, ("host", "app.example"), WRITER, PREFLIGHT];
        assert!(host.ask(line, &headers, &[]).refuses(403, "foreign_origin").contains("host"));
    }
}

#[test]
fn origins_are_compared_as_browsers_write_them() {
    let studio = Studio::empty();
    let cases = [
        ("HTTPS://App.Example:443/", "https://app.example"),
        ("http://localhost:5173", "http://localhost:5173"),
        ("http://[::1]:80", "http://[::1]"),
        ("capacitor://localhost", "capacitor://localhost"),
    ];
    let host = start(&studio, &cases.map(|(given, _)| given));
    for (_, sent) in cases {
        host.ask("GET /v1/info", &[("origin", sent), READER], &[]).is(200);
    }
    for wrong in [
        "*",
        "null",
        "app.example",
        "https://*.example",
        "https://app.example/player",
        "https://app.example:99999",
        "https://user@app.example",
    ] {
        let run = studio.run(&["serve", "--listen", "0", "--allow-origin", wrong]);
        run.exits(2).complains(wrong).complains("is not an origin");
    }
}
