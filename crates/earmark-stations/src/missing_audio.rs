//! Why audio cannot be given, in a client's words.

use jiff::ZonedDateTime;
use serde::{Deserialize, Serialize};

use crate::time;

/// Why there is no audio of some time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MissingCause {
    /// The station was down, or nobody listened to it.
    NotHeard,
    /// It was heard, but not recorded.
    NotRecorded,
    /// It was deleted to keep within the limits on audio.
    Expired,
    /// Its file is gone, unreadable, cut short or replaced.
    FileMissing,
    /// It is being recorded, and will be there in a few seconds.
    Pending,
}

/// What a play lacks of its audio.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MissingAudio {
    /// That of the longest gap.
    pub cause: MissingCause,
    /// The same as a sentence, with more detail.
    pub message: String,
    /// The length of all gaps together.
    pub seconds: f64,
}

/// A time of which there is no audio.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AudioGap {
    /// Its start, in the station's zone.
    #[serde(serialize_with = "time::serialize")]
    pub start_time: ZonedDateTime,
    /// Its end.
    #[serde(serialize_with = "time::serialize")]
    pub end_time: ZonedDateTime,
    /// Why.
    pub cause: MissingCause,
    /// The same as a sentence, with more detail.
    pub message: String,
}

impl AudioGap {
    /// Its length.
    pub fn seconds(&self) -> f64 {
        time::seconds(
            self.end_time.timestamp().as_millisecond()
                - self.start_time.timestamp().as_millisecond(),
        )
    }
}

/// A [`MissingCause`] in full. Its names are stored in the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Absence {
    NotHeard,
    /// By a listener that has no recorder.
    NotRecorded,
    RecordingOff,
    DiskFull,
    WriteFailed,
    /// earmark 0.2 did not note why.
    Unknown,
    Expired,
    FileMissing,
    ImportMissing,
    Pending,
}

impl Absence {
    pub fn cause(self) -> MissingCause {
        match self {
            Self::NotHeard => MissingCause::NotHeard,
            Self::NotRecorded
            | Self::RecordingOff
            | Self::DiskFull
            | Self::WriteFailed
            | Self::Unknown => MissingCause::NotRecorded,
            Self::Expired => MissingCause::Expired,
            Self::FileMissing | Self::ImportMissing => MissingCause::FileMissing,
            Self::Pending => MissingCause::Pending,
        }
    }

    pub fn message(self) -> String {
        let message = match self {
            Self::NotHeard => "The station was not received at that time.",
            Self::NotRecorded => "The audio was heard, but not recorded.",
            Self::RecordingOff => "The audio was not recorded, because recording was turned off.",
            Self::DiskFull => "The audio was not recorded, because the disk was full.",
            Self::WriteFailed => "The audio was not recorded, because it could not be written.",
            Self::Unknown => "The audio was not recorded, or has been deleted.",
            Self::Expired => "The audio was recorded, and has since been deleted as too old.",
            Self::FileMissing => "The audio was recorded, but its file is missing or damaged.",
            Self::ImportMissing => "The imported recording has been moved, changed or deleted.",
            Self::Pending => "The audio is still being recorded.",
        };
        message.to_owned()
    }
}
