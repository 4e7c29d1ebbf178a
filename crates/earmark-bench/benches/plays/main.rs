//! How far a play log can be trusted, on programmes that the detector was not fitted on.
//!
//! ```sh
//! cargo bench -p earmark-bench --bench plays -- DATA WORK [adverts] [rescan] [unknown] [cpu]
//! ```
//!
//! `docs/monitor.md` says what the folder `DATA` holds. The programmes are kept in `WORK`.

mod adverts;
mod cpu;
mod rescan;
mod unknown;

use std::path::Path;

use anyhow::{Result, bail, ensure};
use earmark_bench::programmes::{Folders, Part, ProgrammeSet};

const ALL: [&str; 4] = ["adverts", "rescan", "unknown", "cpu"];

fn main() -> Result<()> {
    let arguments = earmark_bench::arguments();
    let [data, work, chosen @ ..] = &arguments[..] else {
        println!("The benchmark of plays needs real audio: give DATA and WORK.");
        return Ok(());
    };
    let folders = Folders(data.into());
    let work = Path::new(work);
    let adverts = || ProgrammeSet::adverts(&folders, work, Part::HeldOut);
    let damaged = || ProgrammeSet::damaged(&folders, work, Part::HeldOut);
    let chosen = if chosen.is_empty() { &ALL.map(String::from)[..] } else { chosen };
    let mut is_met = true;
    for name in chosen {
        is_met &= match name.as_str() {
            "adverts" => adverts::run(&adverts()?)?,
            "rescan" => rescan::run(&adverts()?)?,
            "unknown" => unknown::run(&ProgrammeSet::unknown(&folders, work, Part::HeldOut)?)?,
            "cpu" => cpu::run(&[adverts()?, damaged()?])?,
            _ => bail!("there is no measurement called {name}; give some of {}", ALL.join(", ")),
        };
    }
    ensure!(is_met, "a target was missed");
    Ok(())
}
