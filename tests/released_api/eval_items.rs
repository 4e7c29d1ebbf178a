use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};

use earmark_eval::{
    Counts, Error, Estimate, Event, Experiment, Result, Results, RunOptions, Summary, run,
};
use serde::Serialize;

use crate::{Plain, ThreadSafe};

implements! {
    Counts: [Clone, Copy, Debug, Default, Eq, PartialEq, Plain, Serialize];
    Error: [Debug, Display, From<earmark_core::Error>, ThreadSafe, std::error::Error];
    Estimate: [Clone, Copy, Debug, PartialEq, Plain, Serialize];
    Event<'a>: [Clone, Copy, Debug, Plain];
    Experiment: [Clone, Debug, Plain];
    Results: [Send, Unpin];
    RunOptions: [Clone, Debug, Default, Plain];
    Summary: [Clone, Debug, PartialEq, Plain, Serialize];
}

has_fields! {
    Error::Experiment { file: PathBuf, line: usize, cause: String };
    Error::Unusable { name: String, cause: String };
    Error::Storage { path: PathBuf, cause: String };
    Estimate { value: f64, low: f64, high: f64 };
    Event::Stage { title: &'a str, items: usize };
    RunOptions { redo: bool, keep_queries: bool };
    Summary {
        system: String, condition: Option<String>, queries: u64, counts: Counts, unanswered: u64,
        precision: Option<Estimate>, recall: Option<Estimate>, specificity: Option<Estimate>,
        f_measure: Option<Estimate>, d_prime: Option<f64>, bias: Option<f64>,
        offset_error: Option<f64>, offsets_right: Option<f64>, tempo_error: Option<f64>,
        pitch_error: Option<f64>, fingerprint_seconds: Option<f64>, lookup_seconds: Option<f64>,
    };
}

has_only_fields! {
    Counts { tp: u64, tn: u64, r#fn: u64, fp: u64, fa: u64 };
    Error::Engine { 0: earmark_core::Error };
    Event::Advanced {};
}

signatures! {
    fn Counts::precision(this: &Counts) -> Option<Estimate>;
    fn Counts::recall(this: &Counts) -> Option<Estimate>;
    fn Counts::specificity(this: &Counts) -> Option<Estimate>;
    fn Counts::f_measure(this: &Counts) -> Option<Estimate>;
    fn Counts::d_prime(this: &Counts) -> Option<f64>;
    fn Counts::bias(this: &Counts) -> Option<f64>;
    fn Experiment::parse(text: &str, file: impl AsRef<Path>) -> Result<Experiment>;
    fn Experiment::set_corpus(this: &mut Experiment, folders: Vec<PathBuf>);
    fn Experiment::set_test_size(this: &mut Experiment, tracks: usize);
    fn Experiment::set_rounds(this: &mut Experiment, rounds: u32);
    fn Experiment::set_seed(this: &mut Experiment, seed: u32);
    fn Experiment::set_systems(this: &mut Experiment, choices: &[impl AsRef<str>]) -> Result<()>;
    fn Experiment::keep_conditions(this: &mut Experiment, parts: &[impl AsRef<str>]) -> Result<()>;
    fn Results::open(folder: impl AsRef<Path>) -> Result<Results>;
    fn Results::summaries(this: &Results) -> Vec<Summary>;
    fn Results::warnings(this: &Results) -> Vec<String>;
    fn Results::write_report(this: &Results, folder: impl AsRef<Path>) -> Result<()>;
    fn Summary::columns() -> Vec<&'static str>;
    fn run(
        experiment: &Experiment, out: impl AsRef<Path>, options: &RunOptions,
        progress: impl FnMut(Event<'_>),
    ) -> Result<()>;
}

const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |value| value;
const _: fn(Result<u8, i8>) -> std::result::Result<u8, i8> = |value| value;
