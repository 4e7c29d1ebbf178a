//! Scores the command's answer against what was planted.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use crate::programme::Airing;

const MAX_EDGE_ERROR: f64 = 0.5;
/// An occurrence that shares this many seconds with an airing claims it.
const MIN_OVERLAP: f64 = 1.5;

#[derive(Deserialize)]
struct Item {
    occurrences: Vec<Occurrence>,
}

#[derive(Debug, Deserialize)]
struct Occurrence {
    path: PathBuf,
    start: f64,
    end: f64,
}

impl Occurrence {
    fn claims(&self, airing: &Airing) -> bool {
        let overlap = self.end.min(airing.end) - self.start.max(airing.start);
        self.path.file_name() == airing.path.file_name() && overlap >= MIN_OVERLAP
    }
}

pub fn check(folder: &Path, airings: &[Airing]) -> Result<()> {
    let mut command = earmark_bench::process::earmark()?;
    command
        .args(["repeats", "--json", "--cache"])
        .arg(folder.join("cache"))
        .arg(folder.join("audio"));
    let output = command.output().context("cannot run earmark")?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let items: Vec<Item> = serde_json::from_slice(&output.stdout)?;

    let mut errors = Vec::new();
    for airing @ Airing { item, path, start, end } in airings {
        let claims = items.iter().flat_map(|it| &it.occurrences).filter(|it| it.claims(airing));
        let offs: Vec<_> = claims.map(|it| [it.start - start, it.end - end]).collect();
        match offs.iter().find(|off| off.iter().all(|off| off.abs() <= MAX_EDGE_ERROR)) {
            Some(off) => errors.extend(off.map(f64::abs)),
            None => println!(
                "missed: item {item} in {} at {start:.1} s, off by {offs:.1?}",
                path.display()
            ),
        }
    }
    let (mut reported_as, mut merged, mut false_items) = (BTreeMap::new(), 0, 0);
    for Item { occurrences } in &items {
        let claimed =
            airings.iter().filter(|airing| occurrences.iter().any(|it| it.claims(airing)));
        let planted: BTreeSet<_> = claimed.map(|airing| airing.item).collect();
        planted.iter().for_each(|&item| *reported_as.entry(item).or_insert(0) += 1);
        match planted.len() {
            0 => println!("false: {occurrences:.1?}"),
            1 => {}
            _ => println!("merged: items {planted:?}"),
        }
        false_items += usize::from(planted.is_empty());
        merged += usize::from(planted.len() > 1);
    }
    reported_as.retain(|_, count| *count > 1);
    reported_as.iter().for_each(|(item, count)| println!("split: item {item} in {count}"));

    let planted: BTreeSet<_> = airings.iter().map(|airing| airing.item).collect();
    let (found, all) = (errors.len() / 2, airings.len());
    let (share, error) =
        (found as f64 / all as f64, errors.iter().sum::<f64>() / errors.len() as f64);
    println!("{} items planted, {} reported", planted.len(), items.len());
    println!("{found} of {all} airings ({:.1}%), mean error {error:.2} s", 100.0 * share);
    println!("{} split, {merged} merged, {false_items} false", reported_as.len());
    Ok(())
}
