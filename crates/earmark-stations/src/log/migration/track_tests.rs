//! The tracks of format 1, which has a row for each state of a track.

use earmark_core::{Tags, Track, TrackId};
use rusqlite::params;
use serde_json::json;

use super::tests::{connect, released_log};
use crate::log::database::Statements;
use crate::{Filter, Group, Log};

/// The plays and the advertiser of each track, after one play in format 1 of each of these. All
/// have the same id and length, and are given by their path, title and advertiser.
fn migrated(states: &[[&str; 3]]) -> (Vec<(u64, String)>, Log, tempfile::TempDir) {
    let folder = released_log();
    let db = connect(&folder);
    for (id, [path, title, advertiser]) in (100_i64..).zip(states) {
        let mut tags = Tags::from(
            [("title", title), ("advertiser", advertiser)]
                .map(|(name, value)| (name.to_owned(), (*value).to_owned())),
        );
        tags.retain(|_, value| !value.is_empty());
        let track = json!(Track::new(TrackId(7), path.into(), 30.0, tags)).to_string();
        db.run("INSERT INTO tracks VALUES (?, randomblob(16), 7, '', ?)", params![id, track])
            .unwrap();
        let play = "INSERT INTO plays (station, session, track, start, end, offset, tempo, pitch,
            score, confidence) SELECT station, session, ?1, start + ?1, end, 0, 1, 1, 9, 1 FROM plays LIMIT 1";
        db.run(play, [id]).unwrap();
    }
    let log = Log::open(folder.path()).unwrap();
    log.apply(&[]).unwrap();
    let mut tracks = Vec::new();
    for total in log.totals(&Filter::default(), &[Group::Track]).unwrap() {
        let mut track = total.track.unwrap();
        if track.id == TrackId(7) {
            tracks.push((total.plays, track.tags.remove("advertiser").unwrap_or_default()));
        }
    }
    tracks.sort();
    (tracks, log, folder)
}

#[test]
fn the_states_of_one_track_become_one_row_that_loses_no_tag() {
    let (tracks, log, _folder) = migrated(&[
        ["a.wav", "Sale", "Bakry"],
        ["a.wav", "Sale", "Bakery"],
        ["moved.wav", "Sale", "Bakery"],
        ["moved.wav", "Sale", ""],
    ]);
    assert_eq!(tracks, [(4, "Bakery".into())]);
    let edits = log.edits(&Filter::default()).unwrap();
    let values: Vec<_> = edits.iter().map(|it| (it.old.as_deref(), it.new.as_deref())).collect();
    assert_eq!(values, [(Some("Bakry"), Some("Bakery"))]);
}

#[test]
fn adverts_with_one_id_and_length_stay_apart_if_their_paths_or_all_their_tags_differ() {
    let apart = [(1, "Bakery".into()), (1, "Garage".into())];
    assert_eq!(migrated(&[["a.wav", "", "Bakery"], ["b.wav", "", "Garage"]]).0, apart);
    assert_eq!(migrated(&[["a.wav", "Buns", "Bakery"], ["a.wav", "Tyres", "Garage"]]).0, apart);
}
