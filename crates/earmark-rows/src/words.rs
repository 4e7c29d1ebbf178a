//! The words that the command's tables and the proof of play share.

/// More gaps than this are only counted.
const MAX_LISTED_GAPS: usize = 2;

/// `1:31` or `2:01:31`, to the nearest second.
pub fn clock(seconds: f64) -> String {
    let seconds = seconds.round() as u64;
    match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}

/// `66% heard, missing 0:10 to 0:20`. It is rounded down, so that 100% means all.
pub fn heard(coverage: f64, gaps: &[[f64; 2]]) -> String {
    let share = format!("{}% heard", (coverage * 1e4).round() as u32 / 100);
    if gaps.is_empty() {
        return share;
    }
    if gaps.len() > MAX_LISTED_GAPS {
        return format!("{share}, with {} gaps", gaps.len());
    }
    let gap = |&[start, end]: &[f64; 2]| format!("{} to {}", clock(start), clock(end));
    let gaps: Vec<_> = gaps.iter().map(gap).collect();
    format!("{share}, missing {}", gaps.join(" and "))
}
