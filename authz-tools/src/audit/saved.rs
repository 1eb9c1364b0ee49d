//! The last result, in the repository's state folder.

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};

use acl_sync::journal::StateFolder;
use anyhow::{Context, ensure};
use serde::{Deserialize, Serialize};
use service::Exit;

use super::findings::{Finding, Summary};
use crate::output::Output;

const NAME: &str = "audit.json";
const FORMAT: u32 = 1;
const MAX_FINDINGS: usize = 1000;
const MAX_BYTES: u64 = 64 << 20;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Saved {
    format: u32,
    /// The gravest of the findings.
    pub(crate) resources: Vec<Finding>,
    pub(crate) summary: Summary,
}

impl Saved {
    pub(super) fn new(summary: Summary) -> Self {
        Self { format: FORMAT, resources: Vec::new(), summary }
    }

    pub(super) fn add(&mut self, finding: Finding) {
        let place = self.resources.partition_point(|kept| kept.problem <= finding.problem);
        self.resources.insert(place, finding);
        self.resources.truncate(MAX_FINDINGS);
    }

    /// None if no audit has come to its end.
    pub(crate) fn read(folder: &StateFolder) -> anyhow::Result<Option<Self>> {
        let path = folder.path().join(NAME);
        let read = |file: io::Result<File>| {
            let saved: Self = serde_json::from_reader(io::BufReader::new(file?.take(MAX_BYTES)))?;
            ensure!(saved.format == FORMAT, "it has the format {}, which is a later version's", saved.format);
            Ok(saved)
        };
        match File::open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            file => {
                read(file).map(Some).with_context(|| format!("{} cannot be read (run audit again)", path.display()))
            }
        }
    }

    /// It names what is closed, so only the file's owner may read it. A reader sees the old result or the new one.
    pub(super) fn write(&self, folder: &StateFolder) -> io::Result<()> {
        folder.create()?;
        let mut draft = tempfile::NamedTempFile::new_in(folder.path())?;
        draft.write_all(&serde_json::to_vec(self)?)?;
        draft.as_file().sync_all()?;
        draft.persist(folder.path().join(NAME))?;
        Ok(())
    }

    /// Prints it as the run did.
    pub(super) fn print(&self, mut output: Output) -> anyhow::Result<Exit> {
        self.resources.iter().try_for_each(|finding| output.item("resources", finding))?;
        let unlisted = self.unlisted();
        output.end("resources", &Replayed { summary: &self.summary, unlisted })?;
        Ok(self.summary.exit())
    }

    /// How many findings the tallies count that were not kept.
    pub(crate) fn unlisted(&self) -> u64 {
        let all: u64 = self.summary.doors.iter().map(|door| door.closed.served + door.still_shut + door.failed).sum();
        all.saturating_sub(self.resources.len() as u64)
    }
}

#[derive(Serialize)]
struct Replayed<'a> {
    #[serde(flatten)]
    summary: &'a Summary,
    unlisted: u64,
}

impl fmt::Display for Replayed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.unlisted > 0 {
            writeln!(f, "and {} more, which were not saved", self.unlisted)?;
        }
        write!(f, "{}", self.summary)?;
        self.summary
            .data_as_of
            .iter()
            .try_for_each(|time| write!(f, "\nIt went by the access database, as of {time:.0}."))
    }
}

#[cfg(test)]
mod tests {
    use webac::ResourcePath;
    use webac::rdf::Iri;

    use super::*;
    use crate::audit::findings::Problem;

    const FORMAT_1: &str = r#"{"format": 1,
        "resources": [{"problem": "failed", "door": "images", "resource": "/files/1", "url": null, "what": "the door answers 500"}],
        "summary": {"at": "2027-01-02T07:00:00Z", "policy": "resources.yml", "data_as_of": null, "unread": 0, "doors": [{
            "door": "images", "verdict": "open", "still_shut": 0, "failed": 1, "given_up": false, "logins": [],
            "closed": {"total": 2000, "tried": 1001, "served": 1000},
            "released": {"total": 0, "tried": 0, "served": 0}, "public": {"total": 1, "tried": 1, "served": 1}}]}}"#;

    #[test]
    fn a_saved_result_opens_keeps_the_gravest_findings_and_counts_the_rest() {
        let root = tempfile::tempdir().unwrap();
        let folder = StateFolder::new(root.path(), &Iri::constant("http://fedora/rest"));
        assert!(Saved::read(&folder).unwrap().is_none());
        let read = |text: &str| {
            folder.create().and_then(|()| std::fs::write(folder.path().join(NAME), text)).unwrap();
            Saved::read(&folder).map_err(|error| format!("{error:#}"))
        };
        assert!(read(&FORMAT_1[..100]).unwrap_err().contains("run audit again"));
        assert!(read(&FORMAT_1.replacen('1', "2", 1)).unwrap_err().contains("a later version's"));

        let mut saved = read(FORMAT_1).unwrap().unwrap();
        for _ in 0..MAX_FINDINGS {
            let [door, what] = ["images", "the door answers 200"].map(str::to_owned);
            saved.add(Finding { problem: Problem::Open, door, resource: ResourcePath::ROOT, url: None, what });
        }
        saved.write(&folder).unwrap();
        let saved = Saved::read(&folder).unwrap().unwrap();
        assert!(saved.resources.iter().all(|finding| finding.problem == Problem::Open));
        assert_eq!((saved.resources.len(), saved.unlisted()), (MAX_FINDINGS, 1));
    }
}
