//! Each second of a play's audio is that second of the airing, or is said to be missing. Nothing that
//! was recorded is missing before its time.

use std::time::Duration;

use jiff::ZonedDateTime;

use super::plays::PlacedPlay;
use super::{clock_seconds, ensure};
use crate::simulation::Verdict;
use crate::simulation::model::{AiringFacts, Model};
use crate::simulation::programme::{self, Slot, StreamFormat};
use crate::{ClipFormat, Log};

pub fn check(
    log: &Log,
    play: &PlacedPlay,
    slot: Slot,
    facts: &AiringFacts,
    model: &Model,
) -> Verdict {
    let logged = &play.logged;
    let kept =
        log.play_audio(logged.id, Duration::ZERO)?.ok_or("a play cannot be found by its id")?;
    ensure!(
        logged.has_audio == kept.start_time.is_some(),
        "has_audio is wrongly {}",
        logged.has_audio
    );
    let is_whole = logged.has_audio && kept.missing.is_empty();
    ensure!(
        logged.missing_audio.is_none() == is_whole,
        "missing_audio is wrong: {:?}",
        logged.missing_audio
    );

    let true_time = |time: &ZonedDateTime| {
        play.span.start + clock_seconds(time) - clock_seconds(&logged.start_time)
    };
    let missing = kept.missing.clone();
    let start = kept.start_time.as_ref().map_or(play.span.start, true_time);
    let held = start..start + kept.seconds;
    let clip = kept.into_clip(ClipFormat::Playable)?;
    for second in slot.seconds() {
        let middle = second as f64 + 0.5;
        if !play.span.contains(&middle) {
            continue;
        }
        let gap = missing
            .iter()
            .find(|gap| (true_time(&gap.start_time)..true_time(&gap.end_time)).contains(&middle));
        if let Some(gap) = gap {
            let cause = &gap.message;
            ensure!(
                !facts.recorded.contains(&second),
                "recorded audio is missing: the second {second}: {cause}"
            );
            continue;
        }
        let Some(clip) = clip.as_ref().filter(|_| held.contains(&middle)) else {
            return Err(format!("audio is lacking, and not said to be: the second {second}").into());
        };
        ensure!(
            facts.heard.contains(&second),
            "a play has audio that was not heard: the second {second}"
        );
        // The labels in MP3 frames do not survive decoding.
        let is_decoded_mp3 = clip.media_type == "audio/wav"
            && model.programme.format() == StreamFormat::Mp3
            && model.log.hearings_of(slot).any(|hearing| !hearing.is_import());
        if !is_decoded_mp3 {
            let found = programme::air_in_clip(&clip.bytes, middle - start, second);
            ensure!(
                found == Some((slot.station, second)),
                "a play's audio is of other air: {found:?} for the second {second}"
            );
        }
    }
    Ok(())
}
