//! From the words of a policy and the values of data to WebAC's agents.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use webac::rdf::Iri;
use webac::vocabulary::{AUTHENTICATED_AGENT, EVERYONE};
use webac::{ANONYMOUS, Agent};

use crate::data::{Place, Value};
use crate::model::{Fixed, Listed, Naming, Start};
use crate::names::encoded;
use crate::{Roles, Site, spelling};

#[derive(Clone, Copy)]
pub(crate) struct AgentResolver<'a> {
    pub(crate) site: &'a dyn Site,
    pub(crate) roles: &'a Roles,
}

impl AgentResolver<'_> {
    pub(crate) fn fixed(self, agent: &Fixed) -> Vec<Agent> {
        match agent {
            Fixed::Everyone => vec![Agent::Class(EVERYONE)],
            Fixed::Authenticated => vec![Agent::Class(AUTHENTICATED_AGENT)],
            Fixed::Role(name) => self.roles.resolve(name).into_iter().flatten().map(Agent::Iri).collect(),
            Fixed::Login(name) => login(name).map(Agent::Iri).into_iter().collect(),
            Fixed::Account(name) => vec![Agent::Name(name.clone())],
            Fixed::Group(name) => name.iri(self.site).map(Agent::Group).into_iter().collect(),
            Fixed::One(name) => {
                let agent = |iri: Iri| if is_a_class(&iri) { Agent::Class(iri) } else { Agent::Iri(iri) };
                name.iri(self.site).map(agent).into_iter().collect()
            }
        }
    }

    pub(crate) fn named_by(self, value: &Value, naming: &Naming) -> Vec<Agent> {
        match naming {
            Naming::Under { starts, takes_text } => {
                let spelled = value.text().filter(|_| *takes_text || matches!(value, Value::Link(..)));
                let iri = spelled.and_then(|text| Iri::parse(text).ok()).filter(|iri| self.is_one_person(iri));
                let agent = iri.and_then(|iri| starts.iter().find_map(|start| self.below(&iri, start)));
                agent.map(Agent::Iri).into_iter().collect()
            }
            Naming::As { template, after } => {
                let text = self.rest(value, after.as_ref()).filter(|text| !matches!(text.trim(), "" | "." | ".."));
                text.and_then(|text| filled(template, &text)).map_or(Vec::new(), |agent| self.fixed(&agent))
            }
            Naming::Map(entries) => {
                let matching = entries.iter().filter(|(listed, _)| self.matches(value, listed));
                matching.flat_map(|(_, agents)| agents).flat_map(|agent| self.fixed(agent)).collect()
            }
        }
    }

    /// Whether `naming` is a map that has an entry for `value`, if only one that names nobody.
    pub(crate) fn lists(self, naming: &Naming, value: &Value) -> bool {
        matches!(naming, Naming::Map(entries) if entries.iter().any(|(listed, _)| self.matches(value, listed)))
    }

    /// Whom `value` would name if it were spelled otherwise. They may be left out of a grant, and never let in.
    pub(crate) fn meant_by(self, value: &Value, naming: &Naming) -> Vec<Agent> {
        if let Naming::Map(entries) = naming {
            let meant = entries.iter().filter(|(listed, _)| self.may_mean(value, listed));
            return meant.flat_map(|(_, agents)| agents).flat_map(|agent| self.fixed(agent)).collect();
        }
        let mut agents = Vec::new();
        for text in value.text().into_iter().flat_map(spelling::respellings) {
            let link = Iri::parse(&text).ok().map(|iri| Value::Link(iri, Place::of(&text, self.site)));
            // A link's URL is no name to fill a template with.
            let plain = matches!(value, Value::Text(_)).then_some(Value::Text(text));
            agents.extend(link.iter().chain(&plain).flat_map(|other| self.named_by(other, naming)));
        }
        agents
    }

    fn is_one_person(self, iri: &Iri) -> bool {
        iri.is_read_as_spelled() && !is_a_class(iri) && !self.roles.may_include(iri)
    }

    fn below(self, iri: &Iri, start: &Start) -> Option<Iri> {
        match start {
            Start::Anywhere => self.site.lone_agent(iri),
            Start::Iri(start) => (iri.as_str().starts_with(start.as_str()) && iri != start).then(|| iri.clone()),
            Start::Container(container) => {
                let place = Place::of(iri.as_str(), self.site).filter(|place| place.path.is_below(container))?;
                // An encoded slash must not turn into a real one.
                Some(if has_encoded_slash(iri) { iri.clone() } else { place.iri(self.site) })
            }
        }
    }

    fn rest(self, value: &Value, after: Option<&Listed>) -> Option<String> {
        match (value, after) {
            (Value::Text(text), _) => text.strip_prefix(after.map_or("", |it| it.text.as_str())).map(str::to_owned),
            (Value::Link(iri, _), Some(Listed { name: Some(start), .. })) => {
                let rest = iri.as_str().strip_prefix(&start.spelled(self.site))?;
                percent_decode_str(rest).decode_utf8().ok().map(String::from)
            }
            _ => None,
        }
    }

    pub(crate) fn matches(self, value: &Value, listed: &Listed) -> bool {
        match (value, listed.name.as_ref().map(|name| name.spelled(self.site))) {
            (Value::Text(text), _) => *text == listed.text,
            (Value::Link(iri, _), _) if iri.as_str() == listed.text => true,
            (Value::Link(_, Some(place)), Some(url)) => Place::of(&url, self.site).as_ref() == Some(place),
            (Value::Link(iri, None), Some(url)) => spelling::is_same(iri.as_str(), &url),
            _ => false,
        }
    }

    /// Whether a value that does not match `listed` may be another spelling of it.
    pub(crate) fn may_mean(self, value: &Value, listed: &Listed) -> bool {
        // Two resources of the repository are two, however alike their names.
        let Some(text) = value.text().filter(|_| value.place().is_none()) else { return false };
        let url = listed.name.as_ref().map(|name| name.spelled(self.site));
        [&listed.text].into_iter().chain(&url).any(|spelled| spelling::may_mean(text, spelled))
    }

    /// The one form that all spellings of an agent of the repository share.
    pub(crate) fn identity(self, agent: &Agent) -> Agent {
        let usual = |iri: &Iri| match Place::of(iri.as_str(), self.site) {
            Some(place) if !has_encoded_slash(iri) => place.iri(self.site),
            _ => iri.clone(),
        };
        match agent {
            Agent::Iri(iri) => Agent::Iri(usual(iri)),
            Agent::Group(iri) => Agent::Group(usual(iri)),
            other => other.clone(),
        }
    }

    pub(crate) fn is_among(self, agent: &Agent, identities: &BTreeSet<Agent>) -> bool {
        !identities.is_empty() && identities.contains(&self.identity(agent))
    }
}

/// The agent of whoever logs in with this name, in any letter case. Stored ACLs depend on its form.
pub fn login(name: &str) -> Option<Iri> {
    // The Kelvin sign's lower case is a plain k, which would spell someone else's name.
    let lower = |letter: char| {
        let small = letter.to_lowercase().next().filter(|small| small.to_uppercase().eq([letter]));
        small.unwrap_or(letter)
    };
    let name = Some(spelling::trimmed(name)).filter(|name| !name.is_empty())?;
    Iri::parse(format!("login:{}", encoded(&String::from_iter(name.chars().map(lower))).replace("%40", "@"))).ok()
}

fn filled(template: &Fixed, text: &str) -> Option<Fixed> {
    let fill = |template: &str| template.replace("{}", &encoded(text));
    let plainly = |template: &str| template.replace("{}", spelling::trimmed(text));
    Some(match template {
        Fixed::Role(name) => Fixed::Role(fill(name)),
        Fixed::Login(name) => Fixed::Login(plainly(name)),
        // The server compares text, so a name that spelled an IRI would be a role or the public.
        Fixed::Account(_) if text.contains(|it: char| it == ':' || it.is_control()) => return None,
        Fixed::Account(name) => Fixed::Account(Some(plainly(name)).filter(|name| !["", ANONYMOUS].contains(&&**name))?),
        Fixed::Group(name) => Fixed::Group(name.map(fill)),
        Fixed::One(name) => Fixed::One(name.map(fill)),
        class => class.clone(),
    })
}

fn is_a_class(iri: &Iri) -> bool {
    *iri == EVERYONE || *iri == AUTHENTICATED_AGENT
}

fn has_encoded_slash(iri: &Iri) -> bool {
    iri.as_str().contains("%2F") || iri.as_str().contains("%2f")
}
