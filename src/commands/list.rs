use std::collections::BTreeSet;

use anyhow::Result;
use earmark_core::{Store, Track, TrackId};
use earmark_rows::round;
use earmark_support::columns::{TRACK_COLUMNS, tag_column};
use serde_json::Value;

use super::Status;
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{Format, Output, Record, words};

/// List the catalogue's tracks
///
/// The CSV format has a column for each tag, and `add --metadata` reads it back.
#[derive(clap::Args)]
pub struct List {
    /// List only the tracks that have every one of these words in their tags or path
    #[arg(value_name = "WORD")]
    words: Vec<String>,
}

impl List {
    pub fn run(self, options: &Options) -> Result<Status> {
        let catalogue = options.store()?;
        let words = self.words.join(" ");

        // The tracks are read twice, so that a million of them need not be kept in memory.
        let mut layout = Layout::default();
        if matches!(options.format, Format::Table | Format::Csv) {
            for_each_track(&*catalogue, &words, |track| {
                layout.fit(track);
                Ok(())
            })?;
        }
        let mut output = Output::new(options.format, &layout.columns());
        let mut status = if words.trim().is_empty() { Status::Done } else { Status::NoMatch };
        for_each_track(&*catalogue, &words, |track| {
            status = Status::Done;
            output.write(&layout.row(track))
        })?;
        output.finish()?;
        Ok(status)
    }
}

fn for_each_track(
    store: &dyn Store,
    words: &str,
    mut each: impl FnMut(&Track) -> Result<()>,
) -> Result<()> {
    const PAGE: usize = 500;
    let mut after = Some(TrackId(0));
    while let Some(id) = after {
        let page = store.tracks_with_words(words, id, PAGE)?;
        page.iter().try_for_each(&mut each)?;
        after = page.get(PAGE - 1).map(|last| last.id);
    }
    Ok(())
}

/// The columns that some tracks need.
#[derive(Default)]
pub(super) struct Layout {
    ids: Column,
    names: Column,
    clock_width: usize,
    tags: BTreeSet<String>,
}

impl Layout {
    pub fn fit(&mut self, track: &Track) {
        self.ids.fit(&track.id.to_string());
        self.names.fit(&track.to_string());
        self.clock_width = self.clock_width.max(words::clock(track.duration).len());
        self.tags.extend(track.tags.keys().cloned());
    }

    pub fn columns(&self) -> Vec<String> {
        let tags = self.tags.iter().map(|tag| tag_column(tag, &TRACK_COLUMNS));
        TRACK_COLUMNS.map(String::from).into_iter().chain(tags).collect()
    }

    pub fn row<'a>(&'a self, track: &'a Track) -> impl Record {
        TrackRecord { layout: self, track }
    }
}

struct TrackRecord<'a> {
    layout: &'a Layout,
    track: &'a Track,
}

impl Record for TrackRecord<'_> {
    fn table(&self) -> Vec<String> {
        let Self { layout: Layout { ids, names, clock_width, .. }, track } = self;
        let id = ids.cell(&track.id.to_string());
        let name = names.cell(&track.to_string());
        let length = words::clock(track.duration);
        vec![format!("{id}{name}{length:>clock_width$}  {}", track.path.display())]
    }

    fn json(&self) -> Value {
        serde_json::json!(round::track(self.track))
    }
}
