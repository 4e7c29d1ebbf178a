//! Folders in which a system keeps deleted files, thumbnails and old versions.

use std::path::Path;

/// In lower case, because Windows, macOS and file servers vary in case.
const NAMES: &[&str] = &[
    // Linux desktops
    ".trash",
    ".thumbnails",
    ".sh_thumbnails",
    "lost+found",
    // macOS
    ".trashes",
    ".appledouble",
    ".documentrevisions-v100",
    ".fseventsd",
    ".spotlight-v100",
    ".temporaryitems",
    "__macosx",
    "network trash folder",
    // Windows
    "$recycle.bin",
    "system volume information",
    // Synology
    "#recycle",
    "#snapshot",
    "@eadir",
    "@sharesnap",
    // QNAP
    "@recycle",
    "@recently-snapshot",
    ".@__thumb",
    "@__thumb",
    "network recycle bin",
    // Samba, TrueNAS, Unraid, Buffalo, Western Digital and NetApp
    ".recycle",
    ".recycle.bin",
    ".recyclebin",
    ".zfs",
    "trashbox",
    ".wdmc",
    ".snapshot",
    "~snapshot",
    // Snapper, Syncthing and Dropbox
    ".snapshots",
    ".stversions",
    ".dropbox.cache",
];

/// Whether `folder` is a trash folder, or holds thumbnails or snapshots.
pub(crate) fn is_system_folder(folder: &Path) -> bool {
    let name = lower_case_name(folder);
    let parent = || folder.parent().map(lower_case_name).unwrap_or_default();
    // Albums are called "Trash" and "Recycler" too, so these names need more evidence.
    match name.as_str() {
        "trash" => {
            folder.join("files").is_dir() && (folder.join("info").is_dir() || parent() == "share")
        }
        "recycler" | "recycled" => is_windows_recycle_bin(folder),
        "thumbnails" => parent() == ".cache",
        name => NAMES.contains(&name) || is_trash_of_user(name),
    }
}

fn lower_case_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// As in `.Trash-1000`.
fn is_trash_of_user(name: &str) -> bool {
    name.starts_with(".trash-")
}

/// Before Vista, a recycle bin held an index called `INFO2`, or a folder for each user's id.
fn is_windows_recycle_bin(folder: &Path) -> bool {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut names = entries.map(|entry| lower_case_name(&entry.path()));
    names.any(|name| name == "info2" || name.starts_with("s-1-"))
}
