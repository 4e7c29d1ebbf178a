//! The experiment file, and its mistakes.

use earmark_eval::Experiment;

use crate::bench::{Bench, CLEAN, CORPUS, assert_holds};

fn mistake(text: &str) -> String {
    Experiment::parse(text, "my.toml").unwrap_err().to_string()
}

#[test]
fn a_mistake_is_reported_with_its_line_and_the_valid_choices() {
    let cases = [
        ("title = 'a'\nsede = 3", "line 2: `sede` is not a valid key here; choose from title, "),
        ("\n\nseed = ", "my.toml, line 3: "),
        ("[corpus]\nhold_back = 20", "line 2: `hold_back` must be a number from 0 to 0.99"),
        ("[corpus]\nmin_seconds = nan", "line 2: `min_seconds` must be a number"),
        ("[test]\nsize = 2.5", "line 2: `size` must be a whole number from 1 to"),
        (
            "[[system]]\nengine = 'shazam'",
            "line 2: there is no engine `shazam`; choose from constell",
        ),
        (
            "[[system]]\nmodule = 'dejavu'",
            "line 2: there is no module `dejavu`; choose from audfprint, olaf",
        ),
        ("[[system]]\nengine = 'constellation'\noptions = { x = 1 }", "line 3: x: the engine"),
        (
            "[[system]]\nengine = 'constellation'\neffort = 'max'",
            "line 3: max: the effort must be fast",
        ),
        (
            "[[system]]\nmodule = 'olaf'\n\n[[system]]\nmodule = 'olaf'",
            "line 4: two systems are called",
        ),
        (
            "\n[[system]]\nname = 'x'",
            "line 2: a system needs exactly one of engine, module, command",
        ),
        ("[[system]]\nname = 'x'\ncommand = 'python3 x.py'", "line 3: `command` must be a list"),
    ];
    for (text, message) in cases {
        assert_holds(&mistake(&format!("{text}\n{CLEAN}")), message);
    }
    assert_holds(&mistake(""), "at least one [[condition]]");
    assert_holds(&mistake(&CLEAN.repeat(2)), "line 7: two conditions are called `clean`");
}

#[test]
fn a_mistake_in_a_filter_is_reported_with_its_line_and_the_valid_choices() {
    let cases = [
        ("'reverb'", "there is no filter `reverb`; choose from chop, mono, "),
        ("'mp3', rate = 64", "`rate` is not a valid key here; choose from filter, kbps"),
        ("'mp3'", "mp3 needs `kbps`"),
        ("'mp3', kbps = [64, 64000]", "`kbps` must be a number from 8 to 320"),
        ("'mp3', kbps = []", "`kbps` must be a value, or a list of at least one"),
        ("'mp3', kbps = [64, 64]", "`kbps` has 64 twice"),
        (
            "'noise', kind = 'rain', snr = 0",
            "there is no kind `rain`; choose from white, pink, road",
        ),
        ("'noise', snr = 0", "noise needs either `kind`"),
        ("'room', folder = 'a', reverb = 1", "a room has either a `file`, a `folder`, or"),
        ("'room', min_clarity = 3", "a limit on clarity needs a `folder`"),
        ("'loudspeaker', measured = 0.5", "`measured` needs a `folder`"),
        ("'recorded'", "`recorded` must be the first filter"),
        ("'noise', file = 'absent.wav', snr = 0", "cannot read absent.wav"),
        ("'speed', factor = { from = 1, to = 2, step = 0 }", "`step` must be a number"),
        ("'speed', factor = { from = 2, to = 1, step = 1 }", "`to` must be a number from 2"),
        (
            "'speed', factor = { from = 1, to = 2, step = 1e-6 }",
            "a sweep may have at most 10000 points",
        ),
        ("'speed', factor = { between = [1] }", "a random value is { between = [LOW, HIGH] }"),
    ];
    for (filter, message) in cases {
        let text = format!(
            "[[condition]]\nname = 'a'\nfilters = [\n{{ filter = 'mono' }},\n{{ filter = {filter} }},\n]"
        );
        assert_holds(&mistake(&text), &format!("my.toml, line 5: {message}"));
    }
}

#[test]
fn a_mistake_in_a_choice_of_systems_or_conditions_lists_the_valid_ones() {
    let mut experiment = Experiment::parse(CLEAN, "my.toml").unwrap();
    let mut error = |choice| experiment.set_systems(&[choice]).unwrap_err().to_string();
    assert_holds(&error("shazam"), "audfprint, olaf");
    assert_holds(&error("constellation:fast"), "KEY=VALUE");
    assert_holds(&error("olaf:effort=fast"), "only an engine has `effort`");
    assert_holds(
        &experiment.keep_conditions(&["pink"]).unwrap_err().to_string(),
        "there are clean",
    );
}

#[test]
fn lists_and_ranges_multiply_and_a_range_keeps_its_end() {
    let sweep = "[[condition]]\nname = 'tape'\nfilters = [{ filter = 'chop', seconds = [1, 2] }, \
                 { filter = 'speed', factor = { from = 0.8, to = 1.1, step = 0.1 } }]";
    let bench = Bench::with_tracks(1);
    let mut experiment = bench.experiment(&[CORPUS, sweep]);
    experiment.keep_conditions(&["2 s", "factor 0.9"]).unwrap();
    experiment.set_rounds(2);
    bench.run(&experiment, "out");
    let summaries = bench.results("out").summaries();
    let labels: Vec<_> = summaries.iter().filter_map(|s| s.condition.as_deref()).collect();
    let expected = [
        "1 s, factor 0.9",
        "2 s, factor 0.8",
        "2 s, factor 0.9",
        "2 s, factor 1",
        "2 s, factor 1.1",
    ];
    assert_eq!(labels, expected.map(|point| format!("tape, {point}")));
    assert_eq!(summaries[0].queries, 2);
}

#[test]
fn a_noise_file_or_a_system_that_cannot_be_used_stops_the_run_before_any_work() {
    let bench = Bench::with_tracks(1);
    bench.write("hush.wav", earmark_synth::silence(1.0).wav_bytes());
    let hush =
        "[[condition]]\nname = 'a'\nfilters = [{ filter = 'noise', file = 'hush.wav', snr = 0 }]";
    assert_holds(&bench.error_of(&bench.experiment(&[CORPUS, hush]), "out"), "hush.wav is silent");
    let absent = "[[system]]\nname = 'mine'\ncommand = ['./absent']";
    let error = bench.error_of(&bench.experiment(&[CORPUS, absent, CLEAN]), "out");
    assert_holds(&error, "the system mine: cannot start ");
    assert!(!bench.path("out").exists());
}
