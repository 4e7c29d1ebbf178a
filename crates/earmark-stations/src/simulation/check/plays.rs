//! Every airing that was heard is one play, at its time and with its track's tags. There is no other.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{clock_seconds, ensure};
use crate::simulation::Verdict;
use crate::simulation::fixtures::{OWNER_TAG, title};
use crate::simulation::model::{AiringFacts, Model};
use crate::simulation::programme::{SLOT_LENGTH, STATION_NAMES, Second, Slot};
use crate::{Filter, Group, Log, LoggedPlay};

/// Seconds. A rescan's detector places a track this well…
const MAX_ALIGNMENT_ERROR: f64 = 0.3;
/// …and its first and last moment this well.
const MAX_EDGE_ERROR: f64 = 1.0;

/// A play, and its span in true time.
pub struct PlacedPlay {
    pub logged: LoggedPlay,
    pub span: Range<f64>,
}

/// The play of one airing, at any point of a story.
pub fn play_of(log: &Log, model: &Model, slot: Slot) -> Verdict<Option<LoggedPlay>> {
    Ok(by_airing(log, model)?.remove(&slot).map(|play| play.logged))
}

pub fn by_airing(log: &Log, model: &Model) -> Verdict<BTreeMap<Slot, PlacedPlay>> {
    let mut plays = BTreeMap::<_, PlacedPlay>::new();
    for logged in log.all_plays(&Filter::default()) {
        let logged = logged?;
        let Some((slot, span)) = place(&logged, model) else {
            return Err(
                format!("a play is of no airing that was heard: {}", describe(&logged)).into()
            );
        };
        let aired = model.programme.advert(slot).map(title);
        ensure!(
            logged.track.title == aired,
            "a play has the wrong track: {}; {aired:?} aired",
            describe(&logged)
        );
        if let Some(other) = plays.get(&slot) {
            let both = [&other.logged, &logged].map(describe).join(" and ");
            return Err(format!("an airing is logged twice: {both}").into());
        }
        plays.insert(slot, PlacedPlay { logged, span });
    }
    Ok(plays)
}

/// Finds the slot that starts where the play's track would, by the clock as it was then.
fn place(play: &LoggedPlay, model: &Model) -> Option<(Slot, Range<f64>)> {
    let station = STATION_NAMES.iter().position(|name| *name == play.station)?;
    model.clock.errors.iter().find_map(|&(_, error)| {
        let start = clock_seconds(&play.start_time) - error as f64;
        let origin = start - play.offset;
        let slot = Slot::at(station, origin.round() as Second);
        let is_aligned = (origin - slot.start as f64).abs() <= MAX_ALIGNMENT_ERROR;
        (is_aligned && was_timed_with(model, slot, error))
            .then_some((slot, start..start + play.seconds))
    })
}

fn was_timed_with(model: &Model, slot: Slot, error: Second) -> bool {
    let is_entered = model.log.entered.contains(&slot)
        && model.clock.errors_in(slot.seconds()).any(|other| other == error);
    is_entered
        || model.log.hearings_of(slot).any(|hearing| {
            let mut seconds = hearing.seconds.range(slot.seconds());
            seconds.any(|(&second, _)| model.clock_errors(hearing, second).contains(&error))
        })
}

pub fn check(play: Option<&PlacedPlay>, slot: Slot, facts: &AiringFacts, model: &Model) -> Verdict {
    if model.log.struck.contains(&slot) {
        ensure!(play.is_none(), "a play that was struck out is back");
        return Ok(());
    }
    let is_entered = model.log.entered.contains(&slot);
    let Some(play) = play else {
        ensure!(!is_entered, "a play that was entered is lost");
        ensure!(
            facts.recognised.is_empty(),
            "a play is lost, with the seconds {:?}",
            facts.recognised
        );
        return Ok(());
    };
    ensure!(!play.logged.ongoing, "a play never ends: {}", describe(&play.logged));
    check_owner(&play.logged, slot, model)?;
    if is_entered { Ok(()) } else { check_extent(play, facts) }
}

fn check_owner(play: &LoggedPlay, slot: Slot, model: &Model) -> Verdict {
    let advert = model.programme.advert(slot).unwrap();
    let owner = play.track.tags.get(OWNER_TAG).cloned().unwrap_or_default();
    let possible = model.possible_owners(advert);
    ensure!(possible.contains(&&owner), "a play has the wrong tags: `{owner}`, not {possible:?}");
    Ok(())
}

fn check_extent(play: &PlacedPlay, facts: &AiringFacts) -> Verdict {
    let hull = |seconds: &std::collections::BTreeSet<Second>| {
        Some(*seconds.first()? as f64..(seconds.last()? + 1) as f64)
    };
    let holds = |outer: &Range<f64>, inner: &Range<f64>| {
        outer.start - MAX_EDGE_ERROR <= inner.start && inner.end <= outer.end + MAX_EDGE_ERROR
    };
    let span = &play.span;
    let shown = || describe(&play.logged);
    let heard = hull(&facts.heard).unwrap_or_default();
    ensure!(holds(&heard, span), "a play is longer than what was heard, {heard:?}: {}", shown());
    if let Some(recognised) = hull(&facts.recognised) {
        ensure!(
            holds(span, &recognised),
            "a play is shorter than what was recognised, {recognised:?}: {}",
            shown()
        );
    }
    let is_complete = play.logged.complete == Some(true);
    let unheard = (SLOT_LENGTH as usize - facts.heard.len()) as f64;
    ensure!(
        !is_complete || unheard <= MAX_EDGE_ERROR,
        "a play is complete, though {unheard} s were not heard: {}",
        shown()
    );
    ensure!(
        is_complete || !facts.is_complete,
        "a play that was heard whole is not complete: {}",
        shown()
    );
    Ok(())
}

/// Each advert has one total, whatever became of its catalogue.
pub fn check_totals(log: &Log, plays: &BTreeMap<Slot, PlacedPlay>) -> Verdict {
    let mut counts = BTreeMap::<_, u64>::new();
    for play in plays.values() {
        *counts.entry(play.logged.track.title.clone()).or_default() += 1;
    }
    let totals = log.totals(&Filter::default(), &[Group::Track])?.into_iter();
    let mut totals: Vec<_> =
        totals.map(|total| (total.track.and_then(|track| track.title), total.plays)).collect();
    totals.sort();
    ensure!(
        totals.iter().cloned().eq(counts.clone()),
        "the totals are wrong: {totals:?}, not {counts:?}"
    );
    Ok(())
}

pub fn describe(play: &LoggedPlay) -> String {
    let LoggedPlay { id, station, track, seconds, offset, found_later, .. } = play;
    let start = clock_seconds(&play.start_time);
    let finder = if *found_later { "a rescan" } else { "a listener" };
    format!(
        "[{id}: {track} on {station} at {start} by the clock, {seconds} s from {offset}, by {finder}]"
    )
}
