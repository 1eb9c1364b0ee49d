//! One version of the policy: a file, and the roles that go with it.

use std::fmt::Debug;
use std::sync::Arc;

use resource_policy::{Policy, Roles};
use service::files::{Error, Shape, Tree, UserFile};
use webac::Acl;
use webac::rdf::Iri;

use crate::journal::hash;

/// A resource policy, and the text that it was read from.
#[derive(Debug)]
pub struct PolicyFile {
    pub(crate) file: UserFile,
    policy: Arc<Policy>,
    /// The file's keys and values, without its comments and its layout.
    content: String,
    version: String,
    is_built_in: bool,
}

impl PolicyFile {
    /// It fails for the file's first mistake.
    pub fn read(file: &UserFile) -> Result<Self, Error> {
        let policy = Arc::new(Policy::read(file)?);
        let content = content_of(&file.tree()?);
        let version = String::from_iter(hash(&content).chars().take(12));
        Ok(Self { file: file.clone(), policy, content, version, is_built_in: false })
    }

    /// Reads the file that applies where none is named. It and its roles may change without approval.
    pub fn built_in(file: &UserFile) -> Result<Self, Error> {
        Ok(Self { is_built_in: true, ..Self::read(file)? })
    }

    /// One with no kinds, for a command that needs no policy.
    pub(crate) fn empty() -> Self {
        let file = UserFile::from_text("the empty policy", "kinds: {}");
        Self {
            file,
            policy: Arc::new(Policy::empty()),
            content: String::new(),
            version: String::new(),
            is_built_in: false,
        }
    }

    /// One that reads all that any of `policies` does. Nothing is to be decided by it.
    pub(crate) fn joined<'a>(policies: impl Iterator<Item = &'a Policy>) -> Self {
        let joined = policies.cloned().reduce(|one, other| one.joined_with(&other));
        Self { policy: Arc::new(joined.unwrap_or_else(Policy::empty)), ..Self::empty() }
    }

    /// What it says.
    pub fn policy(&self) -> &Arc<Policy> {
        &self.policy
    }

    /// A hash of its keys and values, which its comments and its layout do not change.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// Whether it applies because no other is named.
    pub fn is_built_in(&self) -> bool {
        self.is_built_in
    }

    fn is_named(&self) -> bool {
        !self.content.is_empty() && !self.is_built_in
    }
}

fn content_of(tree: &Tree) -> String {
    match &tree.value {
        Shape::Nothing => "~".to_owned(),
        Shape::Text(text) => format!("{text:?}"),
        Shape::List(items) => format!("[{}]", Vec::from_iter(items.iter().map(content_of)).join(",")),
        Shape::Map(entries) => {
            let entries = entries.iter().map(|(key, value)| format!("{:?}:{}", key.value, content_of(value)));
            format!("{{{}}}", Vec::from_iter(entries).join(","))
        }
    }
}

/// Says what `role:NAME` stands for, on a server whose roles are not just its [custodians](crate::Custodians).
pub trait RoleSource: Debug + Send + Sync {
    /// The roles under a policy, unless they are to be found in the stored ACLs.
    fn roles(&self, file: &PolicyFile) -> Option<Roles>;

    /// The roles that a resource's ACL was written with.
    fn found_in_resource(&self, _acl: &Acl, _is_user: &dyn Fn(&Iri) -> bool) -> Roles {
        Roles::default()
    }

    /// The roles in a container's ACL.
    fn found_in_container(&self, _acl: &Acl) -> Roles {
        Roles::default()
    }
}

/// Roles that are the same under any policy.
impl RoleSource for Roles {
    fn roles(&self, _: &PolicyFile) -> Option<Roles> {
        Some(self.clone())
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Version {
    pub(crate) file: Arc<PolicyFile>,
    /// None leaves the roles to the server: they are its custodians, or are found in its ACLs.
    pub(crate) source: Option<Arc<dyn RoleSource>>,
}

impl Version {
    pub(crate) fn policy(&self) -> &Arc<Policy> {
        &self.file.policy
    }

    pub(crate) fn is_built_in(&self) -> bool {
        self.file.is_built_in
    }

    /// What `role:NAME` stands for, unless that is to be found on the server.
    pub(crate) fn roles(&self) -> Option<Roles> {
        self.source.as_ref()?.roles(&self.file)
    }

    /// All that bears on its decisions, as one text.
    pub(crate) fn meaning(&self) -> String {
        let roles = self.roles().unwrap_or_default();
        let names = self.policy().roles().iter().map(|name| roles.resolve(name).unwrap_or_default());
        let iris =
            names.chain([roles.backend.clone()]).map(|iris| Vec::from_iter(iris.iter().map(Iri::as_str)).join(" "));
        format!("{}\n{}", self.file.content, Vec::from_iter(iris).join("\n"))
    }

    /// Whether approving one approves the other.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.difference_from(other).is_none()
    }

    /// How it differs from the `approved` version, in words.
    pub(crate) fn difference_from(&self, approved: &Self) -> Option<String> {
        let name = self.file.file.name();
        let approved_name = approved.file.file.name();
        if self.is_built_in() && approved.is_built_in() {
            return None;
        }
        if !self.file.is_named() && approved.file.is_named() {
            return Some(format!("AUTHZ_RESOURCE_POLICY is not set, but the approved policy is {approved_name}"));
        }
        if approved.is_built_in() {
            return Some(format!("the policy is {name}, but the approved one is {approved_name}"));
        }
        let is_changed = self.file.content != approved.file.content;
        let text = is_changed.then(|| format!("{name} differs from the policy that was approved"));
        let differences = Vec::from_iter(text.into_iter().chain(self.role_difference_from(approved)));
        (!differences.is_empty()).then(|| differences.join(", and "))
    }

    /// Two ways of setting the same roles are no difference.
    fn role_difference_from(&self, approved: &Self) -> Option<String> {
        let own = self.roles().unwrap_or_default();
        let theirs = approved.roles().unwrap_or_default();
        let meaning = |roles: &Roles, name: &str| {
            let role = roles.resolve(name).and_then(|mut all| all.pop_first());
            role.map_or_else(|| "nobody".to_owned(), |role| role.to_string())
        };
        // No setting has this name, so it shows the base.
        let mut names = ["NAME"].into_iter().chain(own.named.keys().chain(theirs.named.keys()).map(String::as_str));
        let name = names.find(|name| own.resolve(name) != theirs.resolve(name))?;
        Some(format!("role:{name} is {}, but was approved as {}", meaning(&own, name), meaning(&theirs, name)))
    }
}
