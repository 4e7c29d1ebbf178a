//! Every other format, through the user's ffmpeg.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use super::Decoder;
use super::chunks::{Content, read_header};
use super::codec::is_lossless;
use super::pcm::Pcm;
use crate::audio::AudioInfo;
use crate::audio::fault::{Fault, Outcome};
use crate::audio::input::Input;
use crate::audio::mixer::Mixer;

/// Demuxers that read their own input and nothing else. Playlists, `concat`, HLS and DASH would
/// let a file name other files and addresses for ffmpeg to open.
const DEMUXERS: &str = "aac,ac3,adx,aiff,alaw,amr,amrnb,amrwb,ape,asf,au,avi,caf,codec2,dsf,dss,\
    dts,dtshd,dv,eac3,flac,flv,g722,g723_1,g729,gsm,iff,ilbc,ircam,libopenmpt,live_flv,loas,\
    matroska,mlp,mmf,mov,mp3,mpc,mpc8,mpeg,mpegts,mulaw,mxf,nistsphere,nsv,nut,ogg,oma,qcp,rm,sbc,\
    shn,sln,sox,spdif,swf,tak,truehd,tta,voc,vqf,w64,wav,wtv,wv,xwma";
/// The most of one line of ffmpeg's log that is kept.
const MAX_LINE_BYTES: u64 = 1024;

/// The demuxer for a telephone format that has no header, so that only its name can tell it.
pub(in crate::audio) fn headerless_demuxer(name: &str) -> Option<&'static str> {
    match &*name.rsplit_once('.')?.1.to_lowercase() {
        "gsm" => Some("gsm"),
        "g722" => Some("g722"),
        "g729" => Some("g729"),
        "sln" => Some("sln"),
        _ => None,
    }
}

pub(super) fn is_installed() -> bool {
    quiet_command().arg("-version").status().is_ok()
}

fn quiet_command() -> Command {
    let mut command = Command::new("ffmpeg");
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

/// An ffmpeg that may read `path`, or else its standard input, and nothing more.
pub(in crate::audio) fn command(path: Option<&Path>, demuxer: Option<&str>) -> Command {
    let mut command = quiet_command();
    command.args(["-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info"]);
    command.args(["-format_whitelist", DEMUXERS]);
    command.args(demuxer.into_iter().flat_map(|demuxer| ["-f", demuxer]));
    if let Some(path) = path {
        let mut url = OsString::from("file:");
        url.push(path);
        command.args(["-protocol_whitelist", "file", "-i"]).arg(url);
    } else {
        // By default it studies five seconds of a live stream before it decodes any.
        command.args([
            "-protocol_whitelist",
            "pipe",
            "-analyzeduration",
            "1000000",
            "-i",
            "pipe:0",
        ]);
        command.stdin(Stdio::piped());
    }
    command.stdout(Stdio::piped());
    command
}

/// Ends the process when dropped.
pub(in crate::audio) struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// What ffmpeg has said of its input.
#[derive(Clone, Default)]
struct Log {
    codec: Option<String>,
    duration: Option<f64>,
    has_video: bool,
    last_error: String,
}

pub(super) struct Ffmpeg {
    process: Process,
    pcm: Pcm,
    about: Log,
    logs: Receiver<Log>,
    read_errors: Receiver<io::Error>,
    /// Keeps a temporary file until the process has ended.
    _file: Option<Input>,
}

impl Ffmpeg {
    pub fn open(mut input: Input, what: &str, demuxer: Option<&str>) -> Outcome<Self> {
        if !input.is_stream() && input.path().is_none() {
            input = input.spool()?;
        }
        let mut command = command(input.path().as_deref(), demuxer);
        // `async` fills the holes that damage leaves.
        command.args(["-map", "0:a:0", "-map_metadata", "-1", "-af", "aresample=async=1"]);
        command.args(["-c:a", "pcm_f32le", "-f", "wav", "pipe:1"]).stderr(Stdio::piped());
        let what = demuxer.map_or(what.to_owned(), str::to_uppercase);
        let mut process = Process(command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound => {
                Fault::decode(format!("{what} needs ffmpeg, which is not on PATH"))
            }
            _ => Fault::decode(format!("{what} needs ffmpeg, which cannot be run: {error}")),
        })?);
        let Child { stdin, stdout, stderr, .. } = &mut process.0;
        let (stdout, stderr) = stdout.take().zip(stderr.take()).expect("both are piped");
        let ((log_sender, logs), (error_sender, read_errors)) = (mpsc::channel(), mpsc::channel());
        thread::Builder::new().spawn(move || read_log(stderr, &log_sender))?;
        let mut file = None;
        match stdin.take() {
            Some(stdin) => {
                drop(thread::Builder::new().spawn(move || feed(input, stdin, &error_sender))?)
            }
            None => file = Some(input),
        }
        let mut output = Input::from_reader(stdout);
        let wrote_nothing = output.peek(1)?.is_empty();
        if !wrote_nothing && let Content::Pcm(layout) = read_header(&mut output)? {
            let (pcm, about) = (Pcm::new(output, layout), logs.recv().unwrap_or_default());
            return Ok(Self { process, pcm, about, logs, read_errors, _file: file });
        }
        drop(output);
        Err(read_errors.try_recv().map_or_else(|_| failure(&logs), Fault::Read))
    }
}

impl Decoder for Ffmpeg {
    fn info(&self) -> AudioInfo {
        let codec = self.about.codec.clone().unwrap_or_else(|| "unknown".into());
        let (lossless, duration) = (is_lossless(&codec), self.about.duration);
        AudioInfo { codec, lossless, duration, bits_per_sample: None, ..self.pcm.info() }
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        if self.pcm.decode(mixer)? {
            return Ok(true);
        }
        if let Ok(error) = self.read_errors.try_recv() {
            return Err(error.into());
        }
        if self.process.0.wait()?.success() { Ok(false) } else { Err(failure(&self.logs)) }
    }
}

/// Copies a stream to ffmpeg until either ends.
fn feed(mut input: Input, mut stdin: ChildStdin, errors: &Sender<io::Error>) {
    loop {
        match input.peek(1) {
            Ok(bytes) if bytes.is_empty() || stdin.write_all(bytes).is_err() => return,
            Ok(bytes) => {
                let len = bytes.len();
                input.consume(len);
            }
            Err(error) => return drop(errors.send(error)),
        }
    }
}

/// Sends what is known once ffmpeg has described its input, and again when it ends.
fn read_log(stderr: impl Read, logs: &Sender<Log>) {
    let (mut stderr, mut line) = (BufReader::new(stderr), Vec::new());
    let (mut log, mut is_described) = (Log::default(), false);
    while (&mut stderr).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|len| len > 0) {
        let text = String::from_utf8_lossy(&line);
        let after = |label| text.split_once(label).map(|(_, rest): (_, &str)| rest.trim());
        if let Some(error) = after("[error] ").or(after("[fatal] ")) {
            let cause = error.rsplit(": ").next().unwrap_or(error);
            log.last_error = cause.chars().filter(|c| !c.is_control()).collect();
        } else if !is_described {
            log.has_video |= after(": Video: ").is_some();
            log.codec = log.codec.or(after(": Audio: ").and_then(parse_codec));
            log.duration = log.duration.or(after("  Duration: ").and_then(parse_duration));
            is_described = after("Stream mapping:").is_some() && logs.send(log.clone()).is_ok();
        }
        line.clear();
    }
    // Nobody is listening if the decoder was dropped.
    let _ = logs.send(log);
}

/// Takes `pcm_s16le ([1][0][0][0] / 0x0001), 44100 Hz` to `pcm`.
fn parse_codec(text: &str) -> Option<String> {
    let name = text.split([' ', ',']).next()?;
    let name = name.strip_prefix("pcm_").filter(|name| name.ends_with("law")).unwrap_or(name);
    name.split('_').next().map(str::to_owned)
}

/// Takes `00:01:02.50, start: 0.0` to 62.5.
fn parse_duration(text: &str) -> Option<f64> {
    let mut parts = text.split(',').next()?.split(':');
    parts.try_fold(0.0, |total, part| Some(total * 60.0 + part.parse::<f64>().ok()?))
}

fn failure(logs: &Receiver<Log>) -> Fault {
    Fault::decode(match logs.iter().last().unwrap_or_default() {
        Log { codec: None, has_video: true, .. } => "the video has no sound".into(),
        Log { last_error, .. } if last_error.is_empty() => "ffmpeg stopped early".into(),
        Log { codec: None, last_error, .. } => {
            format!("neither earmark nor ffmpeg finds any sound in it ({last_error})")
        }
        Log { last_error, .. } => format!("ffmpeg failed: {last_error}"),
    })
}
