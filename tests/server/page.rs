//! The web page in Chromium. The scripts are in `crates/earmark-server/tests/page`.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::thread;

use earmark_synth::talk;

use crate::host::{Host, TOKENS};
use crate::studio::{Run, Studio, song};

const MAIN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/earmark-server/tests/page/main.js");

/// Answers every request on a thread of its own, and returns the port.
fn serve(respond: impl Fn(TcpStream) + Clone + Send + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for client in listener.incoming().map(Result::unwrap) {
            let respond = respond.clone();
            thread::spawn(move || {
                BufReader::new(&client).lines().map_while(Result::ok).find(String::is_empty);
                respond(client);
            });
        }
    });
    port
}

/// `port` is that of the test's other server.
fn browse(studio: &Studio, host: &Host, port: u16, scripts: &[&str]) {
    let mut node = Command::new("node");
    node.env("SERVER_URL", &host.url).env("OTHER_PORT", port.to_string());
    node.env("READ_TOKEN", TOKENS[1]).env("WRITE_TOKEN", TOKENS[3]);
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
    let port = serve(|mut client| {
        // The browser may have left.
        let _ = client.write_all(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\nAn app");
    });
    let origin = format!("http://app.test:{port}");
    let flags = ["--allow-host", "earmark.test", "--allow-origin", &origin];
    let host = Host::start(&studio, &[TOKENS, flags].concat());
    let scripts = ["token", "catalogue", "identify", "recording", "reader", "docs", "cors"];
    browse(&studio, &host, port, &scripts);
}
