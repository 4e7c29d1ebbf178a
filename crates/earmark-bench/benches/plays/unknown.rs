//! Air that holds no track of the catalogue: its false plays, and whether it is rightly called music.

use std::collections::BTreeMap;

use anyhow::Result;
use earmark_bench::programmes::{Programme, ProgrammeSet};
use earmark_bench::samples;
use earmark_core::monitor::{Event, Monitor, MonitorOptions};
use earmark_core::{Audio, Catalogue};
use earmark_support::span::Span;
use rayon::prelude::*;

const MAX_FALSE_PLAYS_AN_HOUR: f64 = 0.1;
const MIN_RIGHTLY_CALLED: f64 = 0.95;

pub fn run(set: &ProgrammeSet) -> Result<bool> {
    let logs = set.programmes.par_iter().map(events).collect::<Result<Vec<_>>>()?;
    let mut false_plays = 0;
    let mut calls = BTreeMap::<&str, Vec<bool>>::new();
    for (programme, events) in set.programmes.iter().zip(logs) {
        let mut music = Vec::new();
        for event in events {
            match event {
                Event::Ended(play) => {
                    println!(
                        "false: {} at {:.0} to {:.0} s of {}",
                        play.track,
                        play.start,
                        play.end,
                        programme.file.display()
                    );
                    false_plays += 1;
                }
                Event::Classified { span, is_music: true } => music.push(span),
                _ => {}
            }
        }
        for item in &programme.items {
            let is_called_music = item.span.length_covered_by(&music) > item.span.length() / 2.0;
            let is_right = is_called_music == item.condition.starts_with("music");
            calls.entry(&item.condition).or_default().push(is_right);
        }
    }
    println!("{false_plays} false plays in {:.1} hours", set.unknown_hours());
    let all: Vec<_> = calls.values().flatten().copied().collect();
    for (condition, calls) in calls.iter().chain([(&"all", &all)]) {
        println!(
            "{condition}: {:.1}% of {} stretches rightly called",
            100.0 * share(calls),
            calls.len()
        );
    }
    Ok(f64::from(false_plays) <= MAX_FALSE_PLAYS_AN_HOUR * set.unknown_hours()
        && share(&all) >= MIN_RIGHTLY_CALLED)
}

fn events(programme: &Programme) -> Result<Vec<Event>> {
    let catalogue = Catalogue::open(&programme.db)?;
    let mut monitor = Monitor::new(&catalogue, &MonitorOptions::default());
    let mut events =
        monitor.push(&samples(Audio::open(&programme.file)?, monitor.sample_rate())?)?;
    events.extend(monitor.finish()?);
    Ok(events)
}

fn share(calls: &[bool]) -> f64 {
    calls.iter().filter(|&&is_right| is_right).count() as f64 / calls.len() as f64
}
