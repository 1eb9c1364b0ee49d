//! A remedy's measures, as things to do.

use acl_sync::Server;
use jiff::Timestamp;
use resource_policy::remedy::{Aim, Correction, Measure, Remedy};
use webac::rdf::Term;
use webac::{Agent, ResourcePath};

use crate::backend::Backend;
use crate::people::holders::members_of;
use crate::people::look_up::Caller;
use crate::people::{Party, Sort};
use crate::session::Session;
use crate::{naming, wording};

pub(super) struct Phrases<'a, S: Backend> {
    pub(super) session: &'a Session<S>,
    /// The resource that was asked about.
    pub(super) subject: &'a ResourcePath,
}

impl<S: Backend> Phrases<'_, S> {
    pub(super) async fn of(&self, remedy: &Remedy) -> Vec<String> {
        let mut phrases = Vec::new();
        for measure in &remedy.measures {
            phrases.push(match measure {
                Measure::Become(Agent::Group(group)) => {
                    self.becoming(Party::of_holder(&members_of(self.session.server(), group), false)).await
                }
                Measure::Become(agent) => self.becoming(Party::of_holder(&agent.to_string(), false)).await,
                Measure::Edit(correction) => self.correcting(correction, &remedy.through).await,
                Measure::Share { of, ended } => {
                    let title = naming::label(self.session.server(), of).await;
                    let it = if of == self.subject { "it".to_owned() } else { format!("“{title}”") };
                    let end = ended.map(|end| {
                        format!(" again, since their share ended on {}", self.session.local_time().end(end))
                    });
                    format!("share {it} with them{}", end.unwrap_or_default())
                }
                Measure::Wait(time) => format!("wait until {}", self.opening(*time, &remedy.through)),
            });
        }
        phrases
    }

    pub(super) fn opening(&self, time: Timestamp, through: &Agent) -> String {
        let what = if self.session.is_a_crowd(through) { "the embargo ends" } else { "their loan starts" };
        format!("{}, when {what}", self.session.local_time().start(time))
    }

    pub(super) async fn becoming(&self, party: Party) -> String {
        match party.sort {
            Sort::Group => {
                let described = Caller::of(self.session, &party).await.ok().and_then(|mut it| it.parties.pop());
                format!("add them to {}", described.unwrap_or(party).in_a_list())
            }
            Sort::Public | Sort::LoggedIn => "have them log in".to_owned(),
            _ => format!("give them the role {}", party.label),
        }
    }

    async fn correcting(&self, correction: &Correction, through: &Agent) -> String {
        let Correction { on, property, remove, add, aim, rule, .. } = correction;
        let title = if on == self.subject { None } else { Some(naming::label(self.session.server(), on).await) };
        let its = |noun: &str| title.as_ref().map_or(format!("its {noun}"), |title| format!("the {noun} of “{title}”"));
        let name = wording::term(property.as_str());
        let mut values = Vec::new();
        for term in remove.iter().chain(add) {
            values.push(self.value(term).await);
        }
        let new = add.as_ref().and_then(|_| values.pop());
        let old = wording::listing(&values);
        let period = if self.session.is_a_crowd(through) { "lease" } else { "loan" };
        let is_a_restriction = self.session.reconciler.policy().current().restrictions().any(|name| name == rule);
        let purpose = if is_a_restriction { format!(", so that “{rule}” does not apply") } else { String::new() };
        match (aim, new) {
            (Aim::Extend(Some(end)), _) => {
                format!("extend {}, which ended on {}", its(period), self.session.local_time().end(*end))
            }
            (Aim::Extend(None), _) => format!("give {} an end date that is still to come", its(period)),
            (Aim::Release, Some(new)) => format!("end {} by setting the date “{name}” to {new}", its("embargo")),
            (Aim::Name, _) => format!("name them as {}", its(&name)),
            (_, Some(new)) if remove.is_empty() => format!("set {} to {new}{purpose}", its(&name)),
            (_, Some(new)) => format!("change {} from {old} to {new}{purpose}", its(&name)),
            (_, None) => format!("remove {old} as {}{purpose}", its(&name)),
        }
    }

    async fn value(&self, term: &Term) -> String {
        let server = self.session.server();
        let text = match term.as_iri().map(|iri| (iri, server.linked_by(iri.as_str()))) {
            Some((_, Some(path))) => naming::label(server, &path).await,
            Some((iri, None)) => wording::term(iri.as_str()),
            None => naming::shortened(term.as_text().unwrap_or_default()),
        };
        format!("“{text}”")
    }
}
