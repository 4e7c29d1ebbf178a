//! A folder with music in it, and experiments run there.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use earmark_eval::{Event, Experiment, Result, Results, RunOptions, Summary};
use tempfile::TempDir;

pub const CORPUS: &str = "corpus.folders = ['music']\n";
pub const CLEAN: &str = "
[[condition]]
name = 'clean'
filters = [{ filter = 'chop', seconds = 4 }]
";
pub const NOISY: &str = "
[[condition]]
name = 'noise'
filters = [{ filter = 'chop', seconds = 2 }, { filter = 'noise', kind = 'pink', snr = [-40, 10] }]
";

pub type CsvRow = BTreeMap<String, String>;

pub struct Bench(TempDir);

impl Bench {
    pub fn with_tracks(count: u64) -> Self {
        let bench = Self(tempfile::tempdir().unwrap());
        (1..=count).for_each(|seed| bench.add_track(&format!("{seed}.wav"), seed, 10.0));
        bench
    }

    pub fn add_track(&self, name: &str, seed: u64, seconds: f64) {
        self.write(&format!("music/{name}"), earmark_synth::music(seed, seconds).wav_bytes());
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn experiment(&self, parts: &[&str]) -> Experiment {
        Experiment::parse(&parts.concat(), self.path("test.toml")).unwrap()
    }

    /// Runs into `out`, writes the report, and returns each stage's title and size.
    pub fn try_run(
        &self,
        experiment: &Experiment,
        out: &str,
        options: &RunOptions,
    ) -> Result<Vec<String>> {
        let mut stages = Vec::new();
        earmark_eval::run(experiment, self.path(out), options, |event| {
            if let Event::Stage { title, items, .. } = event {
                stages.push(format!("{title}: {items}"));
            }
        })?;
        self.results(out).write_report(self.path(out))?;
        Ok(stages)
    }

    pub fn run(&self, experiment: &Experiment, out: &str) -> Vec<String> {
        self.try_run(experiment, out, &RunOptions::default()).unwrap()
    }

    pub fn error_of(&self, experiment: &Experiment, out: &str) -> String {
        self.try_run(experiment, out, &RunOptions::default()).unwrap_err().to_string()
    }

    pub fn results(&self, out: &str) -> Results {
        Results::open(self.path(out)).unwrap()
    }

    pub fn total(&self, out: &str, system: &str) -> Summary {
        let mut summaries = self.results(out).summaries().into_iter();
        summaries.find(|summary| summary.system == system && summary.condition.is_none()).unwrap()
    }

    pub fn csv(&self, name: &str) -> Vec<CsvRow> {
        csv::Reader::from_path(self.path(name))
            .unwrap()
            .deserialize()
            .map(|row| row.unwrap())
            .collect()
    }

    /// Every query and answer, without the timings.
    pub fn answers(&self, out: &str) -> Vec<CsvRow> {
        let mut rows = self.csv(&format!("{out}/queries.csv"));
        rows.iter_mut().for_each(|row| row.retain(|column, _| !column.ends_with("_seconds")));
        rows
    }
}

/// tp, tn, fn, fp and fa.
pub fn counts(summary: &Summary) -> [u64; 5] {
    let counts = summary.counts;
    [counts.tp, counts.tn, counts.r#fn, counts.fp, counts.fa]
}

#[track_caller]
pub fn assert_holds(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}
