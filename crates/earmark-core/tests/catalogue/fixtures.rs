//! Data that released versions stored must always open. Never regenerate the fixtures: a new format
//! adds a folder beside them, with `cargo run -p earmark-core --example fixtures -- FOLDER`.

use std::fs;
use std::path::Path;

use earmark_core::check::check;
use earmark_core::portable::{Portable, Query};
use earmark_core::{
    Catalogue, Engine, EngineOptions, IdentifyOptions, Match, Outcome, Search, Store, TrackId,
    UpgradeOptions,
};
use earmark_synth::music;

use crate::shelf::audio;

fn assert_is_the_second_piece(matches: &[Match], case: &Path) {
    let best = matches.first().unwrap_or_else(|| panic!("{} finds nothing", case.display()));
    assert_eq!(best.track.to_string(), "Fixture – Second", "{}", case.display());
    assert!((best.offset - 5.0).abs() < 0.3, "{}: {}", case.display(), best.offset);
}

fn opens_and_is_searched(fixture: &Path) {
    let scratch = tempfile::tempdir().unwrap();
    let (from, copy) = (fixture.join("catalogue"), scratch.path().join("old"));
    fs::create_dir_all(copy.join("segments")).unwrap();
    let segments = from.join("segments").read_dir().unwrap();
    let segments = segments.map(|entry| Path::new("segments").join(entry.unwrap().file_name()));
    for name in segments.chain(["earmark.sqlite".into()]) {
        fs::copy(from.join(&name), copy.join(&name)).unwrap();
    }
    assert_eq!(check(&copy).unwrap().faults, []);
    let old = Catalogue::open(&copy).unwrap();
    assert_eq!(old.track(TrackId(2)).unwrap().tags["isrc"], "ZZAAA2600002");
    let with_word = |word| old.tracks_with_words(word, TrackId(0), 9).unwrap().len();
    assert_eq!((with_word("fixtur"), with_word("zzaaa"), old.totals().unwrap()), (2, 1, (2, 60.0)));
    let portable = |name| Portable::open(fixture.join(name)).unwrap().unwrap();
    let reference = portable("reference.emfp").into_reference().unwrap();
    assert_eq!(reference, old.export(TrackId(2)).unwrap());

    let new = Catalogue::open_or_create(scratch.path().join("new"), old.engine()).unwrap();
    assert!(matches!(new.put(vec![reference]).unwrap()[0], Ok(Outcome::New(_))));
    let format = old.info().unwrap().format;
    old.remove(&[TrackId(1)]).unwrap();
    assert_eq!(old.info().unwrap().format, format, "its release must still be able to use it");
    if *old.engine() == old.engine().newest() {
        old.upgrade(&UpgradeOptions::default(), |_| ()).unwrap();
        assert_eq!(old.info().unwrap().format, 2);
    }
    assert_eq!((with_word("fixtur"), with_word("first"), old.totals().unwrap()), (1, 0, (1, 30.0)));
    assert_eq!(check(&copy).unwrap().faults, []);
    for catalogue in [&old, &new] {
        let query = portable("query.emfp").into_query().unwrap();
        let answer = query.identify(catalogue, &IdentifyOptions::default()).unwrap();
        assert_is_the_second_piece(&answer.matches, fixture);
    }
    let today = old.identify(audio(&music(2, 30.0).cut(5.0, 20.0))).unwrap();
    assert_is_the_second_piece(&today.matches, fixture);
}

#[test]
fn every_engine_s_stored_catalogue_and_fingerprints_open_and_are_searched() {
    let formats = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").read_dir().unwrap();
    let engines = formats.flat_map(|format| format.unwrap().path().read_dir().unwrap());
    let fixtures: Vec<_> = engines.map(|engine| engine.unwrap().path()).collect();
    assert!(Engine::names().all(|name| fixtures.iter().any(|fixture| fixture.ends_with(name))));
    fixtures.iter().for_each(|fixture| opens_and_is_searched(fixture));
}

#[test]
fn both_versions_of_the_default_engine_still_make_the_bytes_that_were_stored() {
    for version in [1, 2] {
        let engine = Engine::with_version("constellation", version, &EngineOptions::new()).unwrap();
        let stored = |name: &str| {
            let path = format!(
                "{}/tests/fixtures/{version}/constellation/{name}",
                env!("CARGO_MANIFEST_DIR")
            );
            Portable::open(path).unwrap().unwrap()
        };
        let reference = engine.fingerprint(audio(&music(2, 30.0))).unwrap();
        assert!(
            reference == stored("reference.emfp").into_reference().unwrap().fingerprint,
            "version {version}"
        );
        let query = Query::new(&engine, audio(&music(2, 30.0).cut(5.0, 20.0))).unwrap();
        let stored = stored("query.emfp").into_query().unwrap();
        assert!(query.to_bytes().unwrap() == stored.to_bytes().unwrap(), "version {version}");
    }
}
