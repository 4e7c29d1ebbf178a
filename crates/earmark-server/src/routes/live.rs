//! Identification over a WebSocket: samples come in, and one answer goes out as soon as it is sure.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use earmark_core::{Audio, IdentifyOptions, Search};
use futures_util::FutureExt;
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::app::{App, Shared};
use crate::lane::Place;
use crate::parameters::Parameters;
use crate::refusal::{Code, Result};
use crate::sound::Wanted;
use crate::wire::Answer;

const PROTOCOL: &str = "earmark";
const NAME: &str = "live";
/// Seconds of sound after which the answer is given, sure or not.
const MAX_SECONDS: usize = 60;
/// A client that sends slower than real time gets the answer for what it has sent by then.
const MAX_SESSION_TIME: Duration = Duration::from_secs(2 * MAX_SECONDS as u64);
/// Bytes: ten seconds at 48 kHz.
const MAX_MESSAGE_BYTES: usize = 1 << 20;
/// Messages that wait for the search before the socket does.
const MAX_WAITING: usize = 2;
/// How long a client has to take its answer and close.
const FAREWELL: Duration = Duration::from_secs(2);

struct Session {
    app: Arc<App>,
    rate: u32,
    options: IdentifyOptions,
    with_evidence: bool,
}

pub(super) async fn listen(
    State(app): Shared,
    parameters: Parameters,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response> {
    let upgrade = upgrade.map_err(|_| Code::Invalid.because("this route is a WebSocket"))?;
    let rate = parameters.number("rate", 4_000..=384_000)?;
    let rate = rate.ok_or_else(|| Code::Invalid.because("give the sample rate as rate"))? as u32;
    let mut options = IdentifyOptions::default();
    (options.effort, options.live) = (parameters.effort()?, true);
    let (with_evidence, place) = (parameters.flag("evidence")?, app.lanes.listeners.enter()?);
    let session = Session { app, rate, options, with_evidence };
    let upgrade = upgrade.max_message_size(MAX_MESSAGE_BYTES).max_frame_size(MAX_MESSAGE_BYTES);
    Ok(upgrade.protocols([PROTOCOL]).on_upgrade(|socket| session.run(place, socket)))
}

impl Session {
    async fn run(self, place: Place, mut socket: WebSocket) {
        let Self { app, rate, options, with_evidence } = self;
        let (mut stopping, pause) = (app.stopping.subscribe(), app.limits.timeout);
        let (sender, mut blocks) = mpsc::channel(MAX_WAITING);
        let answer = place.run(move |interest| {
            let blocks = std::iter::from_fn(move || blocks.blocking_recv());
            let audio = Audio::from_blocks(NAME, rate, blocks)?;
            let answer = Wanted(&*app.store, interest).identify_with(audio, &options)?;
            app.metrics.count_answer(!answer.matches.is_empty());
            Ok(Answer::new(NAME, answer, with_evidence))
        });
        // However the feed ends, the sender goes with it, and the search answers for what it has.
        let feed = async {
            tokio::select! {
                fed = feed(&mut socket, sender, rate, pause) => fed?,
                () = tokio::time::sleep(MAX_SESSION_TIME) => {}
                () = stopping.wait_for(|&stopping| stopping).map(drop) => {}
            }
            pending().await
        };
        let outcome: Result<Answer> = tokio::select! {
            answer = answer => answer,
            refusal = feed => refusal,
        };
        let text = match outcome {
            Ok(answer) => serde_json::to_string(&answer),
            Err(refusal) => serde_json::to_string(&refusal),
        };
        // The client may have left.
        let _ = timeout(FAREWELL, say_last(&mut socket, text.unwrap_or_default())).await;
    }
}

/// Passes samples on until the client says `end`, or the search wants no more.
async fn feed(
    socket: &mut WebSocket,
    blocks: mpsc::Sender<Vec<f32>>,
    rate: u32,
    pause: Duration,
) -> Result<()> {
    let (mut wanted, mut bytes) = (MAX_SECONDS * rate as usize, Vec::new());
    while wanted > 0 {
        let message = timeout(pause, socket.recv()).await;
        match message.map_err(|_| Code::RequestTimeout.because("the sound has stopped coming"))? {
            Some(Ok(Message::Binary(more))) => bytes.extend_from_slice(&more),
            Some(Ok(Message::Text(text))) if text.trim() == "end" => break,
            Some(Ok(Message::Ping(_) | Message::Pong(_))) => continue,
            Some(Ok(Message::Text(_))) => {
                return Err(Code::Invalid.because("a message is binary samples, or the text `end`"));
            }
            Some(Err(cause)) => return Err(Code::Invalid.because(cause.to_string())),
            Some(Ok(Message::Close(_))) | None => return Err(Code::Invalid.because("it is closed")),
        }
        // A message may end within a sample.
        let (samples, rest) = bytes.as_chunks();
        let sample = |&pair| f32::from(i16::from_le_bytes(pair)) / 32768.0;
        let block: Vec<_> = samples.iter().take(wanted).map(sample).collect();
        (wanted, bytes) = (wanted - block.len(), rest.to_vec());
        if !block.is_empty() && blocks.send(block).await.is_err() {
            break;
        }
    }
    Ok(())
}

/// Closing a socket with samples unread would reset it, and the answer could be lost.
async fn say_last(socket: &mut WebSocket, text: String) -> Result<(), axum::Error> {
    socket.send(Message::text(text)).await?;
    socket.send(Message::Close(None)).await?;
    while socket.recv().await.transpose()?.is_some() {}
    Ok(())
}
