//! Prints the library's non-fatal errors, such as a failed merge, as warnings.

use std::fmt::Debug;
use std::io::{self, IsTerminal, Write};

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

/// From now on, prints the warnings of earmark's libraries, unless the program keeps a log.
pub fn show_library_warnings() {
    let own = Targets::new().with_target("earmark", Level::WARN);
    let _ = tracing_subscriber::registry().with(Warnings).with(own).try_init();
}

struct Warnings;

impl<S: Subscriber> Layer<S> for Warnings {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        event.record(&mut |field: &Field, value: &dyn Debug| {
            if field.name() == "message" {
                clear_progress_bar();
                super::warn(format_args!("{value:?}"));
            }
        });
    }
}

/// A bar draws itself again on the next line.
fn clear_progress_bar() {
    if io::stderr().is_terminal() {
        let _ = io::stderr().write_all(b"\r\x1B[2K");
    }
}
