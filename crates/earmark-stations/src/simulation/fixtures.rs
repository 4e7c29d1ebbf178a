//! What is costly to make, and the same for all seeds: the adverts' files, the fingerprints of the
//! air, and the log and the catalogues with which stories start.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io};

use earmark_core::{Audio, Catalogue, Engine, Fingerprint, Store, Tags};
use earmark_synth::{Sound, music, talk};
use tempfile::TempDir;

use super::Verdict;
use super::programme::{ADVERTS, ProgrammeItem, SLOT_LENGTH, Second, TALKS};
use super::story::CataloguePlan;
use crate::{Log, lock};

pub const OWNER_TAG: &str = "advertiser";
const EMPTY_LOG: &str = "log";
/// The folder of a file system in memory, on Linux.
const MEMORY_FOLDER: &str = "/dev/shm";

/// An engine's version, an item, and some of its seconds.
type PieceKey = (u32, ProgrammeItem, Range<Second>);

pub struct Fixtures {
    folder: TempDir,
    adverts: Vec<Sound>,
    talks: Vec<Sound>,
    pieces: Mutex<HashMap<PieceKey, Option<Fingerprint>>>,
    catalogues: Mutex<HashMap<CataloguePlan, PathBuf>>,
}

impl Fixtures {
    pub fn new() -> Self {
        let folder = tempfile::tempdir_in(MEMORY_FOLDER).or_else(|_| tempfile::tempdir()).unwrap();
        let seconds = SLOT_LENGTH as f64;
        let fixtures = Self {
            folder,
            adverts: (1..=ADVERTS as u64).map(|seed| music(seed, seconds)).collect(),
            talks: (1..=TALKS as u64).map(|seed| talk(seed, seconds)).collect(),
            pieces: Mutex::default(),
            catalogues: Mutex::default(),
        };
        for (advert, sound) in fixtures.adverts.iter().enumerate() {
            sound.write_wav(fixtures.advert_file(advert)).unwrap();
        }
        let log = fixtures.folder.path().join(EMPTY_LOG);
        Log::open_or_create(&log).unwrap();
        // A real one is large, and free space is not real here.
        fs::write(log.join("reserve"), "").unwrap();
        fixtures
    }

    pub fn create_log(&self, folder: &Path) -> io::Result<()> {
        copy_folder(&self.folder.path().join(EMPTY_LOG), folder)
    }

    pub fn scratch_folder(&self) -> io::Result<TempDir> {
        tempfile::tempdir_in(&self.folder)
    }

    fn advert_file(&self, advert: usize) -> PathBuf {
        self.folder.path().join(format!("advert-{advert}.wav"))
    }

    /// `None` if it holds too little to keep.
    pub fn piece(
        &self,
        engine: &Engine,
        item: ProgrammeItem,
        seconds: Range<Second>,
    ) -> Option<Fingerprint> {
        let make = || {
            let whole = match item {
                ProgrammeItem::Advert(advert) => &self.adverts[advert],
                ProgrammeItem::Talk(talk) => &self.talks[talk],
            };
            let part = whole.cut(seconds.start as f64, (seconds.end - seconds.start) as f64);
            let audio = Audio::from_samples("air", part.samples, part.rate).unwrap();
            engine.fingerprint(audio).ok().filter(|piece| piece.flaw().is_none())
        };
        let key = (engine.version(), item, seconds.clone());
        lock(&self.pieces).entry(key).or_insert_with(make).clone()
    }

    /// Makes the catalogue that `plan` describes.
    pub fn create_catalogue(&self, plan: &CataloguePlan, folder: &Path) -> Verdict {
        let mut made = lock(&self.catalogues);
        if !made.contains_key(plan) {
            let original = self.folder.path().join(format!("catalogue-{}", made.len()));
            let newest = Engine::default();
            let engine = Engine::with_version(newest.name(), plan.version, newest.options())?;
            let catalogue = Catalogue::open_or_create(&original, &engine)?;
            for advert in plan.adverts {
                self.add_advert(&catalogue, advert, &plan.owner(advert))?;
            }
            made.insert(plan.clone(), original);
        }
        Ok(copy_folder(&made[plan], folder)?)
    }

    pub fn add_advert(&self, catalogue: &Catalogue, advert: usize, owner: &str) -> Verdict {
        let file = self.advert_file(advert);
        catalogue.add([&file])?;
        let track = catalogue.tracks_at(&file)?.pop().ok_or("an advert was not added")?;
        let tags = [("title".into(), title(advert)), (OWNER_TAG.into(), owner.to_owned())];
        catalogue.edit(track.id, &Tags::from(tags))?;
        Ok(())
    }
}

/// No story changes it, so it tells which advert a track is.
pub fn title(advert: usize) -> String {
    format!("Advert {advert}")
}

pub fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let copy = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &copy)?;
        } else {
            fs::copy(entry.path(), copy)?;
        }
    }
    Ok(())
}
