//! The detector on hand-made evidence: 40 features a second, as `constellation` has.

use std::ops::Range;

use super::alignment::Anchor;
use super::detection::{Claim, Detection, detect};
use super::evidence::{Point, SearchResult, Trace};
use super::parameters::Parameters;
use super::play::Play;
use crate::{Alignment, Engine, Tags, Track, TrackId};

/// The seconds of source in every test.
const NOW: f64 = 200.0;

/// The weights of ten features in a row.
type Pattern = [f32; 10];
const CLEAR: Pattern = [3.0, 3.0, 3.0, 3.0, 3.0, 3.0, 3.0, 3.0, 3.0, -1.0];
const ABSENT: Pattern = [-2.0; 10];
/// Few features are heard, and the others could not have been.
const BURIED: Pattern = [2.5, -0.1, -0.1, -0.1, -0.1, -0.1, -0.1, -0.1, -0.1, -0.1];
const HIDDEN: Pattern = [-0.02; 10];
/// The music is there, and the voice's features are plainly missing.
const WITHOUT_VOICE: Pattern = [3.0, -2.5, 3.0, -2.5, -2.5, 3.0, -2.5, 3.0, -2.5, -2.5];

/// Track `id`, of this `duration`, at the alignment at which it starts at the source's time `origin`.
/// It is absent but for the `heard` spans of the source. A search was sure of the first of them.
fn trace(id: u64, duration: f64, origin: f64, heard: &[(Range<f64>, Pattern)]) -> Trace {
    let point = |number: usize| {
        let time = origin + (number as f64 + 0.5) / 40.0;
        let pattern =
            heard.iter().find(|(span, _)| span.contains(&time)).map_or(ABSENT, |one| one.1);
        // No two moments of any tracks have a frequency in common.
        let hertz = 200.0 * 1.013f32.powi((number * 7 + id as usize * 71) as i32 % 241);
        let weight = pattern[number % 10];
        Point { time, hertz, weight, score: weight }
    };
    let points = (0..(duration * 40.0) as usize).map(point).filter(|point| point.time >= 0.0);
    let alignment = Alignment { offset: -origin, tempo: 1.0, pitch: 1.0 };
    let first = &heard[0].0;
    let excerpt = first.start..first.end.min(first.start + 10.0);
    Trace {
        track: Track::new(TrackId(id), "".into(), duration, Tags::new()),
        anchors: vec![Anchor::at(first.start, alignment, 100.0)],
        points: points.collect(),
        verified: 0.0..NOW,
        search_results: vec![SearchResult { excerpt, score: 48.0, confidence: 0.9 }],
        outages: Vec::new(),
    }
}

/// Gives `trace` the frequencies of `other` wherever both have features.
fn with_audio_of(mut trace: Trace, other: &Trace) -> Trace {
    for point in &mut trace.points {
        let same = other.points_in(&(point.time - 0.01..point.time + 0.01));
        point.hertz = same.first().map_or(point.hertz, |same| same.hertz);
    }
    trace
}

fn detections(traces: &[Trace], logged: &[Claim]) -> Vec<Detection> {
    let traces: Vec<_> = traces.iter().collect();
    let mut found = detect(&traces, logged, NOW, Parameters::new(&Engine::default(), false));
    found.retain(|detection| detection.is_accepted);
    found
}

fn plays(traces: &[Trace]) -> Vec<Play> {
    detections(traces, &[]).into_iter().map(|detection| detection.play).collect()
}

/// Each play as its track, its start and end to the second, and whether it is complete.
fn log(traces: &[Trace]) -> Vec<(u64, f64, f64, bool)> {
    let row = |play: Play| (play.track.id.0, play.start.round(), play.end.round(), play.complete);
    plays(traces).into_iter().map(row).collect()
}

#[test]
fn an_intact_airing_is_complete_and_featured() {
    let [play] = &plays(&[trace(1, 30.0, 10.0, &[(10.0..40.0, CLEAR)])])[..] else { panic!() };
    assert_eq!((play.start, play.end, play.offset, play.coverage), (10.0, 40.0, 0.0, 1.0));
    assert!(play.complete && play.featured && play.gaps.is_empty() && play.confidence > 0.99);
}

#[test]
fn a_hole_is_a_gap_in_one_play() {
    let holed = trace(1, 30.0, 10.0, &[(10.0..20.0, CLEAR), (30.0..40.0, CLEAR)]);
    let [play] = &plays(&[holed])[..] else { panic!() };
    assert_eq!(play.gaps.iter().map(|gap| gap.map(f64::round)).collect::<Vec<_>>(), [[10.0, 20.0]]);
    assert!((play.coverage - 2.0 / 3.0).abs() < 0.01 && !play.complete);
}

#[test]
fn a_skip_is_a_gap_in_one_play() {
    let before = trace(1, 30.0, 10.0, &[(10.0..22.0, CLEAR)]);
    let after = trace(1, 30.0, 3.0, &[(22.0..33.0, CLEAR)]);
    let [play] = &plays(&[before, after])[..] else { panic!() };
    assert_eq!(play.gaps.iter().map(|gap| gap.map(f64::round)).collect::<Vec<_>>(), [[12.0, 19.0]]);
}

#[test]
fn a_cut_of_a_second_is_not_complete() {
    assert_eq!(log(&[trace(1, 30.0, 10.0, &[(10.0..39.0, CLEAR)])]), [(1, 10.0, 39.0, false)]);
    assert_eq!(log(&[trace(1, 30.0, 10.0, &[(11.0..40.0, CLEAR)])]), [(1, 11.0, 40.0, false)]);
}

#[test]
fn the_music_without_its_voice_is_not_complete_even_for_three_seconds() {
    let other_ending = trace(1, 30.0, 10.0, &[(10.0..37.0, CLEAR), (37.0..40.0, WITHOUT_VOICE)]);
    assert_eq!(log(&[other_ending]), [(1, 10.0, 40.0, false)]);
}

#[test]
fn an_outage_is_a_gap_but_no_break() {
    let mut song = trace(1, 90.0, 10.0, &[(10.0..30.0, CLEAR), (70.0..100.0, CLEAR)]);
    assert_eq!(log(std::slice::from_ref(&song)).len(), 2);
    song.outages.push(30.0..70.0);
    assert_eq!(log(&[song]), [(1, 10.0, 100.0, false)]);
}

#[test]
fn a_silence_in_the_track_is_no_gap() {
    let mut advert = trace(1, 30.0, 10.0, &[(10.0..40.0, CLEAR)]);
    advert.points.retain(|point| !(20.0..26.0).contains(&point.time) && point.time < 36.0);
    assert_eq!(log(&[advert]), [(1, 10.0, 36.0, true)]);
}

#[test]
fn a_track_whose_start_could_not_be_heard_starts_where_it_started() {
    let hidden = trace(1, 60.0, 10.0, &[(16.0..70.0, CLEAR), (10.0..16.0, HIDDEN)]);
    assert_eq!(plays(&[hidden])[0].start, 10.0);
    assert_eq!(plays(&[trace(1, 60.0, 10.0, &[(16.0..70.0, CLEAR)])])[0].start.round(), 16.0);
}

#[test]
fn buried_music_is_a_play_in_the_background() {
    let [play] = &plays(&[trace(1, 60.0, 10.0, &[(30.0..40.0, BURIED)])])[..] else { panic!() };
    assert!(!play.featured && (play.end - play.start - 10.0).abs() < 0.5);
}

#[test]
fn a_doubtful_search_that_nothing_confirms_is_no_play() {
    let mut chance = trace(1, 60.0, 10.0, &[(30.0..34.0, BURIED)]);
    chance.search_results[0].score = 27.0;
    assert_eq!(log(&[chance]), []);
}

#[test]
fn a_weak_stretch_that_stands_apart_does_not_lengthen_a_play() {
    let song = trace(1, 90.0, 10.0, &[(20.0..50.0, CLEAR), (60.0..63.0, BURIED)]);
    assert_eq!(log(&[song]), [(1, 20.0, 50.0, false)]);
}

#[test]
fn a_track_that_starts_again_is_two_plays_even_in_a_cross_fade() {
    let first = trace(1, 20.0, 10.0, &[(10.0..30.0, CLEAR)]);
    let second = trace(1, 20.0, 25.0, &[(25.0..45.0, CLEAR)]);
    let logged = [detections(std::slice::from_ref(&first), &[]).remove(0).claim];
    assert_eq!(detections(std::slice::from_ref(&second), &logged)[0].play.start, 25.0);
    assert_eq!(log(&[first, second]), [(1, 10.0, 30.0, true), (1, 25.0, 45.0, true)]);
}

#[test]
fn a_loop_is_part_of_one_play() {
    let mut traces = vec![trace(1, 60.0, 0.0, &[(0.0..25.0, CLEAR)])];
    for round in (1..8).map(|round| f64::from(2 * round)) {
        traces.push(trace(1, 60.0, round, &[(23.0 + round..25.0 + round, CLEAR)]));
    }
    traces.push(trace(1, 60.0, 16.0, &[(39.0..76.0, CLEAR)]));
    assert_eq!(log(&traces), [(1, 0.0, 76.0, true)]);
}

#[test]
fn a_chorus_that_fits_a_little_better_elsewhere_does_not_draw_the_path_away() {
    let song = trace(1, 100.0, 10.0, &[(10.0..110.0, CLEAR)]);
    let chorus = trace(1, 100.0, 60.0, &[(70.0..84.0, CLEAR.map(|weight| 1.05 * weight))]);
    let chorus = with_audio_of(chorus, &song);
    assert_eq!(log(&[song, chorus]), [(1, 10.0, 110.0, true)]);
}

#[test]
fn a_jump_between_places_that_both_fit_is_no_new_start() {
    let early = trace(1, 100.0, -40.0, &[(0.0..60.0, CLEAR)]);
    let late = with_audio_of(trace(1, 100.0, 50.0, &[(50.0..100.0, CLEAR)]), &early);
    assert_eq!(plays(&[early, late]).len(), 1);
}

#[test]
fn of_two_versions_the_better_is_logged_and_of_a_mix_both() {
    let aired = trace(1, 30.0, 10.0, &[(10.0..40.0, CLEAR)]);
    let other = || trace(2, 30.0, 10.0, &[(10.0..36.0, CLEAR)]);
    let version = with_audio_of(other(), &aired);
    let mut traces = [aired, version];
    assert_eq!(log(&traces), [(1, 10.0, 40.0, true)]);
    traces[1] = other();
    assert_eq!(log(&traces), [(1, 10.0, 40.0, true), (2, 10.0, 36.0, false)]);
}

#[test]
fn of_versions_that_fit_equally_the_whole_one_is_logged() {
    let long = trace(1, 30.0, 10.0, &[(10.0..25.0, CLEAR)]);
    let short = with_audio_of(trace(2, 15.0, 10.0, &[(10.0..25.0, CLEAR)]), &long);
    assert_eq!(log(&[long, short]), [(2, 10.0, 25.0, true)]);
}

#[test]
fn a_few_seconds_that_a_version_leaves_over_are_no_play() {
    let aired = trace(1, 60.0, 10.0, &[(10.0..70.0, CLEAR)]);
    let longer = with_audio_of(trace(2, 60.0, 14.0, &[(40.0..74.0, CLEAR)]), &aired);
    assert_eq!(log(&[aired, longer]), [(1, 10.0, 70.0, true)]);
}

#[test]
fn two_cut_airings_are_not_one_complete_play() {
    for second_start in [28.0, 34.0] {
        let first = trace(1, 20.0, 10.0, &[(10.0..28.0, CLEAR)]);
        let rest = second_start..second_start + 17.0;
        let second = trace(1, 20.0, second_start - 3.0, &[(rest.clone(), CLEAR)]);
        assert_eq!(
            log(&[first, second]),
            [(1, 10.0, 28.0, false), (1, rest.start, rest.end, false)]
        );
    }
}

#[test]
fn after_a_pause_a_track_may_go_back_only_a_few_seconds() {
    let count = |rewind: f64| {
        let before = trace(1, 100.0, 0.0, &[(0.0..40.0, CLEAR)]);
        plays(&[before, trace(1, 100.0, 6.0 + rewind, &[(46.0..70.0, CLEAR)])]).len()
    };
    assert_eq!([count(3.0), count(12.0)], [1, 2]);
}

#[test]
fn a_long_track_is_complete_without_the_end_of_its_fade() {
    let faded = trace(1, 180.0, 10.0, &[(10.0..188.0, CLEAR), (188.0..190.0, ABSENT)]);
    assert!(plays(&[faded])[0].complete);
    let cut = trace(1, 180.0, 10.0, &[(10.0..186.0, CLEAR)]);
    assert!(!plays(&[cut])[0].complete);
}

#[test]
fn a_few_missing_words_show_on_clean_air() {
    let few_missing = [3.0, 3.0, -2.5, 3.0, 3.0, -2.5, 3.0, 3.0, -2.5, 3.0];
    let other_ending = trace(1, 30.0, 10.0, &[(10.0..36.0, [3.0; 10]), (36.0..40.0, few_missing)]);
    assert_eq!(log(&[other_ending]), [(1, 10.0, 40.0, false)]);
}

#[test]
fn version_1_does_not_lengthen_a_play_by_features_that_its_score_discounts() {
    let held_notes = [2.0, -0.5, -0.5, -0.5, -0.5, 2.0, -0.5, -0.5, -0.5, -0.5];
    let mut song = trace(1, 90.0, 10.0, &[(20.0..50.0, CLEAR), (50.0..60.0, held_notes)]);
    let after = song.points.iter_mut().filter(|point| point.time > 50.0 && point.is_heard());
    after.for_each(|point| point.score = 0.5);
    let engine = Engine::with_version("constellation", 1, &Default::default()).unwrap();
    let found = detect(&[&song], &[], NOW, Parameters::new(&engine, false));
    assert_eq!(found[0].play.end.round(), 50.0);
}
