//! Runs every `console` block of docs/guide.md, and compares what each command prints.
//!
//! In the guide, `…` stands for any text within a line. After an intended change, run this test with
//! `EARMARK_UPDATE_GUIDE=1` to write the new output into the guide.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use crate::kit::host::Host;
use crate::kit::studio::{Run, Studio};

const GUIDE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/guide.md");
/// The test's server has a free port instead.
const DEFAULT_URL: &str = "http://127.0.0.1:3276";
const ERROR_STATUS: i32 = 2;

#[test]
fn the_guide_shows_what_its_commands_print() {
    let guide = fs::read_to_string(GUIDE).unwrap();
    let mut terminal = GuideTerminal { server: None, studio: Studio::empty() };
    let mut updated = String::new();
    let mut differences = String::new();
    let mut commands = 0;
    let mut lines = guide.lines().peekable();
    while let Some(line) = lines.next() {
        updated += &format!("{line}\n");
        let Some(command) = line.strip_prefix("$ ") else { continue };
        let mut shown = String::new();
        while let Some(line) = lines.next_if(|line| !line.starts_with("$ ") && *line != "```") {
            shown += &format!("{line}\n");
        }
        let printed = terminal.run(command);
        if is_shown_by(&printed, &shown) {
            updated += &shown;
        } else {
            updated += &with_shown_lines(&printed, &shown);
            differences += &format!("$ {command}\n{shown}but it prints\n{printed}\n");
        }
        commands += 1;
    }
    assert!(commands > 0, "the guide has no commands");
    if env::var_os("EARMARK_UPDATE_GUIDE").is_some() {
        fs::write(GUIDE, updated).unwrap();
    } else {
        assert!(differences.is_empty(), "EARMARK_UPDATE_GUIDE=1 updates these:\n{differences}");
    }
}

/// A shell in an empty folder, with `EARMARK_DB=db` as the guide asks.
struct GuideTerminal {
    server: Option<Host>,
    studio: Studio,
}

impl GuideTerminal {
    /// Standard output and standard error, as a terminal shows them.
    fn run(&mut self, line: &str) -> String {
        if let Some(flags) =
            line.strip_prefix("earmark serve").and_then(|end| end.strip_suffix('&'))
        {
            let flags: Vec<_> = flags.split_whitespace().collect();
            self.server = Some(Host::start(&self.studio, &flags));
            return format!("earmark is at {DEFAULT_URL}\n");
        }
        let line = match &self.server {
            Some(server) => line.replace(DEFAULT_URL, &server.url),
            None => line.to_owned(),
        };
        assert!(!line.contains(DEFAULT_URL), "`{line}` comes before the server starts");

        let earmark = self.studio.command(&[]);
        let programs = Path::new(earmark.get_program()).parent().unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{line} 2>&1")]).current_dir(self.studio.path(""));
        shell.envs(earmark.get_envs().filter_map(|(name, value)| Some((name, value?))));
        shell.env("PATH", format!("{}:{}", programs.display(), env::var("PATH").unwrap()));
        let run = Run::of(&mut shell);
        assert!(run.status.is_some_and(|status| status < ERROR_STATUS), "{line}: {run:#?}");
        let folder = self.studio.path("").canonicalize().unwrap();
        run.out.replace(folder.to_str().unwrap(), "…")
    }
}

fn is_shown_by(printed: &str, shown: &str) -> bool {
    printed.lines().count() == shown.lines().count()
        && printed.lines().zip(shown.lines()).all(|(line, pattern)| fits(line.trim_end(), pattern))
}

/// The printed lines. One that has not changed keeps the form in which the guide shows it.
fn with_shown_lines(printed: &str, shown: &str) -> String {
    let as_shown = |line| shown.lines().find(|pattern| fits(line, pattern)).unwrap_or(line);
    printed.lines().map(|line| format!("{}\n", as_shown(line.trim_end()))).collect()
}

fn fits(line: &str, pattern: &str) -> bool {
    let Some((start, rest_of_pattern)) = pattern.split_once('…') else {
        return line == pattern.trim_end();
    };
    let Some(rest) = line.strip_prefix(start) else { return false };
    (0..=rest.len()).filter_map(|at| rest.get(at..)).any(|end| fits(end, rest_of_pattern))
}

#[test]
fn an_ellipsis_stands_only_for_text_within_its_line() {
    assert!(is_shown_by("a 12 b 3\n", "a … b …\n"));
    assert!(!is_shown_by("a 12 c\n", "a … b\n"));
    assert!(!is_shown_by("a\nb\n", "a…\n"));
}
