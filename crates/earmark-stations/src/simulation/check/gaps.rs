//! The gaps in coverage are exactly the times of day at which nothing was heard.

use std::ops::Range;

use earmark_support::span::{self, Span};

use super::{clock_seconds, ensure};
use crate::simulation::Verdict;
use crate::simulation::model::Model;
use crate::simulation::programme::STATION_NAMES;
use crate::simulation::world::EPOCH;
use crate::time::{self, Time};
use crate::{Filter, Log};

/// Seconds. Times are rounded, and positions are counted in samples.
const MAX_ERROR: f64 = 0.1;
/// Seconds before the first air, which must be a gap too.
const LEAD_IN: f64 = 30.0;

pub fn check(log: &Log, model: &Model) -> Verdict {
    (0..STATION_NAMES.len()).try_for_each(|station| check_station(log, model, station))
}

fn check_station(log: &Log, model: &Model, station: usize) -> Verdict {
    let name = STATION_NAMES[station];
    let HeardTimes { certain, possible } = HeardTimes::of(model, station);
    let Some((first, last)) = possible.first().zip(possible.last()) else { return Ok(()) };
    let period = first.start - LEAD_IN..certain.last().unwrap_or(last).end;
    let exact = |seconds| Some(Time::Exact(time::timestamp(EPOCH + time::millis(seconds))));
    let filter = Filter {
        stations: vec![name.to_owned()],
        from: exact(period.start),
        to: exact(period.end),
        ..Filter::default()
    };
    let gaps = log.gaps(&filter)?;
    let gaps: Vec<_> = gaps
        .iter()
        .map(|gap| clock_seconds(&gap.start_time)..clock_seconds(&gap.end_time))
        .collect();

    let is_apart = |a: &Range<f64>, b: &Range<f64>| a.end <= b.start + MAX_ERROR;
    ensure!(gaps.is_sorted_by(is_apart), "gaps overlap, on {name}: {gaps:?}");
    for gap in &gaps {
        let heard = certain.iter().find(|heard| heard.overlap(gap) > MAX_ERROR);
        ensure!(heard.is_none(), "time that was heard is a gap, on {name}: {heard:?} and {gap:?}");
    }
    let unheard = period.without(gaps.iter().chain(&possible));
    let unheard = unheard.iter().find(|span| span.length() > MAX_ERROR);
    ensure!(
        unheard.is_none(),
        "time that was not heard is no gap, on {name}: {unheard:?}; the gaps are {gaps:?}"
    );
    Ok(())
}

/// In seconds by the clock, in order.
struct HeardTimes {
    certain: Vec<Range<f64>>,
    possible: Vec<Range<f64>>,
}

impl HeardTimes {
    fn of(model: &Model, station: usize) -> Self {
        let mut certain = Vec::new();
        let mut possible = Vec::new();
        for hearing in model.log.hearings.iter().filter(|hearing| hearing.station == station) {
            for (&second, heard) in &hearing.seconds {
                let errors = model.clock_errors(hearing, second);
                let shown =
                    errors.iter().map(|error| (second + error) as f64..(second + error + 1) as f64);
                if heard.is_logged && errors.len() == 1 {
                    certain.extend(shown.clone());
                }
                possible.extend(shown);
            }
        }
        Self { certain: span::union(certain, 0.0), possible: span::union(possible, 0.0) }
    }
}
