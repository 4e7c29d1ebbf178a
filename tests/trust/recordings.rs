//! One clip, as recorders, phones, editors, stream rippers and video sites write it.

use std::process::Command;

use crate::kit::studio::{Run, Studio, song};

const VIDEO: &str = "-f lavfi -i color=size=32x32:rate=5:duration=6 -i clip.wav";

/// A file's name, and what ffmpeg is told. With `|`, it writes to a pipe and so cannot seek back.
const RECIPES: [(&str, &str); 44] = [
    ("field.wav", "-c:a pcm_s24le -ar 96000 -ac 2 -write_bext 1"),
    ("float.wav", "-c:a pcm_f32le -af volume=24dB"),
    ("quiet.wav", "-c:a pcm_s24le -af volume=-50dB"),
    ("rf64.wav", "-rf64 always"),
    ("streamed.wav", "-f wav |"),
    ("dictaphone.wav", "-c:a adpcm_ima_wav -ar 8000"),
    ("windows.wav", "-c:a adpcm_ms"),
    ("call.wav", "-c:a pcm_mulaw -ar 8000"),
    ("voicemail.wav", "-c:a gsm_ms -ar 8000"),
    ("mp3-inside.wav", "-c:a libmp3lame"),
    ("right-only.wav", "-af pan=stereo|c1=c0"),
    ("offset.wav", "-af volume=0.3,dcshift=0.5"),
    ("mac.aifc", "-c:a pcm_s16le -f aiff"),
    ("memo.caf", "-c:a alac"),
    ("sun.au", ""),
    ("streamed.flac", "-f flac |"),
    ("surround.flac", "-ac 6 -ar 48000"),
    ("flac.oga", "-c:a flac"),
    ("voice-note.ogg", "-c:a libopus -b:a 16k -application voip"),
    ("surround.opus", "-ac 6"),
    ("old.spx", "-ar 16000"),
    ("low.mp3", "-ar 8000 -b:a 16k"),
    ("variable.mp3", "-q:a 6 -write_xing 0"),
    ("radio.mp2", "-ar 48000"),
    ("radio.aac", ""),
    ("dab.latm", "-c:a aac -f latm"),
    ("memo.m4a", "-ar 48000"),
    ("book.m4b", "-movflags +faststart"),
    ("dash.m4a", "-movflags frag_keyframe+empty_moov -frag_duration 1000000 -f mp4 |"),
    ("android.3gp", "-c:a aac -ar 16000"),
    ("surround.m4a", "-ac 6"),
    ("opus.mp4", "-c:a libopus"),
    ("browser.webm", "-c:a libopus -live 1 -f webm |"),
    ("pcm.mka", "-c:a pcm_s16le"),
    ("recorder.wma", ""),
    ("archive.wv", ""),
    ("phone.mp4", "VIDEO -c:v mpeg4 -ac 2"),
    ("camera.mov", "VIDEO -c:v mjpeg -c:a pcm_s16be"),
    ("site.webm", "VIDEO -c:v libvpx -c:a libvorbis"),
    ("film.mkv", "VIDEO -c:v mpeg4 -c:a ac3 -ac 6 -ar 48000"),
    ("hls.ts", "VIDEO -r 25 -c:a aac"),
    ("old.avi", "VIDEO -c:a libmp3lame"),
    ("stream.flv", "VIDEO -c:a aac"),
    ("misnamed.mp3", "-c:a aac -f ipod"),
];

#[test]
#[ignore = "needs ffmpeg"]
fn every_ordinary_file_is_found_at_the_right_offset() {
    let studio = Studio::with_catalogue(2);
    studio.record("clip.wav", &song(2).cut(7.0, 6.0));
    std::fs::create_dir(studio.path("saved")).unwrap();
    for (name, recipe) in RECIPES {
        let line = match recipe.strip_prefix("VIDEO") {
            Some(rest) => format!("{VIDEO}{rest}"),
            None => format!("-i clip.wav {recipe}"),
        };
        let mut ffmpeg = Command::new("ffmpeg");
        let path = studio.path("saved").join(name);
        ffmpeg.args(["-v", "error"]).args(line.trim_end_matches('|').split_whitespace());
        match line.ends_with('|') {
            true => ffmpeg.arg("-").stdout(std::fs::File::create(path).unwrap()),
            false => ffmpeg.arg(path),
        };
        Run::of(ffmpeg.current_dir(studio.path(""))).exits(0);
    }
    let run = studio.run(&["identify", "saved", "--format", "jsonl"]);
    let is_right = |row: &serde_json::Value| {
        let best = &row["matches"][0];
        // A raw MP3 at 22 kHz does not record its delay of 0.05 s, nor does WMA.
        best["track"]["id"] == 2 && best["offset"].as_f64().is_some_and(|at| (at - 7.0).abs() < 0.1)
    };
    let (right, wrong): (Vec<_>, Vec<_>) = run.json().into_iter().partition(is_right);
    assert!(right.len() == RECIPES.len(), "{} right, and {wrong:#?}", right.len());
}
