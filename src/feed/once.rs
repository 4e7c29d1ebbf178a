//! A URL that is read once, without reconnecting.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::{Context, Result};
use earmark_core::{Audio, AudioOptions};

use super::{Kind, Link, ffmpeg, http, without_password};

/// How long a server may take to answer.
const TIMEOUT: Duration = Duration::from_secs(15);

/// Hands the audio at `url` to `hear`, which need not read to the end.
pub fn read_url<T>(
    url: &str,
    decoding: AudioOptions,
    hear: impl FnOnce(Audio, Kind) -> Result<T>,
) -> Result<T> {
    // Nobody listens for the station's titles.
    let (news, _) = mpsc::sync_channel(0);
    let link = Link { news, state: Arc::default(), decoding };
    let target = match http::open(url, TIMEOUT, &link)? {
        http::Opened::Sound(audio, kind) => return hear(audio, kind),
        http::Opened::NeedsFfmpeg(target) => target,
    };
    let mut heard = None;
    let ended = ffmpeg::read(&target, &link, Some(TIMEOUT), |audio, kind| {
        heard = Some(hear(audio, kind));
        link.close();
        Ok(())
    });
    link.close();
    ended.and(heard.with_context(|| format!("{} holds no audio", without_password(url))))?
}
