//! How hard to search.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// How long to search before giving up on a clip. A clear match is as quick at every effort.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Effort {
    /// For clean audio, whether or not its speed, tempo or pitch is changed.
    Fast,
    /// Also finds audio under noise and talk.
    #[default]
    Normal,
    /// Several times the work, for the worst clips and the largest catalogues.
    Thorough,
}

impl fmt::Display for Effort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fast => "fast",
            Self::Normal => "normal",
            Self::Thorough => "thorough",
        })
    }
}

impl FromStr for Effort {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        [Self::Fast, Self::Normal, Self::Thorough]
            .into_iter()
            .find(|effort| text.eq_ignore_ascii_case(&effort.to_string()))
            .ok_or_else(|| Error::invalid(text, "the effort must be fast, normal or thorough"))
    }
}
