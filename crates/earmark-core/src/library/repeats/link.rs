//! Two spans of the timeline that hold the same audio.

use std::collections::HashMap;
use std::ops::Range;

use earmark_support::span::Span;
use serde::{Deserialize, Serialize};

/// A table files its links by cells of this length.
const CELL_SECONDS: f64 = 8.0;
/// In a link's merit, this is added to its share, so that its length counts for most.
const MERIT_OF_LENGTH: f64 = 3.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Link {
    pub from: Range<f64>,
    pub to: Range<f64>,
    /// The pitch of `to`, in cents above that of `from`.
    pub shift: f32,
    /// The share of the peaks that both spans have.
    pub share: f64,
    /// The same, for the seconds in which they agree best.
    pub best_share: f64,
}

impl Link {
    /// The time in `to` of the audio at `time` in `from`.
    pub fn map(&self, time: f64) -> f64 {
        map(time, &self.from, &self.to)
    }

    pub fn map_span(&self, span: &Range<f64>) -> Range<f64> {
        self.map(span.start)..self.map(span.end)
    }

    pub fn seconds(&self) -> f64 {
        self.from.length()
    }

    pub fn reversed(&self) -> Self {
        Self { from: self.to.clone(), to: self.from.clone(), shift: -self.shift, ..*self }
    }

    /// The link for a part of `from`.
    pub fn part(&self, from: Range<f64>) -> Self {
        Self { to: self.map_span(&from), from, ..*self }
    }

    /// Music with loops also matches itself a few bars off, as well but for a shorter time.
    pub fn merit(&self) -> f64 {
        (self.from.length() + self.to.length()) * (MERIT_OF_LENGTH + self.share)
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
    pub fn both_ways<'a>(links: impl IntoIterator<Item = &'a Link>) -> Self {
        let mut table = Self::default();
        for link in links {
            table.insert(link.clone());
            table.insert(link.reversed());
        }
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

/// A time as a key that can be sorted.
pub(super) fn milliseconds(time: f64) -> i64 {
    (time * 1e3) as i64
}

pub(super) fn middle(span: &Range<f64>) -> f64 {
    span.start.midpoint(span.end)
}

/// Follows the straight line that takes `from` to `to`, also beyond their ends.
pub(super) fn map(time: f64, from: &Range<f64>, to: &Range<f64>) -> f64 {
    to.start + (time - from.start) * to.length() / from.length()
}
