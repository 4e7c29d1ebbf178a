//! The audio of a report, as addresses that a browser can play.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use earmark_core::unstable::clips::cut;
use earmark_core::{AudioOptions, Error, Result};
use earmark_support::span::Span;
use earmark_support::wav;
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
    let mut by_file = BTreeMap::<&Path, Vec<_>>::new();
    for (number, clip) in clips[..embedded].iter().enumerate() {
        by_file.entry(&clip.path).or_default().push((number, clip.seconds.clone()));
    }
    let read =
        by_file.into_par_iter().map(|(path, spans)| (path, embed(path, &spans, rate, options)));

    let mut addresses: Vec<_> = clips.iter().map(file_address).collect();
    let mut failed = Vec::new();
    for (path, outcome) in read.collect::<Vec<_>>() {
        match outcome {
            Ok(own) => own.into_iter().for_each(|(number, address)| addresses[number] = address),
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

/// Each of the numbered `spans` of a file as a `data:` address.
fn embed(
    path: &Path,
    spans: &[(usize, Range<f64>)],
    rate: u32,
    options: AudioOptions,
) -> Result<Vec<(usize, String)>> {
    let mut addresses = Vec::new();
    cut(options.open(path)?, Some(rate), spans, |number, samples, rate| {
        let text = STANDARD.encode(wav::mono_file(samples, rate));
        addresses.push((number, format!("data:audio/wav;base64,{text}")));
    })?;
    Ok(addresses)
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
