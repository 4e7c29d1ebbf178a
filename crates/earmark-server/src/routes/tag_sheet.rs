//! The route that sets tags from a spreadsheet, which is read as for `add --metadata`.
//!
//! Its paths are only compared as text: no text from a request is looked up on the disk.

use std::collections::{BTreeMap, HashMap};

use axum::Json;
use axum::extract::{Request, State};
use earmark_core::unstable::spreadsheet::{TAGS_HEADER, TaggedPath, read_table, tagged_paths};
use earmark_core::unstable::text::{CodePage, composed};
use earmark_core::{Store, Tags, Track, TrackId};
use serde::Serialize;

use super::tracks::check_tags;
use crate::app::Shared;
use crate::body;
use crate::concurrency::CancellationToken;
use crate::error::{Code, Result};
use crate::parameters::Parameters;

/// Enough for the tags of 100,000 tracks.
const MAX_SHEET_BYTES: u64 = 32 << 20;

#[derive(Default, Serialize)]
pub(super) struct SheetOutcome {
    changed: usize,
    /// Tracks that had these tags already.
    unchanged: usize,
    warnings: Vec<String>,
}

pub(super) async fn apply(
    State(app): Shared,
    parameters: Parameters,
    request: Request,
) -> Result<Json<SheetOutcome>> {
    let code_page = parameters.text("encoding").map(str::parse::<CodePage>).transpose();
    let code_page =
        code_page.map_err(|cause| Code::Invalid.because(format!("encoding: {cause}")))?;
    let permit = app.concurrency.writes.acquire()?;
    let bytes = body::read_all(request, MAX_SHEET_BYTES, &app.limits).await?;
    let outcome = permit.run(move |cancellation| {
        let mut outcome = SheetOutcome::default();
        let rows = read_rows(&bytes, code_page, &mut outcome.warnings)?;
        outcome.edit(&*app.store, &rows, cancellation)?;
        Ok(outcome)
    });
    outcome.await.map(Json)
}

/// Every row is checked before any is used, so that a mistake changes nothing.
fn read_rows(
    bytes: &[u8],
    code_page: Option<CodePage>,
    warnings: &mut Vec<String>,
) -> Result<Vec<TaggedPath>> {
    let rows = read_table(bytes, code_page, TAGS_HEADER, |table| {
        let guess = table.guessed_code_page;
        warnings.extend(guess.map(|guess| format!("this is not UTF-8, so it is read as {guess}")));
        tagged_paths(table)
    });
    let rows = rows.map_err(|cause| Code::Invalid.because(cause))?;
    for TaggedPath { line, tags, .. } in &rows {
        check_tags(tags).map_err(|error| error.code.because(format!("line {line}: {error}")))?;
    }
    Ok(rows)
}

impl SheetOutcome {
    fn edit(
        &mut self,
        store: &dyn Store,
        rows: &[TaggedPath],
        cancellation: &CancellationToken,
    ) -> Result<()> {
        let candidates = tracks_by_file_name(store, rows)?;
        let mut by_track = BTreeMap::<TrackId, (&Track, Vec<&TaggedPath>)>::new();
        for row in rows {
            match named_track(&row.path, &candidates) {
                Ok(track) => by_track.entry(track.id).or_insert((track, Vec::new())).1.push(row),
                Err(problem) => self.warn(row, &problem),
            }
        }
        for (track, rows) in by_track.into_values() {
            cancellation.check()?;
            let Some(mut tags) = self.merged_tags(&rows) else { continue };
            let own = track.all_tags();
            tags.retain(|name, value| own.get(name) != Some(value));
            if tags.is_empty() {
                self.unchanged += 1;
            } else {
                store.edit(track.id, &tags)?;
                self.changed += 1;
            }
        }
        Ok(())
    }

    /// The tags of the rows that name one track, unless they are about different files.
    fn merged_tags(&mut self, rows: &[&TaggedPath]) -> Option<Tags> {
        let paths: Vec<_> = rows.iter().map(|row| components(&row.path)).collect();
        let longest = paths.iter().max_by_key(|path| path.len())?;
        if !paths.iter().all(|path| longest.ends_with(path)) {
            let problem = "is not used, because a row with another folder matches the same track";
            rows.iter().for_each(|row| self.warn(row, problem));
            return None;
        }
        let mut tags = Tags::new();
        for row in rows {
            for (name, value) in &row.tags {
                if tags.insert(name.clone(), value.clone()).is_some_and(|old| old != *value) {
                    self.warn(
                        row,
                        &format!("has another {name} on an earlier line; this one is used"),
                    );
                }
            }
        }
        Some(tags)
    }

    fn warn(&mut self, TaggedPath { line, path, .. }: &TaggedPath, problem: &str) {
        self.warnings.push(format!("line {line}: {path} {problem}"));
    }
}

/// The folders and the file's name, however the system that wrote them separates and composes them.
fn components(path: &str) -> Vec<String> {
    let parts = path.split(['/', '\\']).filter(|part| !["", ".", ".."].contains(part));
    parts.map(|part| composed(part).into()).collect()
}

fn track_components(track: &Track) -> Vec<String> {
    components(&track.path.to_string_lossy())
}

/// The tracks that have the file name of one of the rows.
fn tracks_by_file_name(
    store: &dyn Store,
    rows: &[TaggedPath],
) -> Result<HashMap<String, Vec<Track>>> {
    let names = rows.iter().filter_map(|row| components(&row.path).pop());
    let mut by_name: HashMap<_, _> = names.map(|name| (name, Vec::new())).collect();
    for track in store.tracks() {
        let track = track?;
        if let Some(tracks) = track_components(&track).last().and_then(|it| by_name.get_mut(it)) {
            tracks.push(track);
        }
    }
    Ok(by_name)
}

/// An upload's path may be only its file's name, so either path may be the end of the other. The
/// same path wins over those.
fn named_track<'a>(
    cell: &str,
    by_name: &'a HashMap<String, Vec<Track>>,
) -> Result<&'a Track, String> {
    let wanted = components(cell);
    let mut same = Vec::new();
    let mut similar = Vec::new();
    for track in wanted.last().and_then(|name| by_name.get(name)).into_iter().flatten() {
        let own = track_components(track);
        if own == wanted {
            same.push(track);
        } else if own.ends_with(&wanted) || wanted.ends_with(&own) {
            similar.push(track);
        }
    }
    match if same.is_empty() { &similar[..] } else { &same[..] } {
        [] => Err("matches no track".to_owned()),
        [track] => Ok(track),
        many => Err(format!("could be any of {} tracks, and is not used", many.len())),
    }
}
