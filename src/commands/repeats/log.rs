//! `repeats --log`: what repeats in the stations' unidentified air.

use std::path::Path;

use anyhow::Result;
use earmark_core::library::RepeatOptions;
use earmark_stations::{Log, UnknownItem};

use super::Repeats;
use super::files::{FileWriter, clip_name, make_folder};
use super::rows::{ItemRow, LOG_COLUMNS};
use crate::commands::Status;
use crate::commands::plays::station_column;
use crate::output::{Format, Output, words};

pub fn run(
    folder: &Path,
    args: &Repeats,
    settings: &RepeatOptions,
    format: Format,
) -> Result<Status> {
    let log = Log::open(folder)?;
    let stations = station_column(&log)?;
    args.extract.as_deref().map(make_folder).transpose()?;
    let writer = FileWriter::new(args.overwrite, &[]);
    let mut output = Output::new(format, LOG_COLUMNS);
    output.show_activity("searching");
    let items = log.repeats(&args.filter.filter(&log), settings, None)?.items;
    for (index, item) in items.iter().enumerate() {
        let mut extracted = None;
        if let Some(folder) = &args.extract {
            let path = folder.join(clip_name(index, &item.id));
            match extract(&log, item, &path, &writer) {
                Ok(is_saved) => extracted = is_saved.then_some(path),
                Err(error) => output.fail("path", &path, &error)?,
            }
        }
        output.write(&ItemRow::on_air(index + 1, item, stations).saved_as(extracted))?;
    }
    output.finish()?;
    output.summarise(&words::count(items.len(), "repeated item"))?;
    Ok(if items.is_empty() { Status::NoMatch } else { Status::Done }.unless_failed(&output))
}

/// Saves the item's audio, and says whether the log still had it.
fn extract(log: &Log, item: &UnknownItem, path: &Path, writer: &FileWriter) -> Result<bool> {
    let Some(wav) = log.item_audio(&item.id)? else { return Ok(false) };
    writer.save(path, &wav).map(|()| true)
}
