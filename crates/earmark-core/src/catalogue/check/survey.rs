//! Which tracks the segment files still hold, and in what state.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use earmark_fingerprint::unstable::index::{RecoveredRow, Segment, Storage, recover_rows};

use super::contents::ManifestContents;
use super::duration::DurationEstimator;
use super::{Fault, Harm, Harmed, Report};
use crate::catalogue::folder::CatalogueFolder;
use crate::catalogue::mapping::MappedFile;
use crate::catalogue::reader::open_segment;
use crate::catalogue::rows::{SegmentRow, TrackRow};
use crate::catalogue::segment_file;
use crate::{Error, Fingerprint, Result, Tags, TrackId};

/// A fingerprint whose row has lost its id is compared with this many of the missing tracks.
const MAX_SUSPECTS: usize = 8;
const PLAUSIBLE_SECONDS: std::ops::Range<f64> = 0.1..48.0 * 3600.0;
/// The length of a track about which nothing is known.
const UNKNOWN_SECONDS: f64 = 1.0;

/// The segment files, opened.
#[derive(Default)]
pub(super) struct SegmentFiles {
    manifest: PathBuf,
    files: Vec<SegmentFile>,
    faults: Vec<Fault>,
    /// Whether any file, named by the manifest or not, fails its checks.
    pub has_unusable_files: bool,
}

enum SegmentFile {
    Intact(SegmentRow, Box<Segment>),
    Damaged {
        file: MappedFile,
        /// The index is intact, and only a fingerprint is damaged.
        has_index: bool,
    },
}

impl SegmentFiles {
    pub fn open(
        folder: &CatalogueFolder,
        contents: &ManifestContents,
        progress: &mut dyn FnMut(u64, u64),
    ) -> Result<Self> {
        let mut sources = Self { manifest: folder.manifest(), ..Self::default() };
        let length = |id| folder.segment(id).metadata().map_or(0, |metadata| metadata.len());
        let mut done = 0;
        let total = contents.segments.keys().copied().map(length).sum();
        for &row in contents.segments.values() {
            progress(done, total);
            done += length(row.id);
            let path = folder.segment(row.id);
            let opened = open_segment(folder, row);
            let has_index = |segment: &Segment| segment.check_index().is_ok();
            let (error, has_index) = match opened.map(|segment| (segment.check(), segment)) {
                Ok((Ok(()), segment)) => {
                    sources.files.push(SegmentFile::Intact(row, segment.into()));
                    continue;
                }
                Ok((Err(error), segment)) => (error, has_index(&segment)),
                Err(error) => (error, false),
            };
            sources.faults.push(Fault::of(&path, error)?);
            sources.salvage(&path, has_index)?;
        }
        sources.take_unnamed(folder, contents)?;
        progress(done, total);
        Ok(sources)
    }

    fn salvage(&mut self, path: &Path, has_index: bool) -> Result<()> {
        self.has_unusable_files = true;
        match MappedFile::open(path) {
            Ok(file) => self.files.push(SegmentFile::Damaged { file, has_index }),
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            Err(cause) => return Err(Error::storage(path, cause)),
        }
        Ok(())
    }

    /// Adds the segment files whose rows the manifest has lost. This is safe: a file left by a
    /// failed commit has no committed tracks, and one left by a merge has only tracks that are also
    /// elsewhere.
    fn take_unnamed(
        &mut self,
        folder: &CatalogueFolder,
        contents: &ManifestContents,
    ) -> Result<()> {
        let mut files = folder.list_segments()?;
        files.retain(|(id, _)| !contents.segments.contains_key(id));
        files.sort_by_key(|(id, _)| std::cmp::Reverse(*id));
        for (id, path) in files {
            let segment = match segment_file::open(&path) {
                Ok(segment) => segment,
                Err(error) => {
                    Fault::of(&path, error)?;
                    self.has_unusable_files = true;
                    continue;
                }
            };
            // An upgrade that was stopped leaves segments of the other version.
            if contents.engine_version().is_some_and(|version| version != segment.engine_version())
            {
                self.has_unusable_files = true;
                continue;
            }
            let overlaps =
                |source: &SegmentFile| source.ids().iter().any(|id| segment.ids().contains(id));
            let is_listed = contents.tracks.range(segment.ids()).next().is_some();
            if (is_listed || !contents.faults.is_empty()) && !self.files.iter().any(overlaps) {
                let cause = format!("it does not list {}", path.display());
                self.faults
                    .extend(contents.faults.is_empty().then(|| Fault::new(&self.manifest, cause)));
                let row = SegmentRow { id, header_checksum: segment.checksum() };
                match segment.check() {
                    Ok(()) => self.files.push(SegmentFile::Intact(row, segment.into())),
                    Err(_) => self.salvage(&path, false)?,
                }
            }
        }
        Ok(())
    }
}

impl SegmentFile {
    fn ids(&self) -> Vec<TrackId> {
        match self {
            Self::Intact(_, segment) => segment.tracks().map(|track| track.id).collect(),
            Self::Damaged { file, .. } => {
                recover_rows(file.sequential()).iter().map(|row| row.id).collect()
            }
        }
    }
}

/// The catalogue as a repair would leave it.
#[derive(Default)]
pub(super) struct Survey<'a> {
    faults: Vec<Fault>,
    pub intact: Vec<(SegmentRow, &'a Segment)>,
    /// The fingerprints of each damaged segment, which need a new index.
    pub rescued: Vec<BTreeMap<TrackId, &'a [u8]>>,
    pub kept: BTreeMap<TrackId, KeptTrack>,
    /// It is made when a length is first needed.
    estimator: OnceCell<Option<DurationEstimator>>,
}

pub(super) struct KeptTrack {
    /// Replaces a row that is damaged or lost.
    pub new_row: Option<TrackRow>,
    is_indexed: bool,
}

impl<'a> Survey<'a> {
    pub fn of(contents: &ManifestContents, sources: &'a SegmentFiles) -> Self {
        let mut survey = Self { faults: sources.faults.clone(), ..Self::default() };
        let mut damaged_files = Vec::new();
        for source in &sources.files {
            match source {
                SegmentFile::Intact(row, segment) => {
                    for track in segment.tracks() {
                        survey.keep(contents, track.id, track.fingerprint, true);
                    }
                    survey.intact.push((*row, segment));
                }
                SegmentFile::Damaged { file, has_index } => {
                    damaged_files.push((recover_rows(file.sequential()), *has_index))
                }
            }
        }
        for (recovered_rows, has_index) in damaged_files {
            survey.rescue(contents, &recovered_rows, has_index);
        }
        let disagree = survey.kept.len() != contents.tracks.len()
            || survey.kept.values().any(|kept| kept.new_row.is_some());
        if disagree && survey.faults.is_empty() && contents.faults.is_empty() {
            survey
                .faults
                .push(Fault::new(&sources.manifest, "its tracks do not match the segments"));
        }
        survey
    }

    /// Keeps the track unless it was removed, and returns whether it was kept.
    fn keep(
        &mut self,
        contents: &ManifestContents,
        id: TrackId,
        bytes: &[u8],
        is_indexed: bool,
    ) -> bool {
        let has_row = contents.tracks.contains_key(&id);
        if self.kept.contains_key(&id) || !has_row && contents.removed.contains(&id) {
            return false;
        }
        let new_row = (!has_row).then(|| best_row(contents, id, bytes, &self.estimator));
        self.kept.insert(id, KeptTrack { new_row, is_indexed });
        true
    }

    /// The manifest's digests decide which bytes are whose, since they lie outside the damaged file.
    fn rescue(
        &mut self,
        contents: &ManifestContents,
        recovered_rows: &[RecoveredRow<'a>],
        has_index: bool,
    ) {
        let mut rescued = BTreeMap::new();
        let mut last = TrackId(0);
        for recovered in recovered_rows {
            let owned_by = |row: &TrackRow| {
                let mut guesses = recovered.guesses.iter().copied();
                let own =
                    guesses.find(|bytes| Fingerprint::digest_of(bytes, row.duration) == row.digest);
                Some((row.id, own?))
            };
            let found = contents.tracks.get(&recovered.id).and_then(owned_by).or_else(|| {
                let later = contents.tracks.range(last..).map(|(_, row)| row);
                let missing = later.filter(|row| !self.kept.contains_key(&row.id));
                missing.take(MAX_SUSPECTS).find_map(owned_by)
            });
            let has_lost_row =
                !contents.faults.is_empty() && !contents.tracks.contains_key(&recovered.id);
            let found = found
                .or_else(|| Some((recovered.id, recovered.confirmed().filter(|_| has_lost_row)?)));
            if let Some((id, bytes)) = found
                && self.keep(contents, id, bytes, has_index)
            {
                rescued.insert(id, bytes);
                last = id;
            }
        }
        self.rescued.push(rescued);
    }

    pub fn report(&self, contents: &ManifestContents) -> Report {
        let mut harmed = BTreeMap::new();
        let mut note = |row: &TrackRow, harm| {
            harmed.insert(row.id, Harmed { track: row.clone().into_track(), harm });
        };
        for row in contents.tracks.values() {
            match self.kept.get(&row.id) {
                None => note(row, Harm::Fingerprint),
                Some(kept) if !kept.is_indexed => note(row, Harm::Index),
                Some(_) => {}
            }
        }
        let new_rows = self.kept.values().filter_map(|kept| kept.new_row.as_ref());
        let restored = new_rows.inspect(|row| note(row, Harm::Metadata)).count();
        Report {
            checked: (contents.tracks.len() + restored) as u64,
            faults: [contents.faults.clone(), self.faults.clone()].concat(),
            tracks: harmed.into_values().collect(),
            set_aside: None,
        }
    }
}

/// A row for a fingerprint that has no intact one.
fn best_row(
    contents: &ManifestContents,
    id: TrackId,
    bytes: &[u8],
    estimator: &OnceCell<Option<DurationEstimator>>,
) -> TrackRow {
    let holds_it = |row: &&TrackRow| Fingerprint::digest_of(bytes, row.duration) == row.digest;
    let by_id = contents.corrupt.iter().find(|row| row.id == id);
    let mut row =
        by_id.or_else(|| contents.corrupt.iter().find(holds_it)).cloned().unwrap_or(TrackRow {
            id,
            path: PathBuf::new(),
            duration: 0.0,
            digest: 0,
            file_tags: Tags::new(),
            user_tags: Tags::new(),
        });
    if let Some(file) = contents.files.iter().find(|file| file.track == id) {
        row.path.clone_from(&file.path);
    }
    if !holds_it(&&row) {
        let estimator = estimator.get_or_init(|| DurationEstimator::new(contents.known_engine()?));
        let estimate = estimator.as_ref().and_then(|estimator| estimator.duration(&row, bytes));
        let stored = PLAUSIBLE_SECONDS.contains(&row.duration).then_some(row.duration);
        row.duration = estimate.or(stored).unwrap_or(UNKNOWN_SECONDS);
    }
    TrackRow { id, digest: Fingerprint::digest_of(bytes, row.duration), ..row }
}
