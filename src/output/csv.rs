//! CSV rows, in which text stays text when a spreadsheet opens them.

use std::borrow::Cow;

use serde_json::Value;

/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
/// Marks the column of a tag whose name is that of another column, as in `tag:duration`.
pub const TAG_PREFIX: &str = "tag:";
/// The columns of a track that is a record of its own.
pub const TRACK_COLUMNS: [&str; 6] = ["id", "path", "duration", "title", "artist", "album"];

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

/// The column for a tag, in a row that has the `fixed` columns too.
pub fn tag_column(tag: &str, fixed: &[&str]) -> String {
    let is_taken = fixed.contains(&tag) || ["tags", "error"].contains(&tag);
    let prefix = if is_taken || tag.starts_with(TAG_PREFIX) { TAG_PREFIX } else { "" };
    format!("{prefix}{tag}")
}

/// The text that a cell written here stands for.
pub fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text)).unwrap_or(cell)
}

fn find<'a>(object: &'a Value, column: &str) -> Option<&'a Value> {
    let track = object.get("track").unwrap_or(object);
    if let Some(tag) = column.strip_prefix(TAG_PREFIX) {
        return track["tags"].get(tag);
    }
    (object.get(column).or_else(|| track.get(column)).or_else(|| track["tags"].get(column)))
        .or_else(|| column.split('.').try_fold(object, |inner, name| inner.get(name)))
}

fn guard(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// Text that only looks guarded is guarded too, so that [`unguard`] is exact.
fn needs_guard(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(FORMULA_STARTS)
}

fn line<'a>(cells: impl Iterator<Item = Cow<'a, str>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells.map(Cow::into_owned)).expect("writing to memory cannot fail");
    writer.into_inner().expect("writing to memory cannot fail")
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

    #[test]
    fn a_guard_can_be_undone() {
        for text in ["=a", "+a", "-a", "@a", "\ta", "\ra", "'=a", "''-", "'Tis", "a=b", ""] {
            assert!(!guard(text).starts_with(FORMULA_STARTS));
            assert_eq!(unguard(&guard(text)), text);
        }
    }
}
