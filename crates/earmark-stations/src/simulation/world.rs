//! Plays a story: it does each incident to the real service, and tells the model.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use earmark_core::{Catalogue, Engine, Search, Store, Tags, Track, TrackId, UpgradeOptions};
use fastrand::Rng;
use tempfile::TempDir;

use super::Verdict;
use super::check::{self, FaultWatch};
use super::edges::Edges;
use super::fixtures::{Fixtures, OWNER_TAG, copy_folder, title};
use super::listener::{self, Delivery, KnownTracks};
use super::model::{CatalogueContent, LogContent, Model};
use super::programme::{self, STATION_NAMES, Second, Slot};
use super::story::{DiskSpace, ImportedFile, Incident, RestoredFiles, Story, StreamCondition};
use crate::clock::Clock;
use crate::time::{self, Millis, SECOND};
use crate::{Filter, Log, Logger, NewEntry, Service, ServiceOptions, Session, Station, Time};

/// The time of day at the true time 0. It is four minutes before a midnight in UTC.
pub const EPOCH: Millis = 1_774_742_160_000;
/// Steps are slow, so between incidents they get a turn only this often, as on a busy machine.
const TURN_INTERVALS: Range<Second> = 2..16;
/// After the last incident, the stations are heard for this long.
const LAST_AIR: Second = 14;
/// Then they go down, and the service has turns after these waits to finish its work. A webhook may
/// wait ten minutes.
const SETTLING_WAITS: [Second; 6] = [2, 10, 25, 40, 600, 15];

pub struct World<'a> {
    story: &'a Story,
    fixtures: &'a Fixtures,
    edges: Rc<Edges>,
    rng: Rng,
    model: Model,
    fault_watch: FaultWatch,
    servers: Vec<StationServer>,
    service: Option<Service>,
    /// As the user's commands have it open.
    catalogue: Option<Catalogue>,
    clock_error: Second,
    next_turn: Second,
    catalogue_backup: Option<CatalogueContent>,
    log_backup: Option<LogContent>,
    has_restored_log: bool,
    has_lost_files: bool,
    folder: TempDir,
}

/// A station's server, and its connection to the service.
struct StationServer {
    condition: StreamCondition,
    burst: Second,
    /// `None` if there is no connection.
    sent_until: Option<Second>,
}

impl StationServer {
    fn deliver(&mut self, now: Second) -> Delivery {
        match self.condition {
            StreamCondition::Up => {
                Delivery::Audio(self.sent_until.replace(now).unwrap_or(now - self.burst)..now)
            }
            StreamCondition::Stalled => Delivery::Nothing,
            StreamCondition::Down => {
                self.sent_until = None;
                Delivery::Refusal
            }
        }
    }
}

impl<'a> World<'a> {
    pub fn new(story: &'a Story, fixtures: &'a Arc<Fixtures>) -> Verdict<Self> {
        let known = KnownTracks {
            fixtures: Arc::clone(fixtures),
            programme: story.programme,
            engine: Engine::default(),
            adverts: Default::default(),
        };
        let server =
            |&burst| StationServer { condition: StreamCondition::Up, burst, sent_until: None };
        let mut world = Self {
            story,
            fixtures,
            edges: Edges::install(Clock::manual(EPOCH), known),
            rng: Rng::with_seed(story.programme.seed),
            model: Model::new(story),
            fault_watch: FaultWatch::default(),
            servers: story.bursts.iter().map(server).collect(),
            service: None,
            catalogue: None,
            clock_error: 0,
            next_turn: 0,
            catalogue_backup: None,
            log_backup: None,
            has_restored_log: false,
            has_lost_files: false,
            folder: fixtures.scratch_folder()?,
        };
        fixtures.create_catalogue(&story.catalogue, &world.path("catalogue"))?;
        fixtures.create_log(&world.path("log"))?;
        world.open_catalogue()?;
        world.write_stations_file(false)?;
        Ok(world)
    }

    pub fn play(&mut self) -> Verdict {
        for (time, incident) in &self.story.incidents {
            self.run_until(*time)?;
            self.perform(incident).map_err(|error| format!("at {time}, {incident:?}: {error}"))?;
        }
        self.run_until(self.now() + LAST_AIR)?;
        self.servers.iter_mut().for_each(|server| server.condition = StreamCondition::Down);
        for wait in SETTLING_WAITS {
            self.advance(wait);
            self.take_turn()?;
        }
        let service = self.service.as_ref().ok_or("the story ends without a service")?;
        let events = &self.edges.receiver.borrow().events;
        check::log(service.log(), &self.model, self.now())?;
        check::events(service, events, self.has_restored_log)?;
        check::remaining_faults(service, &self.model)
    }

    /// What the log and the receiver hold, to explain a failure.
    pub fn describe(&self) -> Verdict<String> {
        check::describe(&self.open_log()?, &self.edges.receiver.borrow().events)
    }

    fn now(&self) -> Second {
        self.edges.now.get()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn run_until(&mut self, end: Second) -> Verdict {
        if self.service.is_none() {
            self.advance(end - self.now());
        }
        // So that a kill loses no more than it would in real time.
        let last_turn = end - self.rng.i64(0..=1);
        while self.now() < end {
            self.advance(1);
            if self.now() >= self.next_turn || self.now() == last_turn {
                self.take_turn()?;
            }
        }
        Ok(())
    }

    fn advance(&mut self, seconds: Second) {
        let now = self.now() + seconds;
        self.edges.now.set(now);
        self.edges.clock.advance(seconds * SECOND);
        if self.service.is_none() {
            return;
        }
        let deliveries: Vec<_> =
            self.servers.iter_mut().map(|server| server.deliver(now)).collect();
        for (station, delivery) in deliveries.iter().enumerate() {
            if let Delivery::Audio(seconds) = delivery {
                self.model.hear(station, seconds.clone(), now);
                self.fault_watch.note_audio(self.model.disk, station);
            }
        }
        self.edges.for_each_listener(|listener| {
            listener.advance(seconds);
            listener.take(deliveries[listener.station()].clone(), &self.edges);
        });
    }

    fn take_turn(&mut self) -> Verdict {
        let now = self.now();
        self.edges.run_steps(&mut self.rng);
        self.model.note_turn(now);
        self.next_turn = now + self.rng.i64(TURN_INTERVALS);
        let faults = self.service.as_ref().map(Service::faults).unwrap_or_default();
        let checked = self.fault_watch.check_turn(&faults, &self.model, &self.edges);
        Ok(checked.map_err(|error| format!("at {now}, {error}"))?)
    }

    fn perform(&mut self, incident: &Incident) -> Verdict {
        match incident {
            Incident::Start => self.start()?,
            Incident::Stop => self.stop()?,
            Incident::Kill => self.kill()?,
            Incident::Stream(station, condition) => self.servers[*station].condition = *condition,
            Incident::SetClock(error) => self.set_clock(*error),
            Incident::Disk(space) => self.set_disk(*space),
            Incident::ReceiverIsAway(is_away) => {
                self.edges.receiver.borrow_mut().is_away = *is_away
            }
            Incident::StationsFileIsEmpty(is_empty) => self.write_stations_file(*is_empty)?,
            Incident::AddAdvert(advert) => self.add_advert(*advert)?,
            Incident::RemoveAdvert(advert) => self.remove_advert(*advert)?,
            Incident::EditAdvert(advert) => self.edit_advert(*advert)?,
            Incident::UpgradeCatalogue => self.upgrade_catalogue()?,
            Incident::BackUpCatalogue => self.back_up_catalogue()?,
            Incident::RestoreCatalogue => self.restore_catalogue()?,
            Incident::NewCatalogue(plan) => {
                self.delete_catalogue()?;
                self.fixtures.create_catalogue(plan, &self.path("catalogue"))?;
                self.model.make_catalogue(plan);
                self.open_catalogue()?;
            }
            Incident::BackUpLog => self.back_up_log()?,
            Incident::RestoreLog(files) => self.restore_log(*files)?,
            // A command would fail, and say so.
            _ if self.model.disk == DiskSpace::Full => {}
            Incident::Rescan => self.rescan()?,
            Incident::Import(file) => self.import(file)?,
            Incident::UndoImport(file) => self.undo_import(file)?,
            Incident::Strike(slot) => self.strike(*slot)?,
            Incident::Enter(slot) => self.enter(*slot)?,
        }
        Ok(())
    }
}

/// The service and its machine.
impl World<'_> {
    fn start(&mut self) -> Verdict {
        // The service would refuse to start, so the user frees some space first.
        if self.model.disk == DiskSpace::Full {
            self.set_disk(DiskSpace::Low);
        }
        // The user notices that it has no stations, and starts it again.
        if self.path("stations.toml").metadata()?.len() == 0 {
            let service = self.start_service()?;
            self.edges.run_steps(&mut self.rng);
            drop(service);
            self.write_stations_file(false)?;
        }
        self.service = Some(self.start_service()?);
        self.servers.iter_mut().for_each(|server| server.sent_until = None);
        self.model.start_listening(self.servers.len());
        self.fault_watch = FaultWatch::default();
        self.fault_watch.note_disk(self.model.disk);
        if self.has_lost_files {
            self.fault_watch.note_lost_files();
        }
        self.edges.receiver.borrow_mut().has_refused_latest = false;
        self.take_turn()
    }

    fn start_service(&self) -> Verdict<Service> {
        let options = ServiceOptions {
            stations: Some(self.path("stations.toml")),
            catalogue: Some(self.path("catalogue")),
            ..ServiceOptions::default()
        };
        let store = Arc::new(Catalogue::open(self.path("catalogue"))?);
        Ok(Service::start(&self.path("log"), store, options)?)
    }

    fn stop(&mut self) -> Verdict {
        let stopped = self.service.take().map_or(Ok(()), |service| service.stop());
        self.edges.end_stopped_threads();
        self.model.stop(false);
        if self.model.disk == DiskSpace::Full { Ok(()) } else { Ok(stopped?) }
    }

    /// The log's files are put back as they were before the service stopped.
    fn kill(&mut self) -> Verdict {
        copy_folder(&self.path("log"), &self.path("killed"))?;
        self.model.stop(true);
        self.service = None;
        self.edges.end_stopped_threads();
        self.replace("log", "killed")
    }

    fn replace(&self, folder: &str, replacement: &str) -> Verdict {
        fs::remove_dir_all(self.path(folder))?;
        Ok(fs::rename(self.path(replacement), self.path(folder))?)
    }

    fn set_clock(&mut self, error: Second) {
        let step = error - std::mem::replace(&mut self.clock_error, error);
        self.edges.clock.step(step * SECOND);
        self.edges.for_each_listener(|listener| listener.step_clock(step));
    }

    fn set_disk(&mut self, space: DiskSpace) {
        self.edges.disk.set(space);
        self.model.set_disk(space, self.now());
        self.fault_watch.note_disk(space);
    }

    fn write_stations_file(&mut self, is_empty: bool) -> Verdict {
        let days = self.story.keep_days;
        let mut text = format!("keep_audio_days = {days}\nkeep_fingerprint_days = {days}\n");
        for name in &STATION_NAMES[..self.servers.len()] {
            text += &format!("[[station]]\nname = '{name}'\nurl = 'http://127.0.0.1/{name}'\n");
        }
        text += "[[webhook]]\nurl = 'http://127.0.0.1/hook'\n";
        self.fault_watch.note_stations_file(is_empty);
        Ok(fs::write(self.path("stations.toml"), if is_empty { "" } else { &text })?)
    }
}

/// What users do to the catalogue.
impl World<'_> {
    fn catalogue(&self) -> &Catalogue {
        self.catalogue.as_ref().unwrap()
    }

    fn track(&self, advert: usize) -> Option<Track> {
        self.edges.known_tracks.borrow().adverts[advert].clone()
    }

    fn open_catalogue(&mut self) -> Verdict {
        self.catalogue = Some(Catalogue::open(self.path("catalogue"))?);
        self.tell_listeners()
    }

    fn tell_listeners(&self) -> Verdict {
        let tracks = self.catalogue().tracks().collect::<Result<Vec<_>, _>>()?;
        let mut known = self.edges.known_tracks.borrow_mut();
        known.engine = self.catalogue().engine().clone();
        known.adverts = std::array::from_fn(|advert| {
            tracks.iter().find(|track| track.title == Some(title(advert))).cloned()
        });
        Ok(())
    }

    fn new_owner(&self, advert: usize) -> String {
        format!("Shop {advert} since {}", self.now())
    }

    fn add_advert(&mut self, advert: usize) -> Verdict {
        if self.track(advert).is_some() {
            return Ok(());
        }
        let owner = self.new_owner(advert);
        self.fixtures.add_advert(self.catalogue(), advert, &owner)?;
        self.model.set_owner(advert, owner);
        self.tell_listeners()
    }

    fn remove_advert(&mut self, advert: usize) -> Verdict {
        let Some(track) = self.track(advert) else { return Ok(()) };
        self.catalogue().remove(&[track.id])?;
        self.model.remove_advert(advert, self.now());
        self.tell_listeners()
    }

    fn edit_advert(&mut self, advert: usize) -> Verdict {
        let Some(track) = self.track(advert) else { return Ok(()) };
        let owner = self.new_owner(advert);
        self.catalogue().edit(track.id, &Tags::from([(OWNER_TAG.to_owned(), owner.clone())]))?;
        self.model.set_owner(advert, owner);
        self.tell_listeners()
    }

    fn upgrade_catalogue(&mut self) -> Verdict {
        if self.model.catalogue.version == 2 {
            return Ok(());
        }
        self.catalogue().upgrade(&UpgradeOptions::default(), drop)?;
        self.model.catalogue.version = 2;
        self.open_catalogue()
    }

    fn back_up_catalogue(&mut self) -> Verdict {
        if self.catalogue_backup.replace(self.model.catalogue.clone()).is_some() {
            fs::remove_dir_all(self.path("catalogue-backup"))?;
        }
        self.catalogue().backup(self.path("catalogue-backup"), |_, _| ())?;
        Ok(())
    }

    fn restore_catalogue(&mut self) -> Verdict {
        let Some(content) = self.catalogue_backup.take() else { return Ok(()) };
        self.catalogue = None;
        self.replace("catalogue", "catalogue-backup")?;
        self.model.catalogue = content;
        self.open_catalogue()
    }

    fn delete_catalogue(&mut self) -> Verdict {
        self.catalogue = None;
        Ok(fs::remove_dir_all(self.path("catalogue"))?)
    }
}

/// What users do to the log. Each command opens it anew, as another process would.
impl World<'_> {
    fn open_log(&self) -> Verdict<Log> {
        Ok(Log::open(self.path("log"))?)
    }

    fn time_of_day(&self, second: Second) -> jiff::Timestamp {
        let error = self.model.clock.errors_in(second..second + 1).sum::<Second>();
        time::timestamp(EPOCH + (second + error) * SECOND)
    }

    fn back_up_log(&mut self) -> Verdict {
        if self.log_backup.replace(self.model.log_on_disk()).is_some() {
            fs::remove_dir_all(self.path("log-backup"))?;
        }
        self.open_log()?.backup(self.path("log-backup"), |_, _| ())?;
        Ok(())
    }

    fn restore_log(&mut self, files: RestoredFiles) -> Verdict {
        let Some(content) = self.log_backup.take() else { return Ok(()) };
        self.model.log = content;
        self.has_restored_log = true;
        let log = self.path("log");
        match files {
            RestoredFiles::All => return self.replace("log", "log-backup"),
            RestoredFiles::Database => {
                fs::remove_file(log.join("log.sqlite-wal"))?;
                fs::remove_file(log.join("log.sqlite-shm"))?;
            }
            RestoredFiles::DatabaseAlone => {
                fs::remove_dir_all(&log)?;
                fs::create_dir(&log)?;
                self.model.log.lose_files();
                self.has_lost_files = true;
            }
        }
        fs::rename(self.path("log-backup/log.sqlite"), log.join("log.sqlite"))?;
        Ok(fs::remove_dir_all(self.path("log-backup"))?)
    }

    fn rescan(&mut self) -> Verdict {
        if self.model.catalogue.version == 2 {
            self.open_log()?.rescan(self.catalogue(), Some(TrackId(0)), drop)?;
        }
        Ok(())
    }

    fn import(&mut self, file: &ImportedFile) -> Verdict {
        let path = self.path(&file.name());
        if !path.exists() {
            fs::write(&path, programme::wav_file(file.station, file.seconds.clone()))?;
        }
        let since_1970 = self.time_of_day(file.seconds.start).as_millisecond().cast_unsigned();
        let began = UNIX_EPOCH + Duration::from_millis(since_1970);

        let log = self.open_log()?;
        log.note_known_tracks(self.catalogue())?;
        let logger = Logger::start(move |updates| log.apply(updates))?;
        let source = Station::new(STATION_NAMES[file.station], path.to_string_lossy());
        let mut session = Session::new(&logger, &source, Some(began))?;
        listener::import(&mut session, began, file, &self.edges.known_tracks.borrow());
        drop(session);
        logger.finish()?;
        self.model.import(file, self.now());
        Ok(())
    }

    fn undo_import(&mut self, file: &ImportedFile) -> Verdict {
        let log = self.open_log()?;
        let mut imports = log.imports(&Filter::default())?.into_iter();
        if let Some(import) = imports.find(|import| import.file == file.name() && !import.undone) {
            log.undo_import(import.id, "it has the wrong day")?;
            self.model.undo_import(file);
        }
        Ok(())
    }

    fn strike(&mut self, slot: Slot) -> Verdict {
        let log = self.open_log()?;
        let Some(play) = check::play_of(&log, &self.model, slot)? else { return Ok(()) };
        if !play.ongoing && !self.model.log.entered.contains(&slot) {
            log.strike(play.id, "it was a rehearsal")?;
            self.model.log.struck.insert(slot);
        }
        Ok(())
    }

    fn enter(&mut self, slot: Slot) -> Verdict {
        let log = self.open_log()?;
        let track = self.model.programme.advert(slot).and_then(|advert| self.track(advert));
        let Some(track) = track else { return Ok(()) };
        let start = self.time_of_day(slot.start);
        if check::play_of(&log, &self.model, slot)?.is_none()
            && !self.model.log.struck.contains(&slot)
        {
            log.note_known_tracks(self.catalogue())?;
            let entry = NewEntry::new(STATION_NAMES[slot.station], track, Time::Exact(start));
            log.enter(&entry, "the station has confirmed it")?;
            self.model.log.entered.insert(slot);
        }
        Ok(())
    }
}
