//! One result has the same fields in the command, the server, `openapi.json`, the page and Python.

use std::collections::BTreeSet;
use std::fs;

use earmark_synth::{silence, talk};
use serde_json::{Value, json};

use crate::kit::host::Host;
use crate::kit::studio::{Studio, column, song};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

type Fields = BTreeSet<String>;

fn source(path: &str) -> String {
    fs::read_to_string(format!("{ROOT}/{path}")).unwrap()
}

fn fields(object: &Value) -> Fields {
    object.as_object().into_iter().flat_map(|object| object.keys().cloned()).collect()
}

/// The schemas of `openapi.json`.
struct Schemas(Value);

impl Schemas {
    fn read() -> Self {
        let description: Value = source("crates/earmark-server/openapi.json").parse().unwrap();
        Self(description["components"]["schemas"].clone())
    }

    /// The schema that this one refers to, with the properties of the one that it extends.
    fn resolved(&self, schema: &Value) -> Value {
        if let Some(reference) = schema["$ref"].as_str() {
            return self.resolved(&self.0[reference.rsplit('/').next().unwrap()]);
        }
        let mut schema = schema.clone();
        if let Some(base) = schema.pointer("/allOf/0").map(|base| self.resolved(base)) {
            for name in fields(&base["properties"]) {
                schema["properties"][&name] = base["properties"][&name].clone();
            }
        }
        schema
    }

    fn fields(&self, name: &str) -> Fields {
        fields(&self.resolved(&self.0[name])["properties"])
    }

    /// Unlike a validator, this also refuses a field that is not described.
    fn assert_describes(&self, schema: &Value, value: &Value) {
        let schema = self.resolved(schema);
        if let Some(nullable) = schema.pointer("/anyOf/0") {
            return if !value.is_null() {
                self.assert_describes(nullable, value)
            };
        }
        let types = schema["type"].as_array().cloned().unwrap_or(vec![schema["type"].clone()]);
        assert!(types.iter().any(|name| has_type(value, name)), "{value} is not {schema}");
        let choices = schema["enum"].as_array();
        assert!(choices.is_none_or(|all| all.contains(value)), "{value} is not {schema}");
        for name in schema["required"].as_array().into_iter().flatten() {
            assert!(value.get(name.as_str().unwrap()).is_some(), "{value} lacks {name}");
        }
        for name in fields(value) {
            let property = schema["properties"].get(&name).or(schema.get("additionalProperties"));
            let property = property.unwrap_or_else(|| panic!("{name} of {value} is not described"));
            self.assert_describes(property, &value[&name]);
        }
        for item in value.as_array().into_iter().flatten() {
            self.assert_describes(&schema["items"], item);
        }
    }
}

fn has_type(value: &Value, name: &Value) -> bool {
    match value {
        Value::Null => name == "null",
        Value::Bool(_) => name == "boolean",
        Value::Number(number) => name == "number" || name == "integer" && !number.is_f64(),
        Value::String(_) => name == "string",
        Value::Array(_) => name == "array",
        Value::Object(_) => name == "object",
    }
}

/// The names in the lines of `body` that are `name: type` at this indentation.
fn declared_fields<'a>(body: impl Iterator<Item = &'a str>, indentation: &str) -> Fields {
    let names = body.filter_map(|line| Some(line.strip_prefix(indentation)?.split_once(':')?.0));
    let is_name = |name: &&str| name.chars().all(|it| it.is_ascii_lowercase() || it == '_');
    names.map(|name| name.trim_end_matches('?')).filter(is_name).map(str::to_owned).collect()
}

fn typescript_fields(interface: &str) -> Fields {
    let types = source("crates/earmark-server/page/types.d.ts");
    let (_, rest) = types.split_once(&format!("export interface {interface} ")).expect(interface);
    let (bases, body) = rest.split_once('{').unwrap();
    let mut fields = declared_fields(body.lines().take_while(|&line| line != "}"), "  ");
    for base in bases.split([' ', ',']).filter(|word| !["", "extends"].contains(word)) {
        fields.extend(typescript_fields(base));
    }
    fields
}

fn python_fields(class: &str) -> Fields {
    let results = source("bindings/python/python/earmark/_results.py");
    let (_, body) = results.split_once(&format!("\nclass {class}(Result):")).expect(class);
    let body = body.lines().take_while(|line| line.is_empty() || line.starts_with(' '));
    declared_fields(body, "    ")
}

/// Talk, song 1, song 2 with a hole, and dead air.
fn studio_with_a_show() -> Studio {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "1", "usage=a tag", "music=another"]).exits(0);
    let holed = song(2).cut(0.0, 8.0).then(&silence(5.0)).then(&song(2).cut(13.0, 7.0));
    studio.record("show.wav", &talk(1, 5.0).then(&song(1)).then(&holed).then(&silence(20.0)));
    studio.record("clip.wav", &song(1).cut(3.3, 4.0).speed(1.03));
    studio
}

#[test]
fn the_server_sends_the_rows_of_the_command_as_openapi_describes_them() {
    let studio = studio_with_a_show();
    let import = ["monitor", "show.wav", "--log=air", "--began=2026-03-01T06:00Z"];
    studio.run(&import).exits(0);
    let host = Host::start(&studio, &["--log=air"]);
    let upload = |route: &str, file: &str| {
        host.post(&format!("{route}&name={file}"), &fs::read(studio.path(file)).unwrap())
    };

    let answer = upload("/v1/identify?", "clip.wav").is(200);
    assert_eq!(studio.json(0, &["identify", "clip.wav"]), std::slice::from_ref(&answer));

    let log = upload("/v1/monitor?unidentified=true&with_csv=true", "show.wav").is(200);
    let rows = studio.json(0, &["monitor", "show.wav", "--unidentified"]);
    let (others, mut plays): (Vec<_>, Vec<_>) =
        rows.into_iter().partition(|row| row["type"].is_string());
    assert_eq!(log["unidentified"], json!(others));
    for play in &mut plays {
        play.as_object_mut().unwrap().retain(|name, _| name != "source" && name != "seconds");
    }
    assert_eq!(log["plays"], json!(plays));
    assert_eq!(column(&plays, "/complete"), json!([true, false]));

    let csv = upload("/v1/monitor?unidentified=true&format=csv", "show.wav").text;
    assert_eq!(log["csv"], csv);
    let printed = studio.run(&["monitor", "show.wav", "--unidentified", "--format=csv"]);
    let sent = crate::kit::studio::Run { status: None, out: csv, err: String::new() }.csv();
    assert_eq!(sent.len(), printed.csv().len());
    for (sent, printed) in sent.iter().zip(printed.csv()) {
        assert!(sent.iter().all(|(name, cell)| printed[name] == *cell), "{sent:?} {printed:?}");
    }
    let cells = ["usage", "tag:usage", "music", "tag:music"].map(|name| &sent[1][name]);
    assert_eq!(cells, ["featured", "a tag", "", "another"]);

    let list = |route: &str, name: &str| host.get(&format!("/v1/{route}")).is(200)[name].clone();
    let schemas = Schemas::read();
    for (name, rows) in [
        ("Answer", json!([answer, upload("/v1/identify?evidence=true", "clip.wav").is(200)])),
        ("PlayLog", json!([log])),
        ("Added", json!([upload("/v1/tracks?", "music/1.wav").is(200)])),
        ("Track", list("tracks", "tracks")),
        ("LoggedPlay", list("plays", "plays")),
        ("Total", list("totals?by=day,station,track,usage", "totals")),
        ("Outage", list("outages", "outages")),
        ("Gap", list("gaps", "gaps")),
        ("Station", list("stations", "stations")),
    ] {
        let rows = rows.as_array().unwrap();
        assert!(!rows.is_empty(), "there is no {name}");
        rows.iter().for_each(|row| schemas.assert_describes(&schemas.0[name], row));
    }
}

#[test]
fn the_types_of_the_page_have_the_fields_of_openapi() {
    let schemas = Schemas::read();
    for name in [
        "Track",
        "Match",
        "Answer",
        "Play",
        "Unidentified",
        "PlayLog",
        "LoggedPlay",
        "Total",
        "Outage",
        "Gap",
        "Station",
    ] {
        assert_eq!(typescript_fields(name), schemas.fields(name), "{name}");
    }
}

#[test]
fn the_classes_of_python_have_the_fields_of_openapi() {
    let schemas = Schemas::read();
    // Each class, its schema, and the fields that only one of the two has.
    let results: [(&str, &str, &[&str]); 6] = [
        ("Track", "Track", &[]),
        ("Match", "Match", &[]),
        ("Play", "Play", &[]),
        ("Identification", "Answer", &["query", "duration", "partial"]),
        ("Added", "Added", &["file", "error"]),
        ("Event", "Unidentified", &["kind", "play", "source", "type", "seconds"]),
    ];
    for (class, schema, own) in results {
        let different = &python_fields(class) ^ &schemas.fields(schema);
        assert!(
            different.iter().all(|name| own.contains(&name.as_str())),
            "{class}: {different:?}"
        );
    }
}
