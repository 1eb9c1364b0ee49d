//! What `--data` names.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use resource_policy::{Kind, Policy, Sample};
use service::files::UserFile;
use webac::rdf::Iri;

use crate::authoring::likely_root;

/// How each SQLite file starts.
const SQLITE: &[u8; 16] = b"SQLite format 3\0";

pub(super) enum Data {
    Turtle(Vec<PathBuf>),
    Database(PathBuf),
}

impl Data {
    pub(super) fn find(path: &Path) -> anyhow::Result<Self> {
        let unreadable = || format!("cannot read {}", path.display());
        if !path.is_dir() {
            let mut start = [0; SQLITE.len()];
            let mut file = std::fs::File::open(path).with_context(unreadable)?;
            let is_a_database = file.read_exact(&mut start).is_ok() && start == *SQLITE;
            return Ok(if is_a_database { Self::Database(path.into()) } else { Self::Turtle(vec![path.into()]) });
        }
        let mut files = Vec::new();
        list(path, &mut files).with_context(unreadable)?;
        files.sort();
        let (databases, others): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| file.ends_with("access.db"));
        let turtle =
            Vec::from_iter(others.into_iter().filter(|it| it.extension().is_some_and(|it| it == "ttl" || it == "nt")));
        match (&databases[..], turtle.is_empty()) {
            ([database], true) => Ok(Self::Database(database.clone())),
            ([], false) => Ok(Self::Turtle(turtle)),
            ([], true) => bail!("{} has no .ttl or .nt file, and no access.db", path.display()),
            _ => bail!("{} has more than one set of data: name one access.db, or a folder of Turtle", path.display()),
        }
    }
}

/// An export's old versions and ACLs are not what a resource says now.
fn list(folder: &Path, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().replace("%3A", ":");
        match () {
            () if ["fcr:versions", "fcr:acl"].iter().any(|start| name.starts_with(start)) => {}
            () if entry.file_type()?.is_dir() => list(&entry.path(), files)?,
            () => files.push(entry.path()),
        }
    }
    Ok(())
}

/// Without a `root`, it takes the one that the URLs of the resources show.
pub(super) fn read(files: &[PathBuf], policy: &Policy, root: Option<&Iri>) -> anyhow::Result<Sample> {
    let below = |root: Option<&Iri>| {
        let mut sample = root.map_or_else(Sample::default, Sample::at);
        for path in files {
            let file = UserFile::read(path)?;
            sample.add_turtle(policy, file.text()).map_err(|why| file.mistake(None, why.to_string()))?;
        }
        anyhow::Ok(sample)
    };
    let homes = Vec::from_iter(policy.kinds().iter().flat_map(Kind::homes).cloned().chain(policy.homes()));
    let root_of = |url: &Iri| {
        let url = url.as_str();
        let usual = || url.match_indices("/rest/").next().map(|(start, _)| &url[..start + "/rest".len()]);
        Iri::parse(usual().or_else(|| likely_root(url, &homes))?).ok()
    };
    let mut sample = below(root)?;
    if let Some(found) = sample.outsiders().iter().find_map(root_of).filter(|_| root.is_none()) {
        sample = below(Some(&found))?;
    }
    // What is left out could be what someone gains.
    let is_a_resource = |url: &&Iri| root_of(url).is_some() || sample.resources().next().is_none();
    if let Some(dropped) = sample.outsiders().iter().find(is_a_resource) {
        bail!("the data describes <{dropped}>, which is not below its root (give the repository's URL in --root)");
    }
    Ok(sample)
}
