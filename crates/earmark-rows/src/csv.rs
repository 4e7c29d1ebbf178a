//! CSV rows, in which text stays text when a spreadsheet opens them.

use std::borrow::Cow;

use earmark_support::columns::{TAG_PREFIX, guard};
use serde_json::Value;

/// The line that names the columns.
pub fn header(columns: &[String]) -> Vec<u8> {
    line(columns.iter().map(|name| guard(name)))
}

/// A column holds the object's field of that name, or else its track's field or tag. A name such as
/// `truth.offset` reaches into an object.
pub fn row(columns: &[String], object: &Value) -> Vec<u8> {
    line(columns.iter().map(|column| match find(object, column) {
        None | Some(Value::Null) => Cow::from(""),
        Some(Value::String(text)) => guard(text),
        Some(other) => other.to_string().into(),
    }))
}

/// The tags that `columns` name: those that are neither `usual` nor a field of `sample`, a row.
pub fn tag_names(columns: &[String], usual: &[impl AsRef<str>], sample: &Value) -> Vec<String> {
    let is_usual = |column: &str| usual.iter().any(|name| name.as_ref() == column);
    let tags = columns.iter().filter(|column| !is_usual(column) && find(sample, column).is_none());
    // A field's own fields are missing wherever it is null.
    let tags = tags.filter(|column| {
        column.split_once('.').is_none_or(|(field, _)| sample.get(field).is_none())
    });
    tags.map(|column| column.trim_start_matches(TAG_PREFIX).to_owned()).collect()
}

fn find<'a>(object: &'a Value, column: &str) -> Option<&'a Value> {
    let track = object.get("track").unwrap_or(object);
    if let Some(tag) = column.strip_prefix(TAG_PREFIX) {
        return object["tags"].get(tag).or_else(|| track["tags"].get(tag));
    }
    (object.get(column).or_else(|| track.get(column)).or_else(|| track["tags"].get(column)))
        .or_else(|| column.split('.').try_fold(object, |inner, name| inner.get(name)))
}

fn line<'a>(cells: impl Iterator<Item = Cow<'a, str>>) -> Vec<u8> {
    let quoted = |cell: Cow<'a, str>| match cell.contains([',', '"', '\r', '\n']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")).into(),
        false => cell,
    };
    let line = cells.map(quoted).collect::<Vec<Cow<'a, str>>>().join(",");
    // Readers skip an empty line.
    format!("{}\n", if line.is_empty() { "\"\"" } else { &line }).into_bytes()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn text_is_guarded_and_numbers_are_not() {
        let columns = ["offset", "title", "isrc", "album", "tag:offset"].map(String::from);
        let tags = json!({"isrc": "a,\"b\"", "offset": "-2"});
        let object = json!({"offset": -1.5, "track": {"title": "=1+1", "tags": tags}});
        assert_eq!(row(&columns, &object), b"-1.5,'=1+1,\"a,\"\"b\"\"\",,'-2\n");
    }
}
