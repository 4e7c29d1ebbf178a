//! The web page in Chromium. The scripts are in `crates/earmark-server/tests/page`.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::thread;
use std::time::Duration;

use earmark_synth::{music, silence, talk};

use crate::kit::host::{Host, TOKENS};
use crate::kit::studio::{Run, Studio, song};

const MAIN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/earmark-server/tests/page/main.js");
/// It must stay text in a page, an address and a spreadsheet, and fit on a phone.
const HOSTILE: &str = "=1+1 <img src=x onerror=alert(1)> \"a\", b/c?d&e#f%20 WWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWW";

/// Answers every request on a thread of its own, given its first line, and returns the port.
fn serve(respond: impl Fn(&str, TcpStream) -> io::Result<()> + Clone + Send + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for client in listener.incoming().map(Result::unwrap) {
            let respond = respond.clone();
            thread::spawn(move || {
                let lines = BufReader::new(&client).lines().map_while(Result::ok);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                // The client may leave at any time.
                let _ = respond(head.first().map_or("", String::as_str), client);
            });
        }
    });
    port
}

/// `port` is that of the test's other server.
fn browse(studio: &Studio, host: &Host, port: u16, scripts: &[&str]) {
    let mut node = Command::new("node");
    node.env("SERVER_URL", &host.url).env("OTHER_PORT", port.to_string());
    node.env("READ_TOKEN", TOKENS[1]).env("WRITE_TOKEN", TOKENS[3]).env("HOSTILE", HOSTILE);
    Run::of(node.arg(MAIN).args(scripts).current_dir(studio.path(""))).exits(0);
}

#[test]
#[ignore = "needs chromium, curl, node, and `npm ci` in crates/earmark-server"]
fn the_page_the_api_reference_and_another_origin_work_in_chromium() {
    let studio = Studio::with_songs(3);
    studio.record("microphone.wav", &song(2).cut(5.0, 15.0).with_noise(1, 10.0));
    studio.record("clip.wav", &song(1).cut(9.0, 5.0).speed(1.05));
    studio.record("show.wav", &talk(1, 6.0).then(&song(2)).then(&song(1)));
    studio.write("page.mp3", "<html>");
    let port = serve(|_, mut client| {
        client.write_all(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\nAn app")
    });
    let origin = format!("http://app.test:{port}");
    let flags = ["--allow-host", "earmark.test", "--allow-origin", &origin];
    let host = Host::start(&studio, &[TOKENS, flags].concat());
    let scripts = ["token", "catalogue", "identify", "recording", "reader", "docs", "cors"];
    browse(&studio, &host, port, &scripts);
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in crates/earmark-server"]
fn the_stations_and_their_log_work_in_chromium() {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "1", &format!("title={HOSTILE}"), "advertiser=Acme"]).exits(0);
    // It starts ten seconds before Berlin changes to summer time. The catalogue lacks its advert.
    let advert = music(7, 10.0);
    let parts = [song(1), advert.clone(), song(2), silence(20.0), talk(2, 4.0), advert, song(1)];
    studio.record("show.wav", &parts.iter().fold(talk(1, 4.0), |show, part| show.then(part)));
    let import = "monitor show.wav --log=air --station=Archive --began=2025-03-30T00:59:50Z \
                  --timezone=Europe/Berlin";
    studio.run(&import.split(' ').collect::<Vec<_>>()).exits(0);

    let song = song(2);
    let broadcast = (0..8).fold(talk(3, 1.0), |all, _| all.then(&song)).wav_bytes();
    let port = serve(move |request, mut client| {
        if !request.starts_with("GET /live") {
            return client.write_all(b"HTTP/1.0 503 Service Unavailable\r\n\r\n");
        }
        client.write_all(b"HTTP/1.0 200 OK\r\n\r\n")?;
        // A second of audio each second, after a first burst such as Icecast sends.
        broadcast.chunks(2 * song.rate as usize).enumerate().try_for_each(|(second, bytes)| {
            thread::sleep(Duration::from_secs((second > 8).into()));
            client.write_all(bytes)
        })
    });
    let keep = "keep_audio_days = 1e6\nkeep_fingerprint_days = 1e6";
    let station = format!("name = 'Broken'\nurl = 'http://127.0.0.1:{port}/broken'");
    studio.write("stations.toml", format!("{keep}\n[[station]]\n{station}\n"));
    let flags = ["--log=air", "--stations=stations.toml", "--allow-station-changes"];
    let narrow = ["--identify-token=app", "--client-token=acme advertiser=Acme"];
    let host = Host::start(&studio, &[&TOKENS[..], &flags, &narrow].concat());
    let scripts = ["stations", "log", "reports", "bookings", "corrections", "unknown", "narrow"];
    browse(&studio, &host, port, &scripts);
}
