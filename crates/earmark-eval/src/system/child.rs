//! A module's process: JSON lines in and out, with a limit on every wait.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde::Deserialize;

use crate::corpus::CorpusId;
use crate::error::Attempt;

/// Longer lines are truncated, so that a module that prints endlessly cannot exhaust memory.
const MAX_LINE_LENGTH: u64 = 1 << 16;
/// How long a process gets to exit and to finish its output before it is killed.
const GRACE_PERIOD: Duration = Duration::from_secs(1);

/// A line from a module. Which fields it has depends on the request.
#[derive(Debug, Default, Deserialize)]
pub(super) struct ModuleReply {
    pub id: Option<u32>,
    pub error: Option<String>,
    pub seconds: Option<f64>,
    pub version: Option<String>,
    pub track: Option<CorpusId>,
    pub score: Option<f64>,
    pub offset: Option<f64>,
    pub tempo: Option<f64>,
    pub pitch: Option<f64>,
}

pub(super) struct Child {
    process: std::process::Child,
    /// A thread writes these, so that a module which stops reading blocks nothing.
    requests: Option<Sender<String>>,
    replies: Receiver<String>,
    last_words: Arc<Mutex<String>>,
    logger: JoinHandle<()>,
    timeout: Duration,
}

impl Child {
    /// What the process writes to standard error goes to `log`.
    pub fn start(mut command: Command, timeout: Duration, mut log: File) -> Attempt<Self> {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let program = command.get_program().display().to_string();
        let mut process =
            command.spawn().map_err(|error| format!("cannot start {program}: {error}"))?;
        let pipes = (process.stdin.take(), process.stdout.take(), process.stderr.take());
        let (Some(mut stdin), Some(stdout), Some(stderr)) = pipes else {
            return Err("its pipes are missing".into());
        };
        let (requests, unwritten) = mpsc::channel::<String>();
        thread::spawn(move || {
            unwritten.iter().try_for_each(|line| stdin.write_all(line.as_bytes()))
        });
        let (read, replies) = mpsc::sync_channel(1024);
        // Libraries print banners, so only what looks like an object is a reply.
        thread::spawn(move || {
            lines(stdout).filter(|l| l.starts_with('{')).try_for_each(|l| read.send(l))
        });
        let last_words = Arc::<Mutex<String>>::default();
        let said = Arc::clone(&last_words);
        let logger = thread::spawn(move || {
            for line in lines(stderr).filter(|line| !line.is_empty()) {
                // The log is optional, and a full disk will show in the next stored answer.
                let _ = log.write_all(format!("{line}\n").as_bytes());
                *said.lock().unwrap_or_else(PoisonError::into_inner) = line;
            }
        });
        Ok(Self { process, requests: Some(requests), replies, last_words, logger, timeout })
    }

    pub fn send(&self, request: &serde_json::Value) {
        // If the process has exited, waiting for its reply reports that.
        let _ = self.requests.as_ref().map(|requests| requests.send(format!("{request}\n")));
    }

    /// Waits for `timeouts` times the timeout. After an error the process cannot be used.
    pub fn receive(&mut self, timeouts: u32) -> Attempt<ModuleReply> {
        match self.replies.recv_timeout(self.timeout * timeouts) {
            Ok(line) => {
                serde_json::from_str(&line).map_err(|e| format!("its reply is not valid: {e}"))
            }
            Err(RecvTimeoutError::Timeout) => {
                let _ = self.process.kill();
                Err(format!("timed out after {} s", (self.timeout * timeouts).as_secs_f64()))
            }
            Err(RecvTimeoutError::Disconnected) => {
                let status = self.end();
                wait_until(|| self.logger.is_finished());
                let said = self.last_words.lock().unwrap_or_else(PoisonError::into_inner);
                Err(format!("crashed ({status}){}{said}", if said.is_empty() { "" } else { ": " }))
            }
        }
    }

    /// Closes its input, which asks it to end, and kills it if it does not.
    fn end(&mut self) -> String {
        self.requests = None;
        wait_until(|| !matches!(self.process.try_wait(), Ok(None)));
        let _ = self.process.kill();
        self.process.wait().map_or_else(|error| error.to_string(), |status| status.to_string())
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.end();
    }
}

fn wait_until(mut is_done: impl FnMut() -> bool) {
    let deadline = Instant::now() + GRACE_PERIOD;
    while !is_done() && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(5));
    }
}

fn lines(pipe: impl Read) -> impl Iterator<Item = String> {
    let mut pipe = BufReader::new(pipe);
    std::iter::from_fn(move || {
        let mut line = Vec::new();
        let count = pipe.by_ref().take(MAX_LINE_LENGTH).read_until(b'\n', &mut line).ok()?;
        (count > 0).then(|| String::from_utf8_lossy(&line).trim().to_owned())
    })
}
