//! The tags of WMA and other formats that only ffmpeg reads.

use std::io::Read;
use std::mem::take;

use super::Found;
use crate::ffmpeg::{FfmpegProcess, file_command};
use crate::input::Input;

const MAX_LISTING_BYTES: u64 = 4 << 20;

/// `None` if ffmpeg cannot be run.
pub fn read(input: &Input, found: &mut Found) -> Option<()> {
    let mut command = file_command(Some(&input.path()?), None);
    command.args(["-loglevel", "quiet"]);
    // Without `bitexact` it names itself as the file's encoder.
    command.args(["-map_chapters", "-1", "-fflags", "+bitexact", "-f", "ffmetadata", "pipe:1"]);
    let (_process, pipes) = FfmpegProcess::start(command, "it").ok()?;
    drop(pipes.log);
    let mut listing = Vec::new();
    pipes.output.take(MAX_LISTING_BYTES).read_to_end(&mut listing).ok()?;
    // After a heading come lines of `key=value`, in which a backslash escapes any byte.
    let mut bytes = listing.into_iter().skip_while(|&byte| byte != b'\n').skip(1);
    let mut tags = Vec::new();
    let mut key = None;
    let mut text = Vec::new();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => text.extend(bytes.next()),
            b'=' if key.is_none() => key = Some(String::from_utf8_lossy(&take(&mut text)).into()),
            b'\n' => tags.push((key.take().unwrap_or_default(), take(&mut text))),
            _ => text.push(byte),
        }
    }
    found.add_block(tags.iter().map(|(key, value): &(String, _)| (&**key, &**value)));
    Some(())
}
