//! Fits the default engine's model to music and damage, and judges it on tracks that it did not fit.
//! `docs/constellation.md` has the command that made the built-in model.

mod experiment;
mod layered;
mod music;
mod plays;
mod report;
mod set;
mod stages;
mod train;

use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result};
use clap::Parser;
use earmark_core::Effort;
use earmark_core::internals::Model;
use set::Set;

/// Fits the default engine's model on two thirds of each experiment's tracks, and judges it on the rest
#[derive(Parser)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
struct Options {
    #[command(subcommand)]
    other_model: Option<OtherModel>,
    /// Experiment files, which name the music and the damage. The first alone teaches which triplets survive
    #[arg(required = true)]
    experiments: Vec<PathBuf>,
    /// A folder for each experiment's catalogue and clips. Those that it holds already are used again
    #[arg(long, value_name = "DIR", required = true)]
    work: Option<PathBuf>,
    /// The place of a folder that the experiments name, as for `earmark eval run`
    #[arg(long, value_name = "NAME=DIR", value_parser = named::<String>)]
    folder: Vec<(String, String)>,
    /// Music to mix into pieces that share a layer
    #[arg(long, value_name = "DIR")]
    layers: Option<PathBuf>,
    /// Makes a wrong answer in the experiment of this name count so many times
    #[arg(long, value_name = "NAME=FACTOR", value_parser = named::<f32>)]
    caution: Vec<(String, f32)>,
    /// Where to write the new model. Without it, the built-in model is judged
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// How hard to search when judging
    #[arg(long, default_value_t)]
    effort: Effort,
}

#[derive(clap::Subcommand)]
enum OtherModel {
    Music(music::MusicOptions),
    Plays(plays::PlayOptions),
}

fn main() -> Result<()> {
    let options = Options::parse();
    match &options.other_model {
        Some(OtherModel::Music(options)) => music::run(options),
        Some(OtherModel::Plays(options)) => plays::run(options),
        None => fit_engine(&options),
    }
}

fn fit_engine(options: &Options) -> Result<()> {
    let work = options.work.as_deref().context("--work is required")?;
    let mut sets = Vec::new();
    for file in &options.experiments {
        let make =
            |catalogue: &_| experiment::make(&experiment::read(file, &options.folder)?, catalogue);
        sets.push(Set::open(file, work, make)?);
    }
    if let Some(music) = &options.layers {
        let set = Set::open("layered".as_ref(), work, |catalogue| layered::make(music, catalogue))?;
        sets.push(Set { weight: layered::WEIGHT, ..set });
    }
    for (name, factor) in &options.caution {
        let set = sets.iter_mut().find(|set| set.name == *name);
        set.with_context(|| format!("no experiment is called {name}"))?.caution = *factor;
    }
    let model = match &options.out {
        None => Model::fitted().clone(),
        Some(path) => {
            let model = stages::fit(&sets)?;
            std::fs::write(path, model.to_string())
                .with_context(|| format!("cannot write {}", path.display()))?;
            model
        }
    };
    sets.iter().try_for_each(|set| report::print(set, &model, options.effort))
}

fn named<T: FromStr>(text: &str) -> Result<(String, T)> {
    let pair =
        text.split_once('=').and_then(|(name, value)| Some((name.to_owned(), value.parse().ok()?)));
    pair.context("it must be a name, an equals sign and a value")
}
