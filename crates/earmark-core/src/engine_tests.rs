//! What every engine must do, and the changes of speed that some of them promise to undo.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use earmark_fingerprint::unstable::engine::algorithm::Purpose;
use earmark_synth::{Sound, music, performed};
use tempfile::TempDir;

use crate::{
    Alignment, Audio, Catalogue, Effort, Engine, Excerpt, Fingerprint, Match, Search, TrackId,
};

const SONG_SECONDS: f64 = 40.0;
/// Where clips start. No engine has a frame there.
const START: f64 = 7.31;

/// An engine, the seconds of a clip that it must find, and how near it must place it.
const CASES: [(&str, f64, f64); 9] = [
    ("constellation", 3.0, 0.02),
    ("philips", 3.5, 0.012),
    ("landmark", 15.0, 0.035),
    ("echoprint", 25.0, 0.025),
    ("chromaprint", 10.0, 0.07),
    ("hunde", 10.0, 0.03),
    ("dupraz", 2.0, 0.035),
    ("panako", 10.0, 0.03),
    ("quad", 10.0, 0.01),
];

/// The song with seed `n` is track `n`.
static SONGS: LazyLock<Vec<Sound>> =
    LazyLock::new(|| (1..=3).map(|seed| music(seed, SONG_SECONDS)).collect());

struct Shelf {
    catalogue: Catalogue,
    _folder: TempDir,
}

impl Shelf {
    fn new(name: &str, options: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let engine = engine(name, options).unwrap();
        let catalogue = Catalogue::open_or_create(folder.path().join("db"), &engine).unwrap();
        for (number, song) in SONGS.iter().enumerate() {
            let path = folder.path().join(format!("{number}.wav"));
            song.write_wav(&path).unwrap();
            catalogue.add([path]).unwrap().remove(0).outcome.unwrap();
        }
        Self { catalogue, _folder: folder }
    }

    fn excerpt(&self, sound: &Sound) -> Excerpt {
        self.catalogue.engine().excerpt(&samples(self.catalogue.engine(), sound))
    }

    fn search(&self, sound: &Sound) -> Vec<Match> {
        self.catalogue.search(&self.excerpt(sound), Effort::Normal).unwrap()
    }

    fn verify(&self, sound: &Sound, track: u64, expected: Alignment) -> Match {
        self.catalogue
            .verify(&self.excerpt(sound), &[(TrackId(track), expected)])
            .unwrap()
            .remove(0)
    }
}

fn engine(name: &str, options: &[(&str, &str)]) -> crate::Result<Engine> {
    Engine::new(name, &options.iter().map(|&(key, value)| (key.into(), value.into())).collect())
}

fn audio(sound: &Sound) -> Audio {
    Audio::from_samples("sound", sound.samples.clone(), sound.rate).unwrap()
}

fn samples(engine: &Engine, sound: &Sound) -> Vec<f32> {
    let mut blocks = audio(sound).at_rate(engine.sample_rate()).unwrap();
    let mut all = Vec::new();
    while let Some(block) = blocks.next_block().unwrap() {
        all.extend_from_slice(block);
    }
    all
}

fn at(offset: f64) -> Alignment {
    Alignment { offset, tempo: 1.0, pitch: 1.0 }
}

/// Calls `check` with each engine's name, catalogue, length of clip and tolerance. One engine's
/// failure does not hide another's.
fn for_every_engine(check: impl Fn(&str, &Shelf, f64, f64)) {
    assert!(Engine::names().eq(CASES.map(|case| case.0)));
    let fails = |&(name, seconds, tolerance): &(&str, f64, f64)| {
        let run = || check(name, &Shelf::new(name, &[]), seconds, tolerance);
        catch_unwind(AssertUnwindSafe(run)).is_err()
    };
    let failed: Vec<_> = CASES.into_iter().filter(fails).map(|case| case.0).collect();
    assert!(failed.is_empty(), "{failed:?} failed");
}

#[test]
fn fingerprints_do_not_depend_on_block_size() {
    for name in Engine::names() {
        let engine = engine(name, &[]).unwrap();
        let samples = samples(&engine, &SONGS[0].cut(0.0, 6.0));
        for purpose in [Purpose::Reference, Purpose::Query] {
            let [whole, others @ ..] = [samples.len(), 7, 1000, 4097].map(|size| {
                let mut extractor = engine.algorithm().extractor(purpose);
                samples.chunks(size).for_each(|block| extractor.push(block));
                extractor.finish()
            });
            assert!(whole.len() > 50 && others.iter().all(|other| *other == whole), "{name}");
        }
    }
}

#[test]
fn verifying_follows_a_play_and_shows_where_it_ends() {
    for_every_engine(|name, shelf, seconds, tolerance| {
        let sure = shelf.catalogue.engine().profile().sure;
        let clip = SONGS[0].cut(START, seconds);
        let followed = shelf.verify(&clip, 1, at(START + 0.04));
        assert!((followed.offset - START).abs() <= tolerance, "{name}: {}", followed.offset);
        assert!(followed.score > sure / 2.0, "{name}: {}", followed.score);
        assert!(shelf.verify(&clip.cut(0.0, seconds / 2.0), 1, at(START)).score < followed.score);
        assert!(shelf.verify(&clip, 2, at(START)).score < sure / 4.0, "{name}");

        let ended = shelf.verify(&clip.then(&music(11, 6.0)), 1, at(START));
        let after = ended.evidence.iter().filter(|point| f64::from(point.time) > seconds + 1.0);
        assert!(after.map(|point| point.weight).sum::<f32>() < 0.0, "{name}");
    });
}

#[test]
fn no_bytes_make_an_engine_panic() {
    for_every_engine(|_, shelf, _, _| {
        let engine = shelf.catalogue.engine();
        let index = shelf.catalogue.index().unwrap();
        let clip = SONGS[0].cut(0.0, 5.0);
        let Fingerprint { bytes: reference, .. } = engine.fingerprint(audio(&clip)).unwrap();
        let good = shelf.excerpt(&clip);
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..240 {
            let mut bytes = if round % 2 == 0 { reference.clone() } else { good.bytes.clone() };
            let place = rng.usize(..bytes.len());
            match round / 2 % 4 {
                0 => bytes.truncate(place),
                1 => bytes[place] = rng.u8(..),
                2 => bytes[place..].fill([0, 0xff][rng.usize(..2)]),
                _ => rng.fill(&mut bytes),
            }
            let keys = 1 << engine.profile().key_bits;
            let entries = engine.algorithm().entries(&bytes).unwrap_or_default();
            assert!(entries.iter().all(|entry| entry.key < keys));

            let expected = Alignment { offset: rng.f64() * 12.0 - 6.0, tempo: 0.9, pitch: 1.1 };
            let mut damaged = index.track(TrackId(1)).unwrap();
            damaged.fingerprint = &bytes;
            let mut query = engine.algorithm().query(&good.bytes, good.duration).unwrap();
            assert!(query.verify(damaged, expected).score.is_finite());

            let excerpt = Excerpt::from_parts(engine.clone(), good.duration, bytes.clone());
            let verified = shelf.catalogue.verify(&excerpt, &[(TrackId(1), expected)]);
            let found = shelf.catalogue.search(&excerpt, Effort::Normal);
            assert!(verified.into_iter().chain(found).flatten().all(|m| m.score.is_finite()));
        }
    });
}

#[test]
fn changes_of_tempo_and_pitch_are_undone_and_reported() {
    let scaled: &[_] = &[("speed", "4")];
    for (name, options, seconds, tempo, pitch) in [
        ("philips", scaled, 6.0, 1.03, 1.03),
        ("philips", scaled, 6.0, 0.96, 0.96),
        ("dupraz", &[], 3.0, 1.045, 1.045),
        ("hunde", &[], 25.0, 1.0, 1.122),
        ("hunde", &[], 25.0, 0.94, 0.94),
        ("panako", &[], 25.0, 1.04, 1.04),
        ("quad", &[], 25.0, 0.86, 0.86),
        ("quad", &[], 25.0, 1.15, 1.0),
    ] {
        let clip = if tempo == pitch {
            SONGS[1].cut(START, seconds * tempo).speed(tempo)
        } else {
            performed(2, SONG_SECONDS, tempo, pitch).cut(START / tempo, seconds)
        };
        let found = Shelf::new(name, options).search(&clip);
        let best = found.first().map(|found| (found.track.id, found.alignment()));
        let is_right = best.is_some_and(|(id, line)| {
            let changes = [line.tempo - tempo, line.pitch - pitch];
            id == TrackId(2)
                && (line.offset - START).abs() < 0.05
                && changes.iter().all(|error| error.abs() < 0.005)
        });
        assert!(is_right, "{name} at tempo {tempo} and pitch {pitch}: {best:?}");
    }
}

#[test]
fn each_unit_of_dupraz_can_be_switched() {
    let clip = SONGS[1].cut(START, 2.0);
    let finds = |options, clip: &Sound| !Shelf::new("dupraz", options).search(clip).is_empty();
    assert!(finds(&[], &clip.speed(1.03)) && !finds(&[("speed", "0")], &clip.speed(1.03)));
    assert!(finds(&[("ranking", "false"), ("preselection", "30")], &clip));
    assert!(!finds(&[("preselection", "100")], &clip));
}

#[test]
fn philips_finds_a_noisy_block_only_by_toggling_bits() {
    let found = |toggles| {
        let shelf = Shelf::new("philips", &[("toggles", toggles)]);
        let clips = (0..10).map(|n| SONGS[0].cut(3.3 * n as f64, 3.5).with_noise(n, -3.0));
        clips.filter(|clip| !shelf.search(clip).is_empty()).count()
    };
    let with = found("10");
    let without = found("0");
    assert!(with >= without + 3, "{with} and {without}");
}

#[test]
fn options_are_recorded_in_canonical_form_and_checked() {
    let spelled = engine("landmark", &[("density", " 020.0")]).unwrap();
    assert_eq!(spelled.to_string(), "landmark density=20 fan-out=3 query-density=20 threshold=5");
    for (name, key, value, cause) in [
        ("landmark", "density", "NaN", "density: it must be a number from 1 to 100, not \"NaN\""),
        ("philips", "subsample", "17", "a whole number from 1 to 16"),
        ("dupraz", "ranking", "maybe", "true or false"),
        ("echoprint", "density", "7", "no such option; it has threshold"),
    ] {
        let error = engine(name, &[(key, value)]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
