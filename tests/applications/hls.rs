//! HLS, from servers that these tests start. ffmpeg packages the audio, and checks the recordings.

use std::sync::atomic::{AtomicUsize, Ordering};

use earmark_core::live::{Event, Report, read_url};
use earmark_core::{Audio, AudioOptions, Engine};
use earmark_synth::Sound;
use serde_json::json;

use super::listener::{catalogue, has_failed, plays, recorded_bytes, reports};
use super::outside;
use crate::kit::http::FakeServer;
use crate::kit::studio::{Run, Studio, assert_near, column, song};

const HEAD: &str = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n";
const END: &str = "#EXT-X-ENDLIST\n";

/// Packages `audio` as `NAME.m3u8`, in segments of about 2 s. Returns the lines of each segment.
fn package(studio: &Studio, name: &str, audio: &Sound, options: &str) -> Vec<String> {
    studio.record(format!("{name}.wav"), audio);
    let hls = format!("-hls_time 2 -hls_list_size 0 -hls_fmp4_init_filename {name}.init");
    outside(
        studio,
        &format!(
            "ffmpeg -v error -i {name}.wav -c:a aac -aac_coder fast {hls} {options} {name}.m3u8"
        ),
    );
    let playlist = std::fs::read_to_string(studio.path(format!("{name}.m3u8"))).unwrap();
    let mut segments = vec![String::new()];
    for line in playlist.lines() {
        if line.starts_with("#EXTINF") || line.starts_with("#EXT-X-MAP") || !line.starts_with('#') {
            segments.last_mut().unwrap().push_str(&format!("{line}\n"));
        }
        if !line.starts_with('#') {
            segments.push(String::new());
        }
    }
    segments.pop();
    segments
}

/// Serves the studio's files, and at `/live` each of `versions` in turn, the last one for ever. An
/// empty one stands for an error.
fn live_server(studio: &Studio, versions: Vec<String>) -> FakeServer {
    let folder = studio.path("");
    FakeServer::start(move |exchange| match exchange.request.path() {
        "/live" => match &*versions[exchange.number.min(versions.len() - 1)] {
            "" => exchange.reply("503 Service Unavailable", ""),
            playlist => exchange.reply("200 OK", playlist),
        },
        _ => exchange.reply_with_file(&folder),
    })
}

fn version(first_number: usize, segments: &[String]) -> String {
    format!("{HEAD}#EXT-X-MEDIA-SEQUENCE:{first_number}\n{}", segments.concat())
}

/// Every report of the station at `/live`, until its event has ended.
fn listen_to_event(studio: &Studio, server: &FakeServer) -> Vec<Report> {
    let has_ended = |report: &Report| {
        let is_end = |cause: &String| cause == "the server ended the stream";
        matches!(&report.event, Event::Down { cause, .. } if is_end(cause))
    };
    reports(&catalogue(studio, &Engine::default()), &server.url("/live"), has_ended)
}

/// The rounded seconds of each outage but the last, which is the event's end.
fn outages(reports: &[Report]) -> Vec<f64> {
    let outages = reports.iter().filter(|report| matches!(report.event, Event::Outage { .. }));
    let mut seconds: Vec<_> = outages.map(|it| (it.span.end - it.span.start).round()).collect();
    seconds.pop();
    seconds
}

fn titles(reports: &[Report]) -> Vec<&str> {
    let titles = reports.iter().filter_map(|report| match &report.event {
        Event::Title(title) => Some(title.as_str()),
        _ => None,
    });
    titles.collect()
}

fn samples(audio: Audio) -> earmark_core::Result<Vec<f32>> {
    let mut blocks = audio.at_rate(8000)?;
    let mut samples = Vec::new();
    while let Some(block) = blocks.next_block()? {
        samples.extend(block);
    }
    Ok(samples)
}

fn samples_at(url: &str) -> Vec<f32> {
    read_url(url, AudioOptions::default(), |audio, _| samples(audio)).unwrap()
}

fn monitor_without_ffmpeg(studio: &Studio, url: &str) -> Run {
    let mut command = studio.command(&["monitor", "--format=jsonl", "--outages", url]);
    Run::of(command.env("PATH", "").env("no_proxy", "127.0.0.1"))
}

#[test]
#[ignore = "needs ffmpeg"]
fn every_kind_of_segment_gives_the_samples_of_its_bare_frames() {
    let studio = Studio::empty();
    studio.record("song.wav", &song(1).cut(0.0, 7.0));
    outside(&studio, "ffmpeg -v error -i song.wav -ac 2 -aac_coder fast song.aac");
    outside(&studio, "ffmpeg -v error -i song.wav -write_xing 0 song.mp3");
    studio.write("key", "sixteen bytes...");
    studio.write("key.info", "key\nkey\n");
    let hls = "-hls_time 2 -hls_list_size 0";
    let mp4 = format!("{hls} -hls_segment_type fmp4 -bsf:a aac_adtstoasc");
    let video = "-f lavfi -i color=s=32x32:r=5:d=7 -map 1 -map 0 -c:v mpeg2video -g 5";
    let kinds = [
        ("aac", hls.to_owned()),
        ("mp3", hls.to_owned()),
        ("aac", format!("{video} {hls}")),
        ("aac", format!("{hls} -hls_flags single_file")),
        ("aac", format!("{hls} -hls_key_info_file key.info")),
        ("aac", format!("{hls} -hls_segment_filename no-ending-%d")),
        ("aac", mp4.clone()),
        ("aac", format!("{mp4} -hls_flags single_file")),
        ("aac", "-f segment -segment_time 2 -segment_list LIST packed%d.aac".to_owned()),
    ];
    let server = FakeServer::of_folder(&studio.path(""));
    for (number, (codec, options)) in kinds.iter().enumerate() {
        let list = format!("kind{number}.m3u8");
        let output = if options.contains("LIST") {
            options.replace("LIST", &list)
        } else {
            format!("{options} {list}")
        };
        let (inputs, output) = output.split_at(output.find("-map").unwrap_or(0));
        outside(&studio, &format!("ffmpeg -v error -i song.{codec} {inputs} -c:a copy {output}"));
        let expected = samples(Audio::open(studio.path(format!("song.{codec}"))).unwrap()).unwrap();
        assert!(samples_at(&server.url(&format!("/{list}"))) == expected, "{codec} {options}");
    }
    assert!(
        server.requests().iter().all(|it| it.header("user-agent").unwrap().starts_with("earmark"))
    );
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_master_playlist_leads_to_audio_that_needs_no_ffmpeg_and_a_lost_segment_is_an_outage() {
    let studio = Studio::with_catalogue(2);
    package(&studio, "show", &song(2).then(&song(1)), "");
    std::fs::remove_file(studio.path("show3.ts")).unwrap();
    let variant = |bits, uri| format!("#EXT-X-STREAM-INF:BANDWIDTH={bits}\n{uri}\n");
    studio.write(
        "master",
        ["#EXTM3U\n".into(), variant(64, "show.m3u8"), variant(128, "gone")].concat(),
    );
    let url = FakeServer::of_folder(&studio.path("")).url("/master");
    let rows = monitor_without_ffmpeg(&studio, &url).exits(0).json();
    let (outages, plays): (Vec<_>, Vec<_>) =
        rows.into_iter().partition(|row| row["type"] == "outage");
    assert_eq!(column(&plays, "/track/id"), json!([2, 1]));
    assert_near(&plays[1]["start"], 20.0, 0.5);
    assert_eq!(outages.len(), 1);
    assert_near(&outages[0]["start"], 6.0, 0.2);
    assert_near(&outages[0]["end"], 8.0, 0.2);
    assert!(outages[0]["cause"].as_str().unwrap().ends_with("status 404"));
    assert_eq!((samples_at(&url).len() as f64 / 8000.0).round(), 40.0);
}

#[test]
#[ignore = "needs ffmpeg"]
fn another_codec_goes_through_ffmpeg() {
    let studio = Studio::with_catalogue(1);
    package(&studio, "show", &song(1), "-c:a ac3 -ar 48000");
    let url = FakeServer::of_folder(&studio.path("")).url("/show.m3u8");
    let mut command = studio.command(&["monitor", &url]);
    Run::of(command.env("no_proxy", "127.0.0.1")).exits(0).prints("1.wav");
    monitor_without_ffmpeg(&studio, &url).exits(2).prints("needs ffmpeg");
}

#[test]
#[ignore = "needs ffmpeg"]
fn spliced_adverts_in_other_formats_are_heard_and_their_recording_plays() {
    let studio = Studio::with_songs(3);
    let other_ids = "-hls_segment_options mpegts_start_pid=481:mpegts_pmt_start_pid=480";
    let parts = [
        package(&studio, "a", &song(1), ""),
        package(&studio, "b", &song(2), "-hls_segment_type fmp4 -ar 48000 -output_ts_offset 30"),
        package(&studio, "c", &song(3), &format!("-ac 2 {other_ids}")),
    ];
    // An initialization section would apply to all that follows it, so the MP4 comes last.
    let all =
        [&parts[0], &parts[2], &parts[1]].map(|part| part.concat()).join("#EXT-X-DISCONTINUITY\n");
    let server = live_server(&studio, vec![version(0, &parts[0][..2]), version(0, &[all]) + END]);
    let reports = listen_to_event(&studio, &server);
    assert_eq!(plays(&reports), [(1, 20.0), (3, 20.0), (2, 20.0)]);
    assert_eq!(outages(&reports), [0.0; 0]);

    studio.write("proof.aac", recorded_bytes(&reports).0);
    outside(&studio, "ffmpeg -v error -xerror -i proof.aac proof.wav");
    let heard = studio.json(0, &["monitor", "--db=listened", "proof.wav"]);
    assert_eq!(column(&heard, "/track/id"), json!([1, 3, 2]));
}

#[test]
#[ignore = "needs ffmpeg"]
fn restarted_numbers_lose_nothing_and_skipped_segments_are_an_outage() {
    let studio = Studio::with_songs(1);
    let segments = package(&studio, "a", &song(1), "");
    let versions = vec![
        version(1000, &segments[..3]),
        version(1000, &segments[..2]),
        version(0, &segments[3..5]),
        version(4, &segments[7..]) + END,
    ];
    let reports = listen_to_event(&studio, &live_server(&studio, versions));
    let heard = samples(Audio::from_bytes("proof", recorded_bytes(&reports).0).unwrap()).unwrap();
    assert_eq!((heard.len() as f64 / 8000.0).round(), 16.0);
    // A slow machine may add an outage at the restart, whose length only the time can tell.
    assert_eq!(outages(&reports).last(), Some(&4.0));
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_new_connection_fetches_each_segment_once_and_an_ended_event_is_not_played_again() {
    let studio = Studio::with_songs(1);
    let segments = package(&studio, "a", &song(1), "");
    let mut versions = vec![String::new(); 5];
    versions[0] = version(0, &segments[..2]);
    versions[4] = version(0, &segments) + END;
    let server = live_server(&studio, versions);
    let catalogue = catalogue(&studio, &Engine::default());
    let reports = reports(&catalogue, &server.url("/live"), |report| has_failed(report, 2));
    assert_eq!(plays(&reports), [(1, 20.0)]);
    let paths: Vec<_> = server.requests().iter().map(|it| it.path().to_owned()).collect();
    let fetched: Vec<_> = paths.iter().filter(|path| path.ends_with(".ts")).take(4).collect();
    assert_eq!(fetched, ["/a0.ts", "/a1.ts", "/a2.ts", "/a3.ts"]);
    let (bytes, media_type) = recorded_bytes(&reports);
    let seconds = samples(Audio::from_bytes("proof", bytes).unwrap()).unwrap().len() / 8000;
    assert_eq!((media_type, seconds), ("audio/aac", 20));
}

#[test]
#[ignore = "needs ffmpeg"]
fn titles_come_from_the_playlist_until_the_segments_have_tags() {
    let studio = Studio::with_songs(1);
    studio.record("a.wav", &song(1).cut(0.0, 2.0));
    let encode = "ffmpeg -v error -i a.wav -write_xing 0";
    outside(
        &studio,
        &format!(
            "{encode} bare.mp3 -write_xing 0 -metadata artist=Band -metadata title=Three tagged.mp3"
        ),
    );
    let legacy = "Ночной поезд, утро на реке";
    let mut playlist =
        format!("{HEAD}#EXTINF:2,title=\"One\",artist=\"Band\"\nbare.mp3\n#EXTINF:2,").into_bytes();
    playlist.extend(&*encoding_rs::WINDOWS_1251.encode(legacy).0);
    playlist.extend(b"\nbare.mp3?2\n#EXTINF:2,Ignored\ntagged.mp3\n");
    let folder = studio.path("");
    let server =
        FakeServer::start(move |exchange| match (exchange.request.path(), exchange.number) {
            ("/live", 0) => exchange.reply("200 OK", &playlist),
            ("/live", _) => exchange.reply("200 OK", [&playlist, END.as_bytes()].concat()),
            _ => exchange.reply_with_file(&folder),
        });
    assert_eq!(titles(&listen_to_event(&studio, &server)), ["Band - One", legacy, "Band - Three"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn segments_get_the_login_and_the_latest_cookie() {
    let studio = Studio::with_catalogue(1);
    package(&studio, "show", &song(1), "");
    let folder = studio.path("");
    let served = AtomicUsize::new(0);
    let server = FakeServer::start(move |exchange| {
        let count = served.fetch_add(1, Ordering::Relaxed);
        let cookie = (count > 0).then(|| format!("count={count}"));
        let request = &exchange.request;
        // The login is `me:word`.
        if request.header("authorization") != Some("Basic bWU6d29yZA==")
            || request.header("cookie") != cookie.as_deref()
        {
            return exchange.reply("403 Forbidden", "");
        }
        let body = std::fs::read(folder.join(&request.path()[1..])).unwrap();
        exchange.reply(&format!("200 OK\r\nSet-Cookie: count={}", count + 1), body);
    });
    let url = server.url("/show.m3u8").replace("//", "//me:word@");
    let rows = monitor_without_ffmpeg(&studio, &url).exits(0).json();
    assert_eq!(column(&rows, "/track/id"), json!([1]));
}
