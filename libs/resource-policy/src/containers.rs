//! The key `containers`, in a policy's file or in a `containers.yml` of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::str::FromStr;

use serde::Deserialize;
use serde::de::IgnoredAny;
use service::files::{Entries, Error, OneOrMany, Shape, Spanned, UserFile};
use webac::rdf::Iri;
use webac::vocabulary::{AUTHENTICATED_AGENT, EVERYONE};
use webac::{Agent, Mode, ResourcePath};

const MODES: [&str; 3] = ["read", "append", "write"];
const CLASSES: [&str; 2] = ["everyone", "authenticated"];
const USUAL_ROLES: [&str; 3] = ["admin", "submitter", "pass-backend"];

/// A prefix or the base of roles is copied into each agent that uses it.
const MAX_AGENT_BYTES: usize = 32 << 20;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct Written {
    container_base: Option<Spanned<String>>,
    role_base: Option<Spanned<String>>,
    #[serde(default)]
    append_as_write: bool,
    #[serde(default)]
    containers: OneOrMany<Entries<Option<RolesByMode>>>,
    #[serde(default)]
    prefixes: BTreeMap<String, String>,
    // One file may be a site's whole policy.
    #[serde(rename = "kinds")]
    _kinds: Option<IgnoredAny>,
    #[serde(rename = "restrictions")]
    _restrictions: Option<IgnoredAny>,
    #[serde(rename = "doors")]
    _doors: Option<IgnoredAny>,
    #[serde(rename = "optional-terms")]
    _optional_terms: Option<IgnoredAny>,
    #[serde(rename = "time-zone")]
    _time_zone: Option<IgnoredAny>,
}

type RolesByMode = Entries<OneOrMany<String>>;

/// Someone whom the file names. One file may serve several pods, so some are known only once the server is.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grantee {
    /// An agent that is the same on every server.
    Agent(Agent),
    /// The group at this path of the repository.
    Group(String),
    /// One of the [`RoleLookup::Deferred`] roles.
    Role(String),
}

/// Who should have which access to one container.
pub type Grants = BTreeSet<(Grantee, Mode)>;

/// What the name of a role stands for.
pub enum RoleLookup<'a> {
    /// The IRI that this gives, if the settings say.
    Named(&'a dyn Fn(&str) -> Option<Iri>),
    /// Each server fills in its own.
    Deferred {
        /// The only roles that there are.
        names: &'a [&'a str],
        /// What to tell someone who names another.
        advice: &'a str,
    },
}

/// The containers of a file, before a site has given their names a meaning.
pub struct ContainerFile<'a> {
    file: &'a UserFile,
    written: Written,
}

impl<'a> ContainerFile<'a> {
    /// Whether a resource policy's file also has the containers.
    pub fn is_in(file: &UserFile) -> Result<bool, Error> {
        Ok(
            matches!(file.tree()?.value, Shape::Map(entries) if entries.iter().any(|(key, _)| key.value == "containers")),
        )
    }

    /// Checks the file's shape. [`Self::resolve`] checks the names in it.
    pub fn read(file: &'a UserFile) -> Result<Self, Error> {
        Ok(Self { file, written: file.yaml()? })
    }

    /// The value of `container-base`.
    pub fn container_base<T: FromStr<Err: Display>>(&self) -> Result<Option<T>, Error> {
        self.parsed(self.written.container_base.as_ref(), "container-base")
    }

    /// The value of `role-base`.
    pub fn role_base<T: FromStr<Err: Display>>(&self) -> Result<Option<T>, Error> {
        self.parsed(self.written.role_base.as_ref(), "role-base")
    }

    fn parsed<T: FromStr<Err: Display>>(&self, text: Option<&Spanned<String>>, key: &str) -> Result<Option<T>, Error> {
        text.map(|text| {
            text.trim().parse().map_err(|why| self.file.mistake(text.position, format!("bad {key}: {why}")))
        })
        .transpose()
    }

    /// Each container with its grants, parents first. `locate` finds one that is written as a URL.
    pub fn resolve(
        &self,
        locate: impl Fn(&str) -> Option<ResourcePath>,
        roles: &RoleLookup<'_>,
        warn: impl Fn(Error),
    ) -> Result<Vec<(ResourcePath, Grants)>, Error> {
        let file = self.file;
        let mut containers = Vec::new();
        let mut seen = BTreeMap::new();
        let mut size = 0;
        for (name, modes) in self.entries() {
            let path = self.path(name, &locate)?;
            if let Some(first) = seen.insert(path.clone(), name) {
                let line = first.position.map_or(String::new(), |position| format!(" on line {}", position.line));
                let twice = file.mistake(name.position, format!("the container {:?} is listed twice", name.value));
                return Err(twice.hint(format!("merge it with the entry{line}")));
            }
            containers.push((path, self.grants(modes.as_ref(), roles, &warn, &mut size)?));
        }
        if containers.is_empty() {
            return Err(file
                .mistake(None, "lists no containers")
                .hint("add one, such as \"- files: { read: [admin] }\""));
        }
        containers.sort_by_key(|(path, _)| path.segments().count());
        Ok(containers)
    }

    /// The containers to which someone may append, or in which the public may write.
    pub(crate) fn open_to_deposits(&self) -> Vec<ResourcePath> {
        let lets_in = |mode: &str, name: &str| mode == "append" || (mode == "write" && CLASSES.contains(&name.trim()));
        let is_open =
            |modes: &RolesByMode| modes.iter().any(|(mode, names)| names.iter().any(|name| lets_in(mode, name)));
        let open = self.entries().filter(|(_, modes)| modes.as_ref().is_some_and(is_open));
        // One that is written as a URL may be anywhere.
        open.map(|(name, _)| self.path(name, |_| None).unwrap_or(ResourcePath::ROOT)).collect()
    }

    fn entries(&self) -> impl Iterator<Item = &(Spanned<String>, Option<RolesByMode>)> {
        self.written.containers.iter().flat_map(|entries| entries.iter())
    }

    fn path(
        &self,
        name: &Spanned<String>,
        locate: impl Fn(&str) -> Option<ResourcePath>,
    ) -> Result<ResourcePath, Error> {
        let mistake = |what: &str| self.file.mistake(name.position, format!("the container {:?} {what}", name.value));
        let inside = "write a path below the base URL, such as \"submissions\"";
        let text = name.trim();
        if MODES.contains(&text) {
            return Err(mistake("has the name of a mode").hint("indent it below its container"));
        }
        let path = if text.contains("://") {
            locate(text).ok_or_else(|| mistake("leaves the base").hint(inside))?
        } else {
            ResourcePath::parse(text)
                .map_err(|why| mistake(&format!("leaves the base or is no path: {why}")).hint(inside))?
        };
        if text.is_empty() || text.contains(['?', '\\', '%']) && !text.contains("://") || path.owner() != path {
            return Err(mistake("is not a plain path").hint(inside));
        }
        Ok(path)
    }

    /// `size` counts the bytes of all agents so far.
    fn grants(
        &self,
        modes: Option<&RolesByMode>,
        roles: &RoleLookup<'_>,
        warn: impl Fn(Error),
        size: &mut usize,
    ) -> Result<Grants, Error> {
        let mut grants = Grants::new();
        for (mode, names) in modes.into_iter().flat_map(|modes| modes.iter()) {
            let mode = match mode.as_str() {
                "read" => Mode::Read,
                "append" if !self.written.append_as_write => Mode::Append,
                "append" | "write" => Mode::Write,
                other => {
                    let unknown = self.file.mistake(mode.position, format!("unknown mode {other:?}"));
                    return Err(unknown.suggest(other, MODES).hint("expected read, append or write"));
                }
            };
            for name in names.iter() {
                let grantee = self.grantee(name, roles, &warn)?;
                *size += if let Grantee::Agent(agent) = &grantee { agent.to_string().len() } else { name.len() };
                if *size > MAX_AGENT_BYTES {
                    let what = format!("the agents expand to more than {} MiB", MAX_AGENT_BYTES >> 20);
                    return Err(self.file.mistake(name.position, what));
                }
                grants.insert((grantee, mode));
            }
        }
        Ok(grants)
    }

    fn grantee(&self, name: &Spanned<String>, roles: &RoleLookup<'_>, warn: impl Fn(Error)) -> Result<Grantee, Error> {
        let mistake = |what: &str| self.file.mistake(name.position, format!("the role {:?} {what}", name.value));
        let text = name.trim();
        let parts: Vec<_> =
            text.split(|c: char| c.is_whitespace() || c == ',').filter(|part| !matches!(*part, "" | "-")).collect();
        if parts != [text] {
            let several = mistake(if parts.is_empty() { "is blank" } else { "has a space or a comma" });
            return Err(several.suggest(text, USUAL_ROLES).hint(format!("write a list as [{}]", parts.join(", "))));
        }
        let iri = |text: &str| Iri::parse(text).map_err(|_| mistake("is not a valid URI"));
        let named = |iri: Iri| match [EVERYONE, AUTHENTICATED_AGENT].contains(&iri) {
            true => Grantee::Agent(Agent::Class(iri)),
            false => Grantee::Agent(Agent::Iri(iri)),
        };
        let meaningless = |advice: &str| mistake("has no meaning here").hint(advice);
        let (text, is_bare) = match (text, text.split_once(':')) {
            ("everyone", _) => return Ok(named(EVERYONE)),
            ("authenticated", _) => return Ok(named(AUTHENTICATED_AGENT)),
            (_, Some(("group", group))) if group.starts_with('/') => {
                return iri(text).map(|_| Grantee::Group(group.to_owned()));
            }
            (_, Some(("group", group))) => {
                let group = Iri::parse(self.expanded(group));
                let group = group.map_err(|_| mistake("names no group").hint("write group:/PATH"))?;
                return Ok(Grantee::Agent(Agent::Group(group)));
            }
            (_, Some(("role", role))) => (role, false),
            (_, Some((sort @ ("login" | "account"), name))) if !self.written.prefixes.contains_key(sort) => {
                let login = crate::login(name).ok_or_else(|| mistake("names nobody"))?;
                return match roles {
                    RoleLookup::Deferred { advice, .. } => Err(meaningless(advice)),
                    RoleLookup::Named(_) if sort == "login" => Ok(named(login)),
                    RoleLookup::Named(_) => Ok(Grantee::Agent(Agent::Name(name.to_owned()))),
                };
            }
            (_, Some(_)) => {
                return match roles {
                    RoleLookup::Deferred { advice, .. } if !self.expanded(text).starts_with("http") => {
                        Err(meaningless(advice))
                    }
                    _ => iri(&self.expanded(text)).map(named),
                };
            }
            (_, None) => (text, true),
        };
        let role = match roles {
            RoleLookup::Named(role) => role,
            RoleLookup::Deferred { names, .. } if names.contains(&text) => return Ok(Grantee::Role(text.to_owned())),
            RoleLookup::Deferred { advice, .. } => return Err(meaningless(advice)),
        };
        if text.is_empty() {
            return Err(mistake("names no role").hint("write role:NAME, with no space"));
        }
        if is_bare && service::files::closest(&text.to_lowercase(), CLASSES).is_some() {
            let taken = mistake("is taken for a role").suggest(&text.to_lowercase(), CLASSES);
            warn(taken.hint("write role:NAME if one is meant"));
        }
        if !text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte)) {
            return Err(mistake("has an unusual character").suggest(text, USUAL_ROLES).hint("write its full URI"));
        }
        if !USUAL_ROLES.contains(&text) && service::files::closest(text, USUAL_ROLES).is_some() {
            warn(mistake("is none of PASS's").suggest(text, USUAL_ROLES));
        }
        role(text).map(named).ok_or_else(|| {
            let baseless = mistake("has no setting, and there is no base for roles");
            baseless.hint("set PASS_AUTHZ_ROLEBASE, or role-base in the file")
        })
    }

    /// An IRI that may be in angle brackets, or abbreviated by one of the file's prefixes.
    fn expanded(&self, name: &str) -> String {
        let bare = |text: &str| text.trim().trim_start_matches('<').trim_end_matches('>').to_owned();
        let prefixed = name.split_once(':').and_then(|(prefix, rest)| Some((self.written.prefixes.get(prefix)?, rest)));
        prefixed.map_or_else(|| bare(name), |(start, rest)| bare(start) + rest)
    }
}
