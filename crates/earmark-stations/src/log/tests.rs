use std::ops::Range;

use earmark_core::{Tags, Track, TrackId};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::completeness::Completeness;
use crate::time::{self, Millis, SECOND};
use crate::update::{OutageKind, TimedOutage, TimedPlay, Update};

/// 2026-03-28 at 22:00 UTC. Berlin changes to summer time three hours later.
pub(super) const ZERO: Millis = 1_774_735_200_000;
pub(super) const HOUR: i64 = 3600;

pub(super) fn new_log() -> (TempDir, Log) {
    let folder = tempfile::tempdir().unwrap();
    let log = Log::open_or_create(folder.path()).unwrap();
    (folder, log)
}

pub(super) fn at(seconds: Range<i64>) -> Range<Millis> {
    ZERO + seconds.start * SECOND..ZERO + seconds.end * SECOND
}

/// Of a track of 30 s.
pub(super) fn play(track: u64, seconds: Range<i64>, offset: f64, ongoing: bool) -> TimedPlay {
    let tags =
        [("title", format!("Advert {track}")), ("advertiser", format!("Shop {}", track / 10))];
    let tags: Tags = tags.map(|(name, value)| (name.to_owned(), value)).into();
    let track = Track::new(TrackId(track), format!("{track}.wav").into(), 30.0, tags);
    let coverage = (seconds.end - seconds.start) as f64 / 30.0;
    TimedPlay {
        track,
        span: at(seconds),
        offset,
        tempo: 1.0,
        pitch: 1.0,
        score: 99.0,
        confidence: 1.0,
        ongoing,
        completeness: Some(Completeness {
            coverage,
            gaps: Vec::new(),
            complete: coverage == 1.0,
            featured: true,
        }),
    }
}

pub(super) fn update(
    session: Range<i64>,
    plays: impl IntoIterator<Item = (u32, TimedPlay)>,
) -> Update {
    Update {
        station: "One".into(),
        timezone: Some("Europe/Berlin".into()),
        began: at(session.clone()).start,
        is_live: true,
        span: Some(at(session)),
        plays: plays.into_iter().map(|(number, play)| (number, Some(play))).collect(),
        ..Update::default()
    }
}

/// The id, the track and the seconds of each play.
pub(super) fn rows(log: &Log, filter: &Filter) -> Vec<(u64, u64, Range<i64>)> {
    let second = |time: &jiff::ZonedDateTime| (time.timestamp().as_millisecond() - ZERO) / SECOND;
    let row = |play: LoggedPlay| {
        (play.id, play.track.id.0, second(&play.start_time)..second(&play.end_time))
    };
    log.all_plays(filter).map(|play| row(play.unwrap())).collect()
}

pub(super) fn take_events(log: &Log) -> Vec<String> {
    let next = || {
        let message = log.next_message(7).unwrap()?;
        log.remove_message(&message).unwrap();
        let body: Value = message.body.parse().unwrap();
        Some(format!("{} {}", body["type"].as_str().unwrap(), body["data"]["id"]))
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn a_play_that_a_kill_cuts_in_two_is_one_row_and_one_message() {
    let (_folder, log) = new_log();
    let events = ["play.ended", "play.updated", "outage.ended"].map(String::from);
    log.subscribe([(7, &events[..])].into_iter()).unwrap();
    log.apply(&[update(0..20, [(0, play(1, 10..20, 0.0, true))])]).unwrap();
    log.apply(&[update(26..32, [(0, play(1, 26..32, 17.0, true))])]).unwrap();
    assert_eq!(rows(&log, &Filter::default()), [(1, 1, 10..32)]);

    // The advert then airs again at once. The update is sent twice, as after a lost answer.
    let last =
        update(26..80, [(0, play(1, 26..40, 17.0, false)), (1, play(1, 40..70, 0.0, false))]);
    log.apply(&[last.clone(), last]).unwrap();
    assert_eq!(rows(&log, &Filter::default()), [(1, 1, 10..40), (2, 1, 40..70)]);
    assert_eq!(take_events(&log), ["outage.ended 1", "play.ended 1", "play.ended 2"]);
    let outage = &log.outages(&Filter::default()).unwrap()[0];
    assert_eq!((outage.kind, outage.seconds), (OutageKind::NotMonitored, 6.0));
}

/// The `coverage`, `gaps` and `complete` of the log's only play.
fn heard(log: &Log) -> Value {
    let plays: Vec<_> = log.all_plays(&Filter::default()).map(Result::unwrap).collect();
    let [play] = &plays[..] else { panic!("{plays:#?}") };
    json!([play.coverage, play.gaps, play.complete])
}

#[test]
fn a_joined_play_has_a_gap_where_nobody_listened_until_an_import_fills_it() {
    let (_folder, log) = new_log();
    log.apply(&[update(0..20, [(0, play(1, 10..20, 0.0, true))])]).unwrap();
    log.apply(&[update(26..32, [(0, play(1, 26..32, 16.0, true))])]).unwrap();
    assert_eq!(heard(&log), json!([0.5333, [[10.0, 16.0]], false]));
    let last = update(26..40, [(0, play(1, 26..40, 16.0, false))]);
    log.apply(&[last.clone(), last]).unwrap();
    assert_eq!(heard(&log), json!([0.8, [[10.0, 16.0]], false]));

    let import = Update { is_live: false, ..update(5..50, [(0, play(1, 10..40, 0.0, false))]) };
    log.apply(&[import]).unwrap();
    assert_eq!(heard(&log), json!([1.0, [], true]));
}

#[test]
fn parts_that_meet_cover_the_track_but_do_not_show_it_to_be_complete() {
    let (_folder, log) = new_log();
    log.apply(&[update(0..20, [(0, play(1, 10..20, 0.0, true))])]).unwrap();
    log.apply(&[update(18..40, [(0, play(1, 18..40, 8.0, false))])]).unwrap();
    assert_eq!(heard(&log), json!([1.0, [], false]));
}

#[test]
fn a_joined_play_is_not_complete_by_a_report_that_is_later_revised() {
    let (_folder, log) = new_log();
    log.apply(&[update(0..12, [(0, play(1, 10..12, 0.0, true))])]).unwrap();
    log.apply(&[update(9..40, [(0, play(1, 10..40, 0.0, true))])]).unwrap();
    log.apply(&[update(9..45, [(0, play(1, 10..38, 0.0, false))])]).unwrap();
    assert_eq!(heard(&log)[2], false);
}

#[test]
fn a_site_that_sends_no_coverage_gets_none_also_for_a_joined_play() {
    let (_folder, log) = new_log();
    let mut sent = json!(update(0..20, [(0, play(1, 10..20, 0.0, true))]));
    sent["plays"]["0"].as_object_mut().unwrap().remove("completeness").unwrap();
    log.apply(&[serde_json::from_value(sent).unwrap()]).unwrap();
    assert_eq!(heard(&log), json!([null, null, null]));
    log.apply(&[update(26..40, [(0, play(1, 26..40, 16.0, false))])]).unwrap();
    assert_eq!(heard(&log), json!([null, null, null]));
}

#[test]
fn a_coverage_above_one_is_refused() {
    let (_folder, log) = new_log();
    let error = log.apply(&[update(0..60, [(0, play(1, 0..60, 0.0, false))])]).unwrap_err();
    assert!(error.to_string().contains("out of range"), "{error}");
}

#[test]
fn totals_and_the_proof_tell_complete_incomplete_and_unchecked_plays_apart() {
    let (_folder, log) = new_log();
    let unchecked = TimedPlay { completeness: None, ..play(1, 200..230, 0.0, false) };
    let plays =
        [(0, play(1, 0..30, 0.0, false)), (1, play(1, 100..120, 0.0, false)), (2, unchecked)];
    log.apply(&[update(0..300, plays)]).unwrap();
    for filter in [Filter::default(), Filter { track: Some(TrackId(1)), ..Filter::default() }] {
        let total = &log.totals(&filter, &[Group::Track]).unwrap()[0];
        assert_eq!((total.plays, total.complete_plays, total.incomplete_plays), (3, 1, 1));
    }
    let page = log.proof(&Filter::default(), "").unwrap();
    for text in ["<dd>1, and 1 not checked<", ">yes<", ">no: 66% heard<", ">not checked<"] {
        assert!(page.contains(text), "{text} is not in {page}");
    }
}

#[test]
fn an_open_play_can_be_revised_withdrawn_or_abandoned() {
    let (_folder, log) = new_log();
    let open = [(0, play(1, 0..12, 0.0, true)), (1, play(5, 8..12, 0.0, true))];
    log.apply(&[update(0..12, open)]).unwrap();
    let mut revised =
        update(0..20, [(0, play(2, 1..10, 0.0, true)), (2, play(6, 15..20, 0.0, true))]);
    revised.plays.insert(1, None);
    log.apply(&[revised]).unwrap();
    assert_eq!(rows(&log, &Filter::default()), [(1, 2, 1..10), (3, 6, 15..20)]);

    log.end_abandoned().unwrap();
    assert_eq!(log.stations().unwrap()[0].play.as_ref().unwrap().id, 3);
    log.apply(&[Update { is_over: true, ..update(0..20, []) }]).unwrap();
    log.end_abandoned().unwrap();
    let status = &log.stations().unwrap()[0];
    assert_eq!((status.state, status.total_plays), (State::Idle, 2));
}

#[test]
fn pages_hold_each_play_once_in_either_order() {
    let (_folder, log) = new_log();
    let plays = (0..7).map(|n| (n, play(n.into(), i64::from(n / 3)..9, 0.0, false)));
    log.apply(&[update(0..9, plays)]).unwrap();
    for (order, expected) in
        [(Order::Oldest, [1, 2, 3, 4, 5, 6, 7]), (Order::Newest, [7, 6, 5, 4, 3, 2, 1])]
    {
        let page = |after| log.plays(&Filter::default(), order, after, 2).unwrap();
        let next = |last: &Page| last.next.map(|next| page(next.to_string().parse().ok()));
        let plays = std::iter::successors(Some(page(None)), next).flat_map(|page| page.plays);
        assert_eq!(plays.map(|play| play.id).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn days_are_those_of_each_station_across_a_change_to_summer_time() {
    let (_folder, log) = new_log();
    // In Berlin: 23:00 on the 28th, and then 00:00 and 23:00 on a day of 23 hours, and 00:00.
    let hours = [0, 1, 23, 24];
    let plays =
        || hours.map(|hour| (hour as u32, play(1, hour * HOUR..hour * HOUR + 30, 0.0, false)));
    let other = Update {
        station: "Two".into(),
        timezone: Some("UTC".into()),
        ..update(0..25 * HOUR, plays())
    };
    log.apply(&[update(0..25 * HOUR, plays()), other]).unwrap();

    let from = "2026-03-29".parse().ok();
    let to = "2026-03-30".parse().ok();
    let day = Filter { from, to, ..Filter::default() };
    let shown: Vec<_> =
        log.all_plays(&day).map(|play| time::rfc3339(&play.unwrap().start_time)).collect();
    let expected =
        ["00:00:00.000+01:00", "23:00:00.000+02:00", "21:00:00.000+00:00", "22:00:00.000+00:00"];
    assert_eq!(shown, expected.map(|time| format!("2026-03-29T{time}")));
    let totals = log.totals(&Filter::default(), &[Group::Day]).unwrap();
    let totals: Vec<_> = totals
        .iter()
        .map(|total| (&total.day.as_ref().unwrap()[8..], total.plays, total.seconds))
        .collect();
    assert_eq!(totals, [("28", 3, 90.0), ("29", 4, 120.0), ("30", 1, 30.0)]);
}

#[test]
fn a_filter_takes_tracks_by_their_latest_tags_in_any_case() {
    let (_folder, log) = new_log();
    let mut sold = play(1, 100..130, 0.0, false);
    sold.track.tags.insert("advertiser".into(), "Émile; Shop 1".into());
    let plays = [(0, play(1, 0..30, 0.0, false)), (1, sold), (2, play(12, 200..230, 0.0, false))];
    log.apply(&[update(0..300, plays)]).unwrap();
    let ids = |filter| rows(&log, &filter).into_iter().map(|row| row.0).collect::<Vec<_>>();
    let tag = |value: &str| Filter {
        tags: vec![("Advertiser".into(), value.into())],
        ..Filter::default()
    };
    assert_eq!(
        [ids(tag("shop 0")), ids(tag("SHOP 1")), ids(tag("Shop"))],
        [vec![], vec![1, 2, 3], vec![]]
    );
    assert_eq!(ids(Filter { words: "ÉMILE advert".into(), ..Filter::default() }), [1, 2]);
    assert_eq!(ids(Filter { track: Some(TrackId(1)), ..Filter::default() }), [1, 2]);
    let totals = |by: &str| log.totals(&Filter::default(), &[by.parse().unwrap()]).unwrap();
    assert_eq!(totals("track").iter().map(|total| total.plays).collect::<Vec<_>>(), [2, 1]);
    assert_eq!(totals("advertiser").len(), 2);
}

#[test]
fn the_proof_lists_the_gaps_and_keeps_names_as_text() {
    let (_folder, log) = new_log();
    let mut heard =
        Update { station: "<b>One".into(), ..update(0..HOUR, [(0, play(1, 60..90, 0.0, false))]) };
    let down = TimedOutage {
        kind: OutageKind::Down,
        cause: "a & b".into(),
        span: at(600..2400),
        ongoing: false,
    };
    heard.outages.insert(1, down);
    log.apply(&[heard]).unwrap();
    let filter =
        Filter { to: "2026-03-29T01:00".parse().ok(), words: "<i>".into(), ..Filter::default() };
    assert!(!log.proof(&filter, "").unwrap().contains("<i>"));
    let page = log.proof(&Filter { words: "advert".into(), ..filter }, "").unwrap();
    for text in [
        "2026-03-28 23:01:00 +01:00</td><td>&lt;b&gt;One",
        "the station could not be received",
        "not monitored",
        ">25.00%<",
    ] {
        assert!(page.contains(text), "{text} is not in {page}");
    }
}

#[test]
fn a_log_of_a_later_format_or_another_program_is_refused() {
    for (pragma, message) in
        [("user_version = 3", "needs a"), ("application_id = 1", "not an earmark log")]
    {
        let (folder, _) = new_log();
        let db = rusqlite::Connection::open(folder.path().join("log.sqlite")).unwrap();
        db.execute_batch(&format!("PRAGMA {pragma}")).unwrap();
        let error = Log::open_or_create(folder.path()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_whole_play_that_is_found_later_replaces_the_part_of_another_version() {
    let (_folder, log) = new_log();
    let parts = [(0, play(1, 10..38, 0.0, false)), (1, play(1, 100..115, 0.0, false))];
    log.apply(&[update(0..200, parts)]).unwrap();
    let session = super::SessionId { id: 1, station: 1 };
    let found = [10..40, 100..130].map(|seconds| (session, play(2, seconds, 0.0, false)));
    log.put_found(&found, |_, _| false).unwrap();
    let expected = [(3, 2, 10..40), (2, 1, 100..115), (4, 2, 100..130)];
    assert_eq!(rows(&log, &Filter::default()), expected);
}
