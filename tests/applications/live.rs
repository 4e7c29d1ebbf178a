//! `monitor` on streams, from servers that these tests start on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use earmark_synth::talk;
use serde_json::{Value, json};

use super::outside;
use crate::kit::icecast::{self, Running};
use crate::kit::studio::{Run, Studio, assert_near, column, song};

/// Only a test that fails waits this long.
pub const TIMEOUT: Duration = Duration::from_secs(90);
const ICY_INTERVAL: usize = 8000;

/// Answers each request, given its number and its path, on a thread of its own.
pub fn serve(answer: impl Fn(usize, &str, TcpStream) + Clone + Send + 'static) -> String {
    serve_heads(move |number, head, client| {
        answer(number, head[0].split(' ').nth(1).unwrap(), client)
    })
}

/// [`serve`], which gives all the lines of a request's head in place of its path.
fn serve_heads(answer: impl Fn(usize, &[String], TcpStream) + Clone + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for (number, client) in listener.incoming().map(Result::unwrap).enumerate() {
            let lines = BufReader::new(&client).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let answer = answer.clone();
            thread::spawn(move || answer(number, &head, client));
        }
    });
    url
}

pub fn send(client: &mut TcpStream, head: &str, body: &[u8]) {
    // The client may have heard enough.
    let _ = client.write_all(&[head.as_bytes(), b"\r\nConnection: close\r\n\r\n", body].concat());
}

fn serve_folder(studio: &Studio) -> String {
    let folder = studio.path("");
    serve(move |_, path, mut client| match std::fs::read(folder.join(&path[1..])) {
        Ok(body) => {
            send(&mut client, &format!("HTTP/1.1 200 OK\r\nContent-Length: {}", body.len()), &body)
        }
        Err(_) => send(&mut client, "HTTP/1.1 404 Not Found\r\nContent-Length: 0", b""),
    })
}

/// Sends a song as Icecast would.
fn broadcast(client: &mut TcpStream, seed: u64) {
    broadcast_as("HTTP/1.0", client, seed);
}

fn broadcast_as(protocol: &str, client: &mut TcpStream, seed: u64) {
    let title = format!("\x02{:\0<32}", format!("StreamTitle='It's {seed}';"));
    let sound = song(seed).then(&talk(seed, 1.0)).wav_bytes();
    let body: Vec<_> = sound[..sound.len() - 100].chunks(ICY_INTERVAL).collect();
    send(
        client,
        &format!("{protocol} 200 OK\r\nicy-metaint: {ICY_INTERVAL}"),
        &body.join(title.as_bytes()),
    );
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
        let (mut process, (sender, lines)) = (Running(command.spawn().unwrap()), mpsc::channel());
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

#[test]
fn a_stream_that_drops_and_stalls_is_reconnected_and_its_outages_are_logged() {
    let studio = Studio::with_catalogue(3);
    let url = serve(|number, _, mut client| match number {
        0 => broadcast(&mut client, 1),
        1 => {
            broadcast(&mut client, 2);
            // It stays open, and sends nothing, until the client leaves.
            let _ = client.read(&mut [0]);
        }
        2 => broadcast(&mut client, 3),
        _ => send(&mut client, "HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0", b""),
    });
    let login = url.replace("//", "//me:secret@");
    let arguments = [&login, "--stall=2", "--give-up=4", "--outages", "--titles"];
    let run = Run::of(&mut monitor(&studio, &arguments)).exits(2).complains("now playing: 2.wav");
    assert!(!run.out.contains("secret") && !run.err.contains("secret"));
    let rows = run.json();
    let (plays, outages) = (of_type(&rows, None), of_type(&rows, Some("outage")));
    assert_eq!(column(&plays, "/track/id"), json!([1, 2, 3]));
    assert_eq!(
        column(&of_type(&rows, Some("title")), "/stream_title"),
        json!(["It's 1", "It's 2", "It's 3"])
    );
    assert_eq!(outages.len(), 3, "{rows:#?}");
    assert!(outages[1]["seconds"].as_f64().unwrap() >= 2.0);
    assert_near(&plays[2]["start"], outages[1]["end"].as_f64().unwrap(), 0.3);
    assert!(plays.iter().all(|play| play["start_time"].is_string()));
    assert!(rows[rows.len() - 1]["error"].as_str().unwrap().contains("503"));
}

#[test]
fn files_and_playlists_on_a_server_end_and_a_wrong_url_is_an_error() {
    let studio = Studio::with_catalogue(2);
    let url = serve_folder(&studio);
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
    let url = serve_heads(|_, head, mut client| match head[0].split(' ').nth(1).unwrap() {
        // The login is `me:p#ss`.
        _ if !head.iter().any(|line| line.ends_with("Basic bWU6cCNzcw==")) => {}
        "/lists/a.m3u" => send(&mut client, "HTTP/1.0 200 OK", b"full\n../live\n"),
        "/live" => broadcast_as("ICY", &mut client, 1),
        _ => send(&mut client, "HTTP/1.0 503 Full", b""),
    });
    let url = url.replace("//", "//me:p%23ss@") + "/lists/a.m3u";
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
        serve(move |number, _, mut client| {
            if number >= from {
                broadcast(&mut client, seed);
                let _ = client.read(&mut [0]);
            }
        })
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
    let url = serve(|_, path, mut client| match path {
        "/a.m3u8" => {
            let playlist = b"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n1.ts\n#EXT-X-ENDLIST\n";
            send(&mut client, "HTTP/1.0 200 OK", playlist);
        }
        _ => send(&mut client, "HTTP/1.0 404 Not Found", b""),
    });
    let url = url.replace("//", "//me:secret@") + "/a.m3u8";
    let run = Run::of(&mut monitor(&studio, &[&url])).exits(2).prints("ffmpeg says");
    assert!(!run.out.contains("secret") && !run.err.contains("secret"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_logs_the_open_play() {
    let studio = Studio::with_catalogue(1);
    let mut watched = Watched::start(&mut monitor(&studio, &["-", "--announce"]));
    let (mut pipe, sound) = (watched.process.0.stdin.take().unwrap(), song(1).wav_bytes());
    pipe.write_all(&sound[..sound.len() / 2]).unwrap();
    assert_eq!(watched.wait_for("started")["track"]["id"], 1);
    assert_eq!(column(&of_type(&watched.interrupt(), None), "/track/id"), json!([1]));
}

#[test]
#[ignore = "needs ffmpeg"]
fn hls_goes_through_ffmpeg() {
    let studio = Studio::with_catalogue(2);
    studio.record("show.wav", &song(2).then(&song(1)));
    outside(&studio, "ffmpeg -v error -i show.wav -c:a aac -hls_list_size 0 show.m3u8");
    let url = serve_folder(&studio) + "/show.m3u8";
    let plays = Run::of(&mut monitor(&studio, &[&url])).exits(0).json();
    assert_eq!(column(&plays, "/track/id"), json!([2, 1]));
    assert_near(&plays[1]["start"], 20.0, 0.2);
    Run::of(monitor(&studio, &[&url]).env("PATH", "")).exits(2).prints("needs ffmpeg");
}

#[cfg(unix)]
#[test]
#[ignore = "needs icecast2 and ffmpeg"]
fn a_real_icecast_is_killed_and_comes_back() {
    let (studio, port) = (Studio::with_catalogue(2), icecast::free_port());
    let on_air = icecast::broadcast(&studio, port, "music/1.wav");
    let url = format!("http://127.0.0.1:{port}/live");
    let arguments = [&url, "--announce", "--outages", "--titles", "--give-up=60"];
    let mut watched = Watched::start(&mut monitor(&studio, &arguments));
    assert_eq!(watched.wait_for("started")["track"]["id"], 1);
    let mut admin = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let update = "GET /admin/metadata?mount=/live&mode=updinfo&song=On%20air HTTP/1.0";
    // The login is `admin:test`.
    send(&mut admin, &format!("{update}\r\nAuthorization: Basic YWRtaW46dGVzdA=="), b"");
    assert_eq!(watched.wait_for("title")["stream_title"], "On air");
    drop(on_air);
    thread::sleep(Duration::from_secs(2));

    let _on_air = icecast::broadcast(&studio, port, "music/2.wav");
    assert!(watched.wait_for("outage")["seconds"].as_f64().unwrap() >= 2.0);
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
    let server = serve_folder(&studio);
    let (url, absent) = (format!("{server}/clip.wav"), format!("{server}/absent.wav"));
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
    let server = serve(|_, path, mut client| {
        let bytes = song(path[1..].parse().unwrap()).wav_bytes();
        send(&mut client, "HTTP/1.0 200 OK\r\nicy-name: Test", &[]);
        while client.write_all(&bytes).is_ok() {}
    });
    run_without_proxy(&studio, &["identify", &format!("{server}/1")]).exits(0).prints("1.wav");
    let unknown = run_without_proxy(&studio, &["identify", "--listen=3", &format!("{server}/9")]);
    unknown.exits(1).prints("no match");
}

#[test]
#[ignore = "needs ffmpeg"]
fn identify_reads_hls_through_ffmpeg() {
    let studio = Studio::with_catalogue(2);
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args("-v error -i music/2.wav -hls_playlist_type vod show.m3u8".split(' '));
    Run::of(ffmpeg.current_dir(studio.path(""))).exits(0);
    let url = format!("{}/show.m3u8", serve_folder(&studio));
    run_without_proxy(&studio, &["identify", &url]).exits(0).prints("2.wav  at 0:00");
}
