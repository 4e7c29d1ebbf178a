//! Any bytes as a file whose tags are written. It must be refused, or else keep its other tags.

#![no_main]

use std::sync::LazyLock;

use earmark_audio::unstable::{read_tags, write_tags};
use earmark_core::Tags;
use earmark_fuzz::abort_only_on_our_own_panics;
use libfuzzer_sys::fuzz_target;

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(earmark_fuzz::scratch);

fuzz_target!(init: abort_only_on_our_own_panics(), |bytes: &[u8]| {
    let path = FOLDER.path().join("input");
    let copy = FOLDER.path().join("copy");
    std::fs::write(&path, bytes).unwrap();
    // Its length varies, so that the new tags sometimes fit in the old ones' room.
    let title = "Naïve".repeat(1 + bytes.len() % 64);
    let tags = [("title", &*title), ("genre", "A; B"), ("tracknumber", "3"), ("mood", "calm")];
    let tags: Tags = tags.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
    if write_tags(&path, &copy, &tags).is_ok() {
        let written = read_tags(&copy);
        // `tag` also refuses a copy that does not give back the new tags.
        if written.get("title") == Some(&title) {
            assert_eq!(written.get("artist"), read_tags(&path).get("artist"));
        }
    }
});
