//! Each command's examples, and the common flags that its help shows.

use clap::{Arg, Command};

// Groups of the common flags in `Options`, by their ids.
const FORMAT: &[&str] = &["format", "json"];
const JOBS: &[&str] = &["jobs"];
const DB: &[&str] = &["db"];
const SERVER: &[&str] = &["server", "token"];
const NATS: &[&str] = &["nats", "nats_creds", "nats_ca", "nats_cert", "nats_key"];
const SHARD_TIMEOUT: &[&str] = &["shard_timeout"];
const ALL: Flags = &[FORMAT, JOBS, DB, SERVER, NATS, SHARD_TIMEOUT];
const ALL_BUT_JOBS: Flags = &[FORMAT, DB, SERVER, NATS, SHARD_TIMEOUT];

type Flags = &'static [&'static [&'static str]];

/// For each command: its name, the arguments of its examples, and the common flags that it uses.
const HELP: &[(&str, &[&str], Flags)] = &[
    ("demo", &["", "--out examples/"], &[FORMAT]),
    ("add", &["~/Music", "jingles/ --metadata tags.csv"], ALL),
    ("identify", &["clip.m4a", "clips/ --format csv"], ALL),
    (
        "monitor",
        &[
            "show.mp3",
            "https://radio.example/live --format jsonl",
            "episode.mp4 --frame-rate 25 --start-timecode 10:00:00:00 --format csv",
            "monday.mp3 --began 2026-03-02T06:00 --log log/ --station One",
        ],
        ALL,
    ),
    (
        "plays",
        &[
            "--log log/ --station One --from 2026-03-01",
            "--log log/ --tag advertiser=Acme --by day",
            "--log log/ --daypart Breakfast=06:00-10:00 --daypart Night=22:00-06:00",
        ],
        &[FORMAT],
    ),
    (
        "bookings",
        &[
            "march.xlsx --log log/",
            "march.csv --log log/ --tolerance 5 --date-order dmy --format csv",
        ],
        &[FORMAT, DB],
    ),
    ("corrections", &["list --log log/"], &[]),
    ("corrections strike", &["17 --log log/ --reason Misheard"], &[FORMAT]),
    (
        "corrections enter",
        &["--station One --track 5 --time 2026-03-02T07:30:10 --log log/ --reason Confirmed"],
        ALL_BUT_JOBS,
    ),
    ("corrections undo-import", &["3 --log log/ --reason Misdated"], &[FORMAT]),
    ("corrections revert", &["1 --log log/ --reason Mistaken"], &[FORMAT]),
    ("corrections list", &["--log log/ --from 2026-03-01"], &[FORMAT]),
    ("corrections imports", &["--log log/ --station One"], &[FORMAT]),
    ("edits", &["--log log/ spring sale"], &[FORMAT]),
    ("rescan", &["--log log/"], &[FORMAT, JOBS, DB]),
    ("compare", &["board.wav camera.mp4 --plot shared.svg"], &[FORMAT, JOBS]),
    (
        "duplicates",
        &["~/Music", "~/Downloads --keep ~/Music --move-to ~/extra-copies"],
        &[FORMAT, JOBS],
    ),
    (
        "repeats",
        &["season-1/ --min-count 3 --edl", "podcast/ --extract adverts/", "--log air/"],
        ALL,
    ),
    ("tag", &["~/Downloads", "~/Downloads --write"], ALL),
    ("screen", &["--policy policy.toml uploads/"], ALL),
    ("list", &["night phase", "--format csv"], ALL_BUT_JOBS),
    ("edit", &["17 title=Yesterday genre="], ALL_BUT_JOBS),
    ("remove", &["17 ~/Music/Podcasts", "--missing --dry-run"], ALL_BUT_JOBS),
    ("info", &["", "--server https://music.example"], ALL_BUT_JOBS),
    ("check", &["", "--repair"], &[FORMAT, JOBS, DB]),
    ("compact", &[""], &[FORMAT, DB]),
    ("backup", &["/backups/earmark", "--log log/ /backups/log"], &[FORMAT, DB]),
    ("upgrade", &[""], &[FORMAT, JOBS, DB]),
    ("export", &["--out fingerprints/"], &[FORMAT, DB]),
    (
        "fingerprint",
        &["--for query clip.m4a --out fingerprints/"],
        &[FORMAT, JOBS, DB, SERVER, NATS],
    ),
    (
        "serve",
        &["", "--listen 8080", "--log log/ --stations stations.toml"],
        &[FORMAT, JOBS, DB, NATS, SHARD_TIMEOUT],
    ),
    ("cluster", &["status --nats nats://127.0.0.1:4222"], &[NATS]),
    ("cluster shard", &["--name a --db a/ --nats nats://127.0.0.1:4222"], &[JOBS, DB, NATS]),
    ("cluster worker", &["--nats nats://127.0.0.1:4222"], &[JOBS, NATS, SHARD_TIMEOUT]),
    ("cluster status", &["--nats nats://127.0.0.1:4222"], &[FORMAT, NATS]),
    (
        "cluster upgrade",
        &["--name a --db a/ --nats nats://127.0.0.1:4222"],
        &[FORMAT, JOBS, DB, NATS],
    ),
    ("cluster retire", &["a --nats nats://127.0.0.1:4222"], &[NATS]),
    ("eval", &["run quick --out quick/"], &[]),
    (
        "eval run",
        &["quick --out quick/", "porter --corpus ~/Music --size 100 --out porter/"],
        &[FORMAT, JOBS, NATS],
    ),
    ("eval report", &["porter/"], &[FORMAT]),
    ("eval show", &["porter"], &[]),
    ("completions", &["bash"], &[]),
    ("manual", &["--out ~/.local/share/man/man1"], &[]),
    ("fpcalc", &["-json song.mp3"], &[]),
];

/// The command line to parse. Every command accepts all common flags, but shows only those it uses.
pub fn for_parsing(root: Command) -> Command {
    let common = common_flags(&root);
    map_commands(root, "", &|command, examples, uses| {
        let summary = command.get_about().map(ToString::to_string).unwrap_or_default();
        let long_about = command.get_long_about().map(ToString::to_string).unwrap_or_default();
        let details = long_about.split_once("\n\n").map(|(_, details)| details.to_owned());
        let heading = if examples.len() == 1 { "Example" } else { "Examples" };
        let style = *command.get_styles().get_header();
        let template = format!(
            "{summary}\n\n{style}{heading}:{style:#}\n  {}\n\n\
             {{before-help}}{{usage-heading}} {{usage}}\n\n{{all-args}}",
            examples.join("\n  ")
        );
        let command = details.into_iter().fold(command, Command::before_long_help);
        // clap does not replace a command's own copy of a global flag.
        let flags = common.iter().map(|flag| flag.clone().hide(!uses(flag)));
        command.help_template(template).args(flags)
    })
}

/// The command line for man pages and completions, where a command has only the flags that it uses.
pub fn for_reference(root: Command) -> Command {
    let common: Vec<_> = common_flags(&root).into_iter().map(|flag| flag.global(false)).collect();
    map_commands(root.mut_args(|flag| flag.global(false)), "", &|command, examples, uses| {
        let about = command.get_long_about().or(command.get_about()).cloned().unwrap_or_default();
        let examples = examples.join("\n\nExample: ");
        let flags = common.iter().filter(|flag| uses(flag));
        command.long_about(format!("{about}\n\nExample: {examples}")).args(flags)
    })
}

fn common_flags(root: &Command) -> Vec<Arg> {
    root.get_arguments().filter(|flag| flag.is_global_set()).cloned().collect()
}

/// Calls `change` for every command below `parent`, with its examples and a test of whether it uses
/// a common flag.
fn map_commands(
    parent: Command,
    prefix: &str,
    change: &impl Fn(Command, Vec<String>, &dyn Fn(&Arg) -> bool) -> Command,
) -> Command {
    parent.mut_subcommands(|command| {
        let name = format!("{prefix}{}", command.get_name());
        let command = map_commands(command, &format!("{name} "), change);
        let Some((_, examples, groups)) = HELP.iter().find(|(known, ..)| *known == name) else {
            return command;
        };
        let example = |arguments| format!("earmark {name} {arguments}").trim_end().to_owned();
        let uses = |flag: &Arg| groups.iter().any(|ids| ids.contains(&flag.get_id().as_str()));
        change(command, examples.iter().map(example).collect(), &uses)
    })
}

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, FromArgMatches};

    use super::*;
    use crate::Cli;

    /// The full name and the `--help` of every command below `parent`.
    fn all_help(parent: &mut Command, prefix: &str) -> Vec<(String, String)> {
        let mut found = Vec::new();
        for command in parent.get_subcommands_mut().filter(|command| command.get_name() != "help") {
            let name = format!("{prefix} {}", command.get_name());
            found.extend(all_help(command, &name));
            found.push((name, command.render_long_help().to_string()));
        }
        found
    }

    fn examples(help: &str) -> Vec<&str> {
        let paragraph = help.split("\n\n").nth(1).and_then(|text| text.strip_prefix("Example"));
        paragraph.unwrap_or_default().lines().skip(1).map(str::trim).collect()
    }

    fn parse(line: &str) -> Cli {
        let matches = for_parsing(Cli::command()).try_get_matches_from(line.split_whitespace());
        Cli::from_arg_matches(&matches.unwrap_or_else(|error| panic!("{line}: {error}"))).unwrap()
    }

    #[test]
    fn every_command_leads_with_valid_examples_and_its_own_flags() {
        let commands = all_help(&mut for_parsing(Cli::command()), "earmark");
        assert!(commands.len() >= HELP.len());
        for (name, help) in commands {
            assert!(!examples(&help).is_empty(), "`{name}` needs an entry in HELP");
            examples(&help).into_iter().for_each(|example| drop(parse(example)));
            let last_heading =
                help.lines().rfind(|line| line.ends_with(':') && !line.starts_with(' '));
            let has_common_flags = help.contains("\nCommon options:\n");
            assert_eq!(last_heading == Some("Common options:"), has_common_flags, "{help}");
        }
    }

    #[test]
    fn every_command_accepts_all_common_flags_before_and_after_its_name() {
        let common = "--db=d --server=s --token=t --nats=n --nats-creds=c --nats-ca=a \
                      --nats-cert=c --nats-key=k --shard-timeout=1 --jobs=2 --format=csv";
        for (name, help) in all_help(&mut for_parsing(Cli::command()), "earmark") {
            let example = examples(&help)[0];
            let is_new =
                |flag: &&str| !example.contains(&format!("{} ", flag.split('=').next().unwrap()));
            let flags = common.split(' ').filter(is_new).collect::<Vec<_>>().join(" ");
            for place in ["earmark", &name] {
                let line = example.replacen(place, &format!("{place} {flags}"), 1);
                let options = parse(&line).options;
                assert!(options.format == crate::output::Format::Csv, "{line}");
                assert!(options.nats.is_named(), "{line}");
            }
        }
    }

    #[test]
    fn help_and_man_pages_leave_out_the_flags_that_a_command_does_not_use() {
        for mut root in [for_parsing(Cli::command()), for_reference(Cli::command())] {
            root.build();
            let commands = all_help(&mut root, "earmark");
            let shows = |name: &str, flag: &str| {
                commands.iter().find(|(known, _)| known == name).unwrap().1.contains(flag)
            };
            assert!(shows("earmark duplicates", "earmark duplicates ~/Music"));
            assert!(shows("earmark duplicates", "--format <"));
            assert!(!shows("earmark duplicates", "--nats") && !shows("earmark duplicates", "--db"));
            assert!(
                shows("earmark identify", "--server <") && shows("earmark identify", "--nats <")
            );
            assert!(shows("earmark cluster status", "--format <"));
            assert!(!shows("earmark cluster retire", "--format"));
        }
    }
}
