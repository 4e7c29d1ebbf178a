//! `monitor` on streams, from servers that these tests start on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use earmark_synth::talk;
use serde_json::{Value, json};

use crate::kit::http::{Exchange, FakeServer};
use crate::kit::icecast::{self, Running};
use crate::kit::studio::{Run, Studio, assert_near, column, song};
use crate::kit::wait::TIMEOUT;

const ICY_INTERVAL: usize = 8000;

/// Sends a song with its title, as Icecast would.
fn broadcast(exchange: &Exchange<'_>, seed: u64) {
    broadcast_as("HTTP/1.0", exchange, seed);
}

fn broadcast_as(protocol: &str, exchange: &Exchange<'_>, seed: u64) {
    let title = format!("\x02{:\0<32}", format!("StreamTitle='It's {seed}';"));
    let audio = song(seed).then(&talk(seed, 1.0)).wav_bytes();
    let blocks: Vec<_> = audio[..audio.len() - 100].chunks(ICY_INTERVAL).collect();
    exchange.send(format!("{protocol} 200 OK\r\nicy-metaint: {ICY_INTERVAL}\r\n\r\n").as_bytes());
    exchange.send(&blocks.join(title.as_bytes()));
}

fn monitor(studio: &Studio, arguments: &[&str]) -> Command {
    let mut command = studio.command(&[&["monitor", "--format=jsonl"], arguments].concat());
    command.env("NO_PROXY", "127.0.0.1").env("no_proxy", "127.0.0.1");
    command
}

fn of_type(rows: &[Value], kind: Option<&str>) -> Vec<Value> {
    rows.iter()
        .filter(|row| row["type"].as_str() == kind && row.get("error").is_none())
        .cloned()
        .collect()
}

/// A monitor whose rows are read as they come.
struct Watched {
    process: Running,
    lines: Receiver<String>,
    rows: Vec<Value>,
}

impl Watched {
    fn start(command: &mut Command) -> Self {
        let mut process = Running(command.spawn().unwrap());
        let (sender, lines) = mpsc::channel();
        let out = BufReader::new(process.0.stdout.take().unwrap());
        thread::spawn(move || {
            out.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { process, lines, rows: Vec::new() }
    }

    #[track_caller]
    fn wait_for(&mut self, kind: &str) -> Value {
        loop {
            let Ok(line) = self.lines.recv_timeout(TIMEOUT) else {
                panic!("no {kind} after {:#?}", self.rows)
            };
            self.rows.push(serde_json::from_str(&line).unwrap());
            if let Some(row) = self.rows.last().filter(|row| row["type"] == kind) {
                return row.clone();
            }
        }
    }

    /// Sends Ctrl-C twice, as `timeout` does, and returns every row.
    fn interrupt(mut self) -> Vec<Value> {
        let kill = format!("kill -INT {0} && (kill -INT {0} || true)", self.process.0.id());
        Run::of(Command::new("sh").args(["-c", &kill])).exits(0);
        let rest = std::iter::from_fn(|| self.lines.recv_timeout(TIMEOUT).ok());
        self.rows.extend(rest.map(|line| serde_json::from_str::<Value>(&line).unwrap()));
        assert_eq!(self.process.0.wait().unwrap().code(), Some(0));
        self.rows
    }
}

#[cfg(unix)]
#[test]
fn a_stream_that_drops_is_reconnected_and_its_outages_are_logged() {
    let studio = Studio::with_catalogue(3);
    let server = FakeServer::start(|exchange| {
        match exchange.number {
            0 => broadcast(exchange, 1),
            1 => exchange.reply("503 Service Unavailable", ""),
            2 => broadcast(exchange, 2),
            _ => return broadcast(exchange, 3),
        }
        exchange.hang_up();
    });
    let arguments = [&server.url("/"), "--announce", "--outages", "--titles", "--stall=600"];
    let mut watched = Watched::start(&mut monitor(&studio, &arguments));
    while watched.wait_for("started")["track"]["id"] != 3 {}
    let rows = watched.interrupt();
    let plays = of_type(&rows, None);
    assert_eq!(column(&plays, "/track/id"), json!([1, 2, 3]));
    assert!(plays.iter().all(|play| play["start_time"].is_string()));
    let titles = column(&of_type(&rows, Some("title")), "/stream_title");
    assert_eq!(titles, json!(["It's 1", "It's 2", "It's 3"]));
    // On the source's own time, each outage starts where a connection's 21 s of audio end.
    let outages = of_type(&rows, Some("outage"));
    assert_eq!(outages.len(), 2, "{rows:#?}");
    assert_near(&outages[0]["start"], 21.0, 0.1);
    assert_near(&outages[1]["start"], outages[0]["end"].as_f64().unwrap() + 21.0, 0.1);
}

#[cfg(unix)]
#[test]
fn a_stream_that_stalls_is_reconnected() {
    let studio = Studio::with_catalogue(1);
    let server = FakeServer::start(|exchange| match exchange.number {
        0 => _ = exchange.broadcast(&[]),
        _ => broadcast(exchange, 1),
    });
    let arguments = [&server.url("/"), "--announce", "--outages", "--stall=1", "--give-up=600"];
    let mut watched = Watched::start(&mut monitor(&studio, &arguments));
    let outage = watched.wait_for("outage");
    assert!(outage["cause"].as_str().unwrap().ends_with("no audio came for 1 s"), "{outage}");
    assert_eq!(watched.wait_for("started")["track"]["id"], 1);
}

#[test]
fn a_stream_that_stays_down_is_given_up_and_its_password_is_never_shown() {
    let studio = Studio::with_catalogue(1);
    let server = FakeServer::start(|exchange| {
        if exchange.number == 0 {
            broadcast(exchange, 1);
        }
        exchange.hang_up();
    });
    let url = server.url("/").replace("//", "//me:secret@");
    let run = Run::of(&mut monitor(&studio, &[&url, "--give-up=1", "--outages"]));
    let run = run.exits(2).complains("now playing: 1.wav").prints("gave up http://me@");
    assert!(!run.out.contains("secret") && !run.err.contains("secret"));
    assert_eq!(column(&of_type(&run.json(), None), "/track/id"), json!([1]));
}

#[test]
fn files_and_playlists_on_a_server_end_and_a_wrong_url_is_an_error() {
    let studio = Studio::with_catalogue(2);
    let url = FakeServer::of_folder(&studio.path("")).url("");
    studio.write("two.pls", format!("[playlist]\r\nFile1={url}/music/2.wav\r\n"));
    let urls = ["music/1.wav", "two.pls", "gone.mp3"].map(|path| format!("{url}/{path}"));
    let mut rows =
        Run::of(&mut monitor(&studio, &urls.each_ref().map(String::as_str))).exits(2).json();
    rows.sort_by_key(|row| urls.iter().position(|url| row["source"] == *url));
    assert_eq!(column(&rows, "/track/id"), json!([1, 2, null]));
    assert_eq!(column(&rows, "/start_time"), json!([null, null, null]));
    assert!(rows[2]["error"].as_str().unwrap().contains("status 404"));
}

#[cfg(unix)]
#[test]
fn a_playlist_with_a_login_and_a_full_server_leads_to_an_old_shoutcast_station() {
    let studio = Studio::with_catalogue(1);
    let server = FakeServer::start(|exchange| match exchange.request.path() {
        // The login is `me:p#ss`.
        _ if exchange.request.header("authorization") != Some("Basic bWU6cCNzcw==") => {
            exchange.reply("401 Unauthorized", "")
        }
        "/lists/a.m3u" => exchange.reply("200 OK", "full\n../live\n"),
        "/live" => broadcast_as("ICY", exchange, 1),
        _ => exchange.reply("503 Full", ""),
    });
    let url = server.url("/lists/a.m3u").replace("//", "//me:p%23ss@");
    let mut command = monitor(&studio, &[&url, "--announce", "--titles"]);
    let mut watched = Watched::start(command.env("PATH", ""));
    assert_eq!(watched.wait_for("title")["stream_title"], "It's 1");
    assert_eq!(watched.wait_for("started")["track"]["id"], 1);
    assert_eq!(column(&of_type(&watched.interrupt(), None), "/track/id"), json!([1]));
}

#[cfg(unix)]
#[test]
fn a_station_that_is_down_at_the_start_is_waited_for_while_another_plays() {
    let studio = Studio::with_catalogue(2);
    let on_air = |from: usize, seed| {
        let server = FakeServer::start(move |exchange| {
            if exchange.number < from { exchange.hang_up() } else { broadcast(exchange, seed) }
        });
        server.url("/")
    };
    let mut watched =
        Watched::start(&mut monitor(&studio, &[&on_air(0, 1), &on_air(3, 2), "--announce"]));
    let ids = [(); 2].map(|()| watched.wait_for("started")["track"]["id"].as_u64().unwrap());
    assert!(ids.contains(&1) && ids.contains(&2));
    assert_eq!(of_type(&watched.interrupt(), None).len(), 2);
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_s_errors_are_shown_without_the_password() {
    let studio = Studio::with_catalogue(1);
    let server = FakeServer::start(|exchange| match exchange.request.path() {
        "/a.mpd" => exchange.reply("200 OK", "<?xml version='1.0'?><MPD></MPD>"),
        _ => exchange.reply("404 Not Found", ""),
    });
    let url = server.url("/a.mpd").replace("//", "//me:secret@");
    let run = Run::of(&mut monitor(&studio, &[&url])).exits(2).prints("ffmpeg says");
    assert!(!run.out.contains("secret") && !run.err.contains("secret"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_logs_the_open_play() {
    let studio = Studio::with_catalogue(1);
    let mut watched = Watched::start(&mut monitor(&studio, &["-", "--announce"]));
    let mut pipe = watched.process.0.stdin.take().unwrap();
    let audio = song(1).wav_bytes();
    pipe.write_all(&audio[..audio.len() / 2]).unwrap();
    assert_eq!(watched.wait_for("started")["track"]["id"], 1);
    assert_eq!(column(&of_type(&watched.interrupt(), None), "/track/id"), json!([1]));
}

#[test]
fn headers_and_cookies_follow_redirects_but_not_to_another_server() {
    let studio = Studio::with_catalogue(1);
    let other = FakeServer::of_folder(&studio.path(""));
    let target = other.url("/music/1.wav");
    let home = FakeServer::start(move |exchange| match exchange.request.path() {
        "/start" => {
            exchange.reply("302 Found\r\nLocation: next\r\nSet-Cookie: a=1; Path=/next", "")
        }
        _ => exchange.reply(&format!("302 Found\r\nLocation: {target}"), ""),
    });
    studio.write("headers.txt", "X-Token: secret\r\n\r\n");
    let arguments = [&home.url("/start"), "--header=@headers.txt", "--header=User-Agent: Player"];
    let run = Run::of(&mut monitor(&studio, &arguments)).exits(0).prints("1.wav");
    assert!(!run.out.contains("secret") && !run.err.contains("secret"));
    let second = &home.requests()[1];
    let sent = ["x-token", "user-agent", "cookie"].map(|name| second.header(name));
    assert_eq!(sent, [Some("secret"), Some("Player"), Some("a=1")]);
    let head = &other.requests()[0].head;
    assert!(["secret", "Player", "a=1"].iter().all(|text| !head.contains(text)), "{head}");
}

#[test]
fn a_bad_header_is_an_error_that_does_not_quote_it() {
    let studio = Studio::with_catalogue(1);
    studio.write("headers.txt", "A: b\nsecret\n");
    for (header, message) in [
        ("Bearer secret", "must be like 'Name: value'"),
        ("X-Token: secret\r\nHost: other", "the header x-token"),
        ("Range: secret", "it cannot be changed"),
        ("@headers.txt", "headers.txt: line 2"),
    ] {
        let run = studio.run(&["monitor", "music", "--header", header]).exits(2).complains(message);
        assert!(!run.err.contains("secret"), "{}", run.err);
    }
}

#[test]
fn endless_redirects_are_an_error() {
    let server = FakeServer::start(|exchange| exchange.reply("302 Found\r\nLocation: /", ""));
    let studio = Studio::with_catalogue(1);
    run_without_proxy(&studio, &["identify", &server.url("/")]).exits(2).complains("redirected");
}

#[cfg(unix)]
#[test]
#[ignore = "needs icecast2 and ffmpeg"]
fn a_real_icecast_is_killed_and_comes_back() {
    let studio = Studio::with_catalogue(2);
    let port = icecast::free_port();
    let on_air = icecast::broadcast(&studio, port, "music/1.wav");
    let url = format!("http://127.0.0.1:{port}/live");
    let arguments = [&url, "--announce", "--outages", "--titles", "--give-up=60"];
    let mut watched = Watched::start(&mut monitor(&studio, &arguments));
    assert_eq!(watched.wait_for("started")["track"]["id"], 1);
    let mut admin = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let update = "GET /admin/metadata?mount=/live&mode=updinfo&song=On%20air HTTP/1.0";
    // The login is `admin:test`.
    write!(admin, "{update}\r\nAuthorization: Basic YWRtaW46dGVzdA==\r\n\r\n").unwrap();
    assert_eq!(watched.wait_for("title")["stream_title"], "On air");
    drop(on_air);

    let _on_air = icecast::broadcast(&studio, port, "music/2.wav");
    watched.wait_for("outage");
    assert_eq!(watched.wait_for("started")["track"]["id"], 2);
    assert_eq!(column(&of_type(&watched.interrupt(), None), "/track/id"), json!([1, 2]));
}

fn run_without_proxy(studio: &Studio, arguments: &[&str]) -> Run {
    Run::of(studio.command(arguments).env("NO_PROXY", "127.0.0.1").env("no_proxy", "127.0.0.1"))
}

#[test]
fn identify_and_fpcalc_take_a_url_as_they_take_the_file() {
    let studio = Studio::with_catalogue(2);
    studio.record("clip.wav", &song(2).cut(5.0, 8.0));
    let server = FakeServer::of_folder(&studio.path("")).url("");
    let url = format!("{server}/clip.wav");
    let absent = format!("{server}/absent.wav");
    let secret = url.replace("://", "://me:secret@");
    let run =
        run_without_proxy(&studio, &["identify", "--format=jsonl", &absent, &secret, "clip.wav"]);
    let rows = run.exits(2).json();
    assert!(rows[0]["error"].as_str().unwrap().ends_with("status 404"));
    assert_eq!(rows[1]["query"], url.replace("://", "://me@"));
    assert_eq!(
        (&rows[1]["matches"], &rows[1]["matches"][0]["track"]["id"]),
        (&rows[2]["matches"], &json!(2))
    );
    let printed = |source| run_without_proxy(&studio, &["fpcalc", source]).exits(0).out;
    assert_eq!(printed(&url), printed("clip.wav"));
}

#[test]
fn identify_answers_or_gives_up_on_radio_that_never_ends() {
    let studio = Studio::with_catalogue(1);
    let server = FakeServer::start(|exchange| {
        let bytes = song(exchange.request.path()[1..].parse().unwrap()).wav_bytes();
        exchange.broadcast(&[]);
        while exchange.send(&bytes) {}
    });
    let server = server.url("");
    run_without_proxy(&studio, &["identify", &format!("{server}/1")]).exits(0).prints("1.wav");
    let unknown = run_without_proxy(&studio, &["identify", "--listen=3", &format!("{server}/9")]);
    unknown.exits(1).prints("no match");
}

#[test]
#[ignore = "needs ffmpeg"]
fn identify_reads_hls() {
    let studio = Studio::with_catalogue(2);
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args("-v error -i music/2.wav -hls_playlist_type vod show.m3u8".split(' '));
    Run::of(ffmpeg.current_dir(studio.path(""))).exits(0);
    let url = FakeServer::of_folder(&studio.path("")).url("/show.m3u8");
    run_without_proxy(&studio, &["identify", &url]).exits(0).prints("2.wav  at 0:00");
}
