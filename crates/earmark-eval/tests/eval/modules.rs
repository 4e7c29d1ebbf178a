//! Outside systems.

use crate::bench::{Bench, CLEAN, CORPUS, assert_holds, counts};

const LENGTHS: &str = "
[[condition]]
name = 'clean'
filters = [{ filter = 'chop', seconds = [1, 2, 3, 4, 5, 6] }]
";

fn unruly(bench: &Bench, options: &str) -> String {
    bench.write("contract.py", include_str!("../../modules/contract.py"));
    bench.write("unruly.py", include_str!("unruly_module.py"));
    format!(
        "[[system]]\nname = 'unruly'\ncommand = ['python3', 'unruly.py']\ntimeout = 3\n\
         options = {{ {options} }}"
    )
}

#[test]
#[ignore = "needs Python"]
fn a_crash_a_hang_or_a_bad_reply_loses_only_its_own_query() {
    let bench = Bench::with_tracks(2);
    let system = unruly(&bench, "crash = 2, hang = 3, refuse = 4, babble = 5");
    bench.run(&bench.experiment(&[CORPUS, &system, LENGTHS]), "out");
    let total = bench.total("out", "unruly");
    assert_eq!((counts(&total), total.unanswered), ([4, 0, 8, 0, 0], 8));
    let report = bench.read("out/report.md");
    assert_holds(&report, "unruly left 8 of the queries unanswered");
    for cause in
        ["3): out of cheese", "timed out after 3 s", "not this one", "its reply is not valid"]
    {
        assert_holds(&report, cause);
    }
}

#[test]
#[ignore = "needs Python"]
fn a_reference_that_crashes_a_module_is_the_only_one_skipped() {
    let bench = Bench::with_tracks(4);
    let system = unruly(&bench, "crash_ingesting = '3.wav'");
    bench.run(&bench.experiment(&[CORPUS, "corpus.hold_back = 0\n", &system, CLEAN]), "out");
    assert_eq!(counts(&bench.total("out", "unruly")), [3, 0, 1, 0, 0]);
    assert_holds(&bench.read("out/report.md"), "| 3.wav | crashed (");
}

#[test]
#[ignore = "needs Python"]
fn a_wrong_name_is_a_false_positive_or_a_false_accept() {
    let bench = Bench::with_tracks(5);
    let system = unruly(&bench, "answer = 99");
    bench.run(&bench.experiment(&[CORPUS, &system, CLEAN]), "out");
    assert_eq!(counts(&bench.total("out", "unruly")), [0, 0, 0, 4, 1]);
    assert_holds(&bench.read("out/report.md"), "no such track (99)");
}

fn finds_clips_in_their_place(system: &str) {
    let bench = Bench::with_tracks(0);
    (1..=5).for_each(|seed| bench.add_track(&format!("Björk, \"{seed}\".WAV"), seed, 25.0));
    let mut experiment = bench.experiment(&[CORPUS, &CLEAN.replace('4', "12")]);
    experiment.set_systems(&[system]).unwrap();
    bench.run(&experiment, "out");
    let total = bench.total("out", system);
    assert_eq!((counts(&total), total.offsets_right), ([4, 1, 0, 0, 0], Some(1.0)));
}

#[test]
#[ignore = "needs Python with audfprint2, and ffmpeg"]
fn audfprint_finds_clips_at_the_right_offset_and_rejects_an_unknown_option() {
    finds_clips_in_their_place("audfprint:min-count=20,hashbits=20,bucketsize=4");
    let bench = Bench::with_tracks(1);
    let mut experiment = bench.experiment(&[CORPUS, CLEAN]);
    experiment.set_systems(&["audfprint:dense=1"]).unwrap();
    assert_holds(
        &bench.error_of(&experiment, "out"),
        "it has no option dense; choose from density",
    );
}

#[test]
#[ignore = "needs Python, ffmpeg and olaf"]
fn olaf_finds_clips_at_the_right_offset() {
    finds_clips_in_their_place("olaf");
}

#[test]
#[ignore = "needs Python"]
fn a_missing_olaf_stops_the_run_before_any_work() {
    let bench = Bench::with_tracks(1);
    let mut experiment = bench.experiment(&[CORPUS, CLEAN]);
    experiment.set_systems(&["olaf:program=no-such-olaf"]).unwrap();
    assert_holds(&bench.error_of(&experiment, "out"), "cannot find no-such-olaf; put it on PATH");
}
