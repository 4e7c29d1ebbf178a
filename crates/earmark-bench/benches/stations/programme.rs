//! A radio programme as a 128 kbit/s stereo MP3, and a server that sends it in real time.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use earmark_bench::samples;
use earmark_core::{Audio, Catalogue, Store, TrackId, find_audio};
use fastrand::Rng;

const RATE: u32 = 44_100;
const BYTES_PER_SECOND: f64 = 16_000.0;
/// What Icecast sends a new listener at once.
pub const BURST_SECONDS: f64 = 4.0;
const SEND_INTERVAL: Duration = Duration::from_millis(250);
/// The share of a programme's items that are not in the catalogue, and of its plays that are too fast.
const UNKNOWN_SHARE: f64 = 0.5;
const FAST_SHARE: f64 = 0.25;
/// Many stations play songs this much faster.
const FAST_SPEED: f64 = 1.02;

pub struct Programme {
    mp3: Vec<u8>,
    pub plays: Vec<ScheduledPlay>,
}

pub struct ScheduledPlay {
    pub track: TrackId,
    /// In the programme's seconds.
    pub span: Range<f64>,
}

impl Programme {
    pub fn make(scratch: &Path, db: &Path, unknown: &Path, seconds: f64) -> Result<Self> {
        let tracks = Catalogue::open(db)?.tracks().collect::<Result<Vec<_>, _>>()?;
        let unknown = find_audio([unknown]).files;
        let path = scratch.join("programme.mp3");
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(format!("-v error -f f32le -ar {RATE} -ac 1 -i - -ac 2 -b:a 128k").split(' '));
        ffmpeg.args("-compression_level 7 -write_xing 0 -id3v2_version 0".split(' ')).arg(&path);
        let mut ffmpeg = ffmpeg.stdin(Stdio::piped()).spawn().context("cannot start ffmpeg")?;
        let mut input = ffmpeg.stdin.take().context("ffmpeg has no input")?;
        let mut rng = Rng::with_seed(1);
        let mut plays = Vec::new();
        let mut time = 0.0;
        while time < seconds {
            let track = rng.choice(&tracks).filter(|_| rng.f64() >= UNKNOWN_SHARE);
            let file = track.map(|track| &track.path).or_else(|| rng.choice(&unknown));
            let speed = if track.is_some() && rng.f64() < FAST_SHARE { FAST_SPEED } else { 1.0 };
            let audio = Audio::open(file.context("there is no audio")?)?;
            let item = samples(audio, (f64::from(RATE) / speed) as u32)?;
            let bytes: Vec<_> = item.iter().flat_map(|sample| sample.to_le_bytes()).collect();
            input.write_all(&bytes)?;
            let span = time..time + item.len() as f64 / f64::from(RATE);
            time = span.end;
            plays.extend(track.map(|track| ScheduledPlay { track: track.id, span }));
        }
        drop(input);
        ensure!(ffmpeg.wait()?.success(), "ffmpeg failed");
        Ok(Self { mp3: std::fs::read(path)?, plays })
    }

    /// At `/N`, it sends the programme as if its second N had aired at `began`.
    pub fn broadcast(self: Arc<Self>, began: Instant) -> Result<SocketAddr> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let address = listener.local_addr()?;
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let programme = Arc::clone(&self);
                std::thread::spawn(move || programme.send(client, began));
            }
        });
        Ok(address)
    }

    fn send(&self, mut client: TcpStream, began: Instant) -> Result<()> {
        let head = BufReader::new(&client).lines().map_while(Result::ok);
        let head: Vec<_> = head.take_while(|line| !line.is_empty()).collect();
        let first: f64 = head.concat().split(['/', ' ']).nth(2).context("no path")?.parse()?;
        client
            .write_all(b"HTTP/1.0 200 OK\r\nContent-Type: audio/mpeg\r\nicy-name: Bench\r\n\r\n")?;
        let byte =
            |ago: f64| ((first + began.elapsed().as_secs_f64() - ago) * BYTES_PER_SECOND) as usize;
        let mut sent = byte(BURST_SECONDS);
        while let Some(bytes) = self.mp3.get(sent..byte(0.0)) {
            client.write_all(bytes)?;
            sent += bytes.len();
            std::thread::sleep(SEND_INTERVAL);
        }
        Ok(())
    }
}
