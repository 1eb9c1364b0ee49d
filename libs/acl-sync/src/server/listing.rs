//! The children of a container, however many.

use std::fmt;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::sync::LazyLock;

use tempfile::SpooledTempFile;
use webac::ResourcePath;

/// About 15,000 paths. A longer listing goes to a temporary file.
const IN_MEMORY: usize = 1 << 20;

/// About four million paths, for a program that has nowhere to write.
const WITHOUT_A_FOLDER: usize = 256 << 20;

static ROOM: LazyLock<usize> = LazyLock::new(|| tempfile::tempfile().map_or(WITHOUT_A_FOLDER, |_| IN_MEMORY));

/// The paths in a container.
///
/// A server sends them in one response, and would drop a reader that worked on each path before it took the next. So
/// they are parsed as they arrive and set aside.
pub struct Listing {
    paths: Box<dyn Iterator<Item = io::Result<ResourcePath>> + Send + Sync>,
    total: u64,
}

impl Listing {
    /// For `total` paths that can be had at any pace.
    pub fn new(total: u64, paths: impl Iterator<Item = io::Result<ResourcePath>> + Send + Sync + 'static) -> Self {
        Self { paths: Box::new(paths), total }
    }

    /// How many there are in all.
    pub fn total(&self) -> u64 {
        self.total
    }
}

impl fmt::Debug for Listing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a listing of {}", self.total)
    }
}

/// A child whose name cannot be made out is an error of the kind `InvalidData`, and the rest follow.
impl Iterator for Listing {
    type Item = io::Result<ResourcePath>;

    fn next(&mut self) -> Option<Self::Item> {
        self.paths.next()
    }
}

fn path_in(line: &str) -> io::Result<ResourcePath> {
    let path = serde_json::from_str::<String>(line).ok().and_then(|text| ResourcePath::stored(&text).ok());
    path.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, format!("the name of {line} cannot be made out")))
}

/// A listing that is being read.
#[derive(Debug)]
pub struct Spool {
    /// A line is a path as a JSON string, or else the URL of a child whose path is not known.
    file: BufWriter<SpooledTempFile>,
    total: u64,
    written: io::Result<()>,
}

impl Default for Spool {
    fn default() -> Self {
        Self { file: BufWriter::new(SpooledTempFile::new(*ROOM)), total: 0, written: Ok(()) }
    }
}

impl Spool {
    /// Adds a child's path, or else its URL.
    pub fn add(&mut self, child: Result<&ResourcePath, &str>) {
        self.total += 1;
        if self.written.is_ok() {
            self.written = match child {
                Ok(path) => writeln!(self.file, "{}", serde_json::Value::from(path.as_str())),
                Err(url) => writeln!(self.file, "<{url}>"),
            };
        }
    }

    /// It fails if the temporary file could not be written.
    pub fn finish(self) -> io::Result<Listing> {
        self.written?;
        let mut file = self.file.into_inner()?;
        file.rewind()?;
        Ok(Listing::new(self.total, BufReader::new(file).lines().map(|line| path_in(&line?))))
    }
}
