//! Turns the paths on the command line into audio: files, folders, pipes and standard input.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use earmark_core::live;
use earmark_core::portable::{Portable, Reference, SIGNATURE};
use earmark_core::{Audio, AudioOptions, Engine, Exclusions, Fingerprint, find_audio_except};

use crate::options::SoundTrack;
use crate::output::{Output, Progress};

const STANDARD_INPUT: &str = "standard input";

/// The inputs that some arguments name, in their order.
#[derive(Default)]
pub struct Inputs {
    pub items: Vec<Input>,
    /// How many files in folders are clearly not audio.
    pub not_audio: usize,
}

#[derive(Default)]
pub struct Input {
    /// As it was typed, joined for a folder with the path inside it.
    pub path: PathBuf,
    /// Why this folder could not be searched.
    unreadable: Option<String>,
    decoding: AudioOptions,
}

/// What an input holds, for commands that take a portable fingerprint instead of audio.
pub enum Content {
    /// The flag is true if the audio is live.
    Audio(Audio, bool),
    Fingerprint(Portable),
}

/// The flag of every command that searches folders.
#[derive(clap::Args, Default)]
pub struct Exclude {
    /// Skip files and folders that match, such as '*.wav' or 'Podcasts'; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
}

impl Inputs {
    pub fn find(arguments: &[PathBuf], exclude: &Exclude) -> Result<Self> {
        let exclusions = Exclusions::new(&exclude.exclude)?;
        let dashes = arguments.iter().filter(|path| is_standard_input(path)).count();
        ensure!(
            dashes <= 1,
            "`-` is given {dashes} times, but standard input can be read only once"
        );
        let mut inputs = Self::default();
        for argument in arguments {
            if is_standard_input(argument) {
                inputs.items.push(Input { path: argument.clone(), ..Input::default() });
                continue;
            }
            let found = find_audio_except([argument], &exclusions);
            let files = found.files.into_iter().map(|path| Input { path, ..Input::default() });
            let unreadable = (found.unreadable.into_iter()).map(|(path, error)| Input {
                path,
                unreadable: Some(error.to_string()),
                ..Input::default()
            });
            inputs.items.extend(files.chain(unreadable));
            inputs.not_audio += found.skipped;
        }
        Ok(inputs)
    }

    /// The paths of those that are ordinary files. The others are reported as failed.
    pub fn into_files(self, output: &mut Output) -> Result<Vec<PathBuf>> {
        let (files, others): (Vec<_>, Vec<_>) =
            self.items.into_iter().partition(|input| input.path.is_file());
        for input in others {
            let reason =
                || anyhow!("{} is not a file that can be read twice", input.path.display());
            let cause = if input.is_on_disk() { None } else { input.open().err() };
            output.fail("path", &input.path, &cause.unwrap_or_else(reason))?;
        }
        Ok(files.into_iter().map(|input| input.path).collect())
    }

    pub fn with_sound_track(mut self, track: SoundTrack) -> Self {
        self.items.iter_mut().for_each(|input| input.decoding = track.options());
        self
    }
}

impl Input {
    /// Whether there is something to open at its path.
    pub fn is_on_disk(&self) -> bool {
        self.unreadable.is_none() && !self.is_standard_input() && self.path.exists()
    }

    pub fn url(&self) -> Option<&str> {
        self.path.to_str().filter(|text| live::is_url(text))
    }

    pub fn is_standard_input(&self) -> bool {
        is_standard_input(&self.path)
    }

    pub fn open(&self) -> Result<Audio> {
        if let Some(error) = &self.unreadable {
            bail!("{error}");
        }
        if self.is_standard_input() {
            return Ok(self.decoding.open_reader(STANDARD_INPUT, standard_input()?)?);
        }
        let is_fingerprint = || !matches!(Portable::open(&self.path), Ok(None));
        match self.decoding.open(&self.path) {
            Err(_) if is_fingerprint() => {
                bail!("{} is a portable fingerprint, and this needs audio", self.path.display())
            }
            opened => Ok(opened?),
        }
    }

    /// Opens the input, and returns whether it is live. A pipe that delivers a whole file is not
    /// live, so that it gets the same answer as the file.
    pub fn listen(&self) -> Result<(Audio, bool)> {
        match self.stream()? {
            Some((name, stream)) => Ok(self.decoding.open_pipe(&name, stream)?),
            None => Ok((self.open()?, false)),
        }
    }

    /// [`Self::listen`], unless it is a portable fingerprint.
    pub fn content(&self) -> Result<Content> {
        let Some((name, mut stream)) = self.stream()? else {
            return Ok(match Portable::open(&self.path)? {
                Some(portable) => Content::Fingerprint(portable),
                None => Content::Audio(self.open()?, false),
            });
        };
        let mut start = Vec::new();
        let read = (&mut stream).take(SIGNATURE.len() as u64).read_to_end(&mut start);
        read.with_context(|| format!("cannot read {name}"))?;
        let is_fingerprint = start == SIGNATURE;
        let stream = Cursor::new(start).chain(stream);
        if is_fingerprint {
            return Ok(Content::Fingerprint(Portable::from_reader(name, stream)?));
        }
        let (audio, is_live) = self.decoding.open_pipe(&name, stream)?;
        Ok(Content::Audio(audio, is_live))
    }

    /// All of its audio as `engine` stores it, with its path and its tags.
    pub fn reference(&self, engine: &Engine) -> Result<Reference> {
        self.reference_with(engine, &Progress::hidden())
    }

    /// Like [`Self::reference`], and advances a progress bar.
    pub fn reference_with(&self, engine: &Engine, progress: &Progress) -> Result<Reference> {
        let fingerprint = match self.content()? {
            Content::Fingerprint(portable) => {
                return Ok(portable.made_by(engine)?.into_reference()?);
            }
            Content::Audio(audio, _) => engine.fingerprint(progress.watch(audio))?,
        };
        self.describe(fingerprint)
    }

    /// A fingerprint of its audio, with its path and its tags.
    pub fn describe(&self, fingerprint: Fingerprint) -> Result<Reference> {
        if self.is_standard_input() {
            return Ok(Reference::new(&self.path, fingerprint));
        }
        Ok(Reference::of_file(&self.path, fingerprint)?)
    }

    /// Gives `work` an input that can be opened many times: itself, or a temporary copy of a stream.
    pub fn with_file<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let Some((name, mut stream)) = self.stream()? else { return work(self) };
        let failure = || format!("cannot copy {name} to a temporary file");
        let mut copy = tempfile::NamedTempFile::new().with_context(failure)?;
        io::copy(&mut stream, &mut copy).with_context(failure)?;
        let file = Self { path: copy.path().to_owned(), unreadable: None, decoding: self.decoding };
        let copy_name = copy.path().to_string_lossy();
        work(&file).map_err(|error| anyhow!(format!("{error:#}").replace(&*copy_name, &name)))
    }

    /// Its name and its bytes, if they can be read only once.
    fn stream(&self) -> Result<Option<(String, Box<dyn Read + Send>)>> {
        if self.is_standard_input() {
            return Ok(Some((STANDARD_INPUT.to_owned(), Box::new(standard_input()?))));
        }
        if !self.path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir()) {
            return Ok(None);
        }
        let name = self.path.to_string_lossy().into_owned();
        let pipe = File::open(&self.path).with_context(|| format!("cannot read {name}"))?;
        Ok(Some((name, Box::new(pipe))))
    }
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn standard_input() -> Result<io::Stdin> {
    ensure!(!io::stdin().is_terminal(), "standard input is a terminal; pipe audio into it");
    Ok(io::stdin())
}
