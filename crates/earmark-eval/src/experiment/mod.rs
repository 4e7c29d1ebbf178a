//! The experiment file: a corpus, a test set, systems and conditions.

mod condition;
mod folders;
mod reader;
mod recipes;
mod systems;

use std::path::{Path, PathBuf};

use crate::design::{CorpusDesign, Synthetic};
use crate::seed::Seed;
use crate::signal::QueryFormat;
use crate::system::SystemSpec;
use earmark_core::unstable::MAX_TRACK_SECONDS;

use crate::{Error, Result};
pub(crate) use condition::{Condition, SweptValue};
use reader::{Document, TomlNode};
pub(crate) use recipes::Recipe;

/// Porter (2013) holds back a fifth.
const DEFAULT_HOLD_BACK: f64 = 0.2;

/// An experiment whose file has been checked.
#[derive(Debug, Clone)]
pub struct Experiment {
    pub(crate) title: String,
    pub(crate) description: String,
    /// The folder that the file's relative paths are resolved against.
    base: PathBuf,
    pub(crate) design: CorpusDesign,
    /// How many tracks give queries; all of them if `None`.
    pub(crate) test_size: Option<usize>,
    /// How many queries each of those tracks gives under each condition.
    pub(crate) rounds: u32,
    pub(crate) systems: Vec<SystemSpec>,
    pub(crate) conditions: Vec<Condition>,
}

impl Experiment {
    /// Parses the TOML `text` of `file`. Relative paths are resolved against that file's folder.
    ///
    /// # Errors
    /// [`Error::Experiment`], with the line, for invalid TOML, an unknown key, or a value that is
    /// not allowed.
    pub fn parse(text: &str, file: impl AsRef<Path>) -> Result<Self> {
        let document = Document { text, file: file.as_ref() };
        let value = document.parse()?;
        let root = TomlNode { document: &document, name: "", value: &value }.table(&[
            "title",
            "description",
            "seed",
            "corpus",
            "test",
            "system",
            "condition",
        ])?;
        let test =
            root.optional("test", |test| test.table(&["size", "rounds", "rate", "channels"]))?;
        let whole =
            |key, range| test.and_then(|test| test.get(key)).map(|n| n.whole(range)).transpose();
        let format = QueryFormat {
            rate: whole("rate", 8000..=192_000)?,
            channels: whole("channels", 1..=2)?,
        };
        let file_name = document.file.file_stem().unwrap_or_default().to_string_lossy();
        Ok(Self {
            title: root.optional("title", TomlNode::text)?.unwrap_or_else(|| file_name.into()),
            description: root.optional("description", TomlNode::text)?.unwrap_or_default(),
            base: document.file.parent().unwrap_or(Path::new("")).to_owned(),
            design: read_design(root, format)?,
            test_size: whole("size", 1..=u32::MAX)?.map(|size| size as usize),
            rounds: whole("rounds", 1..=10_000)?.unwrap_or(1),
            systems: systems::read_all(root)?,
            conditions: condition::read_all(root)?,
        })
    }

    /// Uses the audio in these folders instead of the file's corpus.
    pub fn set_corpus(&mut self, folders: Vec<PathBuf>) {
        self.design.folders = folders;
        self.design.synthetic = None;
    }

    /// Makes queries from only this many tracks. The references stay as they are.
    pub fn set_test_size(&mut self, tracks: usize) {
        self.test_size = Some(tracks);
    }

    /// Makes this many queries from each track under each condition.
    pub fn set_rounds(&mut self, rounds: u32) {
        self.rounds = rounds;
    }

    /// Sets the seed, which changes the hold-back, the test set and the degradations.
    pub fn set_seed(&mut self, seed: u32) {
        self.design.seed = Seed(seed.into());
    }

    /// Runs these systems instead of the file's. Each is `NAME` or `NAME:KEY=VALUE,...`, where
    /// `NAME` is a system of the file, an engine, or a module that comes with this crate.
    ///
    /// # Errors
    /// [`Error::Unusable`] if a system is unknown, has an invalid option, or is listed twice.
    pub fn set_systems(&mut self, choices: &[impl AsRef<str>]) -> Result<()> {
        let mut chosen: Vec<SystemSpec> = Vec::new();
        for choice in choices.iter().map(AsRef::as_ref) {
            let unusable = |cause| Error::unusable(format!("the system {choice}"), cause);
            let system = systems::choose(choice, &self.systems).map_err(unusable)?;
            if chosen.iter().any(|earlier| earlier.name == system.name) {
                return Err(unusable("it is listed twice".into()));
            }
            chosen.push(system);
        }
        self.systems = chosen;
        Ok(())
    }

    /// Keeps only the conditions whose label, such as `pink noise, 8 s, 0 dB`, contains one of
    /// `parts`.
    ///
    /// # Errors
    /// [`Error::Unusable`] if one of `parts` is in no condition's label.
    pub fn keep_conditions(&mut self, parts: &[impl AsRef<str>]) -> Result<()> {
        let parts: Vec<_> = parts.iter().map(AsRef::as_ref).collect();
        let labels: Vec<_> = self.conditions.iter().map(Condition::label).collect();
        if let Some(part) = parts.iter().find(|&part| !labels.iter().any(|l| l.contains(part))) {
            let mut names: Vec<_> = self.conditions.iter().map(|c| c.name.as_str()).collect();
            names.dedup();
            let cause =
                format!("no condition has this in its label; there are {}", names.join("; "));
            return Err(Error::unusable(part, cause));
        }
        self.conditions.retain(|c| parts.iter().any(|part| c.label().contains(part)));
        Ok(())
    }
}

fn read_design(root: TomlNode<'_>, query_format: QueryFormat) -> Result<CorpusDesign> {
    let mut design = CorpusDesign {
        seed: Seed(root.optional("seed", |seed| seed.whole(0..=u32::MAX))?.unwrap_or(1).into()),
        folders: Vec::new(),
        always_stored: Vec::new(),
        answers: None,
        answers_digest: None,
        synthetic: None,
        exclude: Vec::new(),
        hold_back: DEFAULT_HOLD_BACK,
        min_seconds: 0.0,
        excerpt_seconds: None,
        query_format,
    };
    let Some(corpus) = root.get("corpus") else { return Ok(design) };
    corpus.table(&[
        "folders",
        "always_stored",
        "recordings",
        "synthetic",
        "exclude",
        "hold_back",
        "min_seconds",
        "excerpt_seconds",
    ])?;
    let number = |key, range| corpus.optional(key, |node| node.number(range));
    design.folders = corpus.each("folders", TomlNode::path)?;
    design.always_stored = corpus.each("always_stored", TomlNode::path)?;
    design.answers = corpus.optional("recordings", TomlNode::path)?;
    design.exclude = corpus.each("exclude", TomlNode::text)?;
    design.hold_back = number("hold_back", 0.0..=0.99)?.unwrap_or(DEFAULT_HOLD_BACK);
    design.min_seconds = number("min_seconds", 0.0..=MAX_TRACK_SECONDS)?.unwrap_or(0.0);
    design.excerpt_seconds = number("excerpt_seconds", 1.0..=3600.0)?;
    design.synthetic = corpus.optional("synthetic", |node| {
        node.table(&["tracks", "seconds"])?;
        let tracks = node.require("tracks")?.whole(1..=1_000_000)?;
        Ok(Synthetic { tracks, seconds: node.require("seconds")?.number(1.0..=3600.0)? })
    })?;
    Ok(design)
}
