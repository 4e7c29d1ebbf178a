use earmark_synth::{music, performed, talk};
use serde_json::json;

use crate::in_turn;
use crate::studio::{Studio, assert_near, column, song};

const POLICY: &str = r#"
[[rule]]
name = "licensed"
verdict = "allow"
tags = { licence = "*" }

[[rule]]
name = "long use"
verdict = "block"
tags = { label = ["Big Records", "Other"] }
min_seconds = 12

[[rule]]
verdict = "flag"
min_share = 0.5
"#;

fn studio() -> Studio {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "1", "label=Small; big records"]).exits(0);
    studio.run(&["edit", "2", "label=Big Records", "licence=CC0"]).exits(0);
    studio.write("policy.toml", format!("\u{FEFF}{}", POLICY.replace('\n', "\r\n")));
    studio
}

#[test]
fn each_track_meets_its_first_rule_and_the_upload_the_severest() {
    let (studio, quote) = (studio(), song(1).cut(3.0, 7.0));
    let uploads = [
        in_turn(&[&song(2), &talk(1, 9.0), &song(1).speed(1.2), &talk(2, 9.0)]),
        in_turn(&[&talk(1, 9.0), &performed(1, 15.0, 1.0, 1.12)]),
        in_turn(&[&quote, &talk(1, 20.0), &quote]),
        quote.clone(),
        quote.then(&talk(1, 20.0)),
        song(2),
        music(9, 10.0),
    ];
    (0..)
        .zip(&uploads)
        .for_each(|(number, sound)| studio.record(format!("up/{number}.wav"), sound));
    let rows = studio.json(1, &["screen", "--policy", "policy.toml", "up"]);
    let verdicts = json!(["block", "block", "block", "flag", "allow", "allow", "allow"]);
    assert_eq!(column(&rows, "/verdict"), verdicts);
    let rules = json!(["long use", "long use", "long use", "rule 3", null, "licensed", null]);
    assert_eq!(column(&rows, "/rule"), rules);
    assert_near(&rows[0]["plays"][1]["start"], 29.0, 0.3);
    assert_near(&rows[0]["plays"][1]["tempo"], 1.2, 0.005);
    assert_near(&rows[2]["uses"][0]["seconds"], 14.0, 1.0);
    assert_near(&rows[2]["uses"][0]["track_share"], 0.35, 0.03);
    assert_eq!(rows[6]["plays"], json!([]));

    studio
        .run(&["screen", "--policy", "policy.toml", "up/5.wav"])
        .exits(0)
        .prints("allow  up/5.wav  (licensed)");
    studio.run(&["screen", "--policy", "policy.toml", "up/5.wav", "gone.wav"]).exits(2);
    studio.write("strict.toml", "default = 'block'");
    let rows = studio.json(1, &["screen", "--policy", "strict.toml", "up/5.wav", "up/6.wav"]);
    assert_eq!(column(&rows, "/verdict"), json!(["block", "allow"]));
}

#[test]
fn a_faulty_policy_is_refused_with_its_place() {
    let studio = studio();
    let faults = [
        ("[[rule]]\nverdict = 'block'\nmin_secs = 3", "line 3: unknown field `min_secs`"),
        ("[[rule]]\nverdict = 'ban'", "line 2: unknown variant `ban`"),
        ("[[rule]]\nverdict = 'flag'\nmin_share = 50", "rule 1: a share must be from 0 to 1"),
        ("[[rule]]\nverdict = 'flag'\ntags = { date = 1999 }", "in quotes"),
        ("# nothing", "no [[rule]]"),
    ];
    for (policy, message) in faults {
        studio.write("bad.toml", policy);
        studio
            .run(&["screen", "--policy", "bad.toml", "music"])
            .exits(2)
            .complains("bad.toml")
            .complains(message);
    }
}
