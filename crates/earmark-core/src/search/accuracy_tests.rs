//! The default engine's accuracy on seeded music and damage. Most kinds of damage are strong enough
//! to lose some clips, so that a weaker search loses more.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use earmark_synth::{Sound, music, performed, talk};
use fastrand::Rng;

use crate::{Audio, Catalogue, Engine, IdentifyOptions, Match, NewTrack, Search, Tags, TrackId};

const TRACKS: u64 = 20;
const TRACK_SECONDS: f64 = 16.0;
const UNKNOWN_CLIPS: u64 = 60;
/// Over all clips: answers that name another track, or the wrong place in the right one.
const MAX_WRONG: usize = 1;
/// Seconds by which the middle of a clip may be misplaced.
const MAX_PLACE_ERROR: f64 = 0.1;

/// The music of seed `n` is track `n`.
static MUSIC: LazyLock<Vec<Sound>> =
    LazyLock::new(|| (1..=TRACKS).map(|seed| music(seed, TRACK_SECONDS)).collect());

/// A place in a track, from which a damaged clip is made.
struct ClipOrigin<'a> {
    seed: u64,
    track: &'a Sound,
    start: f64,
}

impl ClipOrigin<'_> {
    fn cut(&self, seconds: f64) -> Sound {
        self.track.cut(self.start, seconds)
    }

    fn performed(&self, seconds: f64, tempo: f64, pitch: f64) -> Sound {
        let start = self.start / tempo;
        performed(self.seed, start + seconds, tempo, pitch).cut(start, seconds)
    }
}

struct DamageKind {
    name: &'static str,
    /// Of one clip from each track, at least this many must be found.
    floor: u64,
    tempo: f64,
    make: fn(&ClipOrigin<'_>) -> Sound,
}

const DAMAGE: &[DamageKind] = &[
    DamageKind { name: "1 s", floor: 20, tempo: 1.0, make: |at| at.cut(1.0) },
    DamageKind {
        name: "noise",
        floor: 9,
        tempo: 1.0,
        make: |at| at.cut(3.0).with_noise(at.seed, -18.0),
    },
    DamageKind {
        name: "telephone",
        floor: 19,
        tempo: 1.0,
        make: |at| at.cut(2.0).with_noise(at.seed, -12.0).telephone(),
    },
    DamageKind {
        name: "talk",
        floor: 6,
        tempo: 1.0,
        make: |at| under(&at.cut(2.0), &talk(at.seed, 2.0), 27.0),
    },
    DamageKind {
        name: "other music",
        floor: 9,
        tempo: 1.0,
        make: |at| under(&at.cut(3.0), &music(500 + at.seed, 3.0), 12.0),
    },
    DamageKind {
        name: "room",
        floor: 17,
        tempo: 1.0,
        make: |at| in_room(&at.cut(3.0), at.seed).with_noise(at.seed, -9.0),
    },
    DamageKind {
        name: "speed",
        floor: 17,
        tempo: 1.2,
        make: |at| at.cut(3.0).speed(1.2).with_noise(at.seed, -12.0),
    },
    DamageKind {
        name: "tempo",
        floor: 15,
        tempo: 0.85,
        make: |at| at.performed(3.0, 0.85, 1.0).with_noise(at.seed, -12.0),
    },
    DamageKind {
        name: "pitch",
        floor: 17,
        tempo: 1.0,
        make: |at| at.performed(3.0, 1.0, 1.15).with_noise(at.seed, -12.0),
    },
    DamageKind {
        name: "tempo and pitch",
        floor: 18,
        tempo: 1.08,
        make: |at| at.performed(3.0, 1.08, 0.95).with_noise(at.seed, -12.0),
    },
];

/// `clip` with `other` this many `decibels` louder.
fn under(clip: &Sound, other: &Sound, decibels: f64) -> Sound {
    let energy = |sound: &Sound| sound.samples.iter().map(|&x| f64::from(x * x)).sum::<f64>();
    let gain = (energy(other) / energy(clip)).sqrt() * 10f64.powf(-decibels / 20.0);
    other.mix(&clip.gain(gain), 0.0)
}

/// `clip` with echoes that are together louder than it is.
fn in_room(clip: &Sound, seed: u64) -> Sound {
    let mut rng = Rng::with_seed(seed);
    let mut heard = clip.gain(0.2);
    for _ in 0..60 {
        let delay = 0.4 * rng.f64();
        let gain = 0.4 * (rng.f64() - 0.5) * (-5.0 * delay).exp();
        heard = heard.mix(&clip.gain(gain), delay);
    }
    heard.cut(0.0, clip.seconds())
}

fn audio(sound: &Sound) -> Audio {
    Audio::from_samples("clip", sound.samples.clone(), sound.rate).unwrap()
}

fn catalogue_in(folder: &Path) -> Catalogue {
    let catalogue = Catalogue::open_or_create(folder, &Engine::default()).unwrap();
    let new_track = |(seed, track): (u64, &Sound)| {
        let fingerprint = catalogue.engine().fingerprint(audio(track)).unwrap();
        NewTrack::new(format!("/{seed}"), fingerprint, Tags::new())
    };
    catalogue.store(&Vec::from_iter((1..).zip(&*MUSIC).map(new_track))).unwrap();
    catalogue
}

fn best_match(catalogue: &Catalogue, clip: &Sound) -> Option<Match> {
    catalogue.identify(audio(clip)).unwrap().matches.into_iter().next()
}

/// Whether the answer for a clip is right, if there is one.
fn judge(catalogue: &Catalogue, damage: &DamageKind, origin: &ClipOrigin<'_>) -> Option<bool> {
    let clip = (damage.make)(origin);
    let found = best_match(catalogue, &clip)?;
    let middle = clip.seconds() / 2.0;
    let error = found.alignment().track_time(middle) - (origin.start + middle * damage.tempo);
    Some(found.track.id == TrackId(origin.seed) && error.abs() < MAX_PLACE_ERROR)
}

#[test]
fn each_kind_of_damage_keeps_its_recall_and_few_answers_are_wrong() {
    let folder = tempfile::tempdir().unwrap();
    let catalogue = catalogue_in(folder.path());
    let mut rng = Rng::with_seed(1);
    let mut wrong = Vec::new();
    let mut under_floor = Vec::new();
    for damage in DAMAGE {
        let mut found = 0;
        for (seed, track) in (1..).zip(&*MUSIC) {
            let origin = ClipOrigin { seed, track, start: 1.0 + 8.0 * rng.f64() };
            match judge(&catalogue, damage, &origin) {
                Some(true) => found += 1,
                Some(false) => wrong.push((damage.name, seed)),
                None => {}
            }
        }
        println!("{}: {found} of {TRACKS}", damage.name);
        if found < damage.floor {
            under_floor.push((damage.name, found));
        }
    }
    for seed in 1000..1000 + UNKNOWN_CLIPS {
        let unknown = if seed % 4 == 0 { talk(seed, 5.0) } else { music(seed, 5.0) };
        wrong.extend(best_match(&catalogue, &unknown).map(|_| ("unknown", seed)));
    }
    println!("wrong: {wrong:?}");
    assert!(under_floor.is_empty(), "too few were found: {under_floor:?}");
    assert!(wrong.len() <= MAX_WRONG, "too many answers are wrong: {wrong:?}");
}

/// Talk for an odd seed, and a quiet room for an even one.
fn not_music(seed: u64, seconds: f64) -> Sound {
    let talk = talk(seed, seconds);
    if seed % 2 == 1 { talk } else { talk.with_noise(seed, -60.0).gain(2e-4) }
}

#[test]
fn music_in_part_of_a_clip_has_its_own_tempo_and_place() {
    let folder = tempfile::tempdir().unwrap();
    let catalogue = catalogue_in(folder.path());
    let mut errors = Vec::new();
    let mut missed = 0;
    for (seed, track) in (1..=12).zip(&*MUSIC) {
        let speed = if seed % 3 == 0 { 1.05 } else { 1.0 };
        let music = track.cut(7.0, 2.0).speed(speed);
        for before in [6.0, 3.0, 0.0] {
            let clip = not_music(seed, 6.0).cut(0.0, before).then(&music);
            let clip = clip.then(&not_music(seed, 6.0).cut(before, 6.0));
            let Some(found) = best_match(&catalogue, &clip) else {
                missed += 1;
                continue;
            };
            let place = found.alignment().track_time(before);
            let is_exact = speed != 1.0 || found.tempo == 1.0;
            let is_near = (found.tempo - speed).abs() < 0.005 && (place - 7.0).abs() < 0.03;
            if found.track.id != TrackId(seed) || !is_exact || !is_near {
                errors.push((seed, before, found.alignment()));
            }
        }
    }
    assert!(errors.is_empty(), "{errors:?}");
    assert!(missed <= 3, "{missed} of 36 clips were not found");
}

#[test]
fn live_music_is_named_within_two_seconds_whatever_came_before() {
    const BLOCKS_PER_SECOND: usize = 10;
    let folder = tempfile::tempdir().unwrap();
    let catalogue = catalogue_in(folder.path());
    let options = IdentifyOptions { live: true, ..IdentifyOptions::default() };
    for (seed, track) in (1..=8).zip(&*MUSIC) {
        let before = 2.0 * seed as f64;
        let source = not_music(seed, before).then(&track.cut(4.0, 12.0));
        let blocks = source.samples.chunks(source.rate as usize / BLOCKS_PER_SECOND);
        let taken = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&taken);
        let blocks = Vec::from_iter(blocks.map(<[f32]>::to_vec)).into_iter().inspect(move |_| {
            counter.fetch_add(1, Ordering::Relaxed);
        });
        let audio = Audio::from_blocks("live", source.rate, blocks).unwrap();
        let found = catalogue.identify_with(audio, &options).unwrap().matches.remove(0);
        let heard = taken.load(Ordering::Relaxed) as f64 / BLOCKS_PER_SECOND as f64 - before;
        assert_eq!((found.track.id, found.tempo), (TrackId(seed), 1.0));
        assert!((found.offset + before - 4.0).abs() < 0.03, "track {seed}: {}", found.offset);
        assert!(heard < 2.5, "track {seed} took {heard} s");
    }
}
