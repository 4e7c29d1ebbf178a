//! Finds the audio of a play or of a time, and says why any of it is missing.

use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use earmark_core::{Error, Result};
use earmark_support::span::Span;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rusqlite::types::ValueRef;
use rusqlite::{Row, params};

use super::anchors::{self, Era, shifted};
use super::database::{Log, Sql, Statements, Transaction, span_columns, zone_column};
use super::recordings;
use super::sessions::SessionId;
use super::timeline::{self, SessionSpan};
use crate::audio_file::AudioFile;
use crate::clip::{AudioRun, Clip, ClipFormat, ClipSection, KeptAudio};
use crate::missing_audio::{Absence, AudioGap, MissingAudio};
use crate::time::{self, Millis, SECOND};
use crate::update::OutageKind;

/// A player that seeks to the end of a WAV file waits until all before it is decoded.
const MAX_CLIP_HOURS: i64 = 1;
/// A play is as long as its track. A WAV file holds no more than this at the highest rate.
const MAX_PLAY_HOURS: i64 = 12;
const HOUR: Millis = 3600 * SECOND;
/// A file's ends are known only to within a few frames, so less than this is not missing.
const MIN_GAP: Millis = SECOND / 4;

impl Log {
    /// What is kept of a station's audio in `span`, as [`ClipFormat::Playable`] gives it.
    ///
    /// # Errors
    /// As for [`Self::station_audio`] and [`KeptAudio::open`].
    pub fn audio(&self, station: &str, span: Range<Timestamp>) -> Result<Option<Clip>> {
        self.station_audio(station, span)?.into_clip(ClipFormat::Playable)
    }

    /// What is kept of a station's audio in `span`, and what is not. If the clock was set back, it
    /// is the audio that first had that time.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such station, or `span` is longer than an hour.
    pub fn station_audio(&self, station: &str, span: Range<Timestamp>) -> Result<KeptAudio> {
        let station = self.station(station)?;
        let wanted = span.start.as_millisecond()..span.end.as_millisecond();
        check_length(&wanted, MAX_CLIP_HOURS)?;
        let plan = self
            .read(|db| AudioPlan::new(db, &listenable(db, station.id, &wanted)?, wanted.clone()))?;
        Ok(plan.into_kept(station.name, &station.zone, &wanted))
    }

    /// What is kept of the audio in which the play with this `id` was heard, with up to `margin`
    /// before and after it. `None` if there is no such play.
    ///
    /// # Errors
    /// [`Error::Invalid`] if that is more than 12 hours.
    pub fn play_audio(&self, id: u64, margin: Duration) -> Result<Option<KeptAudio>> {
        let id = id.cast_signed();
        let margin = time::millis(margin.as_secs_f64()).min(MAX_PLAY_HOURS * HOUR);
        let sql = "SELECT start, end, name, timezone FROM plays
            JOIN stations ON stations.id = station WHERE plays.id = ?";
        let read = |row: &Row<'_>| Ok((span_columns(row)?, row.get("name")?, zone_column(row)?));
        let found = self.read(|db| {
            let Some((times, station, zone)) = db.rows(sql, [id], read)?.pop() else {
                return Ok(None);
            };
            let (way, _) = best_way(db, id, &times)?;
            let parts = timeline::of_play(db, id, margin)?.into_iter().nth(way).unwrap_or_default();
            Ok(Some((AudioPlan::new(db, &parts, times.widened(margin))?, times, station, zone)))
        })?;
        let Some((plan, times, station, zone)) = found else { return Ok(None) };
        check_length(&times.widened(margin), MAX_PLAY_HOURS)?;
        Ok(Some(plan.without_margins_alone(&times).into_kept(station, &zone, &times)))
    }
}

fn check_length(span: &Range<Millis>, max_hours: i64) -> Result<()> {
    if span.length() <= max_hours * HOUR {
        return Ok(());
    }
    let minutes = max_hours * 60;
    let cause = format!("at most {minutes} minutes are given at once; ask for it in parts");
    Err(Error::invalid("the audio", cause))
}

/// Whether any audio of a play can be served, and what it lacks. `play` is its row of `plays`.
pub(super) fn of_play(db: &Transaction, play: &Row<'_>) -> Sql<(bool, Option<MissingAudio>)> {
    let times = span_columns(play)?;
    let is_joined = play.get_ref("reports")? != ValueRef::Null;
    let plan = match play.get("session")? {
        // Reports read many plays, and nearly all were heard once. Then the row tells the only way.
        Some(id) if !is_joined => {
            let session = SessionId { id, station: play.get("station")? };
            let shift: Millis = play.get("shift")?;
            let positions = shifted(&times, -shift);
            AudioPlan::new(db, &[SessionSpan { session, positions, shift, era: Era::NONE }], times)?
        }
        _ => best_way(db, play.get("id")?, &times)?.1,
    };
    let has_audio = plan.kept_length() > 0;
    let longest = plan.gaps().max_by_key(|(times, _)| times.length());
    let absence = longest.map(|(_, absence)| absence);
    let missing = absence.or((!has_audio).then_some(Absence::NotRecorded)).map(|absence| {
        let length = plan.gaps().map(|(times, _)| times.length()).sum();
        let seconds = time::seconds(length);
        MissingAudio { cause: absence.cause(), message: absence.message(), seconds }
    });
    Ok((has_audio, missing))
}

/// Of the ways to get a play's audio, the first that lacks nothing, or else the one that has most.
fn best_way(db: &Transaction, id: i64, times: &Range<Millis>) -> Sql<(usize, AudioPlan)> {
    let mut best = None::<(usize, AudioPlan)>;
    for (index, parts) in timeline::of_play(db, id, 0)?.iter().enumerate() {
        let plan = AudioPlan::new(db, parts, times.clone())?;
        if plan.gaps().next().is_none() {
            return Ok((index, plan));
        } else if best.as_ref().is_none_or(|(_, best)| plan.kept_length() > best.kept_length()) {
            best = Some((index, plan));
        }
    }
    best.map_or_else(|| Ok((0, AudioPlan::new(db, &[], times.clone())?)), Ok)
}

/// The air that covers `period`, and the dead air in between. That covers nothing, but whoever asks
/// what went out must hear it.
fn listenable(db: &Transaction, station: i64, period: &Range<Millis>) -> Sql<Vec<SessionSpan>> {
    let mut parts = timeline::covering_once(db, station, period.clone())?;
    let sql = "SELECT start - shift AS start, end - shift AS end FROM outages
        WHERE session = ? AND end - shift > ? AND start - shift < ? AND kind = ?";
    for anchor in anchors::overlapping(db, station, period)? {
        let span = anchor.during(period);
        let Range { start, end } = span.positions;
        let values = params![span.session.id, start, end, OutageKind::DeadAir];
        for silence in db.rows(sql, values, span_columns)? {
            let times = shifted(&silence, span.shift).intersection(&span.times());
            let free = times.without(parts.iter().map(SessionSpan::times));
            parts.extend(free.iter().map(|times| span.during(times)));
        }
    }
    parts.sort_by_key(|part| part.times().start);
    Ok(parts)
}

/// A period, as runs of audio and the gaps between them, in order.
struct AudioPlan {
    sections: Vec<PlannedSection>,
}

struct PlannedSection {
    times: Range<Millis>,
    content: SectionContent,
}

enum SectionContent {
    Audio { session: i64, run: AudioRun },
    Gap(Absence),
}

impl AudioPlan {
    /// `parts` are the air of `period`, in the order of time.
    fn new(db: &Transaction, parts: &[SessionSpan], period: Range<Millis>) -> Sql<Self> {
        let mut plan = Self { sections: Vec::new() };
        let mut reached = period.start;
        let mut previous = None::<&SessionSpan>;
        for part in parts.iter().filter(|part| !part.positions.is_empty()) {
            // Where only the time of day was corrected a little, the audio goes straight on.
            let goes_on = previous.is_some_and(|previous| {
                previous.session == part.session
                    && previous.positions.end == part.positions.start
                    && (part.shift - previous.shift).abs() < timeline::MAX_ROUNDING
            });
            if !goes_on {
                plan.add_gap(reached..part.times().start, Absence::NotHeard);
            }
            plan.add_part(db, part)?;
            reached = reached.max(part.times().end);
            previous = Some(part);
        }
        plan.add_gap(reached..period.end, Absence::NotHeard);
        plan.sections.retain(|section| !section.is_gap() || section.times.length() >= MIN_GAP);
        Ok(plan)
    }

    fn add_part(&mut self, db: &Transaction, part: &SessionSpan) -> Sql<()> {
        let end = part.positions.end;
        let mut reached = part.positions.start;
        for file in recordings::within(db, part.session.id, &part.positions)? {
            let within = file.span.intersection(&(reached..end));
            if within.is_empty() {
                continue;
            }
            self.add_unrecorded(db, part, reached..within.start)?;
            let absence = match file.recorded() {
                Some(_) => Absence::FileMissing,
                None => Absence::ImportMissing,
            };
            let mut kept_end = within.start;
            if let Some(file) = file.surviving_part(db.folder()) {
                kept_end = file.span.end.clamp(within.start, within.end);
                self.add_audio(part, file, within.start..kept_end, db.folder());
            }
            self.add_gap(shifted(&(kept_end..within.end), part.shift), absence);
            reached = within.end;
        }
        self.add_unrecorded(db, part, reached..end)
    }

    fn add_audio(
        &mut self,
        part: &SessionSpan,
        file: AudioFile,
        positions: Range<Millis>,
        folder: &Path,
    ) {
        if positions.is_empty() {
            return;
        }
        let times = shifted(&positions, part.shift);
        if let Some(last) = self.sections.last_mut()
            && let SectionContent::Audio { session, run } = &mut last.content
            && *session == part.session.id
            && run.try_extend(&file, &positions)
        {
            last.times.end = times.end;
            return;
        }
        let run = AudioRun { folder: folder.to_owned(), files: vec![file], positions };
        let content = SectionContent::Audio { session: part.session.id, run };
        self.sections.push(PlannedSection { times, content });
    }

    /// Adds the gaps for `positions` that no file holds.
    fn add_unrecorded(
        &mut self,
        db: &Transaction,
        part: &SessionSpan,
        positions: Range<Millis>,
    ) -> Sql<()> {
        if positions.length() < MIN_GAP {
            return Ok(());
        }
        let causes = causes_of_absence(db, part.session.id, &positions)?;
        let mut reached = positions.start;
        while reached < positions.end {
            let holding = causes.iter().find(|(span, _)| span.contains(&reached));
            let absence = holding.map_or(Absence::NotRecorded, |&(_, absence)| absence);
            let edges = causes.iter().flat_map(|(span, _)| [span.start, span.end]);
            let end = edges.filter(|&edge| edge > reached).fold(positions.end, Millis::min);
            self.add_gap(shifted(&(reached..end), part.shift), absence);
            reached = end;
        }
        Ok(())
    }

    fn add_gap(&mut self, times: Range<Millis>, absence: Absence) {
        match self.sections.last_mut() {
            _ if times.is_empty() => {}
            Some(PlannedSection { times: last, content: SectionContent::Gap(known) })
                if *known == absence =>
            {
                last.end = last.end.max(times.end);
            }
            _ => {
                self.sections.push(PlannedSection { times, content: SectionContent::Gap(absence) })
            }
        }
    }

    fn gaps(&self) -> impl Iterator<Item = (&Range<Millis>, Absence)> {
        self.sections.iter().filter_map(|section| match section.content {
            SectionContent::Gap(absence) => Some((&section.times, absence)),
            SectionContent::Audio { .. } => None,
        })
    }

    fn kept_length(&self) -> Millis {
        let audio = self.sections.iter().filter(|section| !section.is_gap());
        audio.map(|section| section.times.length()).sum()
    }

    /// The air around a play is not its audio. If nothing of its own `times` is kept, nothing is.
    fn without_margins_alone(mut self, times: &Range<Millis>) -> Self {
        let is_own = |section: &PlannedSection| section.times.overlap(times) > 0;
        if self.sections.iter().filter(|section| is_own(section)).all(PlannedSection::is_gap) {
            self.sections.retain(is_own);
        }
        self
    }

    /// A gap at either end is reported only as far as it lies in the `needed` time.
    fn into_kept(self, station: String, zone: &TimeZone, needed: &Range<Millis>) -> KeptAudio {
        let audio = self.sections.iter().filter(|section| !section.is_gap());
        let span = audio.map(|section| section.times.clone()).reduce(|a, b| a.hull(&b));
        let reported = span.as_ref().map_or(needed.clone(), |span| span.hull(needed));
        let gaps = self.gaps().map(|(times, absence)| (times.intersection(&reported), absence));
        let describe = |(times, absence): (Range<Millis>, Absence)| AudioGap {
            start_time: time::zoned(times.start, zone),
            end_time: time::zoned(times.end, zone),
            cause: absence.cause(),
            message: absence.message(),
        };
        let missing = gaps.filter(|(times, _)| times.length() >= MIN_GAP).map(describe).collect();

        let from_first = self.sections.into_iter().skip_while(PlannedSection::is_gap);
        let mut sections: Vec<_> = from_first.map(PlannedSection::into_clip_section).collect();
        while sections.pop_if(|last| matches!(last, ClipSection::Gap(_))).is_some() {}
        KeptAudio {
            start_time: span.as_ref().map(|span| time::zoned(span.start, zone)),
            end_time: span.as_ref().map(|span| time::zoned(span.end, zone)),
            seconds: time::seconds(sections.iter().map(ClipSection::length).sum()),
            missing,
            station,
            sections,
        }
    }
}

impl PlannedSection {
    fn is_gap(&self) -> bool {
        matches!(self.content, SectionContent::Gap(_))
    }

    fn into_clip_section(self) -> ClipSection {
        match self.content {
            SectionContent::Audio { run, .. } => ClipSection::Audio(run),
            SectionContent::Gap(_) => ClipSection::Gap(self.times.length()),
        }
    }
}

/// What explains a session's lack of audio in `positions`. Where two overlap, the first holds.
fn causes_of_absence(
    db: &Transaction,
    session: i64,
    positions: &Range<Millis>,
) -> Sql<Vec<(Range<Millis>, Absence)>> {
    const OUTAGES: &str = "SELECT start - shift AS start, end - shift AS end FROM outages
        WHERE session = ? AND end - shift > ? AND start - shift < ? AND kind = ?";
    const SESSION: &str =
        "SELECT start, end, updated >= ? AS is_running FROM sessions WHERE id = ?";
    let read = |row: &Row<'_>| Ok((span_columns(row)?, row.get("is_running")?));
    let (heard, is_running): (_, bool) =
        db.prepare_cached(SESSION)?.query_row([db.session_deadline(), session], read)?;
    let values = params![session, positions.start, positions.end, OutageKind::Down];
    let mut unheard = db.rows(OUTAGES, values, span_columns)?;
    unheard.extend(positions.without([heard]));

    let mut causes: Vec<_> = unheard.into_iter().map(|span| (span, Absence::NotHeard)).collect();
    causes.extend(recordings::absences(db, session, positions)?);
    if is_running && let Some(written) = recordings::end(db, session)? {
        causes.push((written..positions.end, Absence::Pending));
    }
    Ok(causes)
}
