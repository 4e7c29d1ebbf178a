//! The file that lists recorded queries, and the correct answer for each.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{CorpusFile, CorpusId, Role};
use crate::error::{At, Attempt};
use crate::{Error, Result};

/// The recorded queries that `file` lists, numbered after `tracks`.
pub(super) fn read(file: &Path, tracks: &[CorpusFile]) -> Result<Vec<CorpusFile>> {
    let mistake =
        |line: u64, cause| Error::Experiment { file: file.to_owned(), line: line as usize, cause };
    let mut reader = csv::ReaderBuilder::new();
    let mut reader = reader.flexible(true).trim(csv::Trim::All).from_path(file).at(file)?;
    let header = reader.headers().at(file)?;
    let column = |name| header.iter().position(|title| title.eq_ignore_ascii_case(name));
    let no_header =
        || mistake(1, "the first line must name the columns `query` and `track`".into());
    let query = column("query").ok_or_else(no_header)?;
    let track = column("track").ok_or_else(no_header)?;
    let offset = column("offset");
    let mut recordings = Vec::new();
    let mut seen = HashSet::new();
    for row in reader.records() {
        let row = row.at(file)?;
        if row.iter().all(str::is_empty) {
            continue;
        }
        let mistake = |cause| mistake(row.position().map_or(0, csv::Position::line), cause);
        let cell = |column: Option<usize>| row.get(column?).filter(|text| !text.is_empty());
        let name = cell(Some(query)).ok_or_else(|| mistake("`query` is empty".into()))?;
        let path = locate(file, name).map_err(mistake)?;
        if !seen.insert(path.clone()) {
            return Err(mistake(format!("{name} is listed twice")));
        }
        let role = Role::Query {
            answer: cell(Some(track)).map(|t| find(tracks, t)).transpose().map_err(mistake)?,
            offset: cell(offset).map(seconds).transpose().map_err(mistake)?,
        };
        let id = (tracks.len() + recordings.len() + 1) as CorpusId;
        recordings.push(CorpusFile { id, name: name.to_owned(), path, role, recording: None });
    }
    if recordings.is_empty() {
        return Err(mistake(1, "it lists no recordings".into()));
    }
    Ok(recordings)
}

/// Changes when the file does, so that a run does not continue with other right answers.
pub(super) fn digest(file: &Path) -> Result<String> {
    Ok(format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&std::fs::read(file).at(file)?)))
}

fn locate(file: &Path, name: &str) -> Attempt<PathBuf> {
    let path = file.parent().unwrap_or(Path::new("")).join(name);
    path.canonicalize().map_err(|cause| format!("cannot read {}: {cause}", path.display()))
}

/// A track is named by its path in the corpus, or by the end of that. The extension is optional.
fn find(tracks: &[CorpusFile], name: &str) -> Attempt<CorpusId> {
    let by_name = |track: &CorpusFile| track.name == name;
    let by_end = |track: &CorpusFile| track.path.ends_with(name);
    let by_stem = |track: &CorpusFile| track.path.with_extension("").ends_with(name);
    let ways: [&dyn Fn(&CorpusFile) -> bool; 3] = [&by_name, &by_end, &by_stem];
    for is_meant in ways {
        let mut found = tracks.iter().filter(|track| is_meant(track));
        match (found.next(), found.next()) {
            (Some(only), None) => return Ok(only.id),
            (Some(one), Some(other)) => {
                return Err(format!("`{name}` could be {} or {}", one.name, other.name));
            }
            _ => {}
        }
    }
    Err(format!("the corpus has no track `{name}`; leave `track` empty if that is intended"))
}

fn seconds(text: &str) -> Attempt<f64> {
    let seconds = text.parse().ok().filter(|seconds: &f64| seconds.is_finite());
    seconds.ok_or_else(|| format!("`offset` must be a number of seconds, not `{text}`"))
}
