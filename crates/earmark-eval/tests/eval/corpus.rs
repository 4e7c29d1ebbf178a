//! Which tracks are used, and how.

use crate::bench::{Bench, CLEAN, CORPUS, assert_holds, counts};

#[test]
fn files_that_cannot_be_used_are_listed_and_left_out() {
    let bench = Bench::with_tracks(5);
    bench.add_track("z/copy.wav", 1, 10.0);
    bench.add_track("short.wav", 8, 3.0);
    bench.add_track("live/encore.wav", 9, 10.0);
    bench.write("music/quiet.wav", earmark_synth::silence(10.0).wav_bytes());
    bench.write("music/cover.jpg", b"\xFF\xD8\xFF\xE0 not sound");
    let corpus = "corpus = { folders = 'music', min_seconds = 5, exclude = ['live'] }";
    bench.run(&bench.experiment(&[corpus, CLEAN]), "out");
    assert_eq!(counts(&bench.total("out", "constellation")), [4, 1, 0, 0, 0]);
    assert_eq!(bench.results("out").warnings(), ["4 of the corpus's 9 files left out"]);
    let report = bench.read("out/report.md");
    assert_holds(&report, "| z/copy.wav | it is a copy of 1.wav |");
    assert_holds(&report, "| short.wav | it lasts 3.0 s, and the minimum is 5 s |");
    assert_holds(&report, "| live/encore.wav | the experiment excludes it |");
    assert_holds(&report, "| quiet.wav | it is silent |");
}

#[test]
fn an_unreadable_file_is_listed_and_left_out() {
    let bench = Bench::with_tracks(5);
    bench.write("music/page.mp3", "<!doctype html><html><body>Not found</body></html>");
    bench.run(&bench.experiment(&[CORPUS, CLEAN]), "out");
    assert_eq!(counts(&bench.total("out", "constellation")), [4, 1, 0, 0, 0]);
    assert_holds(&bench.read("out/report.md"), "| page.mp3 | it cannot be decoded: ");
}

#[test]
fn queries_come_from_within_the_excerpts_that_are_stored() {
    let bench = Bench::with_tracks(5);
    bench.run(&bench.experiment(&[CORPUS, "corpus.excerpt_seconds = 5", CLEAN]), "out");
    let total = bench.total("out", "constellation");
    assert_eq!((counts(&total), total.offsets_right), ([4, 1, 0, 0, 0], Some(1.0)));
    for row in bench.answers("out") {
        assert!(row["truth.offset"].parse::<f64>().unwrap() <= 1.0);
    }
}

#[test]
fn a_track_that_is_too_short_for_a_query_is_not_counted_as_missed() {
    let bench = Bench::with_tracks(2);
    bench.add_track("short.wav", 3, 3.0);
    bench.run(&bench.experiment(&[CORPUS, "corpus.hold_back = 0", CLEAN]), "out");
    assert_eq!(counts(&bench.total("out", "constellation")), [2, 0, 0, 0, 0]);
    assert_holds(&bench.results("out").warnings()[0], "short.wav: there are not 4 s to chop");
}

#[test]
fn a_corpus_that_is_missing_empty_or_changed_is_an_error() {
    let bench = Bench::with_tracks(0);
    assert_holds(&bench.error_of(&bench.experiment(&[CLEAN]), "out"), "--corpus DIR");
    let experiment = bench.experiment(&[CORPUS, CLEAN]);
    assert_holds(&bench.error_of(&experiment, "out"), "music: ");
    bench.write("music/notes.txt", "nothing yet");
    assert_holds(&bench.error_of(&experiment, "out"), "no track to use");

    bench.add_track("first.wav", 1, 10.0);
    bench.run(&experiment, "out");
    bench.add_track("first.wav", 1, 11.0);
    assert_holds(&bench.error_of(&experiment, "out"), "first.wav: it has changed or disappeared");
}
