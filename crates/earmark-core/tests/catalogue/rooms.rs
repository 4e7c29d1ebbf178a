//! What version 2 of the default engine finds that version 1 did not, and what its answers may not
//! depend on.

use earmark_core::{
    Catalogue, Effort, Engine, EngineOptions, IdentifyOptions, Match, NewTrack, Search, Tags,
};
use earmark_synth::{Sound, music, performed, talk};

use crate::shelf::{Shelf, audio, new_track};

/// A loudspeaker with no bass, in a room whose echoes are louder than the direct sound.
fn across_a_room(sound: &Sound, seed: u64) -> Sound {
    let (mut rng, mut thin) = (fastrand::Rng::with_seed(seed), sound.clone());
    for _ in 0..3 {
        let (keep, mut low) = (1.0 - std::f32::consts::TAU * 600.0 / sound.rate as f32, 0.0);
        for sample in &mut thin.samples {
            low = keep * low + (1.0 - keep) * *sample;
            *sample -= low;
        }
    }
    let echo = |room: Sound, _| {
        let delay = 0.005 + 0.5 * rng.f64();
        room.mix(&thin.gain((rng.f64() - 0.5) * 2.0 * (-5.0 * delay).exp()), delay)
    };
    (0..60).fold(thin.clone(), echo)
}

#[test]
fn version_2_identifies_more_clips_from_a_noisy_room_than_version_1() {
    let folder = tempfile::tempdir().unwrap();
    let pieces: Vec<_> = (1..=10).map(|seed| music(seed, 24.0)).collect();
    let clip = |(seed, piece): (u64, &Sound), start: f64| {
        across_a_room(&piece.cut(start, 3.0), seed).cut(1.0, 2.0).with_noise(seed, -3.0)
    };
    let clips: Vec<_> = (1..)
        .zip(&pieces)
        .flat_map(|piece| [5.0, 15.0].map(|at| (piece.0, clip(piece, at))))
        .collect();
    let [old, new] = [1, 2].map(|version| {
        let engine = Engine::with_version("constellation", version, &EngineOptions::new()).unwrap();
        let catalogue =
            Catalogue::open_or_create(folder.path().join(version.to_string()), &engine).unwrap();
        let track = |(seed, piece): (u64, _)| {
            NewTrack::new(seed.to_string(), engine.fingerprint(audio(piece)).unwrap(), Tags::new())
        };
        catalogue.store(&(1..).zip(&pieces).map(track).collect::<Vec<_>>()).unwrap();
        let is_named = |(seed, clip): &&(u64, Sound)| {
            let best = catalogue
                .identify(audio(clip))
                .unwrap()
                .matches
                .first()
                .map(|best| best.track.id.0);
            assert!(
                best.is_none_or(|id| id == *seed),
                "version {version} took {seed} for {best:?}"
            );
            best.is_some()
        };
        clips.iter().filter(is_named).count()
    });
    assert!(new >= 17 && new >= old + 4, "{old} and {new} of 20");
}

#[test]
fn a_thorough_search_reaches_half_and_double_speed_and_tempo() {
    let (shelf, mut options) = (Shelf::with_pieces(6, 30.0), IdentifyOptions::default());
    options.effort = Effort::Thorough;
    for (seed, factor) in (1..).zip([0.5, 0.57, 0.68, 1.5, 1.75, 2.0]) {
        let sped = music(seed, 30.0).cut(10.0, 8.0 * factor).speed(factor);
        let stretched = performed(seed, 10.0 / factor + 8.0, factor, 1.0).cut(10.0 / factor, 8.0);
        for (clip, pitch) in [(sped, factor), (stretched, 1.0)] {
            let matches = shelf.catalogue.identify_with(audio(&clip), &options).unwrap().matches;
            let found = matches.first().map(|best| (best.track.id.0, best.alignment()));
            let is_right = found.is_some_and(|(id, at)| {
                id == seed
                    && (at.tempo / factor - 1.0).abs() < 0.012
                    && (at.pitch / pitch - 1.0).abs() < 0.003
            });
            assert!(is_right, "tempo {factor}, pitch {pitch}: {found:?}");
        }
    }
}

#[test]
fn answers_do_not_depend_on_how_tracks_are_divided_into_segments() {
    // A short track is too small to be merged into a large segment at once.
    let seconds = |seed| if seed == 14 { 14.0 } else { 90.0 };
    let tracks: Vec<_> =
        (1..=14).map(|seed| new_track(&seed.to_string(), &music(seed, seconds(seed)))).collect();
    let [whole, divided] = [14, 13].map(|first| {
        let shelf = Shelf::empty();
        tracks.chunks(first).for_each(|tracks| drop(shelf.catalogue.store(tracks).unwrap()));
        shelf
    });
    let segments = |shelf: &Shelf| shelf.catalogue.info().unwrap().segments;
    assert!(segments(&whole) == 1 && segments(&divided) > 1);
    let (mut found, mut missed) = (0, 0);
    for seed in 1..=14 {
        let clip = music(seed, 14.0).cut(9.0, 3.0);
        for clip in [
            clip.with_noise(seed, -12.0 - seed as f64),
            clip.speed(1.06).mix(&talk(seed, 3.0).gain(4.0), 0.0),
        ] {
            let answer = |shelf: &Shelf| -> Vec<_> {
                shelf
                    .matches(&clip)
                    .iter()
                    .map(|m: &Match| (m.track.id, m.alignment(), m.score))
                    .collect()
            };
            assert_eq!(answer(&whole), answer(&divided));
            *(if answer(&whole).is_empty() { &mut missed } else { &mut found }) += 1;
        }
    }
    assert!(found > 0 && missed > 0, "the clips must be hard: {found} found, {missed} missed");
}

#[test]
fn a_piece_that_shares_only_a_loop_with_a_track_is_not_that_track() {
    let shelf = Shelf::empty();
    let mix = |own: u64, shared: u64| music(own, 16.0).mix(&music(shared, 16.0).gain(0.35), 0.0);
    for seed in 1..=6 {
        shelf.store(&seed.to_string(), &mix(seed, seed + 20));
    }
    for seed in 1..=6 {
        assert_eq!(shelf.best_id(&mix(seed, seed + 20).cut(6.0, 4.0)).map(|id| id.0), Some(seed));
        assert_eq!(shelf.matches(&mix(seed + 40, seed + 20).cut(6.0, 4.0)), []);
    }
}
