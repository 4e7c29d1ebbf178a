//! Tokens, foreign web pages, and what an upload may not make the server do.

use std::io::ErrorKind;
use std::net::TcpListener;

use crate::kit::host::{Host, READER, TOKENS, WRITER};
use crate::kit::studio::{Studio, song};

#[test]
fn a_server_that_would_be_unsafe_does_not_start() {
    let studio = Studio::empty();
    let serve = |flags: &[&str]| studio.run(&[&["serve", "--listen"], flags].concat()).exits(2);
    serve(&["0.0.0.0:0"]).complains("needs a token").complains("--read-token");
    serve(&["0", "--read-token", "a", "--write-token", "a"]).complains("must differ");
    serve(&["0", "--write-token", ""]).complains("a token must be 1 to");
    let host = Host::start(&studio, &[]);
    serve(&[host.address()]).complains("cannot listen on").complains("--listen");
}

#[test]
fn only_the_exact_token_is_accepted() {
    let studio = Studio::empty();
    let host = Host::start(&studio, &TOKENS);
    let status = |header| host.ask("GET /v1/tracks", &[header], b"").status;
    let almost = ["Bearer writ", "Bearer writee", "Bearer ", "Basic write"];
    assert_eq!(almost.map(|value| status(("authorization", value))), [401; 4]);
    assert_eq!([READER, WRITER].map(status), [200; 2]);
    host.get("/").is(200);
}

#[test]
fn a_foreign_page_cannot_use_a_local_server() {
    let studio = Studio::with_catalogue(1);
    let host = Host::start(&studio, &["--allow-host", "Music.example"]);
    let foreign: [&[_]; 7] = [
        &[("origin", "https://other.example")],
        &[("origin", "null")],
        &[("origin", "http://127.0.0.1:1")],
        &[("sec-fetch-site", "cross-site")],
        &[("host", "other.example"), ("origin", "http://other.example")],
        &[("host", "localhost.other.example")],
        &[("host", "127.0.0.1.other.example")],
    ];
    for headers in foreign {
        for line in ["DELETE /v1/tracks/1", "GET /v1/tracks", "GET /v1/live", "GET /v2/lookup"] {
            host.ask(line, headers, &[]).refuses(403, "foreign_origin");
        }
    }
    let own: [&[_]; 4] = [
        &[("origin", &*host.url), ("sec-fetch-site", "same-origin")],
        &[("host", "[::1]:80")],
        &[("host", "music.example"), ("origin", "https://music.example")],
        &[("origin", "https://music.example:8443")],
    ];
    for headers in own {
        host.ask("GET /v1/tracks/1", headers, &[]).is(200);
    }
    host.ask("GET /", &[("sec-fetch-site", "cross-site")], &[]).is(200);
}

#[test]
fn no_name_or_playlist_makes_the_server_open_a_file_or_an_address() {
    let studio = Studio::with_catalogue(1);
    let host = Host::start(&studio, &[]);
    let trap = TcpListener::bind("127.0.0.1:0").unwrap();
    trap.set_nonblocking(true).unwrap();
    let (url, file) = (format!("http://{}/a.wav", trap.local_addr().unwrap()), "music/1.wav");
    for target in [&*url, file, studio.path(file).to_str().unwrap()] {
        let hls =
            format!("#EXTM3U\n#EXT-X-TARGETDURATION:20\n#EXTINF:20,\n{target}\n#EXT-X-ENDLIST\n");
        let concat = format!("ffconcat version 1.0\nfile '{target}'\n");
        // The zeros hide the text from earmark's format detection, so that ffmpeg gets it.
        for body in
            [target.to_owned(), hls.clone(), hls + &"\0".repeat(99), concat + &"\0".repeat(99)]
        {
            for route in ["identify?name=a.m3u8", "tracks?name=a.m3u8", "monitor?name=music/1.wav"]
            {
                host.post(&format!("/v1/{route}"), body.as_bytes()).refuses(422, "undecodable");
            }
        }
    }
    assert_eq!(trap.accept().unwrap_err().kind(), ErrorKind::WouldBlock);

    let before = std::fs::read(studio.path(file)).unwrap();
    host.post("/v1/tracks?name=music/1.wav", &song(2).wav_bytes()).is(201);
    assert!(std::fs::read(studio.path(file)).unwrap() == before);
}
