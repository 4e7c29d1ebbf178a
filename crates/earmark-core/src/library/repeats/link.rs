//! Two stretches of the timeline that hold the same sound.

use std::collections::HashMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A table files its links by cells of this length.
const CELL_SECONDS: f64 = 8.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Link {
    pub from: Range<f64>,
    pub to: Range<f64>,
    /// The part of `from` that is surely the same. The rest may be under talk, or only similar.
    pub clear: Range<f64>,
    /// The pitch of `to`, in cents above that of `from`.
    pub shift: f32,
    /// The share of the peaks that both stretches have.
    pub share: f64,
    /// The same, for the seconds in which they agree best.
    pub best_share: f64,
}

impl Link {
    /// The time in `to` of the sound at `time` in `from`.
    pub fn map(&self, time: f64) -> f64 {
        map(time, &self.from, &self.to)
    }

    pub fn seconds(&self) -> f64 {
        length(&self.from)
    }

    pub fn reversed(&self) -> Self {
        let clear = self.map(self.clear.start)..self.map(self.clear.end);
        Self { from: self.to.clone(), to: self.from.clone(), clear, shift: -self.shift, ..*self }
    }

    /// Music with loops also matches itself a few bars off, as well but for a shorter time.
    pub fn merit(&self) -> f64 {
        (length(&self.from) + length(&self.to)) * (3.0 + self.share)
    }
}

/// Links, which can be found by any time in their `from`.
#[derive(Default)]
pub(super) struct LinkTable {
    pub links: Vec<Link>,
    cells: HashMap<u32, Vec<u32>>,
}

impl LinkTable {
    /// A table that holds each link in both directions.
    pub fn both_ways<'a>(links: impl Iterator<Item = &'a Link>) -> Self {
        let mut table = Self::default();
        links.flat_map(|link| [link.clone(), link.reversed()]).for_each(|link| table.insert(link));
        table
    }

    pub fn insert(&mut self, link: Link) {
        for cell in cell(link.from.start)..=cell(link.from.end) {
            self.cells.entry(cell).or_default().push(self.links.len() as u32);
        }
        self.links.push(link);
    }

    pub fn at(&self, time: f64) -> impl Iterator<Item = &Link> {
        let numbers = self.cells.get(&cell(time)).into_iter().flatten();
        let links = numbers.map(|&number| &self.links[number as usize]);
        links.filter(move |link| link.from.contains(&time))
    }
}

fn cell(time: f64) -> u32 {
    (time / CELL_SECONDS) as u32
}

pub(super) fn milliseconds(time: f64) -> i64 {
    (time * 1e3) as i64
}

pub(super) fn length(span: &Range<f64>) -> f64 {
    span.end - span.start
}

pub(super) fn middle(span: &Range<f64>) -> f64 {
    span.start.midpoint(span.end)
}

/// Follows the straight line that takes `from` to `to`, also beyond their ends.
pub(super) fn map(time: f64, from: &Range<f64>, to: &Range<f64>) -> f64 {
    to.start + (time - from.start) * length(to) / length(from)
}

/// The lower of the two in the middle, if there are two. It is 0 for no values.
pub(super) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied().unwrap_or_default()
}
