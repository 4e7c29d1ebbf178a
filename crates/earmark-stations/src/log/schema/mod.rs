//! The tables of the current format.

/// The statements that make a new log.
pub(super) const PARTS: [&str; 9] = [
    include_str!("sessions.sql"),
    TIMELINE,
    TRACKS,
    PLAYS,
    AIR,
    IDENTITY,
    RECORDINGS,
    include_str!("outbox.sql"),
    include_str!("corrections.sql"),
];

pub(super) const TIMELINE: &str = include_str!("timeline.sql");
pub(super) const RECORDINGS: &str = include_str!("recordings.sql");
pub(super) const PLAYS: &str = include_str!("plays.sql");
pub(super) const TRACKS: &str = include_str!("tracks.sql");
pub(super) const AIR: &str = include_str!("air.sql");
pub(super) const IDENTITY: &str = include_str!("identity.sql");
