//! Which audio track is heard and when, whether earmark or ffmpeg decodes it.

use earmark_audio::{Audio, AudioOptions};

use crate::support::*;

const PICTURE: &str = "-f lavfi -i color=s=32x32:r=5:d=5";

#[test]
#[ignore = "needs ffmpeg"]
fn the_default_audio_track_is_heard_unless_another_is_chosen() {
    let studio = Studio::new(1.0);
    let both =
        "-f lavfi -i sine=d=1:r=44100 -map 1 -map 0 -disposition:a:0 0 -disposition:a:1 default";
    for (name, codecs, default) in [
        ("a.mp4", "", 2),
        ("ac3.mp4", "-c:a ac3", 2),
        ("a.mkv", "-c:a flac", 2),
        ("ac3.mkv", "-c:a ac3", 2),
        ("mixed.mkv", "-c:a:0 wmav2 -c:a:1 flac", 2),
        ("a.ogg", "", 1),
        ("a.ts", "", 1),
    ] {
        let bytes = studio.save(name, &format!("{both} {codecs}"));
        let open = |number: usize| {
            let mut options = AudioOptions::default();
            options.sound_track = number.try_into().ok();
            options.open_bytes(name, bytes.clone())
        };
        let [chosen, first, second] = [0, 1, 2].map(|number| decode(open(number)));
        assert!(
            lateness_ms(&first, 0.2).is_infinite() && lateness_ms(&second, 0.2) < 50.0,
            "{name}"
        );
        assert!(chosen == if default == 1 { first } else { second }, "{name}");
        assert!(error_of(open(3)).ends_with("there is no sound track 3; it has only 2"), "{name}");
    }
}

#[test]
fn a_plain_file_has_one_audio_track() {
    let (mut options, bytes) = (AudioOptions::default(), wav(&[0; 8], 1, RATE));
    options.sound_track = 1.try_into().ok();
    assert_eq!(decode(options.open_bytes("a", bytes.clone())).len(), 8);
    options.sound_track = 2.try_into().ok();
    assert!(error_of(options.open_bytes("a", bytes)).ends_with("it has only 1"));
}

#[test]
#[ignore = "needs ffmpeg"]
fn audio_that_starts_after_the_picture_keeps_the_time_of_the_video() {
    let studio = Studio::new(2.0);
    for (name, options, late_ms) in [
        ("aac.mp4", "-c:a aac", 1.5),
        ("opus.mp4", "-c:a libopus", 1.5),
        ("ac3.mp4", "-c:a ac3", 1.5),
        ("live.mp4", "-c:a aac -movflags delay_moov -frag_duration 500000", 1.5),
        ("pcm.mov", "-c:a pcm_s16le", 1.5),
        ("flac.mkv", "-c:a flac", 1.5),
        // Some versions of ffmpeg write stamps that are early by the codec's delay of 6.5 ms.
        ("opus.mkv", "-c:a libopus", 7.0),
        ("vorbis.mkv", "-c:a libvorbis", 5.0),
        ("ac3.mkv", "-c:a ac3", 1.5),
        ("shifted.mkv", "-c:a flac -output_ts_offset 600", 1.5),
        ("mp2.ts", "-c:a mp2", 1.5),
    ] {
        let inputs = format!("{PICTURE} -itsoffset 2 -i source.wav");
        studio.run(&format!("ffmpeg -v error {inputs} -c:v mpeg4 {options} {name}"));
        let samples = decode(Audio::open(studio.path(name)));
        let lateness = lateness_ms(&samples[2 * RATE as usize..], 0.5);
        assert!(lateness.abs() <= late_ms, "{name}: {lateness} ms");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_gap_is_filled_up_to_the_limit_with_any_codec() {
    let studio = Studio::new(2.0);
    for (name, codec) in [("a.mka", "flac"), ("a.mka", "ac3"), ("a.ts", "mp2")] {
        for (jump, filled) in [(30, 30.0), (1800, 0.0)] {
            let options = format!("-c:a {codec} -af asetpts=PTS+gte(T\\,1)*{jump}/TB");
            let (samples, damaged) =
                try_decode(uploaded(&studio.save(name, &options)), RATE).unwrap();
            let length = seconds(&samples);
            let case = format!("{codec}, {jump} s");
            assert!((length - 2.0 - filled).abs() < 0.1, "{case}: {length} s");
            assert!((damaged - filled).abs() < 0.1, "{case}: {damaged} s");
        }
    }
}

/// The test saves the files, and starts itself again to decode them with no ffmpeg to be found.
#[test]
#[ignore = "needs ffmpeg"]
fn every_listed_codec_is_decoded_in_every_container_without_ffmpeg() {
    const FOLDER: &str = "EARMARK_TEST_CONTAINERS";
    if let Some(folder) = std::env::var_os(FOLDER) {
        let fault = |file: std::fs::DirEntry| {
            let name = file.file_name();
            let bytes = std::fs::read(file.path()).unwrap();
            let [file, pipe] = [Audio::open(file.path()), piped("pipe", &bytes)].map(|audio| {
                try_decode(audio, RATE).map(|(samples, _)| samples).map_err(|e| e.to_string())
            });
            let found = file.as_ref().map(|samples| (lateness_ms(samples, 0.3), seconds(samples)));
            let is_right = found.is_ok_and(|(ms, length)| ms.abs() < 50.0 && length < 1.2);
            (!is_right || file != pipe)
                .then(|| format!("{name:?}: {found:?}, {:?}", pipe.as_ref().err()))
        };
        let faults: Vec<_> =
            std::fs::read_dir(folder).unwrap().flatten().filter_map(fault).collect();
        return assert!(faults.is_empty(), "{faults:#?}");
    }
    let pcm = "pcm_u8 pcm_s16le pcm_s16be pcm_s24le pcm_s24be pcm_s32le pcm_s32be pcm_f32le \
               pcm_f64le pcm_alaw pcm_mulaw aac libmp3lame mp2 alac";
    let mp4 = "aac libmp3lame mp2 alac flac libvorbis libopus";
    let video = "-map 1:v -c:v mpeg4 -t 1";
    let studio = Studio::new(1.0);
    for (ending, codecs, options) in [
        ("mov", &*format!("{pcm} pcm_s8 pcm_f32be pcm_f64be"), ""),
        ("96k.mov", "pcm_s16le pcm_s24be pcm_f32be alac aac", "-ar 96000"),
        ("surround.mov", "pcm_s16be pcm_s24le alac", "-ac 6"),
        ("video.mov", "pcm_s24be libmp3lame", video),
        ("mp4", mp4, ""),
        ("mono.mp4", mp4, "-ac 1 -ar 24000 -movflags faststart"),
        ("live.mp4", mp4, &format!("{video} -movflags empty_moov -frag_duration 300000")),
        ("hybrid.mp4", "aac", &format!("{video} -frag_duration 300000")),
        ("dash.mp4", "aac", "-movflags dash+empty_moov -frag_duration 300000"),
        ("mka", &format!("{pcm} flac libvorbis libopus"), ""),
        ("mkv", mp4, video),
        ("ogv", "flac libvorbis libopus", "-map 1:v -c:v libtheora -t 1"),
    ] {
        let output =
            |codec| format!("-map 0:a -c:a {codec} -strict -2 {options} {codec}.{ending} ");
        let outputs: String = codecs.split_whitespace().map(output).collect();
        studio.run(&format!("ffmpeg -v error -i source.wav {PICTURE} {outputs}"));
    }
    let mut again = std::process::Command::new(std::env::current_exe().unwrap());
    again
        .args(["--ignored", "every_listed_codec"])
        .env(FOLDER, studio.path(""))
        .env("PATH", "nowhere");
    let done = again.output().unwrap();
    let said = String::from_utf8_lossy(&done.stdout);
    assert!(done.status.success() && said.contains("1 passed"), "{said}");
}
