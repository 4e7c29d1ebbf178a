//! fpcalc's flags, which have one dash and may appear anywhere among the files.

use std::ffi::OsString;
use std::path::PathBuf;
use std::str::FromStr;

use earmark_core::chromaprint::Variant;

use super::source::Framing;

pub const HELP: &str = "\
Usage: fpcalc [OPTIONS] FILE [FILE...]

Prints the Chromaprint fingerprint of each file or URL; - is standard input.

Example:
  earmark fpcalc -json song.mp3

Options:
  -format NAME    The input is raw samples: u8, s16le, s24be, f32le, mulaw and so on
  -rate NUM       The rate of raw samples (default 44100)
  -channels NUM   The channels of raw samples (default 1)
  -length SECS    Fingerprint only this much; 0 is all (default 120)
  -chunk SECS     Print a fingerprint for each chunk of this length
  -algorithm NUM  Which of Chromaprint's algorithms, 1 to 5 (default 2)
  -overlap        Let chunks overlap, so that the audio at their edges is covered
  -ts             Give each chunk the UNIX time at which it started
  -raw            Print the sub-fingerprints as numbers
  -signed         With -raw, print signed numbers
  -json           Print JSON
  -text           Print KEY=VALUE lines (the default)
  -plain          Print the fingerprint alone
  -ignore-errors  Succeed even if an input ends early
  -version        Print the version
";

pub enum FpcalcRequest {
    Help,
    Version,
    Fingerprints(FpcalcFlags),
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum FpcalcStyle {
    #[default]
    Text,
    Json,
    Plain,
}

#[derive(Default)]
pub struct FpcalcFlags {
    pub files: Vec<PathBuf>,
    pub framing: Framing,
    /// Seconds; 0 for no limit.
    pub length: f64,
    /// Seconds; 0 for one fingerprint per file.
    pub chunk: f64,
    pub variant: Variant,
    pub overlap: bool,
    pub clock_time: bool,
    pub raw: bool,
    pub signed: bool,
    pub style: FpcalcStyle,
    pub ignore_errors: bool,
}

impl FpcalcRequest {
    pub fn parse(arguments: Vec<OsString>) -> Result<Self, String> {
        let mut flags = FpcalcFlags { length: 120.0, ..FpcalcFlags::default() };
        let mut rest = arguments.into_iter();
        while let Some(argument) = rest.next() {
            match &*argument.to_string_lossy() {
                "--" => flags.files.extend(rest.by_ref().map(PathBuf::from)),
                "-v" | "-version" => return Ok(Self::Version),
                "-h" | "-help" | "--help" => return Ok(Self::Help),
                flag if flag.len() > 1 && flag.starts_with('-') => flags.set(flag, &mut rest)?,
                _ => flags.files.push(argument.into()),
            }
        }
        if flags.files.is_empty() {
            return Err("No input files".into());
        }
        Ok(Self::Fingerprints(flags))
    }
}

impl FpcalcFlags {
    fn set(&mut self, flag: &str, rest: &mut impl Iterator<Item = OsString>) -> Result<(), String> {
        let mut value = || {
            let value = rest.next().ok_or_else(|| format!("{flag} needs a value"));
            value.map(|value| value.to_string_lossy().into_owned())
        };
        let must_be = |what: &str| format!("The argument for {flag} must be {what}");
        let seconds = |text: String| {
            let seconds = number::<f64>(text).filter(|seconds| (0.0..1e12).contains(seconds));
            seconds.ok_or_else(|| must_be("a positive number"))
        };
        match flag {
            "-f" | "-format" => self.framing.set_format(&value()?)?,
            "-r" | "-rate" => {
                self.framing.rate = number(value()?).ok_or_else(|| must_be("a positive number"))?;
            }
            "-c" | "-channels" => {
                let channels = number(value()?).filter(|&channels| channels > 0);
                self.framing.channels = channels.ok_or_else(|| must_be("a non-zero number"))?;
            }
            "-t" | "-length" => self.length = seconds(value()?)?,
            "-chunk" => self.chunk = seconds(value()?)?,
            "-a" | "-algorithm" => {
                let variant = number(value()?).and_then(Variant::new);
                self.variant = variant.ok_or_else(|| must_be("1 - 5"))?;
            }
            "-text" => self.style = FpcalcStyle::Text,
            "-json" | "--json" => self.style = FpcalcStyle::Json,
            "-plain" => self.style = FpcalcStyle::Plain,
            "-overlap" => self.overlap = true,
            "-ts" => self.clock_time = true,
            "-raw" => self.raw = true,
            "-signed" => self.signed = true,
            "-ignore-errors" => self.ignore_errors = true,
            _ => return Err(format!("Unknown option {flag}")),
        }
        Ok(())
    }
}

fn number<T: FromStr>(text: String) -> Option<T> {
    text.trim().parse().ok()
}
