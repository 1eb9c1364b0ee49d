//! From a subject's id to the names that Fedora would know that caller by, and back.

use std::sync::Arc;

use acl_sync::{ActivePolicy, Error, Selection, Server};
use fedora::{Asker, Base, Repository};
use pass::User;
use pass::users::Events;
use resource_policy::shares::is_guest;
use serde::Serialize;
use webac::rdf::Iri;
use webac::{ANONYMOUS, ResourcePath};

use crate::memory::{Dependencies, Entry, Loaded, Memory};

const EVERYONE: &str = "everyone";
const AUTHENTICATED: &str = "authenticated";

/// How many agents one id may list. Each can cost a request.
const MAX_AGENTS: usize = 100;

/// A subject's type. An id says what it is by itself, so the type only sorts the results of a search.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Type {
    Class,
    Role,
    User,
}

impl Type {
    pub(super) fn named(name: &str) -> Option<Self> {
        [("class", Self::Class), ("role", Self::Role), ("user", Self::User)]
            .into_iter()
            .find(|it| it.0 == name)
            .map(|it| it.1)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct Subject {
    pub(super) r#type: Type,
    pub(super) id: String,
}

impl Subject {
    /// Each class, with the only name that a caller has who is nothing more.
    pub(super) fn classes() -> [(Self, String); 2] {
        [(EVERYONE, ANONYMOUS), (AUTHENTICATED, Asker::STRANGER)]
            .map(|(id, name)| (Self { r#type: Type::Class, id: id.to_owned() }, name.to_owned()))
    }
}

/// A caller's names, or why an id stands for no caller.
pub(super) type Names = Result<Vec<String>, &'static str>;

enum Agent {
    Names(Vec<String>),
    /// A resource of the repository. If it is a User, it brings that person's roles along.
    Resource(ResourcePath),
}

pub(super) struct Subjects {
    repository: Arc<Repository>,
    policy: ActivePolicy,
    separator: String,
    memory: Memory<Names>,
}

impl Subjects {
    pub(super) fn new(repository: Arc<Repository>, policy: ActivePolicy, events: Events, separator: String) -> Self {
        Self { repository, memory: Memory::new(events, policy.clone()), policy, separator }
    }

    pub(super) async fn names(&self, id: &str) -> Result<Arc<Entry<Names>>, Error> {
        self.memory.get_or(id, || self.load(id)).await
    }

    /// The subject whom a rule means by `name`, unless no id can say that.
    pub(super) fn named(&self, name: &str) -> Option<Subject> {
        let roles = self.policy.roles().unwrap_or_default();
        let iri = Iri::parse(name).ok();
        let is_role = iri.as_ref().is_some_and(|iri| roles.may_include(iri) && !is_guest(iri));
        let as_role = || Some(format!("role:{}", name.strip_prefix(roles.base.as_ref()?.as_str())?));
        let as_path = || Some(self.repository.base().locate(name)?.as_str().to_owned());
        let spellings = [as_role(), as_path(), iri.map(|_| name.to_owned()), Some(format!("account:{name}"))];
        let means_it = |id: &String| match self.agents(id).as_deref() {
            Ok([Agent::Names(names)]) => names.iter().any(|it| it == name),
            Ok([Agent::Resource(path)]) => Base::internal_name(path) == name,
            _ => false,
        };
        let id = spellings.into_iter().flatten().find(means_it)?;
        Some(Subject { r#type: if is_role { Type::Role } else { Type::User }, id })
    }

    async fn load(&self, id: &str) -> Result<Loaded<Names>, Error> {
        let mut read = Vec::new();
        let value = match self.agents(id) {
            Err(why) => Err(why),
            Ok(agents) => {
                let mut names = Vec::new();
                for agent in agents {
                    match agent {
                        Agent::Names(plain) => names.extend(plain),
                        Agent::Resource(path) => {
                            names.extend(self.names_at(&path).await?);
                            read.push(path);
                        }
                    }
                }
                // A guest's link is no login.
                let is_a_guest = |name: &String| Iri::parse(name).is_ok_and(|agent| is_guest(&agent));
                names.extend(names.iter().all(is_a_guest).then(|| ANONYMOUS.to_owned()));
                Ok(names)
            }
        };
        let weight = value.as_ref().map_or(0, Vec::len);
        Ok(Loaded { value, dependencies: Dependencies::Resources(read), until: None, weight })
    }

    /// The role header that the gateway would send, as of their last login.
    async fn names_at(&self, path: &ResourcePath) -> Result<Vec<String>, Error> {
        let base = self.repository.base();
        let found = self.repository.linked(path, &Selection::default().with(User::PROPERTIES)).await?;
        let user =
            found.as_ref().and_then(User::read).unwrap_or_else(|| User { path: path.clone(), ..User::default() });
        let login = user.username.as_deref().and_then(resource_policy::login).filter(|_| !self.policy.is_built_in());
        Ok(user.last_agents(base).into_iter().chain(login.map(|login| login.to_string())).collect())
    }

    fn agents(&self, id: &str) -> Result<Vec<Agent>, &'static str> {
        let entries = Vec::from_iter(id.split(&self.separator).map(str::trim).filter(|entry| !entry.is_empty()));
        match entries.len() {
            0 => Err("The subject's id is blank. A caller with no login is \"everyone\"."),
            1..=MAX_AGENTS => entries.into_iter().map(|entry| self.agent(entry)).collect(),
            _ => Err("The subject's id lists more than 100 agents."),
        }
    }

    fn agent(&self, entry: &str) -> Result<Agent, &'static str> {
        let one = |name: &str| Ok(Agent::Names(vec![name.to_owned()]));
        if let Some((_, name)) = Subject::classes().iter().find(|(class, _)| class.id == entry) {
            return one(name);
        }
        match entry.split_once(':') {
            _ if entry.contains(char::is_control) => Err("The subject's id has a control character."),
            _ if entry.starts_with('/') => {
                entry.parse().map(Agent::Resource).map_err(|_| "The subject's id is no path.")
            }
            Some(("role", name)) => {
                let roles = self.policy.roles().and_then(|roles| roles.resolve(name));
                let roles = roles.ok_or("The subject names a role that the settings give no meaning.")?;
                Ok(Agent::Names(roles.iter().map(Iri::to_string).collect()))
            }
            Some(("login", name)) => {
                one(resource_policy::login(name).ok_or("The subject's login name is not valid.")?.as_str())
            }
            Some(("account", "")) => Err("The subject's account has no name."),
            Some(("account", name)) => one(name),
            Some(("group", _)) => Err("A group is no caller. Ask about one of its members."),
            _ => {
                let base = self.repository.base();
                match base.locate_on_any_host(entry).filter(|_| entry.contains("://") && !entry.contains('#')) {
                    Some(path) => Ok(Agent::Resource(path)),
                    None => Ok(Agent::Names([entry.to_owned()].into_iter().chain(base.stored_name(entry)).collect())),
                }
            }
        }
    }
}
