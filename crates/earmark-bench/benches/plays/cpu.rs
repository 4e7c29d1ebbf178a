//! The CPU time of `monitor`, over that of the program in `$EARMARK_BASELINE`.

use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use earmark_bench::process::{cpu_seconds, earmark};
use earmark_bench::programmes::{Programme, ProgrammeSet};
use earmark_bench::spread;

const MAX_RATIO: f64 = 1.2;
/// So many programmes of each set are timed.
const PROGRAMMES: usize = 14;

pub fn run(sets: &[ProgrammeSet]) -> Result<bool> {
    let Some(baseline) = std::env::var_os("EARMARK_BASELINE") else {
        println!("EARMARK_BASELINE is not set, so there is no program to compare with.");
        return Ok(true);
    };
    let mut is_met = true;
    for set in sets {
        let mut own = 0.0;
        let mut other = 0.0;
        for programme in spread(&set.programmes, PROGRAMMES) {
            own += cost(earmark()?, programme)?;
            other += cost(Command::new(&baseline), programme)?;
        }
        println!("{}: {own:.1} s over {other:.1} s is {:.2}", set.name, own / other);
        is_met &= own / other <= MAX_RATIO;
    }
    Ok(is_met)
}

fn cost(mut program: Command, programme: &Programme) -> Result<f64> {
    program
        .arg("monitor")
        .arg("--db")
        .arg(&programme.db)
        .arg(&programme.file)
        .stdout(Stdio::null());
    let before = cpu_seconds()?;
    ensure!(matches!(program.status()?.code(), Some(0 | 1)), "monitor failed");
    Ok(cpu_seconds()? - before)
}
