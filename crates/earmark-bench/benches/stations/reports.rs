//! Reports and bookings on a large log.

use std::fmt::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use earmark_bench::timed;
use earmark_stations::{BookingOptions, Filter, Group, Log, Order};

use crate::large_log;

/// Milliseconds of CPU that a report may take.
const REPORT_TARGET: f64 = 200.0;
/// The same for checking a schedule.
const BOOKINGS_TARGET: f64 = 2000.0;
const BOOKINGS: usize = 10_000;
/// One play in this many is booked for the wrong hour, so that it is extra and its booking missed.
const MISBOOKED: usize = 20;
const PAGE: usize = 100;

/// A log that is already in `folder` is used again.
pub fn run(folder: &Path, plays: i64) -> Result<()> {
    let file = folder.join("log.sqlite");
    if !file.exists() {
        large_log::fill(folder, plays)?;
    }
    println!("a log of {} MB; times are CPU time", file.metadata()?.len() / 1_000_000);
    let mut bench = ReportBench { folder, too_slow: 0 };
    bench.pages()?;
    bench.totals()?;
    bench.lists()?;
    bench.bookings("for one advertiser on all stations", &advertiser())?;
    let all_adverts = in_january(|filter| {
        filter.words = "advert".into();
        filter.stations = (0..large_log::STATIONS / 4).map(|name| name.to_string()).collect();
        filter.to = "2026-01-03".parse().ok();
    });
    bench.bookings("for all advertisers on a quarter of the stations", &all_adverts)?;
    ensure!(bench.too_slow == 0, "{} took too long", bench.too_slow);
    Ok(())
}

fn in_january(change: impl FnOnce(&mut Filter)) -> Filter {
    let mut filter = Filter::default();
    filter.from = "2026-01-02".parse().ok();
    filter.to = "2026-02-02".parse().ok();
    change(&mut filter);
    filter
}

fn advertiser() -> Filter {
    in_january(|filter| filter.tags.push(("advertiser".into(), "Shop 7".into())))
}

fn one_station() -> Filter {
    in_january(|filter| filter.stations.push("100".into()))
}

struct ReportBench<'a> {
    folder: &'a Path,
    too_slow: usize,
}

impl ReportBench<'_> {
    fn pages(&mut self) -> Result<()> {
        let client = Some(("advertiser".into(), "Shop 7".into()));
        for (name, filter) in [
            ("all plays", Filter::default()),
            ("one station", one_station()),
            ("one advertiser", advertiser()),
            ("a client's token", in_january(|filter| filter.scope = client)),
            ("a rare word", in_january(|filter| filter.words = "31415".into())),
            ("a common word", in_january(|filter| filter.words = "song".into())),
            ("complete plays", in_january(|filter| filter.complete = Some(true))),
            ("incomplete plays", in_january(|filter| filter.complete = Some(false))),
            ("a common length", in_january(|filter| filter.min_seconds = Some(60.0))),
            ("a rare length", in_january(|filter| filter.max_seconds = Some(5.0))),
            ("struck plays", in_january(|filter| filter.struck = true)),
        ] {
            self.measure(&format!("the newest page of {name}"), |log| {
                Ok(log.plays(&filter, Order::Newest, None, PAGE)?.plays.len())
            })?;
        }
        Ok(())
    }

    fn totals(&mut self) -> Result<()> {
        let dayparts = vec!["Breakfast=06:00-10:00".parse()?, "Night=22:00-06:00".parse()?];
        let one_day = in_january(|filter| filter.to = "2026-01-03".parse().ok());
        let by_all = ["track", "station", "day", "hour", "daypart", "advertiser"];
        for (name, filter, groups) in [
            ("a month of one advertiser", advertiser(), &by_all[..]),
            ("a month of one station", one_station(), &["hour"]),
            ("a day of all stations", one_day, &["station"]),
        ] {
            for &by in groups {
                let group =
                    if by == "daypart" { Group::Daypart(dayparts.clone()) } else { by.parse()? };
                self.measure(&format!("totals for {name}, by {by}"), |log| {
                    Ok(log.totals(&filter, &[group])?.len())
                })?;
            }
        }
        Ok(())
    }

    fn lists(&mut self) -> Result<()> {
        let month = in_january(|_| ());
        let day = in_january(|filter| filter.to = "2026-01-03".parse().ok());
        self.measure("a month's outages", |log| Ok(log.outages(&month)?.len()))?;
        self.measure("a month's gaps", |log| Ok(log.gaps(&month)?.len()))?;
        self.measure("a month's corrections", |log| Ok(log.corrections(&month)?.len()))?;
        for (name, filter) in [("a day", day), ("a month of one station", one_station())] {
            self.measure(&format!("the newest unidentified music of {name}"), |log| {
                Ok(log.unidentified_music(&filter, 1000)?.len())
            })?;
        }
        let mut campaign = advertiser();
        campaign.stations = (100..125).map(|name| name.to_string()).collect();
        self.measure("a month's proof for one advertiser on 25 stations", |log| {
            Ok(log.proof(&campaign, "")?.lines().count())
        })
    }

    /// Books the first plays that `filter` takes, each up to ten minutes from its start.
    fn bookings(&mut self, name: &str, filter: &Filter) -> Result<()> {
        let mut random = fastrand::Rng::with_seed(1);
        let mut schedule = "station,time,title\n".to_owned();
        let plays = Log::open(self.folder)?.plays(filter, Order::Oldest, None, BOOKINGS)?.plays;
        for (number, play) in plays.iter().enumerate() {
            let minutes = if number % MISBOOKED == 0 { 60 } else { random.u64(..10) };
            let time = &play.start_time + std::time::Duration::from_secs(60 * minutes);
            let title = play.track.title.as_deref().unwrap_or_default();
            writeln!(schedule, "{},{},{title}", play.station, time.strftime("%F %R"))?;
        }
        let mut seconds = 0.0;
        let report = timed(&mut seconds, || {
            let options = BookingOptions::default();
            anyhow::Ok(Log::open(self.folder)?.check_bookings(
                schedule.as_bytes(),
                &options,
                None,
            )?)
        })?;
        let name = format!("{} bookings {name}: {:?}", plays.len(), report.summary);
        self.report(&name, seconds, BOOKINGS_TARGET);
        let served = report.summary.aired + report.summary.partial;
        ensure!(served >= plays.len() - plays.len().div_ceil(MISBOOKED), "too few are served");
        Ok(())
    }

    /// Each report opens the log afresh, as a command does.
    fn measure(&mut self, name: &str, report: impl FnOnce(&Log) -> Result<usize>) -> Result<()> {
        let mut seconds = 0.0;
        let rows = timed(&mut seconds, || report(&Log::open(self.folder)?))?;
        self.report(&format!("{name} ({rows} rows)"), seconds, REPORT_TARGET);
        ensure!(rows > 0, "the report is empty");
        Ok(())
    }

    fn report(&mut self, name: &str, seconds: f64, target: f64) {
        let is_too_slow = seconds * 1e3 > target;
        self.too_slow += usize::from(is_too_slow);
        println!("{:7.1} ms  {name}{}", seconds * 1e3, if is_too_slow { "  TOO SLOW" } else { "" });
    }
}
