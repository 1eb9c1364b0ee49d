//! Fedora, as reconciling asks for a server.

use acl_sync::{
    CatalogPage, Error, Freshness, Inspectable, Layout, Listing, Lookup, Reading, Selection, Server, each_triple,
};
use reqwest::StatusCode;
use webac::rdf::{Graph, Iri, Triple};
use webac::vocabulary::AUTHENTICATED_AGENT;
use webac::{Access, Acl, Agent, Dialect, ResourcePath};

use crate::repository::View;
use crate::{Creation, FedoraSnapshot, Repository, Resource};

/// The container whose members stand for people.
pub fn users() -> ResourcePath {
    ResourcePath::ROOT.child("users")
}

impl Repository {
    /// The settings that bear on which ACL a resource should have, as one text.
    pub fn fingerprint(&self) -> String {
        let [users, groups] = self.agent_bases.each_ref().map(|base| base.as_deref().unwrap_or_default());
        format!("{} {} {users} {groups}", self.base(), self.acl_base())
    }
}

impl Server for Repository {
    type Resource = Resource;
    type Snapshot = FedoraSnapshot;

    fn title(&self) -> &'static str {
        "Fedora"
    }

    fn root(&self) -> &Iri {
        self.base().root()
    }

    fn iri(&self, path: &ResourcePath) -> Iri {
        self.base().iri(path)
    }

    fn locate(&self, url: &str) -> Option<ResourcePath> {
        self.base().locate(url)
    }

    async fn dialect(&self) -> Result<Dialect, Error> {
        self.dialect().await
    }

    async fn ping(&self) -> Result<(), Error> {
        self.ping().await
    }

    async fn has(&self, path: &ResourcePath) -> Result<bool, Error> {
        Ok(self.head(&path.owner()).await?.is_some())
    }

    async fn look_up(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<Resource>, Error> {
        self.skim(path, selection).await.map(Lookup::found)
    }

    async fn members(&self, path: &ResourcePath) -> Result<Option<Listing>, Error> {
        self.members(path).await
    }

    async fn create_container(&self, path: &ResourcePath) -> Result<bool, Error> {
        Ok(self.create(path, &Graph::new()).await? != Creation::Taken)
    }

    async fn snapshot(&self, path: &ResourcePath, selection: &Selection) -> Result<Lookup<FedoraSnapshot>, Error> {
        self.with_acl(path, async { self.verified(self.skim(path, selection).await?).await }).await
    }

    async fn inherited(&self, read: &FedoraSnapshot) -> Result<Option<Access>, Error> {
        self.inherited_by(&read.resource).await
    }

    async fn store(&self, read: &FedoraSnapshot, wanted: &Acl) -> Result<Freshness, Error> {
        self.store_acl(read, wanted).await
    }

    async fn restore(&self, read: &FedoraSnapshot, stored: &str) -> Result<(), Error> {
        self.restore_acl(read, stored).await
    }

    async fn is_current(&self, read: &FedoraSnapshot) -> Result<bool, Error> {
        match Self::is_current(self, &read.resource).await {
            // Reading it again tells whether it has become unreadable, or is so still.
            Err(error) if error.may_lie_with_the_resource() => Ok(false),
            answer => answer,
        }
    }

    async fn enforce(&self, read: &FedoraSnapshot) -> Result<(), Error> {
        self.enforce_acl(read).await
    }

    async fn vet(&self, read: &FedoraSnapshot, wanted: &Acl) -> Result<(), Error> {
        if wanted.is_marked() { self.ensure_link_is_ours(read) } else { Ok(()) }
    }

    async fn linked(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<Resource>, Error> {
        self.skim_or_fail(path, selection).await.map(Lookup::found)
    }

    /// Fedora 6 finds no links to a name that needs encoding.
    fn indexes_links_to(&self, target: &ResourcePath, dialect: Dialect) -> bool {
        dialect == Dialect::Fedora4 || !self.base().iri(target).as_str().contains('%')
    }

    /// The resource's own triples come too. Fedora leaves out links from blank nodes and to hash nodes.
    async fn each_referrer(&self, path: &ResourcePath, mut take: impl FnMut(Triple) + Send) -> Result<bool, Error> {
        let (_, response) = self.get_described(path, View::Referrers).await?;
        if matches!(response.status(), StatusCode::NOT_FOUND | StatusCode::GONE) {
            return self.ping().await.map(|()| false);
        }
        let take = |triple, _: &str| {
            take(self.base().respell_triple(triple));
            Ok(())
        };
        each_triple(response, Reading::SkimmedList, take).await.map(|()| true)
    }

    async fn catalog(&self, offset: u64) -> Result<Option<CatalogPage>, Error> {
        self.search_page(offset).await
    }

    fn locate_on_any_host(&self, url: &str) -> Option<ResourcePath> {
        self.base().locate_on_any_host(url)
    }

    /// A file's description stands for the file. Fedora's other endpoints are no resources.
    fn linked_by(&self, url: &str) -> Option<ResourcePath> {
        let path = self.locate(url)?;
        let described = if path.name() == "fcr:metadata" { path.parent()? } else { path };
        (described.owner() == described).then_some(described)
    }

    fn is_reserved(&self, path: &ResourcePath) -> bool {
        path.is_within(self.acl_base())
    }

    /// Fedora 4.7 gives a blank node a name, but serves its triples with the resource.
    fn is_blank(&self, iri: &Iri, dialect: Dialect) -> bool {
        let rest = iri.as_str().strip_prefix(self.root().as_str()).filter(|_| dialect == Dialect::Fedora4);
        iri.is_blank() || rest.is_some_and(|rest| rest.starts_with("/.well-known/genid/"))
    }

    fn is_user(&self, agent: &Iri) -> bool {
        self.locate_on_any_host(agent.as_str()).is_some_and(|path| path.is_below(&users()))
    }

    fn is_a_login(&self, agent: &Iri) -> bool {
        self.short_name(agent.as_str()).is_some()
    }

    fn stored_agent(&self, agent: Agent, layout: Layout, dialect: Dialect) -> Result<Agent, &'static str> {
        match agent {
            _ if dialect != Dialect::Fedora4 => Ok(agent),
            Agent::Group(group) => Ok(Agent::Class(group)),
            Agent::Class(class) if class == AUTHENTICATED_AGENT => {
                Err("Fedora 4.7 has no class of those who are logged in")
            }
            // Under the base URL, 4.7 would refuse the whole rule if there were no such resource.
            Agent::Iri(iri) if layout == Layout::Marked => {
                let inner = self.base().stored_name(iri.as_str()).and_then(|name| Iri::parse(name).ok());
                Ok(Agent::Iri(inner.unwrap_or(iri)))
            }
            other => Ok(other),
        }
    }
}

impl Inspectable for Repository {
    /// It takes two requests if all is well, and gives up at the first failure.
    async fn judged(&self, path: &ResourcePath) -> Result<Option<FedoraSnapshot>, Error> {
        self.with_acl(path, self.skim_or_fail(path, &Selection::default())).await.map(Lookup::found)
    }

    async fn carried_acl(&self, read: &FedoraSnapshot) -> Result<Option<(Iri, Acl)>, Error> {
        self.attached_acl(read).await
    }

    async fn fallback_acl(&self) -> Result<Option<Acl>, Error> {
        self.shown_fallback().await
    }

    async fn group(&self, path: &ResourcePath) -> Result<Option<Graph>, Error> {
        Ok(self.view(path, View::Verbatim).await?.found().map(|resource| resource.graph))
    }

    /// Fedora 4.7 serves the folders of a minted path, and lets no writer claim their class.
    fn is_a_folder(&self, resource: &impl acl_sync::Resource) -> bool {
        const PAIRTREE: Iri = Iri::constant("http://fedora.info/definitions/v4/repository#Pairtree");
        resource.graph().about(resource.iri()).is_a(&PAIRTREE)
    }
}
