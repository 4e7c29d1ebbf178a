//! `rescan` beside `monitor`, on the same air.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use earmark_bench::process::earmark;
use earmark_bench::programmes::{Programme, ProgrammeSet};
use earmark_core::{Catalogue, Engine};
use serde_json::Value;

/// Of the plays that either finds, this share may be missing from the other's.
const MAX_DIFFERENT: f64 = 0.05;
/// Seconds by which the edges of one play may differ.
const TOLERANCE: f64 = 1.0;

pub fn run(set: &ProgrammeSet) -> Result<bool> {
    let mut live = Vec::new();
    let mut later = Vec::new();
    for (number, programme) in set.programmes.iter().enumerate() {
        let scratch = tempfile::tempdir()?;
        let station = number.to_string();
        let log = scratch.path().join("live");
        import(programme, &station, &programme.db, &log)?;
        live.extend(rows(earmark()?.arg("plays").arg("--log").arg(log))?);

        let empty = scratch.path().join("empty");
        Catalogue::open_or_create(&empty, &Engine::default())?;
        let log = scratch.path().join("later");
        import(programme, &station, &empty, &log)?;
        later.extend(rows(
            earmark()?.arg("rescan").arg("--db").arg(&programme.db).arg("--log").arg(log),
        )?);
    }

    let pairs = live.iter().filter_map(|a| Some((a, later.iter().find(|b| is_same(a, b))?)));
    let both = pairs.clone().count();
    let agreeing = pairs.filter(|(a, b)| a["complete"] == b["complete"]).count();
    let short = |plays: &[Value]| {
        plays.iter().filter(|play| play["track"]["duration"].as_f64() < Some(2.0)).count()
    };
    println!("monitor: {} plays, {} of them stings", live.len(), short(&live));
    println!("rescan:  {} plays, {} of them stings", later.len(), short(&later));
    println!("{both} are in both, and {agreeing} of those agree on `complete`");
    let either = live.len() + later.len() - both;
    Ok((either - both) as f64 <= MAX_DIFFERENT * either as f64)
}

fn import(programme: &Programme, station: &str, db: &Path, log: &Path) -> Result<()> {
    let mut monitor = earmark()?;
    monitor.args(["monitor", "--began", "2026-03-01T06:00Z", "--station", station]);
    rows(monitor.arg("--db").arg(db).arg("--log").arg(log).arg(&programme.file)).map(drop)
}

fn rows(command: &mut Command) -> Result<Vec<Value>> {
    let output = command.arg("--format=jsonl").output()?;
    // The status is 1 if there was no play.
    ensure!(
        matches!(output.status.code(), Some(0 | 1)),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter()
        .collect::<Result<_, _>>()?)
}

fn is_same(a: &Value, b: &Value) -> bool {
    let is_near = |field: &str| {
        a[field].as_f64().zip(b[field].as_f64()).is_some_and(|(a, b)| (a - b).abs() <= TOLERANCE)
    };
    a["station"] == b["station"]
        && a["track"]["id"] == b["track"]["id"]
        && is_near("start")
        && is_near("end")
}
