//! Seams: the moments where an item ends and at once starts again.
//!
//! Where a doubled advert is itself repeated, a link runs across its seam, and the two airings would
//! look like one item that is made of a loop. So every link is cut at every seam.

use std::collections::BTreeSet;
use std::ops::Range;

use earmark_support::span::Span;

use super::link::{Link, LinkTable, middle, milliseconds};

/// Two airings in a row may seem to overlap, or to have a pause between them, by this much.
pub(super) const SEAM_ERROR_SECONDS: f64 = 1.0;
/// What follows itself at once is a loop, unless it is as long as an advert…
const MIN_DOUBLED_SECONDS: f64 = 9.0;
/// …and comes no more often than this.
const MAX_IN_A_ROW: f64 = 3.0;

/// How many whole airings in a row a link to an earlier place shows, if it shows any.
pub(super) fn airings_in_a_row(link: &Link) -> Option<usize> {
    let period = link.from.start - link.to.start;
    let repetitions = (link.to.length() / period).round();
    let is_whole = (link.to.length() - repetitions * period).abs() <= SEAM_ERROR_SECONDS;
    let is_in_a_row = is_whole
        && link.to.length().min(period) >= MIN_DOUBLED_SECONDS
        && (1.0..MAX_IN_A_ROW).contains(&repetitions);
    is_in_a_row.then_some(repetitions as usize + 1)
}

/// The links, in pieces that have no seam on either side.
pub(super) fn cut_at_seams(links: &[Link]) -> Vec<Link> {
    let table = LinkTable::both_ways(links);
    let within_links = links.iter().flat_map(seams_within);
    let after_links = table.links.iter().filter_map(|link| seam_after(link, &table));
    let seams = with_copies(within_links.chain(after_links).collect(), &table);
    let pieces = links.iter().flat_map(|link| cut(link, &seams));
    pieces.flat_map(|piece| cut(&piece.reversed(), &seams)).map(|it| it.reversed()).collect()
}

/// The seams that a link between airings in a row shows.
fn seams_within(link: &Link) -> impl Iterator<Item = f64> {
    let count = airings_in_a_row(link).unwrap_or(0);
    let all = link.to.hull(&link.from);
    (1..count).map(move |number| all.start + all.length() * number as f64 / count as f64)
}

/// The seam at the end of a link's `to`, if its `from` is also linked to what follows there. So a
/// single airing of an ident shows the seam of two that are too short to be told from a loop. A
/// longer span that fits twice is more often the cut-down of an advert whose music is a loop.
fn seam_after(link: &Link, table: &LinkTable) -> Option<f64> {
    if link.seconds() >= MIN_DOUBLED_SECONDS {
        return None;
    }
    let is_next = |other: &&Link| {
        (other.map(link.from.start) - link.to.end).abs() <= SEAM_ERROR_SECONDS
            && (other.seconds() - link.seconds()).abs() <= SEAM_ERROR_SECONDS
    };
    let next = table.at(middle(&link.from)).find(is_next)?;
    Some(link.to.end.midpoint(next.map(link.from.start)))
}

/// The `seams` and their copies at the other ends of links, each once, in milliseconds.
fn with_copies(mut seams: Vec<f64>, table: &LinkTable) -> BTreeSet<i64> {
    let mut all = BTreeSet::new();
    while let Some(seam) = seams.pop() {
        if all.range(in_milliseconds(&(seam..seam).widened(SEAM_ERROR_SECONDS))).next().is_none() {
            all.insert(milliseconds(seam));
            let crossing = table.at(seam).filter(|link| interior(link).contains(&seam));
            seams.extend(crossing.map(|link| link.map(seam)));
        }
    }
    all
}

/// The pieces of `link` between the `seams` in its `from`.
fn cut(link: &Link, seams: &BTreeSet<i64>) -> Vec<Link> {
    let mut pieces = Vec::new();
    let mut start = link.from.start;
    for &seam in seams.range(in_milliseconds(&interior(link))) {
        let end = seam as f64 / 1e3;
        pieces.push(link.part(start..end));
        start = end;
    }
    pieces.push(link.part(start..link.from.end));
    pieces
}

/// The part of a link's `from` in which a seam is not just one of its edges.
fn interior(link: &Link) -> Range<f64> {
    link.from.widened(-SEAM_ERROR_SECONDS)
}

fn in_milliseconds(span: &Range<f64>) -> Range<i64> {
    milliseconds(span.start)..milliseconds(span.end.max(span.start))
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{link, rounded};
    use super::*;

    /// The `from` of each piece of the last link.
    fn pieces_of_last(links: &[Link]) -> Vec<Range<i32>> {
        let last = links.last().unwrap();
        let is_piece = |it: &&Link| (it.map(last.from.start) - last.to.start).abs() < 0.1;
        cut_at_seams(links).iter().filter(is_piece).map(|piece| rounded(&piece.from)).collect()
    }

    #[test]
    fn two_or_three_whole_copies_of_an_advert_s_length_are_airings_in_a_row() {
        assert_eq!(airings_in_a_row(&link(15.0, 0.0, 15.0)), Some(2));
        assert_eq!(airings_in_a_row(&link(15.0, 0.0, 30.0)), Some(3));
        assert_eq!(airings_in_a_row(&link(15.0, 0.0, 45.0)), None);
        assert_eq!(airings_in_a_row(&link(15.0, 0.0, 20.0)), None);
        assert_eq!(airings_in_a_row(&link(4.0, 0.0, 4.0)), None);
    }

    #[test]
    fn a_link_between_doubled_adverts_is_cut_and_so_are_links_to_their_copies() {
        let links = [link(15.0, 0.0, 15.0), link(1000.0, 0.0, 30.0), link(3000.0, 1000.0, 20.0)];
        assert_eq!(pieces_of_last(&links[..2]), [1000..1015, 1015..1030]);
        assert_eq!(pieces_of_last(&links), [3000..3015, 3015..3020]);
    }

    #[test]
    fn a_single_airing_shows_the_seam_of_a_doubled_ident_but_not_of_a_longer_loop() {
        let links = |seconds| {
            [
                link(500.0, 0.0, seconds),
                link(500.0, seconds, seconds),
                link(1000.0, 0.0, 2.0 * seconds),
            ]
        };
        assert_eq!(pieces_of_last(&links(4.0)), [1000..1004, 1004..1008]);
        assert_eq!(pieces_of_last(&links(15.0)).len(), 1);
    }
}
