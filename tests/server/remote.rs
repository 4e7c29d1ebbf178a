//! The command with `--server`.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use earmark_synth::talk;
use serde_json::json;

use crate::kit::host::{Host, TOKENS};
use crate::kit::studio::{Studio, column, song};

/// A relay to `host`: its URL, and the bytes that clients have sent through it.
fn meter(host: &Host) -> (String, Arc<AtomicUsize>) {
    let (listener, address) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), host.address().to_owned());
    let (url, sent) = (listener.local_addr().unwrap().to_string(), Arc::new(AtomicUsize::new(0)));
    let count = Arc::clone(&sent);
    std::thread::spawn(move || {
        for mut client in listener.incoming().map(Result::unwrap) {
            let (mut server, count) = (TcpStream::connect(&address).unwrap(), Arc::clone(&count));
            let (mut from, mut to) = (server.try_clone().unwrap(), client.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            std::thread::spawn(move || {
                let mut buffer = [0; 8192];
                while let Ok(length @ 1..) = client.read(&mut buffer) {
                    count.fetch_add(length, Ordering::Relaxed);
                    server.write_all(&buffer[..length]).unwrap();
                }
            });
        }
    });
    (url, sent)
}

#[test]
fn the_commands_print_the_same_through_a_server_and_send_no_audio() {
    let (studio, far) = (Studio::with_songs(2), Studio::empty());
    studio.write("tags.csv", "path,title\n1.wav,One\n");
    studio.record("clips/long.wav", &talk(2, 12.0).then(&song(2).speed(1.03)));
    studio.record("clips/short.wav", &song(1).cut(4.0, 5.0).with_noise(1, 5.0));
    studio.record("clips/unknown.wav", &song(9).cut(0.0, 3.0));
    let host = Host::start(&far, &TOKENS);
    let (url, sent) = meter(&host);
    for (line, token, found) in [
        ("add music --metadata tags.csv", "write", "/track/id"),
        ("identify clips", "r/e+a=d", "/matches/0/track/id"),
        ("monitor clips/long.wav", "r/e+a=d", "/track/id"),
        ("edit 2 title=Two", "write", "/id"),
        ("list", "r/e+a=d", "/id"),
        ("remove music", "write", "/id"),
    ] {
        let local: Vec<_> = line.split(' ').collect();
        let remote = studio.json(0, &[&local[..], &["--server", &url, "--token", token]].concat());
        assert!(column(&remote, found).as_array().unwrap().contains(&json!(2)), "{remote:?}");
        assert_eq!(remote, studio.json(0, &local));
        let bytes = sent.swap(0, Ordering::Relaxed);
        assert!((1..song(1).wav_bytes().len() / 4).contains(&bytes), "{line} sent {bytes} bytes");
    }
}

#[test]
fn a_play_log_in_csv_has_the_columns_of_the_servers_tags() {
    let studio = Studio::with_catalogue(1);
    studio.run(&["edit", "1", "advertiser=Corner Shop"]).exits(0);
    let host = Host::start(&studio, &[]);
    let arguments = ["monitor", "music/1.wav", "--format", "csv", "--server", &host.url];
    assert_eq!(studio.run(&arguments).exits(0).csv()[0]["advertiser"], "Corner Shop");
}

#[test]
fn a_rejection_or_a_missing_server_is_an_error_and_never_no_match() {
    let studio = Studio::with_songs(1);
    let host = Host::start(&studio, &TOKENS);
    let url = host.url.clone();
    let run = |line: &str| {
        let arguments: Vec<_> = line.split(' ').chain(["--server", &url]).collect();
        studio.run(&arguments).exits(2)
    };
    run("identify music").complains("needs a token");
    run("add music --token r/e+a=d").complains("read but not to write");
    run("add music --token write --engine chromaprint").complains("uses the engine");
    run("identify music --db db").complains("only one of --db, --server");
    run("check").complains("does not work with --server");
    drop(host);
    run("identify music").complains(&format!("{url} cannot be reached"));
}

#[test]
fn adding_again_skips_a_file_until_it_or_its_track_changes() {
    let (studio, far) = (Studio::with_songs(2), Studio::empty());
    studio.record("music/3.wav", &song(2));
    let host = Host::start(&far, &[]);
    let (url, sent) = meter(&host);
    let run =
        |line: &str| studio.json(0, &Vec::from_iter(line.split(' ').chain(["--server", &url])));
    let add = |flags: &str| {
        sent.store(0, Ordering::Relaxed);
        let outcomes = column(&run(format!("add music {flags}").trim()), "/outcome");
        (outcomes, sent.load(Ordering::Relaxed))
    };
    let (outcomes, all) = add("");
    assert_eq!(outcomes, json!(["new", "new", "duplicate"]));
    let (outcomes, bytes) = add("");
    assert_eq!(outcomes, json!(["unchanged", "unchanged", "duplicate"]));
    assert!(bytes < all / 4, "{bytes} of {all} bytes: less than one fingerprint should be sent");
    assert!(add("--no-cache").1 > all / 2);

    run("remove 1");
    studio.record("music/3.wav", &song(3));
    assert_eq!(add("").0, json!(["new", "unchanged", "new"]));
    studio.write("tags.csv", "path,title\n2.wav,Björk & co\n");
    assert_eq!(add("--metadata tags.csv").0, json!(["unchanged", "retagged", "unchanged"]));
    run("edit 2 title=Other");
    assert_eq!(add("--metadata tags.csv").0, json!(["unchanged", "retagged", "unchanged"]));
    assert_eq!(column(&run("list BJO\u{308}RK &"), "/id"), json!([2]));
}
