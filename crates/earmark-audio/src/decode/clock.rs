//! Compares the time stamps of packets with the audio decoded so far, to find gaps.

/// Recorders stamp packets by a wall clock, and muxers by guesswork, so a smaller jump is not a
/// gap.
const JITTER_SECONDS: f64 = 0.1;
/// After a damaged packet, any jump beyond rounding is a gap.
const ROUNDING_SECONDS: f64 = 0.001;
/// Packets that share a stamp run ahead of it, but not by this much: the clock has restarted.
const RESTART_SECONDS: f64 = 10.0;

#[derive(Default)]
pub(super) struct PacketClock {
    /// When the next packet should start.
    due: Option<f64>,
    follows_damage: bool,
}

/// Where a packet lies on its track's timeline, in seconds.
#[derive(Debug, PartialEq)]
pub(super) struct Placement {
    pub start: f64,
    /// The length of the gap before it.
    pub gap: f64,
}

impl PacketClock {
    pub fn has_started(&self) -> bool {
        self.due.is_some()
    }

    pub fn place(&self, stamp: f64) -> Placement {
        let slack = if self.follows_damage { ROUNDING_SECONDS } else { JITTER_SECONDS };
        match self.due {
            Some(due) if stamp > due + slack => Placement { start: stamp, gap: stamp - due },
            Some(due) if stamp >= due - RESTART_SECONDS => Placement { start: due, gap: 0.0 },
            _ => Placement { start: stamp, gap: 0.0 },
        }
    }

    /// Moves past a packet that decoded to `seconds`, or `None` if it was damaged. A damaged one
    /// leaves the clock at its start, so that the next good one finds the gap.
    pub fn advance(&mut self, start: f64, seconds: Option<f64>) {
        self.follows_damage = seconds.is_none();
        // Vorbis's first packet only primes the decoder, so time starts with the second.
        if self.has_started() || seconds != Some(0.0) {
            self.due = Some(start + seconds.unwrap_or(0.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_jump_beyond_jitter_or_after_damage_is_a_gap() {
        let mut clock = PacketClock::default();
        clock.advance(20.0, Some(1.0));
        assert_eq!(clock.place(21.0625), Placement { start: 21.0, gap: 0.0 });
        assert_eq!(clock.place(21.5), Placement { start: 21.5, gap: 0.5 });
        assert_eq!(clock.place(20.0), Placement { start: 21.0, gap: 0.0 });
        assert_eq!(clock.place(0.0), Placement { start: 0.0, gap: 0.0 });
        clock.advance(21.0, None);
        assert_eq!(clock.place(21.0625), Placement { start: 21.0625, gap: 0.0625 });
    }
}
