//! `monitor --log`, `plays` and `rescan`, on recordings.

use std::fs;
use std::path::Path;

use earmark_synth::{Sound, music, talk};
use serde_json::{Value, json};

use crate::kit::host::{Host, READER, TOKENS, WRITER};
use crate::kit::studio::{Studio, assert_near, column, copy_folder, song};

/// Ten seconds before Berlin changes to summer time.
const IMPORT: [&str; 5] = [
    "monitor",
    "show.wav",
    "--began=2026-03-29T00:59:50Z",
    "--station=One",
    "--timezone=Europe/Berlin",
];

/// Song 1 from 4 s, and song 2 from 26 s and again from 46 s.
fn show() -> Sound {
    talk(1, 4.0).then(&song(1)).then(&talk(2, 2.0)).then(&song(2)).then(&song(2))
}

fn import(studio: &Studio, status: i32) {
    studio.run(&[&IMPORT[..], &["--log=air"]].concat()).exits(status);
}

fn plays(studio: &Studio, flags: &[&str]) -> Vec<Value> {
    studio.json(0, &[&["plays", "--log=air"], flags].concat())
}

#[track_caller]
fn assert_spans(rows: &[Value], expected: &[(u64, f64, f64)]) {
    assert_eq!(
        column(rows, "/track/id"),
        expected.iter().map(|play| play.0).collect::<Value>(),
        "{rows:#?}"
    );
    for (row, &(_, start, end)) in rows.iter().zip(expected) {
        assert_near(&row["start"], start, 0.6);
        assert_near(&row["end"], end, 0.6);
    }
}

#[test]
fn a_recording_is_imported_once_and_can_be_reported_on() {
    let studio = Studio::with_catalogue(2);
    studio.record("show.wav", &show());
    studio.run(&["edit", "2", "title==SUM(A1)", "advertiser=Corner Shop"]).exits(0);
    studio.run(&["monitor", "show.wav", "--log=air"]).exits(2).complains("--began");
    studio.run(&["plays", "--log=air"]).exits(2).complains("there is no log");
    import(&studio, 0);
    studio.run(&["edit", "2", "note=An edit makes no other track"]).exits(0);
    import(&studio, 0);

    let rows = plays(&studio, &[]);
    assert_spans(&rows, &[(1, 4.0, 24.0), (2, 26.0, 46.0), (2, 46.0, 66.0)]);
    let start = rows[0]["start_time"].as_str().unwrap();
    let end = rows[0]["end_time"].as_str().unwrap();
    assert!(start.starts_with("2026-03-29T01:59:5") && start.ends_with("+01:00"), "{start}");
    assert!(end.starts_with("2026-03-29T03:00:1") && end.ends_with("+02:00"), "{end}");
    assert_eq!(
        column(&plays(&studio, &["--from=2026-03-29T03:00", "--to=2026-03-29T01:00:30Z"]), "/id"),
        json!([2])
    );
    assert_eq!(column(&plays(&studio, &["corner"]), "/id"), json!([2, 3]));
    studio.run(&["plays", "--log=air", "--station=Two"]).exits(1).complains("no station");

    let csv =
        |flags: &[&str]| studio.run(&[&["plays", "--log=air", "--format=csv"], flags].concat());
    assert_eq!(csv(&["1.wav"]).out.lines().next(), csv(&["corner"]).out.lines().next());
    let chosen = csv(&["--tag=advertiser=corner shop", "--columns=id,title,advertiser"]);
    assert_eq!(
        chosen.out,
        "id,title,advertiser\n2,'=SUM(A1),Corner Shop\n3,'=SUM(A1),Corner Shop\n"
    );
    csv(&["--by=advertiser,day"]).prints("\nCorner Shop,2026-03-29,2,").prints("\n,2026-03-29,1,");
    studio
        .run(&["plays", "--log=air", "--proof", "corner"])
        .exits(0)
        .prints("<dt>Airings</dt><dd>2<");
    assert!(studio.json(0, &["rescan", "--log=air", "--all"]).is_empty());

    let host = Host::start(&studio, &["--log=air"]);
    assert_eq!(host.get("/v1/plays?station=One").is(200), json!({"plays": rows, "next": null}));
    assert_eq!(host.get("/v1/plays?format=csv").text, csv(&[]).out);
    assert_eq!(host.get("/v1/totals?by=station&q=corner").is(200)["totals"][0]["plays"], 2);
    host.get("/v1/plays?from=soon").refuses(400, "invalid");
    host.get("/v1/plays/9/audio").refuses(404, "not_found");
    studio.write("proof.wav", host.get("/v1/plays/1/audio").bytes);
    let heard = studio.json(0, &["monitor", "proof.wav"]);
    assert_spans(&heard[..1], &[(1, 3.0, 23.0)]);
}

#[test]
fn a_second_recording_of_logged_time_is_reported_and_adds_no_play() {
    let studio = Studio::with_catalogue(1);
    studio.record("show.wav", &talk(1, 4.0).then(&song(1)).then(&talk(2, 20.0)));
    import(&studio, 0);
    // This recorder's clock is 15 s ahead, and its time is in the zone that the log has.
    fs::copy(studio.path("show.wav"), studio.path("spare.wav")).unwrap();
    let spare =
        ["monitor", "spare.wav", "--log=air", "--station=One", "--began=2026-03-29T03:00:05"];
    studio.run(&spare).exits(0).complains("already covers 29 s of spare.wav");
    assert_spans(&plays(&studio, &[]), &[(1, 4.0, 24.0)]);
}

#[test]
fn a_rescan_finds_each_past_play_once_without_any_audio() {
    let studio = Studio::with_catalogue(1);
    let (advert, sting) = (music(7, 24.0), music(8, 3.0));
    let parts = [
        &advert,
        &advert,
        &talk(1, 5.0),
        &advert.speed(1.04),
        &advert.cut(0.0, 12.0),
        &song(1),
        &sting,
        &talk(2, 2.0),
        &sting,
    ];
    let show = parts.into_iter().fold(talk(3, 8.0), |show, part| show.then(part));
    studio.record("show.wav", &show.with_noise(1, 25.0));
    import(&studio, 0);
    studio.record("late/2.wav", &advert);
    studio.record("late/3.wav", &advert.cut(0.0, 12.0).gain(0.9));
    studio.record("late/4.wav", &sting);
    studio.record("late/5.wav", &song(1).with_noise(2, 30.0));
    studio.record("late/6.wav", &music(9, 20.0));
    studio.run(&["add", "late"]).exits(0);
    fs::remove_dir_all(studio.path("late")).and(fs::remove_file(studio.path("show.wav"))).unwrap();

    assert_eq!(studio.json(0, &["rescan", "--log=air"]).len(), 6);
    assert!(studio.json(0, &["rescan", "--log=air", "--all"]).is_empty());
    let rows = plays(&studio, &[]);
    let adverts = [(2, 8.0, 32.0), (2, 32.0, 56.0), (2, 61.0, 84.1), (3, 84.1, 96.1)];
    assert_spans(
        &rows,
        &[&adverts[..], &[(1, 96.1, 116.1), (4, 116.1, 119.1), (4, 121.1, 124.1)]].concat(),
    );
    assert_near(&rows[2]["tempo"], 1.04, 0.005);
    assert_eq!((&rows[0]["found_later"], &rows[4]["found_later"]), (&json!(true), &json!(false)));
}

#[test]
fn a_remote_site_feeds_the_central_log_if_it_may_write() {
    let studio = Studio::with_catalogue(1);
    studio.record("show.wav", &show());
    let host = Host::start(&studio, &[&TOKENS[..], &["--log=air"]].concat());
    let feed =
        |token| studio.run(&[&IMPORT[..], &["--server", &host.url, "--token", token]].concat());
    feed(TOKENS[1]).exits(2).complains("write");
    feed(TOKENS[3]).exits(0);
    feed(TOKENS[3]).exits(0);
    let rows = plays(&studio, &[]);
    assert_spans(&rows, &[(1, 4.0, 24.0)]);
    assert_eq!(rows[0]["complete"], true);

    // The site has sent the air's fingerprints too, so the server can look back.
    studio.record("late.wav", &song(2));
    studio.run(&["add", "late.wav"]).exits(0);
    let logged =
        || host.ask("GET /v1/plays", &[READER], &[]).is(200)["plays"].as_array().unwrap().clone();
    crate::kit::wait::wait_until(|| logged().len() > 1);
    assert_spans(&logged(), &[(1, 4.0, 24.0), (2, 26.0, 46.0), (2, 46.0, 66.0)]);
}

#[test]
fn an_unknown_advert_is_listed_heard_and_named_and_then_its_plays_are_logged() {
    let (studio, advert) = (Studio::with_catalogue(1), music(7, 10.0));
    let half = |seed| talk(seed, 9.0).then(&advert).then(&talk(seed + 1, 5.0)).then(&song(1));
    studio.record("show.wav", &half(1).then(&half(3)));
    import(&studio, 0);

    // The song repeats too, but the catalogue knows it.
    let items = studio.json(0, &["repeats", "--log=air", "--extract=items"]);
    let [item] = &items[..] else { panic!("{items:#?}") };
    let airings = item["occurrences"].as_array().unwrap();
    assert_eq!(column(airings, "/station"), json!(["One", "One"]));
    assert_near(&airings[0]["start"], 9.0, 0.5);
    assert_near(&airings[1]["end"], 63.0, 0.5);
    assert!(airings[1]["start_time"].as_str().unwrap().starts_with("2026-03-29T03:00:4"));
    studio.run(&["repeats", "--log=air", "--from=2026-03-29T03:00:20"]).exits(1);

    let host = Host::start(&studio, &[&TOKENS[..], &["--log=air"]].concat());
    let get = |path: &str| host.ask(&format!("GET {path}"), &[READER], &[]);
    assert_eq!(get("/v1/repeats").is(200)["items"][0]["occurrences"], item["occurrences"]);
    assert_eq!(get("/v1/repeats?min_seconds=15").is(200)["items"], json!([]));
    let route = format!("/v1/repeats/{}", item["id"].as_str().unwrap());
    let extracted = fs::read(studio.path(item["extracted"].as_str().unwrap())).unwrap();
    assert!(get(&format!("{route}/audio")).bytes == extracted);
    get("/v1/repeats/1_0_9000/audio").refuses(404, "not_found");

    let name = |body: &str| host.ask(&format!("POST {route}"), &[WRITER], body.as_bytes());
    name(r#"{"tags": {"artist": "Acme"}}"#).refuses(400, "invalid");
    assert_eq!(name(r#"{"tags": {"title": "Sale"}}"#).is(201)["track"]["title"], "Sale");
    let logged = || get("/v1/plays?q=sale").is(200)["plays"].as_array().unwrap().clone();
    crate::kit::wait::wait_until(|| logged().len() > 1);
    assert_spans(&logged(), &[(2, 9.0, 19.0), (2, 53.0, 63.0)]);
    assert_eq!(get("/v1/repeats").is(200)["items"], json!([]));
}

/// Each fixture is [`show`], imported when only song 1 was known. Never make one again.
#[test]
fn a_log_of_each_format_can_be_read_searched_and_added_to() {
    let studio = Studio::with_songs(2);
    studio.run(&["add", "music", "--engine-version=2"]).exits(0);
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stations/fixtures");
    for (fixture, complete) in [("log-1", Value::Null), ("log-2", json!(true))] {
        copy_folder(&fixtures.join(fixture), &studio.path("air"));
        let first = || plays(&studio, &["--station=One", "--tag=title=First"]);
        let mut before = first();
        assert_spans(&before, &[(1, 4.0, 24.0)]);
        assert_eq!(before[0]["complete"], complete);
        let found = studio.json(0, &["rescan", "--log=air"]);
        assert_spans(&found, &[(2, 26.0, 46.0), (2, 46.0, 66.0)]);
        // A log that knows a track's recording follows it to where the catalogue has it now.
        let after = first();
        before[0]["track"]["path"] = after[0]["track"]["path"].clone();
        assert_eq!(after, before);
        fs::remove_dir_all(studio.path("air")).unwrap();
    }
}
