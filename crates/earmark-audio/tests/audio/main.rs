//! Audio input, through its public interface.

mod bad_input;
mod damage;
mod downmix;
mod flac;
mod formats;
mod mp4;
mod pcm;
mod streams;
mod support;
mod timeline;
