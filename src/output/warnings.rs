//! Shows the faults that the library survives, such as a failed merge, as warnings.

use std::fmt::Debug;
use std::io::{self, IsTerminal, Write};

use tracing::field::Field;
use tracing::subscriber::DefaultGuard;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Prints the library's warnings from this thread, until the guard is dropped.
pub fn show_library_warnings() -> DefaultGuard {
    tracing::subscriber::set_default(tracing_subscriber::registry().with(Warnings))
}

struct Warnings;

impl<S: Subscriber> Layer<S> for Warnings {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let about = event.metadata();
        if *about.level() > Level::WARN || !about.target().starts_with("earmark_core") {
            return;
        }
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
