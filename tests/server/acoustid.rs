//! AcoustID's look-up.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::kit::host::{Host, TOKENS};
use crate::kit::studio::{Studio, column, song};

const CLIENT: &str = "client=r%2Fe%2Ba%3Dd";

/// Two songs, of which the second has tags.
pub fn chromaprint_catalogue() -> Studio {
    let studio = Studio::with_songs(2);
    studio.run(&["add", "music", "--engine", "chromaprint"]).exits(0);
    let tags = "title=<Two> artist=Bo album=Al musicbrainz_trackid=rec musicbrainz_albumid=rel";
    studio.run(&["edit", "2"].into_iter().chain(tags.split(' ')).collect::<Vec<_>>()).exits(0);
    studio
}

pub fn fingerprint(studio: &Studio, seed: u64) -> String {
    studio.record("query.wav", &song(seed));
    studio.run(&["fpcalc", "-plain", "query.wav"]).exits(0).out.trim().to_owned()
}

fn post_gzipped(host: &Host, form: &str) -> crate::kit::host::Reply {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(form.as_bytes()).unwrap();
    host.ask("POST /v2/lookup", &[("content-encoding", "gzip")], &encoder.finish().unwrap())
}

#[test]
fn a_fingerprint_a_track_id_and_a_batch_are_looked_up() {
    let studio = chromaprint_catalogue();
    let host = Host::start(&studio, &TOKENS);
    let [one, two, unknown] = [1, 2, 9].map(|seed| fingerprint(&studio, seed));
    let get = |rest: &str| host.get(&format!("/v2/lookup?{CLIENT}&{rest}"));

    let form = format!("fingerprint={two}&duration=20&meta=recordings+releases");
    let answer = post_gzipped(&host, &format!("{CLIENT}&{form}")).is(200);
    let id = "6561726d-6172-86b0-8000-000000000002";
    let artist = &answer["results"][0]["recordings"][0]["artists"][0]["id"];
    let recording = json!({"id": "rec", "title": "<Two>", "duration": 20,
        "artists": [{"id": artist, "name": "Bo"}], "releases": [{"id": "rel", "title": "Al"}]});
    let results = json!([{"id": id, "score": 1.0, "recordings": [recording]}]);
    assert_eq!(answer, json!({"status": "ok", "results": results}));
    assert_eq!(get(&form).is(200), answer);
    assert_eq!(get(&format!("trackid={id}")).is(200)["results"], json!([{"id": id, "score": 1.0}]));
    let xml = get(&format!("{form}&format=xml")).text;
    let recording = xml.split("recording>").nth(1).unwrap();
    assert!(recording.contains("<id>rec</id>") && recording.contains("<title>&lt;Two&gt;</title>"));

    let count = |rest: String| get(&rest).is(200)["results"].as_array().unwrap().len();
    assert_eq!(count(format!("fingerprint={one}&duration=30")), 0);
    assert_eq!(count(format!("fingerprint={one}&duration=30&maxdurationdiff=10")), 1);

    let batch = format!(
        "batch=1&fingerprint.10={one}&duration.10=20&fingerprint.2={unknown}&duration.2=20"
    );
    let batch: Vec<Value> = get(&batch).is(200)["fingerprints"].as_array().unwrap().clone();
    assert_eq!(column(&batch, "/index"), json!([2, 10]));
    assert_eq!(column(&batch, "/results/0/score"), json!([null, 1.0]));
}

#[test]
fn every_field_that_picard_reads_is_there_whichever_tags_a_track_has() {
    let studio = chromaprint_catalogue();
    let host = Host::start(&studio, &[]);
    let recording = |id: u64, tags: &str| {
        let id_text = id.to_string();
        studio
            .run(&["edit", &id_text].into_iter().chain(tags.split(' ')).collect::<Vec<_>>())
            .exits(0);
        let meta = "meta=recordings+releasegroups+releases+tracks+compress+sources";
        let path = format!("/v2/lookup?client=a&{meta}&trackid=6561726d-6172-86b0-8000-{id:012x}");
        host.get(&path).is(200)["results"][0]["recordings"][0].clone()
    };
    let bare = recording(1, "artist=Bo");
    let artists = &bare["artists"];
    assert_eq!(
        (artists[0]["id"].as_str().unwrap().len(), &bare["releasegroups"]),
        (36, &json!([]))
    );
    let group = json!([{"id": "group", "title": "", "releases": []}]);
    assert_eq!(recording(1, "musicbrainz_releasegroupid=group")["releasegroups"], group);

    let group = &recording(2, "tracknumber=B")["releasegroups"][0];
    assert_eq!(group["id"].as_str().unwrap().len(), 36);
    assert_eq!(group["releases"], json!([{"id": "rel", "title": "Al", "mediums": [{}]}]));
    let tags = "tracknumber=03 tracktotal=12 discnumber=2 disctotal=2 media=CD date=1999-04 \
                releasecountry=GB musicbrainz_releasetrackid=t";
    let tracks = json!([{"id": "t", "position": 3, "title": "<Two>", "artists": artists}]);
    let release = json!({"id": "rel", "title": "Al", "country": "GB", "medium_count": 2,
        "date": {"year": 1999, "month": 4},
        "mediums": [{"position": 2, "format": "CD", "track_count": 12, "tracks": tracks}]});
    assert_eq!(recording(2, tags)["releasegroups"][0]["releases"], json!([release]));
}

#[test]
fn mistakes_get_the_codes_of_acoustid() {
    let studio = Studio::empty();
    let host = Host::start(&studio, &[&TOKENS[..], &["--engine", "chromaprint"]].concat());
    let code =
        |form: &str| host.post("/v2/lookup", form.as_bytes()).is(400)["error"]["code"].clone();
    assert_eq!([code(""), code("client=wrong")], [2, 4]);
    for (rest, expected) in [
        ("format=jsonp", 1),
        ("duration=20", 2),
        ("fingerprint=AQAAAA", 2),
        ("fingerprint=!&duration=20", 3),
        ("trackid=1", 7),
        ("fingerprint=AQAAAA&duration=NaN", 8),
        ("maxdurationdiff=31", 11),
    ] {
        assert_eq!(code(&format!("{CLIENT}&{rest}")), expected, "{rest}");
    }
    assert_eq!(post_gzipped(&host, &"a".repeat(2 << 20)).is(413)["error"]["code"], 19);

    let other = Host::start(&studio, &["--db", "other"]).get("/v2/lookup?client=any").is(400);
    assert!(other["error"]["message"].as_str().unwrap().contains("--engine chromaprint"));
}
