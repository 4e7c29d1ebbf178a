use super::*;

fn names_in(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap().map(Result::unwrap);
    let mut names: Vec<_> = entries.map(|entry| entry.file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn nothing_changes_before_the_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("song.flac");
    write(&path, b"old").unwrap();
    let mut file = AtomicFile::replace(&path).unwrap();
    file.write_all(b"new").unwrap();
    assert!(is_draft(file.draft_path()) && !is_draft(&path));
    assert_eq!(file.draft_path().extension().unwrap(), "draft");
    drop(file);
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(names_in(folder.path()), ["song.flac"]);
}

#[test]
fn a_new_file_does_not_replace_one_that_appeared_meanwhile() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    let late = AtomicFile::create_new(&path).unwrap();
    AtomicFile::create_new(&path).unwrap().commit_bytes(b"first").unwrap();
    assert_eq!(late.commit_bytes(b"second").unwrap_err().kind(), ErrorKind::AlreadyExists);
    assert_eq!(fs::read(&path).unwrap(), b"first");
    assert_eq!(names_in(folder.path()), ["a"]);
}

#[test]
fn renaming_by_a_link_overwrites_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    fs::write(path("a"), "a").unwrap();
    fs::write(path("b"), "b").unwrap();
    let taken = rename::rename_by_link(&path("a"), &path("b")).unwrap_err();
    assert_eq!(taken.kind(), ErrorKind::AlreadyExists);
    rename::rename_by_link(&path("a"), &path("c")).unwrap();
    assert_eq!(names_in(folder.path()), ["b", "c"]);
    assert_eq!(fs::read(path("b")).unwrap(), b"b");
}

#[test]
fn the_first_write_in_a_folder_deletes_abandoned_drafts_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let draft = folder.path().join(".earmark-0123456789abcdef.draft");
    fs::write(&draft, "").unwrap();
    fs::write(draft.with_extension("draft-wal"), "").unwrap();
    for name in [".earmark-Ab12Cdx.flac", "notes.draft"] {
        fs::write(folder.path().join(name), "").unwrap();
    }
    write(&folder.path().join("a"), b"").unwrap();
    assert_eq!(names_in(folder.path()), [".earmark-Ab12Cdx.flac", "a", "notes.draft"]);
}

#[test]
fn a_draft_that_is_being_written_is_not_deleted() {
    let folder = tempfile::tempdir().unwrap();
    let file = AtomicFile::replace(&folder.path().join("a")).unwrap();
    drafts::remove_abandoned_drafts(folder.path());
    file.commit().unwrap();
    assert_eq!(names_in(folder.path()), ["a"]);
}

#[cfg(target_os = "linux")]
mod linux {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

    use rustix::fs::{XattrFlags, getxattr, setxattr};

    use super::*;

    const ACCESS_LIST: &str = "system.posix_acl_access";

    fn mode(path: &Path) -> u32 {
        path.metadata().unwrap().mode() & 0o7777
    }

    fn attribute(path: &Path, name: &str) -> Option<Vec<u8>> {
        let mut value = [0; 256];
        getxattr(path, name, &mut value[..]).ok().map(|length| value[..length].to_vec())
    }

    /// In the kernel's format: the owner and `user` may read and write, and nobody else may.
    fn list_that_shares_with(user: u32) -> Vec<u8> {
        let entry = |tag: u16, rights: u16, id: u32| {
            [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat()
        };
        let version = 2u32.to_le_bytes().to_vec();
        let owner = entry(0x01, 6, u32::MAX);
        let group = entry(0x04, 0, u32::MAX);
        let mask = entry(0x10, 6, u32::MAX);
        let others = entry(0x20, 0, u32::MAX);
        [version, owner, entry(0x02, 6, user), group, mask, others].concat()
    }

    #[test]
    fn a_replaced_or_copied_file_keeps_its_owner_access_list_and_attributes() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        fs::write(&path, "old").unwrap();
        // Only root can give a file away. For other users the test covers their own ids.
        let _ = chown(&path, Some(60_002), Some(60_003));
        setxattr(&path, ACCESS_LIST, &list_that_shares_with(60_001), XattrFlags::empty()).unwrap();
        setxattr(&path, "user.rating", b"8", XattrFlags::empty()).unwrap();
        let access = |path: &Path| {
            let metadata = path.metadata().unwrap();
            let attributes = [attribute(path, ACCESS_LIST), attribute(path, "user.rating")];
            (metadata.uid(), metadata.gid(), mode(path), attributes)
        };
        let before = access(&path);

        let file = AtomicFile::replace(&path).unwrap();
        assert_eq!(mode(file.draft_path()), 0o600);
        file.commit_bytes(b"new").unwrap();
        assert_eq!(access(&path), before);

        let copy = folder.path().join("b");
        AtomicFile::copy_of(&path, &copy).unwrap().commit().unwrap();
        assert_eq!(access(&copy), before);
        assert_eq!(fs::read(&copy).unwrap(), b"new");
        let modified = |path: &Path| path.metadata().unwrap().modified().unwrap();
        assert_eq!(modified(&copy), modified(&path));
    }

    #[test]
    fn a_replaced_file_does_not_inherit_the_access_list_of_its_folder() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        fs::write(&path, "old").unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        let list = list_that_shares_with(60_001);
        setxattr(folder.path(), "system.posix_acl_default", &list, XattrFlags::empty()).unwrap();
        write(&path, b"new").unwrap();
        assert_eq!(mode(&path), 0o640);
        assert_eq!(attribute(&path, ACCESS_LIST), None);
    }

    #[test]
    fn a_new_file_has_the_usual_permissions_unless_it_is_private() {
        let folder = tempfile::tempdir().unwrap();
        let usual = folder.path().join("usual");
        fs::write(&usual, "").unwrap();
        write(&folder.path().join("new"), b"").unwrap();
        assert_eq!(mode(&folder.path().join("new")), mode(&usual));
        AtomicFile::replace_with_private(&usual).unwrap().commit().unwrap();
        assert_eq!(mode(&usual), 0o600);
    }

    #[test]
    fn a_link_stays_and_its_target_is_written_even_if_that_is_new() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name| folder.path().join(name);
        fs::create_dir(path("links")).unwrap();
        symlink("../target", path("links/near")).unwrap();
        symlink("links/near", path("far")).unwrap();
        for bytes in [b"one", b"two"] {
            write(&path("far"), bytes).unwrap();
            assert_eq!(fs::read(path("target")).unwrap(), bytes);
        }
        assert!(path("far").is_symlink() && path("links/near").is_symlink());
        symlink("loop", path("loop")).unwrap();
        assert!(write(&path("loop"), b"").is_err());
    }

    #[test]
    fn a_pipe_is_written_and_not_replaced() {
        use std::os::fd::AsRawFd;
        let (reader, writer) = io::pipe().unwrap();
        write(Path::new(&format!("/dev/fd/{}", writer.as_raw_fd())), b"text").unwrap();
        drop(writer);
        assert_eq!(io::read_to_string(reader).unwrap(), "text");
    }
}
