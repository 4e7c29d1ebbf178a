//! The tables of the current format.

/// The statements that make a new log.
pub(super) const PARTS: [&str; 8] = [
    include_str!("sessions.sql"),
    TIMELINE,
    include_str!("tracks.sql"),
    PLAYS,
    include_str!("air.sql"),
    include_str!("recordings.sql"),
    include_str!("outbox.sql"),
    include_str!("corrections.sql"),
];

pub(super) const TIMELINE: &str = include_str!("timeline.sql");
pub(super) const PLAYS: &str = include_str!("plays.sql");
