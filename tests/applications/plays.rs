//! What the library's monitor makes of a programme.

use std::sync::Arc;

use earmark_core::monitor::{self, Event, Monitor, MonitorOptions, Play};
use earmark_core::{Audio, Catalogue, Engine, NewTrack, Search, Store, Tags, TrackId};
use earmark_synth::{Sound, music, performed, silence, talk};
use tempfile::TempDir;

use super::in_turn;

/// A catalogue whose tracks have the ids 1, 2 and so on.
struct Station(Catalogue, #[allow(dead_code, reason = "it is deleted when dropped")] TempDir);

fn audio(sound: &Sound) -> Audio {
    Audio::from_samples("sound", sound.samples.clone(), sound.rate).unwrap()
}

impl Station {
    fn new(tracks: &[&Sound]) -> Self {
        let (folder, engine) = (TempDir::new().unwrap(), Engine::default());
        let catalogue = Catalogue::open_or_create(folder.path(), &engine).unwrap();
        let new = |sound: &&Sound| {
            NewTrack::new("", engine.fingerprint(audio(sound)).unwrap(), Tags::new())
        };
        catalogue.store(&tracks.iter().map(new).collect::<Vec<_>>()).unwrap();
        Self(catalogue, folder)
    }

    /// Checks each play's track, and its start and end to within `error` seconds.
    #[track_caller]
    fn logs(&self, programme: &Sound, error: f64, expected: &[(u64, f64, f64)]) -> Vec<Play> {
        let plays = monitor::plays(&self.0, audio(programme)).unwrap();
        let logged: Vec<_> =
            plays.iter().map(|play| (play.track.id.0, play.start, play.end)).collect();
        let is_right = |(a, b): (&(u64, f64, f64), &(u64, f64, f64))| {
            a.0 == b.0 && (a.1 - b.1).abs() <= error && (a.2 - b.2).abs() <= error
        };
        let all_right = logged.len() == expected.len() && logged.iter().zip(expected).all(is_right);
        assert!(all_right, "{logged:.2?} is not {expected:?}");
        plays
    }

    fn samples(&self, sound: &Sound) -> Vec<f32> {
        let mut samples = audio(sound).at_rate(self.0.engine().sample_rate()).unwrap();
        std::iter::from_fn(|| samples.next_block().unwrap().map(<[f32]>::to_vec))
            .flatten()
            .collect()
    }

    /// Each event, with the seconds that had been pushed when it came.
    fn events(&self, programme: &Sound, block: usize) -> Vec<(f64, Event)> {
        let (mut monitor, mut events) =
            (Monitor::new(&self.0, &MonitorOptions::default()), Vec::new());
        for block in self.samples(programme).chunks(block) {
            let new = monitor.push(block).unwrap();
            events.extend(new.into_iter().map(|event| (monitor.seconds(), event)));
        }
        events.extend(monitor.finish().unwrap().into_iter().map(|event| (f64::MAX, event)));
        events
    }
}

#[test]
fn a_play_has_its_start_end_offset_and_change() {
    let station = Station::new(&[&music(1, 40.0), &music(2, 30.0)]);
    let (first, second) =
        (music(1, 40.0).cut(11.0, 21.0).speed(1.05), performed(2, 20.0, 0.93, 1.0));
    let programme = in_turn(&[&talk(1, 6.3), &first, &music(9, 12.0), &second, &talk(2, 4.0)]);
    let plays = station.logs(&programme, 0.4, &[(1, 6.3, 26.3), (2, 38.3, 58.3)]);
    assert!((plays[0].offset - 11.0 - (plays[0].start - 6.3) * 1.05).abs() < 0.02);
    let changes = [plays[0].tempo, plays[0].pitch, plays[1].tempo, plays[1].pitch];
    assert!(
        changes.iter().zip([1.05, 1.05, 0.93, 1.0]).all(|(a, b)| (a - b).abs() < 0.002),
        "{changes:?}"
    );
}

#[test]
fn speech_silence_and_unknown_music_hold_no_play() {
    let station = Station::new(&[&music(1, 30.0), &music(2, 30.0), &music(3, 30.0)]);
    station.logs(
        &in_turn(&[&talk(1, 20.0), &silence(20.0), &music(4, 30.0), &music(5, 30.0)]),
        0.0,
        &[],
    );
    station.logs(&silence(0.0), 0.0, &[]);
}

#[test]
fn a_play_that_is_faded_ducked_muted_or_paused_stays_one() {
    let song = music(1, 50.0);
    let station = Station::new(&[&song]);
    let (before, middle, after) = (song.cut(0.0, 20.0), song.cut(20.0, 10.0), song.cut(30.0, 20.0));
    let ducked = middle.gain(0.1).mix(&talk(1, 10.0), 0.0);
    for interruption in [ducked, silence(10.0), talk(2, 10.0)] {
        station.logs(
            &in_turn(&[&before, &interruption, &after]).fade(3.0, 3.0),
            0.5,
            &[(1, 0.0, 50.0)],
        );
    }
    station.logs(&in_turn(&[&before, &talk(3, 8.0), &middle, &after]), 0.3, &[(1, 0.0, 58.0)]);
}

#[test]
fn the_same_advert_or_jingle_twice_in_a_row_is_two_plays() {
    let (advert, jingle) = (music(1, 15.0), music(2, 12.0).cut(8.0, 2.0));
    let station = Station::new(&[&advert, &jingle]);
    let programme = in_turn(&[&talk(1, 3.0), &advert, &advert, &jingle, &jingle, &talk(2, 3.0)]);
    station.logs(
        &programme,
        0.2,
        &[(1, 3.0, 18.0), (1, 18.0, 33.0), (2, 33.0, 35.0), (2, 35.0, 37.0)],
    );
}

#[test]
fn a_song_whose_chorus_repeats_is_one_play_at_the_right_offset() {
    let chorus = music(1, 14.0);
    let song = in_turn(&[&chorus, &music(2, 9.0), &chorus, &chorus, &music(3, 9.0), &chorus]);
    let station = Station::new(&[&song]);
    station.logs(&song, 0.1, &[(1, 0.0, 74.0)]);
    let plays = station.logs(&song.cut(25.0, 45.0), 0.3, &[(1, 0.0, 45.0)]);
    assert!((plays[0].offset - plays[0].start - 25.0).abs() < 0.02);
}

#[test]
fn both_tracks_of_a_mix_are_logged_while_the_tempo_drifts() {
    let (first, second) = (music(1, 40.0), music(2, 40.0));
    let station = Station::new(&[&first, &second]);
    let seconds = (0..40).map(|at| second.cut(at.into(), 1.0).speed(1.0 + 0.0015 * f64::from(at)));
    let drifting = seconds.reduce(|all, next| all.then(&next)).unwrap();
    let mix = first.fade(0.0, 4.0).mix(&drifting.fade(4.0, 0.0), 24.0);
    station.logs(&mix, 1.5, &[(1, 0.0, 40.0), (2, 24.0, mix.seconds())]);
}

#[test]
fn of_two_versions_only_the_one_that_aired_is_logged() {
    let body = music(1, 20.0);
    for at in [0.0, 9.0, 17.0] {
        let version =
            |seed| in_turn(&[&body.cut(0.0, at), &music(seed, 3.0), &body.cut(at + 3.0, 20.0)]);
        let (one, other) = (version(2), version(3));
        let programme = in_turn(&[&talk(1, 4.0), &other, &one, &talk(2, 4.0)]);
        Station::new(&[&one, &other]).logs(&programme, 0.3, &[(2, 4.0, 24.0), (1, 24.0, 44.0)]);
    }
}

#[test]
fn a_radio_edit_and_its_album_version_are_told_apart() {
    let album = music(1, 60.0);
    let edit = album.cut(0.0, 20.0).then(&album.cut(40.0, 20.0));
    let station = Station::new(&[&album, &edit, &album.with_noise(1, 10.0)]);
    station.logs(
        &in_turn(&[&edit, &talk(1, 5.0), &album]),
        0.3,
        &[(2, 0.0, 40.0), (1, 45.0, 105.0)],
    );
}

#[test]
fn a_two_second_jingle_is_found_wherever_it_falls() {
    let (jingle, song) = (music(1, 12.0).cut(8.0, 2.0), music(2, 30.0));
    let station = Station::new(&[&jingle, &song]);
    for at in [5.0, 5.6, 6.3, 6.9] {
        station.logs(&in_turn(&[&talk(1, at), &jingle, &talk(2, 5.0)]), 0.1, &[(1, at, at + 2.0)]);
    }
    let between = in_turn(&[&song.cut(20.0, 10.0), &jingle.speed(1.04), &song.cut(0.0, 10.0)]);
    station.logs(&between, 0.3, &[(2, 0.0, 10.0), (1, 10.0, 11.9), (2, 11.9, 21.9)]);
    station.logs(&song.gain(0.4).mix(&jingle, 13.3), 0.3, &[(2, 0.0, 30.0), (1, 13.3, 15.3)]);
}

#[test]
fn a_play_is_announced_once_within_five_seconds_and_logged_soon_after_its_end() {
    let song = music(1, 40.0);
    let station = Station::new(&[&song]);
    for at in [5.1, 6.0, 7.2] {
        let programme = in_turn(&[&talk(1, at), &song.cut(9.0, 12.0), &talk(2, 28.0)]);
        let events = station.events(&programme, 800);
        let [
            (announced, Event::Started(_)),
            (_, Event::Unidentified(before)),
            (_, Event::Classified { is_music: false, .. }),
            (logged, Event::Ended(play)),
            (_, Event::Unidentified(after)),
            (_, Event::Classified { is_music: false, .. }),
        ] = &events[..]
        else {
            panic!("{events:?}")
        };
        assert!(announced - at <= 5.0 && logged - play.end <= 25.0, "{announced} {logged}");
        assert_eq!((before, after.start), (&(0.0..play.start), play.end));
        let in_one_block = station.events(&programme, usize::MAX);
        assert!(in_one_block.iter().map(|pair| &pair.1).eq(events.iter().map(|pair| &pair.1)));
    }
}

#[test]
fn a_play_outlasts_a_short_outage_and_the_removal_of_its_track() {
    let song = music(1, 40.0);
    let station = Station::new(&[&song]);
    let mut monitor = Monitor::new(&station.0, &MonitorOptions::default());
    let mut events = monitor.push(&station.samples(&song.cut(0.0, 15.0))).unwrap();
    events.extend(monitor.skip(3.0).unwrap());
    // A server starts a connection with the seconds before it.
    events.extend(monitor.push(&station.samples(&song.cut(13.0, 17.0))).unwrap());
    station.0.remove(&[TrackId(1)]).unwrap();
    events.extend(monitor.skip(60.0).unwrap());
    events.extend(monitor.finish().unwrap());
    let [Event::Started(_), Event::Ended(play)] = &events[..] else { panic!("{events:?}") };
    assert!(play.start < 0.1 && (play.end - 35.0).abs() < 0.3, "{play:?}");
}

#[test]
fn a_long_outage_within_a_song_leaves_one_play_with_its_whole_airtime() {
    let song = music(1, 70.0);
    let station = Station::new(&[&song]);
    let [before, after] = [0.0, 55.3].map(|at| station.samples(&song.cut(at, 14.0)));
    let mut monitor = Monitor::owning(Arc::new(station.0), &MonitorOptions::default());
    let mut events = monitor.push(&before).unwrap();
    events.extend(monitor.skip(41.0).unwrap());
    let rest = std::thread::spawn(move || [monitor.push(&after), monitor.finish()]);
    events.extend(rest.join().unwrap().into_iter().flat_map(Result::unwrap));
    events.retain(|event| matches!(event, Event::Ended(_)));
    let [Event::Ended(play)] = &events[..] else { panic!("{events:?}") };
    assert!(play.start < 0.1 && (play.end - 69.0).abs() < 0.3, "{play:?}");
}

#[test]
fn a_loop_that_a_dj_holds_is_part_of_one_play() {
    let song = music(1, 45.0);
    let station = Station::new(&[&song]);
    for bars in [4.0, 16.0] {
        let held = song.cut(25.0 - bars, bars);
        let set = in_turn(&[&song.cut(0.0, 25.0), &held, &held, &song.cut(25.0, 20.0)]);
        station.logs(&set, 0.3, &[(1, 0.0, set.seconds())]);
    }
}

#[test]
fn a_loop_of_two_seconds_that_is_held_for_eight_rounds_is_part_of_one_play() {
    let song = music(1, 45.0);
    let bar = song.cut(23.0, 2.0);
    let held = Sound { samples: bar.samples.repeat(8), ..bar };
    let set = in_turn(&[&song.cut(0.0, 25.0), &held, &song.cut(25.0, 20.0)]);
    Station::new(&[&song]).logs(&set, 0.3, &[(1, 0.0, 61.0)]);
}

#[test]
fn a_song_that_fades_into_its_own_start_is_two_plays() {
    let song = music(1, 40.0);
    let twice = song.fade(0.0, 4.0).mix(&song.fade(4.0, 0.0), 36.0);
    Station::new(&[&song]).logs(&twice, 2.0, &[(1, 0.0, 40.0), (1, 36.0, 76.0)]);
}

#[test]
fn a_song_whose_first_seconds_are_under_talk_starts_where_it_started() {
    let song = music(1, 30.0);
    let ducked = song.cut(0.0, 7.0).gain(0.15).then(&song.cut(7.0, 23.0));
    Station::new(&[&song]).logs(&talk(1, 12.0).mix(&ducked, 5.0), 0.1, &[(1, 5.0, 35.0)]);
}

#[test]
fn only_an_intact_advert_is_complete() {
    let bed = music(1, 20.0).gain(0.5);
    let voice = talk(1, 20.0);
    let advert = bed.mix(&voice, 0.0);
    let station = Station::new(&[&advert]);
    let completes = |airing: &Sound| {
        let air = talk(2, 4.0).mix(airing, 3.5).then(&talk(3, 4.0));
        let plays = monitor::plays(&station.0, audio(&air)).unwrap();
        plays.iter().filter(|play| play.complete).count()
    };
    assert_eq!(completes(&advert.fade(0.5, 0.5).with_noise(1, 25.0)), 1);
    let other_ending = voice.cut(0.0, 16.0).then(&talk(4, 4.0));
    let holed = in_turn(&[&advert.cut(0.0, 9.0), &silence(1.0), &advert.cut(10.0, 10.0)]);
    let spoiled = [
        bed.clone(),
        bed.mix(&talk(4, 20.0), 0.0),
        bed.mix(&other_ending, 0.0),
        holed,
        advert.cut(0.0, 18.0),
    ];
    assert_eq!(spoiled.each_ref().map(completes), [0; 5]);
}

#[test]
fn pips_and_a_sweep_are_logged_between_talk() {
    let rate = silence(0.0).rate;
    let tone = |seconds: f64, cycles: fn(f64) -> f64| {
        let times =
            (0..(seconds * f64::from(rate)) as u32).map(|at| f64::from(at) / f64::from(rate));
        let samples = times.map(|time| 0.2 * (std::f64::consts::TAU * cycles(time)).sin() as f32);
        Sound { samples: samples.collect(), rate }.fade(0.005, 0.005)
    };
    let pip = tone(0.1, |time| 1000.0 * time).then(&silence(0.9));
    let pips = in_turn(&[&pip, &pip, &pip, &pip, &pip, &tone(0.5, |time| 1000.0 * time)]);
    let sweep = tone(1.0, |time| 300.0 * 10f64.powf(time) / 10f64.ln());
    let station = Station::new(&[&pips, &sweep]);
    // The frames of the air fall at other places in the sweep each time.
    for at in [5.0, 5.404, 6.808, 7.212] {
        let air = in_turn(&[&talk(1, at), &sweep, &talk(2, 5.0), &pips, &talk(3, 3.0)]);
        station.logs(&air, 0.1, &[(2, at, at + 1.0), (1, at + 6.0, at + 11.5)]);
    }
}

#[test]
fn unidentified_air_is_divided_into_music_and_the_rest() {
    let station = Station::new(&[&music(1, 10.0)]);
    let events = station.events(&in_turn(&[&talk(1, 20.0), &music(2, 25.0), &talk(2, 20.0)]), 4096);
    let classified = |(_, event): (f64, Event)| match event {
        Event::Classified { span, is_music } => Some(((span.start / 5.0).round(), is_music)),
        _ => None,
    };
    let parts: Vec<_> = events.into_iter().filter_map(classified).collect();
    assert_eq!(parts, [(0.0, false), (4.0, true), (9.0, false)]);
}
