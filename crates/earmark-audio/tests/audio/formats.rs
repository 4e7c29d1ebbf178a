//! One signal, saved as recorders, phones, editors, rippers and video sites save it.

use earmark_audio::Audio;

use crate::support::*;

const SECONDS: f64 = 3.0;
const VIDEO: &str = "-f lavfi -i color=s=64x48:r=5:d=3 -map 1:v -map 0:a -c:v mpeg4";
const OPPOSITE: &str = "-af pan=stereo|c0=c0|c1=-1*c0";

/// Each file must hold the signal, at most `late_ms` from its time, however it is opened.
fn check(cases: &[(&str, &str, &str)], late_ms: f64) {
    let studio = Studio::new(SECONDS);
    let mut faults = Vec::new();
    for &(name, codec, options) in cases {
        let bytes =
            studio.save(name, &options.replace("VIDEO", VIDEO).replace("OPPOSITE", OPPOSITE));
        let info = Audio::open(studio.path(name)).unwrap().info().clone();
        let samples = decode(Audio::open(studio.path(name)));
        let lateness = [0.2, 2.3].map(|start| lateness_ms(&samples, start));
        let is_right = info.codec == codec
            && lateness.iter().all(|ms| ms.abs() <= late_ms)
            && (seconds(&samples) - SECONDS).abs() < 0.05 + late_ms / 500.0
            && info.duration.is_none_or(|claim| (claim - SECONDS).abs() < 0.15);
        if !is_right {
            faults.push(format!("{name}: {lateness:?} ms late, {} s, {info:?}", seconds(&samples)));
        }
        if samples != decode(piped(name, &bytes))
            || samples != decode(Audio::from_bytes(name, bytes))
        {
            faults.push(format!("{name} differs as a file, a pipe and an upload"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn formats_that_record_their_delay_have_exact_timing() {
    let cases = [
        ("8-bit.wav", "pcm", "-ar 11025 -ac 1 -c:a pcm_u8"),
        ("odd-rate.wav", "pcm", "-ar 37801"),
        ("mulaw.wav", "mulaw", "-ar 8000 -ac 1 -c:a pcm_mulaw"),
        ("alaw.aifc", "alaw", "-ar 8000 -ac 1 -c:a pcm_alaw -f aiff"),
        ("ima.wav", "adpcm", "-ar 22050 -c:a adpcm_ima_wav"),
        ("piped-ms.wav", "adpcm", "-c:a adpcm_ms -f wav -"),
        ("quiet.flac", "flac", "-af volume=-45dB"),
        ("surround.flac", "flac", "-af pan=5.1|FC=c0"),
        ("vbr.mp3", "mp3", "-q:a 6"),
        ("low.mp3", "mp3", "-ar 16000 -ac 1 -b:a 24k"),
        ("lowest.mp3", "mp3", "-ar 8000"),
        ("opposite.mp3", "mp3", "OPPOSITE"),
        ("memo.m4a", "aac", "-ac 1 -b:a 64k"),
        ("web.m4a", "aac", "-movflags faststart"),
        ("really-m4a.wav", "aac", "-c:a aac -f ipod"),
        ("surround.m4a", "aac", "-af pan=5.1|FC=c0"),
        ("vorbis.ogg", "vorbis", "-c:a libvorbis"),
        ("surround.ogg", "vorbis", "-af pan=5.1|FL=c0|FR=-1*c0 -c:a libvorbis"),
        ("music.opus", "opus", ""),
        ("voice.opus", "opus", "-ac 1 -b:a 24k -application voip -frame_duration 60"),
        ("opposite.opus", "opus", "OPPOSITE"),
        ("surround.opus", "opus", "-af pan=5.1|FL=c0|FR=-1*c0"),
        ("unmapped.opus", "opus", "-mapping_family 255"),
        ("opus.mp4", "opus", "-c:a libopus"),
        ("browser.webm", "opus", "-ac 1 -live 1"),
        ("video.mp4", "aac", "VIDEO -c:a aac"),
        ("web-video.mp4", "aac", "VIDEO -c:a aac -movflags faststart"),
        ("camera.mov", "pcm", "VIDEO -c:a pcm_s16le"),
        ("video.mkv", "vorbis", "VIDEO -c:a libvorbis"),
        ("camera.avi", "pcm", "VIDEO -c:a pcm_s16le"),
        ("-dash:colon.au", "pcm", ""),
        ("phone.gsm", "gsm", "-ar 8000 -ac 1"),
        ("phone.wav", "gsm", "-ar 8000 -ac 1 -c:a libgsm_ms"),
    ];
    check(&cases, 1.0);
}

#[test]
#[ignore = "needs ffmpeg"]
fn formats_that_do_not_record_their_delay_are_within_two_frames() {
    let cases = [
        ("radio.aac", "aac", ""),
        ("surround.aac", "aac", "-af pan=5.1|FC=c0"),
        ("radio.mp3", "mp3", "-f mp3 -"),
        ("broadcast.mp2", "mp2", ""),
        ("mp3.wav", "mp3", "-c:a libmp3lame"),
        ("dash.m4a", "aac", "-movflags empty_moov+dash -frag_duration 500000"),
        ("aac.mkv", "aac", "VIDEO -c:a aac"),
        ("film.mkv", "ac3", "VIDEO -c:a ac3"),
        ("film.ac3", "ac3", ""),
        ("television.ts", "mp2", "VIDEO"),
        ("windows.wma", "wmav2", "-b:a 128k"),
    ];
    check(&cases, 50.0);
}

#[test]
#[ignore = "needs ffmpeg and sox"]
fn lossless_formats_are_bit_identical() {
    let studio = Studio::new(1.0);
    let expected = decode(Audio::open(studio.path("source.wav")));
    for (name, options) in [
        ("a.aiff", ""),
        ("sowt.aiff", "-c:a pcm_s16le"),
        ("float.aiff", "-c:a pcm_f32be"),
        ("piped.aiff", "-f aiff -"),
        ("a.flac", ""),
        ("24-bit.flac", "-sample_fmt s32"),
        ("piped.flac", "-f flac -"),
        ("flac.oga", ""),
        ("flac.mka", "-c:a flac"),
        ("alac.m4a", "-c:a alac"),
        ("a.caf", ""),
        ("alac.caf", "-c:a alac"),
        ("a.w64", ""),
        ("rf64.wav", "-rf64 always"),
        ("piped.wav", "-c:a pcm_s24le -f wav -"),
        ("a.wv", ""),
    ] {
        let audio = uploaded(&studio.save(name, options));
        assert!(audio.as_ref().unwrap().info().lossless, "{name}");
        assert!(decode(audio) == expected, "{name}");
    }
    for options in
        ["-t wav", "-B -t wav", "-b 24 -t wav", "-t aiff", "-t aifc", "-t flac", "-t sph"]
    {
        let bytes = studio.run(&format!("sox source.wav {options} -"));
        assert!(decode(piped(options, &bytes)) == expected, "{options}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn gapless_formats_keep_their_exact_length() {
    let studio = Studio::new(2.0);
    for name in ["a.mp3", "a.ogg", "a.opus"] {
        let audio = uploaded(&studio.save(name, ""));
        assert!((audio.as_ref().unwrap().info().duration.unwrap() - 2.0).abs() < 1e-4, "{name}");
        assert_eq!(decode(audio).len(), 2 * RATE as usize, "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn decoders_agree_with_ffmpeg() {
    let studio = Studio::new(2.0);
    for (name, options, least_db) in [
        ("a.mp3", "", 80.0),
        ("a.m4a", "-aac_pns 0", 80.0),
        ("a.ogg", "", 80.0),
        ("alaw.wav", "-c:a pcm_alaw", 200.0),
        ("mulaw.wav", "-c:a pcm_mulaw", 200.0),
        ("a.opus", "", 45.0),
        (
            "cymbals.opus",
            "-f lavfi -i anoisesrc=d=2:c=blue:seed=1:a=0.5 -filter_complex amix",
            45.0,
        ),
        ("voice.opus", "-ac 1 -b:a 24k", 45.0),
        ("opposite.opus", OPPOSITE, 45.0),
        ("surround.opus", "-af pan=5.1|FC=c0|BL=c1", 45.0),
    ] {
        let ours = studio.save(name, options);
        let decoder = if name.ends_with("opus") { "-c:a libopus" } else { "" };
        let theirs =
            studio.run(&format!("ffmpeg -v error {decoder} -i {name} -c:a pcm_f32le -f wav -"));
        for rate in [RATE, 11_025, 44_100] {
            let [ours, theirs] = [&ours, &theirs].map(|b| try_decode(uploaded(b), rate).unwrap().0);
            let pairs =
                ours.iter().zip(&theirs).take(rate as usize * 19 / 10).skip(rate as usize / 10);
            let (error, level) =
                pairs.fold((0.0, 0.0), |(e, l), (a, b)| (e + (a - b).powi(2), l + b * b));
            let decibels = 10.0 * f32::log10(level / error);
            assert!(decibels > least_db, "{name} at {rate}: {decibels} dB");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_browser_may_leave_the_length_of_its_clusters_open() {
    let mut bytes = Studio::new(SECONDS).save("a.webm", "-live 1 -cluster_time_limit 500");
    let expected = decode(uploaded(&bytes));
    let clusters: Vec<_> =
        (4..bytes.len()).filter(|&at| bytes[..at].ends_with(b"\x1f\x43\xb6\x75")).collect();
    assert!(clusters.len() > 4);
    for at in clusters {
        let width = bytes[at].leading_zeros() as usize + 1;
        bytes[at..at + width].fill(0xff);
        bytes[at] >>= width - 1;
    }
    assert!(decode(piped("browser", &bytes)) == expected);
}

#[test]
#[ignore = "needs ffmpeg"]
fn the_delay_that_itunes_records_in_a_tag_is_trimmed() {
    use lofty::mp4::{Atom, AtomData, AtomIdent, Ilst};
    use lofty::tag::TagExt;
    let studio = Studio::new(1.0);
    let mut tag = Ilst::new();
    assert!(lateness_ms(&decode(uploaded(&studio.save("a.m4a", "-use_editlist 0"))), 0.2) > 20.0);
    let name = AtomIdent::Freeform { mean: "com.apple.iTunes".into(), name: "iTunSMPB".into() };
    tag.insert(Atom::new(
        name,
        AtomData::UTF8(" 00000000 00000400 00000000 000000000000AC44".into()),
    ));
    tag.save_to_path(studio.path("a.m4a"), Default::default()).unwrap();
    assert_eq!(lateness_ms(&decode(Audio::open(studio.path("a.m4a"))), 0.2), 0.0);
}
