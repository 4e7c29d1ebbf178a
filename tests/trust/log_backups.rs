//! Whatever stops a backup of the stations' log, the folder holds a whole backup.

use earmark_synth::{music, talk};

use super::faults::{Injection, fail_calls};
use crate::kit::studio::{Studio, copy_folder};

#[test]
#[ignore = "needs strace"]
fn a_backup_of_the_log_that_fails_at_any_call_leaves_the_old_or_the_new_one() {
    let studio = Studio::empty();
    studio.record("advert.wav", &music(1, 5.0));
    studio.run(&["add", "advert.wav"]).exits(0);
    let import = |day: u64| {
        studio.record("show.wav", &talk(day, 2.0).then(&music(1, 5.0)));
        let began = format!("--began=2026-03-0{day}T12:00Z");
        studio.run(&["monitor", "show.wav", "--log=log", &began]).exits(0);
        studio.run(&["rescan", "--log=log", "--all"]).exits(0);
    };
    import(1);
    studio.run(&["backup", "--log=log", "earlier"]).exits(0);
    import(2);

    // Its plays, and the pieces of air whose fingerprints it has.
    let held = || {
        let log = earmark_stations::Log::open(studio.path("copy")).unwrap();
        let all = earmark_stations::Filter::default();
        let air = log.air(&all).unwrap();
        let kept = air.iter().filter_map(|air| log.fingerprint(air).unwrap());
        (log.all_plays(&all).map(Result::unwrap).count(), kept.count())
    };
    let backup = ["backup", "--log=log", "copy"];
    let reset = || copy_folder(&studio.path("earlier"), &studio.path("copy"));
    let faults = fail_calls(&studio, &backup, 29, reset, |faulty| {
        assert!([(1, 1), (2, 2)].contains(&held()), "{faulty:?}");
        if faulty.injection == Injection::Kill {
            studio.run(&backup).exits(0);
            assert_eq!(held(), (2, 2), "{faulty:?}");
        }
    });
    assert!(faults > 20, "{faults}");
}
