//! The files of the report.

use crate::bench::{Bench, CORPUS, NOISY, assert_holds};

#[test]
fn every_format_has_the_same_figures() {
    let bench = Bench::with_tracks(5);
    bench.run(&bench.experiment(&[CORPUS, NOISY]), "out");
    // Four of eight, whose interval is 0.5 ± 2 √(0.25 / 12).
    assert_holds(&bench.read("out/report.md"), "| constellation | 50.0 (21.1–78.9) |");
    let page = bench.read("out/report.html");
    assert_holds(&page, "50.0<small>21.1–78.9</small>");
    assert_holds(&page, "constellation: 4 failures");
    let total = bench.csv("out/summary.csv").pop().unwrap();
    assert_eq!([&total["tp"], &total["fn"], &total["recall.value"]], ["4", "4", "0.5"]);
    assert!(total["recall.low"].starts_with("0.2113"));
    assert_eq!(bench.csv("out/roc.csv").pop().unwrap()["counts.tp"], "4");
    for plot in ["plots/recall-01-noise.svg", "plots/roc-01-all-conditions.svg"] {
        assert_holds(&page, &bench.read(&format!("out/{plot}")));
        assert_holds(&bench.read("out/report.md"), &format!("]({plot})"));
    }
    assert!(!page.contains("src=") && !page.contains("href=") && !page.contains("url("));
}

#[test]
fn names_stay_text_in_every_format() {
    let bench = Bench::with_tracks(0);
    let name = if cfg!(windows) { "=1+1 & [a](b).wav" } else { "=1+1 & [a](b) <img>|\u{1B}.wav" };
    bench.add_track(name, 1, 10.0);
    let named = "title = '</title><script>'\n";
    let system = "[[system]]\nengine = 'constellation'\nname = '@<script>'";
    let condition = NOISY.replace("'noise'\n", "'../<script>*'\n");
    bench.run(&bench.experiment(&[named, CORPUS, system, &condition]), "out");

    for file in ["out/report.html", "out/plots/recall-01-script.svg"] {
        let text = bench.read(file);
        assert!(!text.contains("<script") && !text.contains("<img") && !text.contains('\u{1B}'));
        assert_holds(&text, "@&lt;script&gt;");
    }
    assert_holds(&bench.read("out/report.html"), "=1+1 &amp; [a](b)");
    assert_holds(&bench.read("out/report.md"), r"| =1+1 \& \[a\](b)");
    assert_holds(&bench.read("out/report.md"), r"# \</title\>\<script\>");
    let row = &bench.answers("out")[0];
    assert_eq!([&row["system"], &row["track"]], ["'@<script>", &format!("'{name}")]);
}
