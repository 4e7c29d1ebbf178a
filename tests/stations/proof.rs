//! The audio of plays, from every kind of stream and from imports, as other programs read it.

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::process::Command;
use std::thread;

use earmark_synth::{Sound, talk};
use serde_json::{Value, json};

use crate::kit::host::Host;
use crate::kit::http::FakeServer;
use crate::kit::studio::{Run, SONG_SECONDS, Studio, assert_near, song};
use crate::kit::wait::wait_until;

const BROWSER: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/crates/earmark-server/tests/page/main.js");
/// Each is the name of a station, and how ffmpeg writes its stream.
const STREAMS: &[(&str, &str)] = &[
    ("mp3", "-b:a 64k -f mp3"),
    ("vbr", "-q:a 7 -f mp3"),
    ("aac", "-aac_coder fast -f adts"),
    ("vorbis", "-c:a libvorbis -f ogg"),
    ("opus", "-c:a libopus -compression_level 0 -output_ts_offset 7200 -f ogg"),
    ("ogg-flac", "-ar 16000 -c:a flac -f ogg"),
    ("flac", "-ar 16000 -f flac"),
    ("wav", "-ar 16000 -f wav"),
    ("webm", "-c:a libopus -compression_level 0 -live 1 -f webm"),
    ("ts", "-c:a mp2 -b:a 96k -f mpegts"),
    ("wma", "-ar 22050 -c:a wmav2 -f asf"),
];
/// Seconds. A file's ends are known only to within a few frames.
const TOLERANCE: f64 = 0.15;

fn air() -> Sound {
    talk(1, 8.0).then(&song(1)).then(&talk(2, 14.0))
}

/// Runs a command line, whose words hold no spaces, and gives its output.
fn outside(studio: &Studio, line: &str) -> String {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    Run::of(command.args(words).current_dir(studio.path(""))).exits(0).out
}

fn ffmpeg(studio: &Studio, arguments: &str) {
    outside(studio, &format!("ffmpeg -nostdin -v error -y {arguments}"));
}

fn stated_seconds(studio: &Studio, file: &str) -> Value {
    let line = format!("ffprobe -v error -show_entries format=duration -of csv=p=0 {file}");
    outside(studio, &line).trim().parse().unwrap()
}

/// Makes every stream from `air.wav`, and returns the names of the files that stations send.
fn encode_streams(studio: &Studio) -> Vec<&'static str> {
    let outputs: String = STREAMS.iter().map(|(name, how)| format!(" {how} {name}")).collect();
    let hls = "-hls_time 14.1 -hls_flags omit_endlist";
    let halves = [
        "-t 18 -c:a libvorbis -f ogg link1",
        "-ss 18 -ar 32000 -c:a libvorbis -serial_offset 9 -f ogg link2",
        "-t 18 -aac_coder fast -f mpegts half1",
        "-ss 18 -ar 32000 -f mp3 -write_xing 0 half2",
    ];
    let fmp4 = format!("-aac_coder fast {hls} -hls_segment_type fmp4 fmp4.m3u8");
    let ac3 = format!("-ar 32000 -c:a ac3 {hls} ac3.m3u8");
    ffmpeg(studio, &format!("-i air.wav {outputs} {} {fmp4} {ac3}", halves.join(" ")));
    let read = |name| fs::read(studio.path(name)).unwrap();
    studio.write("chained", [read("link1"), read("link2")].concat());
    let segments = "#EXTINF:18,\nhalf1\n#EXT-X-DISCONTINUITY\n#EXTINF:24,\nhalf2\n";
    studio.write("spliced.m3u8", format!("#EXTM3U\n#EXT-X-TARGETDURATION:24\n{segments}"));
    let others = ["chained", "spliced.m3u8", "fmp4.m3u8", "ac3.m3u8"];
    STREAMS.iter().map(|stream| stream.0).chain(others).collect()
}

/// Sends each file at once, as a burst, to its first listener. `/changes` changes its format when
/// the listener comes back. HLS is served as it is.
fn stations(studio: &Studio) -> FakeServer {
    let folder = studio.path("");
    FakeServer::start(move |exchange| {
        let file = match (&exchange.request.path()[1..], exchange.number) {
            (name, _) if name.contains('.') || name.starts_with("half") => {
                return exchange.reply_with_file(&folder);
            }
            ("changes", 0) => "link1",
            ("changes", 1) => "half2",
            (name, 0) => name,
            _ => return exchange.hang_up(),
        };
        exchange.broadcast(&fs::read(folder.join(file)).unwrap()).hang_up();
    })
}

/// A station whose protocol only ffmpeg speaks.
fn raw_station(bytes: Vec<u8>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("tcp://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        listener.accept().unwrap().0.write_all(&bytes).unwrap();
        listener.incoming().for_each(drop);
    });
    url
}

/// The clip of `play` states its length, has it, and holds the song from its fourth second on.
fn check_clip(studio: &Studio, host: &Host, play: &Value) {
    let name = play["station"].as_str().unwrap();
    eprintln!("checking {name}");
    assert_eq!(json!([play["has_audio"], play["missing_audio"]]), json!([true, null]));
    let reply = host.get(&format!("/v1/plays/{}/audio", play["id"]));
    if name == "mp3" {
        let broadcast = fs::read(studio.path(name)).unwrap();
        assert!(broadcast.windows(reply.bytes.len()).any(|bytes| bytes == reply.bytes));
    }
    studio.write("clip", reply.bytes);
    let seconds = play["seconds"].as_f64().unwrap() + 6.0;
    assert_near(&stated_seconds(studio, "clip"), seconds, TOLERANCE);
    ffmpeg(studio, "-i clip -ar 8000 -ac 1 -f s16le whole -ss 18 -t 4 late.wav");
    let decoded = studio.path("whole").metadata().unwrap().len() as f64 / 16_000.0;
    assert_near(&json!(decoded), seconds, TOLERANCE);
    let found = studio.json(0, &["identify", "late.wav"]);
    let offset = play["offset"].as_f64().unwrap() + 15.0;
    assert_near(&found[0]["matches"][0]["offset"], offset, TOLERANCE);
}

#[test]
#[ignore = "needs ffmpeg, chromium, node, and `npm ci` in crates/earmark-server"]
fn the_audio_of_every_kind_of_stream_plays_in_ffmpeg_and_chromium() {
    let studio = Studio::with_catalogue(1);
    studio.record("air.wav", &air());
    studio.record("other.wav", &talk(3, 42.0));
    let names = encode_streams(&studio);
    ffmpeg(&studio, "-i other.wav -i air.wav -map 0 -map 1 -ar 16000 -c:a flac tracks.mka");
    let import = "monitor tracks.mka --sound-track=2 --log=kept --began=2025-03-01T06:00Z";
    studio.run(&import.split(' ').collect::<Vec<_>>()).exits(0);

    let server = stations(&studio);
    let url = |name: &str| (name.to_owned(), server.url(&format!("/{name}")));
    let mut urls: Vec<_> = names.into_iter().chain(["changes"]).map(url).collect();
    urls.push(("tcp".to_owned(), raw_station(fs::read(studio.path("aac")).unwrap())));
    let table =
        |(name, url): &(String, String)| format!("[[station]]\nname='{name}'\nurl='{url}'\n");
    // Under this limit files are small, so that each play lies in several.
    let settings = String::from_iter(urls.iter().map(table));
    studio.write("stations.toml", format!("max_audio_gigabytes = 0.02\n{settings}"));
    let host = Host::start(&studio, &["--log=kept", "--stations=stations.toml"]);

    let plays = || host.get("/v1/plays").is(200)["plays"].as_array().unwrap().clone();
    let is_over = |play: &Value| play["ongoing"] == false && play["end"].as_f64() > Some(27.0);
    // One play is the import's.
    wait_until(|| plays().iter().filter(|play| is_over(play)).count() == urls.len() + 1);
    for play in plays() {
        if play["station"] == "changes" {
            // The outage between its formats lasts as long as the machine needs.
            let route = format!("/v1/plays/{}/audio", play["id"]);
            let kept = host.get(&format!("{route}?format=json")).is(200);
            studio.write("clip", host.get(&route).bytes);
            assert_near(
                &stated_seconds(&studio, "clip"),
                kept["seconds"].as_f64().unwrap(),
                TOLERANCE,
            );
        } else {
            assert_near(&play["seconds"], SONG_SECONDS, 1.0);
            check_clip(&studio, &host, &play);
        }
    }

    let mut node = Command::new("node");
    Run::of(node.env("SERVER_URL", &host.url).args([BROWSER, "audio"])).exits(0);
}

#[test]
fn an_imports_audio_comes_in_ranges_for_as_long_as_its_file_is_the_same() {
    let studio = Studio::with_catalogue(1);
    let show = air();
    studio.record("show.wav", &show);
    let import = "monitor show.wav --log=kept --station=One --began=2025-03-01T06:00Z";
    studio.run(&import.split(' ').collect::<Vec<_>>()).exits(0);
    let host = Host::start(&studio, &["--log=kept"]);

    let route = "/v1/stations/One/audio?from=2025-03-01T05:59:50Z&to=2025-03-01T06:00:10Z";
    let whole = host.get(route);
    assert!(whole.bytes == show.cut(0.0, 10.0).wav_bytes());
    assert_eq!(whole.headers["earmark-audio-missing"], "10.000");
    let missing = &host.get(&format!("{route}&format=json")).is(200)["missing"];
    assert_eq!(missing[0]["cause"], "not_heard");

    let ask = |headers: &[(&str, &str)]| host.ask(&format!("GET {route}"), headers, &[]);
    let range = ("range", "bytes=1001-90000");
    let part = ask(&[range, ("if-range", whole.headers["etag"].to_str().unwrap())]);
    assert!(part.status == 206 && part.bytes == whole.bytes[1001..=90_000]);
    assert_eq!(part.headers["content-range"], format!("bytes 1001-90000/{}", whole.bytes.len()));
    assert_eq!(ask(&[range, ("if-range", "\"other\"")]).status, 200);
    ask(&[("range", "bytes=99999999-")]).refuses(416, "invalid");
    host.get(&route.replace("T06:00:10", "T07:00")).refuses(400, "invalid");

    // A logger may give the next day's recording the same name, and the same size.
    studio.record("show.wav", &show.gain(0.5));
    let play = host.get("/v1/plays/1").is(200);
    assert_eq!(
        json!([play["has_audio"], play["missing_audio"]["cause"]]),
        json!([false, "file_missing"])
    );
    let refusal = host.get("/v1/plays/1/audio").refuses(404, "not_found");
    assert!(refusal.ends_with("moved, changed or deleted."), "{refusal}");
}
