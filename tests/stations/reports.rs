//! `bookings`, `corrections` and the reports, as commands and as routes.

use earmark_synth::talk;
use serde_json::{Value, json};

use crate::kit::host::{Host, READER, TOKENS, WRITER};
use crate::kit::studio::{Run, Studio, column, song};
use crate::kit::workbook::workbook;

const SCHEDULE: &str = "Station;Time;Title;Order\n\
    One;02.03.2026 06:30;=Sale;A-1\n\
    One;02.03.2026 07:30;=Sale;A-2\n\
    One;02.03.2026 08:30;Quiet;A-3\n";

/// `=Sale`, which is track 1, aired at 06:31 and at 09:00 on 2 March 2026 in Berlin, in an import
/// from 00:00 to 10:00. `Quiet` never aired.
fn studio_with_log() -> Studio {
    const MIDNIGHT: i64 = 1_772_406_000_000;
    const MINUTE: i64 = 60_000;
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "1", "title==Sale", "advertiser=Acme"]).exits(0);
    studio.run(&["edit", "2", "title=Quiet"]).exits(0);
    let track = studio.json(0, &["list"]).remove(0);
    let span = |minute: i64, length: i64| json!({"start": MIDNIGHT + minute * MINUTE, "end": MIDNIGHT + minute * MINUTE + length});
    let play = |minute| {
        json!({"track": track, "span": span(minute, 20_000), "offset": 0, "tempo": 1, "pitch": 1,
            "score": 99, "confidence": 1, "ongoing": false,
            "completeness": {"coverage": 1, "gaps": [], "complete": true, "featured": true}})
    };
    let update = json!({"station": "One", "timezone": "Europe/Berlin", "began": MIDNIGHT,
        "source": "/srv/monday.mp3", "span": span(0, 600 * MINUTE),
        "plays": {"0": play(391), "1": play(540)}});
    let log = earmark_stations::Log::open_or_create(studio.path("air")).unwrap();
    log.apply(&[serde_json::from_value(update).unwrap()]).unwrap();
    studio.write("march.csv", SCHEDULE);
    studio
}

fn run(studio: &Studio, line: &str) -> Run {
    studio.run(&line.split(' ').chain(["--log=air"]).collect::<Vec<_>>())
}

fn statuses(studio: &Studio) -> Value {
    column(
        &run(studio, "bookings march.csv --ignore=order --format=jsonl").exits(0).json(),
        "/status",
    )
}

#[test]
fn bookings_follow_the_corrections() {
    let studio = studio_with_log();
    assert_eq!(statuses(&studio), json!(["aired", "missed", "missed", "extra"]));
    run(&studio, "corrections list").exits(1);
    run(&studio, "corrections strike 1").exits(2).complains("--reason");
    run(&studio, "corrections strike 1 --reason=parody").exits(0).prints("struck out play 1");
    let enter = "corrections enter --station=One --time=2026-03-02T07:31 --reason=heard";
    run(&studio, &format!("{enter} --track=1 --seconds=500")).exits(2).complains("track's length");
    run(&studio, &format!("{enter} --track=1 --seconds=10")).exits(0).prints("entered play 3");
    run(&studio, &format!("{enter} --track=9")).exits(2);
    assert_eq!(statuses(&studio), json!(["missed", "partial", "missed", "extra"]));
    run(&studio, "plays --incomplete").exits(0).prints("(entered by hand)");

    run(&studio, "corrections undo-import 1 --reason=misdated").exits(0);
    run(&studio, "corrections imports").exits(0).prints("monday.mp3  2 plays  (undone)");
    assert_eq!(statuses(&studio), json!(["not_monitored", "partial", "not_monitored"]));
    let import = "monitor music/2.wav --station=One --began=2026-03-02T00:00";
    run(&studio, import).exits(0).complains("import 1 of monday.mp3 at this time was undone");
    for id in 1..=3 {
        run(&studio, &format!("corrections revert {id} --reason=slip")).exits(0);
    }
    assert_eq!(statuses(&studio), json!(["aired", "missed", "missed", "extra"]));
    let listed = run(&studio, "corrections list --format=jsonl").exits(0).json();
    assert_eq!(column(&listed, "/reason"), json!(["parody", "heard", "misdated"]));
}

#[test]
fn an_advert_that_was_added_late_is_not_missed_until_a_rescan_has_looked() {
    let studio = Studio::with_catalogue(1);
    studio.record("show.wav", &talk(1, 40.0));
    run(&studio, "monitor show.wav --station=One --began=2026-03-02T06:00Z").exits(1);
    studio.record("late.wav", &song(2));
    studio.run(&["add", "late.wav"]).exits(0);
    studio.run(&["edit", "2", "title=Late"]).exits(0);
    studio.write("late.csv", "station,time,title\nOne,2026-03-02T06:00:10Z,Late\n");
    let check = || run(&studio, "bookings late.csv --tolerance=0.1").exits(0);
    check().prints("1 not monitored").prints("earmark rescan");
    // A play on a later day says nothing about the air from before the advert was added.
    run(&studio, "monitor late.wav --station=One --began=2026-03-03T06:00Z").exits(0);
    check().prints("1 not monitored");
    run(&studio, "rescan").exits(0);
    check().prints("1 missed");
}

#[test]
fn a_schedule_gives_safe_csv_or_all_of_its_mistakes() {
    let studio = studio_with_log();
    let csv = run(
        &studio,
        "bookings march.csv --ignore=order --format=csv --columns=order,advert,play.id",
    );
    assert_eq!(csv.out, "order,advert,play.id\nA-1,'=Sale,1\nA-2,'=Sale,\nA-3,Quiet,\n,'=Sale,2\n");
    // Only the catalogue knows that `Quiet` is no typing mistake.
    assert_eq!(csv.err, "1 aired, 0 partial, 2 missed, 0 not monitored, 1 extra\n");
    run(&studio, "bookings march.csv").exits(2).complains("a tag called `order`");

    studio.write("bad.csv", "station,time,title\nUno,2026-03-02 06:30,A\nOne,03/02/2026 06:30,B\n");
    let refused = run(&studio, "bookings bad.csv --format=jsonl").exits(2);
    assert_eq!(refused.out, "");
    refused.complains("bad.csv: row 2: the log has no station").complains("bad.csv: row 3:");
    studio.write("typo.csv", "station,time,title\nOne,03/02/2026 06:30,Sael\n");
    run(&studio, "bookings typo.csv --date-order=mdy").exits(0).complains("row 2: no known track");
    studio.write("none.csv", "station,time,title\n");
    run(&studio, "bookings none.csv").exits(1);
}

#[test]
fn a_workbooks_cells_give_their_whole_times_whatever_they_show() {
    let studio = studio_with_log();
    let text = |text: &str| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let styled = |style: u32, days: f64| format!(r#"<c s="{style}"><v>{days}</v></c>"#);
    let date = |days| styled(1, days);
    let date_and_time = |days| styled(3, days);
    let time = |days| styled(4, days);
    let row = |cells: [String; 2]| {
        format!("<row>{}{}{}</row>", text("One"), cells.concat(), text("=Sale"))
    };
    let header = format!("<row>{}</row>", ["STATION", "Date", "Time", "Title"].map(text).concat());
    let rows = [
        row([date(46_083.0), time(0.270_833_333)]),
        row(["<c/>".into(), time(46_083.375)]),
        row(["<c/>".into(), date_and_time(46_083.0)]),
    ];
    studio.write("march.xlsx", workbook(&(header + &rows.concat())));
    let rows = run(&studio, "bookings march.xlsx --format=jsonl").exits(0).json();
    let times = ["06:30", "09:00", "00:00"].map(|time| format!("2026-03-02T{time}:00.000+01:00"));
    assert_eq!(column(&rows, "/to"), json!(times));
}

#[test]
fn the_routes_check_correct_and_warn() {
    let studio = studio_with_log();
    let host = Host::start(&studio, &[&TOKENS[..], &["--log=air"]].concat());
    let get = |path: &str| host.ask(&format!("GET /v1/{path}"), &[READER], &[]);
    let check = |query: &str, file: &str| {
        host.ask(&format!("POST /v1/bookings?{query}"), &[READER], file.as_bytes())
    };
    let correct =
        |body: Value| host.ask("POST /v1/corrections", &[WRITER], body.to_string().as_bytes());

    assert_eq!(check("ignore=order&tolerance=0.5", SCHEDULE).is(200)["summary"]["missed"], 3);
    assert_eq!(check("", "station,time,title\nUno,x,A\n").is(400)["mistakes"][0]["row"], 2);
    assert!(check("tolerence=5", SCHEDULE).refuses(400, "invalid").contains("tolerence"));

    let entry = json!({"action": "enter", "station": "One", "track": 2,
        "time": "2026-03-02T08:30", "reason": "heard"});
    assert_eq!(correct(entry.clone()).is(201)["play"]["entered"], true);
    correct(entry).refuses(400, "invalid");
    correct(json!({"action": "strike", "play": 2, "reason": "false"})).is(201);
    let summary = json!({"aired": 2, "partial": 0, "missed": 1, "not_monitored": 0, "extra": 0});
    assert_eq!(check("ignore=order", SCHEDULE).is(200)["summary"], summary);
    assert_eq!(get("corrections").is(200)["corrections"][1]["play"]["struck"], true);
    assert_eq!(get("imports").is(200)["imports"][0]["file"], "monday.mp3");

    let totals = get("totals?daypart=Early=22:00-07:00&complete=true").is(200);
    assert_eq!(column(totals["totals"].as_array().unwrap(), "/daypart"), json!(["Early", "other"]));
    assert!(get("plays?staton=One").refuses(400, "invalid").contains("`staton`"));
    assert_eq!(get("plays?_=17&by=day&tag=").is(200).get("warnings"), None);
    for path in ["plays?tag=advertizer=Acme", "totals?by=advertizer"] {
        assert!(get(path).is(200)["warnings"][0].as_str().unwrap().starts_with("advertizer"));
    }
    let csv = get("plays?format=csv&columns=id,ongoing,advertiser,advertizer");
    assert_eq!(
        csv.headers["earmark-warning"],
        "advertizer: no track in the log has a tag of this name"
    );
    run(&studio, "plays --by=advertizer").exits(0).complains("advertizer: no track");
}
