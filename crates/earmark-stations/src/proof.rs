//! The proof-of-play page: every airing in a period, and the times when none could have been heard.

use std::fmt::Write;

use earmark_core::Result;
use jiff::ZonedDateTime;

use crate::log::{Coverage, Filter, Group, Log};
use crate::time;

impl Log {
    /// A printable HTML page of the plays that `filter` takes. `head` is HTML that gives it its style.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn proof(&self, filter: &Filter, head: &str) -> Result<String> {
        let (coverage, totals) = (self.coverage(filter)?, self.totals(filter, &[Group::Station])?);
        let subject = subject(filter, self)?;
        let mut page = format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>Proof of play: {0}</title>\n{head}\n<h1>Proof of play</h1>\n\
             <dl>\n<dt>For</dt><dd>{0}</dd>\n<dt>Airings</dt><dd>{1}</dd>\n\
             <dt>Airtime</dt><dd>{2}</dd>\n<dt>Issued</dt><dd>{3}</dd>\n</dl>\n",
            escaped(&subject),
            totals.iter().map(|total| total.plays).sum::<u64>(),
            clock(totals.iter().map(|total| total.seconds).sum()),
            shown(&time::zoned(time::now(), &time::zone(None))),
        );
        let stations = coverage.iter().map(|coverage| {
            let Coverage { station, .. } = coverage;
            let total = totals.iter().find(|total| total.station.as_ref() == Some(&station.name));
            let (plays, airtime) = total.map_or((0, 0.0), |total| (total.plays, total.seconds));
            let ends = [station.period.start, station.period.end];
            let [from, to] = ends.map(|end| shown(&time::zoned(end, &station.zone)));
            // Rounded down, so that 100% means no gap at all.
            let heard =
                coverage.share().map(|share| format!("{:.2}%", (share * 1e4).floor() / 1e2));
            [
                station.name.clone(),
                from,
                to,
                plays.to_string(),
                clock(airtime),
                heard.unwrap_or_default(),
            ]
        });
        table(
            &mut page,
            "Stations",
            ["Station", "From", "To", "Airings", "Airtime", "Heard"],
            3,
            stations,
        );

        let plays = self.all_plays(filter).map(|play| {
            play.map(|play| {
                let (start, name) = (shown(&play.start_time), play.track.to_string());
                [
                    start,
                    play.station,
                    name,
                    clock(play.seconds),
                    clock(play.track.duration),
                    play.id.to_string(),
                ]
            })
        });
        let heading = ["Start", "Station", "Recording", "Airtime", "Full length", "Play"];
        table(&mut page, "Airings", heading, 3, plays.collect::<Result<Vec<_>>>()?.into_iter());

        let gaps = coverage.iter().flat_map(|coverage| &coverage.gaps).map(|gap| {
            let length = clock(time::seconds(time::length(&gap.span)));
            let [from, to] = [&gap.start_time, &gap.end_time].map(shown);
            [gap.station.clone(), from, to, gap.cause.clone(), length]
        });
        table(&mut page, "Gaps in coverage", ["Station", "From", "To", "Cause", "Length"], 4, gaps);
        page += "<p>Nothing could be recognised during a gap, so an airing then is not listed. \
                 Times are in each station's own zone, with their offset from UTC.</p>\n</html>\n";
        Ok(page)
    }
}

/// What the filter asks for, in words.
fn subject(filter: &Filter, log: &Log) -> Result<String> {
    let mut parts: Vec<_> =
        filter.tags.iter().map(|(name, value)| format!("{value} ({name})")).collect();
    parts.extend(Some(filter.words.trim().to_owned()).filter(|words| !words.is_empty()));
    if let Some(id) = filter.track {
        let play = log.all_plays(filter).next().transpose()?;
        parts.push(play.map_or_else(|| format!("track {id}"), |play| play.track.to_string()));
    }
    Ok(if parts.is_empty() { "all recordings".to_owned() } else { parts.join(", ") })
}

/// The columns from `first_number` on hold numbers.
fn table<const N: usize>(
    page: &mut String,
    title: &str,
    heading: [&str; N],
    first_number: usize,
    rows: impl Iterator<Item = [String; N]>,
) {
    let line = |tag: &str, cells: [&str; N]| {
        let cell = |(at, text): (usize, &str)| {
            let class = if at >= first_number { " class=\"number\"" } else { "" };
            format!("<{tag}{class}>{}</{tag}>", escaped(text))
        };
        format!("<tr>{}</tr>\n", cells.into_iter().enumerate().map(cell).collect::<String>())
    };
    let body: String = rows.map(|row| line("td", row.each_ref().map(String::as_str))).collect();
    // Writing to a string cannot fail.
    let _ = match body.is_empty() {
        true => writeln!(page, "<h2>{title}</h2>\n<p>None.</p>"),
        false => {
            let heading = line("th", heading);
            writeln!(
                page,
                "<h2>{title}</h2>\n<table>\n<thead>{heading}</thead>\n<tbody>\n{body}</tbody>\n</table>"
            )
        }
    };
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn shown(time: &ZonedDateTime) -> String {
    time.strftime("%F %T %:z").to_string()
}

fn clock(seconds: f64) -> String {
    let seconds = seconds.round() as u64;
    match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}
