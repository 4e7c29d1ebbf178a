//! Listeners on a manual clock, whose reports go through a real [`Session`] into the log.

use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use earmark_core::live::{Event, Report};
use earmark_core::{Tags, Track, TrackId};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::clock::Clock;
use crate::completeness::Completeness;
use crate::log::SessionId;
use crate::time::{self, Millis, SECOND};
use crate::update::{TimedPlay, Update};
use crate::{Filter, Log, Logger, OutageKind, Session, State, Station, lock};

/// 2026-03-02 at 06:00 UTC. The tests count seconds from then.
const ZERO: Millis = 1_772_431_200_000;
const HOUR: i64 = 3600;
const ADVERT_SECONDS: i64 = 20;

struct World {
    _folder: TempDir,
    log: Log,
    clock: Clock,
}

/// A session, and how far it has come.
struct Listener {
    session: Session,
    update: Arc<Mutex<Update>>,
    _logger: Logger,
    /// The seconds of its source so far.
    heard: i64,
    /// The time of day by its own clock, less those seconds.
    origin: i64,
    is_remote: bool,
}

fn system_time(second: i64) -> SystemTime {
    UNIX_EPOCH + Duration::from_millis((ZERO + second * SECOND).cast_unsigned())
}

fn seconds(times: Range<Millis>) -> Range<i64> {
    (times.start - ZERO) / SECOND..(times.end - ZERO) / SECOND
}

fn advert(span: Range<Millis>, offset: i64) -> TimedPlay {
    let length = (span.end - span.start) / SECOND;
    let completeness = Completeness {
        coverage: length as f64 / ADVERT_SECONDS as f64,
        gaps: Vec::new(),
        complete: length == ADVERT_SECONDS,
        featured: true,
    };
    TimedPlay {
        track: Track::new(TrackId(1), "advert.wav".into(), ADVERT_SECONDS as f64, Tags::new()),
        span,
        offset: offset as f64,
        tempo: 1.0,
        pitch: 1.0,
        score: 99.0,
        confidence: 1.0,
        ongoing: false,
        completeness: Some(completeness),
    }
}

impl World {
    fn new() -> Self {
        let clock = Clock::manual(ZERO);
        clock.set_for_thread();
        let folder = tempfile::tempdir().unwrap();
        let log = Log::open_or_create(folder.path()).unwrap();
        let events = ["play.ended", "play.updated", "play.withdrawn"].map(String::from);
        log.subscribe([(7, &events[..])].into_iter()).unwrap();
        Self { _folder: folder, log, clock }
    }

    fn now(&self) -> i64 {
        (self.clock.now() - ZERO) / SECOND
    }

    /// Its first connection repeats the last `burst` seconds.
    fn listen(&self, burst: i64) -> Listener {
        let mut listener = Listener::new("http://127.0.0.1/one", None, self.now() - burst);
        listener.hear(burst);
        listener
    }

    /// Lets time pass while `listeners` hear the station.
    fn pass(&self, seconds: i64, listeners: &mut [&mut Listener]) {
        self.clock.advance(seconds * SECOND);
        for listener in listeners {
            listener.hear(seconds);
            self.commit(listener);
        }
    }

    fn step(&self, seconds: i64, listeners: &mut [&mut Listener]) {
        self.clock.step(seconds * SECOND);
        listeners.iter_mut().for_each(|listener| listener.origin += seconds);
    }

    fn commit(&self, listener: &Listener) {
        let mut update = lock(&listener.update).take();
        if listener.is_remote {
            update = serde_json::from_value(json!(update)).unwrap();
        }
        // An answer may be lost, so every update comes twice.
        self.log.apply(&[update.clone(), update]).unwrap();
    }

    /// Imports a recording of `span`, in which the advert starts at these seconds of it.
    fn import(&self, name: &str, span: Range<i64>, adverts: &[i64]) {
        let mut import = Listener::new(name, Some(system_time(span.start)), span.start);
        import.hear(span.end - span.start);
        for (number, &start) in (1..).zip(adverts) {
            import.play(number, start..start + ADVERT_SECONDS, 0, false);
        }
        self.commit(&import);
    }

    fn set_undone(&self, session: i64, is_undone: bool) {
        self.log.write(|db| super::set_import_undone(db, session, is_undone)).unwrap();
    }

    /// The id, the time and the completeness of each play that counts.
    fn plays(&self) -> Vec<(u64, Range<i64>, Option<bool>)> {
        let describe = |play: crate::LoggedPlay| {
            let start = play.start_time.timestamp().as_millisecond();
            (play.id, seconds(start..start + time::millis(play.seconds)), play.complete)
        };
        self.log.all_plays(&Filter::default()).map(|play| describe(play.unwrap())).collect()
    }

    fn gaps(&self) -> Vec<(OutageKind, Range<i64>)> {
        let gaps = self.log.gaps(&Filter::default()).unwrap();
        gaps.into_iter().map(|gap| (gap.kind, seconds(gap.span))).collect()
    }

    /// The best way to a play's audio: sessions, and the seconds of their sources.
    fn audio(&self, play: i64) -> Vec<(i64, Range<i64>)> {
        let in_source = |span: &super::SessionSpan| {
            let sql = "SELECT began FROM sessions WHERE id = ?";
            let read = |row: &rusqlite::Row<'_>| row.get::<_, Millis>(0);
            let began = self.log.read(|db| db.query_row(sql, [span.session.id], read)).unwrap();
            (span.session.id, seconds(super::shifted(&span.positions, ZERO - began)))
        };
        let ways = self.log.read(|db| super::of_play(db, play, 0)).unwrap();
        ways[0].iter().map(in_source).collect()
    }

    fn covering(&self) -> Vec<(i64, Range<i64>)> {
        let spans = self.log.read(|db| super::covering(db, 1, time::ALL_TIME)).unwrap();
        spans.iter().map(|span| (span.session.id, seconds(span.times()))).collect()
    }

    fn take_events(&self) -> Vec<String> {
        let next = || {
            let message = self.log.next_message(7).unwrap()?;
            self.log.remove_message(&message).unwrap();
            let body: Value = message.body.parse().unwrap();
            Some(format!("{} {}", body["type"].as_str().unwrap(), body["data"]["id"]))
        };
        std::iter::from_fn(next).collect()
    }
}

impl Listener {
    fn new(source: &str, began: Option<SystemTime>, origin: i64) -> Self {
        // A logger that has finished leaves the commits to the test.
        let logger = Logger::start(|_| Ok(())).unwrap();
        logger.finish().unwrap();
        let session = Session::new(&logger, &Station::new("One", source), began).unwrap();
        let update = session.update();
        Self { session, update, _logger: logger, heard: 0, origin, is_remote: false }
    }

    fn report(&mut self, span: Range<i64>, event: Event) {
        let wall = system_time(self.origin + span.start)..system_time(self.origin + span.end);
        self.session.record(&Report::new(span.start as f64..span.end as f64, wall, true, event));
    }

    fn hear(&mut self, seconds: i64) {
        for second in self.heard..self.heard + seconds {
            self.report(
                second..second + 1,
                Event::Progress { level: -20.0, behind: Duration::ZERO },
            );
        }
        self.heard += seconds;
    }

    fn miss(&mut self, seconds: i64) {
        self.report(self.heard..self.heard + seconds, Event::Outage { cause: "refused".into() });
        self.heard += seconds;
    }

    /// Reports the advert, from its second `offset` on, at these seconds of the source.
    fn play(&mut self, number: u32, span: Range<i64>, offset: i64, ongoing: bool) {
        let position = |second: i64| self.session.position(second as f64);
        let play =
            TimedPlay { ongoing, ..advert(position(span.start)..position(span.end), offset) };
        lock(&self.update).plays.insert(number, Some(play));
    }
}

#[test]
fn an_hourly_advert_is_two_plays_with_their_own_audio_when_the_clock_is_set_back_an_hour() {
    let world = World::new();
    let mut one = world.listen(0);
    one.play(1, 100..120, 0, false);
    world.pass(HOUR, &mut [&mut one]);
    world.step(-HOUR, &mut [&mut one]);
    one.play(2, HOUR + 100..HOUR + 120, 0, false);
    world.pass(200, &mut [&mut one]);
    assert_eq!(world.plays(), [(1, 100..120, Some(true)), (2, 100..120, Some(true))]);
    assert_eq!(world.audio(1), [(1, 100..120)]);
    assert_eq!(world.audio(2), [(1, HOUR + 100..HOUR + 120)]);
    assert_eq!(world.gaps(), []);
}

#[test]
fn air_after_a_restart_counts_although_the_clock_was_set_back_in_between() {
    let world = World::new();
    let mut first = world.listen(0);
    first.play(1, 100..120, 0, false);
    world.pass(HOUR, &mut [&mut first]);
    world.step(-HOUR, &mut []);
    let mut second = world.listen(0);
    second.play(1, 100..120, 0, false);
    second.play(2, 150..170, 0, false);
    world.pass(200, &mut [&mut second]);
    assert_eq!(world.plays().len(), 3);
    assert_eq!(world.audio(2), [(2, 100..120)]);

    // The killed listener does not seem to run for another hour.
    world.clock.advance(60 * SECOND);
    assert_eq!(world.log.stations().unwrap()[0].state, State::Idle);
}

#[test]
fn a_setback_is_noticed_although_the_clock_has_caught_up_by_the_first_audio() {
    let world = World::new();
    world.pass(100, &mut [&mut world.listen(0)]);
    world.step(-15, &mut []);
    world.log.apply(&[]).unwrap();
    let mut second = world.listen(8);
    second.play(1, 0..20, 0, false);
    world.pass(15, &mut [&mut second]);
    assert_eq!(world.plays().len(), 1);
}

#[test]
fn a_killed_listener_counts_as_stopped_after_a_setback_that_is_too_small_to_notice() {
    let world = World::new();
    world.pass(100, &mut [&mut world.listen(0)]);
    world.step(-2, &mut []);
    let mut second = world.listen(10);
    second.play(1, 0..20, 0, false);
    world.pass(10, &mut [&mut second]);
    assert_eq!(world.plays().len(), 1);
}

#[test]
fn the_start_of_an_outage_is_not_heard_if_the_listener_is_killed_then() {
    let world = World::new();
    let mut killed = world.listen(0);
    world.pass(50, &mut [&mut killed]);
    killed.report(50..51, Event::Down { cause: "refused".into(), attempts: 1, has_played: true });
    world.commit(&killed);
    assert_eq!(world.covering(), [(1, 0..50)]);
}

#[test]
fn time_that_the_clock_leaps_over_is_a_gap_and_ends_no_play() {
    let world = World::new();
    let mut one = world.listen(0);
    one.play(1, 50..60, 0, true);
    world.pass(60, &mut [&mut one]);
    world.log.end_abandoned().unwrap();
    world.step(HOUR, &mut [&mut one]);
    world.log.end_abandoned().unwrap();
    one.play(1, 50..70, 0, false);
    one.play(2, 80..100, 0, false);
    world.pass(60, &mut [&mut one]);
    assert_eq!(world.plays(), [(1, 50..70, Some(true)), (2, HOUR + 80..HOUR + 100, Some(true))]);
    assert_eq!(world.gaps(), [(OutageKind::NotMonitored, 60..HOUR + 60)]);
    assert_eq!(world.log.outages(&Filter::default()).unwrap()[0].seconds, 3600.0);
    assert_eq!(world.take_events(), ["play.ended 1", "play.ended 2"]);
}

#[test]
fn a_play_is_one_row_through_a_step_of_the_clock_and_a_kill() {
    for step in [-HOUR, -30, 0, HOUR] {
        let world = World::new();
        let mut first = world.listen(0);
        world.pass(104, &mut [&mut first]);
        world.step(step, &mut [&mut first]);
        first.play(1, 100..108, 0, true);
        world.pass(4, &mut [&mut first]);
        world.clock.advance(6 * SECOND);
        let mut second = world.listen(2);
        second.play(1, 0..8, 12, false);
        world.pass(20, &mut [&mut second]);
        assert_eq!(world.plays(), [(1, 100..120, Some(false))], "{step}");
        assert_eq!(world.audio(1), [(1, 100..108), (2, 0..8)], "{step}");
    }
}

#[test]
fn a_play_that_a_killed_listener_had_no_time_to_recognise_is_logged_from_the_next_burst() {
    let world = World::new();
    let mut first = world.listen(0);
    world.pass(100, &mut [&mut first]);
    world.clock.advance(2 * SECOND);
    let mut second = world.listen(15);
    second.play(1, 0..20, 0, false);
    world.pass(10, &mut [&mut second]);
    assert_eq!(world.plays(), [(1, 87..107, Some(true))]);
}

#[test]
fn a_remote_site_is_dated_by_the_clock_of_the_log() {
    let world = World::new();
    let site_clock = Clock::manual(ZERO + HOUR * SECOND);
    site_clock.set_for_thread();
    let mut site = Listener::new("http://127.0.0.1/one", None, HOUR);
    site.is_remote = true;
    let hear_an_advert = |site: &mut Listener, number| {
        for _ in 0..100 {
            site_clock.advance(SECOND);
            world.pass(1, &mut [site]);
        }
        site.play(number, site.heard - 50..site.heard - 30, 0, false);
        world.commit(site);
    };
    hear_an_advert(&mut site, 1);
    site_clock.step(-HOUR * SECOND);
    site.origin -= HOUR;
    hear_an_advert(&mut site, 2);
    world.step(HOUR, &mut []);
    hear_an_advert(&mut site, 3);
    let starts: Vec<_> = world.plays().iter().map(|play| play.1.start).collect();
    assert_eq!(starts, [50, 150, HOUR + 250]);
    assert_eq!(world.gaps(), [(OutageKind::NotMonitored, 200..HOUR + 200)]);
}

#[test]
fn two_listeners_count_an_airing_once_whichever_reports_first() {
    for delay in [0, 5, 15] {
        let world = World::new();
        let mut first = world.listen(0);
        let mut second = world.listen(0);
        world.pass(1, &mut [&mut first, &mut second]);
        second.play(1, 50 + delay..70 + delay, 0, false);
        world.pass(100, &mut [&mut second]);
        first.hear(100);
        first.play(1, 50..70, 0, false);
        world.commit(&first);
        let airtimes: Vec<_> = world.plays().iter().map(|play| play.1.end - play.1.start).collect();
        assert_eq!(airtimes, [ADVERT_SECONDS], "{delay}");
        assert_eq!(world.covering(), [(1, 0..101)]);
    }
}

#[test]
fn an_import_fills_an_outage_until_it_is_undone() {
    let world = World::new();
    let mut one = world.listen(0);
    one.play(1, 90..100, 0, false);
    world.pass(100, &mut [&mut one]);
    one.miss(100);
    world.clock.advance(100 * SECOND);
    world.pass(100, &mut [&mut one]);
    let before = (world.plays(), world.gaps(), world.covering());
    assert_eq!(before.1, [(OutageKind::Down, 100..200)]);
    world.take_events();

    world.import("logger.wav", 50..180, &[40, 80]);
    let after = (world.plays(), world.gaps(), world.covering());
    assert_eq!(after.0, [(1, 90..110, Some(true)), (2, 130..150, Some(true))]);
    assert_eq!(after.1, [(OutageKind::Down, 180..200)]);
    assert_eq!(after.2, [(1, 0..100), (2, 100..180), (1, 200..300)]);
    assert_eq!(world.audio(1), [(2, 40..60)]);
    assert_eq!(world.take_events(), ["play.updated 1", "play.ended 2"]);

    world.set_undone(2, true);
    assert_eq!((world.plays(), world.gaps(), world.covering()), before);
    assert_eq!(world.audio(1), [(1, 90..100)]);
    assert_eq!(world.take_events(), ["play.updated 1", "play.withdrawn 2"]);

    world.set_undone(2, false);
    assert_eq!((world.plays(), world.gaps(), world.covering()), after);
    assert_eq!(world.take_events(), ["play.updated 1", "play.ended 2"]);
}

#[test]
fn an_import_over_logged_time_counts_only_once_the_first_is_undone() {
    let world = World::new();
    world.clock.advance(HOUR * SECOND);
    world.import("wrong.wav", 12..112, &[15]);
    world.import("right.wav", 0..112, &[15]);
    assert_eq!(world.plays(), [(1, 27..47, Some(true))]);
    assert_eq!(world.take_events(), ["play.ended 1"]);
    world.set_undone(1, true);
    assert_eq!(world.plays(), [(2, 15..35, Some(true))]);
    assert_eq!(world.covering(), [(2, 0..112)]);
}

#[test]
fn an_import_can_be_run_again_after_it_was_undone() {
    let world = World::new();
    world.import("monday.wav", 5..105, &[15]);
    world.set_undone(1, true);
    assert_eq!((world.plays(), world.covering()), (vec![], vec![]));
    for _ in 0..2 {
        world.import("monday.wav", 0..100, &[15]);
        assert_eq!(world.plays(), [(1, 15..35, Some(true))]);
        assert_eq!(world.audio(1), [(2, 15..35)]);
    }
    assert_eq!(world.take_events(), ["play.ended 1", "play.withdrawn 1", "play.ended 1"]);
}

#[test]
fn an_import_checks_a_play_of_an_older_release_but_a_rescan_does_not_fail_it() {
    let world = World::new();
    let span = ZERO + 15 * SECOND..ZERO + 30 * SECOND;
    let checked = Update {
        station: "One".into(),
        began: ZERO,
        span: Some(ZERO..ZERO + 100 * SECOND),
        plays: [(1, Some(advert(span.clone(), 0)))].into(),
        ..Update::default()
    };
    let mut old = checked.clone();
    old.plays.values_mut().flatten().for_each(|play| play.completeness = None);
    world.log.apply(&[old]).unwrap();
    let found = [(SessionId { id: 1, station: 1 }, advert(span, 0))];
    world.log.put_found(&found, |_, _| false).unwrap();
    assert_eq!(world.plays(), [(1, 15..30, None)]);
    world.log.apply(&[checked]).unwrap();
    assert_eq!(world.plays(), [(1, 15..30, Some(false))]);
}

#[test]
fn a_play_that_an_older_release_joined_across_a_restart_has_the_audio_of_both_sessions() {
    let world = World::new();
    let mut first = world.listen(0);
    first.play(1, 100..108, 0, false);
    world.pass(108, &mut [&mut first]);
    world.clock.advance(4 * SECOND);
    world.pass(20, &mut [&mut world.listen(0)]);
    world.log.write(|db| db.execute("UPDATE plays SET end = start + 20000", [])).unwrap();
    assert_eq!(world.audio(1), [(1, 100..108), (2, 0..8)]);
}

#[test]
fn a_station_that_was_never_heard_has_no_uptime() {
    let world = World::new();
    let mut one = Listener::new("http://127.0.0.1/one", None, 0);
    one.report(0..5, Event::Down { cause: "refused".into(), attempts: 1, has_played: false });
    world.clock.advance(5 * SECOND);
    world.commit(&one);
    let status = &world.log.stations().unwrap()[0];
    assert_eq!((status.state, status.uptime, &status.last_heard), (State::Down, Some(0.0), &None));
}

#[test]
fn a_recording_whose_clock_is_ahead_completes_the_play_that_another_cut_off() {
    let world = World::new();
    let mut first = Listener::new("first", Some(system_time(0)), 0);
    first.hear(60);
    first.play(1, 48..60, 0, false);
    world.commit(&first);
    world.import("second", 30..120, &[26]);
    assert_eq!(world.plays(), [(1, 48..68, Some(true))]);
}
