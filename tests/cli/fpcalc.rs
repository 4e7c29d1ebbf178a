//! `earmark fpcalc`, alone and beside Chromaprint's own tool.

use std::process::Command;

use earmark_synth::{music, silence};
use serde_json::{Value, json};

use crate::kit::studio::{Run, Studio, column};

const WAV_HEADER_BYTES: usize = 44;

fn shell(studio: &Studio, line: &str) -> Run {
    let mut words = line.split(' ');
    Run::of(Command::new(words.next().unwrap()).args(words).current_dir(studio.path("")))
}

fn ours(studio: &Studio, flags: &str) -> Run {
    studio.run(&["fpcalc"].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>())
}

/// Debian's build treats the end of every file as an error, which this flag ignores.
fn theirs(studio: &Studio, flags: &str) -> Run {
    shell(studio, &format!("fpcalc -ignore-errors {flags}"))
}

/// The fraction of bits that are equal in two outputs of `-raw -plain`.
fn equal_bits(a: &Run, b: &Run) -> f64 {
    let [a, b] = [a, b].map(|run| {
        run.out.trim().split(',').map(|item| item.parse().unwrap()).collect::<Vec<u32>>()
    });
    assert_eq!(a.len(), b.len());
    a.iter().zip(&b).map(|(a, b)| f64::from((a ^ b).count_zeros())).sum::<f64>()
        / (32 * a.len()) as f64
}

#[test]
fn each_style_prints_the_same_fingerprint() {
    let studio = Studio::with_songs(1);
    let print = ours(&studio, "-plain music/1.wav").exits(0).out;
    assert!(print.starts_with("AQAAj"), "140 items of algorithm 2, not {print}");
    assert_eq!(ours(&studio, "music/1.wav").out, format!("DURATION=20\nFINGERPRINT={print}"));
    let object = format!("{{\"duration\": 20.00, \"fingerprint\": \"{}\"}}\n", print.trim());
    assert_eq!(ours(&studio, "music/1.wav -json -length 120").out, object);

    let items = |flags| -> Vec<i64> {
        serde_json::from_value(ours(&studio, flags).json()[0]["fingerprint"].clone()).unwrap()
    };
    let (unsigned, signed) =
        (items("-json -raw music/1.wav"), items("-json -raw -signed music/1.wav"));
    assert!(unsigned.iter().map(|&item| i64::from(item as i32)).eq(signed.iter().copied()));
    assert!(signed.iter().any(|&item| item < 0));
    assert_eq!(items("-json -raw -length 10 music/1.wav"), unsigned[..59]);
}

#[test]
fn overlapping_chunks_join_up_to_the_whole() {
    let studio = Studio::with_songs(1);
    let chunks = ours(&studio, "-json -raw -chunk 8 -overlap music/1.wav").exits(0).json();
    assert_eq!(column(&chunks, "/timestamp"), json!([0.0, 8.0, 16.0]));
    assert_eq!(column(&chunks, "/duration"), json!([10.6, 10.6, 4.0]));
    let joined: Value =
        chunks.iter().flat_map(|chunk| chunk["fingerprint"].as_array().unwrap().clone()).collect();
    assert_eq!(joined, ours(&studio, "-json -raw music/1.wav").json()[0]["fingerprint"]);
}

#[test]
fn raw_samples_from_a_pipe_give_the_files_fingerprint_and_duration() {
    let (studio, song) = (Studio::with_songs(1), crate::kit::studio::song(1));
    let expected = ours(&studio, "-length 10 music/1.wav").prints("DURATION=20\n").out;
    let little = &song.wav_bytes()[WAV_HEADER_BYTES..];
    let big: Vec<u8> = little.chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect();
    let rate = song.rate.to_string();
    for (format, bytes) in [("s16le", little), ("s16be", &big)] {
        let flags = ["fpcalc", "-format", format, "-rate", &rate, "-length", "10", "-"];
        assert_eq!(studio.pipe(bytes, &flags).exits(0).out, expected);
    }
}

#[test]
fn mistakes_exit_with_2_and_say_what_is_wrong() {
    let studio = Studio::with_songs(1);
    studio.record("short.wav", &music(1, 1.0));
    studio.write("page.mp3", "<!DOCTYPE html><html></html>");
    for (flags, complaint) in [
        ("", "ERROR: No input files"),
        ("-loud music/1.wav", "ERROR: Unknown option -loud"),
        ("-algorithm 6 music/1.wav", "must be 1 - 5"),
        ("-length -1 music/1.wav", "must be a positive number"),
        ("music/1.wav -chunk", "-chunk needs a value"),
        ("-format morse music/1.wav", "Invalid format"),
        ("-- -v", "cannot read -v"),
        ("page.mp3", "page.mp3"),
        ("short.wav", "Empty fingerprint"),
    ] {
        assert_eq!(ours(&studio, flags).exits(2).complains(complaint).out, "");
    }
}

#[cfg(unix)]
fn link(studio: &Studio) -> std::path::PathBuf {
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_earmark"), studio.path("fpcalc")).unwrap();
    studio.path("fpcalc")
}

#[test]
#[cfg(unix)]
fn a_link_named_fpcalc_is_fpcalc() {
    let studio = Studio::with_songs(1);
    let link = link(&studio);
    assert!(Run::of(Command::new(&link).arg("-v")).exits(0).out.starts_with("fpcalc version 1."));
    let linked = Run::of(Command::new(&link).arg(studio.path("music/1.wav"))).exits(0);
    assert_eq!(linked.out, ours(&studio, "music/1.wav").out);
}

#[test]
#[ignore = "needs fpcalc and ffmpeg"]
fn bits_are_chromaprints_for_every_algorithm_and_format() {
    let studio = Studio::empty();
    studio.record("song.wav", &silence(0.7).then(&music(3, 60.0)));
    shell(&studio, "ffmpeg -i song.wav -ar 11025 own-rate.wav").exits(0);
    for algorithm in 1..=5 {
        let flags = format!("-raw -plain -algorithm {algorithm} own-rate.wav");
        let share = equal_bits(&ours(&studio, &flags), &theirs(&studio, &flags));
        assert!(share >= 0.999, "{share} with algorithm {algorithm}");
    }
    for file in ["cd.wav", "cd.flac", "cd.mp3", "cd.ogg"] {
        shell(&studio, &format!("ffmpeg -i song.wav -ar 44100 -ac 2 {file}")).exits(0);
        let flags = format!("-raw -plain {file}");
        let share = equal_bits(&ours(&studio, &flags), &theirs(&studio, &flags));
        assert!(share >= 0.99, "{share} for {file}");
    }
}

#[test]
#[ignore = "needs fpcalc and ffmpeg"]
fn output_and_status_are_chromaprints() {
    let studio = Studio::with_songs(1);
    shell(&studio, "ffmpeg -i music/1.wav -ar 11025 a.wav").exits(0);
    shell(&studio, "ffmpeg -i a.wav -f f32be a.raw").exits(0);
    for flags in [
        "a.wav a.wav",
        "-json -t 7.5 a.wav",
        "-plain -a 1 a.wav",
        "-raw -signed a.wav",
        "-chunk 6 a.wav",
        "-chunk 6 -json -raw a.wav",
        "-chunk 4 -overlap -json a.wav",
        "-chunk 2 a.wav",
        "-f f32be -r 11025 -c 1 a.raw",
        "-length 2 a.wav",
        "a.wav gone.wav",
        "-channels 0 a.wav",
    ] {
        let (ours, theirs) = (ours(&studio, flags), theirs(&studio, flags));
        assert_eq!((ours.status, ours.out), (theirs.status, theirs.out), "{flags}");
    }
}

#[test]
#[cfg(unix)]
#[ignore = "needs python3-acoustid"]
fn pyacoustid_accepts_it_as_fpcalc() {
    let studio = Studio::with_songs(1);
    let script = "import acoustid\n\
        seconds, text = acoustid.fingerprint_file('music/1.wav', force_fpcalc=True)\n\
        print(seconds, text.decode())";
    // Debian's packages are for its own Python, which need not be the first on the path.
    let mut python = Command::new("/usr/bin/python3");
    python.args(["-c", script]).env("FPCALC", link(&studio)).env("PATH", "");
    let printed = Run::of(python.current_dir(studio.path(""))).exits(0).out;
    assert_eq!(printed, format!("20.0 {}", ours(&studio, "-plain music/1.wav").out));
}
