use crate::kit::studio::Studio;

#[cfg(not(feature = "microphone"))]
#[test]
fn without_the_feature_it_says_how_to_pipe() {
    Studio::with_catalogue(1)
        .run(&["identify", "--mic"])
        .exits(2)
        .complains("| earmark identify -");
}

/// ALSA's `file` plug-in substitutes for a sound card.
#[cfg(all(feature = "microphone", target_os = "linux"))]
#[test]
fn it_listens_until_it_has_a_confident_match_or_its_time_is_up() {
    use crate::kit::studio::{Run, assert_near, song};

    let studio = Studio::with_catalogue(2);
    let card =
        "pcm.!default { type file file '/dev/null' infile room.raw slave.pcm { type null } }";
    let listen = |card: &str, room: earmark_synth::Sound| {
        studio.write("alsa.conf", card);
        // A card that takes any format is opened as stereo floats at 48 kHz.
        let samples = room.speed(f64::from(room.rate) / 48_000.0).samples;
        studio.write(
            "room.raw",
            samples
                .iter()
                .flat_map(|sample| [sample.to_ne_bytes(); 2].concat())
                .collect::<Vec<_>>(),
        );
        let mut command = studio.command(&["identify", "--mic", "--listen=8", "--format=jsonl"]);
        Run::of(command.env("ALSA_CONFIG_PATH", studio.path("alsa.conf")))
    };
    let found =
        &listen(card, song(2).cut(6.0, 14.0).with_noise(1, 10.0)).exits(0).json()[0]["matches"][0];
    assert_eq!(found["track"]["id"], 2);
    assert_near(&found["offset"], 6.0, 0.2);
    listen(card, earmark_synth::talk(1, 14.0)).exits(1);
    listen("", song(1)).exits(2).complains("cannot open the microphone");
}
