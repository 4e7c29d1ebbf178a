//! Groups of files that hold the same recording.
//!
//! Files are taken longest first. A few seconds of each are searched for among the distinct
//! recordings so far, and only the pairs that this turns up are compared in full.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::Serialize;

use super::outline::{Outline, Outliner, is_unedited, is_whole, passages};
use super::quality::FileCopy;
use super::scratch::{Scratch, Spool};
use crate::{
    Audio, Effort, Engine, Error, Excerpt, Fingerprint, Reason, Result, Search, TrackId, monitor,
};

/// A file is searched for in this many places at most, each of half a window.
const MOST_PROBES: usize = 4;
/// A file is compared in full with this many others at a time, the likeliest first.
const MOST_CANDIDATES: usize = 4;
/// A file with less than this share of another's sound cannot be a full copy of it.
const LEAST_LENGTH_OF_COPY: f64 = 0.8;
/// A file is an edit of another if this share of its sound is the other's.
const LEAST_SHARE_OF_EDIT: f64 = 0.5;

/// The result of [`duplicates`].
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Duplicates {
    /// In the order of their best copies' paths.
    pub groups: Vec<Group>,
    /// Files that nothing could match.
    pub skipped: Vec<(PathBuf, Reason)>,
    /// Files that could not be read.
    pub failed: Vec<(PathBuf, Error)>,
}

/// One recording, and the files that hold it.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// Those that hold all of it and nothing else, the best copy first.
    pub files: Vec<FileCopy>,
    /// Those that are made from it, but cannot stand in for it.
    pub parts: Vec<Part>,
}

/// A clip or an edit of a [`Group`]'s recording.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Part {
    /// The file, or the best of its own copies.
    #[serde(flatten)]
    pub file: FileCopy,
    /// What it is to the recording.
    pub relation: Relation,
    /// The best copy's time, in seconds, at the first sound that the two share.
    pub offset: f64,
    /// How many seconds of the file's sound are the recording's.
    pub shared: f64,
}

/// How a [`Part`] was made from a recording.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Relation {
    /// It is one unbroken stretch of the recording.
    Clip,
    /// It is cut, rearranged, partly other sound, or much changed in tempo or pitch.
    Edit,
}

/// Finds the files that hold the same recording, whatever their codecs, their silence at the ends,
/// or a change of speed of a few percent. No file is changed.
///
/// It works on the current rayon pool, and calls `progress` with each file's seconds once it has
/// read it, or with 0 if it could not.
pub fn duplicates(
    engine: &Engine,
    paths: &[PathBuf],
    progress: impl Fn(f64) + Sync,
) -> Result<Duplicates> {
    let read = |path: &PathBuf| {
        let file = File::read(engine, path);
        progress(file.as_ref().map_or(0.0, |file| file.copy.duration));
        file
    };
    let (mut result, mut files) = (Duplicates::default(), Vec::new());
    for (path, file) in paths.iter().zip(paths.par_iter().map(read).collect::<Vec<_>>()) {
        match file.map(|file| (file.fingerprint.flaw(), file)) {
            Ok((None, file)) => files.push(file),
            Ok((Some(reason), _)) => result.skipped.push((path.clone(), reason)),
            Err(error) => result.failed.push((path.clone(), error)),
        }
    }
    files.sort_by(|a, b| b.sound.total_cmp(&a.sound));

    let mut sorter = Sorter::new(engine, &files)?;
    let mut unsorted: Vec<_> = (0..files.len()).collect();
    while !unsorted.is_empty() {
        unsorted = sorter.sort(&unsorted, &mut result.failed)?;
    }
    result.groups = sorter.groups();
    Ok(result)
}

struct File {
    copy: FileCopy,
    fingerprint: Fingerprint,
    outline: Outline,
    /// Its seconds of sound.
    sound: f64,
    probes: Vec<Excerpt>,
}

impl File {
    fn read(engine: &Engine, path: &Path) -> Result<Self> {
        let audio = Audio::open(path)?;
        let (info, mut outliner) = (audio.info().clone(), Outliner::new(engine.sample_rate()));
        let mut spool = Spool::new(audio, engine.sample_rate(), |block| outliner.push(block))?;
        let fingerprint = spool.replay(|audio| engine.fingerprint(audio))?;
        let outline = outliner.finish();

        let (moments, sound) = (outline.moments().collect::<Vec<_>>(), outline.seconds());
        let window = engine.profile().window;
        let count = ((sound / window).ceil() as usize).min(MOST_PROBES);
        let probes = (0..count).map(|number| {
            let middle = moments[moments.len() * (2 * number + 1) / (2 * count)];
            Ok(engine.excerpt(&spool.cut((middle - window / 4.0).max(0.0), window / 2.0)?))
        });
        let probes = probes.collect::<Result<_>>()?;
        let copy = FileCopy::new(path, info, fingerprint.duration());
        Ok(Self { copy, fingerprint, outline, sound, probes })
    }

    /// Reads the file again, beside `original`.
    fn kinship(&self, original: &Self) -> Result<Kinship> {
        if self.fingerprint == original.fingerprint {
            return Ok(Kinship::Copy { zero: 0.0, tempo: 1.0 });
        }
        let scratch = Scratch::of(&original.fingerprint)?;
        let plays = monitor::plays(&scratch.catalogue, Audio::open(&self.copy.path)?)?;
        let own = self.outline.seconds_outside(passages(&plays).map(|passage| &passage.source));
        let lost = original.outline.seconds_outside(passages(&plays).map(|passage| &passage.track));
        let (offset, tempo) = plays.first().map_or((0.0, 1.0), |play| (play.offset, play.tempo));
        // What the file repeats of the original counts once.
        let shared = (self.sound - own).min((original.sound - lost) / tempo);
        let part = |relation| Kinship::Part { relation, offset, shared };
        Ok(match is_whole(self.sound, own) && is_unedited(&plays) {
            true if is_whole(original.sound, lost) => {
                let zero = offset - plays.first().map_or(0.0, |play| play.start) * tempo;
                Kinship::Copy { zero, tempo }
            }
            true => part(Relation::Clip),
            false if shared >= self.sound * LEAST_SHARE_OF_EDIT => part(Relation::Edit),
            false => Kinship::None,
        })
    }
}

#[derive(Clone, Copy)]
enum Kinship {
    /// With the original's time at the copy's first sample.
    Copy {
        zero: f64,
        tempo: f64,
    },
    Part {
        relation: Relation,
        offset: f64,
        shared: f64,
    },
    None,
}

/// Files are known by their numbers. An original is the first file of its recording.
struct Sorter<'a> {
    files: &'a [File],
    /// It holds only originals, so that many copies of one do not crowd a search.
    scratch: Scratch,
    originals: HashMap<TrackId, usize>,
    /// By file and original.
    kinships: BTreeMap<(usize, usize), Kinship>,
}

impl<'a> Sorter<'a> {
    fn new(engine: &Engine, files: &'a [File]) -> Result<Self> {
        let (originals, kinships) = (HashMap::new(), BTreeMap::new());
        Ok(Self { files, scratch: Scratch::new(engine)?, originals, kinships })
    }

    /// A file that looks like a copy is not stored, and is compared later, on all cores. Returns
    /// those that turned out to be none, which may yet be copies of each other.
    fn sort(
        &mut self,
        unsorted: &[usize],
        failed: &mut Vec<(PathBuf, Error)>,
    ) -> Result<Vec<usize>> {
        let (files, mut suspects) = (self.files, Vec::new());
        for &number in unsorted {
            let candidates = self.candidates(number)?;
            let is_as_long =
                |&other: &usize| files[number].sound >= files[other].sound * LEAST_LENGTH_OF_COPY;
            let may_be_copy = candidates.iter().any(is_as_long);
            if !may_be_copy && let Some(id) = self.scratch.store(&files[number].fingerprint)? {
                self.originals.entry(id).or_insert(number);
            }
            suspects.push((number, candidates, may_be_copy));
        }
        let compare = |(number, candidates, _): &(usize, Vec<usize>, bool)| {
            let mut kinships = Vec::new();
            for &original in candidates {
                let kinship = files[*number].kinship(&files[original])?;
                if let Kinship::Copy { .. } = kinship {
                    return Ok(vec![((*number, original), kinship)]);
                }
                kinships.push(((*number, original), kinship));
            }
            Ok(kinships)
        };
        let compared: Vec<Result<_>> = suspects.par_iter().map(compare).collect();
        let mut rest = Vec::new();
        for ((number, _, may_be_copy), kinships) in suspects.into_iter().zip(compared) {
            match kinships {
                Ok(kinships) => {
                    let is_copy =
                        kinships.iter().any(|(_, kinship)| matches!(kinship, Kinship::Copy { .. }));
                    rest.extend((may_be_copy && !is_copy).then_some(number));
                    self.kinships.extend(kinships);
                }
                Err(error) => failed.push((files[number].copy.path.clone(), error)),
            }
        }
        Ok(rest)
    }

    /// The originals that share sound with a file and have not been compared with it, best first.
    fn candidates(&self, number: usize) -> Result<Vec<usize>> {
        let catalogue = &self.scratch.catalogue;
        let search = |probe| catalogue.search(probe, Effort::Fast);
        let found: Vec<_> =
            self.files[number].probes.par_iter().map(search).collect::<Result<_>>()?;
        let mut scores = BTreeMap::<usize, f64>::new();
        for found in found.iter().flatten() {
            *scores.entry(self.originals[&found.track.id]).or_default() += found.score;
        }
        scores.retain(|&original, score| {
            *score >= catalogue.engine().profile().sure
                && !self.kinships.contains_key(&(number, original))
        });
        let mut candidates: Vec<_> = scores.keys().copied().collect();
        candidates.sort_by(|a, b| scores[b].total_cmp(&scores[a]));
        candidates.truncate(MOST_CANDIDATES);
        Ok(candidates)
    }

    fn groups(&self) -> Vec<Group> {
        let mut copies: HashMap<_, _> =
            self.originals.values().map(|&number| (number, vec![number])).collect();
        for (&(number, original), kinship) in &self.kinships {
            if let Kinship::Copy { .. } = kinship {
                copies.entry(original).or_default().push(number);
            }
        }
        let file = |&number: &usize| &self.files[number].copy;
        copies.values_mut().for_each(|numbers| numbers.sort_by(|a, b| file(a).best_first(file(b))));

        let mut parts = HashMap::<_, Vec<_>>::new();
        for (&(number, original), &kinship) in &self.kinships {
            if let (Kinship::Part { relation, offset, shared }, Some(own)) =
                (kinship, copies.get(&number))
            {
                let offset = match self.kinships.get(&(copies[&original][0], original)) {
                    Some(Kinship::Copy { zero, tempo }) => ((offset - zero) / tempo).max(0.0),
                    _ => offset,
                };
                let part = Part { file: file(&own[0]).clone(), relation, offset, shared };
                parts.entry(original).or_default().push(part);
            }
        }
        let group = |(original, numbers): (&usize, &Vec<usize>)| Group {
            files: numbers.iter().map(file).cloned().collect(),
            parts: parts.remove(original).unwrap_or_default(),
        };
        let mut groups: Vec<_> = copies.iter().map(group).collect();
        groups.retain(|group| group.files.len() + group.parts.len() > 1);
        groups.sort_by(|a, b| a.files[0].path.cmp(&b.files[0].path));
        groups
    }
}
