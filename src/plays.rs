//! What the commands that find plays have in common.

use std::path::Path;

use anyhow::{Result, ensure};
use earmark_core::monitor::{MonitorOptions, Play};
use earmark_core::{Audio, Effort, Store};
use serde_json::Value;

use crate::output::words;

pub fn monitor_options(store: &dyn Store, effort: Effort) -> Result<MonitorOptions> {
    let mut monitor = MonitorOptions::default();
    monitor.effort = effort;
    monitor.catalogue_seconds = store.totals()?.1;
    Ok(monitor)
}

/// `Artist – Title  from 1:31  3% fast`
pub fn in_words(play: &Play) -> String {
    words::joined([
        Some(play.track.to_string()),
        words::played_from(play.offset),
        words::change(play.tempo, play.pitch),
        words::confidence(play.confidence),
    ])
}

/// One object with the fields of all.
pub fn merged(objects: impl IntoIterator<Item = Value>) -> Value {
    let fields = |object| if let Value::Object(fields) = object { fields } else { <_>::default() };
    Value::Object(objects.into_iter().flat_map(fields).collect())
}

/// Protects a recording from a mistake such as `--cue show.mp3`.
pub fn refuse_to_overwrite<'a>(
    output: &Path,
    mut inputs: impl Iterator<Item = &'a Path>,
) -> Result<()> {
    let Ok(real) = output.canonicalize() else { return Ok(()) };
    let is_input = inputs.any(|input| input.canonicalize().is_ok_and(|input| input == real));
    let is_audio = || real.is_file() && Audio::open(&real).is_ok();
    ensure!(
        !is_input && !is_audio(),
        "{} is a recording, so it is not overwritten",
        output.display()
    );
    Ok(())
}
