//! A temporary folder to run earmark in, out of reach of any real catalogue.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use earmark_synth::{Sound, music};
use serde_json::Value;
use tempfile::TempDir;

pub const SONG_SECONDS: f64 = 20.0;

/// The audio of `music/{seed}.wav`.
pub fn song(seed: u64) -> Sound {
    music(seed, SONG_SECONDS)
}

pub struct Studio(TempDir);

impl Studio {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `music/1.wav` and so on, and no catalogue.
    pub fn with_songs(count: u64) -> Self {
        let studio = Self::empty();
        (1..=count).for_each(|seed| studio.record(format!("music/{seed}.wav"), &song(seed)));
        studio
    }

    /// With those songs added, so that a song's seed is its id.
    pub fn with_catalogue(count: u64) -> Self {
        let studio = Self::with_songs(count);
        studio.run(&["add", "music"]).exits(0);
        studio
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn record(&self, name: impl AsRef<Path>, sound: &Sound) {
        self.write(name, sound.wav_bytes());
    }

    /// The catalogue is `db`, unless the arguments name another.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_earmark"));
        command.args(arguments).current_dir(self.0.path()).env("EARMARK_DB", "db");
        command.env("EARMARK_CACHE", "cache");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn start(&self, arguments: &[&str]) -> Child {
        self.command(arguments).spawn().unwrap()
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(&mut self.command(arguments))
    }

    pub fn pipe(&self, bytes: &[u8], arguments: &[&str]) -> Run {
        let mut child = self.start(arguments);
        // It may have its answer, and be gone, before the last byte.
        let _ = child.stdin.take().unwrap().write_all(bytes);
        child.wait_with_output().unwrap().into()
    }

    /// The JSON Lines of a run that must end with `status`.
    #[track_caller]
    pub fn json(&self, status: i32, arguments: &[&str]) -> Vec<Value> {
        self.run(&[arguments, &["--format", "jsonl"]].concat()).exits(status).json()
    }

    /// The best match for a clip that must have one.
    #[track_caller]
    pub fn find(&self, clip: &Sound) -> Value {
        self.record("clip.wav", clip);
        self.json(0, &["identify", "clip.wav"])[0]["matches"][0].clone()
    }
}

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Run {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let [out, err] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: status.code(), out, err }
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.out.contains(text), "{text:?} is not in {self:#?}");
        self
    }

    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.err.contains(text), "{text:?} is not in {self:#?}");
        self
    }

    pub fn json(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn csv(&self) -> Vec<BTreeMap<String, String>> {
        csv::Reader::from_reader(self.out.as_bytes()).deserialize().map(Result::unwrap).collect()
    }
}

/// One field of every row, by its JSON pointer; null where a row lacks it.
pub fn column(rows: &[Value], pointer: &str) -> Value {
    rows.iter().map(|row| row.pointer(pointer).cloned().unwrap_or_default()).collect()
}

#[track_caller]
pub fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    let is_near = value.as_f64().is_some_and(|value| (value - expected).abs() <= tolerance);
    assert!(is_near, "{value} is not {expected} ± {tolerance}");
}

/// Replaces the folder `to` with a copy of `from`, which need not exist.
pub fn copy_folder(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    for entry in from.read_dir().into_iter().flatten().map(Result::unwrap) {
        fs::create_dir_all(to).unwrap();
        let from = entry.path();
        let to = to.join(entry.file_name());
        if from.is_dir() {
            copy_folder(&from, &to)
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}
