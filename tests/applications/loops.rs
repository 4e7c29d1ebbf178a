//! The cost of monitoring a track that is one short loop.

use std::sync::atomic::{AtomicUsize, Ordering};

use earmark_core::{
    Alignment, Audio, Catalogue, Effort, Engine, Excerpt, Match, NewTrack, Result, Search, Tags,
    TrackId, monitor,
};
use earmark_synth::{Sound, music};

/// A catalogue that counts its searches.
struct Counting(Catalogue, AtomicUsize);

impl Search for Counting {
    fn engine(&self) -> &Engine {
        self.0.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.search(excerpt, effort)
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        self.0.verify(excerpt, expected)
    }
}

fn looped(turns: usize) -> Sound {
    let bar = music(1, 12.0).cut(8.0, 2.0).gain(0.4);
    Sound { samples: bar.samples.repeat(turns), ..bar }
}

/// The id and the seconds of each play of `programme`, and the number of searches.
fn monitored(tracks: &[&Sound], programme: &Sound) -> (Vec<(u64, f64)>, usize) {
    let (folder, engine) = (tempfile::tempdir().unwrap(), Engine::default());
    let audio = |sound: &Sound| Audio::from_samples("", sound.samples.clone(), sound.rate).unwrap();
    let new =
        |sound: &&Sound| NewTrack::new("", engine.fingerprint(audio(sound)).unwrap(), Tags::new());
    let search = Counting(Catalogue::open_or_create(folder.path(), &engine).unwrap(), 0.into());
    search.0.store(&tracks.iter().map(new).collect::<Vec<_>>()).unwrap();
    let plays = monitor::plays(&search, audio(programme)).unwrap();
    let plays = plays.iter().map(|play| (play.track.id.0, (play.end - play.start).round()));
    (plays.collect(), search.1.into_inner())
}

/// Each search costs in proportion to the loop's length, so their number must not grow with it.
#[test]
fn a_loop_of_ten_times_the_length_gets_about_as_many_searches() {
    let [(_, few), (plays, many)] = [60, 600].map(looped).map(|sound| monitored(&[&sound], &sound));
    assert_eq!(plays, [(1, 1200.0)]);
    assert!(many <= 2 * few, "{few} and {many} searches");
}

#[test]
fn a_jingle_over_a_long_loop_is_still_found() {
    let (bed, jingle) = (looped(600), music(2, 12.0).cut(7.0, 4.0));
    let programme = bed.cut(0.0, 100.0).mix(&jingle, 51.0).mix(&jingle, 73.0);
    assert_eq!(monitored(&[&bed, &jingle], &programme).0, [(1, 100.0), (2, 4.0), (2, 4.0)]);
}
