//! The chapters of a file, as ffmpeg lists them.

use std::ops::Range;
use std::path::Path;

use crate::Result;
use crate::fault::Fault;
use crate::ffmetadata::{self, ListingLine};

/// One chapter of a file.
#[derive(Debug, Clone, PartialEq)]
pub struct Chapter {
    /// In seconds.
    pub span: Range<f64>,
    /// It may be empty.
    pub title: String,
}

/// The chapters of the file at `path`.
///
/// # Errors
/// `Error::Decode` if ffmpeg is missing, or cannot read the file.
pub fn read_chapters(path: &Path) -> Result<Vec<Chapter>> {
    let lines = ffmetadata::list(path, "reading its chapters")
        .map_err(|cause| Fault::decode(cause).about(&path.display().to_string()))?;
    Ok(lines.split(ListingLine::is_heading).skip(1).filter_map(chapter).collect())
}

fn chapter(section: &[ListingLine]) -> Option<Chapter> {
    let value = |key: &str| {
        let line = section.iter().find(|line| line.key.eq_ignore_ascii_case(key))?;
        Some(String::from_utf8_lossy(&line.value).into_owned())
    };
    let time_base = value("TIMEBASE")?;
    let (numerator, denominator) = time_base.split_once('/')?;
    let unit = numerator.parse::<f64>().ok()? / denominator.parse::<f64>().ok()?;
    let seconds = |key| Some(value(key)?.parse::<f64>().ok()? * unit).filter(|it| it.is_finite());
    Some(Chapter {
        span: seconds("START")?..seconds("END")?,
        title: value("title").unwrap_or_default(),
    })
}
