use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use earmark_core::portable::Reference;
use earmark_core::{Audio, Search, Store};
use earmark_synth::{Sound, music};

use super::net::Net;
use crate::kit::studio::{Studio, song};
use crate::kit::wait::wait_until;

fn audio(sound: &Sound) -> Audio {
    Audio::from_samples("sound", sound.samples.clone(), sound.rate).unwrap()
}

/// Repeats `step` on three threads. `disrupt` can wait for a number of further repetitions.
fn under_load(step: impl Fn(usize) + Sync, disrupt: impl FnOnce(&dyn Fn(usize))) {
    let (begun, done, stop) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let threads = [(); 3].map(|()| {
            scope.spawn(|| {
                while !stop.load(Relaxed) {
                    step(begun.fetch_add(1, Relaxed));
                    done.fetch_add(1, Relaxed);
                }
            })
        });
        let wait_for_more = |more| {
            let enough = done.load(Relaxed) + more;
            wait_until(|| {
                done.load(Relaxed) >= enough || threads.iter().any(|one| one.is_finished())
            });
        };
        let disrupt =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| disrupt(&wait_for_more)));
        stop.store(true, Relaxed);
        disrupt.unwrap();
    });
}

#[test]
#[ignore = "needs nats-server"]
fn killing_a_replica_under_load_loses_no_query() {
    let net = Net::new(Studio::with_songs(4));
    let (mut replicas, _b) = (vec![net.replica("a1"), net.replica("a2")], net.replica("b"));
    net.run("add music").exits(0);
    let (cluster, clips) = (net.cluster(), [1, 2, 3, 4].map(|seed| song(seed).cut(5.0, 4.0)));
    let query = |number: usize| {
        let answer = cluster.identify(audio(&clips[number % 4])).unwrap();
        assert_eq!(answer.missing_shards, [""; 0]);
        assert_eq!(answer.matches[0].track.to_string(), format!("{}.wav", number % 4 + 1));
    };
    under_load(query, |wait_for_more| {
        for folder in ["a1", "a2", "a1"] {
            wait_for_more(30);
            replicas.remove(0);
            wait_for_more(30);
            replicas.push(net.replica(folder));
        }
    });
}

#[test]
#[ignore = "needs nats-server"]
fn every_acknowledged_addition_survives_the_broker_being_killed() {
    let mut net = Net::new(Studio::empty());
    let _replicas = ["a1", "a2", "b"].map(|folder| net.replica(folder));
    let (cluster, added) = (net.cluster(), std::sync::Mutex::new(Vec::new()));
    let add = |number: usize| {
        let print = cluster.engine().fingerprint(audio(&music(number as u64, 4.0))).unwrap();
        let outcome = cluster.put(vec![Reference::new(number.to_string(), print)]).unwrap();
        added.lock().unwrap().push(outcome[0].as_ref().unwrap().track().unwrap().clone());
    };
    under_load(add, |wait_for_more| {
        for _ in 0..2 {
            wait_for_more(8);
            net.restart_broker(|_| ());
        }
        wait_for_more(8);
    });
    let mut added = added.into_inner().unwrap();
    added.sort_by_key(|track| track.id);
    assert_eq!(cluster.tracks().map(Result::unwrap).collect::<Vec<_>>(), added);
    let _late = net.replica("a3");
    wait_until(|| ["a1", "a2"].iter().all(|folder| net.tracks_in(folder) == net.tracks_in("a3")));
    for track in &added {
        let clip = music(track.to_string().parse().unwrap(), 4.0).cut(0.5, 3.0);
        assert_eq!(cluster.identify(audio(&clip)).unwrap().matches[0].track, *track);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_broker_that_has_lost_its_disk_is_filled_again_from_the_shards() {
    let mut net = Net::new(Studio::with_songs(2));
    let replica = net.replica("a1");
    net.run("add music").exits(0);
    drop(replica);
    net.restart_broker(|studio| std::fs::remove_dir_all(studio.path("nats")).unwrap());
    net.run("identify music").exits(2).complains("the cluster has no shard");
    let _replicas = (net.replica("a1"), net.replica("a2"));
    assert_eq!(net.tracks_in("a2").len(), 2);
    net.run("add music").exits(0).prints("2 unchanged");
}
