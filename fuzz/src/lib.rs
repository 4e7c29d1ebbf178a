//! What the fuzz targets share. `CONTRIBUTING.md` says how to run them.

use std::path::{Path, PathBuf};

use earmark_core::Engine;
use tempfile::TempDir;

/// A folder in memory where there is one, since targets write thousands of files per second.
pub fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).expect("a temporary folder")
}

/// The folder of each engine's fixtures.
pub fn fixtures() -> impl Iterator<Item = PathBuf> {
    let all = Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates/earmark-core/tests/fixtures/1");
    Engine::names().map(move |name| all.join(name))
}

/// A copy of a fixture's catalogue, whose manifest and segment, numbered 0 and 1, pass through
/// `change`.
///
/// # Errors
/// The fixture cannot be read, or the copy cannot be written.
pub fn copy_of(fixture: &Path, change: impl Fn(u8, &mut Vec<u8>)) -> std::io::Result<TempDir> {
    let (from, copy) = (fixture.join("catalogue"), scratch());
    std::fs::create_dir(copy.path().join("segments"))?;
    let segments = from.join("segments").read_dir()?.flatten();
    let segments = segments.map(|entry| Path::new("segments").join(entry.file_name()));
    for (number, name) in (0..).zip(["earmark.sqlite".into()].into_iter().chain(segments)) {
        let mut bytes = std::fs::read(from.join(&name))?;
        change(number, &mut bytes);
        std::fs::write(copy.path().join(name), bytes)?;
    }
    Ok(copy)
}

/// The library turns the panics of other crates' readers into errors, as it should.
pub fn abort_only_on_our_own_panics() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let is_ours = |file: &str| file.contains("earmark-") || file.contains("targets");
        if panic.location().is_some_and(|location| is_ours(location.file())) {
            abort(panic);
        }
    }));
}

/// The parts of `bytes` between each `<next>`, for a parser that takes several inputs in turn.
pub fn parts(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    const SEPARATOR: &[u8] = b"<next>";
    let mut rest = Some(bytes);
    std::iter::from_fn(move || {
        let bytes = rest?;
        let end = bytes.windows(SEPARATOR.len()).position(|window| window == SEPARATOR);
        rest = end.map(|end| &bytes[end + SEPARATOR.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    })
}
