//! Whatever stops `tag --write`, `--move-to` or `--put-back`, no music is lost or altered, no draft
//! is taken for music, and a second run finishes the work.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::process::Command;

use earmark_core::find_audio;
use earmark_synth::music;
use rustix::fs::{XattrFlags, getxattr, setxattr};

use super::faults::fail_each_call;
use crate::kit::studio::{Run, Studio};

const RATING: &str = "user.rating";
/// A second file system that every Linux has.
const OTHER_DISK: &str = "/dev/shm";

/// All that must be kept of a file.
#[derive(Debug, Clone, PartialEq)]
enum Contents {
    File { hash: u64, owner: (u32, u32), mode: u32, rating: Option<u8> },
    Link(PathBuf),
}

impl Contents {
    fn of(path: &Path) -> Option<Self> {
        let metadata = path.symlink_metadata().ok()?;
        if metadata.is_symlink() {
            return Some(Self::Link(path.read_link().unwrap()));
        }
        let mut rating = [0];
        Some(Self::File {
            hash: xxhash_rust::xxh3::xxh3_64(&fs::read(path).unwrap()),
            owner: (metadata.uid(), metadata.gid()),
            mode: metadata.mode() & 0o777,
            rating: getxattr(path, RATING, &mut rating[..]).ok().map(|_| rating[0]),
        })
    }
}

/// Every file below `folder`, hidden or not, except a list of moved files.
fn files_in(folder: &Path) -> BTreeMap<PathBuf, Contents> {
    let mut files = BTreeMap::new();
    for path in folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files.extend(files_in(&path));
        } else if !path.ends_with("earmark-moved.jsonl") {
            files.extend(Contents::of(&path).map(|contents| (path, contents)));
        }
    }
    files
}

fn write_private_file(studio: &Studio, name: &str, bytes: &[u8]) {
    studio.write(name, bytes);
    let path = studio.path(name);
    fs::set_permissions(&path, PermissionsExt::from_mode(0o640)).unwrap();
    // Only root can give a file away.
    let _ = chown(&path, Some(60_001), Some(60_002));
}

#[track_caller]
fn assert_no_draft_is_music_or_public(folders: &[&Path]) {
    let music = find_audio(folders.iter().filter(|folder| folder.exists())).files;
    for (path, contents) in folders.iter().flat_map(|folder| files_in(folder)) {
        let is_hidden = path.file_name().unwrap().to_string_lossy().starts_with('.');
        assert_eq!(music.contains(&path), !is_hidden, "{path:?}");
        if let (true, Contents::File { mode, .. }) = (is_hidden, contents) {
            assert_eq!(mode & !0o640, 0, "{path:?}");
        }
    }
}

#[test]
#[ignore = "needs strace"]
fn tagging_survives_a_kill_or_a_full_disk_at_every_call() {
    let studio = Studio::empty();
    let bytes = music(1, 4.0).wav_bytes();
    studio.write("good.wav", &bytes);
    studio.run(&["add", "good.wav"]).exits(0);
    studio.run(&["edit", "1", "title=Song"]).exits(0);
    let folder = studio.path("music");
    let file = studio.path("music/a.wav");
    let reset = || {
        let _ = fs::remove_dir_all(&folder);
        write_private_file(&studio, "music/a.wav", &bytes);
        setxattr(&file, RATING, b"8", XattrFlags::empty()).unwrap();
    };
    let arguments = ["tag", "--write", "music"];
    reset();
    let old = Contents::of(&file).unwrap();
    studio.run(&arguments).exits(0).prints("1 file changed");
    let new = Contents::of(&file).unwrap();
    let Contents::File { owner, .. } = old else { unreachable!() };
    assert!(
        matches!(new, Contents::File { owner: now, mode: 0o640, rating: Some(b'8'), .. } if now == owner)
    );

    let mut drafts = 0;
    fail_each_call(&studio, &arguments, reset, |faulty| {
        let now = Contents::of(&file).unwrap();
        assert!(now == new || now == old && faulty.run.status != Some(0), "{faulty:?}");
        assert_no_draft_is_music_or_public(&[&folder]);
        drafts += files_in(&folder).len() - 1;
        studio.run(&arguments).exits(0);
        assert_eq!(files_in(&folder), [(file.clone(), new.clone())].into(), "{faulty:?}");
    });
    assert!(drafts > 0, "no kill left a draft");
}

/// `music/a.wav`, its extra copy `music/old/b.wav`, and a folder for that copy.
struct MoveFixture {
    studio: Studio,
    bytes: Vec<u8>,
    library: PathBuf,
    spares: PathBuf,
    _disk: tempfile::TempDir,
}

impl MoveFixture {
    fn new(is_on_other_disk: bool) -> Self {
        let studio = Studio::empty();
        let parent = if is_on_other_disk { OTHER_DISK.into() } else { studio.path("") };
        let disk = tempfile::tempdir_in(parent).unwrap();
        let device = |path: &Path| path.metadata().unwrap().dev();
        assert_eq!(device(disk.path()) != device(&studio.path("")), is_on_other_disk);
        Self {
            bytes: music(1, 1.0).wav_bytes(),
            library: studio.path("music"),
            spares: disk.path().join("spares"),
            studio,
            _disk: disk,
        }
    }

    fn reset(&self) {
        let _ = fs::remove_dir_all(&self.library);
        let _ = fs::remove_dir_all(&self.spares);
        write_private_file(&self.studio, "music/a.wav", &self.bytes);
        write_private_file(&self.studio, "music/old/b.wav", &self.bytes);
    }

    fn files(&self) -> BTreeMap<PathBuf, Contents> {
        files_in(&self.library).into_iter().chain(files_in(&self.spares)).collect()
    }

    /// Fails each call of `arguments`, from the state that `reset` gives.
    fn survive(&self, arguments: &[&str], reset: impl Fn()) {
        let best = self.library.join("a.wav");
        let places = [self.library.join("old/b.wav"), self.spares.join("old/b.wav")];
        reset();
        let whole = Contents::of(&best);
        self.studio.run(arguments).exits(0);
        let finished = self.files();
        let count = fail_each_call(&self.studio, arguments, reset, |faulty| {
            assert_eq!(Contents::of(&best), whole, "{faulty:?}");
            let found = places.each_ref().map(|place| Contents::of(place));
            assert!(found.contains(&whole), "{faulty:?}");
            let is_partial =
                |one: &Option<_>| matches!(one, Some(Contents::File { .. })) && *one != whole;
            assert!(!found.iter().any(is_partial), "{faulty:?}");
            assert_no_draft_is_music_or_public(&[&self.library, &self.spares]);
            let second = self.studio.run(arguments);
            assert!(matches!(second.status, Some(0 | 1)), "{second:?} after {faulty:?}");
            assert_eq!(self.files(), finished, "{faulty:?}");
        });
        assert!(count >= 4, "strace found only {count} faults");
    }

    fn move_and_put_back(&self, flags: &[&str]) {
        let spares = self.spares.to_str().unwrap();
        let move_to = [&["duplicates", "music", "--no-cache", "--move-to", spares], flags].concat();
        let put_back = ["duplicates", "--put-back", spares];
        self.reset();
        let at_first = self.files();
        self.survive(&move_to, || self.reset());

        assert!(self.spares.join("old/b.wav").exists());
        let folders = [&self.library, &self.spares];
        let saved = |folder: &Path| folder.with_extension("saved");
        folders.iter().for_each(|folder| copy_exactly(folder, &saved(folder)));
        self.survive(&put_back, || {
            folders.iter().for_each(|folder| copy_exactly(&saved(folder), folder))
        });
        assert_eq!(self.files(), at_first);
    }
}

fn copy_exactly(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    Run::of(Command::new("cp").arg("-a").arg(from).arg(to)).exits(0);
}

#[test]
#[ignore = "needs strace"]
fn a_move_and_its_undoing_survive_every_fault() {
    MoveFixture::new(false).move_and_put_back(&[]);
}

#[test]
#[ignore = "needs strace"]
fn a_move_with_a_link_and_its_undoing_survive_every_fault() {
    MoveFixture::new(false).move_and_put_back(&["--link"]);
}

#[test]
#[ignore = "needs strace, and /dev/shm as a second file system"]
fn a_move_to_another_disk_and_its_undoing_survive_every_fault() {
    MoveFixture::new(true).move_and_put_back(&[]);
}

#[test]
#[ignore = "needs strace, and /dev/shm as a second file system"]
fn a_move_to_another_disk_with_a_link_and_its_undoing_survive_every_fault() {
    MoveFixture::new(true).move_and_put_back(&["--link"]);
}
