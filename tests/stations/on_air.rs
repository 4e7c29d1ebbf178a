//! The whole service on a real Icecast.

use std::fs::File;
use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::process::Command;

use earmark_synth::{music, talk};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::kit::host::Host;
use crate::kit::http::HttpMessage;
use crate::kit::icecast::{self, Running};
use crate::kit::playout::Playout;
use crate::kit::studio::{Run, Studio, assert_near, column};
use crate::kit::wait::{TIMEOUT, wait_until};

/// The base64 of `a secret of 24 bytes....`.
const SECRET: &str = "whsec_YSBzZWNyZXQgb2YgMjQgYnl0ZXMuLi4u";

/// Answers the next webhook with `status`. Gives its id and body, after checking its signature.
fn receive(studio: &Studio, receiver: &TcpListener, status: u16) -> (String, Value) {
    let mut client = None;
    wait_until(|| receiver.accept().map(|(stream, _)| client = Some(stream)).is_ok());
    let mut client = BufReader::new(client.unwrap());
    let request = HttpMessage::read(&mut client).unwrap();
    let header = |name| request.header(name).unwrap();
    let body = str::from_utf8(&request.body).unwrap();
    write!(client.get_mut(), "HTTP/1.0 {status} Status\r\nContent-Length: 0\r\n\r\n").unwrap();

    studio.write(
        "signed",
        format!("{}.{}.{body}", header("webhook-id"), header("webhook-timestamp")),
    );
    let sign =
        "openssl dgst -sha256 -binary -hmac 'a secret of 24 bytes....' signed | openssl base64";
    let expected =
        Run::of(Command::new("sh").args(["-c", sign]).current_dir(studio.path(""))).exits(0);
    assert_eq!(header("webhook-signature"), format!("v1,{}", expected.out.trim()));
    (header("webhook-id").to_owned(), body.parse().unwrap())
}

/// Puts `playout` on a real Icecast. ffmpeg reads it from a named pipe, in real time.
fn broadcast(studio: &Studio, playout: &Playout, port: u16) -> [Running; 2] {
    let pipe = studio.path("programme.wav");
    Run::of(Command::new("mkfifo").arg(&pipe)).exits(0);
    let playout = playout.clone();
    std::thread::spawn(move || {
        let mut pipe = File::create(pipe)?;
        playout.blocks().try_for_each(|block| pipe.write_all(&block))
    });
    icecast::broadcast(studio, port, "programme.wav")
}

fn webhook(receiver: &TcpListener) -> String {
    let url = format!("http://{}/hook", receiver.local_addr().unwrap());
    format!("[[webhook]]\nurl = '{url}'\nsecret = '{SECRET}'\nevents = ['play.ended']\n")
}

fn time_of(text: &Value) -> Option<Timestamp> {
    text.as_str()?.parse().ok()
}

fn wait_until_heard(host: &Host, time: Timestamp) {
    wait_until(|| {
        let station = &host.get("/v1/stations").is(200)["stations"][0];
        station["state"] == "up" && time_of(&station["last_heard"]) > Some(time)
    });
}

#[test]
#[ignore = "needs icecast2, ffmpeg and openssl"]
fn plays_proof_past_plays_and_webhooks_outlast_a_kill() {
    let studio = Studio::empty();
    let advert = music(1, 10.0);
    let late = music(2, 6.0);
    // Only a hang takes longer than this track.
    let long = music(3, 2.0 * TIMEOUT.as_secs_f64());
    studio.record("1-advert.wav", &advert);
    studio.record("2-long.wav", &long);
    studio.run(&["add", "1-advert.wav", "2-long.wav"]).exits(0);
    // One receiver takes connections and never answers. The other refuses its first messages.
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    receiver.set_nonblocking(true).unwrap();
    let playout = Playout::new(&talk(1, 60.0));
    let port = icecast::free_port();
    let _on_air = broadcast(&studio, &playout, port);
    let station = format!("[[station]]\nname = 'One'\nurl = 'http://127.0.0.1:{port}/live'\n");
    studio.write("s.toml", [station, webhook(&silent), webhook(&receiver)].concat());
    let start = || {
        // A retry of the last run may be waiting, with nobody left to read its answer.
        while receiver.accept().is_ok() {}
        Host::start(&studio, &["--log=air", "--stations=s.toml"])
    };
    let plays = || studio.run(&["plays", "--log=air", "--format=jsonl"]).json();

    let mut host = start();
    wait_until_heard(&host, Timestamp::now());
    playout.play(&advert.then(&late));
    let refused = receive(&studio, &receiver, 503);
    let logged = plays();
    assert_eq!((column(&logged, "/id"), &refused.1["type"]), (json!([1]), &json!("play.ended")));
    assert_near(&logged[0]["seconds"], 10.0, 1.0);
    assert_eq!(logged[0]["complete"], true);
    assert_eq!(refused.1["data"], logged[0]);

    // A clean stop stores the last of the air, which holds the late advert.
    let after_late = SignedDuration::from_secs_f64(late.seconds() + 2.0);
    wait_until_heard(&host, time_of(&logged[0]["end_time"]).unwrap() + after_late);
    host.terminate();
    assert!(host.process.wait().unwrap().success());

    let host = start();
    assert_eq!(receive(&studio, &receiver, 503), refused);
    playout.play(&long);
    wait_until(|| plays().len() == 2);
    drop(host);
    let killed = Timestamp::now();

    let host = start();
    assert_eq!(receive(&studio, &receiver, 200), refused);
    wait_until(|| plays().iter().any(|play| time_of(&play["end_time"]) > Some(killed)));
    assert_eq!(column(&plays(), "/id"), json!([1, 2]));

    studio.write("proof.mp3", host.get("/v1/plays/1/audio").bytes);
    let heard = studio.json(0, &["monitor", "proof.mp3"]);
    assert_eq!(column(&heard, "/track/id"), json!([1]));
    assert_near(&heard[0]["seconds"], 10.0, 1.0);

    host.post("/v1/tracks?title=Late", &late.wav_bytes()).is(201);
    // After a slow restart, the long play has a message too.
    let mut messages = std::iter::repeat_with(|| receive(&studio, &receiver, 200).1);
    let found = messages.find(|message| message["data"]["found_later"] == true).unwrap();
    assert_eq!(found["data"]["track"]["title"], "Late");
    assert_near(&found["data"]["seconds"], 6.0, 1.0);
    assert_eq!(column(&plays(), "/track/id"), json!([1, 3, 2]));
}
