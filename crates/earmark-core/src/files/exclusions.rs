//! Patterns for the files and folders that a user wants left out.

use std::path::{Path, is_separator};

use glob::{MatchOptions, Pattern};

use super::paths::absolute;
use crate::{Error, Result};

const OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: !cfg!(any(windows, target_os = "macos")),
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

/// Glob patterns for [`find_audio_except`](super::find_audio_except).
///
/// A pattern matches the end of a path, in whole components: `*.wav` and `Podcasts` match at any
/// depth, and so does `Live/*.mp3`. `*` stays within one name, and `**` stands for any number of
/// folders.
#[derive(Debug, Clone, Default)]
pub struct Exclusions(Vec<Pattern>);

impl Exclusions {
    /// Parses the patterns.
    ///
    /// # Errors
    /// [`Error::Invalid`] if one is empty or is not a valid glob.
    pub fn new(patterns: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let mut globs = Vec::new();
        for pattern in patterns {
            let pattern = pattern.as_ref();
            let invalid = |cause| Error::invalid(format!("the pattern {pattern:?}"), cause);
            let text = pattern.trim_start_matches("./").trim_end_matches(is_separator);
            if text.is_empty() {
                return Err(invalid("it names no file or folder"));
            }
            let any_folder = if Path::new(text).has_root() { "" } else { "**/" };
            // The text also counts literally, for names such as `Live [1999]`.
            for glob in [text, &Pattern::escape(text)] {
                let glob = Pattern::new(&format!("{any_folder}{glob}"));
                globs.push(glob.map_err(|error| invalid(error.msg))?);
            }
        }
        Ok(Self(globs))
    }

    pub(super) fn matches(&self, path: &Path) -> bool {
        let matches = |path: &Path| {
            let text = path.to_string_lossy();
            self.0.iter().any(|glob| glob.matches_with(&text, OPTIONS))
        };
        !self.0.is_empty() && (matches(path) || absolute(path).is_ok_and(|path| matches(&path)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_whole_components_at_the_end_of_a_path() {
        let cases = [
            ("*.wav", "/music/a/b.wav", true),
            ("*.wav", "/music/b.wav.flac", false),
            ("Live", "/music/Live", true),
            ("Live/", "/music/Live", true),
            ("Live", "/music/Alive", false),
            ("./Live/*.mp3", "music/Live/a.mp3", true),
            ("Live/*.mp3", "/music/Live/1999/a.mp3", false),
            ("Live/**/*.mp3", "/music/Live/1999/a.mp3", true),
            ("*/Live/*", "/music/Live/1999", true),
            ("/music/Live", "/music/Live", true),
            ("/music/Live", "/old/music/Live", false),
            ("Live [1999]", "/music/Live [1999]", true),
            ("0[1-3].*", "/music/02.flac", true),
        ];
        for (pattern, path, expected) in cases {
            let matches = Exclusions::new([pattern]).unwrap().matches(path.as_ref());
            assert_eq!(matches, expected, "{pattern} and {path}");
        }
    }

    #[test]
    fn a_bad_pattern_is_named_in_the_error() {
        for pattern in ["", "/", "a[b", "a***"] {
            let error = Exclusions::new([pattern]).unwrap_err().to_string();
            assert!(error.contains(&format!("{pattern:?}")), "{error}");
        }
    }
}
