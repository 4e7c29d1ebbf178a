//! Audio input, through its public interface.

mod bad_input;
mod damage;
mod downmix;
mod formats;
mod pcm;
mod streams;
mod support;
