//! Recorded queries, queries without music, and the folders that an experiment names.

use earmark_synth::music;

use crate::bench::{Bench, CLEAN, CORPUS, assert_holds, counts};

pub const RECORDINGS: &str =
    "corpus.always_stored = ['played']\ncorpus.recordings = 'phone/answers.csv'\n";
pub const RECORDED: &str = "
[[condition]]
name = 'whole'
filters = [{ filter = 'recorded' }]
[[condition]]
name = 'pieces'
filters = [{ filter = 'recorded', seconds = 2, every = 3 }]
";
pub const TALK: &str = "
[[condition]]
name = 'talk'
filters = [{ filter = 'chop', seconds = 2 }, { filter = 'noise_only', folder = 'talk' }]
";

/// Recordings of 8 s of a stored track, 5 s of it under another's name, and 2 s of unknown music.
pub fn with_recordings(tracks: u64) -> Bench {
    let bench = Bench::with_tracks(tracks);
    let played = music(100, 15.0);
    bench.write("played/song.wav", played.wav_bytes());
    bench.write("played/other.wav", music(101, 10.0).wav_bytes());
    bench.write("phone/right.wav", played.cut(4.0, 8.0).with_noise(1, 20.0).wav_bytes());
    bench.write("phone/mislabelled.wav", played.cut(1.0, 5.0).wav_bytes());
    bench.write("phone/unknown.wav", music(102, 2.0).wav_bytes());
    let answers = "\u{feff}Query,Track,Offset\r\nright.wav,song,4\r\n\
                   mislabelled.wav, played/other.wav\r\n,,\r\nunknown.wav,,\r\n";
    bench.write("phone/answers.csv", answers);
    bench.write("talk/1.wav", earmark_synth::talk(1, 5.0).wav_bytes());
    bench
}

#[test]
fn recordings_are_judged_whole_and_in_pieces_by_their_file_of_answers() {
    let bench = with_recordings(5);
    let experiment = bench.experiment(&[CORPUS, RECORDINGS, CLEAN, RECORDED, TALK]);
    let stages = bench.run(&experiment, "out");
    assert_eq!(stages[1..], ["adding references to constellation: 6", "looking up queries: 19"]);
    let summaries = bench.results("out").summaries();
    let rows: Vec<_> = summaries.iter().take(4).map(counts).collect();
    assert_eq!(rows, [[4, 1, 0, 0, 0], [1, 1, 0, 1, 0], [3, 1, 0, 2, 0], [0, 5, 0, 0, 0]]);
    assert_eq!(summaries[2].offsets_right, Some(1.0));
    assert!(bench.results("out").warnings().is_empty());
    assert!(bench.run(&experiment, "out").is_empty());

    let answers = bench.answers("out");
    let pieces = answers.iter().filter(|r| r["track"] == "right.wav" && r["condition"] == "pieces");
    let truths: Vec<_> = pieces.map(|row| (&*row["expected"], &*row["truth.offset"])).collect();
    assert_eq!(truths, ["4.0", "7.0", "10.0"].map(|offset| ("played/song.wav", offset)));
    assert_holds(&bench.read("out/report.md"), "Of 7 tracks, 6 are references");

    bench.write("phone/answers.csv", "query,track\nright.wav,other");
    assert_holds(&bench.error_of(&experiment, "out"), "another `list of recordings`");
}

#[test]
fn a_recording_of_a_held_back_track_is_unknown_and_one_of_a_left_out_track_is_left_out() {
    let bench = with_recordings(5);
    bench.write("played/song.wav", "not audio");
    let rows = (1..=5).map(|n| {
        bench.write(&format!("phone/{n}.wav"), music(n, 4.0).wav_bytes());
        format!("{n}.wav,{n}.wav\n")
    });
    let answers = format!("query,track\nright.wav,song\n{}", String::from_iter(rows));
    bench.write("phone/answers.csv", answers);
    bench.run(&bench.experiment(&[CORPUS, RECORDINGS, RECORDED]), "out");
    let whole = &bench.results("out").summaries()[0];
    assert_eq!((counts(whole), whole.offset_error), ([4, 1, 0, 0, 0], None));
    assert_holds(&bench.read("out/report.html"), "its track, played/song.wav, is left out");
}

#[test]
fn a_mistake_in_the_file_of_answers_is_reported_with_its_line() {
    let bench = with_recordings(1);
    bench.add_track("song.wav", 7, 1.0);
    let cases = [
        ("file,song", "line 1: the first line must name the columns `query` and `track`"),
        ("query,track", "line 1: it lists no recordings"),
        ("query,track\nabsent.wav,1", "line 2: cannot read "),
        ("query,track\nright.wav,1\nright.wav,1", "line 3: right.wav is listed twice"),
        ("query,track\nright.wav,sing", "line 2: the corpus has no track `sing`"),
        ("query,track\nright.wav,song", "line 2: `song` could be played/song.wav or song.wav"),
        ("query,track,offset\nright.wav,1,nan", "line 2: `offset` must be a number of seconds"),
    ];
    let experiment = bench.experiment(&[CORPUS, RECORDINGS, RECORDED]);
    for (text, message) in cases {
        bench.write("phone/answers.csv", text);
        assert_holds(&bench.error_of(&experiment, "out"), &format!("answers.csv, {message}"));
    }
}

#[test]
fn folders_can_be_replaced_or_left_out() {
    let bench = with_recordings(2);
    let mut experiment = bench.experiment(&[CORPUS, RECORDINGS, RECORDED, TALK]);
    std::fs::rename(bench.path("talk"), bench.path("speech")).unwrap();
    assert_holds(&bench.error_of(&experiment, "out"), "the folder ");
    let error = experiment.set_folder("tall", "speech").unwrap_err().to_string();
    assert_holds(&error, "it has music, phone, played, talk");

    experiment.set_folder("talk", bench.path("speech")).unwrap();
    experiment.remove_folders(&["phone", "played"]).unwrap();
    let stages = bench.run(&experiment, "out");
    assert_eq!(stages[1..], ["adding references to constellation: 2", "looking up queries: 2"]);
}

#[test]
fn a_folder_that_is_unusable_stops_the_run_before_any_work() {
    let bench = with_recordings(1);
    bench.write("empty/notes.txt", "no audio");
    bench.write("hush/0.wav", earmark_synth::silence(1.0).wav_bytes());
    let cases = [
        ("'noise', folder = 'empty', snr = 0", "empty contains no audio"),
        ("'microphone', folder = 'hush'", "0.wav is silent"),
        ("'room', folder = 'talk', min_clarity = 30", "has the requested clarity"),
    ];
    for (filter, message) in cases {
        let condition = format!("[[condition]]\nname = 'a'\nfilters = [{{ filter = {filter} }}]");
        assert_holds(&bench.error_of(&bench.experiment(&[CORPUS, &condition]), "out"), message);
    }
    assert!(!bench.path("out").exists());
}
