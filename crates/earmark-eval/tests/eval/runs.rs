//! Running, repeating, resuming and extending.

use std::process::{Command, Stdio};

use earmark_eval::{Event, Experiment, RunOptions};

use crate::bench::{Bench, CLEAN, CORPUS, NOISY, assert_holds, counts};

#[test]
fn stored_tracks_are_found_at_the_right_offset_until_noise_drowns_them() {
    let bench = Bench::with_tracks(5);
    bench.run(&bench.experiment(&[CORPUS, CLEAN, NOISY]), "out");
    let summaries = bench.results("out").summaries();
    let rows: Vec<_> = summaries.iter().map(|s| (s.condition.as_deref(), counts(s))).collect();
    let found = [4, 1, 0, 0, 0];
    let lost = [0, 1, 4, 0, 0];
    let sweep = [(Some("noise, -40 dB"), lost), (Some("noise, 10 dB"), found)];
    assert_eq!(rows, [(Some("clean"), found), sweep[0], sweep[1], (None, [8, 3, 4, 0, 0])]);
    assert!(summaries[0].offset_error.unwrap() < 0.02);
    assert_eq!(summaries[0].offsets_right, Some(1.0));
}

#[test]
fn answers_depend_on_the_seed_and_not_on_threads_or_where_the_corpus_lies() {
    let bench = Bench::with_tracks(5);
    let elsewhere = Bench::with_tracks(5);
    let mut experiment = bench.experiment(&[CORPUS, NOISY]);
    bench.run(&experiment, "out");
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    pool.install(|| elsewhere.run(&elsewhere.experiment(&[CORPUS, NOISY]), "out"));
    assert_eq!(bench.answers("out"), elsewhere.answers("out"));

    experiment.set_seed(2);
    bench.run(&experiment, "other");
    assert_ne!(bench.answers("out")[0]["filters"], bench.answers("other")[0]["filters"]);
}

/// The test starts itself, and that process exits in the middle of the run with no cleaning up.
#[test]
fn a_killed_run_resumes_and_ends_as_an_unbroken_one_does() {
    const FOLDER: &str = "EARMARK_DOOMED_RUN";
    let text = [CORPUS, CLEAN, NOISY].concat();
    if let Some(folder) = std::env::var_os(FOLDER).map(std::path::PathBuf::from) {
        let experiment = Experiment::parse(&text, folder.join("test.toml")).unwrap();
        let mut items = 0;
        // Five tracks are read and four are added, so this is in the second track's queries.
        let _ =
            earmark_eval::run(&experiment, folder.join("out"), &RunOptions::default(), |event| {
                items += u32::from(matches!(event, Event::Advanced));
                if items == 5 + 4 + 4 {
                    std::process::exit(9);
                }
            });
        return;
    }
    let bench = Bench::with_tracks(5);
    let mut doomed = Command::new(std::env::current_exe().unwrap());
    doomed.arg("a_killed_run_resumes").env(FOLDER, bench.path("")).stdout(Stdio::null());
    assert_eq!(doomed.status().unwrap().code(), Some(9));
    assert_eq!(
        bench.results("out").warnings(),
        ["constellation has been given only 6 of the 15 queries"]
    );

    let experiment = bench.experiment(&[&text]);
    assert_eq!(bench.run(&experiment, "out"), ["looking up queries: 9"]);
    bench.run(&experiment, "unbroken");
    assert_eq!(bench.answers("out"), bench.answers("unbroken"));
    assert!(!bench.path("out/scratch").exists());
}

#[test]
fn a_later_system_condition_or_track_adds_only_its_own_work() {
    let bench = Bench::with_tracks(5);
    let mut experiment = bench.experiment(&[CORPUS, CLEAN]);
    experiment.set_test_size(3);
    bench.run(&experiment, "out");
    assert_eq!(counts(&bench.total("out", "constellation")), [2, 1, 0, 0, 0]);
    assert!(bench.run(&experiment, "out").is_empty());

    let mut experiment = bench.experiment(&[CORPUS, CLEAN, NOISY]);
    assert_eq!(bench.run(&experiment, "out"), ["looking up queries: 12"]);
    experiment.set_systems(&["constellation:effort=fast,name=quick"]).unwrap();
    assert_eq!(
        bench.run(&experiment, "out"),
        ["adding references to quick: 4", "looking up queries: 15"]
    );
    assert_eq!(
        [bench.total("out", "constellation").queries, bench.total("out", "quick").queries],
        [15, 15]
    );
}

#[test]
fn the_report_leaves_out_answers_to_conditions_that_have_changed() {
    let bench = Bench::with_tracks(5);
    bench.run(&bench.experiment(&[CORPUS, NOISY]), "out");
    bench.run(&bench.experiment(&[CORPUS, &NOISY.replace("[-40, 10]", "10")]), "out");
    assert_eq!(counts(&bench.total("out", "constellation")), [4, 1, 0, 0, 0]);
    assert!(!bench.path("out/plots/recall-01-noise.svg").exists());
}

#[test]
fn a_system_may_name_its_engine_s_version() {
    let bench = Bench::with_tracks(2);
    let mut experiment = bench.experiment(&[CORPUS, CLEAN]);
    let error = experiment.set_systems(&["constellation:version=99"]).unwrap_err();
    assert_holds(&error.to_string(), "no version 99");
    experiment.set_systems(&["constellation:version=1"]).unwrap();
    bench.run(&experiment, "out");
    let catalogue = earmark_core::Catalogue::open(bench.path("out/systems/1/data")).unwrap();
    assert_eq!(earmark_core::Search::engine(&catalogue).version(), 1);
}

#[test]
fn a_folder_does_not_mix_designs_or_definitions() {
    let bench = Bench::with_tracks(3);
    let mut experiment = bench.experiment(&[CORPUS, CLEAN]);
    bench.run(&experiment, "out");
    let other_split = bench.experiment(&[CORPUS, "corpus.hold_back = 0.5", CLEAN]);
    assert_holds(&bench.error_of(&other_split, "out"), "another `hold_back`, 0.2");

    experiment.set_systems(&["constellation:effort=fast,name=constellation"]).unwrap();
    assert_holds(&bench.error_of(&experiment, "out"), "--redo");
    let mut redo = RunOptions::default();
    redo.redo = true;
    let stages = bench.try_run(&experiment, "out", &redo).unwrap();
    assert_eq!(stages, ["adding references to constellation: 2", "looking up queries: 3"]);
}

#[test]
fn a_later_system_is_not_given_a_query_that_has_changed() {
    let bench = Bench::with_tracks(3);
    let with_noise = NOISY.replace("kind = 'pink'", "file = 'talk.wav'");
    bench.write("talk.wav", earmark_synth::talk(1, 5.0).wav_bytes());
    let mut experiment = bench.experiment(&[CORPUS, &with_noise]);
    bench.run(&experiment, "out");
    bench.write("talk.wav", earmark_synth::talk(2, 5.0).wav_bytes());
    experiment.set_systems(&["constellation:name=later"]).unwrap();
    assert_holds(
        &bench.error_of(&experiment, "out"),
        "no longer comes out as other systems had it",
    );
}

#[test]
fn a_folder_of_other_files_or_of_a_live_run_is_rejected() {
    let bench = Bench::with_tracks(2);
    let experiment = bench.experiment(&[CORPUS, CLEAN]);
    assert_holds(&bench.error_of(&experiment, "music"), "it holds other files");
    let mut second = None;
    earmark_eval::run(&experiment, bench.path("out"), &RunOptions::default(), |_| {
        second.get_or_insert_with(|| bench.error_of(&experiment, "out"));
    })
    .unwrap();
    assert_holds(&second.unwrap(), "another run is working in this folder");
}
