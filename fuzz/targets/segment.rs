//! Any bytes as the segments of an HLS stream: MPEG-TS, packed audio or fragmented MP4.

#![no_main]

use earmark_audio::unstable::read_segments;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|bytes: &[u8]| read_segments(earmark_fuzz::parts(bytes)));
