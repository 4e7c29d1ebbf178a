//! The columns and cells that earmark writes in spreadsheets, in a form that it can read back.

use std::borrow::Cow;

/// A spreadsheet treats a cell that starts with one of these as a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
/// Marks the column of a tag whose name is that of another column, as in `tag:duration`.
pub const TAG_PREFIX: &str = "tag:";
/// The columns of a track that is a record of its own.
pub const TRACK_COLUMNS: [&str; 6] = ["id", "path", "duration", "title", "artist", "album"];

/// The column for a tag, in a row that has the `fixed` columns too.
pub fn tag_column(tag: &str, fixed: &[&str]) -> String {
    let is_taken = fixed.contains(&tag) || ["tags", "error"].contains(&tag);
    let prefix = if is_taken || tag.starts_with(TAG_PREFIX) { TAG_PREFIX } else { "" };
    format!("{prefix}{tag}")
}

/// The opposite of [`guard`].
pub fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text)).unwrap_or(cell)
}

/// A cell that a spreadsheet shows as text, and does not run as a formula.
pub fn guard(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// Text that only looks guarded is guarded too, so that [`unguard`] is exact.
fn needs_guard(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(FORMULA_STARTS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guard_can_be_undone() {
        for text in ["=a", "+a", "-a", "@a", "\ta", "\ra", "'=a", "''-", "'Tis", "a=b", ""] {
            assert!(!guard(text).starts_with(FORMULA_STARTS));
            assert_eq!(unguard(&guard(text)), text);
        }
    }
}
