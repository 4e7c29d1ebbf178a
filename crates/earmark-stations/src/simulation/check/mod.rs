//! Compares what the service reports with what the model knows.

mod audio;
mod events;
mod faults;
mod gaps;
mod plays;

pub use events::check as events;
pub use faults::{FaultWatch, remaining_faults};
pub use plays::play_of;

use std::fmt::Write;

use jiff::ZonedDateTime;
use serde_json::Value;

use super::Verdict;
use super::model::Model;
use super::programme::Second;
use super::world::EPOCH;
use crate::{Filter, Log, time};

/// Fails with the message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)+).into());
        }
    };
}
use ensure;

pub fn log(log: &Log, model: &Model, now: Second) -> Verdict {
    let plays = plays::by_airing(log, model)?;
    for slot in model.airings() {
        let facts = model.facts(slot, now);
        let play = plays.get(&slot);
        let checked = plays::check(play, slot, &facts, model).and_then(|()| {
            play.map_or(Ok(()), |play| audio::check(log, play, slot, &facts, model))
        });
        checked.map_err(|error| format!("{error}; it is the airing at {slot}"))?;
    }
    plays::check_totals(log, &plays)?;
    gaps::check(log, model)
}

/// A line for each play, gap and event. Times are seconds by the clock.
pub fn describe(log: &Log, events: &[Value]) -> Verdict<String> {
    let mut text = String::new();
    for play in log.all_plays(&Filter::default()) {
        writeln!(text, "  play {}", plays::describe(&play?))?;
    }
    for gap in log.gaps(&Filter::default())? {
        let span = clock_seconds(&gap.start_time)..clock_seconds(&gap.end_time);
        writeln!(text, "  gap {span:?} on {}: {}", gap.station, gap.cause)?;
    }
    for event in events {
        writeln!(text, "  event {} of {}", event["type"], event["data"]["id"])?;
    }
    Ok(text)
}

/// The seconds from [`EPOCH`] to a time of day.
fn clock_seconds(time: &ZonedDateTime) -> f64 {
    time::seconds(time.timestamp().as_millisecond() - EPOCH)
}
