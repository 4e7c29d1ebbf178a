//! Follows the stations file while it is edited.

use std::path::{Path, PathBuf};

use earmark_core::{Result, text_file};

use crate::config::Config;
use crate::time::{Millis, SECOND};

/// A file that is only the start of the one in use may be a slow copy of it. If it stays so for
/// this long, its last stations were taken out.
const SHORTENED_WAIT: Millis = 5 * SECOND;

/// The file's text, or why it cannot be read.
type FileText = Result<String, String>;

pub(super) struct WatchedFile {
    path: PathBuf,
    /// At the last look, and the steady time since which it has been so.
    seen: FileText,
    seen_since: Millis,
    /// When it was last reported.
    reported: FileText,
    /// When it last had no mistake.
    valid: String,
}

impl WatchedFile {
    pub fn open(path: &Path) -> Result<(Self, Config)> {
        let text = text_file::read(path)?;
        let config = Config::parse(path, &text)?;
        let seen = Ok(text.clone());
        let reported = seen.clone();
        Ok((Self { path: path.to_owned(), seen, seen_since: 0, reported, valid: text }, config))
    }

    /// What the file says, if it has changed and has come to rest. `now` is the steady time.
    pub fn poll(&mut self, now: Millis) -> Option<Result<Config, String>> {
        let text = text_file::read(&self.path).map_err(|error| error.to_string());
        // An editor may be halfway through saving it, so it must be the same at two looks.
        if text != self.seen {
            self.seen = text;
            self.seen_since = now;
            return None;
        }
        if text == self.reported {
            return None;
        }
        let parse = |text: String| Config::parse(&self.path, &text).map_err(|e| e.to_string());
        let config = text.clone().and_then(parse);
        if let (Ok(text), Ok(config)) = (&text, &config)
            && !config.is_blank
        {
            let is_shortened = self.valid.len() > text.len() && self.valid.starts_with(text);
            if is_shortened && now - self.seen_since < SHORTENED_WAIT {
                return None;
            }
            self.valid.clone_from(text);
        }
        self.reported = text;
        Some(config)
    }

    /// A message about the file.
    pub fn describe(&self, cause: &str) -> String {
        format!("{}: {cause}", self.path.display())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_start_of_the_file_in_use_is_believed_only_after_a_while() {
        let station = |name| format!("[[station]]\nname = '{name}'\nurl = 'http://host/'\n");
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("stations.toml");
        std::fs::write(&path, station("One") + &station("Two")).unwrap();
        let (mut file, _) = WatchedFile::open(&path).unwrap();
        let mut looks = |text: String, seconds: [Millis; 3]| {
            std::fs::write(&path, text).unwrap();
            seconds.map(|second| Some(file.poll(second * SECOND)?.unwrap().stations.len()))
        };
        assert_eq!(looks(String::new(), [0, 1, 2]), [None, Some(0), None]);
        assert_eq!(looks(station("One"), [3, 7, 8]), [None, None, Some(1)]);
        assert_eq!(looks(station("Two"), [9, 10, 11]), [None, Some(1), None]);
    }
}
