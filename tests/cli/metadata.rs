use serde_json::json;

use crate::kit::studio::{Studio, column, song};
use crate::kit::workbook::workbook;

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
fn a_row_never_tags_another_file_of_the_same_name() {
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
fn a_sheet_in_utf16_retags() {
    let studio = Studio::with_catalogue(1);
    let arguments = ["add", "music", "--metadata", "tags.csv"];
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

#[test]
fn a_legacy_code_page_is_detected_and_named() {
    let studio = Studio::with_catalogue(1);
    let arguments = ["add", "music", "--metadata", "tags.csv"];
    let sheet = |title: &[u8]| studio.write("tags.csv", [b"path;title\r\n1.wav;", title].concat());
    let title = || studio.json(0, &["list"])[0]["title"].clone();
    for (bytes, code_page, text) in [
        (&b"D\xe9j\xe0 l\x92\xe9t\xe9"[..], "windows-1252", "Déjà l’été"),
        (b"\xd2\xe8\xf5\xe8\xe9 \xe2\xe5\xf7\xe5\xf0", "windows-1251", "Тихий вечер"),
        (b"Gr\x9f\xa7e aus K\x9aln", "macintosh", "Grüße aus Köln"),
        (b"Gr\x81\xe1e aus K\x94ln", "cp850", "Grüße aus Köln"),
    ] {
        sheet(bytes);
        studio.run(&arguments).exits(0).complains(&format!("it is read as {code_page};"));
        assert_eq!(title(), text);
    }
    sheet(b"\xe8as");
    let run = studio.run(&[&arguments[..], &["--metadata-encoding=cp1250"]].concat()).exits(0);
    assert_eq!((run.err, title()), (String::new(), json!("čas")));

    studio.write("tags.csv", b"path,title\n1.wav,Bj\xc3\xb6rk\n2.wav,Bj\xf6rk\n");
    studio.run(&arguments).exits(2).complains("line 3: the byte 0xF6 is not UTF-8");
}

#[test]
fn names_are_found_however_their_accents_are_composed() {
    let studio = Studio::empty();
    studio.record("Cafe\u{301}/Fru\u{308}h.wav", &song(1));
    studio.record("Cafe\u{301}/Spät.wav", &song(2));
    studio.write("sheets/tags.csv", "path,title\n../Café/Früh.wav,One\nSpa\u{308}t.wav,Zwölf\n");
    assert_eq!(studio.run(&["add", ".", "--metadata", "sheets/tags.csv"]).exits(0).err, "");
    let titles = |words| column(&studio.json(0, &["list", words]), "/title");
    assert_eq!(titles("CAFÉ früh"), json!(["One"]));
    assert_eq!(titles("zwo\u{308}lf"), json!(["Zwölf"]));
    assert_eq!(studio.json(0, &["remove", "Café"]).len(), 2);
}

#[test]
fn a_workbook_gives_its_texts_dates_and_codes() {
    let studio = Studio::with_songs(2);
    let arguments = ["add", "music", "--metadata", "tags.xlsx"];
    let text = |text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let names = ["Title", "Date", "Cart"].map(text).concat();
    let header = format!(r#"<row r="3"><c r="B3" t="s"><v>0</v></c>{names}</row>"#);
    let row = |cells: &str| format!("<row><c/>{cells}</row>");
    let first = text("1.wav") + r#"<c t="s"><v>1</v></c><c s="1"><v>36525</v></c>"#;
    let second = text("2.wav") + r#"<c><v>1999</v></c><c r="E5" s="2"><f>6*7</f><v>42</v></c>"#;

    let failed = row(&(text("1.wav") + r#"<c t="e"><v>#N/A</v></c>"#));
    studio.write("tags.xlsx", workbook(&(header.clone() + &failed)));
    studio.run(&arguments).exits(2).complains("tags.xlsx: line 4: a formula gives the error #N/A");
    let bytes = workbook(&[header, row(&first), row(&second)].concat());
    studio.write("tags.xlsx", &bytes[..bytes.len() / 2]);
    studio.run(&arguments).exits(2).complains("tags.xlsx: the workbook is damaged");

    studio.write("tags.xlsx", bytes);
    studio.run(&arguments).exits(0);
    let tracks = studio.json(0, &["list"]);
    assert_eq!(column(&tracks, "/title"), json!(["R & B\ré", "1999"]));
    assert_eq!(column(&tracks, "/tags"), json!([{"date": "1999-12-31"}, {"cart": "ADV-00042"}]));
}
