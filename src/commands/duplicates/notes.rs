//! What the table and the report say about each file of a group.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use earmark_core::library::{FileCopy, Group, RankReason, Relation, Source, StayReason};
use earmark_support::span::Span;

use crate::output::words;

/// A note names this many differences of a file, and counts the rest.
const MAX_LISTED: usize = 4;

/// One file of a group, in words.
pub struct FileNote<'a> {
    pub file: &'a FileCopy,
    pub role: &'static str,
    pub note: String,
}

/// The full copies, and then the parts. `moved` has the new path of each file that was moved.
pub fn file_notes<'a>(group: &'a Group, moved: &HashMap<PathBuf, PathBuf>) -> Vec<FileNote<'a>> {
    let best = &group.files[0];
    let merit = best.reason.and_then(merit).map(str::to_owned);
    let note = joined([group.source.as_ref().map(origin), merit]);
    let mut notes = vec![FileNote { file: best, role: "best", note }];
    for file in &group.files[1..] {
        let place = moved.get(&file.path).map(|to| format!("moved to {}", to.display()));
        let place = place.or(file.stays.map(|reason| staying(reason).to_owned()));
        notes.push(FileNote { file, role: "same", note: joined([shortfall(file, best), place]) });
    }
    for part in &group.parts {
        let note = extent(part.relation, part.offset, part.shared, &part.differences);
        notes.push(FileNote { file: &part.file, role: role(part.relation), note });
    }
    notes
}

fn joined(clauses: [Option<String>; 2]) -> String {
    clauses.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

fn role(relation: Relation) -> &'static str {
    match relation {
        Relation::Clip => "clip",
        Relation::Differs => "differs",
        Relation::Remaster => "remaster",
        _ => "edit",
    }
}

/// `(clip of song.flac, from 1:02)`
fn origin(source: &Source) -> String {
    let extent = extent(source.relation, source.offset, source.shared, &source.differences);
    let preposition = if source.relation == Relation::Differs { "from" } else { "of" };
    format!("({} {preposition} {}, {extent})", role(source.relation), source.path.display())
}

fn extent(relation: Relation, offset: f64, shared: f64, differences: &[Range<f64>]) -> String {
    match relation {
        Relation::Clip => format!("from {}", words::clock(offset)),
        Relation::Differs => places(differences),
        Relation::Remaster => "other tone or dynamics".to_owned(),
        _ => format!("{} in common", words::clock(shared)),
    }
}

/// `at 0:15, 0:30 to 0:42 and 3 more`
fn places(differences: &[Range<f64>]) -> String {
    let listed = differences.iter().take(MAX_LISTED).map(place).collect::<Vec<_>>().join(", ");
    match differences.len().saturating_sub(MAX_LISTED) {
        0 => format!("at {listed}"),
        more => format!("at {listed} and {more} more"),
    }
}

/// `0:15` or `0:30 to 0:42`
pub fn place(span: &Range<f64>) -> String {
    match span.length() < 1.0 {
        true => words::clock(span.start),
        false => format!("{} to {}", words::clock(span.start), words::clock(span.end)),
    }
}

/// `16.5 kHz`
pub fn kilohertz(hertz: u32) -> String {
    format!("{} kHz", (f64::from(hertz) / 100.0).round() / 10.0)
}

/// What the best copy has over the next one.
fn merit(reason: RankReason) -> Option<&'static str> {
    Some(match reason {
        RankReason::Kept => "in a folder to keep",
        RankReason::Discarded => "not discarded",
        RankReason::Channels => "more channels",
        RankReason::Bandwidth => "more treble",
        RankReason::CodecNoise => "less codec noise",
        RankReason::Decoded | RankReason::Upsampled => "the source",
        RankReason::Depth => "more bits",
        RankReason::Lossless => "lossless",
        RankReason::BitRate => "higher bit rate",
        RankReason::Errors => "no errors",
        RankReason::Tags => "better tags",
        RankReason::Cover => "has a cover",
        _ => return None,
    })
}

/// What an extra copy lacks beside the best one.
fn shortfall(file: &FileCopy, best: &FileCopy) -> Option<String> {
    Some(match file.reason? {
        RankReason::Kept => "not in a folder to keep".into(),
        RankReason::Discarded => "already discarded".into(),
        RankReason::Channels => words::count(file.real_channels as usize, "real channel"),
        RankReason::Bandwidth => {
            format!("ends at {}, not {}", kilohertz(file.bandwidth), kilohertz(best.bandwidth))
        }
        RankReason::CodecNoise => "more codec noise".into(),
        RankReason::Decoded => format!("decoded from the {}", best.codec),
        RankReason::Upsampled => format!("holds no more than {} does", kilohertz(best.sample_rate)),
        RankReason::Depth => format!("{} real bits, not {}", file.real_bits?, best.real_bits?),
        RankReason::Lossless => "lossy".into(),
        RankReason::BitRate => "lower bit rate".into(),
        RankReason::Errors => "has decoding errors".into(),
        RankReason::Tags => "fewer tags".into(),
        RankReason::Cover => "no cover".into(),
        _ => "equally good".into(),
    })
}

fn staying(reason: StayReason) -> &'static str {
    match reason {
        StayReason::Kept => "kept",
        StayReason::Link => "stays, as it is a link",
        StayReason::LinkTarget => "stays, as a link leads to it",
        StayReason::OtherStreams => "stays, as its video or other tracks were not compared",
        StayReason::BestIsVideo => "stays, as the best copy is a video",
        StayReason::OtherSpeed => "stays, as it plays at another speed, which may be the true one",
        StayReason::Album => "stays in its album",
        StayReason::Undecided => "stays, as no copy is better than all the others",
        _ => "stays",
    }
}
