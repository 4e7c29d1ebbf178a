use std::fs;
use std::io::Write;
use std::process::Command;

use serde_json::json;

use super::net::Net;
use crate::kit::studio::{Run, Studio, column, song};

#[test]
#[ignore = "needs nats-server"]
fn a_job_whose_worker_is_killed_is_done_again_and_recorded_once() {
    let net = Net::new(Studio::with_songs(3));
    let (_shard, doomed, pipe) =
        (net.replica("a"), net.worker("doomed"), net.studio.path("slow.wav"));
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let add = net.command("add --queue slow.wav music --format jsonl").spawn().unwrap();

    // This returns once the worker has opened the pipe, in the middle of its job.
    let _held_open = fs::File::options().write(true).open(&pipe).unwrap();
    assert_eq!(net.json(0, "cluster status")[1]["queued"], 4);
    drop(doomed);
    fs::remove_file(&pipe).unwrap();
    net.studio.record("slow.wav", &song(9));
    let _heir = net.worker("heir");

    let rows = Run::from(add.wait_with_output().unwrap()).exits(0).json();
    assert_eq!(column(&rows, "/outcome"), json!(["new", "new", "new", "new"]));
    assert_eq!(net.json(0, "list").len(), 4);
    net.run("identify slow.wav").exits(0).prints("slow.wav");
    assert_eq!(net.json(0, "cluster status")[1]["queued"], 0);
}

#[test]
#[ignore = "needs nats-server"]
fn a_job_that_always_fails_is_set_aside_with_its_error() {
    let net = Net::new(Studio::with_songs(1));
    let _processes = (net.replica("a"), net.worker("worker"));
    net.studio.write("music/page.mp3", "<html><body>Not found</body></html>");
    net.run("add --queue music").exits(2).prints("1 track added, 1 failed").complains("HTML");
    let status = net.json(0, "cluster status");
    assert_eq!(column(&status, "/type"), json!(["shard", "queue", "set_aside"]));
    assert_eq!(status[2]["job"], json!(net.studio.path("music/page.mp3")));
    assert!(status[2]["error"].as_str().unwrap().contains("HTML"));
}

#[test]
#[ignore = "needs nats-server"]
fn an_evaluation_over_two_workers_gives_the_local_statistics() {
    let net = Net::new(Studio::empty());
    let _workers = (net.worker("one"), net.worker("two"));
    net.studio.write(
        "noise.toml",
        "corpus.synthetic = { tracks = 10, seconds = 15 }\n[[condition]]\nname = 'noise'\nfilters = [\
         { filter = 'chop', seconds = 2 }, { filter = 'noise', kind = 'pink', snr = [5, -5, -15] }]",
    );
    let local = net.studio.json(0, &["eval", "run", "noise.toml", "--out", "local"]);
    let [local, spread] =
        [local, net.json(0, "eval run noise.toml --out spread")].map(|mut rows| {
            for row in &mut rows {
                row.as_object_mut().unwrap().retain(|name, _| !TIMINGS.contains(&name.as_str()));
            }
            rows
        });
    assert_eq!(spread, local);
    assert!(local.iter().any(|row| row["queries"] == 30));
    for worker in ["one.log", "two.log"] {
        assert!(fs::read_to_string(net.studio.path(worker)).unwrap().contains("a job has ended"));
    }
}

const TIMINGS: [&str; 2] = ["fingerprint_seconds", "lookup_seconds"];

#[test]
#[ignore = "needs nats-server"]
fn unchanged_files_are_neither_read_nor_queued_again() {
    let net = Net::new(Studio::with_songs(2));
    let _processes = (net.replica("a"), net.worker("worker"));
    net.run("add music/1.wav").exits(0);
    net.run("add --queue music/2.wav").exits(0);
    for name in ["music/1.wav", "music/2.wav"] {
        // Only reading the file can show this change.
        let mut file = fs::File::options().write(true).open(net.studio.path(name)).unwrap();
        let before = file.metadata().unwrap();
        file.write_all(&vec![b'x'; before.len() as usize]).unwrap();
        file.set_modified(before.modified().unwrap()).unwrap();
    }
    for line in ["add music", "add --queue music"] {
        net.run(line).exits(0).prints("0 tracks added, 2 unchanged");
    }
    net.run("add music --no-cache").exits(2).prints("2 failed");
}
