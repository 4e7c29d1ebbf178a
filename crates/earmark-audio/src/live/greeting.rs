//! The recording that a station plays to each new listener. It arrives with the burst, but never
//! aired, so it makes up for no part of an outage. It is known by starting two connections alike.

use std::collections::VecDeque;

use xxhash_rust::xxh3::xxh3_64;

/// The same bytes give a new decoder the same samples, which are compared in blocks this long.
const BLOCK_SECONDS: f64 = 0.1;
/// A station may take turns among a few greetings.
const REMEMBERED_CONNECTIONS: usize = 8;

/// `None` for silence, which is the same on any station.
type BlockHash = Option<u64>;

#[derive(Default)]
pub(super) struct GreetingDetector {
    /// How the latest connections started.
    openings: VecDeque<Vec<BlockHash>>,
}

impl GreetingDetector {
    /// Takes a connection's first samples, and returns how many seconds of them are a greeting.
    pub fn add_opening(&mut self, samples: &[f32], rate: u32) -> f64 {
        let block = (BLOCK_SECONDS * f64::from(rate)) as usize;
        let opening: Vec<_> = samples.chunks_exact(block).map(hash).collect();
        let blocks = self.openings.iter().map(|earlier| common_blocks(earlier, &opening)).max();
        self.openings.truncate(REMEMBERED_CONNECTIONS - 1);
        self.openings.push_front(opening);
        (blocks.unwrap_or(0) * block) as f64 / f64::from(rate)
    }
}

fn hash(block: &[f32]) -> BlockHash {
    let bytes: Vec<_> = block.iter().flat_map(|sample| sample.to_le_bytes()).collect();
    block.iter().any(|&sample| sample != 0.0).then(|| xxh3_64(&bytes))
}

/// The length of their common start, without any silence at its end.
fn common_blocks(a: &[BlockHash], b: &[BlockHash]) -> usize {
    let common = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    a[..common].iter().rposition(Option::is_some).map_or(0, |last| last + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_greeting_is_the_audible_start_that_an_earlier_connection_shared() {
        let mut detector = GreetingDetector::default();
        // At 10 Hz, each sample is a block.
        assert_eq!(detector.add_opening(&[0.0, 0.1, 0.2, 0.3], 10), 0.0);
        assert_eq!(detector.add_opening(&[0.0, 0.5, 0.2, 0.3], 10), 0.0);
        assert_eq!(detector.add_opening(&[0.0, 0.1, 0.2, 0.9], 10), 0.3);
    }
}
