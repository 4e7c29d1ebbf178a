use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::{ValueHint, value_parser};
use earmark_eval::{Estimate, Event, Experiment, Results, RunOptions, Summary};
use serde_json::{Value, json};

use super::Status;
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{self, Output, Record};

/// The experiments that are built into the program.
const SHIPPED: [(&str, &str); 6] = [
    ("quick", include_str!("../../experiments/quick.toml")),
    ("porter", include_str!("../../experiments/porter.toml")),
    ("haitsma", include_str!("../../experiments/haitsma.toml")),
    ("hunde", include_str!("../../experiments/hunde.toml")),
    ("dupraz", include_str!("../../experiments/dupraz.toml")),
    ("real-recordings", include_str!("../../experiments/real-recordings.toml")),
];

/// Compare fingerprinters on your own music
#[derive(clap::Args)]
pub struct Eval {
    #[command(subcommand)]
    action: EvalAction,
}

#[derive(clap::Subcommand)]
enum EvalAction {
    Run(Run),
    /// Regenerate the report of a finished or unfinished run
    Report {
        /// The run's folder
        #[arg(value_hint = ValueHint::DirPath)]
        dir: PathBuf,
    },
    /// Print an experiment that comes with earmark, as a starting point for your own
    Show {
        #[arg(value_parser = SHIPPED.map(|(name, _)| name))]
        name: String,
    },
}

/// Run or resume an experiment, and write its report
///
/// With --nats, the cluster's workers make and answer the queries.
#[derive(clap::Args)]
struct Run {
    /// A TOML file, or one of quick, porter, haitsma, hunde, dupraz, real-recordings
    #[arg(value_hint = ValueHint::FilePath)]
    experiment: PathBuf,
    /// The folder for the answers and the report; work already saved there is not repeated
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: PathBuf,
    /// A folder of music, instead of the experiment's (repeatable)
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    corpus: Vec<PathBuf>,
    /// Use DIR for the folder that the experiment calls NAME (repeatable)
    ///
    /// With nothing after `=`, the folder is left out, and so are the conditions that need it.
    #[arg(long, value_name = "NAME=DIR", value_parser = name_and_folder)]
    folder: Vec<(String, String)>,
    /// An engine, a module or a system of the experiment, instead of its list (repeatable)
    #[arg(long, value_name = "NAME[:KEY=VALUE,...]")]
    system: Vec<String>,
    /// Run only the conditions whose label contains this text (repeatable)
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    only: Vec<String>,
    /// How many tracks to make queries from
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    size: Option<u32>,
    /// How many queries each track gives under each condition
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=10_000))]
    rounds: Option<u32>,
    /// Another seed for the hold-back, the test set and the degradations
    #[arg(long, value_name = "N")]
    seed: Option<u32>,
    /// Discard what the chosen systems have stored and answered, and run them again
    #[arg(long)]
    redo: bool,
    /// Keep the queries' audio, in DIR/queries
    #[arg(long)]
    keep_queries: bool,
}

impl Eval {
    pub fn run(self, options: &Options) -> Result<Status> {
        let mut output = Output::new(options.format, &Summary::columns());
        match self.action {
            EvalAction::Run(run) => {
                run.run(options, &mut output)?;
                report(&run.out, &mut output)?;
            }
            EvalAction::Report { dir } => report(&dir, &mut output)?,
            EvalAction::Show { name } => {
                output::print(shipped(&name).unwrap_or_default().as_bytes())?
            }
        }
        Ok(Status::Done)
    }
}

fn name_and_folder(text: &str) -> Result<(String, String), &'static str> {
    let (name, folder) = text.split_once('=').ok_or("expected NAME=DIR")?;
    Ok((name.into(), folder.into()))
}

fn shipped(name: &str) -> Option<&'static str> {
    SHIPPED.iter().find(|(shipped, _)| *shipped == name).map(|(_, text)| *text)
}

impl Run {
    fn run(&self, options: &Options, output: &mut Output) -> Result<()> {
        let experiment = self.experiment()?;
        let mut how = RunOptions::default();
        how.redo = self.redo;
        how.keep_queries = self.keep_queries;
        let mut bar = None;
        let progress = |event: Event<'_>| match event {
            Event::Stage { title, items, .. } => {
                // The last stage's bar disappears when its last handle is dropped.
                bar = None;
                let next = bar.insert(output.show_progress(items));
                next.suspend(|| output::note(format_args!("{title} ({items})")));
            }
            _ => bar.iter().for_each(|bar| bar.advance(0.0)),
        };
        if options.nats.is_named() {
            let broker = options.nats.connect_to_workers()?;
            broker.evaluate_on_workers(&experiment, &self.out, &how, progress)?;
        } else {
            earmark_eval::run(&experiment, &self.out, &how, progress)?;
        }
        output.finish()
    }

    fn experiment(&self) -> Result<Experiment> {
        let file = &self.experiment;
        let text = match file.to_str().and_then(shipped) {
            Some(text) if !file.is_file() => text.to_owned(),
            _ if !file.exists() && file.extension().is_none() => {
                let names = SHIPPED.map(|(name, _)| name).join(", ");
                bail!("there is no experiment {}; name a file, or one of {names}", file.display())
            }
            _ => earmark_core::text_file::read(file)?,
        };
        let mut experiment = Experiment::parse(&text, file)?;
        // Leaving a folder out can remove the only conditions that name another.
        for (name, folder) in self.folder.iter().filter(|(_, folder)| !folder.is_empty()) {
            experiment.set_folder(name, folder)?;
        }
        let unwanted = self.folder.iter().filter(|(_, folder)| folder.is_empty());
        experiment.remove_folders(&unwanted.map(|(name, _)| name).collect::<Vec<_>>())?;
        if !self.corpus.is_empty() {
            experiment.set_corpus(self.corpus.clone());
        }
        if !self.system.is_empty() {
            experiment.set_systems(&self.system)?;
        }
        if !self.only.is_empty() {
            experiment.keep_conditions(&self.only)?;
        }
        self.size.inspect(|&size| experiment.set_test_size(size as usize));
        self.rounds.inspect(|&rounds| experiment.set_rounds(rounds));
        self.seed.inspect(|&seed| experiment.set_seed(seed));
        Ok(experiment)
    }
}

fn report(folder: &Path, output: &mut Output) -> Result<()> {
    let results = Results::open(folder)?;
    results.write_report(folder)?;
    results.warnings().iter().for_each(output::warn);
    let summaries = results.summaries();
    let mut columns = [Column::default(); HEADER.len()];
    for cells in summaries.iter().map(cells).chain([HEADER.map(String::from)]) {
        columns.iter_mut().zip(cells).for_each(|(column, cell)| column.fit(&cell));
    }
    output.say(&line(&columns, &HEADER.map(String::from)))?;
    summaries
        .iter()
        .try_for_each(|summary| output.write(&EvalRecord { summary, columns: &columns }))?;
    output.summarise(&format!("the report is {}", folder.join("report.html").display()))
}

const HEADER: [&str; 7] =
    ["condition", "system", "queries", "recall %", "wrong", "unanswered", "ms a query"];

fn cells(summary: &Summary) -> [String; HEADER.len()] {
    let recall = |Estimate { value, low, high, .. }| {
        format!("{:5.1} ({:.0}–{:.0})", value * 100.0, low * 100.0, high * 100.0)
    };
    let seconds = summary.fingerprint_seconds.zip(summary.lookup_seconds).map(|(a, b)| a + b);
    [
        summary.condition.as_deref().unwrap_or("all conditions").to_owned(),
        summary.system.clone(),
        summary.queries.to_string(),
        summary.recall.map_or("–".into(), recall),
        (summary.counts.fp + summary.counts.fa).to_string(),
        summary.unanswered.to_string(),
        seconds.map_or("–".into(), |seconds| format!("{:.1}", seconds * 1e3)),
    ]
}

fn line(columns: &[Column], cells: &[String]) -> String {
    columns.iter().zip(cells).map(|(column, cell)| column.cell(cell)).collect()
}

struct EvalRecord<'a> {
    summary: &'a Summary,
    columns: &'a [Column],
}

impl Record for EvalRecord<'_> {
    fn table(&self) -> Vec<String> {
        vec![line(self.columns, &cells(self.summary))]
    }

    fn json(&self) -> Value {
        json!(self.summary)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shipped_experiment_is_valid() {
        for (name, text) in SHIPPED {
            Experiment::parse(text, name).unwrap();
        }
    }
}
