//! The repository in a file of tests. What would let a false claim pass is refused.

use std::collections::BTreeSet;

use resource_policy::{Kind, Policy, Sample, Site};
use service::files::{Error, Spanned, UserFile};
use webac::ResourcePath;
use webac::rdf::Iri;

pub(super) struct TestData<'a> {
    pub(super) sample: Sample,
    file: &'a UserFile,
    /// The containers that the policy names.
    homes: Vec<ResourcePath>,
    /// The paths that a test may ask about, unless the file has no data to check them against.
    known: Option<BTreeSet<ResourcePath>>,
    root: Option<&'a Spanned<String>>,
}

impl<'a> TestData<'a> {
    /// `containers` are those of the policy's key of that name.
    pub(super) fn read(
        file: &'a UserFile,
        policy: &Policy,
        containers: impl Iterator<Item = ResourcePath>,
        root: Option<&'a Spanned<String>>,
        turtle: Option<&Spanned<String>>,
    ) -> Result<Self, Error> {
        let (text, position) = turtle.map_or(("", None), |turtle| (turtle.as_str(), turtle.position));
        let sample = match root {
            None => Sample::from_turtle(policy, text),
            Some(root) => Sample::from_export(policy, text, &root_iri(file, root)?),
        };
        let sample = sample.map_err(|why| file.mistake(position, why.to_string()))?;
        let homes = Vec::from_iter(
            policy.kinds().iter().flat_map(Kind::homes).cloned().chain(policy.homes()).chain(containers),
        );
        let named = sample.mentioned().chain(&homes);
        let known = turtle.map(|_| named.flat_map(|path| path.ancestors().chain([path.clone()])).collect());
        let data = Self { sample, file, homes, known, root };
        let dropped = data.sample.outsiders().iter().filter(|subject| data.may_be_a_resource(subject));
        match dropped.min_by_key(|subject| data.likely_root(subject.as_str()).is_none()) {
            None => Ok(data),
            Some(subject) => {
                let outside =
                    file.mistake(position, format!("the data describes <{subject}>, which is not below its root"));
                Err(outside.hint(data.way_to_name_the_root(subject.as_str())))
            }
        }
    }

    /// An export may describe people and terms too, but on other hosts and at other paths than its resources.
    fn may_be_a_resource(&self, subject: &Iri) -> bool {
        let host =
            |iri: &Iri| iri.as_str().split('/').nth(2).and_then(|it| it.split(':').next()).map(str::to_lowercase);
        self.root.is_none() || host(subject) == host(self.sample.root()) || self.likely_root(subject.as_str()).is_some()
    }

    fn likely_root<'u>(&self, url: &'u str) -> Option<&'u str> {
        likely_root(url, &self.homes)
    }

    fn way_to_name_the_root(&self, url: &str) -> String {
        match self.likely_root(url) {
            Some(root) if self.root.is_none() || self.sample.mentioned().next().is_none() => {
                format!("if that is the repository's URL, write \"root: {root}\" above data")
            }
            _ => "write \"root: URL\" above data, with the repository's URL, and start each resource with that"
                .to_owned(),
        }
    }

    /// A path or a URL that a test asks about.
    pub(super) fn resource(&self, written: &Spanned<String>) -> Result<ResourcePath, Error> {
        let text = written.trim().trim_start_matches('<').trim_end_matches('>');
        let root = self.sample.root();
        let mistake = |what: String| self.file.mistake(written.position, what);
        let path = match text.contains("://") || text.starts_with(root.as_str()) {
            true => self.sample.locate(text).ok_or_else(|| {
                mistake(format!("{text} is not below the data's root")).hint(self.way_to_name_the_root(text))
            }),
            false => self
                .sample
                .locate(&format!("{root}/{}", text.trim_start_matches('/')))
                .ok_or_else(|| mistake("expected a path, such as /works/1, or a URL".to_owned())),
        }?;
        let is_covered = self.homes.iter().any(|home| path.is_within(home));
        if let Some(rest) = self.likely_root(path.as_str()).filter(|_| self.root.is_some() && !is_covered) {
            let uncovered = mistake(format!("{path} is in none of the policy's containers"));
            return Err(uncovered.hint(format!("the root may be {root}{rest}")));
        }
        match self.known.as_ref().filter(|known| !known.contains(&path)) {
            None => Ok(path),
            Some(known) => Err(mistake(format!("the data does not mention {path}"))
                .suggest(path.as_str(), known.iter().map(ResourcePath::as_str))
                .hint("to ask about a resource that says nothing, give it any triple")),
        }
    }
}

/// What comes before one of a policy's containers.
pub(crate) fn likely_root<'u>(url: &'u str, homes: &[ResourcePath]) -> Option<&'u str> {
    let homes = homes.iter().filter(|home| **home != ResourcePath::ROOT);
    homes.filter_map(|home| url.find(&format!("{home}/"))).min().map(|end| &url[..end])
}

fn root_iri(file: &UserFile, root: &Spanned<String>) -> Result<Iri, Error> {
    let text = root.trim().trim_start_matches('<').trim_end_matches(['>', '/']);
    let iri = Iri::parse(text).ok().filter(|_| !text.contains(['?', '#']));
    iri.ok_or_else(|| file.mistake(root.position, "expected a URL, such as https://repository.example.edu/rest"))
}
