//! From a listener's reports, through the recorder and the log, to clips and to their deletion.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use earmark_audio::unstable::ScriptedStream;
use earmark_core::live::{Event, Report};
use earmark_support::wav::{HEADER_BYTES, mono_file};
use tempfile::TempDir;

use super::*;
use crate::clock::Clock;
use crate::config::Retention;
use crate::log::Pruner;
use crate::recorder::Recorder;
use crate::time::{DAY, SECOND};
use crate::{Log, Logger, MissingCause, Session, Station};

/// 2026-03-28 at 22:00 UTC.
const ZERO: Millis = 1_774_735_200_000;
const RATE: usize = 8000;
/// Files then hold five seconds.
const MAX_FILE_BYTES: i64 = 5 * 2 * RATE as i64;
/// Each second's samples have its number plus this, which no beep reaches.
const FIRST_VALUE: i16 = 2000;

struct TestLog {
    folder: TempDir,
    clock: Clock,
    log: Arc<Log>,
}

/// What happens during one second of a session.
#[derive(Clone, Copy)]
enum Second {
    Recorded,
    Silent,
    Down,
    RecordingOff,
    /// The folder for audio cannot be made.
    Unwritable,
}

use Second::{Down, Recorded, RecordingOff, Silent, Unwritable};

impl TestLog {
    fn new() -> Self {
        let clock = Clock::manual(ZERO);
        clock.set_for_thread();
        let folder = tempfile::tempdir().unwrap();
        let log = Arc::new(Log::open_or_create(folder.path()).unwrap());
        Self { folder, clock, log }
    }

    /// One session from now on, of so many seconds of each kind.
    fn listen(&self, script: &[(usize, Second)]) {
        let log = Arc::clone(&self.log);
        let logger = Logger::start(move |updates| log.apply(updates)).unwrap();
        let mut station = Station::new("One", "http://127.0.0.1/one");
        station.dead_air_seconds = 2.0;
        let mut session = Session::new(&logger, &station, None).unwrap();
        let mut recorder = Recorder::new(&self.log, "One");
        let began = SystemTime::UNIX_EPOCH + Duration::from_millis(self.clock.now().unsigned_abs());
        let mut report = |seconds: Range<usize>, event, max_file_bytes| {
            let wall = |second| began + Duration::from_secs(second as u64);
            let span = seconds.start as f64..seconds.end as f64;
            let positions = session.position(span.start)..session.position(span.end);
            let report = Report::new(span, wall(seconds.start)..wall(seconds.end), true, event);
            session.record(&report);
            recorder.record(&report.event, positions, max_file_bytes, &session);
        };
        let mut start = 0;
        for &(length, kind) in script {
            let seconds = start..start + length;
            start = seconds.end;
            if let Down = kind {
                report(seconds, Event::Outage { cause: "refused".to_owned() }, None);
                continue;
            }
            let obstacle = self.folder.path().join("audio");
            if let Unwritable = kind {
                fs::write(&obstacle, "").unwrap();
            }
            let max_file_bytes = Some(MAX_FILE_BYTES).filter(|_| !matches!(kind, RecordingOff));
            let level = if let Silent = kind { -90.0 } else { -20.0 };
            for second in seconds {
                report(second..second, chunk(second), max_file_bytes);
                let progress = Event::Progress { level, behind: Duration::ZERO };
                report(second..second + 1, progress, max_file_bytes);
            }
            if let Unwritable = kind {
                fs::remove_file(&obstacle).unwrap();
            }
        }
        recorder.close(&session);
        self.clock.advance(start as Millis * SECOND);
        drop(session);
        logger.finish().unwrap();
    }

    fn kept(&self, seconds: Range<i64>) -> KeptAudio {
        let time = |second| time::timestamp(ZERO + second * SECOND);
        self.log.station_audio("One", time(seconds.start)..time(seconds.end)).unwrap()
    }

    /// For each second of the clip, which second of its session it is, or -1 in a gap.
    fn heard(&self, seconds: Range<i64>) -> Vec<i16> {
        let Some(clip) = self.kept(seconds).into_clip(ClipFormat::Playable).unwrap() else {
            return Vec::new();
        };
        let samples = clip.bytes[HEADER_BYTES..].as_chunks().0.iter();
        let samples: Vec<_> = samples.map(|&pair| i16::from_le_bytes(pair)).collect();
        assert_eq!(clip.bytes, mono_file(&samples, RATE as u32));
        let second = |samples: &[i16]| {
            let is_audio = samples[0] >= FIRST_VALUE;
            assert!(!is_audio || samples == [samples[0]; RATE]);
            (samples[0] - FIRST_VALUE).max(-1)
        };
        samples.chunks(RATE).map(second).collect()
    }

    fn missing(&self, seconds: Range<i64>) -> Vec<(Range<i64>, MissingCause)> {
        let second = |time: &ZonedDateTime| (time.timestamp().as_millisecond() - ZERO) / SECOND;
        let gaps = self.kept(seconds).missing.into_iter();
        gaps.map(|gap| (second(&gap.start_time)..second(&gap.end_time), gap.cause)).collect()
    }

    /// In the order in which they were recorded, within one session.
    fn files(&self) -> Vec<PathBuf> {
        let list = |folder: &Path| fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
        let stations = list(&self.folder.path().join("audio")).flat_map(|day| list(&day));
        let mut files: Vec<_> = stations.flat_map(|station| list(&station)).collect();
        files.sort_by_key(|file| fs::read(file).unwrap().get(HEADER_BYTES).copied());
        files
    }

    /// A service starts, and looks for old audio after each of these waits.
    fn serve(&self, retention: Retention, waits: &[Millis]) {
        let mut pruner = Pruner::default();
        for &wait in [0].iter().chain(waits) {
            self.clock.advance(wait);
            pruner.step(&self.log, retention).unwrap();
        }
    }
}

fn chunk(second: usize) -> Event {
    let file = mono_file(&[FIRST_VALUE + second as i16; RATE], RATE as u32);
    let mut header = file[..HEADER_BYTES].to_vec();
    header[HEADER_BYTES - 4..].fill(0xFF);
    let mut chunk = ScriptedStream::chunk("audio/wav", "wav", &header);
    chunk.bytes = file[HEADER_BYTES..].to_vec();
    Event::Bytes(chunk)
}

#[test]
fn a_clip_is_exactly_its_time_across_files_and_through_dead_air() {
    let test = TestLog::new();
    test.listen(&[(6, Recorded), (5, Silent), (9, Recorded)]);
    assert_eq!(test.files().len(), 4);
    assert_eq!(test.heard(3..17), Vec::from_iter(3..17));
    assert_eq!(test.missing(3..17), []);

    let open = |format| test.kept(3..17).open(format).unwrap().unwrap();
    let read = |file: ClipFile, range| file.read(range).map(Result::unwrap).collect::<Vec<_>>();
    let whole = read(open(ClipFormat::Wav), 0..u64::MAX).concat();
    assert_eq!(whole.len() as u64, open(ClipFormat::Wav).length);
    assert!(read(open(ClipFormat::Wav), 50_001..150_000).concat() == whole[50_001..150_000]);
    let original = read(open(ClipFormat::Original), 0..u64::MAX).concat();
    assert!(original[HEADER_BYTES..].starts_with(&whole[HEADER_BYTES..]));
}

#[test]
fn a_gap_keeps_its_length_beeps_and_has_its_cause() {
    let test = TestLog::new();
    let script = [(4, Unwritable), (4, Recorded), (3, Down), (2, Recorded), (2, RecordingOff)];
    test.listen(&[&script[..], &[(2, Recorded)]].concat());
    assert_eq!(test.heard(-5..20), [4, 5, 6, 7, -1, -1, -1, 11, 12, -1, -1, 15, 16]);
    let not_heard = MissingCause::NotHeard;
    let not_recorded = MissingCause::NotRecorded;
    let expected = [
        (-5..0, not_heard),
        (0..4, not_recorded),
        (8..11, not_heard),
        (13..15, not_recorded),
        (17..20, not_heard),
    ];
    assert_eq!(test.missing(-5..20), expected);
    assert!(test.kept(0..2).missing[0].message.ends_with("could not be written."));
    assert!(test.kept(13..15).missing[0].message.ends_with("turned off."));

    let clip = test.kept(7..12).into_clip(ClipFormat::Playable).unwrap().unwrap();
    assert!(clip.file_name.ends_with("_incomplete.wav"));
    let gap = &clip.bytes[HEADER_BYTES..][2 * RATE..8 * RATE];
    assert!(gap.iter().any(|&byte| byte != 0), "it would pass for dead air");
    assert!(test.kept(7..12).open(ClipFormat::Original).is_err());
}

#[test]
fn a_file_that_is_gone_or_cut_short_is_missing() {
    let test = TestLog::new();
    test.listen(&[(20, Recorded)]);
    let files = test.files();
    fs::remove_file(&files[1]).unwrap();
    fs::write(&files[2], &fs::read(&files[2]).unwrap()[..5 * RATE]).unwrap();
    assert_eq!(test.heard(4..16), [4, -1, -1, -1, -1, -1, 10, 11, -1, -1, -1, 15]);
    let cause = MissingCause::FileMissing;
    assert_eq!(test.missing(4..16), [(5..10, cause), (12..15, cause)]);
}

#[test]
fn more_than_an_hour_is_refused() {
    let test = TestLog::new();
    test.listen(&[(2, Recorded)]);
    assert_eq!(test.heard(0..3600), [0, 1]);
    let too_long = time::timestamp(ZERO)..time::timestamp(ZERO + 3601 * SECOND);
    assert!(test.log.audio("One", too_long).unwrap_err().to_string().contains("60 minutes"));
}

#[test]
fn audio_ages_only_by_the_time_that_passes() {
    let test = TestLog::new();
    let retention = Retention::default();
    // It is recorded while the clock is years behind.
    test.clock.step(-9000 * DAY);
    test.listen(&[(5, Recorded)]);
    let mut pruner = Pruner::default();
    for step in [0, 9000 * DAY, 400 * DAY, -400 * DAY] {
        test.clock.step(step);
        test.clock.advance(DAY);
        pruner.step(&test.log, retention).unwrap();
    }
    // A start with a clock that is far ahead, and another with the right one.
    for step in [999 * DAY, -999 * DAY] {
        test.clock.step(step);
        test.serve(retention, &[13 * DAY]);
    }
    assert_eq!(test.files().len(), 1);
    test.serve(retention, &[DAY + SECOND]);
    assert_eq!(test.files().len(), 0);
}

#[test]
fn the_time_between_two_services_counts_once() {
    let test = TestLog::new();
    test.serve(Retention::default(), &[]);
    test.listen(&[(5, Recorded)]);
    test.clock.advance(DAY);
    test.serve(Retention::default(), &[]);
    test.clock.step(-100 * DAY);
    test.serve(Retention::default(), &[19 * DAY]);
    test.clock.step(100 * DAY);
    test.clock.advance(9 * DAY);
    test.serve(Retention::default(), &[]);
    assert_eq!(test.missing(0..5), []);
    test.clock.advance(DAY + 5 * SECOND);
    test.serve(Retention::default(), &[]);
    assert_eq!(test.missing(0..5), [(0..5, MissingCause::Expired)]);
}

#[test]
fn the_oldest_files_make_room_and_so_do_those_that_a_restored_log_does_not_know() {
    let test = TestLog::new();
    test.listen(&[(15, Recorded)]);
    let known = test.files();
    let unknown = known[0].with_file_name("230000Z-0123456789abcdef.wav");
    let users = known[0].with_file_name("keep this.wav");
    for copy in [&unknown, &users] {
        fs::copy(&known[0], copy).unwrap();
    }
    let room_for_two = Retention { audio_bytes: 3 * MAX_FILE_BYTES, ..Retention::default() };
    test.serve(room_for_two, &[10 * SECOND]);
    assert_eq!(test.missing(0..15), [(0..10, MissingCause::Expired)]);
    assert!(unknown.exists());
    test.serve(room_for_two, &[31 * DAY]);
    assert_eq!(test.files(), [users]);
}
