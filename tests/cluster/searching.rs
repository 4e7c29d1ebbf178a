use earmark_synth::talk;
use serde_json::{Value, json};

use super::net::Net;
use crate::kit::studio::{Studio, column, song};

fn names(rows: &[Value]) -> Vec<Value> {
    column(rows, "/matches/0/track/path").as_array().unwrap().clone()
}

#[test]
#[ignore = "needs nats-server"]
fn three_shards_find_what_one_catalogue_finds() {
    const SONGS: u64 = 24;
    const ROUNDS: u64 = 12;
    let net = Net::new(Studio::with_catalogue(SONGS));
    let _shards = ["a", "b", "c"].map(|name| net.replica(name));
    net.run("add music").exits(0).prints("24 tracks added");
    assert_eq!(["a", "b", "c"].map(|name| net.tracks_in(name).len()), [8; 3]);

    let mut truth = Vec::new();
    for seed in 1..=SONGS + 4 {
        let song = song(seed);
        net.studio.record(format!("clean/{seed:02}.wav"), &song.cut(7.3, 5.0));
        for round in 0..ROUNDS {
            let clip =
                song.cut(1.0 + round as f64 * 1.3, 2.0).speed([1.0, 1.04, 0.9][round as usize % 3]);
            let clip = clip
                .with_noise(seed * ROUNDS + round, [0.0, -6.0, -9.0, -12.0][round as usize % 4]);
            net.studio.record(format!("damaged/{seed:02}-{round:02}.wav"), &clip);
            truth.push(json!(net.studio.path(format!("music/{seed}.wav"))));
        }
    }
    let both = |folder| {
        [net.studio.json(0, &["identify", folder]), net.json(0, &format!("identify {folder}"))]
    };
    let [one, three] = both("clean");
    assert_eq!(names(&three), names(&one));
    assert_eq!(names(&one).iter().filter(|name| name.is_string()).count() as u64, SONGS);

    let [one, three] = both("damaged").map(|rows| {
        let answers = names(&rows).into_iter().zip(&truth).filter(|(name, _)| name.is_string());
        let (right, wrong): (Vec<_>, Vec<_>) = answers.partition(|(name, truth)| name == *truth);
        (100.0 * right.len() as f64 / (SONGS * ROUNDS) as f64, wrong.len())
    });
    println!("recall and wrong answers: one catalogue {one:?}, three shards {three:?}");
    assert!((50.0..99.0).contains(&one.0) && three.0 >= one.0 - 0.5 && three.1 <= one.1 + 1);
}

#[test]
#[ignore = "needs nats-server"]
fn monitor_and_serve_work_on_a_cluster() {
    let net = Net::new(Studio::with_catalogue(2));
    let (_a, b) = (net.replica("a"), net.replica("b"));
    net.run("add music").exits(0);
    net.studio.record("show.wav", &talk(1, 6.0).then(&song(2).speed(1.03)).then(&song(1)));
    let (local, plays) =
        (net.studio.json(0, &["monitor", "show.wav"]), net.json(0, "monitor show.wav"));
    assert_eq!(column(&plays, "/track/path"), column(&local, "/track/path"));
    assert_eq!(column(&plays, "/track/id"), json!([2_000_000_001_u64, 1_000_000_001]));

    let (_server, url) = net.service("serve --listen 0 --shard-timeout 0.5", "serve.log");
    let url = url.rsplit(' ').next().unwrap();
    let ask = |status, file| net.studio.json(status, &["identify", file, "--server", url]);
    assert_eq!(ask(0, "music/2.wav")[0]["matches"][0]["track"]["id"], 2_000_000_001_u64);
    drop(b);
    assert_eq!(ask(2, "music/2.wav")[0]["missing_shards"], json!(["b"]));
    let mut upload = ureq::post(format!("{url}/v1/identify")).send(song(2).wav_bytes()).unwrap();
    let answer: Value = upload.body_mut().read_to_string().unwrap().parse().unwrap();
    assert_eq!((&answer["partial"], &answer["matches"]), (&json!(true), &json!([])));
}

#[test]
#[ignore = "needs nats-server"]
fn a_shard_that_is_gone_or_stuck_makes_the_answer_partial() {
    let net = Net::new(Studio::with_songs(2));
    let (_a, b) = (net.replica("a"), net.replica("b"));
    net.run("add music").exits(0);
    net.studio.write("policy.toml", "default = 'block'");
    let is_partial = || {
        let rows = net.json(2, "identify music --shard-timeout 1");
        assert_eq!(column(&rows, "/missing_shards"), json!([["b"], ["b"]]));
        assert_eq!(column(&rows, "/matches/0/track/id"), json!([1_000_000_001, null]));
    };
    b.signal("STOP");
    is_partial();
    drop(b);
    is_partial();
    net.run("identify music/1.wav --shard-timeout 1")
        .exits(0)
        .prints("partial: no reply from shard b");
    net.run("monitor music/1.wav --shard-timeout 1")
        .exits(2)
        .prints("1.wav")
        .complains("log is partial");
    net.run("screen --policy policy.toml music/2.wav --shard-timeout 1")
        .exits(2)
        .complains("partial");
    net.run("cluster status").exits(0).prints("shard b: no replica is running");

    net.run("cluster retire a").exits(2).complains("stop it first");
    net.run("cluster retire b").exits(0);
    net.run("identify music/2.wav").exits(1);
    net.run("add music").exits(0).prints("1 track added, 1 unchanged");
}
