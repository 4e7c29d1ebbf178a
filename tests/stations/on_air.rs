//! The whole service on a real Icecast.

use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::process::Command;
use std::time::Duration;

use earmark_synth::{music, talk};
use serde_json::{Value, json};

use crate::kit::host::Host;
use crate::kit::http::HttpMessage;
use crate::kit::icecast;
use crate::kit::studio::{Run, Studio, assert_near, column};
use crate::kit::wait::wait_until;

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

#[test]
#[ignore = "needs icecast2, ffmpeg and openssl"]
fn plays_proof_past_plays_and_webhooks_outlast_a_kill() {
    let studio = Studio::empty();
    let (advert, late) = (music(1, 18.0), music(2, 6.0));
    studio.record("advert.wav", &advert);
    studio.record("late.wav", &late);
    studio.record("show.wav", &talk(1, 3.0).then(&advert).then(&late).then(&talk(2, 90.0)));
    studio.run(&["add", "advert.wav"]).exits(0);
    // One receiver takes connections and never answers. The other refuses its first message.
    let [silent, receiver] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    receiver.set_nonblocking(true).unwrap();
    let hook = |to: &TcpListener| {
        let url = format!("http://{}/hook", to.local_addr().unwrap());
        format!(
            "[[webhook]]\nurl = '{url}'\nsecret = '{SECRET}'\nevents = ['play.ended', 'play.updated']\n"
        )
    };
    let port = icecast::free_port();
    let _on_air = icecast::broadcast(&studio, port, "show.wav");
    let station = format!("[[station]]\nname = 'One'\nurl = 'http://127.0.0.1:{port}/live'\n");
    studio.write("s.toml", [station, hook(&silent), hook(&receiver)].concat());
    let start = || Host::start(&studio, &["--log=air", "--stations=s.toml"]);
    let plays = || studio.run(&["plays", "--log=air", "--format=jsonl"]).json();

    let host = start();
    wait_until(|| !plays().is_empty());
    drop(host);
    assert!(plays()[0]["seconds"].as_f64().unwrap() < 17.0);
    std::thread::sleep(Duration::from_secs(2));
    let host = start();
    let (id, refused) = receive(&studio, &receiver, 503);
    let logged = plays();
    assert_eq!((column(&logged, "/id"), &refused["type"]), (json!([1]), &json!("play.ended")));
    assert_near(&logged[0]["seconds"], 18.0, 1.0);
    assert_eq!(refused["data"], logged[0]);

    // The late advert has now aired. A clean stop stores the last of the air.
    std::thread::sleep(Duration::from_secs(2));
    let mut host = host;
    host.terminate();
    assert!(host.process.wait().unwrap().success());
    // A retry of the last run may be waiting, with nobody left to read its answer.
    while receiver.accept().is_ok() {}
    let host = start();
    assert_eq!(receive(&studio, &receiver, 200), (id, refused));

    studio.write("proof.mp3", host.get("/v1/plays/1/audio").bytes);
    let heard = studio.json(0, &["monitor", "proof.mp3"]);
    assert_eq!(column(&heard, "/track/id"), json!([1]));
    assert_near(&heard[0]["seconds"], 18.0, 1.0);

    host.post("/v1/tracks?title=Late", &late.wav_bytes()).is(201);
    let (_, found) = receive(&studio, &receiver, 200);
    assert_eq!(
        (&found["data"]["track"]["title"], &found["data"]["found_later"]),
        (&json!("Late"), &json!(true))
    );
    assert_near(&found["data"]["seconds"], 6.0, 1.0);
    assert_eq!(column(&plays(), "/track/id"), json!([1, 2]));
}
