//! Audio from URLs and other live sources: HTTP and Icecast directly, the rest through ffmpeg.
//!
//! [`read_url`] opens a URL once. A [`Stream`] stays connected, and keeps time while it is not.

// bytes -> decoder -> connection's queue -> timeline -> stream
//   '----> chunker ------^

pub(crate) mod agent;
mod burst;
mod chunker;
mod clock;
mod connection;
mod ffmpeg;
mod http;
mod icy;
mod playlist;
mod source;
mod stream;
mod timeline;
mod url;

pub use chunker::Chunk;
pub use connection::Kind;
pub use source::{Source, read_url};
pub use stream::{Stream, StreamOptions};
pub use timeline::StreamEvent;
pub use url::{is_url, without_password};
