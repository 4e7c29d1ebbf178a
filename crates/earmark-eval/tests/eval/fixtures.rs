//! Runs that earlier releases stored.

use earmark_eval::Experiment;

use crate::bench::{Bench, counts};

const RUN: &[u8] = include_bytes!("../fixtures/1/run.sqlite");

#[test]
fn a_run_of_format_1_gives_the_same_figures_and_is_not_changed_by_reading() {
    let bench = Bench::with_tracks(0);
    bench.write("out/run.sqlite", RUN);
    bench.results("out").write_report(bench.path("out")).unwrap();
    assert_eq!(bench.read("out/summary.csv"), include_str!("../fixtures/1/summary.csv"));
    assert!(bench.results("out").warnings().is_empty());
    assert!(std::fs::read(bench.path("out/run.sqlite")).unwrap() == RUN);
}

#[test]
fn a_run_of_format_1_continues_without_repeating_its_work() {
    let bench = Bench::with_tracks(0);
    bench.write("out/run.sqlite", RUN);
    let before = counts(&bench.total("out", "constellation"));
    let text = include_str!("../fixtures/1/experiment.toml");
    assert!(bench.run(&Experiment::parse(text, "experiment.toml").unwrap(), "out").is_empty());
    assert_eq!(counts(&bench.total("out", "constellation")), before);
}
