//! Reading below a folder, and never outside it.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, Dir, Mode, OFlags};
use rustix::io::Errno;

use super::OcflError;

/// Without `NONBLOCK`, opening a named pipe would wait for ever.
const READ: OFlags = OFlags::RDONLY.union(OFlags::CLOEXEC).union(OFlags::NONBLOCK).union(OFlags::NOCTTY);

/// An open folder. The paths that it takes are relative, with `/` between their segments.
#[derive(Debug)]
pub(super) struct Folder {
    handle: OwnedFd,
    path: PathBuf,
}

impl Folder {
    /// The user has chosen `path`, so it may go through symbolic links.
    pub(super) fn open(path: &Path) -> Result<Self, OcflError> {
        match rustix::fs::open(path, READ | OFlags::DIRECTORY, Mode::empty()) {
            Ok(handle) => Ok(Self { handle, path: path.to_owned() }),
            Err(cause) => Err(OcflError::Io(path.to_owned(), cause.into())),
        }
    }

    /// What to call a file in a message.
    pub(super) fn name_of(&self, path: &str) -> PathBuf {
        let mut name = self.path.clone().into_os_string();
        name.extend(["/".as_ref(), Path::new(path).as_os_str()]);
        name.into()
    }

    pub(super) fn folder(&self, path: &str) -> Result<Self, OcflError> {
        Ok(Self { handle: self.open_below(path, READ | OFlags::DIRECTORY)?, path: self.name_of(path) })
    }

    pub(super) fn has(&self, path: &str) -> Result<bool, OcflError> {
        match rustix::fs::statat(&self.handle, path, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(_) => Ok(true),
            Err(Errno::NOENT) => Ok(false),
            Err(cause) => Err(self.failure(path, cause)),
        }
    }

    /// The names that are wanted of those in the folder at `path`, or in this one if `path` is empty.
    pub(super) fn list(&self, path: &str, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<String>, OcflError> {
        let entries = match path {
            "" => Dir::read_from(&self.handle),
            _ => Dir::new(self.open_below(path, READ | OFlags::DIRECTORY)?),
        };
        let mut names = Vec::new();
        for entry in entries.map_err(|cause| self.failure(path, cause))? {
            let entry = entry.map_err(|cause| self.failure(path, cause))?;
            names.extend(entry.file_name().to_str().ok().filter(|name| is_wanted(name)).map(str::to_owned));
        }
        Ok(names)
    }

    /// The content of a regular file of at most `limit` bytes.
    pub(super) fn read(&self, path: &str, limit: u64) -> Result<Vec<u8>, OcflError> {
        let mut file = File::from(self.open_below(path, READ)?);
        let metadata = file.metadata().map_err(|cause| self.failure(path, cause))?;
        if !metadata.is_file() {
            return Err(OcflError::Invalid(self.name_of(path), "is not a regular file"));
        }
        let size = usize::try_from(metadata.len()).ok().filter(|_| metadata.len() <= limit);
        let mut content = vec![0; size.ok_or_else(|| OcflError::TooLarge(self.name_of(path), limit))?];
        file.read_exact(&mut content).map_err(|cause| self.failure(path, cause))?;
        Ok(content)
    }

    fn open_below(&self, path: &str, flags: OFlags) -> Result<OwnedFd, OcflError> {
        if path.split('/').any(|segment| matches!(segment, "" | "." | "..")) {
            return Err(OcflError::Invalid(self.name_of(path), "is not a path within its object"));
        }
        open_without_links(&self.handle, path, flags).map_err(|cause| match cause {
            Errno::LOOP => OcflError::Invalid(self.name_of(path), "is reached through a symbolic link"),
            _ => self.failure(path, cause),
        })
    }

    fn failure(&self, path: &str, cause: impl Into<io::Error>) -> OcflError {
        OcflError::Io(self.name_of(path), cause.into())
    }
}

fn open_without_links(folder: &OwnedFd, path: &str, flags: OFlags) -> Result<OwnedFd, Errno> {
    #[cfg(target_os = "linux")]
    match rustix::fs::openat2(folder, path, flags, Mode::empty(), rustix::fs::ResolveFlags::NO_SYMLINKS) {
        // Linux before 5.6 lacks this call, and some containers forbid it.
        Err(Errno::NOSYS | Errno::PERM) => {}
        outcome => return outcome,
    }
    open_by_segments(folder, path, flags)
}

pub(super) fn open_by_segments(folder: &OwnedFd, path: &str, flags: OFlags) -> Result<OwnedFd, Errno> {
    let open =
        |folder: &OwnedFd, name, flags| rustix::fs::openat(folder, name, flags | OFlags::NOFOLLOW, Mode::empty());
    let mut segments = path.split('/');
    let name = segments.next_back().unwrap_or_default();
    let mut parent = None;
    for segment in segments {
        parent = Some(open(parent.as_ref().unwrap_or(folder), segment, READ | OFlags::DIRECTORY)?);
    }
    open(parent.as_ref().unwrap_or(folder), name, flags)
}
