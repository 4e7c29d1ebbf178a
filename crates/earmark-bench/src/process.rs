//! The programs that benchmarks start. CPU time and memory come from `/proc`, and so need Linux.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

/// `/proc` counts CPU time in these on every architecture that Rust supports.
const TICKS_PER_SECOND: f64 = 100.0;

/// The program in `$EARMARK_PROGRAM`, or else a release build of this workspace's.
pub fn earmark() -> Result<Command> {
    static PROGRAM: OnceLock<PathBuf> = OnceLock::new();
    let program = match (PROGRAM.get(), std::env::var_os("EARMARK_PROGRAM")) {
        (Some(known), _) => known.clone(),
        (None, Some(named)) => std::path::absolute(named)?,
        (None, None) => build()?,
    };
    Ok(Command::new(PROGRAM.get_or_init(|| program)))
}

fn build() -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--release", "--package=earmark", "--message-format=json"]);
    let output = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).stderr(Stdio::inherit()).output()?;
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let mut programs = messages.filter_map(|one| Some(one.ok()?["executable"].as_str()?.into()));
    programs.next().context("earmark could not be built")
}

/// A program that is killed when this is dropped.
#[derive(Debug)]
pub struct Process(pub Child);

impl Process {
    /// Starts `command` with its standard output in a pipe.
    pub fn spawn(command: &mut Command) -> Result<Self> {
        let child = command.stdout(Stdio::piped()).spawn();
        child.map(Self).with_context(|| format!("cannot start {}", command.get_program().display()))
    }

    /// Waits for a line of its standard output, counted from 0, and then closes that pipe.
    pub fn line(&mut self, number: usize) -> Result<String> {
        let output = self.0.stdout.take().context("its output has been read")?;
        Ok(BufReader::new(output).lines().nth(number).context("a program ended early")??)
    }

    /// Its CPU time so far.
    pub fn cpu_seconds(&self) -> Result<f64> {
        cpu_seconds_of(&self.0.id().to_string())
    }

    /// The most memory that it has used.
    pub fn peak_mebibytes(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let peak = status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next());
        Ok(peak.context("no peak of memory")?.parse::<f64>()? / 1024.0)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The CPU time of this process, and of its children that have ended.
pub fn cpu_seconds() -> Result<f64> {
    cpu_seconds_of("self")
}

fn cpu_seconds_of(process: &str) -> Result<f64> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat"))?;
    let times = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(4);
    Ok(times.map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
}

/// Starts `earmark serve` on a free port, and gives its `host:port`. Its log is discarded.
pub fn serve(catalogue: &Path, arguments: &[&str]) -> Result<(Process, String)> {
    let mut command = earmark()?;
    command.args(["serve", "--listen", "0", "--format", "csv", "--db"]).arg(catalogue);
    let mut server = Process::spawn(command.args(arguments).stderr(Stdio::null()))?;
    let address = server.line(1)?.trim().replace("http://", "");
    Ok((server, address))
}

/// Starts `nats-server` with its data in `folder`, and gives its URL.
pub fn nats_server(folder: &Path) -> Result<(Process, String)> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let mut command = Command::new("nats-server");
    command.args(["-js", "-a", "127.0.0.1", "-p", &address.port().to_string(), "-sd"]).arg(folder);
    let server = Process::spawn(command.stderr(Stdio::null()))?;
    let pause = || std::thread::sleep(Duration::from_millis(50));
    let is_up = (0..200).any(|_| TcpStream::connect(address).inspect_err(|_| pause()).is_ok());
    ensure!(is_up, "nats-server did not start");
    Ok((server, format!("nats://{address}")))
}
