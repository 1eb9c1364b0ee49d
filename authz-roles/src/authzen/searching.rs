//! The three searches. Each result would be permitted if it were evaluated. An unknown type or id finds nothing.

use std::sync::Arc;

use serde_json::{Value, json};
use webac::{Principal, ResourcePath};

use super::listing::{Lister, Query};
use super::paging::{Page, answer};
use super::request::{Entity, Failure, Members, Object, optional_object, optional_text};
use super::resources::{Resources, path_of};
use super::subjects::{Subject, Subjects, Type};

pub(super) struct Searcher {
    pub(super) subjects: Arc<Subjects>,
    pub(super) resources: Arc<Resources>,
    pub(super) lister: Arc<Lister>,
}

impl Searcher {
    pub(super) async fn subjects(&self, request: &Object) -> Result<Value, Failure> {
        let members = Members::of(request);
        let wanted = members.text("subject", "type")?;
        let resource = members.entity("resource")?;
        let page =
            Page::of(request, &["subject", wanted, members.text("action", "name")?, resource.r#type, resource.id])?;
        let found = self.resources.look_up(resource.id).await?;
        let (Some(wanted), Some(mode), Ok(facts)) =
            (Type::named(wanted), members.action()?, found.facts(resource.r#type))
        else {
            return Ok(answer(Vec::new(), None));
        };
        let may = |name: &String| facts.arbiter.decide(std::slice::from_ref(name), mode).allowed;
        let named = facts.arbiter.principals().into_iter().filter_map(|principal| match principal {
            Principal::Named(name) if may(&name) => self.subjects.named(&name),
            _ => None,
        });
        let classes = Subject::classes().into_iter().filter(|(_, name)| may(name)).map(|(class, _)| class);
        let (results, mut others): (Vec<_>, Vec<_>) = classes.chain(named).partition(|it| it.r#type == wanted);
        let mut answer = page.cut(results.into_iter().map(|subject| (subject.id.clone(), json!(subject))).collect());
        others.retain(|other| wanted == Type::User && other.r#type != Type::User);
        if !others.is_empty() {
            answer["context"] = json!({"not_expanded": others});
        }
        Ok(answer)
    }

    pub(super) async fn actions(&self, request: &Object) -> Result<Value, Failure> {
        let members = Members::of(request);
        let subject = members.entity("subject")?;
        let resource = members.entity("resource")?;
        let page = Page::of(request, &["action", subject.r#type, subject.id, resource.r#type, resource.id])?;
        let names = self.names(subject).await?;
        let found = self.resources.look_up(resource.id).await?;
        let modes = names.zip(found.facts(resource.r#type).ok()).map(|(names, facts)| facts.arbiter.modes(&names));
        Ok(page.cut(modes.into_iter().flatten().map(|mode| (mode.to_string(), json!({"name": mode}))).collect()))
    }

    pub(super) async fn resources(&self, request: &Object) -> Result<Value, Failure> {
        let members = Members::of(request);
        let subject = members.entity("subject")?;
        let wanted = members.text("resource", "type")?;
        let under = under(members)?;
        let search = ["resource", subject.r#type, subject.id, members.text("action", "name")?, wanted, under.as_str()];
        let page = Page::of(request, &search)?;
        let Some((names, mode)) = self.names(subject).await?.zip(members.action()?) else {
            return Ok(answer(Vec::new(), None));
        };
        let after =
            page.after.as_deref().map(|id| path_of(id).ok_or_else(|| Failure::invalid("page.token is damaged")));
        let query =
            Query { names, mode, r#type: wanted.to_owned(), under, after: after.transpose()?, limit: page.limit };
        let listed = self.lister.clone().list(query).await?;
        let results = listed.paths.iter().map(|path| json!({"type": wanted, "id": path})).collect();
        let next = listed.has_more.then(|| page.following(listed.last.map(|path| path.as_str().to_owned())));
        let mut answer = answer(results, next);
        if listed.unreadable > 0 {
            answer["context"] = json!({"unreadable": listed.unreadable});
        }
        Ok(answer)
    }

    async fn names(&self, subject: Entity<'_>) -> Result<Option<Vec<String>>, Failure> {
        if Type::named(subject.r#type).is_none() {
            return Ok(None);
        }
        Ok(self.subjects.names(subject.id).await?.as_deref().ok().map(<[String]>::to_vec))
    }
}

/// The container to which `resource.properties.under` narrows a search.
fn under(members: Members<'_>) -> Result<ResourcePath, Failure> {
    let name = || "resource.properties.under".to_owned();
    let properties = members.object("resource")?.map(|resource| optional_object(resource, "properties")).transpose()?;
    match properties.flatten().map(|it| optional_text(it, "under", name)).transpose()?.flatten() {
        None => Ok(ResourcePath::ROOT),
        Some(text) => {
            path_of(text).ok_or_else(|| Failure::invalid(format!("{} must be a path, such as /works", name())))
        }
    }
}
