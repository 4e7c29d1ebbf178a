//! `repeats --log`: what repeats in the stations' unidentified air.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use earmark_core::library::RepeatOptions;
use earmark_stations::{Airing, Log, UnknownItem};
use serde_json::{Value, json};

use super::files::{FileArgs, clip_name};
use super::rows::heading;
use crate::commands::Status;
use crate::commands::plays::{FilterArgs, station_column};
use crate::output::table::Column;
use crate::output::{Format, Output, Record, words};
use crate::plays::merged;

const COLUMNS: [&str; 12] = [
    "item",
    "duration",
    "station",
    "start_time",
    "end_time",
    "partial",
    "path",
    "start",
    "end",
    "id",
    "extracted",
    "error",
];

pub fn run(
    folder: &Path,
    filter: &FilterArgs,
    settings: &RepeatOptions,
    files: &FileArgs,
    format: Format,
) -> Result<Status> {
    let log = Log::open(folder)?;
    let (filter, stations) = (filter.filter(&log), station_column(&log)?);
    files.prepare(&[], &mut Vec::new())?;
    let mut output = Output::new(format, &COLUMNS);
    output.show_activity("searching");
    let items = log.repeats(&filter, settings, None)?.items;
    for (index, item) in items.iter().enumerate() {
        let mut extracted = None;
        if let Some(folder) = &files.extract {
            let path = folder.join(clip_name(index, &item.id));
            let save = |wav: Vec<u8>| files.save(&path, &wav, &HashSet::new());
            match log
                .item_audio(&item.id)
                .map_err(Into::into)
                .and_then(|it| it.map(save).transpose())
            {
                Ok(saved) => extracted = saved.map(|()| path),
                Err(error) => output.fail("path", &path, &error)?,
            }
        }
        output.write(&Row { number: index + 1, item, extracted, stations })?;
    }
    output.finish()?;
    output.summarise(&words::count(items.len(), "repeated item"))?;
    Ok(if items.is_empty() { Status::NoMatch } else { Status::Done }.unless_failed(&output))
}

struct Row<'a> {
    number: usize,
    item: &'a UnknownItem,
    extracted: Option<PathBuf>,
    stations: Column,
}

impl Record for Row<'_> {
    fn table(&self) -> Vec<String> {
        let UnknownItem { duration, occurrences, .. } = self.item;
        let line = |Airing { station, start_time, start, end, partial, .. }: &Airing| {
            let part =
                if *partial { format!("part of it: {:.1} s", end - start) } else { String::new() };
            format!("  {}{}  {part}", self.stations.cell(station), start_time.strftime("%F %T %:z"))
        };
        let heading =
            heading(self.number, *duration, occurrences.len(), None, self.extracted.as_ref());
        [heading].into_iter().chain(occurrences.iter().map(line)).chain([String::new()]).collect()
    }

    fn json(&self) -> Value {
        let extracted =
            self.extracted.as_ref().map(|it| json!({"extracted": it.to_string_lossy()}));
        merged([json!({"item": self.number}), json!(self.item), extracted.unwrap_or_default()])
    }

    fn csv(&self) -> Vec<Value> {
        let mut item = self.json();
        item["occurrences"] = Value::Null;
        self.item.occurrences.iter().map(|airing| merged([item.clone(), json!(airing)])).collect()
    }
}
