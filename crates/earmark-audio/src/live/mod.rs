//! Audio from URLs and other live sources: HTTP, Icecast and HLS directly, the rest through ffmpeg.
//!
//! [`read_url`] opens a URL once. A [`Stream`] stays connected, and keeps time while it is not.

// bytes -> decoder -> connection's queue -> timeline -> stream
//   '-> chunker, or a decoded copy -^

pub(crate) mod agent;
mod burst;
mod chunker;
mod client;
mod clock;
mod connection;
mod decoded_copy;
mod ffmpeg;
mod flood;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod greeting;
mod headers;
mod hls;
mod http;
mod icy;
mod playlist;
pub(crate) mod scripted;
mod source;
mod stream;
mod timeline;
mod title;
mod url;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use self::url::{is_url, without_password};
pub use chunker::Chunk;
pub use connection::Kind;
pub use headers::Headers;
pub use source::{Source, read_url};
pub use stream::{Stream, StreamOptions};
pub use timeline::StreamEvent;

/// A panic ends its connection, and leaves nothing half changed that the next one would use.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
