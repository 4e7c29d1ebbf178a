//! Finds hum, hiss and tones, which can be the same in two places but are no item.

use super::timeline::TimelinePeak;

/// Steady audio is found in cells of half a second…
const CELL_TICKS: u32 = 125;
/// …of which this many in a row must be steady. In fewer, some music is too.
const STEADY_CELLS: usize = 8;
/// Nepers by which a peak differs, on average, from the one before it in its band. Hum and hiss
/// stay under 0.16, and 99% of music is over 0.2.
const MAX_STEADY_CHANGE: f32 = 0.18;
/// Nepers. One onset must not outweigh the seconds of hum around it.
const MAX_COUNTED_CHANGE: f32 = 0.7;
/// Nepers. A cell that changes more, at the end of a steady run, belongs to the audio next to it.
const MAX_CELL_CHANGE: f32 = 2.0 * MAX_STEADY_CHANGE;
/// A band is a whole tone wide, so that it holds one partial at most.
const BAND_CENTS: u16 = 200;
const BANDS: usize = (u16::MAX / BAND_CENTS) as usize + 1;

pub(super) fn mark_steady_audio(peaks: &mut [TimelinePeak]) {
    let mut cells: Vec<_> =
        peaks.chunk_by_mut(|a, b| a.tick / CELL_TICKS == b.tick / CELL_TICKS).collect();
    let mut levels = [f32::INFINITY; BANDS];
    let changes: Vec<_> = cells.iter().map(|cell| mean_change(cell, &mut levels)).collect();
    for (first, run) in changes.windows(STEADY_CELLS).enumerate() {
        if run.iter().sum::<f32>() < MAX_STEADY_CHANGE * STEADY_CELLS as f32 {
            let steady =
                cells[first..].iter_mut().zip(run).filter(|(_, it)| **it < MAX_CELL_CHANGE);
            steady.flat_map(|(cell, _)| cell.iter_mut()).for_each(TimelinePeak::mark_steady);
        }
    }
}

/// How much the peaks of `cell` differ from the latest `levels` of their bands, which it updates.
fn mean_change(cell: &[TimelinePeak], levels: &mut [f32; BANDS]) -> f32 {
    let mut sum = 0.0;
    for peak in cell {
        let level = &mut levels[usize::from(peak.cents / BAND_CENTS)];
        sum += (peak.nepers() - *level).abs().min(MAX_COUNTED_CHANGE);
        *level = peak.nepers();
    }
    sum / cell.len() as f32
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{MadeUpAudio, hum, speech, timeline};

    fn steady_peaks(audio: &MadeUpAudio) -> usize {
        timeline(&[audio]).peaks.iter().filter(|peak| peak.is_steady()).count()
    }

    #[test]
    fn hum_is_steady_from_its_onset_and_speech_is_not() {
        assert_eq!(steady_peaks(&hum(6.0)), 240);
        assert_eq!(steady_peaks(&speech(1, 6.0)), 0);
    }

    #[test]
    fn a_short_held_note_is_not_steady() {
        assert_eq!(steady_peaks(&hum(3.0)), 0);
    }
}
