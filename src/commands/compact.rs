use anyhow::Result;
use earmark_core::Info;
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use super::Status;
use crate::options::Options;
use crate::output::{self, Output, Record, words};

const COLUMNS: [&str; 4] = ["segments", "bytes", "segments_before", "bytes_before"];

/// Merge the catalogue's segments, which makes a large one faster to search
///
/// It also frees the disk that removed tracks take. It needs as much free disk as the catalogue
/// takes, or 12 GB if that is less. Searches go on meanwhile, and other changes wait.
#[derive(clap::Args)]
pub struct Compact {}

impl Compact {
    pub fn run(self, options: &Options) -> Result<Status> {
        let catalogue = options.catalogue()?;
        let mut output = Output::new(options.format, &COLUMNS);
        let before = catalogue.info()?;
        output.show_activity("merging");
        catalogue.compact()?;
        let compacted = Compacted { before, after: catalogue.info()? };
        output::unless_closed(output.finish().and_then(|()| output.write(&compacted)))?;
        Ok(Status::Done)
    }
}

struct Compacted {
    before: Info,
    after: Info,
}

impl Record for Compacted {
    fn table(&self) -> Vec<String> {
        let size = |info: &Info| {
            format!("{} in {}", DecimalBytes(info.bytes), words::count(info.segments, "segment"))
        };
        vec![format!("{}; it was {}", size(&self.after), size(&self.before))]
    }

    fn json(&self) -> Value {
        let Self { before, after } = self;
        json!({
            "segments": after.segments,
            "bytes": after.bytes,
            "segments_before": before.segments,
            "bytes_before": before.bytes,
        })
    }
}
