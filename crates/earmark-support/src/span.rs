//! Spans of time: their lengths, overlaps, unions and gaps. A span is a `Range` in any unit.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, Range, Sub};

/// A moment or a length of time, such as seconds in an `f64` or milliseconds in an `i64`.
pub trait Time:
    Copy + Default + PartialOrd + Add<Output = Self> + Sub<Output = Self> + Sum
{
}

impl<T: Copy + Default + PartialOrd + Add<Output = T> + Sub<Output = T> + Sum> Time for T {}

/// The methods of a span.
pub trait Span<T: Time>: Sized {
    /// The time from its start to its end.
    fn length(&self) -> T;

    /// The part that it shares with `other`, which is empty if there is none.
    #[must_use]
    fn intersection(&self, other: &Self) -> Self;

    /// The length of the part that it shares with `other`. It is never negative.
    fn overlap(&self, other: &Self) -> T {
        self.intersection(other).length()
    }

    /// The smallest span that holds both.
    #[must_use]
    fn hull(&self, other: &Self) -> Self;

    /// The span with `margin` added at each end.
    #[must_use]
    fn widened(&self, margin: T) -> Self;

    /// Its parts that are in none of `others`, in time order.
    fn without(&self, others: impl IntoIterator<Item: Borrow<Range<T>>>) -> Vec<Self>;

    /// How much of it is in none of `others`.
    fn length_without(&self, others: impl IntoIterator<Item: Borrow<Range<T>>>) -> T {
        self.without(others).iter().map(Span::length).sum()
    }

    /// How much of it is in at least one of `others`.
    fn length_covered_by(&self, others: impl IntoIterator<Item: Borrow<Range<T>>>) -> T {
        self.length() - self.length_without(others)
    }
}

impl<T: Time> Span<T> for Range<T> {
    fn length(&self) -> T {
        self.end - self.start
    }

    fn intersection(&self, other: &Self) -> Self {
        let start = later(self.start, other.start);
        start..later(start, earlier(self.end, other.end))
    }

    fn hull(&self, other: &Self) -> Self {
        earlier(self.start, other.start)..later(self.end, other.end)
    }

    fn widened(&self, margin: T) -> Self {
        self.start - margin..self.end + margin
    }

    fn without(&self, others: impl IntoIterator<Item: Borrow<Range<T>>>) -> Vec<Self> {
        let mut gaps = Vec::new();
        let mut from = self.start;
        for other in union(others, T::default()) {
            gaps.push(from..earlier(other.start, self.end));
            from = later(from, other.end);
        }
        gaps.push(from..self.end);
        gaps.retain(|gap| !gap.is_empty());
        gaps
    }
}

/// The time that `spans` cover, in order. Spans that are at most `max_gap` apart are joined, and
/// empty ones are left out.
pub fn union<T: Time>(
    spans: impl IntoIterator<Item: Borrow<Range<T>>>,
    max_gap: T,
) -> Vec<Range<T>> {
    let mut sorted: Vec<_> = spans.into_iter().map(|span| span.borrow().clone()).collect();
    sorted.retain(|span| !span.is_empty());
    sorted.sort_by(|a, b| a.start.partial_cmp(&b.start).unwrap_or(Ordering::Equal));
    let mut joined = Vec::new();
    for span in sorted {
        append(&mut joined, span, max_gap);
    }
    joined
}

/// How much time `spans` cover. Time that several share counts once.
pub fn covered<T: Time>(spans: impl IntoIterator<Item: Borrow<Range<T>>>) -> T {
    union(spans, T::default()).iter().map(Span::length).sum()
}

/// Adds `span` to the list, or joins it to the last one if it starts in that or at most `max_gap`
/// after it.
pub fn append<T: Time>(spans: &mut Vec<Range<T>>, span: Range<T>, max_gap: T) {
    match spans.last_mut() {
        Some(last) if (last.start..=last.end + max_gap).contains(&span.start) => {
            last.end = later(last.end, span.end);
        }
        _ => spans.push(span),
    }
}

fn earlier<T: Time>(a: T, b: T) -> T {
    if b < a { b } else { a }
}

fn later<T: Time>(a: T, b: T) -> T {
    if b > a { b } else { a }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_that_are_apart_have_no_overlap() {
        assert_eq!((1.0..4.0).overlap(&(3.0..9.0)), 1.0);
        assert_eq!((1.0..4.0).overlap(&(6.0..9.0)), 0.0);
        assert_eq!((1..4).hull(&(6..9)), 1..9);
    }

    #[test]
    fn gaps_lie_between_spans_that_may_overlap_or_stick_out() {
        let others = [12..14, 3..6, -5..1, 4..5, 8..8];
        assert_eq!((0..10).without(&others), [1..3, 6..10]);
        assert_eq!((0..10).length_covered_by(&others), 4);
    }

    #[test]
    fn a_union_joins_spans_across_short_gaps() {
        assert_eq!(union([7..8, 0..2, 1..3, 4..5], 1), [0..5, 7..8]);
        assert_eq!(covered([7..8, 0..2, 1..3, 4..5]), 5);
    }
}
