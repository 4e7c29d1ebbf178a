//! The filters that need no outside program.

use super::*;

#[test]
fn chops_give_the_exact_samples_at_the_offset_that_they_report() {
    let track = stereo(white(4.0), sampled(4.0, |time| time / 8.0));
    let filters = "{ filter = 'chop', seconds = 2 }, { filter = 'chop', seconds = 1, start = 0.5 }";
    let (clip, truth) = made(&track, filters, 1);
    assert_eq!((clip.seconds(), clip.channels.len()), (1.0, 2));
    assert!(snr(&clip, &track.cut(truth.offset, 1.0)) > 80.0);
    assert_ne!(made(&track, filters, 2).1.offset, truth.offset);
}

#[test]
fn a_random_chop_does_not_start_in_silence() {
    let track = sampled(10.0, |time| if time < 5.0 { 0.0 } else { (time * 3000.0).sin() / 4.0 });
    for seed in 0..10 {
        assert!(made(&track, "{ filter = 'chop', seconds = 1 }", seed).1.offset > 4.0);
    }
}

#[test]
fn a_chop_after_a_change_of_speed_counts_the_tracks_seconds() {
    let ramp = sampled(4.0, |time| time / 8.0);
    let filters = "{ filter = 'speed', factor = 2 }, { filter = 'chop', start = 1, seconds = 0.5 }";
    let (clip, truth) = made(&ramp, filters, 1);
    assert_eq!(truth.offset, 2.0);
    assert_near(clip.channels[0][0].into(), 2.0 / 8.0, 1e-3);
}

#[test]
fn mono_is_the_mean_of_the_channels() {
    let mixed = through(&stereo(tone(440.0, 0.5), tone(440.0, -0.1)), "'mono'");
    assert_eq!(mixed.channels.len(), 1);
    assert!(snr(&mixed, &tone(440.0, 0.2)) > 70.0);
}

#[test]
fn resampling_keeps_what_fits_and_drops_the_rest() {
    let low = through(&tone(1000.0, 0.5), "'resample', rate = 8000");
    assert_eq!((low.rate, low.frames()), (8000, 16_000));
    assert_near(strongest_hertz(&low), 1000.0, 1.0);
    assert_near(decibels(low.power() / 0.125), 0.0, 0.05);
    assert!(
        decibels(through(&tone(6000.0, 0.5), "'resample', rate = 8000").power() / 0.125) < -40.0
    );
}

#[test]
fn volume_scales_and_clips() {
    assert_near(through(&tone(440.0, 0.5), "'volume', factor = 0.5").peak().into(), 0.25, 1e-3);
    let loud = through(&tone(440.0, 0.5), "'volume', factor = 4");
    assert!(loud.peak() == 1.0 && loud.power() > 0.75);
}

#[test]
fn speed_changes_length_and_pitch_together() {
    let (fast, truth) = made(&tone(1000.0, 0.5), "{ filter = 'speed', factor = 1.25 }", 1);
    assert_near(fast.seconds(), 1.6, 1e-3);
    assert_near(strongest_hertz(&fast), 1250.0, 1.0);
    assert_eq!((truth.tempo, truth.pitch), (1.25, 1.25));
}

#[test]
fn a_random_value_stays_in_its_ranges_and_follows_the_seed() {
    let filter = "{ filter = 'speed', factor = { one_of = [0.5, { between = [1.1, 1.2] }] } }";
    let draw = |seed| made(&white(0.05), filter, seed).1.tempo;
    let draws: Vec<_> = (0..20).map(draw).collect();
    let (slow, fast): (Vec<f64>, Vec<f64>) = draws.iter().partition(|&&factor| factor == 0.5);
    assert!(slow.len() > 3 && fast.len() > 3 && fast[0] != fast[1], "{draws:?}");
    assert!(fast.iter().all(|factor| (1.1..=1.2).contains(factor)));
    assert_eq!(draws[7], draw(7));
}

#[test]
fn every_noise_has_the_ratio_that_was_asked_for() {
    let music = stereo(tone(440.0, 0.9), tone(660.0, 0.1));
    let hum = saved(&tone(100.0, 0.01));
    let file = format!("file = '{}'", hum.display());
    let kinds = ["white", "pink", "road", "crowd"].map(|kind| format!("kind = '{kind}'"));
    for source in kinds.into_iter().chain([format!("{file}, voices = 3"), file]) {
        for ratio in [-10.0, 20.0] {
            let noisy = through(&music, &format!("'noise', {source}, snr = {ratio}"));
            assert_near(snr(&noisy, &music), ratio, 0.01);
        }
    }
}

fn noise_alone(source: &str) -> Signal {
    let music = sampled(8.0, |_| 0.125);
    difference(&through(&music, &format!("'noise', {source}, snr = 0")), &music)
}

#[test]
fn noises_have_their_colours() {
    for (kind, per_octave) in [("white", 3.0), ("pink", 0.0), ("road", -1.8)] {
        let noise = noise_alone(&format!("kind = '{kind}'"));
        assert_near((band(&noise, 4e3, 8e3) - band(&noise, 250.0, 500.0)) / 4.0, per_octave, 0.15);
    }
    let crowd = noise_alone("kind = 'crowd'");
    assert!(band(&crowd, 200.0, 3500.0) > band(&crowd, 0.0, 22_050.0) - 1.0);
    assert!(swing(&crowd) > swing(&noise_alone("kind = 'white'")) + 3.0);
}

#[test]
fn a_noise_file_keeps_its_pitch_and_loops_when_short() {
    let mut hum = tone(300.0, 0.1);
    hum.resample(16_000).unwrap();
    let file = saved(&hum);
    let noise = noise_alone(&format!("file = '{}'", file.display()));
    assert_near(strongest_hertz(&noise), 300.0, 1.0);
    assert!(swing(&noise) < 1.0);
}

#[test]
fn hiss_is_uniform_up_to_its_steps() {
    let hiss = through(&sampled(2.0, |_| 0.0), "'hiss', steps = 512");
    assert_near(f64::from(hiss.peak()) * 32768.0, 512.0, 1.0);
    assert_near(hiss.power().sqrt() * 32768.0, 512.0 / 3f64.sqrt(), 3.0);
}

#[test]
fn a_synthetic_room_has_its_reverberation_time_and_direct_ratio() {
    let heard = through(&click(), "'room', reverb = 1, direct = 6");
    let (direct, tail) = heard.channels[0].split_at(1);
    assert_near(decibels(power(direct) / (power(tail) * tail.len() as f64)), 6.0, 0.05);
    assert_near(decibels(heard.cut(0.1, 0.1).power() / heard.cut(0.6, 0.1).power()), 30.0, 1.0);
}

#[test]
fn a_recorded_room_is_applied_without_its_delay() {
    let mut response = sampled(0.1, |_| 0.0);
    (response.channels[0][100], response.channels[0][400]) = (0.8, 0.4);
    let file = saved(&response);
    let heard =
        through(&click(), &format!("'room', file = '{}'", file.display())).channels.remove(0);
    assert_near((heard[300] / heard[0]).into(), 0.5, 1e-3);
    assert_eq!(heard.iter().filter(|sample| sample.abs() > 1e-3).count(), 2);
}

#[test]
fn audio_past_full_scale_is_saved_without_clipping() {
    let mut saved = Signal::read_mono(&saved(&tone(440.0, 3.0))).unwrap();
    saved.scale(3.0);
    assert!(snr(&saved, &tone(440.0, 3.0)) > 70.0);
}
