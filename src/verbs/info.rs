use anyhow::Result;
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use super::Status;
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{Output, Record, json, words};

const COLUMNS: [&str; 8] =
    ["path", "format", "engine", "engine_options", "tracks", "duration", "segments", "bytes"];

/// Show where the catalogue is, its engine and its size
#[derive(clap::Args)]
pub struct Info {}

impl Info {
    pub fn run(self, options: &Options) -> Result<Status> {
        Output::new(options.format, &COLUMNS).write(&options.catalogue()?.info()?)?;
        Ok(Status::Done)
    }
}

impl Record for earmark_core::Info {
    fn table(&self) -> Vec<String> {
        let settings = self.engine_options.iter().map(|(key, value)| format!(" {key}={value}"));
        let segments = words::count(self.segments, "segment");
        let facts = [
            ("catalogue", self.path.display().to_string()),
            ("engine", self.engine.clone() + &settings.collect::<String>()),
            ("tracks", self.tracks.to_string()),
            ("duration", words::clock(self.duration)),
            ("size", format!("{} in {segments}", DecimalBytes(self.bytes))),
            ("format", self.format.to_string()),
        ];
        let names = Column::fitting(facts.iter().map(|(name, _)| name));
        facts.iter().map(|(name, value)| names.cell(name) + value).collect()
    }

    fn json(&self) -> Value {
        let mut object = json!(self);
        object["duration"] = json::seconds(self.duration).into();
        object
    }
}
