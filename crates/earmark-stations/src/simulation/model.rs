//! What was heard, second by second, and so what the log must hold. It learns only from the story,
//! and never from the service.
//!
//! Some seconds are in doubt, such as the last before a kill. The log may have those or not.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::listener::RECOGNITION_SECONDS;
use super::programme::{Programme, Second, Slot};
use super::story::{CataloguePlan, ClockHistory, DAY, DiskSpace, ImportedFile, Story};

/// A connection's first audio is held back for up to this long, until its burst is over.
pub const MAX_HOLD: Second = 3;
/// A commit that has failed is tried again within this time.
pub const COMMIT_RETRY: Second = 5;

pub struct Model {
    pub programme: Programme,
    pub clock: ClockHistory,
    pub keep: Second,
    pub catalogue: CatalogueContent,
    pub log: LogContent,
    /// Every owner that a user has given to an advert, in order.
    past_owners: Vec<(usize, String)>,
    pub disk: DiskSpace,
    /// When the disk stopped being full.
    writable_since: Second,
    /// What arrived up to this time has been committed.
    saved_until: Second,
}

#[derive(Clone)]
pub struct CatalogueContent {
    pub version: u32,
    /// By advert.
    pub owners: BTreeMap<usize, String>,
}

#[derive(Clone, Default)]
pub struct LogContent {
    pub hearings: Vec<Hearing>,
    pub undone: Vec<ImportedFile>,
    pub struck: BTreeSet<Slot>,
    pub entered: BTreeSet<Slot>,
}

/// What one run of the service heard of one station, or one import.
#[derive(Clone)]
pub struct Hearing {
    pub station: usize,
    pub file: Option<ImportedFile>,
    is_open: bool,
    pub seconds: BTreeMap<Second, HeardSecond>,
}

/// Each flag says what is certain.
#[derive(Clone, Copy)]
pub struct HeardSecond {
    pub arrived: Second,
    pub is_logged: bool,
    /// Its advert was in the catalogue.
    is_known: bool,
    is_recorded: bool,
    is_searchable: bool,
}

/// What is known about one slot.
#[derive(Default)]
pub struct AiringFacts {
    /// The seconds that may have been heard.
    pub heard: BTreeSet<Second>,
    /// The seconds that its play must have. If there are none, it need not have a play.
    pub recognised: BTreeSet<Second>,
    /// The seconds that its audio must have.
    pub recorded: BTreeSet<Second>,
    /// One listener recognised all of it.
    pub is_complete: bool,
}

impl Model {
    pub fn new(story: &Story) -> Self {
        let mut model = Self {
            programme: story.programme,
            clock: story.clock(),
            keep: story.keep_days * DAY,
            catalogue: CatalogueContent { version: 0, owners: BTreeMap::new() },
            log: LogContent::default(),
            past_owners: Vec::new(),
            disk: DiskSpace::Ample,
            writable_since: 0,
            saved_until: 0,
        };
        model.make_catalogue(&story.catalogue);
        model
    }

    pub fn make_catalogue(&mut self, plan: &CataloguePlan) {
        self.catalogue = CatalogueContent { version: plan.version, owners: BTreeMap::new() };
        plan.adverts.into_iter().for_each(|advert| self.set_owner(advert, plan.owner(advert)));
    }

    pub fn set_owner(&mut self, advert: usize, owner: String) {
        self.past_owners.push((advert, owner.clone()));
        self.catalogue.owners.insert(advert, owner);
    }

    /// The owners that an advert's plays may show. That is the catalogue's, unless a restore has
    /// taken a later edit from the catalogue: the log keeps such an edit, if it had seen it.
    pub fn possible_owners(&self, advert: usize) -> Vec<&String> {
        let current = self.catalogue.owners.get(&advert);
        let owners =
            self.past_owners.iter().filter(|(one, _)| *one == advert).map(|(_, owner)| owner);
        owners.skip_while(|owner| current.is_some_and(|current| current != *owner)).collect()
    }

    pub fn remove_advert(&mut self, advert: usize, now: Second) {
        self.catalogue.owners.remove(&advert);
        self.log.doubt_after(now - MAX_HOLD, |second| second.is_known = false);
    }

    pub fn set_disk(&mut self, space: DiskSpace, now: Second) {
        if self.disk == DiskSpace::Full {
            self.writable_since = now;
        }
        self.disk = space;
        if space != DiskSpace::Ample {
            self.log.doubt_after(self.saved_until, |second| {
                second.is_recorded = false;
                second.is_searchable = false;
            });
        }
    }

    pub fn start_listening(&mut self, stations: usize) {
        for station in 0..stations {
            let seconds = BTreeMap::new();
            self.log.hearings.push(Hearing { station, file: None, is_open: true, seconds });
        }
    }

    pub fn hear(&mut self, station: usize, seconds: Range<Second>, now: Second) {
        for second in seconds {
            let heard = self.heard_second(station, second, now);
            let mut open = self.log.hearings.iter_mut().filter(|hearing| hearing.is_open);
            let hearing = open.find(|hearing| hearing.station == station).unwrap();
            hearing.seconds.entry(second).or_insert(heard);
        }
    }

    pub fn import(&mut self, file: &ImportedFile, now: Second) {
        if self.log.undone.contains(file) {
            return;
        }
        let station = file.station;
        let heard =
            |second| HeardSecond { is_recorded: true, ..self.heard_second(station, second, now) };
        let seconds = file.seconds.clone().map(|second| (second, heard(second))).collect();
        self.log.hearings.push(Hearing {
            station,
            file: Some(file.clone()),
            is_open: false,
            seconds,
        });
    }

    pub fn undo_import(&mut self, file: &ImportedFile) {
        self.log.hearings.retain(|hearing| hearing.file.as_ref() != Some(file));
        self.log.undone.push(file.clone());
    }

    fn heard_second(&self, station: usize, second: Second, now: Second) -> HeardSecond {
        let advert = self.programme.advert(Slot::at(station, second));
        let has_room = self.disk == DiskSpace::Ample;
        HeardSecond {
            arrived: now,
            is_logged: true,
            is_known: advert.is_some_and(|advert| self.catalogue.owners.contains_key(&advert)),
            is_recorded: has_room,
            is_searchable: has_room && self.catalogue.version == 2,
        }
    }

    /// Every step that was due has just had its turn.
    pub fn note_turn(&mut self, now: Second) {
        if self.disk != DiskSpace::Full && now >= self.writable_since + COMMIT_RETRY {
            self.saved_until = now - MAX_HOLD;
        }
    }

    pub fn stop(&mut self, is_kill: bool) {
        if is_kill || self.disk == DiskSpace::Full {
            self.log = self.log_on_disk();
        }
        self.log.hearings.iter_mut().for_each(|hearing| hearing.is_open = false);
    }

    /// What a kill would leave, or a backup would hold.
    pub fn log_on_disk(&self) -> LogContent {
        let mut log = self.log.clone();
        log.doubt_after(self.saved_until, |second| second.is_logged = false);
        log.hearings.iter_mut().for_each(|hearing| hearing.is_open = false);
        log
    }

    /// The errors of the clock by which a second may have been timed.
    pub fn clock_errors(&self, hearing: &Hearing, second: Second) -> Vec<Second> {
        let timed =
            if hearing.is_import() { second } else { hearing.seconds[&second].arrived + MAX_HOLD };
        self.clock.errors_in(second..timed + 1).collect()
    }

    /// Every airing of an advert that may have been heard.
    pub fn airings(&self) -> BTreeSet<Slot> {
        let mut slots = self.log.entered.clone();
        for hearing in &self.log.hearings {
            slots.extend(hearing.seconds.keys().map(|&second| Slot::at(hearing.station, second)));
        }
        slots.retain(|&slot| self.programme.advert(slot).is_some());
        slots
    }

    pub fn facts(&self, slot: Slot, now: Second) -> AiringFacts {
        let mut facts = AiringFacts::default();
        let hearings: Vec<_> = self.log.hearings_of(slot).collect();
        let recognised = |hearing| self.recognised(hearing, slot, now);
        let (finders, others): (Vec<&Hearing>, _) =
            hearings.iter().partition(|hearing| !recognised(hearing).is_empty());
        for hearing in &hearings {
            facts.heard.extend(hearing.seconds.range(slot.seconds()).map(|(second, _)| second));
        }
        if finders.iter().any(|finder| !finder.is_overruled(&recognised(finder), &others)) {
            for finder in finders {
                let seconds = recognised(finder);
                facts.is_complete |=
                    seconds.len() == slot.seconds().count() && finder.has_ended(slot);
                facts.recognised.extend(seconds);
            }
        }
        // A clip comes from a stream or from a file, so it may lack what only the other one has.
        let has_one_source = hearings.len() == 1 || hearings.iter().all(|one| !one.is_import());
        let is_recorded = |second: &Second| {
            let mut heard_by =
                hearings.iter().filter(|hearing| hearing.seconds.contains_key(second));
            heard_by.all(|hearing| hearing.has_recorded(*second))
        };
        if has_one_source && self.is_within_retention(slot.start, now) {
            facts.recorded = facts.recognised.iter().copied().filter(is_recorded).collect();
        }
        facts
    }

    /// The seconds of an airing that were recognised when they were heard, or by looking back.
    fn recognised(&self, hearing: &Hearing, slot: Slot, now: Second) -> Vec<Second> {
        let advert = self.programme.advert(slot);
        let is_searchable = |second| hearing.is_certain(second, |heard| heard.is_searchable);
        // Its fingerprint is made when the next second is heard.
        let can_look_back = (slot.start..=slot.seconds().end).all(is_searchable)
            && self.catalogue.version == 2
            && advert.is_some_and(|advert| self.catalogue.owners.contains_key(&advert))
            && self.is_within_retention(slot.start, now);
        let is_recognised =
            |&second: &Second| can_look_back || hearing.is_certain(second, |heard| heard.is_known);
        let seconds: Vec<_> = slot.seconds().filter(is_recognised).collect();
        if seconds.len() >= RECOGNITION_SECONDS { seconds } else { Vec::new() }
    }

    fn is_within_retention(&self, aired: Second, now: Second) -> bool {
        now - aired < self.keep
    }
}

impl LogContent {
    pub fn hearings_of(&self, slot: Slot) -> impl Iterator<Item = &Hearing> {
        self.hearings.iter().filter(move |hearing| {
            hearing.station == slot.station
                && hearing.seconds.range(slot.seconds()).next().is_some()
        })
    }

    /// The recordings and the air's index are gone. Imported files are the user's, and stay.
    pub fn lose_files(&mut self) {
        for hearing in &mut self.hearings {
            let is_import = hearing.is_import();
            for second in hearing.seconds.values_mut() {
                second.is_recorded &= is_import;
                second.is_searchable = false;
            }
        }
    }

    /// Changes the seconds that reached a running listener after `time`.
    fn doubt_after(&mut self, time: Second, change: impl Fn(&mut HeardSecond)) {
        let open = self.hearings.iter_mut().filter(|hearing| hearing.is_open);
        let seconds = open.flat_map(|hearing| hearing.seconds.values_mut());
        seconds.filter(|second| second.arrived > time).for_each(change);
    }
}

impl Hearing {
    pub fn is_import(&self) -> bool {
        self.file.is_some()
    }

    fn is_certain(&self, second: Second, flag: impl Fn(&HeardSecond) -> bool) -> bool {
        self.seconds.get(&second).is_some_and(|heard| heard.is_logged && flag(heard))
    }

    /// An import may have been given a wrong time, so where it overlaps other air, only one of the two
    /// decides what aired. That may be one of the `others`, which have not recognised these `seconds`.
    fn is_overruled(&self, seconds: &[Second], others: &[&Self]) -> bool {
        let is_covered = |second: &&Second| {
            let mut rivals = others.iter().filter(|other| other.is_import() || self.is_import());
            rivals.any(|rival| rival.seconds.contains_key(second))
        };
        2 * seconds.iter().filter(is_covered).count() > seconds.len()
    }

    /// Whether the listener went on to report the airing's end.
    fn has_ended(&self, slot: Slot) -> bool {
        self.is_import() || self.is_certain(slot.seconds().end, |_| true)
    }

    /// A stream's bytes come a second at a time here, and wait for the next before they are written.
    fn has_recorded(&self, second: Second) -> bool {
        let around = if self.is_import() { second..=second } else { second - 1..=second + 2 };
        around.into_iter().all(|second| self.is_certain(second, |heard| heard.is_recorded))
    }
}
