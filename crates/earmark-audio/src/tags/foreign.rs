//! The tags of WMA and other formats that only ffmpeg reads.

use super::Found;
use crate::ffmetadata;
use crate::input::Input;

/// `None` if ffmpeg cannot be run.
pub fn read(input: &Input, found: &mut Found) -> Option<()> {
    let lines = ffmetadata::list(&input.path()?, "reading its tags").ok()?;
    let tags = lines.iter().take_while(|line| !line.is_heading());
    found.add_block(tags.map(|line| (&*line.key, &*line.value)));
    Some(())
}
