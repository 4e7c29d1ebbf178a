//! Which hits have another at their time and pitch. Most have none, and the vote passes over those.

use multiversion::multiversion;

/// A hit is compared with this many on each side, which keeps a crowd from being quadratic.
pub(super) const NEIGHBOURS: usize = 48;
const LANES: usize = 8;

/// For each of `places`, which are times in order and pitches, whether one of its neighbours is
/// within `reach` in both. Times are from 0 to about 2³⁰.
pub(super) fn has_company(
    places: impl ExactSizeIterator<Item = [i32; 2]>,
    reach: [i32; 2],
) -> Vec<bool> {
    const FAR: i32 = 1 << 28;
    let count = places.len();
    let padded = count.next_multiple_of(LANES) + 2 * NEIGHBOURS;
    let mut times = vec![-FAR; padded];
    let mut pitches = vec![0; padded];
    for ((time, pitch), place) in
        times[NEIGHBOURS..].iter_mut().zip(&mut pitches[NEIGHBOURS..]).zip(places)
    {
        [*time, *pitch] = place;
    }
    // Spread out, so that the padding is no company for itself and ends each comparison early.
    for (step, time) in (0..).zip(&mut times[NEIGHBOURS + count..]) {
        *time = 5 * FAR + (step << 20);
    }
    let mut company = vec![false; count.next_multiple_of(LANES)];
    compare(&times, &pitches, reach, &mut company);
    company.truncate(count);
    company
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn compare(times: &[i32], pitches: &[i32], reach: [i32; 2], company: &mut [bool]) {
    const SPAN: usize = 2 * NEIGHBOURS + LANES;
    for (block, company) in company.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let times = &times[block * LANES..][..SPAN];
        let pitches = &pitches[block * LANES..][..SPAN];
        let mut found = [0; LANES];
        for distance in 1..NEIGHBOURS + 1 {
            let mut any_near = 0;
            for (lane, found) in found.iter_mut().enumerate() {
                let own = NEIGHBOURS + lane;
                let before = own - distance;
                let after = own + distance;
                let near_before = i32::from(times[own].wrapping_sub(times[before]) <= reach[0]);
                let near_after = i32::from(times[after].wrapping_sub(times[own]) <= reach[0]);
                let in_tune = |other: usize| {
                    i32::from(pitches[other].wrapping_sub(pitches[own]).wrapping_abs() <= reach[1])
                };
                *found |= near_before & in_tune(before) | near_after & in_tune(after);
                any_near |= (near_before | near_after) & !*found;
            }
            if any_near == 0 {
                break;
            }
        }
        *company = found.map(|found| found != 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_plain_comparison() {
        let mut rng = fastrand::Rng::with_seed(1);
        let reach = [20, 50];
        for (count, latest) in [(0, 1), (1, 1), (77, 3), (1001, 30_000), (500, 1 << 30)] {
            let mut places: Vec<_> =
                (0..count).map(|_| [rng.i32(0..latest), rng.i32(-2400..2400)]).collect();
            places.sort_by_key(|place| place[0]);
            let plain = (0..count).map(|own: usize| {
                let is_near = |other: usize| {
                    (0..2).all(|i| (places[own][i] - places[other][i]).abs() <= reach[i])
                };
                (0..count)
                    .any(|other| (1..=NEIGHBOURS).contains(&own.abs_diff(other)) && is_near(other))
            });
            assert_eq!(has_company(places.iter().copied(), reach), plain.collect::<Vec<_>>());
        }
    }
}
