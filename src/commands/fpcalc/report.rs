//! One fingerprint, in each of fpcalc's styles.

use earmark_core::chromaprint::RawFingerprint;

use super::flags::{FpcalcFlags, FpcalcStyle};

pub struct FpcalcOutput {
    pub fingerprint: RawFingerprint,
    /// Seconds, from the start of the input or of 1970.
    pub timestamp: f64,
    pub duration: f64,
    pub is_first: bool,
}

impl FpcalcOutput {
    pub fn text(&self, flags: &FpcalcFlags) -> String {
        let Self { timestamp, duration, .. } = self;
        let print = self.fingerprint_text(flags);
        match flags.style {
            FpcalcStyle::Plain => format!("{print}\n"),
            FpcalcStyle::Text => {
                let gap = if self.is_first { "" } else { "\n" };
                let time = flags.clock_time.then(|| format!("TIMESTAMP={timestamp:.2}\n"));
                let time = time.unwrap_or_default();
                let whole = duration.trunc();
                format!("{gap}{time}DURATION={whole}\nFINGERPRINT={print}\n")
            }
            FpcalcStyle::Json => {
                let time = (flags.chunk > 0.0).then(|| format!("\"timestamp\": {timestamp:.2}, "));
                let time = time.unwrap_or_default();
                let print = if flags.raw { format!("[{print}]") } else { format!("\"{print}\"") };
                format!("{{{time}\"duration\": {duration:.2}, \"fingerprint\": {print}}}\n")
            }
        }
    }

    fn fingerprint_text(&self, flags: &FpcalcFlags) -> String {
        if !flags.raw {
            return self.fingerprint.to_string();
        }
        let text = |&item: &u32| match flags.signed {
            true => item.cast_signed().to_string(),
            false => item.to_string(),
        };
        self.fingerprint.items.iter().map(text).collect::<Vec<_>>().join(",")
    }
}
