//! The titles that Icecast and SHOUTcast put between a stream's bytes.
//!
//! After every `icy-metaint` bytes of audio comes one byte, and 16 times its value of text such as
//! `StreamTitle='Artist - Title';`.

use std::io::{self, Read};
use std::num::NonZeroUsize;

const BYTES_PER_UNIT: usize = 16;

/// A stream without its titles, which go to a function.
pub(super) struct Stripped<R, F> {
    stream: R,
    interval: NonZeroUsize,
    /// Bytes of audio before the next text.
    left: usize,
    report: F,
}

impl<R: Read, F: FnMut(String)> Stripped<R, F> {
    pub fn new(stream: R, interval: NonZeroUsize, report: F) -> Self {
        Self { stream, interval, left: interval.get(), report }
    }
}

impl<R: Read, F: FnMut(String)> Read for Stripped<R, F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.left == 0 {
            let mut units = [0];
            if self.stream.read(&mut units)? == 0 {
                return Ok(0);
            }
            let mut text = vec![0; usize::from(units[0]) * BYTES_PER_UNIT];
            self.stream.read_exact(&mut text)?;
            title(&text).into_iter().for_each(&mut self.report);
            self.left = self.interval.get();
        }
        let room = out.len().min(self.left);
        let count = self.stream.read(&mut out[..room])?;
        self.left -= count;
        Ok(count)
    }
}

fn title(bytes: &[u8]) -> Option<String> {
    // Nothing names the encoding. Old stations send Latin-1.
    let text = str::from_utf8(bytes).map(str::to_owned);
    let text = text.unwrap_or_else(|_| encoding_rs::WINDOWS_1252.decode(bytes).0.into_owned());
    let (_, rest) = text.trim_end_matches('\0').split_once("StreamTitle='")?;
    // Quotes in a title are not escaped, so it ends before the next `name=`, or at the last quote.
    let is_field = |text: &str| {
        let name = text.trim_start().split_once('=').map_or("", |(name, _)| name);
        !name.is_empty()
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
    };
    let mut ends = rest.match_indices("';").map(|(at, _)| at);
    let end = ends.find(|&at| is_field(&rest[at + 2..])).or_else(|| rest.rfind('\''))?;
    Some(rest[..end].trim().to_owned()).filter(|title| !title.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn titles_are_taken_out_and_the_audio_is_whole() {
        let block = |text: &[u8]| {
            let mut padded = text.to_vec();
            padded.resize(text.len().next_multiple_of(BYTES_PER_UNIT), 0);
            [vec![(padded.len() / BYTES_PER_UNIT) as u8], padded].concat()
        };
        let first = block(b"StreamTitle='Guns N'; Roses';kind='advert';StreamUrl='x';");
        let second = block(b"StreamTitle='Bj\xF6rk';");
        let stream = [b"abc", &first[..], b"def\0ghi", &second, b"j"].concat();
        let mut titles = Vec::new();
        let mut audio = String::new();
        let interval = NonZeroUsize::new(3).unwrap();
        let mut stripped = Stripped::new(&stream[..], interval, |title| titles.push(title));
        stripped.read_to_string(&mut audio).unwrap();
        assert_eq!(audio, "abcdefghij");
        assert_eq!(titles, ["Guns N'; Roses", "Björk"]);
    }
}
