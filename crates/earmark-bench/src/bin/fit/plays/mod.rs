//! Fits the model of the detector of plays on programmes, and judges it on programmes that share no
//! song, room, microphone, noise or speaker with them.

mod candidates;
mod regression;

use std::fmt::Write as _;
use std::path::PathBuf;

use anyhow::{Context, Result};
use candidates::Labelled;
use earmark_bench::programmes::{Folders, Part, ProgrammeSet};
use earmark_core::internals::{MIN_PLAY_LOG_ODDS, input_names};
use regression::Sign::{self, Any, Negative, Positive};
use regression::{Example, Regression};

/// Fits the detector of plays on programmes, and judges it on others
#[derive(clap::Args)]
pub struct PlayOptions {
    /// A folder that holds the folders music, more-music, talk, ambience, place and microphone
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A folder for the programmes. Those that it holds already are used again
    #[arg(long, value_name = "DIR")]
    work: PathBuf,
    /// Where to write the new model
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

/// One of the model's regressions.
struct Question {
    name: &'static str,
    terms: &'static [(&'static str, Sign)],
    /// The right answer for a candidate, if it has one.
    truth: fn(&Labelled) -> Option<bool>,
    /// How many cases a candidate counts as, if the right answer is no.
    weight_of_no: f64,
    /// The log odds from which the detector says yes.
    threshold: f64,
}

const PLAY: Question = Question {
    name: "play",
    terms: &[
        ("constant", Any),
        ("search", Positive),
        ("presence", Positive),
        ("missed", Negative),
        ("confirmation", Positive),
        ("track_share", Positive),
    ],
    truth: |one| Some(one.item.is_some()),
    // These programmes have many more faint plays for each unknown hour than real air has.
    weight_of_no: 20.0,
    threshold: MIN_PLAY_LOG_ODDS,
};

const UNALTERED: Question = Question {
    name: "unaltered",
    terms: &[("constant", Any), ("deficit", Negative)],
    truth: |one| one.item.as_ref()?.is_unaltered(),
    weight_of_no: 1.0,
    threshold: 0.0,
};

/// Stored peaks leave more doubt, and to bill for a spoiled advert is worse than to ask about an
/// intact one.
const STORED_UNALTERED: Question = Question { weight_of_no: 4.0, ..UNALTERED };

const FEATURED: Question = Question {
    name: "featured",
    terms: &[("constant", Any), ("heard_share", Positive)],
    truth: |one| one.item.as_ref()?.is_featured,
    weight_of_no: 1.0,
    threshold: 0.0,
};

/// The candidates of one part of the programmes.
struct PartCandidates {
    live: Vec<Labelled>,
    stored: Vec<Labelled>,
    unknown_hours: f64,
}

pub fn run(options: &PlayOptions) -> Result<()> {
    let fitted = PartCandidates::of(options, Part::Fitted)?;
    let held_out = PartCandidates::of(options, Part::HeldOut)?;
    println!(
        "unknown audio: {:.1} hours fitted, {:.1} held out",
        fitted.unknown_hours, held_out.unknown_hours
    );
    let mut model = String::new();
    // A search lets few false candidates through, so those of a rescan are added.
    let live = fitted.live.iter().chain(fitted.stored.iter().filter(|one| one.item.is_none()));
    for question in [PLAY, UNALTERED, FEATURED] {
        let is_play = question.name == PLAY.name;
        let regression =
            if is_play { question.fit(live.clone())? } else { question.fit(&fitted.live)? };
        writeln!(model, "live.{}{}", question.name, as_text(&regression))?;
        question.report("live", &regression, &fitted.live, &held_out.live);
    }
    for question in [PLAY, STORED_UNALTERED, FEATURED] {
        let regression = question.fit(&fitted.stored)?;
        writeln!(model, "stored.{}{}", question.name, as_text(&regression))?;
        question.report("stored", &regression, &fitted.stored, &held_out.stored);
    }
    std::fs::write(&options.out, model)
        .with_context(|| format!("cannot write {}", options.out.display()))
}

impl PartCandidates {
    fn of(options: &PlayOptions, part: Part) -> Result<Self> {
        let folders = Folders(options.data.clone());
        let mut all = Self { live: Vec::new(), stored: Vec::new(), unknown_hours: 0.0 };
        let mut sets = vec![
            ProgrammeSet::damaged(&folders, &options.work, part)?,
            ProgrammeSet::adverts(&folders, &options.work, part)?,
        ];
        // The held-out unknown air is left to the benchmark, so that no threshold is chosen on it.
        if part == Part::Fitted {
            sets.push(ProgrammeSet::unknown(&folders, &options.work, part)?);
        }
        for set in sets {
            let [live, stored] = candidates::of(&set, &options.work)?;
            all.live.extend(live);
            all.stored.extend(stored);
            all.unknown_hours += set.unknown_hours();
        }
        Ok(all)
    }
}

impl Question {
    fn examples<'a>(&self, candidates: impl IntoIterator<Item = &'a Labelled>) -> Vec<Example<'a>> {
        let example = |one: &'a Labelled| {
            let is_true = (self.truth)(one)?;
            let weight = if is_true { 1.0 } else { self.weight_of_no };
            Some(Example { inputs: &one.candidate.inputs, is_true, weight })
        };
        candidates.into_iter().filter_map(example).collect()
    }

    fn fit<'a>(&self, candidates: impl IntoIterator<Item = &'a Labelled>) -> Result<Regression> {
        let names = input_names();
        let placed = |&(name, sign): &(&str, Sign)| {
            let place = names.iter().position(|known| *known == name);
            Ok((place.with_context(|| format!("the detector has no input called {name}"))?, sign))
        };
        let terms = self.terms.iter().map(placed).collect::<Result<Vec<_>>>()?;
        Ok(Regression::fit(&terms, &self.examples(candidates)))
    }

    fn report(
        &self,
        kind: &str,
        regression: &Regression,
        fitted: &[Labelled],
        held_out: &[Labelled],
    ) {
        println!("{kind}, {}", self.name);
        println!("  fitted:   {}", self.outcome(regression, fitted));
        println!("  held out: {}", self.outcome(regression, held_out));
    }

    fn outcome(&self, regression: &Regression, candidates: &[Labelled]) -> String {
        let examples = self.examples(candidates);
        let accepted_of = |truth: bool| {
            let all = examples.iter().filter(|example| example.is_true == truth);
            let accepted =
                all.clone().filter(|one| regression.log_odds(one.inputs) >= self.threshold);
            format!("{} of {}", accepted.count(), all.count())
        };
        format!("yes to {} true, and to {} false", accepted_of(true), accepted_of(false))
    }
}

fn as_text(regression: &Regression) -> String {
    let names = input_names();
    let word = |&(place, weight): &(usize, f64)| format!(" {}={weight:.3}", names[place]);
    regression.weights.iter().map(word).collect()
}
