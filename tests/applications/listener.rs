//! The library's listener, which both `monitor` and the service count with.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use earmark_core::live::{Chunk, Event, ListenOptions, Report, Source, listen};
use earmark_core::{
    Alignment, Audio, Catalogue, Effort, Engine, EngineOptions, Error, Excerpt, Match, NewTrack,
    Result, Search, Tags, TrackId, UpgradeOptions,
};
use earmark_synth::{Sound, talk};

use super::in_turn;
use crate::kit::http::FakeServer;
use crate::kit::studio::{Studio, song};
use crate::kit::wait::TIMEOUT;

pub fn catalogue(studio: &Studio, engine: &Engine) -> Catalogue {
    let catalogue = Catalogue::open_or_create(studio.path("listened"), engine).unwrap();
    catalogue.add([studio.path("music")]).unwrap();
    catalogue
}

/// A station that sends each connection its audio at once, as a burst, and then drops it. Later
/// connections get nothing.
fn station(connections: Vec<Sound>) -> String {
    let server = FakeServer::start(move |exchange| {
        if let Some(audio) = connections.get(exchange.number) {
            exchange.broadcast(&audio.wav_bytes());
        }
        exchange.hang_up();
    });
    server.url("/live")
}

/// Every report of the station at `url`, until one for which `is_last`.
pub fn reports(
    search: &dyn Search,
    url: &str,
    mut is_last: impl FnMut(&Report) -> bool,
) -> Vec<Report> {
    let mut options = ListenOptions::default();
    options.stream.keep_bytes = true;
    options.fingerprint_every = Some(Duration::from_secs(15));
    let mut reports = Vec::new();
    let has_ended = Cell::new(false);
    let began = Instant::now();
    let is_stopped = || has_ended.get() || began.elapsed() > TIMEOUT;
    let mut keep = |report| {
        has_ended.set(is_last(&report) || has_ended.get());
        reports.push(report);
    };
    listen(search, Source::station(url), &options, &is_stopped, &mut keep).unwrap();
    assert!(has_ended.into_inner(), "it timed out");
    reports
}

pub fn has_failed(report: &Report, times: u32) -> bool {
    matches!(report.event, Event::Down { attempts, has_played: true, .. } if attempts == times)
}

/// The track and the rounded seconds of each play.
pub fn plays(reports: &[Report]) -> Vec<(u64, f64)> {
    let ended = reports.iter().filter_map(|report| match &report.event {
        Event::PlayEnded(_, play) => Some((play.track.id.0, (play.end - play.start).round())),
        _ => None,
    });
    ended.collect()
}

/// The broadcast's bytes as one file, and its media type.
pub fn recorded_bytes(reports: &[Report]) -> (Vec<u8>, &'static str) {
    let chunks = reports.iter().filter_map(|report| match &report.event {
        Event::Bytes(chunk) => Some(chunk),
        _ => None,
    });
    let chunks: Vec<&Chunk> = chunks.collect();
    let mut bytes = chunks[0].header.to_vec();
    chunks.iter().for_each(|chunk| bytes.extend(&chunk.bytes));
    (bytes, chunks[0].media_type)
}

#[test]
fn a_burst_that_repeats_is_counted_recorded_and_fingerprinted_once() {
    let studio = Studio::with_songs(1);
    let air = in_turn(&[&talk(1, 4.0), &song(1), &talk(2, 8.0)]);
    let url = station(vec![air.cut(0.0, 17.0), air.cut(6.00004, 26.0)]);
    let reports = reports(&catalogue(&studio, &Engine::default()), &url, |one| has_failed(one, 2));
    assert_eq!(plays(&reports), [(1, 20.0)]);
    let proof = Audio::from_bytes("proof", recorded_bytes(&reports).0).unwrap();
    assert!((Engine::default().fingerprint(proof).unwrap().duration() - 32.0).abs() < 0.2);
    let outage = reports.iter().find(|report| matches!(report.event, Event::Outage { .. }));
    assert!(outage.unwrap().span.is_empty());
    assert!(reports.iter().any(|report| matches!(report.event, Event::PlayUpdated(1, _))));
    assert!(reports.iter().all(|report| report.wall.is_some()));

    let air = Catalogue::open_or_create(studio.path("air"), &Engine::default()).unwrap();
    let pieces = reports.into_iter().filter_map(|report| match report.event {
        Event::Fingerprint(piece) => Some(NewTrack::new("", piece, Tags::new())),
        _ => None,
    });
    air.store(&pieces.collect::<Vec<_>>()).unwrap();
    // The first piece ends at the drop, 13 s into the song.
    let clip = Audio::from_bytes("clip", song(1).cut(15.0, 5.0).wav_bytes()).unwrap();
    let found = &air.identify(clip).unwrap().matches[0];
    assert!(found.track.id == TrackId(2) && (found.offset - 2.0).abs() < 0.05, "{found:?}");
}

/// A catalogue behind a server that does not answer its third to sixth requests.
struct Unsteady(Catalogue, AtomicUsize);

impl Unsteady {
    fn reach(&self) -> Result<&Catalogue> {
        let is_away = (2..6).contains(&self.1.fetch_add(1, Ordering::Relaxed));
        if is_away { Err(Error::Remote("it is away".into())) } else { Ok(&self.0) }
    }
}

impl Search for Unsteady {
    fn engine(&self) -> &Engine {
        self.0.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        self.reach()?.search(excerpt, effort)
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        self.reach()?.verify(excerpt, expected)
    }
}

#[test]
fn audio_waits_for_a_server_that_is_away() {
    let studio = Studio::with_songs(2);
    let url = station(vec![song(1).then(&song(2))]);
    let search = Unsteady(catalogue(&studio, &Engine::default()), 0.into());
    let reports = reports(&search, &url, |report| has_failed(report, 1));
    assert_eq!(plays(&reports), [(1, 20.0), (2, 20.0)]);
    let count = |is: fn(&Event) -> bool| reports.iter().filter(|one| is(&one.event)).count();
    assert_eq!(count(|event| matches!(event, Event::SearchDown(_))), 1);
    assert_eq!(count(|event| matches!(event, Event::SearchUp)), 1);
}

#[test]
fn a_track_that_is_added_after_an_upgrade_is_found_without_a_restart() {
    let studio = Studio::with_songs(1);
    let old = Engine::with_version("constellation", 1, &EngineOptions::new()).unwrap();
    let catalogue = catalogue(&studio, &old);
    let url = station(vec![song(1), song(2), song(2)]);
    let reports = reports(&catalogue, &url, |report| {
        if has_failed(report, 1) && *catalogue.engine() == old {
            catalogue.upgrade(&UpgradeOptions::default(), drop).unwrap();
            studio.record("late.wav", &song(2));
            catalogue.add([studio.path("late.wav")]).unwrap();
        }
        has_failed(report, 2)
    });
    assert_eq!(plays(&reports), [(1, 20.0), (2, 20.0)]);
}

#[test]
fn an_upgrade_in_the_middle_of_a_play_cuts_nothing_and_later_air_is_of_the_new_engine() {
    let studio = Studio::with_songs(2);
    let old = Engine::with_version("constellation", 1, &EngineOptions::new()).unwrap();
    let catalogue = catalogue(&studio, &old);
    let url = station(vec![talk(1, 5.0).then(&song(1)).then(&song(2)).then(&talk(2, 20.0))]);
    let reports = reports(&catalogue, &url, |report| {
        if matches!(report.event, Event::PlayStarted(..)) && *catalogue.engine() == old {
            catalogue.upgrade(&UpgradeOptions::default(), drop).unwrap();
        }
        has_failed(report, 1)
    });
    assert_eq!(plays(&reports), [(1, 20.0), (2, 20.0)]);
    let mut new_air = 0.0;
    for report in &reports {
        match &report.event {
            Event::PlayEnded(_, play) => {
                let start = if play.track.id == TrackId(1) { 5.0 } else { 25.0 };
                assert!((play.start - start).abs() < 0.5, "{}", play.start);
            }
            Event::Fingerprint(piece) if piece.engine != old => new_air += piece.duration(),
            _ => {}
        }
    }
    assert!(new_air > 45.0, "{new_air}");
}
