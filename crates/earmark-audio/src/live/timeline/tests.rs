use super::*;

const RATE: u32 = 8000;

/// Noise whose level changes every 50 ms.
fn air(seed: u64, seconds: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    let levels: Vec<_> = (0..seconds * 20).map(|_| random.f32()).collect();
    let levels = levels.into_iter().flat_map(|level| [level; RATE as usize / 20]);
    levels.map(|level| level * (random.f32() - 0.5)).collect()
}

/// Each connection is its audio, the seconds of that which it gets at once, and when it starts.
/// Returns the samples that come out, and the outages.
fn joined(connections: &[(&[f32], f64, f64)]) -> (Vec<f32>, Vec<Range<f64>>) {
    let zero = Instant::now();
    let mut timeline = Timeline::new(RATE, true, zero);
    for (number, &(samples, burst, start)) in connections.iter().enumerate() {
        if number > 0 {
            timeline.disconnect("dropped");
        }
        timeline.connect();
        for (tenths, block) in (1..).zip(samples.chunks(RATE as usize / 10)) {
            let time = start + (f64::from(tenths) / 10.0 - burst).max(0.0);
            timeline.push(zero + Duration::from_secs_f64(time), Message::Samples(block.to_vec()));
        }
    }
    timeline.close(zero);
    let mut samples = Vec::new();
    let mut outages = Vec::new();
    for (span, event) in timeline.events {
        match event {
            StreamEvent::Samples(more) => samples.extend(more),
            StreamEvent::Outage { .. } => outages.push(span.start.round()..span.end.round()),
            _ => {}
        }
    }
    (samples, outages)
}

fn cut(air: &[f32], seconds: Range<usize>) -> &[f32] {
    &air[seconds.start * RATE as usize..seconds.end * RATE as usize]
}

#[test]
fn a_burst_that_covers_a_drop_leaves_every_sample_once() {
    let air = air(1, 30);
    for (from, burst) in [(3, 8.0), (9, 2.0)] {
        let connections = [(cut(&air, 0..10), 0.0, 0.0), (cut(&air, from..30), burst, 11.0)];
        let (samples, outages) = joined(&connections);
        assert!(samples == air);
        assert_eq!(outages, vec![10.0..10.0; 1]);
    }
}

#[test]
fn an_outage_ends_where_the_burst_begins() {
    let air = air(1, 70);
    let (_, outages) = joined(&[(cut(&air, 0..10), 0.0, 0.0), (cut(&air, 56..70), 4.0, 60.0)]);
    assert_eq!(outages, vec![10.0..56.0; 1]);
}

#[test]
fn a_burst_of_other_audio_is_kept_and_fills_no_outage() {
    let advert = air(2, 20);
    let air = air(1, 10);
    let (samples, outages) = joined(&[(&air, 0.0, 0.0), (&advert, 15.0, 13.0)]);
    assert!(samples == [air, advert].concat());
    assert_eq!(outages, vec![10.0..13.0; 1]);
}

#[test]
fn a_greeting_for_each_listener_fills_no_part_of_a_long_outage() {
    let greeting = air(2, 15);
    let air = air(1, 70);
    let first = [&greeting, cut(&air, 0..10)].concat();
    let second = [&greeting, cut(&air, 56..70)].concat();
    let (_, outages) = joined(&[(&first, 15.0, 0.0), (&second, 19.0, 60.0)]);
    assert_eq!(outages, vec![25.0..71.0; 1]);
}

#[test]
fn a_stalled_station_that_resends_its_last_audio_is_heard_once_and_was_down() {
    let air = air(1, 20);
    let (samples, outages) = joined(&[(cut(&air, 0..10), 0.0, 0.0), (cut(&air, 6..20), 4.0, 35.0)]);
    assert!(samples == air);
    assert_eq!(outages, vec![10.0..35.0; 1]);
}

/// Sends a second of audio at each of these times, and returns the timeline.
fn paced(times: impl Iterator<Item = f64>) -> Timeline {
    let zero = Instant::now();
    let mut timeline = Timeline::new(RATE, true, zero);
    timeline.drops_floods = true;
    for time in times {
        let second = Message::Samples(vec![0.0; RATE as usize]);
        timeline.push(zero + Duration::from_secs_f64(time), second);
    }
    timeline
}

#[test]
fn a_fallback_file_that_is_sent_too_fast_gets_only_the_time_that_passes() {
    let programme = (1..=30).map(f64::from);
    let fallback = (1..=3000).map(|tenths| 30.0 + f64::from(tenths) / 10.0);
    let timeline = paced(programme.chain(fallback).chain((331..=400).map(f64::from)));
    let end = timeline.seconds(timeline.position);
    assert!((398.0..=400.0 + MAX_LEAD_SECONDS).contains(&end), "{end}");
    let since_start = |time| timeline.clock.wall(time) - timeline.clock.wall(0.0);
    assert!((since_start(25.0) - 25.0).abs() < 0.01);
    assert!((since_start(end - 60.0) - 340.0).abs() < 1.0);
}

#[test]
fn a_network_that_catches_up_loses_nothing() {
    let timeline =
        paced((1..=100).map(|time| if (31..80).contains(&time) { 80.0 } else { time.into() }));
    assert_eq!(timeline.seconds(timeline.position), 100.0);
}
