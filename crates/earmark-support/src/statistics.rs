//! Quantiles of a few numbers.

/// The value that has this `share` of the others below it, or `None` if there are no values.
/// It is always one of the values.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<_> = values.into_iter().collect();
    let last = values.len().checked_sub(1)?;
    let place = ((values.len() as f64 * share) as usize).min(last);
    Some(*values.select_nth_unstable_by(place, f64::total_cmp).1)
}

/// The middle value, or the higher of the middle two.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

#[test]
fn a_quantile_is_one_of_the_values() {
    assert_eq!(median([9.0, 1.0, 4.0]), Some(4.0));
    assert_eq!(median([9.0, 1.0, 4.0, 2.0]), Some(4.0));
    assert_eq!(quantile([9.0, 1.0, 4.0], 0.0), Some(1.0));
    assert_eq!(quantile([9.0, 1.0, 4.0], 1.0), Some(9.0));
    assert_eq!(median([]), None);
}
