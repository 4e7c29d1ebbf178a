//! Keeping the few best of very many items, without sorting them.

use std::cmp::Ordering;

/// Something that competes by a score.
pub(super) trait Scored {
    fn score(&self) -> f32;

    /// Which of two with the same score comes first.
    fn break_tie(&self, _other: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl<T> Scored for (f32, T) {
    fn score(&self) -> f32 {
        self.0
    }
}

pub(super) fn best_first<T: Scored>(a: &T, b: &T) -> Ordering {
    b.score().total_cmp(&a.score()).then_with(|| a.break_tie(b))
}

/// Keeps the `most` best of `items`, in no order. Returns the best score that it dropped.
pub(super) fn keep_best<T: Scored>(items: &mut Vec<T>, most: usize) -> Option<f32> {
    if items.len() <= most {
        return None;
    }
    let dropped = items.select_nth_unstable_by(most, best_first).1.score();
    items.truncate(most);
    Some(dropped)
}

/// The best of the items that have come so far. Pruning them now and then raises a floor, under
/// which later ones need not be made at all.
pub(super) struct BestSoFar<T> {
    items: Vec<T>,
    most: usize,
    floor: f32,
}

impl<T: Scored> BestSoFar<T> {
    /// It keeps the `most` best of those that score above `floor`.
    pub fn new(most: usize, floor: f32) -> Self {
        Self { items: Vec::new(), most, floor }
    }

    #[inline]
    pub fn admits(&self, score: f32) -> bool {
        score > self.floor
    }

    #[inline]
    pub fn push(&mut self, item: T) {
        if self.admits(item.score()) {
            self.items.push(item);
        }
    }

    /// Drops all but the best if it holds `limit` items or more, and returns whether it did.
    #[inline]
    pub fn prune_at(&mut self, limit: usize) -> bool {
        if self.items.len() < limit {
            return false;
        }
        self.floor = keep_best(&mut self.items, self.most).unwrap_or(self.floor);
        true
    }

    /// After pruning, admits only what beats an item that it holds.
    pub fn raise_floor_to_weakest(&mut self) {
        self.floor = self.items.iter().map(T::score).fold(f32::INFINITY, f32::min);
    }

    /// The best items, in no order.
    pub fn finish(mut self) -> Vec<T> {
        keep_best(&mut self.items, self.most);
        self.items
    }
}

#[test]
fn pruning_raises_the_floor_and_loses_none_of_the_best() {
    let mut best = BestSoFar::new(2, 0.0);
    for score in [-1.0, 5.0, 9.0, 1.0, 3.0, 2.0, 7.0] {
        best.push((score, ()));
        best.prune_at(4);
    }
    assert!(!best.admits(3.0) && best.admits(3.5));
    let mut kept = best.finish();
    kept.sort_by(best_first);
    assert_eq!(kept, [(9.0, ()), (7.0, ())]);
}
