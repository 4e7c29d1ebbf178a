use std::path::{Path, PathBuf};

use anyhow::Result;
use earmark_core::{Catalogue, Error, Store, Track};
use earmark_rows::round;
use serde_json::{Value, json};

use super::Status;
use super::fingerprint::folder;
use crate::options::Options;
use crate::output::{self, Output, Record, words};

const COLUMNS: [&str; 9] =
    ["fingerprint", "bytes", "id", "path", "duration", "title", "artist", "album", "error"];

/// Write every track as a portable fingerprint with its metadata
///
/// `earmark add DIR` stores them in another catalogue without needing the audio. Use this to move
/// or merge catalogues.
#[derive(clap::Args)]
pub struct Export {
    /// The folder to write them to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Export {
    pub fn run(self, options: &Options) -> Result<Status> {
        let catalogue = options.catalogue()?;
        folder::create(&self.out)?;
        let mut output = Output::new(options.format, &COLUMNS);
        let mut count = 0;
        let progress = output.show_progress(catalogue.info()?.tracks as usize);
        for track in catalogue.tracks() {
            let track = track?;
            let printed = match self.write(&catalogue, &track) {
                Ok((fingerprint, bytes)) => {
                    count += 1;
                    output.write(&ExportRecord { track: &track, fingerprint: &fingerprint, bytes })
                }
                // It has been removed since it was listed.
                Err(error) if matches!(error.downcast_ref(), Some(Error::NoTrack(_))) => Ok(()),
                Err(error) => output.fail("path", &track.path, &error),
            };
            output::unless_closed(printed)?;
            progress.advance(0.0);
        }
        let summary =
            format!("{} exported to {}", words::count(count, "track"), self.out.display());
        output::unless_closed(output.finish().and_then(|()| output.summarise(&summary)))?;
        Ok(Status::Done.unless_failed(&output))
    }

    /// The names sort as the ids do, so that `add` keeps the tracks' order.
    fn write(&self, catalogue: &Catalogue, track: &Track) -> Result<(PathBuf, usize)> {
        let name = folder::stem(track.path.file_name().unwrap_or_default());
        let path = folder::with_ending(&self.out.join(format!("{:09} {name}", track.id.0)));
        let bytes = catalogue.export(track.id)?.to_bytes()?;
        folder::write(&path, &bytes).map(|()| (path, bytes.len()))
    }
}

struct ExportRecord<'a> {
    track: &'a Track,
    fingerprint: &'a Path,
    bytes: usize,
}

impl Record for ExportRecord<'_> {
    fn table(&self) -> Vec<String> {
        Vec::new()
    }

    fn json(&self) -> Value {
        let fingerprint = self.fingerprint.to_string_lossy();
        json!({"fingerprint": fingerprint, "bytes": self.bytes, "track": round::track(self.track)})
    }
}
