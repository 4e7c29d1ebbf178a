//! The text of a link that stands in for a moved file.

use std::io;
use std::path::{Component, Path, PathBuf};

use earmark_support::atomic_file::folder_of;

/// What a symbolic link at `link` must hold to lead to `file`.
pub(super) fn target_for(link: &Path, file: &Path) -> io::Result<PathBuf> {
    Ok(relative_path(&folder_of(link).canonicalize()?, &file.canonicalize()?))
}

/// A relative link still works when a library is moved, or is mounted on another machine. Paths
/// that share no folder are not moved together, so there the path stays absolute.
fn relative_path(folder: &Path, file: &Path) -> PathBuf {
    let shared = folder.ancestors().find(|ancestor| file.starts_with(ancestor));
    let Some(shared) = shared.filter(|shared| shared.parent().is_some()) else {
        return file.to_owned();
    };
    let depth = shared.components().count();
    let up = folder.components().skip(depth).map(|_| Component::ParentDir);
    up.chain(file.components().skip(depth)).collect()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_link_is_relative_within_a_shared_folder() {
        let target = |folder: &str, file: &str| relative_path(folder.as_ref(), file.as_ref());
        assert_eq!(target("/music/a", "/music/a/1.flac"), Path::new("1.flac"));
        assert_eq!(target("/music/a/b", "/music/ab/1.flac"), Path::new("../../ab/1.flac"));
        assert_eq!(target("/home/a", "/music/1.flac"), Path::new("/music/1.flac"));
    }
}
