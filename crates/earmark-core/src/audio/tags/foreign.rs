//! The tags of WMA and other formats that only ffmpeg reads.

use std::io::Read;

use super::Found;
use crate::audio::decode::ffmpeg::{Process, command};
use crate::audio::input::Input;

const MAX_LISTING_BYTES: u64 = 4 << 20;

/// `None` if ffmpeg cannot be asked.
pub fn read(input: &Input, found: &mut Found) -> Option<()> {
    let mut command = command(Some(&input.path()?), None);
    // Without `bitexact` it names itself as the file's encoder.
    command.args(["-map_chapters", "-1", "-fflags", "+bitexact", "-f", "ffmetadata", "pipe:1"]);
    let (mut process, mut listing) = (Process(command.spawn().ok()?), Vec::new());
    process.0.stdout.take()?.take(MAX_LISTING_BYTES).read_to_end(&mut listing).ok()?;
    let listing = String::from_utf8_lossy(&listing);
    // After a heading come lines of `key=value`, in which a backslash escapes any character.
    let mut characters = listing.split_once('\n')?.1.chars();
    let (mut key, mut text) = (None, String::new());
    while let Some(character) = characters.next() {
        match character {
            '\\' => text.extend(characters.next()),
            '=' if key.is_none() => key = Some(std::mem::take(&mut text)),
            '\n' => found.add(&key.take().unwrap_or_default(), &std::mem::take(&mut text)),
            _ => text.push(character),
        }
    }
    Some(())
}
