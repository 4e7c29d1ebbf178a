//! The audio of a report, as addresses that a browser can play.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use earmark_core::{AudioOptions, Error, Result};
use earmark_support::span::Span;
use earmark_synth::Sound;
use rayon::prelude::*;

/// The most samples in one page: 96 MB as text, which a browser opens in a few seconds.
const MAX_SAMPLES: f64 = 36e6;
/// Hertz. The audio gets the first of these rates at which all of it fits.
const RATES: [u32; 4] = [44_100, 32_000, 16_000, LOWEST_RATE];
const LOWEST_RATE: u32 = 8_000;

pub struct Clip {
    pub path: PathBuf,
    pub seconds: Range<f64>,
}

/// An address for each clip, and the files that could not be read. An address holds no character
/// that HTML treats specially. Clips that do not fit into the page are played from their files.
pub fn addresses(clips: &[Clip], options: AudioOptions) -> (Vec<String>, Vec<(PathBuf, Error)>) {
    let (rate, embedded) = rate_and_count(clips);
    let mut by_file = BTreeMap::<&Path, Vec<usize>>::new();
    for (number, clip) in clips[..embedded].iter().enumerate() {
        by_file.entry(&clip.path).or_default().push(number);
    }
    let read = by_file.into_par_iter().map(|(path, numbers)| {
        let spans: Vec<_> = numbers.iter().map(|&number| clips[number].seconds.clone()).collect();
        (path, numbers, embed(path, &spans, rate, options))
    });

    let mut addresses: Vec<_> = clips.iter().map(file_address).collect();
    let mut failed = Vec::new();
    for (path, numbers, outcome) in read.collect::<Vec<_>>() {
        match outcome {
            Ok(own) => numbers.into_iter().zip(own).for_each(|(at, new)| addresses[at] = new),
            Err(error) => failed.push((path.to_owned(), error)),
        }
    }
    (addresses, failed)
}

/// The sample rate of the page's audio, and how many of the first clips fit at that rate.
fn rate_and_count(clips: &[Clip]) -> (u32, usize) {
    let count_at = |rate: u32| {
        let mut room = MAX_SAMPLES / f64::from(rate);
        let fitting = clips.iter().take_while(|clip| {
            room -= clip.seconds.length();
            room >= 0.0
        });
        fitting.count()
    };
    let rate = RATES.into_iter().find(|&rate| count_at(rate) == clips.len());
    let rate = rate.unwrap_or(LOWEST_RATE);
    (rate, count_at(rate))
}

/// Each of the `spans` of a file as a `data:` address. It decodes no further than it must.
fn embed(
    path: &Path,
    spans: &[Range<f64>],
    rate: u32,
    options: AudioOptions,
) -> Result<Vec<String>> {
    let sample = |time: f64| (time * f64::from(rate)) as usize;
    let spans: Vec<_> = spans.iter().map(|span| sample(span.start)..sample(span.end)).collect();
    let end = spans.iter().map(|span| span.end).max().unwrap_or(0);
    let mut clips = vec![Vec::new(); spans.len()];
    let mut samples = options.open(path)?.at_rate(rate)?;
    let mut position = 0;
    while position < end
        && let Some(block) = samples.next_block()?
    {
        for (span, clip) in spans.iter().zip(&mut clips) {
            let shared = span.intersection(&(position..position + block.len()));
            clip.extend(shared.map(|number| block[number - position]));
        }
        position += block.len();
    }
    let address = |samples| {
        format!("data:audio/wav;base64,{}", STANDARD.encode(Sound { samples, rate }.wav_bytes()))
    };
    Ok(clips.into_iter().map(address).collect())
}

/// `file:///music/a%20b.mp3#t=1.00,4.00`
fn file_address(Clip { path, seconds }: &Clip) -> String {
    let file = std::path::absolute(path).ok().and_then(|path| url::Url::from_file_path(path).ok());
    file.map_or(String::new(), |file| format!("{file}#t={:.2},{:.2}", seconds.start, seconds.end))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clip(path: &str, seconds: f64) -> Clip {
        Clip { path: path.into(), seconds: 1.0..1.0 + seconds }
    }

    #[test]
    fn more_audio_gets_a_lower_rate_and_the_rest_is_left_out() {
        assert_eq!(rate_and_count(&[clip("a", 800.0)]), (44_100, 1));
        assert_eq!(rate_and_count(&[clip("a", 1000.0), clip("b", 1000.0)]), (16_000, 2));
        assert_eq!(rate_and_count(&[clip("a", 4000.0), clip("b", 1000.0)]), (8_000, 1));
    }

    #[test]
    #[cfg(unix)]
    fn a_file_s_name_cannot_end_the_element_that_holds_its_address() {
        let address = file_address(&clip("/m/</script> #1.mp3", 3.0));
        assert_eq!(address, "file:///m/%3C/script%3E%20%231.mp3#t=1.00,4.00");
    }
}
