//! Giving a draft the owner, permissions and extended attributes of another file.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::Path;

use super::drafts::Draft;

/// On macOS and Windows, the system's own copy is what carries attributes and streams. So there a
/// draft starts as a copy of `model`, and is then emptied.
pub(super) fn prepare(model: &Path, draft: &Draft) -> io::Result<()> {
    if cfg!(any(target_os = "macos", windows)) {
        let writable = draft.file().metadata()?.permissions();
        fs::copy(model, draft.path())?;
        draft.file().set_permissions(writable)?;
        draft.file().set_len(0)?;
    }
    Ok(())
}

fn not_kept(what: &str, cause: impl Into<io::Error>) -> io::Error {
    let cause = cause.into();
    io::Error::new(cause.kind(), format!("its {what} cannot be kept: {cause}"))
}

#[cfg(unix)]
pub(super) fn copy_owner(model: &Metadata, draft: &File) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    // Some file systems have one owner for all files, and refuse any `chown`.
    let current = draft.metadata()?;
    let mut copied = Ok(());
    if current.gid() != model.gid() {
        copied = fchown(draft, None, Some(model.gid())).map_err(|cause| not_kept("group", cause));
    }
    if current.uid() != model.uid() {
        fchown(draft, Some(model.uid()), None).map_err(|cause| not_kept("owner", cause))?;
    }
    copied
}

/// Copies all that it can to a private `draft`, and returns the first failure. At no moment can
/// anyone use the draft who cannot use `model`.
#[cfg(unix)]
pub(super) fn copy(model: &Path, draft: &File) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    const OWNER_BITS: u32 = 0o700;
    const ALL_BITS: u32 = 0o7777;

    let metadata = model.metadata()?;
    let owner = copy_owner(&metadata, draft);
    let has_same_group = draft.metadata()?.gid() == metadata.gid();
    let others = attributes::copy_all_but_access_list(model, draft);
    let access_list = attributes::copy_access_list(model, draft, has_same_group);
    let mode = metadata.mode() & ALL_BITS;
    let mode = if access_list.is_err() {
        // Under an access list, the group's bits are the most that any listed user may do.
        mode & OWNER_BITS
    } else if has_same_group {
        mode
    } else {
        let anyone = mode & (mode >> 3) & 0o7;
        mode & OWNER_BITS | anyone << 3 | anyone
    };
    if draft.metadata()?.mode() & ALL_BITS != mode {
        let permissions = fs::Permissions::from_mode(mode);
        draft.set_permissions(permissions).map_err(|cause| not_kept("permissions", cause))?;
    }
    owner.and(access_list).and(others)
}

#[cfg(not(unix))]
pub(super) fn copy_owner(_model: &Metadata, _draft: &File) -> io::Result<()> {
    Ok(())
}

#[cfg(not(unix))]
pub(super) fn copy(model: &Path, draft: &File) -> io::Result<()> {
    let permissions = model.metadata()?.permissions();
    draft.set_permissions(permissions).map_err(|cause| not_kept("permissions", cause))
}

#[cfg(target_os = "linux")]
mod attributes {
    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr, getxattr, listxattr};
    use rustix::io::Errno;

    use super::{File, Path, io, not_kept};

    /// The kernel's limit, both for a value and for the list of names.
    const MAX_BYTES: usize = 1 << 16;
    const POSIX_ACCESS_LIST: &[u8] = b"system.posix_acl_access";
    /// Access lists, both POSIX and NFS.
    const ACCESS_LIST_PREFIX: &[u8] = b"system.";
    /// The system gives these to a new file by its own policy, and may not let users set them.
    const SECURITY_PREFIX: &[u8] = b"security.";
    /// Signatures of the old bytes.
    const SIGNATURES: [&[u8]; 2] = [b"security.ima", b"security.evm"];

    pub fn copy_all_but_access_list(model: &Path, draft: &File) -> io::Result<()> {
        let mut outcome = Ok(());
        for name in names(model)? {
            if name.starts_with(ACCESS_LIST_PREFIX) || SIGNATURES.contains(&name.as_slice()) {
                continue;
            }
            let copied = copy_one(model, draft, &name);
            if !name.starts_with(SECURITY_PREFIX) {
                let what = format!("attribute {}", String::from_utf8_lossy(&name));
                outcome = outcome.and(copied.map_err(|cause| not_kept(&what, cause)));
            }
        }
        outcome
    }

    pub fn copy_access_list(model: &Path, draft: &File, has_same_group: bool) -> io::Result<()> {
        let failed = |cause| not_kept("access list", cause);
        // A new file inherits its folder's default list, which the old file may not have.
        if fgetxattr(draft, POSIX_ACCESS_LIST, &mut vec![0; MAX_BYTES][..]).is_ok() {
            fremovexattr(draft, POSIX_ACCESS_LIST).map_err(failed)?;
        }
        for name in names(model)?.iter().filter(|name| name.starts_with(ACCESS_LIST_PREFIX)) {
            if !has_same_group {
                // The list would give the old group's rights to another group.
                return Err(failed(Errno::PERM));
            }
            copy_one(model, draft, name).map_err(failed)?;
        }
        Ok(())
    }

    fn names(path: &Path) -> io::Result<Vec<Vec<u8>>> {
        let mut list = vec![0; MAX_BYTES];
        let length = match listxattr(path, &mut list[..]) {
            Err(Errno::NOTSUP) => 0,
            length => length?,
        };
        let names = list[..length].split(|&byte| byte == 0).filter(|name| !name.is_empty());
        Ok(names.map(<[u8]>::to_vec).collect())
    }

    fn copy_one(model: &Path, draft: &File, name: &[u8]) -> Result<(), Errno> {
        let mut value = vec![0; MAX_BYTES];
        let length = getxattr(model, name, &mut value[..])?;
        fsetxattr(draft, name, &value[..length], XattrFlags::empty())
    }
}

/// [`prepare`] has copied them on macOS.
#[cfg(all(unix, not(target_os = "linux")))]
mod attributes {
    use super::{File, Path, io};

    pub fn copy_all_but_access_list(_model: &Path, _draft: &File) -> io::Result<()> {
        Ok(())
    }

    pub fn copy_access_list(_model: &Path, _draft: &File, _same_group: bool) -> io::Result<()> {
        Ok(())
    }
}
