//! The CPU time of Python beside that of the command, on the same clips. Starting each program is
//! included. It needs a Python that has the package: `$EARMARK_PYTHON`, or else `python3`.

use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use earmark_bench::Material;
use earmark_bench::process::{cpu_seconds, earmark};
use earmark_core::{Catalogue, Engine};

const SCRIPT: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../bindings/python/examples/identify.py");
/// A smaller set is repeated. The first argument overrides this number.
const MIN_CLIPS: usize = 500;
const ROUNDS: usize = 3;
const MAX_RATIO: f64 = 1.2;

fn main() -> Result<()> {
    let python = || Command::new(std::env::var_os("EARMARK_PYTHON").unwrap_or("python3".into()));
    if !python().args(["-c", "import earmark"]).output().is_ok_and(|run| run.status.success()) {
        println!("Skipped: this Python does not have the package earmark. See docs/python.md.");
        return Ok(());
    }
    let min_clips =
        earmark_bench::arguments().first().map_or(Ok(MIN_CLIPS), |text| text.parse())?;
    let material = Material::from_environment()?;
    let folder = material.scratch.path().join("catalogue");
    let catalogue = Catalogue::open_or_create(&folder, &Engine::default())?;
    catalogue.add(&material.music)?;

    println!("clips        command ms  Python ms  ratio");
    let mut worst = 0.0_f64;
    for (name, set) in material.sets(&catalogue)? {
        let clips = Vec::from_iter(set.iter().cycle().take(min_clips.max(set.len())));
        let (mut command, mut script) = (earmark()?, python());
        command.args(["identify", "--jobs", "1", "--db"]).arg(&folder).args(&clips);
        script.arg(SCRIPT).arg(&folder).args(&clips);
        let (mut of_command, mut of_script) = (f64::MAX, f64::MAX);
        for _ in 0..ROUNDS {
            of_command = of_command.min(seconds(&mut command, &[0, 1])?);
            of_script = of_script.min(seconds(&mut script, &[0])?);
        }
        let [a, b] = [of_command, of_script].map(|seconds| 1e3 * seconds / clips.len() as f64);
        println!("{name:12} {a:10.2} {b:10.2} {:6.2}", b / a);
        worst = worst.max(b / a);
    }
    ensure!(worst <= MAX_RATIO, "Python took more than {MAX_RATIO} times as long as the command");
    Ok(())
}

fn seconds(program: &mut Command, good_statuses: &[i32]) -> Result<f64> {
    let before = cpu_seconds()?;
    let status = program.stdout(Stdio::null()).status()?;
    let is_good = status.code().is_some_and(|code| good_statuses.contains(&code));
    ensure!(is_good, "{} failed", program.get_program().display());
    Ok(cpu_seconds()? - before)
}
