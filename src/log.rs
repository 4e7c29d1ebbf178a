//! A service's log on standard error: text on a terminal, and JSON Lines anywhere else.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use anyhow::{Result, anyhow};
use tracing::Level;

/// Lines that may wait for a slow reader. Later ones are dropped, so that the log never delays a
/// request.
const MAX_WAITING: usize = 4096;
/// How long to wait for the last lines to be written.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

/// A line, or `None` for the end.
#[derive(Clone)]
struct Lines(SyncSender<Option<Vec<u8>>>);

impl Write for Lines {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.0.try_send(Some(line.to_vec()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes out what is left when it is dropped.
pub struct ServiceLog {
    lines: Lines,
    ended: Receiver<()>,
}

pub fn start(quiet: bool) -> Result<ServiceLog> {
    let (sender, waiting) = mpsc::sync_channel(MAX_WAITING);
    let (end, ended) = mpsc::channel();
    let lines = Lines(sender.clone());
    let for_logger = Lines(sender);
    std::thread::Builder::new().spawn(move || {
        while let Ok(Some(line)) = waiting.recv() {
            // If standard error is closed, there is nowhere left to report that.
            let _ = io::stderr().write_all(&line);
        }
        drop(end);
    })?;
    let logger = tracing_subscriber::fmt()
        .with_max_level(if quiet { Level::WARN } else { Level::INFO })
        .with_target(false)
        .with_writer(move || for_logger.clone());
    let started = match io::stderr().is_terminal() {
        true => logger.try_init(),
        false => logger.json().flatten_event(true).try_init(),
    };
    started.map(|()| ServiceLog { lines, ended }).map_err(|cause| anyhow!("cannot log: {cause}"))
}

impl Drop for ServiceLog {
    fn drop(&mut self) {
        let _ = self.lines.0.try_send(None);
        let _ = self.ended.recv_timeout(FLUSH_TIMEOUT);
    }
}
