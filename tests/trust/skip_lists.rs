//! Whatever stops `repeats`, the next run still knows its lists as its own.

use std::fs;

use earmark_synth::{music, talk};

use super::faults::fail_each_call;
use crate::kit::studio::Studio;

const LISTS: [&str; 2] = ["tv/1.edl", "tv/2.edl"];
const LEDGER: &str = "tv/.earmark-lists.json";

#[test]
#[ignore = "needs strace"]
fn lists_that_a_stopped_run_wrote_are_replaced_without_overwrite() {
    let studio = Studio::empty();
    for seed in 1..=2 {
        let episode = talk(seed, 2.0).then(&music(1, 4.0)).then(&talk(seed + 10, 2.0));
        studio.record(format!("tv/{seed}.wav"), &episode);
    }
    let with_margin = |margin| ["repeats", "tv", "--no-cache", "--edl", "--margin", margin];
    let read = |name| fs::read(studio.path(name)).unwrap();
    studio.run(&with_margin("0")).exits(0);
    let old_list = read(LISTS[0]);
    let old_ledger = read(LEDGER);
    studio.run(&with_margin("1")).exits(0);
    let expected = LISTS.map(read);

    // The stopped run replaces one list, and makes the other.
    let reset = || {
        studio.write(LISTS[0], &old_list);
        studio.write(LEDGER, &old_ledger);
        fs::remove_file(studio.path(LISTS[1])).unwrap();
    };
    let count = fail_each_call(&studio, &with_margin("0.5"), reset, |faulty| {
        let next = studio.run(&with_margin("1"));
        assert_eq!(next.status, Some(0), "{next:?} after {faulty:?}");
        assert_eq!(LISTS.map(read), expected, "{faulty:?}");
    });
    assert!(count >= 4, "strace found only {count} faults");
}
