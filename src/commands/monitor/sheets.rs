//! The play log as files for other programs: Audacity labels, a cue sheet and a playlist.

use std::fmt::Write as _;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use earmark_core::monitor::Play;

use super::source::MonitoredSource;
use crate::output;
use crate::output::table::printable;
use crate::plays::refuse_to_overwrite;

/// A cue sheet counts in the sectors of a compact disc…
const CUE_FRAMES_PER_SECOND: u64 = 75;
/// …which holds this many tracks.
const MAX_CUE_TRACKS: usize = 99;

#[derive(clap::Args)]
#[command(next_help_heading = "Files to write")]
pub struct SheetPaths {
    /// Write the plays as labels that Audacity imports
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Write a cue sheet for the recording
    #[arg(long, value_name = "FILE")]
    cue: Option<PathBuf>,
    /// Write an M3U playlist of the tracks that were played
    #[arg(long, value_name = "FILE")]
    m3u: Option<PathBuf>,
}

impl SheetPaths {
    pub(super) fn create(&self, sources: &[MonitoredSource]) -> Result<Sheets> {
        ensure!(self.labels.is_none() || sources.len() == 1, "--labels needs a single source");
        let cue_start = match (&self.cue, sources) {
            (None, _) => String::new(),
            (Some(cue), [MonitoredSource::Local(input)]) if input.path.is_file() => {
                cue_start(cue, &input.path)
            }
            _ => bail!("--cue needs a single source, which is a file"),
        };
        let inputs = sources.iter().filter_map(|source| match source {
            MonitoredSource::Local(input) => Some(input.path.as_path()),
            MonitoredSource::Url(_) => None,
        });
        let create = |path: &Option<PathBuf>, start: &str| {
            let Some(path) = path else { return Ok(None) };
            refuse_to_overwrite(path, inputs.clone())?;
            Sheet::create(path, start).map(Some)
        };
        Ok(Sheets {
            labels: create(&self.labels, "")?,
            m3u: create(&self.m3u, "#EXTM3U\n")?,
            cue: create(&self.cue, &cue_start)?,
            cued: Vec::new(),
        })
    }
}

pub struct Sheets {
    labels: Option<Sheet>,
    m3u: Option<Sheet>,
    cue: Option<Sheet>,
    /// Plays come in the order of their ends, and a cue sheet needs that of their starts.
    cued: Vec<Play>,
}

impl Sheets {
    pub fn add(&mut self, play: &Play) -> Result<()> {
        let name = printable(&play.track.to_string());
        if let Some(labels) = &mut self.labels {
            labels.write(&format!("{:.6}\t{:.6}\t{name}\n", play.start, play.end))?;
        }
        if let Some(m3u) = &mut self.m3u {
            let seconds = play.track.duration.round();
            let place = m3u_entry(&play.track.path);
            m3u.write(&format!("#EXTINF:{seconds},{name}\n{place}\n"))?;
        }
        self.cued.extend(self.cue.is_some().then(|| play.clone()));
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        let Some(cue) = &mut self.cue else { return Ok(()) };
        if self.cued.len() > MAX_CUE_TRACKS {
            output::warn(format!("some programs read only {MAX_CUE_TRACKS} tracks of a cue sheet"));
        }
        self.cued.sort_by(|a, b| a.start.total_cmp(&b.start));
        (1..).zip(&self.cued).try_for_each(|(number, play)| cue.write(&cue_track(number, play)))
    }
}

struct Sheet {
    path: PathBuf,
    file: File,
}

impl Sheet {
    fn create(path: &Path, start: &str) -> Result<Self> {
        let file =
            File::create(path).with_context(|| format!("cannot write {}", path.display()))?;
        let mut sheet = Self { path: path.to_owned(), file };
        sheet.write(start).map(|()| sheet)
    }

    fn write(&mut self, text: &str) -> Result<()> {
        let written = self.file.write_all(text.as_bytes());
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// A path, or a `file:` URL for one that would not stay one line of text.
fn m3u_entry(path: &Path) -> String {
    if let Some(text) =
        path.to_str().filter(|text| printable(text) == *text && !text.starts_with('#'))
    {
        return text.to_owned();
    }
    let escape = |&byte: &u8| match byte {
        b'/' | b'.' | b'-' | b'_' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            char::from(byte).into()
        }
        _ => format!("%{byte:02X}"),
    };
    format!("file://{}", path.as_os_str().as_encoded_bytes().iter().map(escape).collect::<String>())
}

/// A player looks for the recording from the sheet's folder.
fn cue_start(cue: &Path, recording: &Path) -> String {
    let absolute = |path: &Path| std::path::absolute(path).unwrap_or(path.into());
    let cue = absolute(cue);
    let recording = absolute(recording);
    let path = cue.parent().and_then(|folder| recording.strip_prefix(folder).ok());
    let is_mp3 = recording.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("mp3"));
    let name = quoted(&path.unwrap_or(&recording).to_string_lossy());
    format!("FILE {name} {}\n", if is_mp3 { "MP3" } else { "WAVE" })
}

fn cue_track(number: usize, Play { track, start, .. }: &Play) -> String {
    let file_name = || track.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let title = quoted(&track.title.clone().unwrap_or_else(file_name));
    let mut text = format!("  TRACK {number:02} AUDIO\n    TITLE {title}\n");
    if let Some(artist) = &track.artist {
        _ = writeln!(text, "    PERFORMER {}", quoted(artist));
    }
    let frames = (start * CUE_FRAMES_PER_SECOND as f64).round() as u64;
    let seconds = frames / CUE_FRAMES_PER_SECOND;
    let frames = frames % CUE_FRAMES_PER_SECOND;
    format!("{text}    INDEX 01 {:02}:{:02}:{frames:02}\n", seconds / 60, seconds % 60)
}

/// The format has no way to escape a quote, and some readers take a last backslash for one.
fn quoted(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('"', "'").trim_end_matches('\\'))
}
