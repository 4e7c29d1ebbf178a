//! Corrections, and the reports that must follow them.

use earmark_core::Result;
use tempfile::TempDir;

use super::tests::{HOUR, ZERO, at, new_log, play, rows, take_events, update};
use super::*;
use crate::clock::Clock;
use crate::time::{self, DAY, SECOND, Time};
use crate::update::{TimedPlay, Update};

fn subscribed_log() -> (TempDir, Log) {
    Clock::manual(ZERO + DAY).set_for_thread();
    let (folder, log) = new_log();
    let events = ["play.ended", "play.updated", "play.withdrawn"].map(String::from);
    log.subscribe([(7, &events[..])].into_iter()).unwrap();
    (folder, log)
}

fn import(plays: impl IntoIterator<Item = TimedPlay>) -> Update {
    let source = "/srv/archive/monday.mp3".into();
    Update { is_live: false, source, ..update(0..HOUR, (0..).zip(plays)) }
}

fn advert(start: i64) -> TimedPlay {
    play(1, start..start + 30, 0.0, false)
}

fn rescan(log: &Log, start: i64) -> Vec<i64> {
    log.put_found(&[(SessionId { id: 1, station: 1 }, advert(start))], |_, _| false).unwrap()
}

fn enter(log: &Log, start: i64) -> Result<Correction> {
    let time = Time::Exact(time::timestamp(ZERO + start * SECOND));
    log.enter(&NewEntry::new("One", advert(0).track, time), "on the station's own log")
}

fn ids(log: &Log) -> Vec<u64> {
    rows(log, &Filter::default()).into_iter().map(|row| row.0).collect()
}

#[test]
fn a_struck_play_stays_struck_until_that_is_reverted() {
    let (folder, log) = subscribed_log();
    log.apply(&[import([advert(100), advert(900)])]).unwrap();
    take_events(&log);
    let strike = log.strike(1, " a <b>parody</b> ").unwrap();
    log.apply(&[import([advert(100), advert(900)])]).unwrap();
    assert!(rescan(&log, 100).is_empty());
    let log = Log::open(folder.path()).unwrap();

    assert_eq!(ids(&log), [2]);
    assert_eq!(take_events(&log), ["play.withdrawn 1"]);
    assert_eq!(log.totals(&Filter::default(), &[]).unwrap()[0].plays, 1);
    assert_eq!(rows(&log, &Filter { struck: true, ..Filter::default() }), [(1, 1, 100..130)]);
    let schedule = b"station,time,title\nOne,2026-03-28 23:02,Advert 1";
    let options =
        BookingOptions { tolerance: std::time::Duration::from_secs(60), ..Default::default() };
    assert_eq!(log.check_bookings(schedule, &options, None).unwrap().summary.missed, 1);
    let proof = log.proof(&Filter::default(), "").unwrap();
    assert!(
        proof.contains("Play 1 of Advert 1 was struck out") && proof.contains("a &lt;b&gt;parody")
    );

    let reverted = log.revert(strike.id, "it was the advert").unwrap();
    assert_eq!(ids(&log), [1, 2]);
    assert_eq!(take_events(&log), ["play.ended 1"]);
    assert_eq!(reverted.reverted.as_ref().unwrap().reason, "it was the advert");
    assert_eq!(log.corrections(&Filter::default()).unwrap(), [reverted]);
    assert!(!log.proof(&Filter::default(), "").unwrap().contains("struck"));
}

#[test]
fn an_entered_play_counts_once_when_it_is_found_later() {
    let (_folder, log) = subscribed_log();
    log.apply(&[import([])]).unwrap();
    let entry = enter(&log, 120).unwrap();
    let play = entry.play.unwrap();
    assert!(play.entered && !play.found_later && play.complete == Some(true));

    // It really aired 40 s later, and then again.
    assert!(rescan(&log, 160).is_empty());
    assert!(rescan(&log, 160).is_empty());
    assert_eq!(rescan(&log, 190), [3]);
    assert_eq!(ids(&log), [1, 3]);
    assert_eq!(take_events(&log), ["play.ended 1", "play.ended 3"]);
    assert!(log.proof(&Filter::default(), "").unwrap().contains("Advert 1 (entered by hand)"));

    log.revert(entry.id, "the rescan has it").unwrap();
    assert_eq!(ids(&log), [2, 3]);
    assert_eq!(take_events(&log), ["play.withdrawn 1", "play.ended 2"]);
}

#[test]
fn an_entry_next_to_a_logged_play_is_another_airing() {
    let (_folder, log) = subscribed_log();
    log.apply(&[import([advert(100)])]).unwrap();
    assert!(enter(&log, 105).unwrap_err().to_string().contains("logged already, as play 1"));
    enter(&log, 130).unwrap();
    log.apply(&[import([advert(100)])]).unwrap();
    assert_eq!(ids(&log), [1, 2]);

    // An entry in place of a struck play is not doubled when that is restored.
    let strike = log.strike(1, "its time is wrong").unwrap();
    enter(&log, 95).unwrap();
    log.revert(strike.id, "a slip").unwrap();
    assert_eq!(ids(&log), [3, 2]);
}

#[test]
fn an_undone_import_has_no_plays_and_has_heard_nothing() {
    let (_folder, log) = subscribed_log();
    log.apply(&[import([advert(100)])]).unwrap();
    take_events(&log);
    let listed = log.imports(&Filter::default()).unwrap().remove(0);
    assert_eq!((&*listed.file, listed.plays, listed.undone), ("monday.mp3", 1, false));
    let undo = log.undo_import(listed.id, "it is another station").unwrap();
    log.apply(&[import([advert(100)])]).unwrap();
    assert!(rescan(&log, 500).is_empty());

    assert!(ids(&log).is_empty());
    assert_eq!(take_events(&log), ["play.withdrawn 1"]);
    assert!(log.imports(&Filter::default()).unwrap()[0].undone);
    let schedule = b"station,time,title\nOne,2026-03-28 23:30,Advert 1";
    let report = log.check_bookings(schedule, &BookingOptions::default(), None).unwrap();
    assert_eq!(report.summary.not_monitored, 1);
    let proof = log.proof(&Filter::default(), "").unwrap();
    assert!(proof.contains("was withdrawn") && !proof.contains("monday"));

    log.revert(undo.id, "it was right").unwrap();
    assert_eq!(ids(&log), [1, 2]);
}

#[test]
fn a_refused_correction_changes_nothing() {
    let (_folder, log) = subscribed_log();
    log.apply(&[import([advert(100)])]).unwrap();
    let strike = log.strike(1, "false").unwrap();
    let skipped = NewEntry::new("One", advert(0).track, "2026-03-29T02:30".parse().unwrap());
    let elsewhere = NewEntry { station: "Two".into(), ..skipped.clone() };
    for (refused, cause) in [
        (log.strike(1, "again"), "struck out already"),
        (log.strike(9, "false"), "no such play"),
        (log.revert(strike.id, " "), "needs one"),
        (log.revert(9, "wrong"), "no such correction"),
        (log.undo_import(9, "wrong"), "no such import"),
        (log.enter(&skipped, "heard"), "clocks change"),
        (log.enter(&elsewhere, "heard"), "no station"),
        (enter(&log, 24 * HOUR), "has passed"),
    ] {
        assert!(refused.unwrap_err().to_string().contains(cause), "{cause}");
    }
    assert_eq!(log.corrections(&Filter::default()).unwrap(), [strike]);
}

#[test]
fn a_scope_hides_other_clients_corrections_and_all_reasons() {
    let (_folder, log) = subscribed_log();
    log.apply(&[import([advert(100), play(10, 200..230, 0.0, false)])]).unwrap();
    log.strike(1, "it was Shop 1's advert").unwrap();
    log.strike(2, "false").unwrap();
    let scope = Some(("advertiser".into(), "Shop 0".into()));
    let filter = Filter { scope, ..Filter::default() };
    let corrections = log.corrections(&filter).unwrap();
    assert_eq!(Vec::from_iter(corrections.iter().map(|it| (it.id, &*it.reason))), [(1, "")]);
    let proof = log.proof(&filter, "").unwrap();
    assert!(!proof.contains("Shop 1") && !proof.contains("Advert 10"));
    assert!(log.imports(&filter).unwrap().is_empty());
}

#[test]
fn plays_are_filtered_by_completeness_and_length_and_totalled_by_local_time() {
    let (_folder, log) = subscribed_log();
    let unchecked = TimedPlay { completeness: None, ..advert(3 * HOUR) };
    let plays = [advert(100), play(1, HOUR..HOUR + 10, 0.0, false), unchecked];
    log.apply(&[update(0..4 * HOUR, (0..).zip(plays))]).unwrap();
    let taken = |filter: Filter| Vec::from_iter(rows(&log, &filter).iter().map(|row| row.0));
    let all = Filter::default;
    assert_eq!(taken(Filter { complete: Some(true), ..all() }), [1]);
    assert_eq!(taken(Filter { complete: Some(false), ..all() }), [2]);
    assert_eq!(taken(Filter { min_seconds: Some(30.0), ..all() }), [1, 3]);
    assert_eq!(taken(Filter { max_seconds: Some(29.9), words: "advert".into(), ..all() }), [2]);

    let totals = log.totals(&all(), &[Group::Hour]).unwrap();
    assert_eq!(Vec::from_iter(totals.iter().flat_map(|total| total.hour)), [0, 3, 23]);
    let night = Group::with_dayparts(Vec::new(), vec!["Night=23:00-03:00".parse().unwrap()]);
    let totals = log.totals(&all(), &night).unwrap();
    let counts = totals.iter().map(|total| (total.daypart.as_deref().unwrap(), total.plays));
    assert_eq!(Vec::from_iter(counts), [("Night", 2), ("other", 1)]);
}

#[test]
fn unidentified_music_is_listed_until_a_play_names_it() {
    let (_folder, log) = subscribed_log();
    let music = [100..160, 160..200, 500..531, 900..950].map(at).map(|span| (span.start, span.end));
    log.apply(&[Update { music: music.into(), ..import([]) }]).unwrap();
    rescan(&log, 500);
    let lengths = |filter: &Filter, limit| {
        Vec::from_iter(log.unidentified_music(filter, limit).unwrap().iter().map(|it| it.seconds))
    };
    assert_eq!(lengths(&Filter::default(), 9), [100.0, 50.0]);
    assert_eq!(lengths(&Filter::default(), 1), [50.0]);
    let from = Some("2026-03-28T23:02".parse().unwrap());
    assert_eq!(lengths(&Filter { from, min_seconds: Some(60.0), ..Filter::default() }, 9), [80.0]);
}
