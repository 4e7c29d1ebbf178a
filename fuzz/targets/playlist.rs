//! Any bytes as the versions of an M3U, PLS, XSPF, ASX or HLS playlist, and as the URLs in them.

#![no_main]

use earmark_audio::unstable::read_playlists;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|bytes: &[u8]| read_playlists(earmark_fuzz::parts(bytes)));
