//! Identification over a WebSocket: samples come in, and one answer goes out as soon as there is a
//! confident match.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use earmark_core::{Audio, IdentifyOptions, Search};
use earmark_rows::AnswerRow;
use futures_util::FutureExt;
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::app::{App, Shared};
use crate::bounded::CancellableSearch;
use crate::concurrency::Permit;
use crate::error::{Code, Result};
use crate::grant::Grant;
use crate::parameters::Parameters;
use crate::scope::ScopedSearch;

const PROTOCOL: &str = "earmark";
const NAME: &str = "live";
/// Seconds of audio after which the best answer so far is sent.
const MAX_SECONDS: usize = 60;
/// A client that sends slower than real time gets the answer for what it has sent by then.
const MAX_SESSION_TIME: Duration = Duration::from_secs(2 * MAX_SECONDS as u64);
/// Bytes: ten seconds at 48 kHz.
const MAX_MESSAGE_BYTES: usize = 1 << 20;
/// How many messages are queued for the search before the socket stops being read.
const MAX_WAITING: usize = 2;
/// How long a client has to read its answer and close.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

struct Session {
    app: Arc<App>,
    grant: Grant,
    rate: u32,
    options: IdentifyOptions,
    with_evidence: bool,
}

pub(super) async fn listen(
    State(app): Shared,
    grant: Grant,
    parameters: Parameters,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response> {
    let upgrade = upgrade.map_err(|_| Code::Invalid.because("this route is a WebSocket"))?;
    let rate = parameters.number("rate", 4_000..=384_000)?;
    let rate = rate.ok_or_else(|| {
        Code::Invalid.because("the `rate` parameter, which is the sample rate, is required")
    })? as u32;
    let mut options = IdentifyOptions::default();
    options.effort = parameters.effort()?;
    options.live = true;
    let with_evidence = parameters.flag("evidence")?;
    let permit = app.concurrency.listeners.acquire()?;
    let session = Session { app, grant, rate, options, with_evidence };
    let upgrade = upgrade.max_message_size(MAX_MESSAGE_BYTES).max_frame_size(MAX_MESSAGE_BYTES);
    Ok(upgrade.protocols([PROTOCOL]).on_upgrade(|socket| session.run(permit, socket)))
}

impl Session {
    async fn run(self, permit: Permit, mut socket: WebSocket) {
        let Self { app, grant, rate, options, with_evidence } = self;
        let mut stopping = app.stopping.subscribe();
        let pause = app.limits.timeout;
        let (sender, mut blocks) = mpsc::channel(MAX_WAITING);
        let answer = permit.run(move |cancellation| {
            let blocks = std::iter::from_fn(move || blocks.blocking_recv());
            let audio = Audio::from_blocks(NAME, rate, blocks)?;
            let store = ScopedSearch::new(&*app.store, &grant);
            let answer = CancellableSearch(&store, cancellation).identify_with(audio, &options)?;
            app.metrics.count_answer(!answer.matches.is_empty());
            Ok(AnswerRow::new(NAME, &answer, with_evidence))
        });
        // When the input ends for any reason, the sender is dropped and the search returns its best
        // answer so far.
        let feed = async {
            tokio::select! {
                fed = feed(&mut socket, sender, rate, pause) => fed?,
                () = tokio::time::sleep(MAX_SESSION_TIME) => {}
                () = stopping.wait_for(|&stopping| stopping).map(drop) => {}
            }
            pending().await
        };
        let outcome: Result<AnswerRow> = tokio::select! {
            answer = answer => answer,
            error = feed => error,
        };
        let text = match outcome {
            Ok(answer) => serde_json::to_string(&answer),
            Err(error) => serde_json::to_string(&error),
        };
        // The client may have disconnected.
        let _ = timeout(CLOSE_TIMEOUT, send_and_close(&mut socket, text.unwrap_or_default())).await;
    }
}

/// Forwards samples until the client sends `end`, or the search needs no more.
async fn feed(
    socket: &mut WebSocket,
    blocks: mpsc::Sender<Vec<f32>>,
    rate: u32,
    pause: Duration,
) -> Result<()> {
    let mut wanted = MAX_SECONDS * rate as usize;
    let mut bytes = Vec::new();
    while wanted > 0 {
        let message = timeout(pause, socket.recv()).await;
        match message.map_err(|_| Code::RequestTimeout.because("no more audio has arrived"))? {
            Some(Ok(Message::Binary(more))) => bytes.extend_from_slice(&more),
            Some(Ok(Message::Text(text))) if text.trim() == "end" => break,
            Some(Ok(Message::Ping(_) | Message::Pong(_))) => continue,
            Some(Ok(Message::Text(_))) => {
                return Err(
                    Code::Invalid.because("a message must be binary samples, or the text `end`")
                );
            }
            Some(Err(cause)) => return Err(Code::Invalid.because(cause.to_string())),
            Some(Ok(Message::Close(_))) | None => {
                return Err(Code::Invalid.because("the connection is closed"));
            }
        }
        // A message may end within a sample.
        let (samples, rest) = bytes.as_chunks();
        let sample = |&pair| f32::from(i16::from_le_bytes(pair)) / 32768.0;
        let block: Vec<_> = samples.iter().take(wanted).map(sample).collect();
        wanted -= block.len();
        bytes = rest.to_vec();
        if !block.is_empty() && blocks.send(block).await.is_err() {
            break;
        }
    }
    Ok(())
}

/// Closing a socket with samples unread would reset it, and the answer could be lost.
async fn send_and_close(socket: &mut WebSocket, text: String) -> Result<(), axum::Error> {
    socket.send(Message::text(text)).await?;
    socket.send(Message::Close(None)).await?;
    while socket.recv().await.transpose()?.is_some() {}
    Ok(())
}
