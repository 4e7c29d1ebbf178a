//! Bookings against a small log. It starts at 23:00 on 28 March 2026 in Berlin, whose clocks skip
//! from 02:00 to 03:00 that night.

// A list of outages is a list of ranges, also if it has only one.
#![allow(clippy::single_range_in_vec_init)]

use std::ops::Range;

use earmark_core::Tags;
use serde_json::json;
use tempfile::TempDir;

use super::*;
use crate::clock::Clock;
use crate::log::tests::{HOUR, ZERO, at, new_log, play, update};
use crate::time::DAY;
use crate::update::{OutageKind, TimedOutage, TimedPlay, Update};

const MINUTE: i64 = 60;

fn whole(track: u64, minute: i64) -> TimedPlay {
    play(track, minute * MINUTE..minute * MINUTE + 30, 0.0, false)
}

fn cut(track: u64, minute: i64) -> TimedPlay {
    play(track, minute * MINUTE..minute * MINUTE + 15, 0.0, false)
}

/// It was heard from 2 hours before its start to 10 hours after, except in the `outages`.
fn log_with(plays: &[TimedPlay], outages: &[Range<i64>]) -> (TempDir, Log) {
    Clock::manual(ZERO + 2 * DAY).set_for_thread();
    let (folder, log) = new_log();
    let outage = |seconds: &Range<i64>| TimedOutage {
        kind: OutageKind::Down,
        cause: "http://10.0.0.5/tuner: refused".into(),
        span: at(seconds.clone()),
        ongoing: false,
    };
    let outages = (1..).zip(outages.iter().map(outage)).collect();
    let heard = update(-2 * HOUR..10 * HOUR, (0..).zip(plays.iter().cloned()));
    log.apply(&[Update { outages, is_over: true, ..heard }]).unwrap();
    (folder, log)
}

fn check(log: &Log, schedule: &str) -> Result<BookingReport, BookingsError> {
    log.check_bookings(schedule.as_bytes(), &BookingOptions::default(), None)
}

/// The status of each row, with the time of its play.
fn verdicts(log: &Log, schedule: &str) -> Vec<String> {
    let verdict = |row: &CheckedBooking| match &row.play {
        Some(play) => format!("{} {}", row.status, play.start_time.strftime("%R")),
        None => row.status.to_string(),
    };
    check(log, schedule).unwrap().bookings.iter().map(verdict).collect()
}

/// A schedule of advert 1 at these times on 28 March.
fn advert_at(times: &[&str]) -> String {
    let rows = times.iter().map(|time| format!("One,2026-03-28 {time},Advert 1\n"));
    format!("Station,Time,Title\n{}", rows.collect::<String>())
}

#[test]
fn each_status_is_given_with_its_row_play_and_window() {
    let plays = [whole(1, -95), whole(1, -58), cut(1, -20), whole(2, -5), whole(1, 5 * 60)];
    let (_folder, log) = log_with(&plays, &[2400..2460]);
    let schedule = advert_at(&["22:00", "22:40", "23:10", "23:45"]);
    assert_eq!(
        verdicts(&log, &schedule),
        ["aired 22:02", "partial 22:40", "missed", "not monitored", "extra 21:25"]
    );
    let rows = json!(check(&log, &schedule).unwrap().bookings);
    assert_eq!(rows[0]["deviation"], 120.0);
    assert_eq!(rows[2]["row"], 4);
    assert_eq!(rows[2]["listen_from"], "2026-03-28T22:55:00.000+01:00");
    assert_eq!(rows[2]["listen_to"], "2026-03-28T23:25:30.000+01:00");
    assert_eq!(rows[3]["status"], "not_monitored");
    assert_eq!(rows[3]["note"], "1:00 of its 30:00 was not heard");
    assert_eq!(rows[4]["row"], json!(null));
}

#[test]
fn a_booking_gives_up_its_nearest_play_so_that_another_is_served() {
    let (_folder, log) = log_with(&[whole(1, 9), whole(1, 24)], &[]);
    assert_eq!(verdicts(&log, &advert_at(&["23:10", "23:00"])), ["aired 23:24", "aired 23:09"]);
    assert_eq!(verdicts(&log, &advert_at(&["23:00", "23:10"])), ["aired 23:09", "aired 23:24"]);
    assert_eq!(verdicts(&log, &advert_at(&["23:10"; 3])), ["aired 23:09", "aired 23:24", "missed"]);
}

#[test]
fn a_complete_play_is_preferred_to_a_nearer_one_that_is_cut() {
    let (_folder, log) = log_with(&[cut(1, 0), whole(1, 14)], &[]);
    assert_eq!(verdicts(&log, &advert_at(&["23:00"])), ["aired 23:14", "extra 23:00"]);
}

#[test]
fn a_booking_for_any_advert_of_a_client_leaves_a_play_to_one_that_names_it() {
    let (_folder, log) = log_with(&[whole(1, 0), whole(2, 12), whole(10, 1)], &[]);
    let schedule = "station,time,title,advertiser\n\
        one,2026-03-28 23:00,,SHOP 0\n\
        One,2026-03-28 23:05,advert\u{a0}1,Shop 0\n";
    assert_eq!(verdicts(&log, schedule), ["aired 23:12", "aired 23:00"]);
}

#[test]
fn nothing_is_missed_that_could_have_aired_in_a_gap() {
    let verdict = |outages: &[Range<i64>]| {
        verdicts(&log_with(&[whole(1, 500)], outages).1, &advert_at(&["23:00"]))
    };
    assert_eq!(verdict(&[0..14]), ["missed"]);
    assert_eq!(verdict(&[0..15]), ["not monitored"]);
    assert_eq!(verdict(&[0..8, 10..18]), ["not monitored"]);
    assert_eq!(verdict(&[895..2000]), ["not monitored"]);
    assert_eq!(verdict(&[900..2000, -2000..-895]), ["missed"]);

    // The play may be that of either booking, and the second may have aired in the gap.
    let (_folder, log) = log_with(&[whole(1, 12)], &[1500..1800]);
    assert_eq!(verdicts(&log, &advert_at(&["23:00", "23:20"])), ["aired 23:12", "not monitored"]);
}

#[test]
fn a_time_outside_the_log_or_in_the_future_is_not_monitored() {
    let (_folder, log) = log_with(&[], &[]);
    let schedule = "station,time,title\nOne,2026-03-01 06:00,A\nOne,2027-03-01 06:00,A\n";
    let report = check(&log, schedule).unwrap();
    assert_eq!(report.summary.not_monitored, 2);
    assert!(report.bookings[0].note.as_ref().unwrap().ends_with("none of its time was heard"));
    assert!(report.bookings[1].note.as_ref().unwrap().ends_with("its time has not come yet"));
}

#[test]
fn windows_pass_midnight_and_the_change_of_the_clocks() {
    let (_folder, log) = log_with(&[whole(1, 65), whole(1, 185), whole(2, 90), whole(1, 400)], &[]);
    // The play after midnight serves the day before, and makes no other play of its day extra.
    assert_eq!(verdicts(&log, &advert_at(&["23:55"])), ["aired 00:05"]);
    let schedule = "station,date,time,from,to,title\n\
        One,29.03.2026,01:55,,,Advert 1\n\
        One,28.03.2026,,22:00,01:00,Advert 2\n\
        One,28.03.2026,24:00,,,Advert 1\n";
    assert_eq!(
        verdicts(&log, schedule),
        ["aired 03:05", "aired 00:30", "aired 00:05", "extra 06:40"]
    );

    let whole_day = check(&log, "station,time,title\nOne,2026-03-29,Advert 2\n").unwrap();
    let row = json!(whole_day.bookings[0]);
    assert_eq!(row["from"], "2026-03-29T00:00:00.000+01:00");
    assert_eq!(row["to"], "2026-03-30T00:00:00.000+02:00");
}

#[test]
fn a_play_that_was_never_checked_is_judged_by_its_length() {
    let unchecked = |play| TimedPlay { completeness: None, ..play };
    let (_folder, log) = log_with(&[unchecked(whole(1, 0)), unchecked(cut(1, 40))], &[]);
    let schedule = advert_at(&["23:00", "23:40"]);
    assert_eq!(verdicts(&log, &schedule), ["aired 23:00", "partial 23:40"]);
    let note = check(&log, &schedule).unwrap().bookings.remove(0).note;
    assert!(note.unwrap().contains("length alone"));
}

#[test]
fn every_bad_row_is_named() {
    let (_folder, log) = log_with(&[], &[]);
    let rows = [
        ("Uno,03/04/2026 06:00,,,A", "no station `Uno`; `03/04/2026 06:00` is ambiguous"),
        ("One,2026-03-29 02:30,,,A", "does not exist"),
        ("One,2026-10-25 02:30,,,A", "occurs twice"),
        ("One,,2026-03-02 10:00,2026-03-02 09:00,A", "is after `to`"),
        ("One,,2026-03-02,2026-03-01,A", "is after `to`"),
        ("One,,2026-03-02 10:00,2026-03-03,A", "needs a time of day"),
        ("One,,2026-03-02 10:00,2062-03-02 11:00,A", "more than a year"),
        ("One,2026-03-02 06:00-10:00,,,A", "two times"),
        ("One,06:00,,,A", "has no date"),
        ("One,,2026-03-02 10:00,,A", "both `from` and `to`"),
        ("One,2026-03-02 10:00,,,", "no tag names the advert"),
        ("One,2026-03-02 10:00", "2 cells"),
    ];
    let lines = rows.map(|(line, _)| line).join("\n");
    let schedule = format!("station,time,from,to,title\nOne,2026-10-25 02:30+01:00,,,A\n{lines}");
    let Err(BookingsError::Rows(mistakes)) = check(&log, &schedule) else { panic!() };
    assert_eq!(mistakes.len(), rows.len(), "{mistakes:#?}");
    for ((mistake, (_, cause)), row) in mistakes.iter().zip(rows).zip(3..) {
        assert!(mistake.row == row && mistake.message.contains(cause), "{mistake}");
    }
}

#[test]
fn a_typing_mistake_in_a_tag_is_reported() {
    let (_folder, log) = log_with(&[whole(1, 0)], &[]);
    let report = check(&log, "station,time,title\nOne,2026-03-28 23:00,Advret 1\n").unwrap();
    assert!(report.bookings[0].unknown_advert);
    assert!(report.warnings[0].starts_with("row 2: no known track has `title=Advret 1`"));

    let priced = "station,time,title,Price\nOne,2026-03-28 23:00,Advert 1,90\n";
    assert!(
        check(&log, priced).unwrap_err().to_string().contains("no track has a tag called `price`")
    );
    let options = BookingOptions { ignored_columns: vec!["PRICE".into()], ..Default::default() };
    let report = log.check_bookings(priced.as_bytes(), &options, None).unwrap();
    assert_eq!(report.bookings[0].status, BookingStatus::Aired);
    assert_eq!(report.bookings[0].ignored, Tags::from([("price".into(), "90".into())]));
}

#[test]
fn outside_its_scope_an_advert_looks_like_one_that_does_not_exist() {
    let (_folder, log) = log_with(&[whole(1, 0), whole(10, 1)], &[]);
    let scope = Some(("advertiser".into(), "Shop 0".into()));
    let options = BookingOptions { scope, ..Default::default() };
    let answer = |title: &str| {
        let schedule = format!("station,time,title\nOne,2026-03-28 23:00,{title}\n");
        let report = log.check_bookings(schedule.as_bytes(), &options, None).unwrap();
        json!(report).to_string().replace(title, "*")
    };
    assert_eq!(answer("Advert 10"), answer("Advert 99"));
    assert!(answer("Advert 1").contains(r#""status":"aired""#));
}
