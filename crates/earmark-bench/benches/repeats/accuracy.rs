//! Scores the items that are found against what was planted.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Result, bail};
use earmark_core::find_audio;
use earmark_core::library::{Occurrence, RepeatOptions, RepeatedItem, repeats};

use crate::planted::PlantedAiring;

const MAX_EDGE_ERROR_SECONDS: f64 = 0.5;

pub fn check(folder: &Path, airings: &[PlantedAiring]) -> Result<()> {
    let found = repeats(&find_audio([folder]).files, &RepeatOptions::default(), |_| ())?;
    if let Some((_, error)) = found.failed.first() {
        bail!("{error}");
    }
    score_edges(&found.items, airings);
    score_items(&found.items, airings);
    Ok(())
}

fn score_edges(items: &[RepeatedItem], airings: &[PlantedAiring]) {
    let mut as_planted = 0;
    let mut as_audible = 0;
    for airing in airings {
        let occurrences = items.iter().flat_map(|item| &item.occurrences);
        let claims: Vec<_> = occurrences.filter(|it| airing.is_claimed_by(it)).collect();
        let is_within = |error: fn(&PlantedAiring, &Occurrence) -> f64| {
            claims.iter().any(|claim| error(airing, claim) <= MAX_EDGE_ERROR_SECONDS)
        };
        as_audible += usize::from(is_within(PlantedAiring::audible_edge_error));
        if is_within(PlantedAiring::edge_error) {
            as_planted += 1;
            continue;
        }
        let PlantedAiring { item, path, start, end, .. } = airing;
        let errors: Vec<_> = claims.iter().map(|it| [it.start - start, it.end - end]).collect();
        println!("missed: item {item} in {} at {start:.1} s, off by {errors:.1?}", path.display());
    }
    println!("{as_planted} of {} airings have both edges within 0.5 s", airings.len());
    println!("{as_audible} do, if an edge may be anywhere in the silence at an item's end");
}

fn score_items(items: &[RepeatedItem], airings: &[PlantedAiring]) {
    // For each planted item, how many items it is reported as.
    let mut reports = BTreeMap::<usize, usize>::new();
    let mut merged = 0;
    let mut false_items = 0;
    for RepeatedItem { occurrences, .. } in items {
        let claimed =
            airings.iter().filter(|airing| occurrences.iter().any(|it| airing.is_claimed_by(it)));
        let planted: BTreeSet<_> = claimed.map(|airing| airing.item).collect();
        planted.iter().for_each(|&item| *reports.entry(item).or_default() += 1);
        if planted.is_empty() {
            false_items += 1;
            println!("false: {occurrences:.1?}");
        } else if planted.len() > 1 {
            merged += 1;
            println!("merged: items {planted:?}");
        }
    }
    reports.retain(|_, count| *count > 1);
    reports.iter().for_each(|(item, count)| println!("split: item {item} in {count}"));
    println!(
        "{} items: {} split, {merged} merged, {false_items} false",
        items.len(),
        reports.len()
    );
}
