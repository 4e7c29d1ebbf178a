//! The server against real clients.

use std::process::Command;

use crate::kit::host::{Host, TOKENS};
use crate::kit::studio::Run;

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/earmark-server/tests");

#[cfg(unix)]
#[test]
#[ignore = "needs python3 with pyacoustid"]
fn pyacoustid_names_a_file() {
    let studio = super::acoustid::chromaprint_catalogue();
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_earmark"), studio.path("fpcalc")).unwrap();
    let host = Host::start(&studio, &TOKENS);
    let look_up = |key: &str| {
        let mut python = Command::new("python3");
        python.arg(format!("{SCRIPTS}/look_up.py")).args([&host.url, key, "music/2.wav"]);
        Run::of(python.env("FPCALC", studio.path("fpcalc")).current_dir(studio.path("")))
    };
    assert_eq!(look_up(TOKENS[1]).exits(0).out, "1.0 rec <Two> Bo\n");
    look_up("wrong").exits(1).complains("WebServiceError");
}

#[test]
#[ignore = "needs schemathesis"]
fn schemathesis_finds_no_server_error_and_no_undescribed_answer() {
    let studio = super::acoustid::chromaprint_catalogue();
    let host = Host::start(&studio, &["--quiet"]);
    let checks = "not_a_server_error,content_type_conformance,response_schema_conformance";
    let mut schemathesis = Command::new("schemathesis");
    schemathesis.args(["run", &format!("{}/openapi.json", host.url), "--checks", checks]);
    schemathesis.args(["--seed", "1", "--max-examples", "15", "--phases", "coverage,fuzzing"]);
    schemathesis.args(["--suppress-health-check", "all", "--request-timeout", "120"]);
    let run = Run::of(schemathesis.current_dir(studio.path(""))).exits(0);
    println!("{}", run.out);
    assert_eq!(std::fs::read_to_string(studio.path("log")).unwrap(), "");
}
