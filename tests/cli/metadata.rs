use serde_json::json;

use crate::studio::{Studio, column, song};

#[test]
fn a_path_may_be_spelled_in_many_ways() {
    let studio = Studio::with_songs(6);
    let absolute = studio.path("music").join("5.wav");
    let rows = "../music/1.wav,a,X1\nmusic/2.wav,b,\n3.wav,c,\n.\\music\\4.wav,d,";
    let sheet = format!("Path,Title,ISRC\n{rows}\n{},e,\n7.wav,f,\n", absolute.display());
    studio.write("sheets/tags.csv", sheet);
    let run = studio.run(&["add", "music", "--metadata", "sheets/tags.csv"]).exits(0);
    let warning = "warning: sheets/tags.csv: line 7: 7.wav matches no file that is being added\n";
    assert_eq!(run.err, warning);
    let tracks = studio.json(0, &["list"]);
    assert_eq!(column(&tracks, "/title"), json!(["a", "b", "c", "d", "e", null]));
    assert_eq!(column(&tracks[..2], "/tags"), json!([{"isrc": "X1"}, {}]));
}

#[test]
fn a_row_never_tags_a_namesake() {
    let studio = Studio::with_songs(1);
    studio.record("new/music/1.wav", &song(2));
    studio.record("new/other/1.wav", &song(3));
    studio.write("tags.csv", "path,title\n1.wav,a\nmusic/1.wav,b\nother/1.wav,c\n");
    let run = studio.run(&["add", "new", "--metadata", "tags.csv"]).exits(0);
    run.complains("line 2: 1.wav could be any of 2 files")
        .complains("line 3: music/1.wav matches no");
    assert_eq!(column(&studio.json(0, &["list"]), "/title"), json!([null, "c"]));
}

#[test]
fn a_sheet_in_utf16_retags_and_one_in_a_code_page_is_refused() {
    let studio = Studio::with_catalogue(1);
    let arguments = ["add", "music", "--metadata", "tags.csv"];
    studio.write("tags.csv", b"path;artist\r\n1.wav;Bj\xF6rk\r\n");
    studio.run(&arguments).exits(2).complains("tags.csv: line 2").complains("code page");
    let text = "\u{FEFF}My music\r\n\r\npath\tartist\r\n1.wav\tBjörk\r\n";
    studio.write("tags.csv", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    studio.run(&arguments).exits(0).prints("1 retagged");
    assert_eq!(studio.json(0, &["list"])[0]["artist"], "Björk");
}

#[test]
fn a_listing_in_csv_carries_every_tag_to_another_catalogue() {
    let studio = Studio::with_catalogue(2);
    studio
        .run(&["edit", "1", "title=-273°, \"cold\"", "lyrics=a\r\nb", "id=A7", "path=p"])
        .exits(0);
    studio.run(&["edit", "2", "artist='=x", "@home=+1", "duration=long", "tags=t"]).exits(0);
    studio.write("all.csv", studio.run(&["list", "--format", "csv"]).exits(0).out);
    let run = studio.run(&["add", "music", "--metadata", "all.csv", "--db", "other"]).exits(0);
    assert_eq!(run.err, "");
    assert_eq!(studio.json(0, &["list", "--db", "other"]), studio.json(0, &["list"]));
}
