//! Portable fingerprints: the commands that write and take them, and their format.

use std::fs;

use earmark_core::portable::{Portable, Query};
use earmark_core::{Audio, Catalogue, Engine, Error, IdentifyOptions};
use earmark_synth::{Sound, silence, talk};
use serde_json::json;
use xxhash_rust::xxh3::xxh3_64;

use crate::kit::studio::{Studio, column, song};

fn query(sound: &Sound) -> Vec<u8> {
    let audio = Audio::from_bytes("a clip", sound.wav_bytes()).unwrap();
    Query::new(&Engine::default(), audio).unwrap().to_bytes().unwrap()
}

pub fn sealed(content: &[u8]) -> Vec<u8> {
    [content, &xxh3_64(content).to_le_bytes()].concat()
}

#[test]
fn a_query_is_small_and_gets_the_answer_of_its_audio() {
    for seed in 1..=3 {
        assert!(query(&song(seed).cut(3.0, 5.0).with_noise(seed, -20.0)).len() <= 4000);
    }
    let studio = Studio::with_catalogue(2);
    studio.record("clips/a.wav", &talk(1, 12.0).then(&song(2).speed(0.97)));
    studio.record("clips/in/a.wav", &song(1).cut(8.0, 2.0));
    studio.record("clips/quiet.wav", &silence(2.0));
    studio
        .run(&["fingerprint", "--for", "query", "clips", "--out", "q"])
        .exits(0)
        .prints("3 finger");
    let [heard, read] = ["clips", "q"].map(|folder| studio.json(0, &["identify", folder]));
    assert_eq!(column(&read, "/matches/0/track/id"), json!([2, 1, null]));
    for field in ["/matches", "/reason"] {
        assert_eq!(column(&read, field), column(&heard, field));
    }
    let bytes = fs::read(studio.path("q/in/a.wav.emfp")).unwrap();
    studio.pipe(&bytes, &["identify", "-"]).exits(0).prints("1.wav  at 0:08");
    studio.run(&["add", "q/a.wav.emfp"]).exits(2).complains("made for a query");
    studio.run(&["monitor", "q/a.wav.emfp"]).exits(2).complains("needs audio");
}

#[test]
fn an_export_moves_a_catalogue_with_its_engine_paths_and_edits() {
    let studio = Studio::with_songs(2);
    studio.run(&["add", "music", "--engine", "chromaprint"]).exits(0);
    studio.run(&["edit", "2", "title=Two", "isrc=X"]).exits(0);
    studio.run(&["export", "--out", "out"]).exits(0).prints("2 tracks exported");
    let added = || column(&studio.json(0, &["add", "out", "--db", "new"]), "/outcome");
    assert_eq!([added(), added()], [json!(["new", "new"]), json!(["unchanged", "unchanged"])]);
    // The audio is the same tracks, and does not undo the edits.
    studio.run(&["add", "music", "--db", "new"]).exits(0).prints("2 unchanged");
    for subcommand in [&["list"][..], &["identify", "music"]] {
        assert_eq!(
            studio.json(0, &[subcommand, &["--db", "new"]].concat()),
            studio.json(0, subcommand)
        );
    }
    studio.run(&["add", "music/1.wav", "--db", "other"]).exits(0);
    studio.run(&["add", "out", "--db", "other"]).exits(2).complains("by the engine chromaprint");
}

#[test]
fn references_with_one_name_are_both_written_and_overwrite_nothing_else() {
    let studio = Studio::empty();
    studio.record("a/x.wav", &song(1));
    studio.record("b/X.wav", &song(2));
    let write = ["fingerprint", "--for", "reference", "a/x.wav", "b/X.wav", "--out", "r"];
    let names = column(&studio.json(0, &write), "/fingerprint");
    assert!(names[1].as_str().unwrap().ends_with("X.wav (2).emfp"), "{names}");
    let piped = fs::read(studio.path("r/x.wav.emfp")).unwrap();
    studio.pipe(&piped, &["add", "-"]).exits(0);
    studio.run(&["add", "r"]).exits(0).prints("1 track added, 1 unchanged");
    assert!(
        studio.find(&song(1).cut(3.0, 3.0))["track"]["path"].as_str().unwrap().ends_with("x.wav")
    );
    studio.run(&["identify", "r/x.wav.emfp"]).exits(2).complains("made for a reference");

    studio.write("r/x.wav.emfp", "my notes, oddly named");
    studio.run(&write).exits(2).complains("not overwritten");
}

#[test]
fn the_layout_is_as_documented() {
    let number = |number: u32| number.to_le_bytes().to_vec();
    let text = |text: &str| [number(text.len() as u32), text.into()].concat();
    let file = |version, engine| {
        let head = [b"\x89EARMARK".to_vec(), number(version), number(1)];
        let engine = [text(engine), number(1), number(1), text("threshold"), text("8")];
        let metadata = [text("/a.flac"), number(1), text("title"), text("Été"), number(0)];
        let sound = [12.5f64.to_le_bytes().to_vec(), text("four")];
        sealed(&[head.concat(), engine.concat(), metadata.concat(), sound.concat()].concat())
    };
    let read = |version, engine| Portable::from_bytes("a", &file(version, engine));
    let reference = read(1, "chromaprint").unwrap().into_reference().unwrap();
    assert_eq!((&*reference.tags["title"], reference.fingerprint.duration()), ("Été", 12.5));
    assert_eq!(reference.to_bytes().unwrap(), file(1, "chromaprint"));
    assert!(matches!(read(2, "chromaprint"), Err(Error::TooNew { .. })));
    assert!(matches!(read(1, "yet to come"), Err(Error::TooNew { .. })));
}

#[test]
fn any_flipped_or_missing_byte_is_noticed() {
    let whole = query(&song(1).cut(0.0, 1.0));
    for at in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[at] ^= 1 << (at % 8);
        for damaged in [&flipped, &whole[..at]] {
            assert!(
                matches!(Portable::from_bytes("a", damaged), Err(Error::Invalid { .. })),
                "{at}"
            );
        }
    }
}

#[test]
fn a_malformed_file_with_a_valid_checksum_causes_no_panic() {
    let studio = Studio::empty();
    studio.record("a.wav", &song(1).cut(0.0, 3.0));
    let catalogue = Catalogue::open_or_create(studio.path("db"), &Engine::default()).unwrap();
    let id = catalogue
        .add([studio.path("a.wav")])
        .unwrap()
        .remove(0)
        .outcome
        .unwrap()
        .track()
        .unwrap()
        .id;
    let files = [query(&song(1).cut(1.0, 1.0)), catalogue.export(id).unwrap().to_bytes().unwrap()];
    let (mut references, mut queries, mut refused) = (Vec::new(), 0, 0);
    for file in files {
        let content = &file[..file.len() - 8];
        for (at, byte) in (8..160).flat_map(|at| [0, 0x7f, 0xff].map(|byte| (at, byte))) {
            let lying = sealed(&[&content[..at], &[byte], &content[at + 1..]].concat());
            let Ok(portable) = Portable::from_bytes("a", &lying) else {
                refused += 1;
                continue;
            };
            references.extend(portable.clone().into_reference().map(Into::into));
            let answer = portable
                .into_query()
                .and_then(|q| q.identify(&catalogue, &IdentifyOptions::default()));
            queries += usize::from(answer.is_ok());
        }
    }
    let stored = catalogue.store(&references).unwrap();
    assert!(refused > 0 && queries > 0 && stored.iter().any(Result::is_err));
}
