//! The titles that Icecast and SHOUTcast put between a stream's bytes.
//!
//! After every `icy-metaint` bytes of audio comes one byte, and 16 times its value of text such as
//! `StreamTitle='Artist - Title';`.

use std::io::{self, Read};
use std::num::NonZeroUsize;

use memchr::memmem;

use super::title::TitleDecoder;

const TITLE_START: &[u8] = b"StreamTitle='";
const BYTES_PER_UNIT: usize = 16;

/// A stream without its titles, which go to a function.
pub(super) struct WithoutTitles<R, F> {
    stream: R,
    interval: NonZeroUsize,
    /// Bytes of audio before the next text.
    left: usize,
    titles: TitleDecoder,
    report: F,
}

impl<R: Read, F: FnMut(String)> WithoutTitles<R, F> {
    pub fn new(stream: R, interval: NonZeroUsize, report: F) -> Self {
        Self { stream, interval, left: interval.get(), titles: TitleDecoder::default(), report }
    }
}

impl<R: Read, F: FnMut(String)> Read for WithoutTitles<R, F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.left == 0 {
            let mut units = [0];
            if self.stream.read(&mut units)? == 0 {
                return Ok(0);
            }
            let mut text = vec![0; usize::from(units[0]) * BYTES_PER_UNIT];
            self.stream.read_exact(&mut text)?;
            if let Some(title) = title(&text).and_then(|title| self.titles.decode_new(title)) {
                (self.report)(title);
            }
            self.left = self.interval.get();
        }
        let room = out.len().min(self.left);
        let count = self.stream.read(&mut out[..room])?;
        self.left -= count;
        Ok(count)
    }
}

fn title(text: &[u8]) -> Option<&[u8]> {
    let rest = &text[memmem::find(text, TITLE_START)? + TITLE_START.len()..];
    // Quotes in a title are not escaped, so it ends before the next `name=`, or at the last quote.
    let before_field = memmem::find_iter(rest, b"';").find(|&at| is_field(&rest[at + 2..]));
    Some(&rest[..before_field.or_else(|| memchr::memrchr(b'\'', rest))?])
}

fn is_field(text: &[u8]) -> bool {
    let text = text.trim_ascii_start();
    let is_in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_-.".contains(byte);
    let name_bytes = text.iter().take_while(is_in_name).count();
    name_bytes > 0 && text.get(name_bytes) == Some(&b'=')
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
        let mut stripped = WithoutTitles::new(&stream[..], interval, |title| titles.push(title));
        stripped.read_to_string(&mut audio).unwrap();
        assert_eq!(audio, "abcdefghij");
        assert_eq!(titles, ["Guns N'; Roses", "Björk"]);
    }
}
