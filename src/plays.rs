//! What the commands that find plays have in common.

use std::path::Path;

use anyhow::{Result, ensure};
use earmark_core::monitor::{MonitorOptions, Play};
use earmark_core::{Audio, Effort, Store};
use serde_json::{Value, json};

use crate::output::{json, words};

pub fn monitor_options(store: &dyn Store, effort: Effort) -> Result<MonitorOptions> {
    let mut monitor = MonitorOptions::default();
    (monitor.effort, monitor.catalogue_seconds) = (effort, store.totals()?.1);
    Ok(monitor)
}

/// `Artist – Title  from 1:31  3% fast`
pub fn in_words(play: &Play) -> String {
    let from = (play.offset >= 1.0).then(|| format!("from {}", words::clock(play.offset)));
    let change = words::change(play.tempo, play.pitch);
    let parts = [Some(play.track.to_string()), from, change, words::confidence(play.confidence)];
    parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
}

pub fn as_json(play: &Play) -> Value {
    json!({
        "track": json::track(&play.track),
        "start": json::seconds(play.start),
        "end": json::seconds(play.end),
        "offset": json::seconds(play.offset),
        "tempo": json::factor(play.tempo),
        "pitch": json::factor(play.pitch),
        "score": json::score(play.score),
        "confidence": json::confidence(play.confidence),
    })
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
    let is_sound = || real.is_file() && Audio::open(&real).is_ok();
    ensure!(
        !is_input && !is_sound(),
        "{} is a recording, so it is not overwritten",
        output.display()
    );
    Ok(())
}
