//! Any bytes as a station's stream: its titles, and cutting it into chunks for a recording.

#![no_main]

use std::num::NonZeroUsize;

use earmark_audio::unstable::read_icecast;
use libfuzzer_sys::fuzz_target;

// The last byte chooses the size of each read, so that any audio file is a good input.
fuzz_target!(|bytes: &[u8]| {
    let Some((&size, stream)) = bytes.split_last() else { return };
    read_icecast(stream, NonZeroUsize::MIN.saturating_add(8 * usize::from(size)));
});
