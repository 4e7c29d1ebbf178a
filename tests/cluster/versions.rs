//! A cluster of the default engine's first version, and its upgrade.

use earmark_core::{Audio, Search};
use serde_json::json;

use super::net::Net;
use crate::kit::studio::{Studio, column, song};
use crate::kit::wait::wait_until;

#[test]
#[ignore = "needs nats-server"]
fn clients_workers_and_new_shards_take_the_cluster_s_version() {
    let net = Net::new(Studio::with_songs(3));
    net.studio.record("clip.wav", &song(3).cut(4.0, 5.0).with_noise(1, 5.0));
    let _a = net.service("cluster shard --name a --db a --engine-version 1", "a.log");
    let (_b, _worker) = (net.replica("b"), net.worker("worker"));
    net.studio.run(&["fingerprint", "--for", "reference", "music/2.wav", "--out", "r"]).exits(0);
    for line in ["add music/1.wav", "add --queue r", "add --queue music/3.wav"] {
        net.run(line).exits(0).prints("1 track added");
    }
    assert_eq!(net.cluster().engine().version(), 1);
    net.studio.run(&["add", "music", "--engine-version", "1"]).exits(0);
    let (far, near) =
        (net.json(0, "identify clip.wav"), net.studio.json(0, &["identify", "clip.wav"]));
    for field in ["/matches/0/score", "/matches/0/confidence", "/matches/0/track/path"] {
        assert_eq!(column(&far, field), column(&near, field));
    }
    net.studio.run(&["add", "music", "--db", "new"]).exits(0);
    net.run("cluster shard --name c --db new")
        .exits(2)
        .complains("version 2, not constellation version 1");
}

#[test]
#[ignore = "needs nats-server"]
fn an_upgrade_keeps_ids_and_edits_and_rejects_a_replica_that_lags() {
    let net = Net::new(Studio::with_songs(4));
    // A retired shard leaves a gap in the numbers.
    let gone = net.service("cluster shard --name z --db z --engine-version 1", "z.log");
    let (a1, a2, b) = (net.replica("a1"), net.replica("a2"), net.replica("b"));
    drop(gone);
    net.run("cluster retire z").exits(0);
    let _worker = net.worker("worker");
    net.run("add --queue music/1.wav music/2.wav music/3.wav").exits(0);
    drop(a2);
    net.run("edit 2000000001 title=Kept").exits(0);
    let (before, opened_before) = (net.json(0, "list"), net.cluster());

    net.run("cluster upgrade --name a --db a1").exits(2).complains("is running");
    drop((a1, b));
    net.run("cluster upgrade --name a --db a2").exits(2).complains("lacks the latest changes");
    net.run("cluster upgrade --name a --db b").exits(2).complains("is not a replica");
    // Any order works, and a step may be repeated.
    for _ in 0..2 {
        net.run("cluster upgrade --name b --db b").exits(0);
    }
    net.run("identify music").exits(2).complains("cluster upgrade` for the shard a");
    net.run("cluster upgrade --name a --db a1").exits(0);
    net.run("cluster shard --name a --db a2").exits(2).complains("give a replica an empty folder");

    let _replicas = ["a1", "a3", "b"].map(|folder| net.replica(folder));
    assert_eq!((net.cluster().engine().version(), net.json(0, "list")), (2, before));
    assert_eq!(net.tracks_in("a3"), net.tracks_in("a1"));
    let added = net.json(0, "add --queue music");
    let mut outcomes: Vec<_> = added.iter().map(|row| row["outcome"].to_string()).collect();
    outcomes.sort();
    assert_eq!(outcomes.join(" "), r#""new" "unchanged" "unchanged" "unchanged""#);
    let found = net.json(0, "identify music");
    assert!(found.iter().all(|row| row["matches"].as_array().unwrap().len() == 1), "{found:?}");
    assert_eq!(column(&net.json(0, "cluster status"), "/number"), json!([2, 3, null]));
    wait_until(|| {
        let answer = opened_before.identify(Audio::open(net.studio.path("music/1.wav")).unwrap());
        answer.is_err_and(|error| error.to_string().contains("start it again"))
    });
}
