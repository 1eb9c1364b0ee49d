//! Writing what was learnt as a policy's file.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use acl_sync::Server;
use resource_policy::Roles;
use webac::rdf::{Iri, Term};
use webac::vocabulary::{CONTAINS, EVERYONE};
use webac::{Agent, Mode, ResourcePath};

use super::holdings::Holdings;
use super::learning::{Grant, Group, Lesson, Who};
use super::splits::Split;
use crate::output::counted;

const USUAL_PREFIXES: [(&str, &str); 9] = [
    ("bibo", "http://purl.org/ontology/bibo/"),
    ("dc", "http://purl.org/dc/elements/1.1/"),
    ("dct", "http://purl.org/dc/terms/"),
    ("fedora", "http://fedora.info/definitions/v4/repository#"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("ldp", "http://www.w3.org/ns/ldp#"),
    ("pass", "http://oapass.org/ns/pass#"),
    ("pcdm", "http://pcdm.org/models#"),
    ("schema", "http://schema.org/"),
];

/// Spells terms and agents, and keeps track of what the file has to declare for that.
pub(super) struct Names<'a, S> {
    server: &'a S,
    role_base: Option<&'a Iri>,
    /// By their IRIs.
    prefixes: BTreeMap<String, String>,
}

impl<'a, S: Server> Names<'a, S> {
    pub(super) fn new(server: &'a S, roles: &'a Roles) -> Self {
        Self { server, role_base: roles.base.as_ref(), prefixes: BTreeMap::new() }
    }

    fn term(&mut self, iri: &Iri) -> String {
        let (space, name) = iri.as_str().split_at(iri.as_str().rfind(['#', '/']).map_or(0, |end| end + 1));
        if space.is_empty()
            || name.is_empty()
            || !name.chars().all(|it| it.is_ascii_alphanumeric() || "_-".contains(it))
        {
            return format!("<{iri}>");
        }
        let usual = USUAL_PREFIXES.iter().find(|(_, start)| *start == space).map(|(prefix, _)| (*prefix).to_owned());
        let made_up = format!("ns{}", 1 + self.prefixes.values().filter(|prefix| prefix.starts_with("ns")).count());
        format!("{}:{name}", self.prefixes.entry(space.to_owned()).or_insert(usual.unwrap_or(made_up)))
    }

    /// An IRI, or the start of one.
    fn name(&self, iri: &str) -> String {
        let local = iri.strip_prefix(self.server.root().as_str()).filter(|rest| rest.starts_with('/'));
        local.map_or_else(|| format!("<{iri}>"), str::to_owned)
    }

    fn path(&self, path: &ResourcePath) -> String {
        let name = self.name(self.server.iri(path).as_str());
        if *path == ResourcePath::ROOT { "/".to_owned() } else { name.replace(',', "%2C") }
    }

    /// `rest` follows the agent's own name.
    fn agent(&self, agent: &Agent, rest: &str) -> String {
        let role = |iri: &Iri| Some(iri.as_str().strip_prefix(self.role_base?.as_str())?.to_owned() + rest);
        match agent {
            Agent::Class(class) => if *class == EVERYONE { "everyone" } else { "authenticated" }.to_owned(),
            Agent::Name(name) => format!("account:{name}{rest}"),
            Agent::Group(group) => format!("group:{}", self.name(&format!("{group}{rest}"))),
            Agent::Iri(iri) if iri.as_str().starts_with("login:") && !iri.as_str().contains('%') => {
                format!("{iri}{rest}")
            }
            Agent::Iri(iri) => match role(iri).filter(|role| !role.is_empty()) {
                Some(role) => format!("role:{role}"),
                None => self.name(&format!("{iri}{rest}")),
            },
        }
    }

    fn grant(&mut self, Grant { who, mode, splits }: &Grant, holdings: &Holdings) -> String {
        let mut named =
            |property, how: &str| format!("may: {mode}, who: {{ path: {}, {how} }}", quoted(&self.term(property)));
        let mut parts = vec![match who {
            Who::Login(property) => named(property, "as: \"login:{}\""),
            Who::Fixed(agent) => format!("may: {mode}, who: {}", quoted(&self.agent(agent, ""))),
            Who::Under(property, start) => {
                let path = quoted(&self.term(property));
                format!("may: {mode}, who: {{ path: {path}, under: {} }}", quoted(&self.name(start)))
            }
            Who::Completing(property, start) => {
                let path = quoted(&self.term(property));
                format!("may: {mode}, who: {{ path: {path}, as: {} }}", quoted(&self.agent(start, "{}")))
            }
            Who::Like(link) => {
                let path =
                    link.as_ref().map(|link| self.term(link)).unwrap_or_else(|| format!("^{}", self.term(&CONTAINS)));
                format!("like: {}{}", quoted(&path), if *mode == Mode::Write { "" } else { ", may: read" })
            }
        }];
        let (mut conditions, mut bounds) = (Vec::new(), BTreeSet::new());
        for split in splits {
            let (key, test) = self.split(split, holdings);
            match key {
                Some(key) if bounds.insert(key) => parts.push(format!("{key}: {test}")),
                Some(key) => conditions.push(format!("{{ {key}: {test} }}")),
                None => conditions.push(test),
            }
        }
        match &conditions[..] {
            [] => {}
            [condition] => parts.push(format!("when: {condition}")),
            all => parts.push(format!("when: {{ all: [{}] }}", all.join(", "))),
        }
        format!("{{ {} }}", parts.join(", "))
    }

    /// A date with its key, or a condition.
    fn split(&mut self, split: &Split, holdings: &Holdings) -> (Option<&'static str>, String) {
        match split {
            Split::From { property, is_optional } | Split::Until { property, is_optional } => {
                let path = quoted(&self.term(property));
                let key = if matches!(split, Split::From { .. }) { "from" } else { "until" };
                (Some(key), if *is_optional { format!("{{ path: {path}, optional: true }}") } else { path })
            }
            Split::Exists(property, is_wanted) => {
                (None, format!("{{ path: {}, exists: {is_wanted} }}", quoted(&self.term(property))))
            }
            Split::In(property, listed) => {
                let value = |term: &Term| {
                    term.as_iri().map_or(term.as_str().unwrap_or_default().to_owned(), |it| self.name(it.as_str()))
                };
                let listed = Vec::from_iter(listed.iter().map(|term| quoted(&value(term)))).join(", ");
                (None, format!("{{ path: {}, in: [{listed}] }}", quoted(&self.term(property))))
            }
            Split::Within(places) => (None, self.within(places.iter().map(|number| &holdings.items[*number].path))),
        }
    }

    fn within<'p>(&mut self, places: impl Iterator<Item = &'p ResourcePath>) -> String {
        let places = Vec::from_iter(places.map(|path| quoted(&self.path(path)))).join(", ");
        format!("{{ path: (^{})*, has: [{places}] }}", self.term(&CONTAINS))
    }
}

pub(super) fn in_yaml(lesson: &Lesson, holdings: &Holdings, mut names: Names<'_, impl Server>) -> String {
    let mut kinds = String::new();
    let mut taken = BTreeSet::new();
    let mut anchors = BTreeMap::new();
    for Group { home, classes, members, grants } in &lesson.groups {
        let what = Vec::from_iter(classes.iter().map(Iri::local_name)).join(" and ");
        let name = format!("{} in {}", if classes.is_empty() { "anything else" } else { &what }, home.name());
        let mut names_for_it = (1..).map(|number| if number == 1 { name.clone() } else { format!("{name} {number}") });
        let name = names_for_it.find(|name| taken.insert(name.clone())).unwrap_or_default();
        let mut lines = vec![format!("under: {}", quoted(&names.path(home)))];
        let classes = Vec::from_iter(classes.iter().map(|class| quoted(&names.term(class))));
        lines.extend((!classes.is_empty()).then(|| format!("is: [{}]", classes.join(", "))));
        let left_out =
            lesson.exceptions.iter().map(|number| &holdings.items[*number].path).filter(|it| it.is_below(home));
        let next = anchors.len() + 1;
        match anchors.get(home) {
            _ if left_out.clone().next().is_none() => {}
            Some(anchor) => lines.push(format!("when: *exceptions{anchor}")),
            None => {
                anchors.insert(home, next);
                lines.push("# These fit no rule, and keep their ACLs.".to_owned());
                lines.push(format!("when: &exceptions{next} {{ not: {} }}", names.within(left_out)));
            }
        }
        lines.push("nested: true".to_owned());
        lines.push(if grants.is_empty() { "grants: []" } else { "grants:" }.to_owned());
        lines.extend(grants.iter().map(|grant| format!("  - {}", names.grant(grant, holdings))));
        let size = counted(members.len() as u64, "resource");
        let _ = writeln!(
            kinds,
            "  # {size}\n  {}:\n    {}",
            quoted(&String::from_iter(name.chars().take(60))),
            lines.join("\n    ")
        );
    }
    let prefixes =
        BTreeSet::from_iter(names.prefixes.iter().map(|(iri, prefix)| format!("  {prefix}: {}\n", quoted(iri))));
    let prefixes =
        if prefixes.is_empty() { String::new() } else { format!("prefixes:\n{}\n", String::from_iter(prefixes)) };
    let role_base = names.role_base.map(|base| format!("role-base: {}\n\n", quoted(base.as_str())));
    format!("{prefixes}{}kinds:\n{kinds}", role_base.unwrap_or_default())
}

/// Text as one value of YAML, where it may stand inside braces.
fn quoted(text: &str) -> String {
    let is_inner = |it: char| it.is_ascii_alphanumeric() || "/:_-.^".contains(it);
    let is_plain = text.starts_with(|it: char| it.is_ascii_alphabetic() || "/^".contains(it))
        && text.chars().all(is_inner)
        && !text.ends_with(':')
        && !text.eq_ignore_ascii_case("null");
    if is_plain { text.to_owned() } else { serde_json::Value::from(text).to_string() }
}
