//! Sound from a file, a pipe or a URL, decoded on a thread of its own so that whoever waits for it
//! can keep time and can be interrupted.

mod ffmpeg;
mod http;
mod icy;
mod once;

use std::io::{self, Read};
use std::process::Child;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Result, anyhow};
use earmark_core::{Audio, AudioOptions};

use crate::input::Input;
use crate::output::Progress;
pub use once::read_url;

/// Blocks that may wait to be heard, each of a quarter second at most.
const BLOCKS_AHEAD: usize = 64;

/// What a source has to say.
pub enum News {
    /// It comes before any sound.
    Opened(Kind),
    Sound(Vec<f32>),
    /// A radio station's own word on what is playing.
    Title(String),
    Ended(Result<()>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// It has an end, and its time is not the clock's.
    Recording,
    /// It arrives as it is played, and cannot be opened again.
    LivePipe,
    /// It arrives as it is played, and should never end.
    Radio,
    /// A server that does not say which of a recording and radio it sends.
    Download,
}

/// One connection to a source. Dropping it ends the connection.
pub struct Feed {
    news: Receiver<News>,
    link: Link,
}

/// The reading thread's side of a [`Feed`].
#[derive(Clone)]
struct Link {
    news: SyncSender<News>,
    state: Arc<Mutex<State>>,
    decoding: AudioOptions,
}

#[derive(Default)]
struct State {
    is_dropped: bool,
    ffmpeg: Option<Child>,
}

impl Feed {
    /// The samples of a file or a pipe, at `rate` hertz.
    pub fn of_input(input: Arc<Input>, rate: u32, progress: Progress) -> Self {
        Self::start(AudioOptions::default(), move |link| {
            let (audio, live) = input.listen()?;
            link.play(audio, if live { Kind::LivePipe } else { Kind::Recording }, rate, &progress)
        })
    }

    /// The samples at `url`. Whoever waits for them will give up after `stall`.
    pub fn of_url(
        url: &str,
        rate: u32,
        stall: Duration,
        decoding: AudioOptions,
        progress: Progress,
    ) -> Self {
        let url = url.to_owned();
        Self::start(decoding, move |link| match http::open(&url, stall, link)? {
            http::Opened::Sound(audio, kind) => link.play(audio, kind, rate, &progress),
            http::Opened::NeedsFfmpeg(url) => {
                let play = |audio, kind| link.play(audio, kind, rate, &progress);
                ffmpeg::read(&url, link, None, play)
            }
        })
    }

    fn start(
        decoding: AudioOptions,
        read: impl FnOnce(&Link) -> Result<()> + Send + 'static,
    ) -> Self {
        let (sender, news) = mpsc::sync_channel(BLOCKS_AHEAD);
        let link = Link { news: sender, state: Arc::default(), decoding };
        let own = link.clone();
        std::thread::spawn(move || {
            let read = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&own)));
            own.tell(News::Ended(read.unwrap_or_else(|_| Err(anyhow!("its reader failed")))));
        });
        Self { news, link }
    }

    /// `None` if nothing comes within `patience`.
    pub fn next(&self, patience: Duration) -> Option<News> {
        self.news.recv_timeout(patience).ok()
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.link.close();
    }
}

impl Link {
    fn close(&self) {
        let mut state = self.state();
        state.is_dropped = true;
        if let Some(mut ffmpeg) = state.ffmpeg.take() {
            // It may have ended already.
            let _ = ffmpeg.kill();
            let _ = ffmpeg.wait();
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether anyone is still listening.
    fn tell(&self, news: News) -> bool {
        self.news.send(news).is_ok()
    }

    fn play(&self, audio: Audio, kind: Kind, rate: u32, progress: &Progress) -> Result<()> {
        if kind != Kind::Recording {
            // A live source has no end to make progress towards.
            progress.clear();
        }
        let mut samples = progress.watch(audio).at_rate(rate)?;
        self.tell(News::Opened(kind));
        while let Some(block) = samples.next_block()? {
            if !self.tell(News::Sound(block.to_vec())) {
                break;
            }
        }
        Ok(())
    }
}

/// A stream that ends when its [`Feed`] is dropped, even if it holds nothing that can be decoded.
struct Tethered<R>(R, Link);

impl<R: Read> Read for Tethered<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.1.state().is_dropped { Ok(0) } else { self.0.read(out) }
    }
}

/// Whether an argument is a URL, and not a path.
pub fn is_url(argument: &str) -> bool {
    argument.split_once("://").is_some_and(|(scheme, _)| {
        // One letter is a drive of Windows.
        scheme.len() > 1 && scheme.chars().all(|letter| letter.is_ascii_alphanumeric())
    })
}

/// `url` as it may be shown and logged.
pub fn without_password(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or(rest);
    match authority.rsplit_once('@').and_then(|(login, _)| login.split_once(':')) {
        Some((user, password)) => {
            format!("{scheme}://{user}{}", &rest[user.len() + 1 + password.len()..])
        }
        None => url.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_password_is_left_out_of_a_url() {
        assert_eq!(without_password("http://me:p@ss@host:80/a:b@c"), "http://me@host:80/a:b@c");
        assert_eq!(without_password("http://host:80/a:b@c"), "http://host:80/a:b@c");
    }

    #[test]
    fn a_path_is_no_url() {
        assert!(is_url("rtmp://host/live"));
        assert!(!is_url("C://music/a.mp3") && !is_url("./a://b") && !is_url("show.mp3"));
    }
}
