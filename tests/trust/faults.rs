//! Uses strace to kill earmark, or to fill its disk, at each call that changes the disk.

use std::fs;
use std::process::Command;

use crate::kit::studio::{Run, Studio};

/// Each also stands for its forms that end in `at` and `at2`.
const CALLS: &str = "write pwrite64 copy_file_range sendfile ftruncate fsync fdatasync rename \
    link symlink unlink mkdir fchown fchmod fsetxattr fremovexattr utimens";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Injection {
    Kill,
    FullDisk,
}

/// A run in which one call has failed.
#[derive(Debug)]
pub struct FaultyRun {
    pub injection: Injection,
    #[expect(dead_code, reason = "a failed assertion prints it")]
    point: String,
    pub run: Run,
}

/// For each fault, calls `reset`, runs earmark with `arguments`, and calls `check`. It returns the
/// number of faults.
pub fn fail_each_call(
    studio: &Studio,
    arguments: &[&str],
    reset: impl Fn(),
    check: impl FnMut(&FaultyRun),
) -> usize {
    fail_calls(studio, arguments, 1, reset, check)
}

/// As [`fail_each_call`], but of SQLite's many writes of a page it fails only one in `page_step`.
pub fn fail_calls(
    studio: &Studio,
    arguments: &[&str],
    page_step: usize,
    reset: impl Fn(),
    mut check: impl FnMut(&FaultyRun),
) -> usize {
    let mut count = 0;
    for call in CALLS.split_whitespace() {
        let step = if call == "pwrite64" { page_step } else { 1 };
        'call: for number in (1..).step_by(step) {
            for injection in [Injection::Kill, Injection::FullDisk] {
                reset();
                let Some(faulty) = run_with(studio, arguments, injection, call, number) else {
                    break 'call;
                };
                let Run { status, err, .. } = &faulty.run;
                if status.is_some_and(|status| status != 0) {
                    let is_clear = err.contains("No space") || err.contains("disk is full");
                    assert!(*status == Some(2) && is_clear, "{faulty:?}");
                }
                check(&faulty);
                count += 1;
            }
        }
    }
    count
}

/// `None` if the run makes fewer than `number` such calls.
fn run_with(
    studio: &Studio,
    arguments: &[&str],
    injection: Injection,
    call: &str,
    number: usize,
) -> Option<FaultyRun> {
    let fault = match injection {
        Injection::Kill => format!("signal=KILL:when={number}"),
        // A disk stays full, but `write` also carries the message that says so.
        Injection::FullDisk if call == "write" => format!("error=ENOSPC:when={number}"),
        Injection::FullDisk => format!("error=ENOSPC:when={number}+"),
    };
    let calls = format!("/^{call}(at2?)?$");
    let mut strace = Command::new("strace");
    strace.args(["-o", "trace", &format!("--trace={calls}"), &format!("--inject={calls}:{fault}")]);
    strace.arg(env!("CARGO_BIN_EXE_earmark")).args(arguments);
    let run = Run::of(strace.env("EARMARK_DB", "db").current_dir(studio.path("")));
    let trace = fs::read_to_string(studio.path("trace")).unwrap();
    if !trace.contains("(INJECTED)") && !trace.contains("killed by SIGKILL") {
        run.exits(0);
        return None;
    }
    Some(FaultyRun { injection, point: format!("{call} {number}"), run })
}
