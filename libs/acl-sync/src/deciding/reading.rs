//! Answering what a decision needs.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use resource_policy::{
    Answer, Data, Decision, Document, Inquiry, Links, Need, Policy, Site, Step, StoredAcl, limits, shares,
};
use service::Causes;
use webac::rdf::{Iri, Triple};
use webac::{Dialect, ResourcePath};

use crate::deciding::cache::Cache;
use crate::deciding::site::Names;
use crate::shares::is_sealed;
use crate::{Error, Failure, Resource, Selection, Server, Snapshot};

/// How many reads one decision has under way.
const AT_ONCE: usize = 4;

/// What comes of a linked resource that cannot be read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum FailedRead {
    /// The decision fails.
    #[default]
    Fails,
    /// The resource is closed, as long as the repository itself answers.
    Closes,
}

/// An answer, and whether it holds until an event says otherwise.
#[derive(Debug, Clone)]
pub struct Fetched {
    /// What was found.
    pub answer: Arc<Answer>,
    /// Whether it may change with no event, and so has to be asked for again.
    pub is_provisional: bool,
}

/// What a read gave that is not to be cached.
enum Uncached {
    Provisional(Answer),
    Failed(Error),
}

impl From<Error> for Uncached {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Where answers come from.
pub(crate) struct Reader<'a, S> {
    pub(crate) site: Names<'a, S>,
    pub(crate) policy: &'a Arc<Policy>,
    pub(crate) cache: Option<&'a Cache>,
    /// The resource that is decided on.
    pub(crate) subject: &'a ResourcePath,
    pub(crate) failed_read: FailedRead,
}

impl<S> Reader<'_, S> {
    pub(crate) fn selection(&self) -> Selection {
        Selection::of(self.policy.clone())
    }

    /// A reader for a decision on another resource.
    pub(crate) fn about<'b>(&'b self, subject: &'b ResourcePath) -> Reader<'b, S> {
        let site = Names { server: self.site.server, dialect: self.site.dialect };
        Reader { site, subject, ..*self }
    }
}

/// The answers of one decision.
#[derive(Default)]
pub(crate) struct Gathered {
    pub(crate) data: Data,
    bytes: usize,
    /// Whether something was unreadable that may become readable with no event.
    pub(crate) is_provisional: bool,
}

impl<S: Server> Reader<'_, S> {
    pub(crate) async fn conclude(&self, mut inquiry: Inquiry<'_>, gathered: &mut Gathered) -> Result<Decision, Error> {
        loop {
            match inquiry.advance(&gathered.data) {
                Step::Decided(decision) => return Ok(*decision),
                Step::Read(needs) => self.gather(needs, gathered).await?,
            }
            if gathered.bytes > limits::BYTES {
                return Ok(inquiry.close(&format!("what it links to takes more than {} MiB", limits::BYTES >> 20)));
            }
        }
    }

    /// It stops early past the limit on bytes.
    pub(crate) async fn gather(&self, needs: BTreeSet<Need>, gathered: &mut Gathered) -> Result<(), Error> {
        // The future is large, and would be copied several times on its way into the queue.
        let answer = |need| Box::pin(async { (self.answer(&need).await, need) });
        let mut answers = stream::iter(needs).map(answer).buffered(AT_ONCE);
        let mut failed = None;
        while gathered.bytes <= limits::BYTES
            && let Some((answer, need)) = answers.next().await
        {
            let Fetched { answer, is_provisional } = match answer {
                Ok(fetched) => fetched,
                Err(error) => {
                    failed = Some((need, error));
                    break;
                }
            };
            gathered.is_provisional |= is_provisional;
            gathered.bytes += answer.bytes();
            gathered.data.insert(need, answer);
        }
        // Others may be waiting for the reads that it has begun.
        drop(answers);
        let Some((need, error)) = failed else { return Ok(()) };
        if self.failed_read == FailedRead::Fails || self.site.server.ping().await.is_err() {
            return Err(error);
        }
        gathered.is_provisional = true;
        gathered.data.insert(need, Arc::new(Answer::Unreadable(Causes(&error).to_string())));
        Ok(())
    }

    pub(crate) async fn answer(&self, need: &Need) -> Result<Fetched, Error> {
        let read = async {
            match self.read(need).await {
                Err(Uncached::Failed(error)) if error.failure() == Failure::Rejected => {
                    let answer = Answer::Unreadable(Causes(&error).to_string());
                    if error.lies_in_the_data() { Ok(Arc::new(answer)) } else { Err(Uncached::Provisional(answer)) }
                }
                other => other.map(Arc::new),
            }
        };
        let read = match self.cache {
            Some(cache) => cache.get(self.site.server, self.policy, need, read).await,
            None => read.await,
        };
        match read {
            Ok(answer) => Ok(Fetched { answer, is_provisional: false }),
            Err(Uncached::Provisional(answer)) => Ok(Fetched { answer: Arc::new(answer), is_provisional: true }),
            Err(Uncached::Failed(error)) => Err(error),
        }
    }

    fn is_above(&self, need: &Need) -> bool {
        matches!(need, Need::Resource(path) if self.subject.is_below(path))
    }

    async fn read(&self, need: &Need) -> Result<Answer, Uncached> {
        let server = self.site.server;
        let found = match need {
            Need::Resource(path) if shares::are_kept_at(path) && !is_sealed(server, path).await? => None,
            // The subject has just been read, so the server is there, and an empty path above it is believed at once.
            Need::Resource(path) if self.is_above(need) => server.look_up(path, &self.selection()).await?,
            Need::Resource(path) => server.linked(path, &self.selection()).await?,
            Need::LinksTo(path) => return self.links_to(path).await,
            Need::Acl(path) => {
                let found = server.snapshot(path, &Selection::default()).await?.found();
                return Ok(found.map_or(Answer::Absent, |found| Answer::Acl(StoredAcl::of(found.acl_in_effect()))));
            }
        };
        let Some(resource) = found else { return Ok(Answer::Absent) };
        let answer = self.noting_links(&resource);
        if resource.unreadable().is_some_and(|why| why.may_pass) {
            Err(Uncached::Provisional(answer))
        } else {
            Ok(answer)
        }
    }

    /// [`Self::answer_from`], and it keeps the links that the server could not find backwards.
    pub(crate) fn noting_links(&self, resource: &impl Resource) -> Answer {
        let answer = self.answer_from(resource);
        let is_indexed = |target: &ResourcePath| self.site.server.indexes_links_to(target, self.site.dialect);
        self.cache.iter().for_each(|cache| cache.unindexed.note(self.policy, resource.path(), &answer, is_indexed));
        answer
    }

    async fn links_to(&self, target: &ResourcePath) -> Result<Answer, Uncached> {
        let site = &self.site;
        let mut links = Links::default();
        let has_searched = self.cache.is_some_and(|cache| cache.unindexed.add_to(&mut links, self.policy, target));
        if !site.server.indexes_links_to(target, site.dialect) && !has_searched {
            let why = format!("{} finds no links to it, and only a sweep looks for them", site.server.title());
            return Ok(Answer::Unreadable(why));
        }
        links.is_partial = !has_searched;
        let resource = |iri: &Iri| site.locate(iri.as_str().split('#').next()?);
        let note = |triple: Triple| {
            if triple.object.as_iri().and_then(resource).as_ref() == Some(target)
                && let Some(source) =
                    resource(&triple.subject).filter(|it| !site.is_reserved(it) && !site.is_blank(&triple.subject))
            {
                links.note(self.policy, &source, &triple.predicate);
            }
        };
        // The resource was there a moment ago, and may be made again.
        let is_there = site.server.each_referrer(target, note).await?;
        if is_there { Ok(Answer::Links(links)) } else { Err(Uncached::Provisional(Answer::Absent)) }
    }

    pub(crate) fn answer_from(&self, resource: &impl Resource) -> Answer {
        if let Some(why) = resource.unreadable() {
            return Answer::Unreadable(why.to_string());
        }
        let mut document = Document::new(self.policy, &self.site, resource.path(), resource.graph());
        // Fedora 4.7 names the container, which saves a look at each folder of a minted path.
        if self.site.dialect == Dialect::Fedora4 {
            document.container = resource.container().and_then(|parent| self.site.locate(parent));
        }
        Answer::Document(document)
    }
}
