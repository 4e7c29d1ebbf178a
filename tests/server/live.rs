//! Identification over a WebSocket.

use std::net::TcpStream;

use earmark_synth::Sound;
use serde_json::{Value, json};
use tungstenite::{ClientRequestBuilder, Message, WebSocket};

use crate::kit::host::{Host, TOKENS};
use crate::kit::studio::{Studio, assert_near, song};
use crate::kit::wait::TIMEOUT;

/// Opens a socket as a browser does.
pub fn open(host: &Host, token_in_base64: &str) -> Option<WebSocket<TcpStream>> {
    let url = format!("ws://{}/v1/live?rate=22050", host.address());
    let request = ClientRequestBuilder::new(url.parse().unwrap())
        .with_sub_protocol("earmark")
        .with_sub_protocol(format!("earmark.token.{token_in_base64}"));
    let stream = TcpStream::connect(host.address()).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    tungstenite::client(request, stream).ok().map(|(socket, _)| socket)
}

/// In messages that end within a sample.
pub fn play(socket: &mut WebSocket<TcpStream>, sound: &Sound) {
    for bytes in sound.wav_bytes()[44..].chunks(4001) {
        socket.send(Message::binary(bytes.to_vec())).unwrap();
    }
}

pub fn answer(socket: &mut WebSocket<TcpStream>) -> Value {
    let answer = socket.read().unwrap().to_text().unwrap().parse().unwrap();
    assert!(socket.read().unwrap().is_close());
    answer
}

#[test]
fn the_answer_comes_as_soon_as_it_is_confident_or_when_the_audio_ends() {
    let studio = Studio::with_catalogue(2);
    let host = Host::start(&studio, &TOKENS);
    assert!(open(&host, "d3Jvbmc").is_none());
    let reader = || open(&host, "ci9lK2E9ZA").unwrap();

    let mut socket = reader();
    play(&mut socket, &song(2).cut(6.0, 3.5));
    let found = answer(&mut socket)["matches"][0].clone();
    assert_eq!(found["track"]["id"], 2);
    assert_near(&found["offset"], 6.0, 0.05);

    let mut socket = reader();
    play(&mut socket, &song(9).cut(0.0, 2.0));
    socket.send(Message::text("end")).unwrap();
    assert_eq!(answer(&mut socket), json!({"query": "live", "matches": []}));

    let mut socket = reader();
    socket.send(Message::text("hello")).unwrap();
    assert_eq!(answer(&mut socket)["code"], "invalid");
}

#[test]
fn a_listener_that_leaves_or_falls_silent_frees_its_slot() {
    let studio = Studio::empty();
    let host = Host::start(&studio, &["--timeout", "1"]);
    drop(open(&host, "").unwrap());
    assert_eq!(answer(&mut open(&host, "").unwrap())["code"], "request_timeout");
    host.wait_for_metric(r#"earmark_requests_in_hand{lane="listeners"} 0"#);
}
