//! Generates a seed's sequence of failures and of users' actions.

use std::fmt;
use std::ops::Range;

use fastrand::Rng;

use super::programme::{ADVERTS, Programme, SLOT_LENGTH, Second, Slot};

/// The stations have been on air for this long when the service first starts.
pub const FIRST_START: Second = 60;
pub const DAY: Second = 86_400;
const HOUR: Second = 3600;
const MINUTE: Second = 60;
/// An airing and a burst are over within this time. If the clock is set between two listeners that
/// hear the same airing, nothing can show that it is the same, so no story does that.
const CLOCK_QUIET_TIME: Second = 24;
/// A listener reconnects after a stall of 20 seconds.
const MAX_STALL: Second = 15;

pub struct Story {
    pub programme: Programme,
    /// For each station, the seconds that its server sends to a new connection at once.
    pub bursts: Vec<Second>,
    /// How long audio and fingerprints are kept. Both choices differ from the defaults.
    pub keep_days: i64,
    pub catalogue: CataloguePlan,
    /// In time order. After the last, the service runs and nothing fails any more.
    pub incidents: Vec<(Second, Incident)>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct CataloguePlan {
    /// The engine's version.
    pub version: u32,
    /// In the order of their ids.
    pub adverts: [usize; 2],
    /// How many catalogues the story has had before it.
    pub generation: usize,
}

impl CataloguePlan {
    pub fn owner(&self, advert: usize) -> String {
        format!("Shop {advert} in catalogue {}", self.generation)
    }
}

#[derive(Debug, Clone)]
pub enum Incident {
    Start,
    Stop,
    Kill,
    Stream(usize, StreamCondition),
    /// The clock is set to this many seconds ahead of the true time.
    SetClock(Second),
    Disk(DiskSpace),
    ReceiverIsAway(bool),
    StationsFileIsEmpty(bool),
    AddAdvert(usize),
    RemoveAdvert(usize),
    EditAdvert(usize),
    UpgradeCatalogue,
    BackUpCatalogue,
    RestoreCatalogue,
    NewCatalogue(CataloguePlan),
    BackUpLog,
    RestoreLog(RestoredFiles),
    /// `earmark rescan --all`.
    Rescan,
    Import(ImportedFile),
    UndoImport(ImportedFile),
    /// Strikes out the play of this airing, if it has one.
    Strike(Slot),
    /// Enters a play for this airing, if it has none.
    Enter(Slot),
}

/// What a user takes from a backup of the log.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum RestoredFiles {
    All,
    /// It replaces the database in the log's folder, whose other files are newer.
    Database,
    /// It is put in an empty folder.
    DatabaseAlone,
}

/// A user's recording of a station.
#[derive(Debug, Clone, PartialEq)]
pub struct ImportedFile {
    pub station: usize,
    pub seconds: Range<Second>,
}

impl ImportedFile {
    pub fn name(&self) -> String {
        format!("{}-{}-{}.wav", self.station, self.seconds.start, self.seconds.end)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StreamCondition {
    Up,
    /// The connection stays, and its audio comes later in a burst.
    Stalled,
    Down,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DiskSpace {
    Ample,
    /// There is room only for the log itself.
    Low,
    Full,
}

/// The machine's clock over a whole story.
#[derive(Debug, Clone)]
pub struct ClockHistory {
    /// When each error of the clock held, and its size.
    pub errors: Vec<(Range<Second>, Second)>,
}

impl ClockHistory {
    /// The errors that the clock had at any time in `span`.
    pub fn errors_in(&self, span: Range<Second>) -> impl Iterator<Item = Second> {
        self.errors.iter().filter(move |(held, _)| overlaps(held, &span)).map(|(_, error)| *error)
    }

    /// Whether the clock showed the times of `span` once, so that a user can name them.
    fn is_unambiguous(&self, span: &Range<Second>) -> bool {
        let widened = span.start - MINUTE..span.end + MINUTE;
        let errors: Vec<_> = self.errors_in(widened.clone()).collect();
        let [error] = errors[..] else { return false };
        let shown = |span: &Range<Second>, error| span.start + error..span.end + error;
        let is_shown_again = |(held, other): &(Range<Second>, Second)| {
            *other != error && overlaps(&shown(held, *other), &shown(&widened, error))
        };
        !self.errors.iter().any(is_shown_again)
    }
}

fn overlaps(a: &Range<Second>, b: &Range<Second>) -> bool {
    a.start < b.end && b.start < a.end
}

impl Story {
    pub fn generate(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let stations = if rng.u8(..4) == 0 { 2 } else { 1 };
        let bursts = (0..stations).map(|_| [1, 4, 8][rng.usize(..3)]).collect();
        let keep_days = [50, 365][rng.usize(..2)];
        // Each story has only some kinds of failure, so that those meet each other often.
        let themes: Vec<_> = (0..4).map(|_| THEMES[rng.usize(..THEMES.len())]).collect();
        let programme = Programme { seed };
        let mut writer = StoryWriter::new(programme, rng, stations);
        let version = if themes.contains(&Theme::Upgrade) { 1 } else { 2 };
        let catalogue = writer.plan_catalogue(version);
        for _ in 0..writer.rng.u8(3..=7) {
            let theme = themes[writer.rng.usize(..themes.len())];
            writer.write(theme);
        }
        let mut incidents = writer.incidents;
        incidents.sort_by_key(|(time, _)| *time);
        let mut story = Self { programme, bursts, keep_days, catalogue, incidents };
        story.drop_ambiguous_times();
        story
    }

    pub fn clock(&self) -> ClockHistory {
        const NEVER: Second = 100_000 * DAY;
        let mut errors = Vec::new();
        let mut since = -NEVER;
        let mut error = 0;
        for (time, incident) in &self.incidents {
            if let Incident::SetClock(next) = *incident {
                errors.push((since..*time, error));
                since = *time;
                error = next;
            }
        }
        errors.push((since..NEVER, error));
        ClockHistory { errors }
    }

    /// Users name air by the time of day, which must then mean one moment.
    fn drop_ambiguous_times(&mut self) {
        let clock = self.clock();
        self.incidents.retain(|(_, incident)| match incident {
            Incident::Import(file) => clock.is_unambiguous(&file.seconds),
            Incident::Strike(slot) | Incident::Enter(slot) => clock.is_unambiguous(&slot.seconds()),
            _ => true,
        });
    }
}

impl fmt::Display for Story {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { bursts, keep_days, catalogue, .. } = self;
        writeln!(f, "  bursts of {bursts:?} s; files are kept {keep_days} days; {catalogue:?}")?;
        self.incidents
            .iter()
            .try_for_each(|(time, incident)| writeln!(f, "{time:>10}  {incident:?}"))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Theme {
    Restart,
    LongStop,
    Drop,
    Stall,
    Clock,
    Disk,
    Receiver,
    StationsFile,
    Add,
    Remove,
    Edit,
    Upgrade,
    RestoreCatalogue,
    NewCatalogue,
    RestoreLog,
    Rescan,
    Import,
    UndoImport,
    Strike,
    Enter,
}

/// The commonest ones stand twice.
const THEMES: [Theme; 24] = [
    Theme::Restart,
    Theme::Restart,
    Theme::LongStop,
    Theme::Drop,
    Theme::Drop,
    Theme::Stall,
    Theme::Clock,
    Theme::Clock,
    Theme::Disk,
    Theme::Receiver,
    Theme::StationsFile,
    Theme::Add,
    Theme::Remove,
    Theme::Edit,
    Theme::Upgrade,
    Theme::RestoreCatalogue,
    Theme::NewCatalogue,
    Theme::RestoreLog,
    Theme::Rescan,
    Theme::Import,
    Theme::Import,
    Theme::UndoImport,
    Theme::Strike,
    Theme::Enter,
];

/// An entry's time may be wrong by a minute, so it stands for any airing of its advert that is so near.
fn is_isolated(programme: Programme, slot: Slot) -> bool {
    let starts = (slot.start - MINUTE..=slot.start + MINUTE).step_by(SLOT_LENGTH as usize);
    let near = starts.map(|start| programme.item(Slot { start, ..slot }));
    near.filter(|&item| item == programme.item(slot)).count() == 1
}

struct StoryWriter {
    programme: Programme,
    rng: Rng,
    stations: usize,
    incidents: Vec<(Second, Incident)>,
    now: Second,
    /// The times at which the themes so far began. The service was running at each.
    earlier: Vec<Second>,
    catalogues: usize,
    latest_stop: Second,
    latest_clock_change: Second,
    /// The clock's errors all differ in their remainder by the length of a slot. So the time of a
    /// play shows which airing it is, even if the clock showed that time twice.
    unused_remainders: Vec<Second>,
    /// No story goes back to a backup from before an earlier restore.
    latest_restore: Second,
}

impl StoryWriter {
    fn new(programme: Programme, mut rng: Rng, stations: usize) -> Self {
        let mut unused_remainders = vec![2, 5, 10];
        rng.shuffle(&mut unused_remainders);
        Self {
            programme,
            rng,
            stations,
            incidents: vec![(FIRST_START, Incident::Start)],
            now: FIRST_START + SLOT_LENGTH,
            earlier: Vec::new(),
            catalogues: 0,
            latest_stop: 0,
            latest_clock_change: 0,
            unused_remainders,
            latest_restore: 0,
        }
    }

    fn write(&mut self, theme: Theme) {
        self.now += self.rng.i64(1..=20);
        self.earlier.push(self.now);
        let station = self.rng.usize(..self.stations);
        let advert = self.rng.usize(..ADVERTS);
        let stream_is_up = Incident::Stream(station, StreamCondition::Up);
        match theme {
            Theme::Restart => self.restart(None),
            Theme::LongStop => self.stop_for_weeks(),
            Theme::Drop => {
                self.push_lasting(
                    Incident::Stream(station, StreamCondition::Down),
                    45,
                    stream_is_up,
                );
            }
            Theme::Stall => {
                let stall = Incident::Stream(station, StreamCondition::Stalled);
                self.push_lasting(stall, MAX_STALL, stream_is_up);
            }
            Theme::Clock => self.set_clock(),
            Theme::Disk => {
                let space = if self.rng.bool() { DiskSpace::Low } else { DiskSpace::Full };
                self.push_lasting(Incident::Disk(space), 45, Incident::Disk(DiskSpace::Ample));
            }
            Theme::Receiver => {
                self.push_lasting(
                    Incident::ReceiverIsAway(true),
                    60,
                    Incident::ReceiverIsAway(false),
                );
            }
            Theme::StationsFile => self.empty_stations_file(),
            Theme::Add => self.push(Incident::AddAdvert(advert)),
            Theme::Remove => {
                self.push_lasting(Incident::RemoveAdvert(advert), 40, Incident::AddAdvert(advert));
            }
            Theme::Edit => self.push(Incident::EditAdvert(advert)),
            Theme::Upgrade => {
                self.push_lasting(Incident::UpgradeCatalogue, 40, Incident::AddAdvert(advert));
            }
            Theme::RestoreCatalogue => {
                self.restore(Incident::BackUpCatalogue, Incident::RestoreCatalogue);
            }
            Theme::NewCatalogue => {
                let plan = self.plan_catalogue(2);
                self.restart(Some(Incident::NewCatalogue(plan)));
            }
            Theme::RestoreLog => {
                let choices =
                    [RestoredFiles::All, RestoredFiles::Database, RestoredFiles::DatabaseAlone];
                let files = choices[self.rng.usize(..choices.len())];
                self.restore(Incident::BackUpLog, Incident::RestoreLog(files));
            }
            Theme::Rescan => self.push(Incident::Rescan),
            Theme::Import => {
                let file = self.file_to_import(station);
                self.push(Incident::Import(file));
            }
            Theme::UndoImport => {
                let file = self.file_to_import(station);
                self.push_lasting(Incident::Import(file.clone()), 40, Incident::UndoImport(file));
            }
            Theme::Strike => {
                let airing = self.past_airings(station).next();
                airing.into_iter().for_each(|slot| self.push(Incident::Strike(slot)));
            }
            Theme::Enter => {
                let programme = self.programme;
                let airing = self.past_airings(station).find(|&slot| is_isolated(programme, slot));
                airing.into_iter().for_each(|slot| self.push(Incident::Enter(slot)));
            }
        }
    }

    /// Those before an earlier incident that are over, the latest first.
    fn past_airings(&mut self, station: usize) -> impl Iterator<Item = Slot> + use<> {
        let programme = self.programme;
        let latest = self.earlier_time().min(self.now - SLOT_LENGTH);
        let slots = (0..10).map(move |back| Slot::at(station, latest - back * SLOT_LENGTH));
        slots.filter(move |&slot| slot.start >= 0 && programme.advert(slot).is_some())
    }

    fn push(&mut self, incident: Incident) {
        self.incidents.push((self.now, incident));
    }

    /// The story goes on meanwhile, so that failures overlap.
    fn push_lasting(&mut self, beginning: Incident, max_length: Second, end: Incident) {
        self.push(beginning);
        self.incidents.push((self.now + self.rng.i64(1..=max_length), end));
    }

    fn earlier_time(&mut self) -> Second {
        self.earlier[self.rng.usize(..self.earlier.len())]
    }

    fn plan_catalogue(&mut self, version: u32) -> CataloguePlan {
        // Few plans, since each is made only once for all seeds.
        let adverts = [[0, 1], [1, 0], [2, 0], [3, 2]][self.rng.usize(..4)];
        self.catalogues += 1;
        CataloguePlan { version, adverts, generation: self.catalogues - 1 }
    }

    fn restart(&mut self, meanwhile: Option<Incident>) {
        let max_pause = if self.rng.bool() { 6 } else { 40 };
        let pause = self.rng.i64(0..=max_pause);
        self.restart_after(pause, meanwhile);
    }

    fn restart_after(&mut self, pause: Second, meanwhile: Option<Incident>) {
        let end = if self.rng.u8(..3) == 0 { Incident::Stop } else { Incident::Kill };
        self.push(end);
        self.latest_stop = self.now;
        meanwhile.into_iter().for_each(|incident| self.push(incident));
        self.now = (self.now + pause).max(self.latest_clock_change + CLOCK_QUIET_TIME);
        self.push(Incident::Start);
    }

    /// What was stored is then older than the default limits, which an empty file must not bring back.
    fn stop_for_weeks(&mut self) {
        // A recording starts to age only when it is closed and the service has seen that.
        self.restart(None);
        self.now += self.rng.i64(1..=10);
        let days = [40, 100][self.rng.usize(..2)];
        let meanwhile = self.rng.bool().then_some(Incident::StationsFileIsEmpty(true));
        self.restart_after(days * DAY, meanwhile);
        if self.rng.bool() {
            self.empty_stations_file();
        }
    }

    fn empty_stations_file(&mut self) {
        let refill = Incident::StationsFileIsEmpty(false);
        self.push_lasting(Incident::StationsFileIsEmpty(true), 20, refill);
    }

    fn restore(&mut self, back_up: Incident, restore: Incident) {
        let backed_up = self.earlier_time().max(self.latest_restore);
        self.incidents.push((backed_up, back_up));
        self.now += self.rng.i64(1..=20);
        self.restart(Some(restore));
        self.latest_restore = self.now;
    }

    fn set_clock(&mut self) {
        let Some(remainder) = self.unused_remainders.pop() else { return };
        let slots = [-HOUR / SLOT_LENGTH, -6, -3, -1, 0, 3, HOUR / SLOT_LENGTH];
        let change =
            Incident::SetClock(slots[self.rng.usize(..slots.len())] * SLOT_LENGTH + remainder);
        self.now = self.now.max(self.latest_stop + CLOCK_QUIET_TIME);
        self.latest_clock_change = self.now;
        if self.rng.u8(..4) == 0 { self.restart(Some(change)) } else { self.push(change) }
    }

    /// One of the air around an earlier incident, or the same file again.
    fn file_to_import(&mut self, station: usize) -> ImportedFile {
        for (_, incident) in &self.incidents {
            if let Incident::Import(file) = incident
                && self.rng.u8(..4) == 0
            {
                return file.clone();
            }
        }
        let end = (self.earlier_time() + self.rng.i64(-20..=40)).min(self.now);
        let start = (end - self.rng.i64(10..=50)).max(0);
        ImportedFile { station, seconds: start..end }
    }
}
