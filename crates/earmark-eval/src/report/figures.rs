//! Which plots a run gives.

use super::document::Figure;
use super::plot::{Axis, Plot, PlotPoint, PlotStyle, Series};
use crate::Results;
use crate::experiment::{Condition, SweptValue};
use crate::stats::{RocPoint, roc};
use crate::store::{ConditionId, StoredSystem};

type Conditions = [(ConditionId, Condition)];

/// A plot for each sweep. It runs along the swept number that has the most values, and each value
/// of the other swept parameters gets a plot of its own.
pub(super) fn recall_curves(results: &Results) -> Vec<Figure> {
    let mut plots = Vec::new();
    for sweep in results.sweeps() {
        let Some(along) = longest_axis(sweep) else { continue };
        let mut panels: Vec<(String, Vec<_>)> = Vec::new();
        for entry in sweep.iter().filter(|(_, condition)| condition.point[along].number.is_some()) {
            let mut others = entry.1.clone();
            others.point.remove(along);
            match panels.iter_mut().find(|(title, _)| *title == others.label()) {
                Some((_, entries)) => entries.push(entry.clone()),
                None => panels.push((others.label(), vec![entry.clone()])),
            }
        }
        plots.extend(
            panels.into_iter().map(|(title, entries)| recall_plot(results, title, entries, along)),
        );
    }
    named("recall", plots)
}

fn longest_axis(sweep: &Conditions) -> Option<usize> {
    let values = |axis: usize| {
        let mut numbers: Vec<_> = sweep.iter().filter_map(|(_, c)| c.point[axis].number).collect();
        numbers.sort_by(f64::total_cmp);
        numbers.dedup();
        numbers.len()
    };
    (0..sweep[0].1.point.len()).max_by_key(|&axis| values(axis)).filter(|&axis| values(axis) > 1)
}

fn recall_plot(
    results: &Results,
    title: String,
    mut entries: Vec<(ConditionId, Condition)>,
    along: usize,
) -> Plot {
    let x = |entry: &(ConditionId, Condition)| entry.1.point[along].number.unwrap_or_default();
    entries.sort_by(|a, b| x(a).total_cmp(&x(b)));
    let series = |system: &StoredSystem| {
        let point = |entry| {
            let recall = results.summary(system, Some(entry)).recall?;
            Some(PlotPoint {
                x: x(entry),
                y: recall.value * 100.0,
                low: recall.low * 100.0,
                high: recall.high * 100.0,
            })
        };
        Series { name: system.name.clone(), points: entries.iter().filter_map(point).collect() }
    };
    let SweptValue { axis, .. } = &entries[0].1.point[along];
    Plot {
        title,
        x: Axis::at(axis, &entries.iter().map(x).collect::<Vec<_>>()),
        style: PlotStyle::Measurements,
        series: results.systems.iter().map(series).collect(),
    }
}

/// One plot of all conditions, and one of each sweep in which a held-back track was accepted.
pub(super) fn roc_curves(results: &Results) -> Vec<Figure> {
    let accepts =
        |plot: &Plot| plot.series.iter().flat_map(|s| &s.points).any(|point| point.x > 0.0);
    let mut plots = vec![roc_plot(results, "all conditions", &results.conditions)];
    if results.sweeps().count() > 1 {
        plots.extend(results.sweeps().map(|s| roc_plot(results, &s[0].1.name, s)).filter(accepts));
    }
    plots.retain(|plot| plot.series.iter().any(|series| !series.points.is_empty()));
    named("roc", plots)
}

fn roc_plot(results: &Results, title: &str, conditions: &Conditions) -> Plot {
    let point = |RocPoint { counts, .. }| {
        let y = counts.recall()?.value * 100.0;
        Some(PlotPoint { x: (1.0 - counts.specificity()?.value) * 100.0, y, low: y, high: y })
    };
    let series = |system: &StoredSystem| {
        let curve = roc(&results.trials_of(system, conditions));
        Series { name: system.name.clone(), points: curve.into_iter().filter_map(point).collect() }
    };
    let series: Vec<_> = results.systems.iter().map(series).collect();
    let widest =
        series.iter().flat_map(|series| &series.points).fold(1.0, |max, point| point.x.max(max));
    let x = Axis::spanning("False accepts (% of held-back queries)", 0.0, widest);
    Plot { title: format!("ROC, {title}"), x, style: PlotStyle::Path, series }
}

fn named(kind: &str, plots: Vec<Plot>) -> Vec<Figure> {
    let figure = |(plot, number): (Plot, u32)| {
        let words = plot.title.split(|letter: char| !letter.is_ascii_alphanumeric());
        let words: Vec<_> = words.filter(|word| !word.is_empty() && *word != "ROC").collect();
        let slug: String = words.join("-").to_lowercase().chars().take(60).collect();
        Figure {
            file_name: format!("{kind}-{number:02}-{slug}.svg"),
            svg: plot.svg(),
            title: plot.title,
        }
    };
    plots.into_iter().zip(1..).map(figure).collect()
}
