use std::fs;

use earmark_core::portable::Reference;
use earmark_core::{Audio, Catalogue, Search, Store, TrackId};
use earmark_synth::music;
use serde_json::json;

use super::net::Net;
use crate::kit::studio::{Studio, column};
use crate::kit::wait::wait_until;

#[test]
#[ignore = "needs nats-server"]
fn new_and_stopped_replicas_catch_up_on_a_compacted_log() {
    let mut net = Net::configured(Studio::with_songs(2), "max_payload: 8000");
    net.studio.run(&["add", "music", "--db", "a1"]).exits(0);
    let (first, stopped, cluster) = (net.replica("a1"), net.replica("a2"), net.cluster());
    let put = |seed, path: &str, lyrics: usize| {
        let piece = music(seed, 20.0);
        let audio = Audio::from_samples("piece", piece.samples, piece.rate).unwrap();
        let mut reference = Reference::new(path, cluster.engine().fingerprint(audio).unwrap());
        reference.edits.insert(format!("lyrics{lyrics}"), "a".repeat(lyrics));
        cluster.put(vec![reference]).unwrap().remove(0).unwrap().track().unwrap().id
    };
    let log_bytes = |net: &Net| net.json(0, "cluster status")[0]["log_bytes"].as_u64().unwrap();
    let mut ids = vec![TrackId(1_000_000_001), put(3, "three", 1)];
    // The last entry that this replica has applied is one that will be deleted.
    wait_until(|| net.tracks_in("a2").len() == 3);
    drop(stopped);
    put(3, "a copy of three", 2);
    ids.push(put(4, "larger than a message", 9000));
    let kept = put(5, "five", 1);
    ids.extend((6..10).map(|seed| put(seed, "short-lived", 1)));
    for title in ["Draft", "Five"] {
        cluster.edit(kept, &[("title".into(), title.into())].into()).unwrap();
    }
    let before = log_bytes(&net);
    // The last of these makes a compaction due.
    cluster.remove(&ids).unwrap();
    wait_until(|| fs::read_to_string(net.studio.path("a1.log")).unwrap().contains("is compacted"));
    let after = log_bytes(&net);
    assert!(after < before / 2, "{before} bytes, and then {after}");

    drop(first);
    net.restart_broker(|_| ());
    let replicas = (net.replica("a2"), net.replica("a3"));
    assert_eq!(column(&net.tracks_in("a1"), "/title"), json!([null, "Five"]));
    assert!(["a2", "a3"].iter().all(|folder| net.tracks_in(folder) == net.tracks_in("a1")));
    net.run("identify music/2.wav").exits(0);
    assert_eq!(column(&net.json(0, "list FIVE"), "/id"), json!([kept.0]));

    // A shard that is founded again from the new replica must not use a removed track's id.
    drop(replicas);
    let next_id = |folder| {
        let replica = earmark_core::unstable::sharding::Replica(
            Catalogue::open(net.studio.path(folder)).unwrap(),
        );
        replica.origin().unwrap().next_id
    };
    assert_eq!(next_id("a3"), next_id("a1"));
}
