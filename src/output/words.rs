//! Formats numbers and matches for people.

use earmark_core::Match;
pub use earmark_rows::words::clock;

/// A smaller change would round to 0%.
const MIN_CHANGE: f64 = 0.005;
/// Tempo and pitch that are this close are one change of speed, measured twice.
const SAME_CHANGE: f64 = 0.008;
/// A confidence this high is the usual case, so it is not printed.
const MIN_UNSTATED_CONFIDENCE: f64 = 0.99;

/// `Artist – Title  at 1:31  3% fast  (87% confidence)`
pub fn found(found: &Match) -> String {
    let line =
        format!("{}  {}", found.track, position_and_change(found.offset, found.tempo, found.pitch));
    joined([Some(line), confidence(found.confidence)])
}

/// `(87% confidence)`, or nothing for a confident answer.
pub fn confidence(confidence: f64) -> Option<String> {
    let percent = (confidence * 100.0).floor();
    (confidence < MIN_UNSTATED_CONFIDENCE).then(|| format!("({percent}% confidence)"))
}

/// `from 1:31`, or nothing for a play from the start of its track.
pub fn played_from(offset: f64) -> Option<String> {
    (offset >= 1.0).then(|| format!("from {}", clock(offset)))
}

/// `at 1:31  3% fast`
pub fn position_and_change(offset: f64, tempo: f64, pitch: f64) -> String {
    let lead_in = (-offset / tempo).round();
    let position = if lead_in >= 1.0 {
        format!("starts {} into the clip", clock(lead_in))
    } else {
        format!("at {}", clock(offset))
    };
    match change(tempo, pitch) {
        Some(change) => format!("{position}  {change}"),
        None => position,
    }
}

/// How some audio differs from its track, if it does. A bare `3% fast` is a change of speed, which
/// moves tempo and pitch together.
pub fn change(tempo: f64, pitch: f64) -> Option<String> {
    let direction = if tempo > 1.0 { "fast" } else { "slow" };
    let pace = format!("{}% {direction}", ((tempo - 1.0).abs() * 100.0).round());
    let semitones = (pitch.log2().abs() * 120.0).round() / 10.0;
    let unit = if semitones == 1.0 { "semitone" } else { "semitones" };
    let key = format!("{semitones} {unit} {}", if pitch > 1.0 { "higher" } else { "lower" });
    let changed = |factor: f64| (factor - 1.0).abs() >= MIN_CHANGE;
    match (changed(tempo), changed(pitch)) {
        (false, false) => None,
        (true, false) => Some(format!("{pace} at the same pitch")),
        (false, true) => Some(format!("{key} at the same tempo")),
        (true, true) if (tempo / pitch - 1.0).abs() < SAME_CHANGE => Some(pace),
        (true, true) => Some(format!("{pace} and {key}")),
    }
}

/// `(incomplete: 66% heard, missing 0:10 to 0:20)`
pub fn incomplete(coverage: f64, gaps: &[[f64; 2]]) -> String {
    format!("(incomplete: {})", earmark_rows::words::heard(coverage, gaps))
}

/// `(1 complete, 2 incomplete)`, or nothing if no play is incomplete.
pub fn complete_plays(complete: u64, incomplete: u64) -> Option<String> {
    (incomplete > 0).then(|| format!("({complete} complete, {incomplete} incomplete)"))
}

/// Those of `parts` that there are, as the cells of one line.
pub fn joined(parts: impl IntoIterator<Item = Option<String>>) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
}

/// `1 track` or `2 tracks`.
pub fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The note about files in folders that were skipped.
pub fn not_audio(files: usize) -> String {
    format!("{} skipped as not audio", count(files, "file"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_uncertain_answer_states_its_confidence() {
        assert_eq!(confidence(0.876).as_deref(), Some("(87% confidence)"));
        assert_eq!(confidence(0.9899).as_deref(), Some("(98% confidence)"));
        assert_eq!(confidence(0.99), None);
    }

    #[test]
    fn speed_tempo_and_pitch_are_told_apart() {
        let cases = [
            (91.2, 1.001, 0.999, "at 1:31"),
            (91.2, 1.031, 1.029, "at 1:31  3% fast"),
            (59.7, 0.8, 0.8, "at 1:00  20% slow"),
            (3691.0, 1.1, 1.0, "at 1:01:31  10% fast at the same pitch"),
            (-0.2, 1.0, 1.0595, "at 0:00  1 semitone higher at the same tempo"),
            (-6.0, 1.2, 0.917, "starts 0:05 into the clip  20% fast and 1.5 semitones lower"),
        ];
        for (offset, tempo, pitch, words) in cases {
            assert_eq!(position_and_change(offset, tempo, pitch), words);
        }
    }
}
