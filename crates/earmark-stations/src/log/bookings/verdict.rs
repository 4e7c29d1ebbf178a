//! Gives each booking its play and its status, and finds the extra plays.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use earmark_rows::words::clock;
use earmark_support::span::{self, Span};

use super::adverts::{Advert, Adverts};
use super::assignment::{self, BookingGroup, CandidatePlay};
use super::queries::{self, BookedPlay};
use super::report::{BookingStatus, CheckedBooking};
use super::schedule::{Booking, ONE_DAY, start_of};
use crate::log::LoggedPlay;
use crate::log::database::{Sql, Transaction};
use crate::log::filter::Selected;
use crate::time::{self, Millis, SECOND};

/// A play's start is an estimate, and may be this far outside a window that it is really in.
const START_ERROR: Millis = SECOND;
/// Audio that is heard for less than this between two gaps may be too short to recognise.
const MIN_RECOGNISABLE: Millis = 3 * SECOND;
/// A play that earmark 0.2 heard counts as complete if it lasted this share of its track. The rest
/// allows for a station that plays it fast, and for a quiet start and end.
const MIN_UNCHECKED_SHARE: f64 = 0.9;

pub(super) struct Comparison<'a> {
    pub bookings: &'a [Booking],
    pub adverts: &'a Adverts,
    pub stations: &'a [Selected],
    pub tolerance: Millis,
}

/// What is booked on one station, and what the log has of those times.
#[derive(Default)]
struct BookedStation {
    /// The places of its bookings, by their first and last moments and their adverts.
    equal_bookings: BTreeMap<(Millis, Millis, usize), Vec<usize>>,
    /// In time order, as are the other lists.
    days: Vec<Range<Millis>>,
    /// The days, and the bookings' windows.
    searched: Vec<Range<Millis>>,
    plays: Vec<BookedPlay>,
    unheard: Vec<Range<Millis>>,
}

impl Comparison<'_> {
    pub fn rows(&self, db: &Transaction) -> Sql<Vec<CheckedBooking>> {
        let mut stations = self.booked_stations();
        self.read_plays(db, &mut stations)?;
        let adverts_of_track = self.adverts_of_track();
        let mut rows = Vec::new();
        for (place, mut booked) in stations {
            let station = &self.stations[place];
            booked.unheard = self.unheard(db, station, &booked)?;
            let check = StationCheck { comparison: self, station, booked, now: db.now() };
            rows.extend(check.rows(db, &adverts_of_track)?);
        }
        rows.sort_by_key(|row| (row.row.is_none(), row.row, row.listen_from.timestamp()));
        Ok(rows)
    }

    fn booked_stations(&self) -> BTreeMap<usize, BookedStation> {
        let mut stations = BTreeMap::<_, BookedStation>::new();
        for (place, booking) in self.bookings.iter().enumerate() {
            let station = stations.entry(booking.station).or_default();
            let key = (booking.booked.start, booking.booked.end, self.adverts.of_booking[place]);
            station.equal_bookings.entry(key).or_default().push(place);
            let days = whole_days(&booking.booked, &self.stations[booking.station]);
            station.searched.push(days.hull(&self.serving_starts(&booking.booked)));
            station.days.push(days);
        }
        for station in stations.values_mut() {
            station.days = span::union(&station.days, 0);
            station.searched = span::union(&station.searched, 0);
        }
        stations
    }

    /// When a play that serves a booking may start.
    fn serving_starts(&self, booked: &Range<Millis>) -> Range<Millis> {
        booked.widened(self.tolerance + START_ERROR)
    }

    /// Each track's plays are read once for all stations, as its index holds them.
    fn read_plays(
        &self,
        db: &Transaction,
        stations: &mut BTreeMap<usize, BookedStation>,
    ) -> Sql<()> {
        let periods = span::union(stations.values().flat_map(|station| &station.searched), 0);
        let mut by_id: HashMap<_, _> =
            stations.iter_mut().map(|(&place, booked)| (self.stations[place].id, booked)).collect();
        let ids: Vec<_> = by_id.keys().copied().collect();
        queries::plays(db, self.adverts.track_lengths.keys().copied(), &ids, &periods, |play| {
            let station = by_id.get_mut(&play.station);
            if let Some(station) = station.filter(|it| holds(&it.searched, play.span.start)) {
                station.plays.push(play);
            }
        })?;
        for station in stations.values_mut() {
            station.plays.sort_unstable_by_key(|play| (play.span.start, play.id));
        }
        Ok(())
    }

    fn unheard(
        &self,
        db: &Transaction,
        station: &Selected,
        booked: &BookedStation,
    ) -> Sql<Vec<Range<Millis>>> {
        let longest = self.adverts.list.iter().map(Advert::length).max().unwrap_or(0);
        let period = booked.searched.iter().cloned().reduce(|all, next| all.hull(&next));
        let gaps = queries::unheard(db, station, period.unwrap_or_default().widened(longest))?;
        Ok(span::union(gaps, MIN_RECOGNISABLE))
    }

    /// The places of the adverts that each track belongs to.
    fn adverts_of_track(&self) -> HashMap<i64, Vec<usize>> {
        let mut adverts = HashMap::<_, Vec<_>>::new();
        for (place, advert) in self.adverts.list.iter().enumerate() {
            advert.tracks.iter().for_each(|&track| adverts.entry(track).or_default().push(place));
        }
        adverts
    }

    fn is_complete(&self, play: &BookedPlay) -> bool {
        let track_length = self.adverts.track_lengths[&play.track] as f64;
        play.complete.unwrap_or(play.span.length() as f64 >= MIN_UNCHECKED_SHARE * track_length)
    }
}

/// The days that a booking touches. One that ends at midnight does not touch the next.
fn whole_days(booked: &Range<Millis>, station: &Selected) -> Range<Millis> {
    let day = |time| station.zone.to_datetime(time::timestamp(time)).date();
    let last_day = day((booked.end - 1).max(booked.start));
    start_of(day(booked.start), &station.zone)
        ..start_of(last_day.saturating_add(ONE_DAY), &station.zone)
}

/// `spans` are in time order.
fn holds(spans: &[Range<Millis>], time: Millis) -> bool {
    spans.get(spans.partition_point(|span| span.end <= time)).is_some_and(|span| span.start <= time)
}

struct StationCheck<'a> {
    comparison: &'a Comparison<'a>,
    station: &'a Selected,
    booked: BookedStation,
    now: Millis,
}

impl StationCheck<'_> {
    fn rows(
        &self,
        db: &Transaction,
        adverts_of_track: &HashMap<i64, Vec<usize>>,
    ) -> Sql<Vec<CheckedBooking>> {
        let plays = &self.booked.plays;
        let mut rows = Vec::new();
        let mut is_extra: Vec<_> =
            plays.iter().map(|play| holds(&self.booked.days, play.span.start)).collect();
        let served = self.assign(adverts_of_track);
        for (bookings, served) in self.booked.equal_bookings.values().zip(served) {
            for (at, &booking) in bookings.iter().enumerate() {
                rows.push(match served.get(at) {
                    Some(&play) => self.served(db, booking, &plays[play])?,
                    None => self.unserved(booking),
                });
            }
            served.into_iter().for_each(|play| is_extra[play] = false);
        }
        for (play, _) in plays.iter().zip(is_extra).filter(|(_, is_extra)| *is_extra) {
            let adverts = adverts_of_track[&play.track].iter();
            let adverts = adverts.map(|&place| &self.comparison.adverts.list[place]);
            if let Some(narrowest) = adverts.min_by_key(|advert| advert.tracks.len()) {
                rows.push(self.extra(db, narrowest, play)?);
            }
        }
        Ok(rows)
    }

    /// The places of the plays that serve each group of equal bookings.
    fn assign(&self, adverts_of_track: &HashMap<i64, Vec<usize>>) -> Vec<Vec<usize>> {
        let plays = &self.booked.plays;
        let mut plays_of_advert = HashMap::<_, Vec<_>>::new();
        for (place, play) in plays.iter().enumerate() {
            for &advert in &adverts_of_track[&play.track] {
                plays_of_advert.entry(advert).or_default().push(place);
            }
        }
        let mut groups = Vec::new();
        for (&(first, last, advert), bookings) in &self.booked.equal_bookings {
            let booked = first..last;
            let starts = self.comparison.serving_starts(&booked);
            let all = plays_of_advert.get(&advert).map_or(&[][..], Vec::as_slice);
            let before = |time| all.partition_point(|&play| plays[play].span.start < time);
            groups.push(BookingGroup {
                count: bookings.len(),
                candidates: &all[before(starts.start)..before(starts.end)],
                was_monitored: self.doubt(&booked, &self.comparison.adverts.list[advert]).is_none(),
                booked,
            });
        }
        let candidate = |play: &BookedPlay| CandidatePlay {
            start: play.span.start,
            is_complete: self.comparison.is_complete(play),
        };
        assignment::assign(&groups, &plays.iter().map(candidate).collect::<Vec<_>>())
    }

    /// Why the advert may have aired unheard, or may still air: it could start in the booking's
    /// window, and then be in a gap for half of its length.
    fn doubt(&self, booked: &Range<Millis>, advert: &Advert) -> Option<String> {
        let window = booked.widened(self.comparison.tolerance);
        if window.end + advert.length() > self.now {
            let cause = if window.start > self.now { "has not come" } else { "is not over" };
            return Some(format!("its time {cause} yet"));
        }
        if window.start < advert.unsearched_until {
            return Some(
                "it was added later, and `earmark rescan` has not looked for it yet".into(),
            );
        }
        let unheard = &self.booked.unheard;
        let last_start = (window.end - START_ERROR).max(window.start);
        let gaps = &unheard[unheard.partition_point(|gap| gap.end <= window.start)..];
        let gaps = &gaps[..gaps.partition_point(|gap| gap.start <= last_start)];
        let could_hide =
            |gap: &Range<Millis>| 2 * (gap.end - gap.start.max(window.start)) >= advert.length();
        gaps.iter().any(could_hide).then(|| match window.length_without(gaps) {
            0 => "none of its time was heard".to_owned(),
            heard => {
                let unheard = clock(time::seconds(window.length() - heard));
                format!("{unheard} of its {} was not heard", clock(time::seconds(window.length())))
            }
        })
    }

    fn served(&self, db: &Transaction, place: usize, play: &BookedPlay) -> Sql<CheckedBooking> {
        let booked = &self.comparison.bookings[place].booked;
        let is_complete = self.comparison.is_complete(play);
        let logged = queries::whole_play(db, play)?;
        let mut note = play_note(&logged);
        if let Some(note) = note.as_mut().filter(|_| !is_complete && self.meets_gap(play)) {
            *note += "; the station was not heard for a part of it, so it may have aired whole";
        }
        Ok(CheckedBooking {
            status: if is_complete { BookingStatus::Aired } else { BookingStatus::Partial },
            deviation: Some(time::seconds(assignment::deviation(booked, play.span.start))),
            note,
            play: Some(logged),
            ..self.missed(place)
        })
    }

    /// Whether a gap in coverage could have cut the play.
    fn meets_gap(&self, play: &BookedPlay) -> bool {
        let missing = self.comparison.adverts.track_lengths[&play.track] - play.span.length();
        let around = play.span.widened(missing.clamp(0, MIN_RECOGNISABLE));
        self.booked.unheard.iter().any(|gap| gap.overlap(&around) > 0)
    }

    fn unserved(&self, place: usize) -> CheckedBooking {
        let advert = self.advert(place);
        let doubt = self.doubt(&self.comparison.bookings[place].booked, advert);
        let status =
            if doubt.is_some() { BookingStatus::NotMonitored } else { BookingStatus::Missed };
        let about_advert = match (advert.is_known(), advert.tracks.is_empty()) {
            (false, _) => Some("no known track has these tags"),
            (true, true) => Some("this advert has never been heard"),
            (true, false) => None,
        };
        let notes: Vec<_> = about_advert.into_iter().chain(doubt.as_deref()).collect();
        let note = (!notes.is_empty()).then(|| notes.join("; "));
        CheckedBooking { status, note, ..self.missed(place) }
    }

    fn advert(&self, booking: usize) -> &Advert {
        let adverts = self.comparison.adverts;
        &adverts.list[adverts.of_booking[booking]]
    }

    fn missed(&self, place: usize) -> CheckedBooking {
        let booking = &self.comparison.bookings[place];
        let advert = self.advert(place);
        let window = booking.booked.widened(self.comparison.tolerance);
        CheckedBooking {
            row: Some(booking.row),
            status: BookingStatus::Missed,
            advert: booking.advert.clone(),
            from: Some(time::zoned(booking.booked.start, &self.station.zone)),
            to: Some(time::zoned(booking.booked.end, &self.station.zone)),
            ignored: booking.ignored.clone(),
            ..self.without_booking(advert, window.start..window.end + advert.length())
        }
    }

    fn extra(&self, db: &Transaction, advert: &Advert, play: &BookedPlay) -> Sql<CheckedBooking> {
        let logged = queries::whole_play(db, play)?;
        Ok(CheckedBooking {
            note: play_note(&logged),
            play: Some(logged),
            ..self.without_booking(advert, play.span.clone())
        })
    }

    fn without_booking(&self, advert: &Advert, listen: Range<Millis>) -> CheckedBooking {
        CheckedBooking {
            row: None,
            status: BookingStatus::Extra,
            station: self.station.name.clone(),
            timezone: time::zone_name(&self.station.zone, listen.start),
            advert: advert.tags.clone(),
            from: None,
            to: None,
            listen_from: time::zoned(listen.start, &self.station.zone),
            listen_to: time::zoned(listen.end, &self.station.zone),
            play: None,
            deviation: None,
            unknown_advert: !advert.is_known(),
            note: None,
            ignored: BTreeMap::new(),
        }
    }
}

fn play_note(play: &LoggedPlay) -> Option<String> {
    match (play.complete, play.coverage, &play.gaps) {
        _ if play.entered => Some("entered by hand".into()),
        _ if play.ongoing => Some("still on air".into()),
        (Some(true), ..) => None,
        (_, Some(1.0), _) => {
            Some("all of it aired, but altered or heard in parts; listen to it".into())
        }
        (_, Some(coverage), Some(gaps)) => Some(earmark_rows::words::heard(coverage, gaps)),
        _ => Some("judged by its length alone, since earmark 0.2 heard it".into()),
    }
}
