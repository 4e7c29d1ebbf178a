//! A file's tags and chapters, in the listing that ffmpeg makes of them.

use std::io::Read;
use std::mem::take;
use std::path::Path;

use crate::ffmpeg::{FfmpegProcess, file_command};

const MAX_LISTING_BYTES: u64 = 4 << 20;

/// A line of `key=value`, or a heading such as `[CHAPTER]`. The tags come before any heading.
pub(crate) struct ListingLine {
    /// Empty for a heading.
    pub key: String,
    pub value: Vec<u8>,
}

impl ListingLine {
    pub fn is_heading(&self) -> bool {
        self.key.is_empty() && self.value.starts_with(b"[")
    }
}

/// The error says that `what` needs ffmpeg, or has failed.
pub(crate) fn list(path: &Path, what: &str) -> Result<Vec<ListingLine>, String> {
    let mut command = file_command(Some(path), None);
    // Without `bitexact` it names itself as the file's encoder.
    command.args(["-loglevel", "quiet", "-fflags", "+bitexact", "-f", "ffmetadata", "pipe:1"]);
    let (_process, pipes) = FfmpegProcess::start(command, what)?;
    drop(pipes.log);
    let mut listing = Vec::new();
    match pipes.output.take(MAX_LISTING_BYTES).read_to_end(&mut listing) {
        Ok(1..) => Ok(parse(listing)),
        _ => Err(format!("ffmpeg failed in {what}")),
    }
}

/// The first line names the format. In the others, a backslash escapes any byte.
fn parse(listing: Vec<u8>) -> Vec<ListingLine> {
    let mut bytes = listing.into_iter().skip_while(|&byte| byte != b'\n').skip(1);
    let mut lines = Vec::new();
    let mut key = None;
    let mut text = Vec::new();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => text.extend(bytes.next()),
            b'=' if key.is_none() => key = Some(String::from_utf8_lossy(&take(&mut text)).into()),
            b'\n' => lines
                .push(ListingLine { key: key.take().unwrap_or_default(), value: take(&mut text) }),
            _ => text.push(byte),
        }
    }
    lines
}
