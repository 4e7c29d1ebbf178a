//! A stream from a URL, which may never end.

use std::sync::mpsc;
use std::time::Instant;

use anyhow::Result;
use earmark_core::Audio;

/// A server that sends audio this many times faster than it plays is sending a file.
const DOWNLOAD_SPEED: f64 = 2.0;

/// Passes the first `seconds` of a live stream to `hear`. If the server has not declared the stream
/// as radio, reading continues as long as it arrives much faster than real time.
pub fn listen<T>(
    audio: Audio,
    rate: u32,
    seconds: f64,
    is_radio: bool,
    hear: impl FnOnce(Audio) -> Result<T>,
) -> Result<T> {
    let name = audio.name().to_owned();
    let (failures, failure) = mpsc::channel();
    let mut samples = audio.at_rate(rate)?;
    let began = Instant::now();
    let mut heard = 0.0;
    let blocks = std::iter::from_fn(move || {
        let is_live = is_radio || heard < began.elapsed().as_secs_f64() * DOWNLOAD_SPEED;
        if is_live && heard >= seconds {
            return None;
        }
        let block = samples.next_block().map_err(|error| failures.send(error)).ok()??;
        heard += block.len() as f64 / f64::from(rate);
        Some(block.to_vec())
    });
    let answer = hear(Audio::from_blocks(name, rate, blocks)?);
    failure.try_recv().map_or(answer, |error| Err(error.into()))
}
