use earmark_synth::{music, performed, talk};
use serde_json::{Value, json};

use super::in_turn;
use crate::kit::studio::{Studio, assert_near, column, song};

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
fn each_track_gets_its_first_matching_rule_and_the_upload_the_most_severe_verdict() {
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
fn a_rule_can_add_up_the_tracks_that_no_earlier_rule_allowed() {
    let studio = Studio::with_catalogue(4);
    studio.run(&["edit", "4", "licence=CC0"]).exits(0);
    let policy = "[[rule]]\nverdict = 'allow'\ntags = { licence = '*' }\n\
        [[rule]]\nverdict = 'flag'\nmin_share = 0.5\n\
        [[rule]]\nname = 'mix'\nverdict = 'block'\nmin_total_share = 0.8\nmin_total_seconds = 20";
    studio.write("policy.toml", policy);
    let [a, b, c, licensed] = [1, 2, 3, 4].map(|seed| song(seed).cut(2.0, 10.0));
    studio.record("up/1.wav", &in_turn(&[&a, &b, &c]));
    studio.record("up/2.wav", &in_turn(&[&a, &b, &licensed]));
    studio.record("up/3.wav", &in_turn(&[&a, &talk(1, 20.0), &b, &c]));
    let rows = studio.json(1, &["screen", "--policy", "policy.toml", "up"]);
    assert_eq!(column(&rows, "/verdict"), json!(["block", "allow", "allow"]));
    assert_eq!(column(rows[0]["uses"].as_array().unwrap(), "/rule"), Value::from(["mix"; 3]));
    assert_near(&rows[2]["total_seconds"], 30.0, 1.5);
    assert_near(&rows[2]["total_share"], 0.6, 0.03);
}

#[test]
fn a_rule_ignores_unicode_normalisation() {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "1", "e\u{301}diteur=Disques CAFE\u{301}"]).exits(0);
    studio.run(&["edit", "2", "éditeur=Disques Cafe"]).exits(0);
    studio
        .write("policy.toml", "[[rule]]\nverdict = 'block'\ntags = { 'Éditeur' = 'disques café' }");
    let rows = studio.json(1, &["screen", "--policy", "policy.toml", "music"]);
    assert_eq!(column(&rows, "/verdict"), json!(["block", "allow"]));
}

#[test]
fn an_invalid_policy_is_rejected_with_its_location() {
    let studio = studio();
    let faults = [
        ("[[rule]]\nverdict = 'block'\nmin_secs = 3", "line 3: unknown field `min_secs`"),
        ("[[rule]]\nverdict = 'ban'", "line 2: unknown variant `ban`"),
        ("[[rule]]\nverdict = 'flag'\nmin_share = 50", "rule 1: a share must be from 0 to 1"),
        ("[[rule]]\nverdict = 'flag'\ntags = { date = 1999 }", "must be a quoted string"),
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
