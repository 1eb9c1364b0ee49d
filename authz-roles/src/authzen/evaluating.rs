//! One decision, and a batch of them.

use std::sync::Arc;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::Registry;
use serde_json::{Value, json};

use super::request::{Failure, Members, Object, optional_text};
use super::resources::Resources;
use super::subjects::{Subjects, Type};

const MAX_BATCH: usize = 1000;

pub(super) struct Evaluator {
    subjects: Arc<Subjects>,
    resources: Arc<Resources>,
    allowed: Counter,
    denied: Counter,
}

impl Evaluator {
    pub(super) fn new(subjects: Arc<Subjects>, resources: Arc<Resources>, registry: &mut Registry) -> Self {
        let family = Family::<[(&str, &str); 1], Counter>::default();
        registry.register("decisions", "Applications' questions, by what was decided", family.clone());
        let [allowed, denied] = ["allowed", "denied"].map(|it| family.get_or_create(&[("outcome", it)]).clone());
        Self { subjects, resources, allowed, denied }
    }

    pub(super) async fn one(&self, request: &Object) -> Result<Value, Failure> {
        self.evaluate(Members::of(request)).await
    }

    pub(super) async fn batch(&self, request: &Object) -> Result<Value, Failure> {
        let last_decision = ends_at(request)?;
        let items = match request.get("evaluations") {
            None | Some(Value::Null) => &[][..],
            Some(Value::Array(items)) if items.len() <= MAX_BATCH => items,
            Some(_) => {
                return Err(Failure::invalid(format!("evaluations must be a list of at most {MAX_BATCH} items")));
            }
        };
        if items.is_empty() {
            return self.one(request).await;
        }
        let mut answers = Vec::new();
        let mut outage = None;
        for item in items {
            let answer = match (item, &outage) {
                // Waiting for a repository that is down a thousand times would outlast any client.
                (_, Some(failure)) => failed(failure),
                (Value::Object(own), None) => match self.evaluate(Members { own, defaults: Some(request) }).await {
                    Ok(answer) => answer,
                    Err(failure) if failure.is_outage => failed(outage.insert(failure)),
                    Err(failure) => failed(&failure),
                },
                _ => failed(&Failure::invalid("an item of evaluations must be an object")),
            };
            let is_last = last_decision.is_some_and(|last| answer["decision"] == last);
            answers.push(answer);
            if is_last {
                break;
            }
        }
        Ok(json!({"evaluations": answers}))
    }

    /// A permit has no context, since a client may refuse one with a context that it does not know.
    async fn evaluate(&self, members: Members<'_>) -> Result<Value, Failure> {
        Ok(match self.objection(members).await? {
            None => {
                self.allowed.inc();
                json!({"decision": true})
            }
            Some(context) => {
                self.denied.inc();
                let mut denial = json!({"decision": false});
                denial["context"] = context.into();
                denial
            }
        })
    }

    /// The context of a denial, or none if it is allowed.
    async fn objection(&self, members: Members<'_>) -> Result<Option<Object>, Failure> {
        let because = |reason: &str| Object::from_iter([("reason".to_owned(), reason.into())]);
        let subject = members.entity("subject")?;
        let mode = members.action()?;
        let resource = members.entity("resource")?;
        let Some(mode) = mode else { return Ok(Some(because("An action is read, append, write or control."))) };
        if Type::named(subject.r#type).is_none() {
            return Ok(Some(because("A subject's type is user, role or class.")));
        }
        let names = self.subjects.names(subject.id).await?;
        let names = match &**names {
            Ok(names) => names,
            Err(why) => return Ok(Some(because(why))),
        };
        let found = self.resources.look_up(resource.id).await?;
        let facts = match found.facts(resource.r#type) {
            Ok(facts) => facts,
            Err(why) => return Ok(Some(because(&why))),
        };
        let decision = facts.arbiter.decide(names, mode);
        tracing::debug!(target: "decision", subject = subject.id, %mode, resource = resource.id, decision.allowed, decision.reason, "asked");
        Ok((!decision.allowed).then(|| {
            let more = [("policy", &facts.why), ("notice", &facts.notice)];
            let more = more.into_iter().filter_map(|(key, text)| Some((key.to_owned(), text.as_deref()?.into())));
            because(&decision.reason).into_iter().chain(more).collect()
        }))
    }
}

/// The decision with which a batch ends early, if any does.
fn ends_at(request: &Object) -> Result<Option<bool>, Failure> {
    let key = "evaluations_semantic";
    let Some(options) = Members::of(request).object("options")? else { return Ok(None) };
    match optional_text(options, key, || format!("options.{key}"))? {
        None | Some("execute_all") => Ok(None),
        Some("deny_on_first_deny") => Ok(Some(false)),
        Some("permit_on_first_permit") => Ok(Some(true)),
        Some(_) => {
            Err(Failure::invalid(format!("options.{key} is execute_all, deny_on_first_deny or permit_on_first_permit")))
        }
    }
}

fn failed(failure: &Failure) -> Value {
    json!({"decision": false, "context": {"error": {"status": failure.status.as_u16(), "message": failure.message}}})
}
