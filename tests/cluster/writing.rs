use serde_json::json;

use super::net::Net;
use crate::kit::studio::{Studio, column, song};
use crate::kit::wait::wait_until;

#[test]
#[ignore = "needs nats-server"]
fn a_new_or_restarted_replica_catches_up_on_additions_edits_and_removals() {
    let net = Net::new(Studio::with_songs(3));
    let (first, second) = (net.replica("a1"), net.replica("a2"));
    net.run("add music/1.wav").exits(0);
    drop(second);
    net.run("add music").exits(0).prints("2 tracks added, 1 unchanged");
    assert_eq!(net.json(0, "edit 1000000002 title=Two")[0]["title"], "Two");
    net.run("remove music/1.wav").exits(0).prints("1 track removed");
    net.run("remove 1000000001").exits(2).complains("there is no track");

    let _others = (net.replica("a2"), net.replica("a3"));
    let status = &net.json(0, "cluster status")[0];
    let replicas = status["replicas"].as_array().unwrap();
    assert_eq!((column(replicas, "/lag"), &status["tracks"]), (json!([0, 0, 0]), &json!(2)));
    drop(first);
    assert_eq!(column(&net.json(0, "list"), "/title"), json!(["Two", null]));
    assert!(["a2", "a3"].iter().all(|folder| net.tracks_in(folder) == net.tracks_in("a1")));
    net.studio
        .run(&["add", "music", "--db", "a1"])
        .exits(2)
        .complains("changed through its cluster");
}

#[test]
#[ignore = "needs nats-server"]
fn a_new_shard_takes_new_tracks_and_a_file_is_stored_once() {
    let net = Net::new(Studio::with_songs(6));
    let _a = net.replica("a");
    net.run("add music/1.wav music/2.wav").exits(0);
    let (before, client) = (net.tracks_in("a"), net.cluster());
    let _b = net.replica("b");
    net.run("add music/3.wav music/4.wav").exits(0);
    assert_eq!((net.tracks_in("a"), net.tracks_in("b").len()), (before, 2));
    wait_until(|| earmark_core::Store::totals(&client).unwrap().0 == 4);

    let rivals = [(); 3].map(|()| net.command("add music").spawn().unwrap());
    assert!(
        rivals.map(|add| add.wait_with_output().unwrap()).iter().all(|add| add.status.success())
    );
    net.studio.record("copy.wav", &song(5));
    assert_eq!(net.json(0, "add copy.wav")[0]["outcome"], "duplicate");
    let ids: Vec<_> = net.json(0, "list").iter().map(|track| track["id"].as_u64()).collect();
    assert!(ids.len() == 6 && ids.is_sorted_by(|a, b| a < b), "{ids:?}");
}

#[test]
#[ignore = "needs nats-server"]
fn a_catalogue_becomes_a_shard_with_its_tracks() {
    let net = Net::new(Studio::with_songs(4));
    for line in ["add music/1.wav music/2.wav music/3.wav", "remove 2", "edit 3 title=Three"] {
        net.studio.run(&line.split(' ').chain(["--db", "a1"]).collect::<Vec<_>>()).exits(0);
    }
    let (before, _first) = (net.tracks_in("a1"), net.replica("a1"));
    let _others = (net.replica("a2"), net.replica("b"));
    assert_eq!(net.tracks_in("a2"), before);
    let outcomes = column(&net.json(0, "add music"), "/outcome");
    assert_eq!(outcomes, json!(["unchanged", "new", "unchanged", "new"]));

    net.studio.run(&["add", "music/4.wav", "--db", "other"]).exits(0);
    for (line, cause) in [
        ("--db other --name a", "holds other tracks"),
        ("--db a1 --name b", "is a replica of the shard a"),
        ("--db c --name c --engine philips", "uses a different engine"),
        ("--db c --name c.*", "not a valid name for a shard"),
    ] {
        net.run(&format!("cluster shard {line}")).exits(2).complains(cause);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn what_is_larger_than_a_message_gets_through() {
    let net = Net::configured(Studio::with_songs(1), "max_payload: 2000");
    let _first = net.replica("a1");
    let lyrics = "la ".repeat(400_000);
    net.studio.write("tags.csv", format!("path,lyrics\n1.wav,{lyrics}\n"));
    net.run("add music --metadata tags.csv").exits(0);
    let found = net.json(0, "identify music/1.wav --shard-timeout 60");
    assert_eq!(found[0]["matches"][0]["track"]["tags"]["lyrics"], lyrics.trim());
    let _second = net.replica("a2");
    assert!(net.tracks_in("a2") == net.tracks_in("a1"));
}

#[test]
#[ignore = "needs nats-server"]
fn a_cluster_tells_a_log_what_identifies_the_recordings_of_all_its_shards() {
    use earmark_core::{Catalogue, Store, TrackId};

    let net = Net::new(Studio::with_songs(2));
    let _a = net.replica("a");
    net.run("add music/1.wav").exits(0);
    let _b = net.replica("b");
    net.run("add music/2.wav").exits(0);
    net.run("edit 1000000001 advertiser=").exits(0);

    let cluster = net.cluster();
    let mut listed = cluster.identified_tracks(TrackId(0), 1).unwrap();
    listed.extend(cluster.identified_tracks(listed[0].track.id, 9).unwrap());
    assert_eq!(listed.len(), 2);
    assert_eq!(listed[0].edited, ["advertiser"]);
    for (listed, shard) in listed.iter().zip(["a", "b"]) {
        let own = Catalogue::open(net.studio.path(shard)).unwrap();
        let own = own.identified_tracks(TrackId(0), 1).unwrap().remove(0);
        assert!(listed.digest.is_some() && listed.digest == own.digest);
        assert_eq!(listed.track, cluster.track(listed.track.id).unwrap());
    }
}
