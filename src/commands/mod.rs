//! One module per command. Each has a type for its arguments with a `run` method. The type's doc
//! comment is its help, and `help.rs` adds its examples.

mod add;
mod backup;
mod bookings;
mod check;
mod cluster;
mod compact;
mod compare;
mod completions;
mod corrections;
mod demo;
mod duplicates;
mod edit;
mod edits;
mod eval;
mod export;
mod fingerprint;
mod fpcalc;
mod identify;
mod info;
mod list;
mod manual;
mod monitor;
mod plays;
mod remove;
mod repeats;
mod rescan;
mod screen;
mod serve;
mod tag;
mod upgrade;

use anyhow::Result;

use crate::options::Options;
use crate::status::Status;
pub use fpcalc::Fpcalc;

macro_rules! commands {
    ($($module:ident::$name:ident,)*) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($name($module::$name),)*
        }

        impl Command {
            pub fn run(self, options: &Options) -> Result<Status> {
                match self {
                    $(Self::$name(command) => command.run(options),)*
                }
            }
        }
    };
}

// In the order of the help.
commands! {
    demo::Demo,
    add::Add,
    identify::Identify,
    monitor::Monitor,
    plays::Plays,
    bookings::Bookings,
    corrections::Corrections,
    edits::Edits,
    rescan::Rescan,
    compare::Compare,
    duplicates::Duplicates,
    repeats::Repeats,
    tag::Tag,
    screen::Screen,
    list::List,
    edit::Edit,
    remove::Remove,
    info::Info,
    check::Check,
    compact::Compact,
    backup::Backup,
    upgrade::Upgrade,
    export::Export,
    fingerprint::Fingerprint,
    serve::Serve,
    cluster::Cluster,
    eval::Eval,
    completions::Completions,
    manual::Manual,
    fpcalc::Fpcalc,
}
