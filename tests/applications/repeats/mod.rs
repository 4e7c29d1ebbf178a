//! `repeats`, and the seasons that its tests share.

mod items;
mod report;
mod skip_lists;

use earmark_synth::{music, silence, talk};

use super::in_turn;
use crate::kit::studio::Studio;

/// Three episodes, each with an intro from 5 to 13 s. Two have a jingle from 19 to 23 s.
fn season() -> Studio {
    let studio = Studio::empty();
    let intro = music(1, 8.0);
    let jingle = music(2, 4.0);
    let intros = [intro.mix(&talk(9, 2.5), 3.0), intro.gain(0.5), intro.mix(&talk(8, 2.5), 1.0)];
    for (seed, intro) in (1..).zip(intros) {
        let middle = if seed < 3 { &jingle } else { &music(3, 4.0) };
        let parts =
            [&talk(seed, 5.0), &intro, &talk(10 + seed, 6.0), middle, &talk(20 + seed, 3.0)];
        studio.record(format!("tv/{seed}.wav"), &in_turn(&parts));
    }
    studio
}

/// Episodes of 70 s, `show/e8.wav` to `show/e11.wav`, with an intro, an advert and credits.
/// - A scene at 40 s of e9 opens e10 and e11, which makes them 8 s longer.
/// - The intro's music comes back softly under the talk at 40 s of e8.
fn full_season() -> Studio {
    let studio = Studio::empty();
    let intro = music(1, 8.0);
    let scene = talk(50, 8.0);
    for episode in 8..12 {
        let story = |part: u64, seconds| talk(10 * episode + part, seconds);
        let recap = if episode > 9 { scene.clone() } else { silence(0.0) };
        let middle = match episode {
            8 => story(0, 8.0).mix(&intro.gain(0.2), 0.0),
            9 => scene.clone(),
            _ => story(0, 8.0),
        };
        let parts = [
            &recap,
            &story(1, 4.0),
            &intro,
            &story(2, 14.0),
            &music(2, 10.0),
            &story(3, 4.0),
            &middle,
            &story(4, 16.0),
            &music(3, 6.0),
        ];
        studio.record(format!("show/e{episode}.wav"), &in_turn(&parts));
    }
    studio
}
