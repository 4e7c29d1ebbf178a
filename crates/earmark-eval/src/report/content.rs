//! What the report says.

use super::document::{ReportBlock, ReportCell, ReportTable, cell};
use super::figures;
use super::words::{about, count, estimate, grouped, hundredths, milliseconds, or_dash, percent};
use crate::corpus::CorpusFile;
use crate::filter::FilterStep;
use crate::stats::AnswerClass;
use crate::store::{AnsweredQuery, StoredSystem};
use crate::{Result, Results, Summary};

/// The maximum rows in a list of failures. queries.csv has them all.
const MAX_LISTED: usize = 300;

pub(super) fn blocks(results: &Results) -> Result<Vec<ReportBlock>> {
    let heading = |text: &str| ReportBlock::Heading(text.into());
    let paragraph = |text: &str| ReportBlock::Paragraph(text.into());
    let totals: Vec<_> =
        results.systems.iter().map(|system| results.summary(system, None)).collect();
    let mut blocks = vec![
        paragraph(&results.description),
        paragraph(&setting(results)),
        ReportBlock::Warnings(results.warnings()),
        heading("Summary"),
        paragraph("All conditions together. Shares are in percent, with their 95% intervals."),
        ReportBlock::Table(accuracy(
            "System",
            totals.iter().map(|total| (total.system.clone(), total.clone())),
        )),
        ReportBlock::Table(verdicts(&totals)),
        ReportBlock::Table(costs(results, &totals)),
        heading("Recall"),
        ReportBlock::Figures(figures::recall_curves(results)),
        ReportBlock::Table(recalls(results)),
    ];
    for system in &results.systems {
        let rows =
            results.conditions.iter().map(|c| (c.1.label(), results.summary(system, Some(c))));
        blocks.push(ReportBlock::Folded(
            format!("Every measure of {}", system.name),
            accuracy("Condition", rows),
        ));
    }
    blocks.extend([
        heading("Thresholds"),
        paragraph(
            "What each system would have answered with a stricter threshold on its scores. The \
             marker is its own threshold, below which it reports nothing.",
        ),
        ReportBlock::Figures(figures::roc_curves(results)),
        heading("Failing queries"),
    ]);
    for system in &results.systems {
        blocks.push(failures(results, system)?);
    }
    blocks.extend([
        heading("Method"),
        paragraph(DEFINITIONS),
        ReportBlock::Table(systems(results)),
    ]);
    blocks.push(ReportBlock::Folded("The filters of each condition".into(), conditions(results)));
    blocks.extend(omissions(results));
    blocks.retain(|block| match block {
        ReportBlock::Paragraph(text) => !text.is_empty(),
        ReportBlock::Warnings(warnings) => !warnings.is_empty(),
        ReportBlock::Figures(figures) => !figures.is_empty(),
        ReportBlock::Folded(_, table) => !table.rows.is_empty(),
        _ => true,
    });
    Ok(blocks)
}

const DEFINITIONS: &str = "The measures are those of Porter (2013). A query from a stored track is a \
    true positive (tp) if that track is named, a false positive (fp) if another is, and a false \
    negative (fn) if none is. One from a held-back track is a true negative (tn) if none is named, \
    and otherwise a false accept (fa). A crash or a time-out names none. Recall is tp / (tp + fp + \
    fn), precision tp / (tp + fp + fa), and specificity tn / (tn + fa). Intervals are adjusted Wald \
    intervals, which take the queries to be independent; over several conditions they are too \
    narrow, because each track gives several. For d′ and c, a rate of 0 or 1 in N queries is moved \
    by 1/2N. An engine's times are processor time, and a module's are those that it reports.";

fn setting(results: &Results) -> String {
    let is_in_use =
        |track: &CorpusFile| !track.role.is_query() && !matches!(track.recording, Some(Err(_)));
    let in_use = results.tracks.values().filter(|stored| is_in_use(&stored.track)).count();
    let recorded = results.test_set().filter(|stored| stored.track.role.is_query()).count();
    let tested = results.test_set().count() - recorded;
    let recordings = (recorded > 0).then(|| format!(" and {},", count(recorded, "recording")));
    let held_back = results.tracks.values().filter(|track| track.held_back).count();
    let excerpts =
        results.design.excerpt_seconds.map(|seconds| format!(", as excerpts of {seconds} s"));
    format!(
        "Of {}, {} are references{} ({:.1} minutes in all) and {} held back. The test set is {}, {} of \
         them held back,{} under {} in {}. The seed is {}.",
        count(in_use, "track"),
        grouped((in_use - held_back) as u64),
        excerpts.unwrap_or_default(),
        reference_seconds(results) / 60.0,
        grouped(held_back as u64),
        count(tested, "track"),
        results.test_set().filter(|track| track.held_back).count(),
        recordings.unwrap_or_default(),
        count(results.conditions.len(), "condition"),
        count(results.rounds, "round"),
        results.design.seed.0,
    )
}

fn reference_seconds(results: &Results) -> f64 {
    let references =
        results.tracks.values().filter(|stored| !stored.held_back && !stored.track.role.is_query());
    references
        .filter_map(|stored| Some(stored.track.recording.as_ref()?.as_ref().ok()?.seconds))
        .sum()
}

fn accuracy(first: &str, rows: impl Iterator<Item = (String, Summary)>) -> ReportTable {
    let row = |(name, s): (String, Summary)| {
        let shares = [s.recall, s.precision, s.specificity, s.f_measure].map(estimate);
        [cell(name)].into_iter().chain(shares).chain([s.d_prime, s.bias].map(hundredths)).collect()
    };
    ReportTable::new(
        &[first, "Recall", "Precision", "Specificity", "F", "d′", "c"],
        1,
        rows.map(row),
    )
}

fn verdicts(totals: &[Summary]) -> ReportTable {
    let row = |s: &Summary| {
        let c = s.counts;
        let counts =
            [s.queries, c.tp, c.tn, c.r#fn, c.fp, c.fa, s.unanswered].map(grouped).map(cell);
        let offsets = [milliseconds(s.offset_error), percent(s.offsets_right)];
        [cell(&s.system)].into_iter().chain(counts).chain(offsets).collect()
    };
    let header = [
        "System",
        "Queries",
        "tp",
        "tn",
        "fn",
        "fp",
        "fa",
        "Unanswered",
        "Median offset error (ms)",
        "Offsets within 0.1 s (%)",
    ];
    ReportTable::new(&header, 1, totals.iter().map(row))
}

fn costs(results: &Results, totals: &[Summary]) -> ReportTable {
    let seconds = reference_seconds(results);
    let row = |(system, total): (&StoredSystem, &Summary)| {
        let bytes = system.bytes.map(|bytes| bytes as f64);
        vec![
            cell(&system.name),
            milliseconds(total.fingerprint_seconds),
            milliseconds(total.lookup_seconds),
            or_dash(system.ingest_speed, about),
            or_dash(bytes, |bytes| about(bytes / 1e6)),
            or_dash(bytes, |bytes| about(bytes / seconds)),
        ]
    };
    let header = [
        "System",
        "Fingerprint (ms a query)",
        "Look-up (ms a query)",
        "Adding (× real time)",
        "Stored (MB)",
        "Bytes a second",
    ];
    ReportTable::new(&header, 1, results.systems.iter().zip(totals).map(row))
}

fn recalls(results: &Results) -> ReportTable {
    let row = |condition| {
        let recall = |system| {
            let recall = results.summary(system, Some(condition)).recall;
            ReportCell { bar: recall.map(|recall| recall.value), ..estimate(recall) }
        };
        [cell(condition.1.label())].into_iter().chain(results.systems.iter().map(recall)).collect()
    };
    let header: Vec<_> =
        ["Condition"].into_iter().chain(results.systems.iter().map(|s| &*s.name)).collect();
    ReportTable::new(&header, 1, results.conditions.iter().map(row))
}

/// Wrong answers first, then crashes, then misses.
fn failures(results: &Results, system: &StoredSystem) -> Result<ReportBlock> {
    let rank = |trial: &AnsweredQuery| match (trial.verdict(), &trial.answer.found) {
        (AnswerClass::FalsePositive | AnswerClass::FalseAccept, _) => Some(0),
        (_, Err(_)) => Some(1),
        (AnswerClass::FalseNegative, _) => Some(2),
        _ => None,
    };
    let mut trials = results.trials_of(system, &results.conditions);
    trials.retain(|trial| rank(trial).is_some());
    if trials.is_empty() {
        return Ok(ReportBlock::Paragraph(format!("{} failed on no query.", system.name)));
    }
    trials.sort_by_key(|trial| rank(trial));
    let mut rows = Vec::new();
    for trial in trials.iter().take(MAX_LISTED) {
        let answer = match &trial.answer.found {
            Ok(found) => {
                found.as_ref().map_or("unknown".into(), |found| results.track_name(found.track))
            }
            Err(cause) => format!("unanswered: {cause}"),
        };
        rows.push(vec![
            cell(trial.verdict().code()),
            cell(results.track_name(trial.key.track)),
            cell(chain(&results.store.choices(trial.key)?)),
            cell(answer),
            or_dash(trial.found().and_then(|found| found.score), about),
        ]);
    }
    let mut title = format!("{}: {}", system.name, count(trials.len(), "failure"));
    if trials.len() > MAX_LISTED {
        title += &format!(" (the first {MAX_LISTED} are here, and all are in queries.csv)");
    }
    let header = ["Verdict", "Track", "Query", "Answer", "Score"];
    Ok(ReportBlock::Folded(title, ReportTable::new(&header, 4, rows.into_iter())))
}

pub(super) fn chain(steps: &[FilterStep]) -> String {
    steps.iter().map(FilterStep::to_string).collect::<Vec<_>>().join(" → ")
}

fn systems(results: &Results) -> ReportTable {
    let row = |s: &StoredSystem| [&s.name, &s.definition, &s.version].map(cell).into();
    ReportTable::new(&["System", "Definition", "Version"], 3, results.systems.iter().map(row))
}

fn conditions(results: &Results) -> ReportTable {
    let rows = results.conditions.iter().map(|(_, c)| vec![cell(c.label()), cell(chain(&c.steps))]);
    ReportTable::new(&["Condition", "Filters"], 2, rows)
}

/// The files, references and queries that the figures leave out.
fn omissions(results: &Results) -> Vec<ReportBlock> {
    let folded = |title: String, header: &[&str], rows: Vec<Vec<ReportCell>>| {
        ReportBlock::Folded(
            format!("{title}: {}", rows.len()),
            ReportTable::new(header, header.len(), rows.into_iter()),
        )
    };
    let files = results.left_out().map(|(name, cause)| vec![cell(name), cell(cause)]);
    let queries = results.not_made.iter().map(|(key, cause)| {
        vec![cell(results.track_name(key.track)), cell(results.label(key.condition)), cell(cause)]
    });
    let mut blocks = vec![
        folded("Files left out for every system".into(), &["File", "Reason"], files.collect()),
        folded(
            "Queries that could not be made".into(),
            &["Track", "Condition", "Reason"],
            queries.collect(),
        ),
    ];
    for system in &results.systems {
        let refused = results.failed_references.iter().filter(|(id, ..)| *id == system.id);
        let rows =
            refused.map(|(_, track, cause)| vec![cell(results.track_name(*track)), cell(cause)]);
        let title = format!("References that {} could not store", system.name);
        blocks.push(folded(title, &["Track", "Reason"], rows.collect()));
    }
    blocks
}
