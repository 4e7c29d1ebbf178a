use anyhow::Result;
use earmark_core::{Engine, Store};
use earmark_rows::round;
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use super::Status;
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{Output, Record, words};

const COLUMNS: [&str; 10] = [
    "path",
    "format",
    "engine",
    "engine_options",
    "tracks",
    "duration",
    "segments",
    "bytes",
    "engine_version",
    "newest_engine_version",
];

/// Show where the catalogue is, its engine and its size, and whether it can be upgraded
#[derive(clap::Args)]
pub struct Info {}

impl Info {
    pub fn run(self, options: &Options) -> Result<Status> {
        let about = match options.is_remote() {
            true => About::of(&*options.store()?, None)?,
            false => {
                let catalogue = options.catalogue()?;
                About::of(&catalogue, Some(catalogue.info()?))?
            }
        };
        Output::single(options.format, &COLUMNS).write(&about)?;
        Ok(Status::Done)
    }
}

struct About {
    engine: Engine,
    tracks: u64,
    duration: f64,
    /// A server or a cluster has no folder here.
    folder: Option<earmark_core::Info>,
}

impl About {
    fn of(store: &dyn Store, folder: Option<earmark_core::Info>) -> Result<Self> {
        let (tracks, duration) = store.totals()?;
        Ok(Self { engine: store.engine().clone(), tracks, duration, folder })
    }

    fn version(&self) -> String {
        let own = self.engine.version();
        let newest = self.engine.newest().version();
        if own == newest {
            return own.to_string();
        }
        let place = if self.folder.is_some() { "" } else { ", run where the catalogue is," };
        format!(
            "{own}; `earmark upgrade`{place} moves it to version {newest}, which finds more \
             matches"
        )
    }
}

impl Record for About {
    fn table(&self) -> Vec<String> {
        let mut facts = vec![
            ("engine", self.engine.to_string()),
            ("version", self.version()),
            ("tracks", self.tracks.to_string()),
            ("duration", words::clock(self.duration)),
        ];
        if let Some(folder) = &self.folder {
            let segments = words::count(folder.segments, "segment");
            facts.insert(0, ("catalogue", folder.path.display().to_string()));
            facts.push(("size", format!("{} in {segments}", DecimalBytes(folder.bytes))));
            facts.push(("format", folder.format.to_string()));
        }
        let names = Column::fitting(facts.iter().map(|(name, _)| name));
        facts.iter().map(|(name, value)| names.cell(name) + value).collect()
    }

    fn json(&self) -> Value {
        let engine = self.engine.name();
        let options = self.engine.options();
        let mut object = match &self.folder {
            Some(folder) => json!(folder),
            None => json!({"engine": engine, "engine_options": options, "tracks": self.tracks}),
        };
        object["engine_version"] = self.engine.version().into();
        object["newest_engine_version"] = self.engine.newest().version().into();
        object["duration"] = round::seconds(self.duration).into();
        object
    }
}
