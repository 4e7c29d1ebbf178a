//! SMPTE timecodes, for the cue sheets of television.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use earmark_rows::{Timecodes, round};

const MINUTES_PER_DAY: u64 = 24 * 60;
/// The rates of NTSC run this much slower than their timecodes count.
const NTSC_SLOWDOWN: f64 = 1000.0 / 1001.0;
/// Drop-frame timecode skips the numbers of a fifteenth of a second, in nine minutes of ten.
const DROPPED_PARTS_PER_SECOND: u64 = 15;

#[derive(clap::Args)]
#[command(next_help_heading = "Timecodes")]
pub struct TimecodeArgs {
    /// Give timecodes at this rate: 23.976, 24, 25, 29.97, 30, 50, 59.94 or 60; for drop-frame, 29.97df or 59.94df
    #[arg(long, value_name = "RATE", value_parser = FrameRate::parse)]
    frame_rate: Option<FrameRate>,
    /// The timecode of the source's first sample; a ; before the frames means drop-frame [default: 00:00:00:00]
    #[arg(long, value_name = "HH:MM:SS:FF", requires = "frame_rate")]
    start_timecode: Option<String>,
}

impl TimecodeArgs {
    /// `None` if no timecodes are asked for.
    pub fn clock(&self) -> Result<Option<TimecodeClock>> {
        let Some(rate) = self.frame_rate else { return Ok(None) };
        let start = self.start_timecode.as_deref().unwrap_or("00:00:00:00");
        TimecodeClock::new(rate, start)
            .with_context(|| format!("--start-timecode {start}"))
            .map(Some)
    }
}

#[derive(Debug, Clone, Copy)]
struct FrameRate {
    /// The frames that a second of timecode counts.
    nominal: u64,
    is_ntsc: bool,
    /// `None` leaves it to the notation of the first timecode.
    is_drop_frame: Option<bool>,
}

impl FrameRate {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.to_ascii_lowercase();
        let (number, is_drop_frame) = match (text.strip_suffix("ndf"), text.strip_suffix("df")) {
            (Some(number), _) => (number, Some(false)),
            (None, Some(number)) => (number, Some(true)),
            (None, None) => (text.as_str(), None),
        };
        let (nominal, is_ntsc) = match number.trim() {
            "23.976" | "23.98" | "24000/1001" => (24, true),
            "24" | "24/1" => (24, false),
            "25" | "25/1" => (25, false),
            "29.97" | "30000/1001" => (30, true),
            "30" | "30/1" => (30, false),
            "50" | "50/1" => (50, false),
            "59.94" | "60000/1001" => (60, true),
            "60" | "60/1" => (60, false),
            _ => {
                return Err(
                    "it must be 23.976, 24, 25, 29.97, 29.97df, 30, 50, 59.94, 59.94df or 60",
                );
            }
        };
        let rate = Self { nominal, is_ntsc, is_drop_frame };
        if is_drop_frame == Some(true) && !rate.can_drop_frames() {
            return Err("only 29.97 and 59.94 have drop-frame timecodes");
        }
        Ok(rate)
    }

    fn can_drop_frames(self) -> bool {
        self.is_ntsc && matches!(self.nominal, 30 | 60)
    }

    fn frames_per_second(self) -> f64 {
        self.nominal as f64 * if self.is_ntsc { NTSC_SLOWDOWN } else { 1.0 }
    }
}

/// Turns a source's seconds into timecodes.
#[derive(Debug, Clone, Copy)]
pub struct TimecodeClock {
    rate: FrameRate,
    /// The frame numbers that are skipped at the start of a minute, or 0 without drop-frame.
    dropped: u64,
    /// The frames from midnight to the source's first sample.
    first_frame: u64,
}

impl TimecodeClock {
    fn new(rate: FrameRate, start: &str) -> Result<Self> {
        let is_drop_frame = start.contains(';') || rate.is_drop_frame == Some(true);
        ensure!(
            !is_drop_frame || rate.can_drop_frames() && rate.is_drop_frame != Some(false),
            "a ; means drop-frame, which needs the frame rate 29.97df or 59.94df"
        );
        let dropped = if is_drop_frame { rate.nominal / DROPPED_PARTS_PER_SECOND } else { 0 };
        let from_midnight = Self { rate, dropped, first_frame: 0 };
        Ok(Self { first_frame: from_midnight.frame_of(start)?, ..from_midnight })
    }

    /// Each end is at its nearest frame.
    pub fn timecodes(self, span: &Range<f64>) -> Timecodes {
        let frame_at = |time| (round::seconds(time) * self.rate.frames_per_second()).round() as u64;
        let start = self.first_frame + frame_at(span.start);
        let end = self.first_frame + frame_at(span.end);
        let day = self.frames_in_minutes(MINUTES_PER_DAY);
        Timecodes {
            start_timecode: self.timecode_of(start % day),
            end_timecode: self.timecode_of(end % day),
            duration_timecode: self.timecode_of(end.saturating_sub(start)),
        }
    }

    /// Less those numbers that are skipped at the start of the next minute.
    fn frames_in_minutes(self, minutes: u64) -> u64 {
        minutes * 60 * self.rate.nominal - self.dropped * (minutes - minutes / 10)
    }

    fn frame_of(self, timecode: &str) -> Result<u64> {
        let fields: Option<Vec<u64>> =
            timecode.split([':', ';']).map(|field| field.parse().ok()).collect();
        let Some(&[hours @ 0..24, minutes @ 0..60, seconds @ 0..60, frames]) = fields.as_deref()
        else {
            anyhow::bail!("it must be HH:MM:SS:FF with hours below 24, as in 10:00:00:00");
        };
        let nominal = self.rate.nominal;
        ensure!(
            frames < nominal,
            "at this frame rate, the frames count from 00 to {}",
            nominal - 1
        );
        ensure!(
            minutes.is_multiple_of(10) || seconds > 0 || frames >= self.dropped,
            "drop-frame timecode skips this number; the minute starts with frame {:02}",
            self.dropped
        );
        Ok(self.frames_in_minutes(hours * 60 + minutes) + seconds * nominal + frames)
    }

    fn timecode_of(self, frame: u64) -> String {
        let nominal = self.rate.nominal;
        let ten_minutes = self.frames_in_minutes(10);
        // The first minute of each ten is whole, and the other nine are short.
        let short_minutes =
            (frame % ten_minutes).saturating_sub(self.dropped) / self.frames_in_minutes(1);
        let minutes = frame / ten_minutes * 10 + short_minutes;
        let rest = frame - self.frames_in_minutes(minutes);
        let separator = if self.dropped > 0 { ';' } else { ':' };
        format!(
            "{:02}:{:02}:{:02}{separator}{:02}",
            minutes / 60,
            minutes % 60,
            rest / nominal,
            rest % nominal
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clock(rate: &str, start: &str) -> Result<TimecodeClock> {
        TimecodeClock::new(FrameRate::parse(rate).map_err(anyhow::Error::msg)?, start)
    }

    fn timecodes(rate: &str, start: &str, span: Range<f64>) -> [String; 3] {
        let timecodes = clock(rate, start).unwrap().timecodes(&span);
        [timecodes.start_timecode, timecodes.end_timecode, timecodes.duration_timecode]
    }

    #[test]
    fn timecodes_count_from_the_start_and_wrap_at_midnight() {
        assert_eq!(
            timecodes("25", "10:00:00:00", 61.2..91.0),
            ["10:01:01:05", "10:01:31:00", "00:00:29:20"]
        );
        assert_eq!(
            timecodes("50", "23:59:50:49", 0.0..20.0),
            ["23:59:50:49", "00:00:10:49", "00:00:20:00"]
        );
        assert_eq!(timecodes("29.97df", "23:59:59:29", 0.0..0.034)[1], "00:00:00;00");
    }

    #[test]
    fn only_drop_frame_keeps_up_with_the_clock_at_ntsc_rates() {
        let after_an_hour = |rate, start| timecodes(rate, start, 0.0..3600.0)[1].clone();
        assert_eq!(after_an_hour("29.97df", "00:00:00:00"), "01:00:00;00");
        assert_eq!(after_an_hour("59.94", "00:00:00;00"), "01:00:00;00");
        assert_eq!(after_an_hour("29.97", "00:00:00:00"), "00:59:56:12");
        assert_eq!(after_an_hour("23.976", "00:00:00:00"), "00:59:56:10");
    }

    #[test]
    fn drop_frame_skips_numbers_except_in_every_tenth_minute() {
        let clock = clock("29.97df", "00:00:00:00").unwrap();
        let shown = [1799, 1800, 17_981, 17_982].map(|frame| clock.timecode_of(frame));
        assert_eq!(shown, ["00:00:59;29", "00:01:00;02", "00:09:59;29", "00:10:00;00"]);
        assert!(
            (0..40_000).all(|frame| clock.frame_of(&clock.timecode_of(frame)).unwrap() == frame)
        );
    }

    #[test]
    fn a_rate_or_timecode_that_does_not_exist_is_refused_with_the_reason() {
        for (rate, start, reason) in [
            ("29", "00:00:00:00", "it must be 23.976"),
            ("25df", "00:00:00:00", "only 29.97 and 59.94"),
            ("25", "00:00:00;00", "means drop-frame"),
            ("29.97ndf", "00:00:00;00", "means drop-frame"),
            ("25", "10:00:00", "HH:MM:SS:FF"),
            ("25", "24:00:00:00", "hours below 24"),
            ("25", "10:00:00:25", "00 to 24"),
            ("59.94df", "10:01:00;03", "starts with frame 04"),
        ] {
            let error = clock(rate, start).unwrap_err().to_string();
            assert!(error.contains(reason), "{rate} {start}: {error}");
        }
    }
}
