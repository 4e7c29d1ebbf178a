//! The log through edits, restores, new catalogues and upgrades, and its own backups.

use std::fs;

use earmark_synth::{Sound, music, talk};
use serde_json::{Value, json};

use crate::kit::host::{Host, TOKENS, WRITER};
use crate::kit::studio::{Run, Studio, column, copy_folder};
use crate::kit::wait::wait_until;

/// All adverts have the same length.
fn advert(seed: u64) -> Sound {
    music(seed, 10.0)
}

/// A studio with the adverts `1.wav` to `3.wav`, which are in no catalogue yet.
fn studio() -> Studio {
    let studio = Studio::empty();
    (1..=3).for_each(|seed| studio.record(format!("{seed}.wav"), &advert(seed)));
    studio
}

/// Runs a command whose arguments hold no space.
#[track_caller]
fn run(studio: &Studio, line: &str) {
    studio.run(&line.split(' ').collect::<Vec<_>>()).exits(0);
}

/// Imports one advert, as aired on a day in March 2026.
fn import(studio: &Studio, day: u64, seed: u64) {
    studio.record("show.wav", &talk(day, 2.0).then(&advert(seed)).then(&talk(day + 50, 2.0)));
    let began = format!("--began=2026-03-{day:02}T12:00Z");
    let run = studio.run(&["monitor", "show.wav", "--log=aired", "--station=One", &began]);
    assert!(matches!(run.status, Some(0 | 1)), "{run:?}");
}

/// Each track's file name, with its number of plays.
fn totals(studio: &Studio, flags: &[&str]) -> Value {
    let rows =
        studio.run(&[&["plays", "--log=aired", "--by=track", "--format=jsonl"], flags].concat());
    let name = |row: &Value| {
        row["track"]["path"].as_str().unwrap().rsplit(['/', '\\']).next().map(String::from)
    };
    json!(rows.json().iter().map(|row| json!([name(row), row["plays"]])).collect::<Vec<_>>())
}

fn edits(studio: &Studio) -> Value {
    let rows = studio.json(0, &["edits", "--log=aired"]);
    rows.iter().map(|row| json!([row["tag"], row["old"], row["new"], row["applied"]])).collect()
}

fn advertiser(studio: &Studio) -> Value {
    studio.json(0, &["plays", "--log=aired"])[0]["track"]["tags"]["advertiser"].clone()
}

fn found_days(studio: &Studio) -> Vec<String> {
    let found = studio.json(0, &["rescan", "--log=aired"]);
    found.iter().map(|play| play["start_time"].as_str().unwrap()[..10].to_owned()).collect()
}

fn restore(studio: &Studio, from: &str, to: &str) {
    copy_folder(&studio.path(from), &studio.path(to));
}

#[test]
fn a_recording_stays_one_track_through_a_move_an_upgrade_and_a_new_catalogue_of_fingerprints() {
    let studio = studio();
    run(&studio, "add 1.wav --engine-version=1");
    import(&studio, 1, 1);
    fs::rename(studio.path("1.wav"), studio.path("moved.wav")).unwrap();
    run(&studio, "add moved.wav");
    run(&studio, "upgrade");
    import(&studio, 2, 1);

    run(&studio, "fingerprint --for=reference moved.wav --out=prints");
    fs::remove_file(studio.path("moved.wav")).unwrap();
    fs::remove_dir_all(studio.path("db")).unwrap();
    run(&studio, "add 2.wav");
    run(&studio, "add prints");
    import(&studio, 3, 1);
    import(&studio, 4, 2);
    assert_eq!(totals(&studio, &[]), json!([["moved.wav", 3], ["2.wav", 1]]));
    assert_eq!(totals(&studio, &["--track=1"]), json!([["2.wav", 1]]));
}

#[test]
fn two_adverts_with_the_same_id_path_and_length_stay_apart_also_behind_a_server() {
    let studio = studio();
    for (seed, name) in [(1, "Bakery"), (2, "Garage")] {
        let _ = fs::remove_dir_all(studio.path("db"));
        studio.record("spot.wav", &advert(seed));
        run(&studio, "add spot.wav");
        run(&studio, &format!("edit 1 advertiser={name}"));
        let host = Host::start(&studio, &[]);
        let server = format!("--server=http://{}", host.address());
        let began = format!("--began=2026-03-0{seed}T12:00Z");
        let mut monitor = studio.command(&["monitor", "spot.wav", "--log=aired", &server, &began]);
        Run::of(monitor.env_remove("EARMARK_DB")).exits(0);
    }
    let plays = studio.json(0, &["plays", "--log=aired"]);
    assert_eq!(column(&plays, "/track/tags/advertiser"), json!(["Bakery", "Garage"]));
    assert_eq!(totals(&studio, &[]), json!([["spot.wav", 1], ["spot.wav", 1]]));
}

#[test]
fn edits_reach_past_plays_but_a_restored_or_new_catalogue_undoes_none() {
    let studio = studio();
    run(&studio, "add 1.wav");
    import(&studio, 1, 1);
    let advertiser_after = |line: &str| {
        run(&studio, line);
        run(&studio, "rescan --log=aired");
        advertiser(&studio)
    };
    assert_eq!(advertiser_after("edit 1 advertiser=Wrong"), "Wrong");
    run(&studio, "backup saved");
    assert_eq!(advertiser_after("edit 1 advertiser=Right"), "Right");

    restore(&studio, "saved", "db");
    studio.run(&["rescan", "--log=aired"]).exits(0).complains("the log keeps them");
    assert_eq!(advertiser(&studio), "Right");
    fs::remove_dir_all(studio.path("db")).unwrap();
    assert_eq!(advertiser_after("add 1.wav"), "Right");
    // A user may go back to an earlier value, and may remove the tag.
    assert_eq!(advertiser_after("edit 1 advertiser=Wrong"), "Wrong");
    assert_eq!(advertiser_after("edit 1 advertiser="), Value::Null);
    assert_eq!(
        edits(&studio),
        json!([
            ["advertiser", null, "Wrong", true],
            ["advertiser", "Wrong", "Right", true],
            ["advertiser", "Right", "Wrong", false],
            ["advertiser", "Right", null, false],
            ["advertiser", "Right", "Wrong", true],
            ["advertiser", "Wrong", null, true],
        ])
    );
}

#[test]
fn a_server_takes_an_edit_to_past_plays_and_lists_it() {
    let studio = studio();
    run(&studio, "add 1.wav 2.wav");
    import(&studio, 1, 1);
    import(&studio, 2, 2);
    let host = Host::start(&studio, &[&TOKENS[..], &["--log=aired"]].concat());
    let get = |path: &str| host.ask(&format!("GET /v1/{path}"), &[WRITER], &[]).is(200);
    host.ask("PATCH /v1/tracks/2", &[WRITER], br#"{"advertiser": "Garage"}"#).is(200);
    wait_until(|| get("plays?tag=advertiser=Garage")["plays"] != json!([]));
    assert_eq!(totals(&studio, &["--tag=advertiser=Garage"]), json!([["2.wav", 1]]));
    assert_eq!(get("edits?track=2")["edits"], json!(studio.json(0, &["edits", "--log=aired"])));
    assert_eq!(get("edits?track=1")["edits"], json!([]));
}

#[test]
fn the_air_is_searched_for_a_track_that_has_a_used_id_or_was_away_for_a_while() {
    let studio = studio();
    run(&studio, "add 1.wav");
    run(&studio, "backup saved");
    run(&studio, "add 2.wav");
    import(&studio, 1, 3);
    assert!(found_days(&studio).is_empty());

    restore(&studio, "saved", "db");
    import(&studio, 2, 2);
    run(&studio, "add 3.wav");
    assert_eq!(found_days(&studio), ["2026-03-01"]);
    run(&studio, "add 2.wav");
    assert_eq!(found_days(&studio), ["2026-03-02"]);
}

#[test]
fn a_day_of_air_that_is_restored_by_itself_gives_no_other_day_its_plays() {
    let studio = studio();
    run(&studio, "add 1.wav");
    import(&studio, 1, 1);
    run(&studio, "rescan --log=aired --all");
    restore(&studio, "aired/air", "saved");
    import(&studio, 2, 2);
    run(&studio, "rescan --log=aired --all");

    // The next piece gets the id that the lost one had.
    restore(&studio, "saved", "aired/air");
    import(&studio, 3, 3);
    run(&studio, "add 2.wav 3.wav");
    assert_eq!(found_days(&studio), ["2026-03-03"]);

    // The recording brings its lost air back.
    import(&studio, 2, 2);
    assert_eq!(totals(&studio, &["2.wav"]), json!([["2.wav", 1]]));
}

#[test]
fn damaged_air_is_reported_and_searched_after_its_repair() {
    let studio = studio();
    run(&studio, "add 1.wav");
    import(&studio, 1, 2);
    run(&studio, "rescan --log=aired --all");
    let segment = studio.path("aired/air/1/segments/00000001.seg");
    let mut bytes = fs::read(&segment).unwrap();
    bytes[20] ^= 1;
    fs::write(segment, bytes).unwrap();

    import(&studio, 2, 2);
    run(&studio, "add 2.wav");
    studio.run(&["rescan", "--log=aired"]).exits(2).complains("00000001.seg").prints("2026-03-02");
    run(&studio, "check --repair --db=aired/air/1");
    assert_eq!(found_days(&studio), ["2026-03-01"]);
}

#[test]
fn a_restored_backup_of_the_log_works_in_full_and_overwrites_no_newer_one() {
    let studio = studio();
    let back_up = |log: &str, to: &str| studio.run(&["backup", "--log", log, to, "--format=jsonl"]);
    run(&studio, "add 1.wav");
    import(&studio, 1, 2);
    run(&studio, "rescan --log=aired --all");
    import(&studio, 2, 2);
    studio.write("aired/webhook-secret", "secret");
    back_up("aired", "monday").exits(0);
    import(&studio, 3, 1);
    let first = back_up("aired", "tuesday").exits(0).json().remove(0);
    let second = back_up("aired", "tuesday").exits(0).json().remove(0);
    assert_eq!((&first["plays"], &first["bytes"]), (&json!(1), &second["bytes"]));
    assert!(second["copied_bytes"].as_u64() < first["copied_bytes"].as_u64());

    restore(&studio, "monday", "aired");
    assert_eq!(fs::read(studio.path("aired/webhook-secret")).unwrap(), b"secret");
    run(&studio, "add 2.wav");
    assert_eq!(found_days(&studio), ["2026-03-01", "2026-03-02"]);
    back_up("aired", "tuesday").exits(2).complains("that this log lacks");
    back_up("aired", "monday").exits(0);

    fs::rename(studio.path("aired"), studio.path("lost")).unwrap();
    import(&studio, 1, 2);
    back_up("aired", "monday").exits(2).complains("another log");
    back_up("monday", "aired").exits(2).complains("no backup");
    back_up("aired", "aired").exits(2).complains("the log itself");
    back_up("aired", "db").exits(2).complains("not empty");
}
