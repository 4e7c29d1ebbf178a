//! The headers of containers, which decoding, tagging and recording all read. Each is parsed from
//! a slice, so it serves a file and a stream alike.

pub mod mp4;
pub mod ogg;
pub mod riff;
