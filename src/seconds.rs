//! A length of time on the command line.

use std::time::Duration;

/// Reads an argument that is a number of seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    /// Thirty years, which can be added to any clock without overflow.
    const MAX_SECONDS: f64 = 1e9;
    let seconds = text.parse::<f64>().ok().filter(|&seconds| seconds > 0.0);
    let seconds = seconds.ok_or("it must be a number of seconds above 0")?;
    Ok(Duration::from_secs_f64(seconds.min(MAX_SECONDS)))
}
