//! The children of a container, however many.

use std::io::{self, BufRead, BufReader, BufWriter, Lines, Seek, Write};

use reqwest::{Method, StatusCode};
use tempfile::SpooledTempFile;

use crate::repository::View;
use crate::vocabulary::CONTAINS;
use crate::{Error, Failure, Repository, ResourcePath};

/// About 60,000 paths. A longer listing goes to a temporary file.
const IN_MEMORY: usize = 4 << 20;

/// The paths in a container.
///
/// Fedora sends them in one response, and would drop a reader that worked on each path before it took the next. So
/// they are parsed as they arrive and set aside.
#[derive(Debug)]
pub struct Listing {
    lines: Lines<BufReader<SpooledTempFile>>,
    total: u64,
}

impl Listing {
    /// How many there are in all.
    pub fn total(&self) -> u64 {
        self.total
    }
}

impl Iterator for Listing {
    type Item = io::Result<ResourcePath>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.lines.next()?.and_then(|line| line.parse().map_err(io::Error::other)))
    }
}

impl Repository {
    /// Lists a container, if it exists.
    pub async fn children(&self, container: &ResourcePath) -> Result<Option<Listing>, Error> {
        let response = self.get(container, View::Children).await?;
        if matches!(response.status(), StatusCode::NOT_FOUND | StatusCode::GONE) {
            return self.ping().await.map(|()| None);
        }
        let iri = self.base().iri(container);
        let mut spool = BufWriter::new(SpooledTempFile::new(IN_MEMORY));
        let (mut total, mut described, mut kept) = (0, false, Ok(()));
        self.each_triple(response, usize::MAX, |triple| {
            described |= triple.subject == iri;
            if triple.subject == iri && triple.predicate == CONTAINS && kept.is_ok() {
                total += 1;
                kept = match triple.object.as_str().and_then(|child| self.base().locate(child)) {
                    Some(child) => writeln!(spool, "{child}"),
                    None => Err(io::Error::other(format!("{:?} is no path in the repository", triple.object))),
                };
            }
        })
        .await?;
        let finish = || {
            kept?;
            if !described {
                return Err(io::Error::other("it has no triple about that URL (check PASS_FEDORA_BASEURL)"));
            }
            let mut spool = spool.into_inner()?;
            spool.rewind()?;
            Ok(Some(Listing { lines: BufReader::new(spool).lines(), total }))
        };
        finish().map_err(|cause| {
            Error::new(&Method::GET, &iri, Failure::Rejected, "gave a listing that cannot be used").because(cause)
        })
    }
}
