//! Which tracks a schedule's tags name.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use earmark_core::{Store, Tags, Track, TrackId};

use super::schedule::{Schedule, comparable};
use super::{BookingsError, queries};
use crate::log::{Filter, Log};
use crate::time::{self, Millis, SECOND};

/// The length that an advert is taken to have if no track matches it: that of a short one.
const UNKNOWN_LENGTH: Millis = 10 * SECOND;
/// A warning lists no more rows than this.
const MAX_LISTED_ROWS: usize = 10;
/// Tracks that are asked for at once. It is the most that a server sends.
const PAGE_TRACKS: usize = 1000;

/// Names and values that are [`comparable`].
type FoldedTags = BTreeSet<(String, String)>;

pub(super) struct Adverts {
    /// In the order of their tags, which does not depend on the order of the rows.
    pub list: Vec<Advert>,
    /// The place in `list` of each booking's advert.
    pub of_booking: Vec<usize>,
    /// The length of each of the log's tracks that is booked.
    pub track_lengths: BTreeMap<i64, Millis>,
}

pub(super) struct Advert {
    /// As the schedule has them.
    pub tags: Tags,
    /// The rows of the log's tracks that have all of these tags.
    pub tracks: Vec<i64>,
    /// The length of the shortest track with these tags, in the log or else in the catalogue.
    shortest: Option<Millis>,
    /// One of its tracks was added late, and the air before this time has not been searched for it.
    pub unsearched_until: Millis,
}

impl Advert {
    pub fn is_known(&self) -> bool {
        self.shortest.is_some()
    }

    pub fn length(&self) -> Millis {
        self.shortest.unwrap_or(UNKNOWN_LENGTH)
    }

    /// `title=Spring sale and advertiser=Corner Shop`
    pub fn described(&self) -> String {
        let tags = self.tags.iter().map(|(name, value)| format!("`{name}={value}`"));
        tags.collect::<Vec<_>>().join(" and ")
    }
}

impl Adverts {
    /// # Errors
    /// A column is no track's tag, so that none of its bookings could be served.
    pub fn find(
        log: &Log,
        schedule: &Schedule,
        scope: Option<&(String, String)>,
        catalogue: Option<&dyn Store>,
    ) -> Result<Self, BookingsError> {
        let mut adverts = Self::named_by(schedule);
        adverts.look_in_log(log, scope)?;
        let scoped = Filter { scope: scope.cloned(), ..Filter::default() };
        let mut unknown_names = log.unknown_tag_names(&scoped, &schedule.used_tag_names())?;
        let names = adverts.look_in_catalogue(log, catalogue, scope)?;
        unknown_names.retain(|name| !names.contains(&comparable(name)));
        if unknown_names.is_empty() {
            return Ok(adverts);
        }
        Err(BookingsError::File(format!(
            "no track has a tag called `{}`; correct the column's name, or ignore the column if it \
             does not name the advert",
            unknown_names.join("` or `")
        )))
    }

    fn named_by(schedule: &Schedule) -> Self {
        let keys: Vec<_> = schedule.bookings.iter().map(|it| folded_tags(&it.advert)).collect();
        let mut spellings = BTreeMap::new();
        for (key, booking) in keys.iter().zip(&schedule.bookings) {
            let spelling = spellings.entry(key).or_insert(&booking.advert);
            *spelling = (*spelling).min(&booking.advert);
        }
        let places: HashMap<_, _> = spellings.keys().copied().zip(0..).collect();
        let advert = |tags: &Tags| Advert {
            tags: tags.clone(),
            tracks: Vec::new(),
            shortest: None,
            unsearched_until: Millis::MIN,
        };
        Self {
            list: spellings.into_values().map(advert).collect(),
            of_booking: keys.iter().map(|key| places[key]).collect(),
            track_lengths: BTreeMap::new(),
        }
    }

    fn look_in_log(
        &mut self,
        log: &Log,
        scope: Option<&(String, String)>,
    ) -> earmark_core::Result<()> {
        log.read(|db| {
            for advert in &mut self.list {
                let with = |tags| Filter { tags, scope: scope.cloned(), ..Filter::default() };
                let as_written = with(advert.tags.clone().into_iter().collect());
                let mut tracks = queries::track_lengths(db, &as_written)?;
                if tracks.is_empty() {
                    let plain = with(folded_tags(&advert.tags).into_iter().collect());
                    tracks = queries::track_lengths(db, &plain)?;
                }
                advert.tracks = tracks.iter().map(|&(row, _)| row).collect();
                advert.shortest = tracks.iter().map(|&(_, length)| length).min();
                self.track_lengths.extend(tracks);
            }
            Ok(())
        })
    }

    /// Finds the tracks that were never heard or that wait for a rescan: in the log's copy of the
    /// catalogue, and among the tracks that were added since. Returns the names of their tags.
    fn look_in_catalogue(
        &mut self,
        log: &Log,
        catalogue: Option<&dyn Store>,
        scope: Option<&(String, String)>,
    ) -> earmark_core::Result<BTreeSet<String>> {
        let are_all_known = self.list.iter().all(Advert::is_known);
        let mut search = AdvertSearch::new(&mut self.list, scope);
        let last_listed = log.read(|db| {
            queries::listed_tracks(db, are_all_known, |track, until| search.offer(track, until))?;
            queries::last_listed_track(db)
        })?;
        let Some(catalogue) = catalogue else { return Ok(search.tag_names) };
        let is_new = |track: &Track| last_listed.is_some_and(|last| track.id > last);
        let mut after = if are_all_known { last_listed } else { Some(TrackId(0)) };
        while let Some(id) = after {
            let page = catalogue.tracks_after(id, PAGE_TRACKS)?;
            for track in &page {
                search.offer(track, if is_new(track) { Millis::MAX } else { Millis::MIN });
            }
            after = page.last().map(|track| track.id);
        }
        Ok(search.tag_names)
    }

    /// One for each advert that no track matches.
    pub fn warnings(&self, schedule: &Schedule) -> Vec<String> {
        let mut rows = BTreeMap::<_, Vec<_>>::new();
        for (booking, &advert) in schedule.bookings.iter().zip(&self.of_booking) {
            if !self.list[advert].is_known() {
                rows.entry(advert).or_default().push(booking.row);
            }
        }
        let warning = |(advert, rows): (usize, Vec<usize>)| {
            let tags = self.list[advert].described();
            format!("{}: no known track has {tags}, so no play can serve it", listed(&rows))
        };
        rows.into_iter().map(warning).collect()
    }
}

/// Compares tracks with the adverts.
struct AdvertSearch<'a> {
    by_first_tag: HashMap<(String, String), Vec<(FoldedTags, &'a mut Advert)>>,
    scope: Option<(String, String)>,
    /// Of all tracks in the scope that it was offered.
    tag_names: BTreeSet<String>,
}

impl<'a> AdvertSearch<'a> {
    fn new(adverts: &'a mut [Advert], scope: Option<&(String, String)>) -> Self {
        let mut by_first_tag = HashMap::<_, Vec<_>>::new();
        for advert in adverts {
            let tags = folded_tags(&advert.tags);
            let first = tags.first().cloned().unwrap_or_default();
            by_first_tag.entry(first).or_default().push((tags, advert));
        }
        let scope = scope.map(|(name, value)| folded_tag(name, value));
        Self { by_first_tag, scope, tag_names: BTreeSet::new() }
    }

    fn offer(&mut self, track: &Track, unsearched_until: Millis) {
        let own = matchable_tags(track);
        if self.scope.as_ref().is_some_and(|scope| !own.contains(scope)) {
            return;
        }
        let length = time::millis(track.duration);
        for tag in &own {
            let adverts = self.by_first_tag.get_mut(tag).into_iter().flatten();
            for (_, advert) in adverts.filter(|(tags, _)| tags.is_subset(&own)) {
                advert.shortest = Some(advert.shortest.unwrap_or(length).min(length));
                advert.unsearched_until = advert.unsearched_until.max(unsearched_until);
            }
        }
        self.tag_names.extend(own.into_iter().map(|(name, _)| name));
    }
}

/// `row 2` or `rows 2, 7`
fn listed(rows: &[usize]) -> String {
    let first: Vec<_> = rows.iter().take(MAX_LISTED_ROWS).map(usize::to_string).collect();
    match rows.len() {
        1 => format!("row {}", first[0]),
        ..=MAX_LISTED_ROWS => format!("rows {}", first.join(", ")),
        count => format!("rows {} and {} more", first.join(", "), count - MAX_LISTED_ROWS),
    }
}

fn folded_tag(name: &str, value: &str) -> (String, String) {
    (comparable(name), comparable(value))
}

fn folded_tags(tags: &Tags) -> FoldedTags {
    tags.iter().map(|(name, value)| folded_tag(name, value)).collect()
}

/// As in the log, a tag with several values, joined by semicolons, matches each of them too.
fn matchable_tags(track: &Track) -> FoldedTags {
    let mut tags = FoldedTags::new();
    for (name, whole) in track.all_tags() {
        tags.extend(whole.split(';').chain([&*whole]).map(|value| folded_tag(&name, value)));
    }
    tags
}
