//! Search, and what a name in a form means. A name that does not mean one thing gives a choice.

use webac::ResourcePath;

use super::context::{NoLists, Page, Pages, page};
use crate::backend::Backend;
use crate::console::paging::Asked;
use crate::console::views::{self, Choice};
use crate::display::{Named, link};
use crate::naming::{Query, folded};
use crate::people::holders::{LOGGED_IN, PUBLIC, members_of};
use crate::people::{MAX_CHOICES, Match, Party};
use crate::survey::{Listed, Survey};
use crate::typed;
use crate::wording::number;

/// Among how many matches a whole title is looked for.
const MAX_COMPARED: usize = 2000;

impl<S: Backend> Pages<'_, S> {
    pub(super) fn search(&self, asked: &Asked) -> anyhow::Result<Page> {
        let survey = self.survey()?;
        let namer = self.namer(Some(&survey));
        let words = asked.get("q").trim();
        let path = self.as_a_path(&survey, words)?;
        let query = Query::new(path.as_ref().map_or(words, ResourcePath::as_str));
        let listed = path.as_ref().map(|path| survey.resource_at(path)).transpose()?.flatten();
        let found = match &listed {
            Some(listed) => [listed.id].into_iter().collect(),
            None if words.is_empty() => survey.everything(),
            None => survey.search(&query)?,
        };
        let exact = self.by_key(Some(&survey), words)?;
        let parties = asked.page("people", |rows| {
            let (total, parties) = match &exact {
                Some(party) => (1, vec![party.clone()]),
                None if query.words().is_empty() => (0, Vec::new()),
                None => survey.parties(&query, rows)?,
            };
            Ok((total, parties.iter().map(|party| namer.party(party)).collect()))
        })?;
        let resources = asked.page_in("page", &found, |id| Ok(namer.listed(&survey.resource(id)?)))?;
        let unlisted = path.filter(|_| listed.is_none()).map(|path| namer.titled(&path, None));
        page("Search", &views::Search { words, parties, resources, unlisted })
    }

    pub(super) fn people(&self, asked: &Asked) -> anyhow::Result<Page> {
        let survey = self.survey()?;
        let namer = self.namer(Some(&survey));
        let parties = asked.page("page", |rows| {
            let (total, parties) = survey.parties(&Query::new(asked.get("q")), rows)?;
            Ok((total, parties.iter().map(|party| namer.party(party)).collect()))
        })?;
        page("People, groups and roles", &views::People { parties })
    }

    /// The party that an IRI, a path or a word of the policy's means. Only a survey knows the others.
    fn by_key(&self, survey: Option<&Survey>, typed: &str) -> anyhow::Result<Option<Party>> {
        let session = self.installation.session;
        let typed = typed::unwrapped(typed);
        let is_on_a_pod = session.repository().pod().is_some();
        let group = typed::group(session, typed).map(|group| members_of(session.server(), &group));
        let holder = match typed {
            PUBLIC | LOGGED_IN => return Ok(Some(Party::of_holder(typed, is_on_a_pod))),
            "authenticated" => return Ok(Some(Party::of_holder(LOGGED_IN, is_on_a_pod))),
            _ if !typed.contains(':') && !typed.starts_with('/') => return Ok(None),
            _ => group.unwrap_or_else(|| typed::in_full(session, typed)),
        };
        let local = session.repository().locate_on_any_host(&holder).map(|path| session.repository().iri(&path));
        let as_a_group = local.iter().map(|iri| members_of(session.server(), iri));
        for name in [typed.to_owned(), holder.clone()]
            .into_iter()
            .chain(local.iter().map(ToString::to_string))
            .chain(as_a_group)
        {
            if let Some(party) = survey.map(|survey| survey.party(&name)).transpose()?.flatten() {
                return Ok(Some(party));
            }
        }
        // Someone need never have been seen here to have a login name or a WebID.
        let needs_no_record =
            holder.starts_with("login:") || (is_on_a_pod && holder.starts_with("http")) || survey.is_none();
        Ok(needs_no_record.then(|| Party::of_holder(&holder, is_on_a_pod)))
    }

    /// Whom the parameter `agent` means.
    pub(super) fn chosen_party(
        &self,
        survey: Option<&Survey>,
        asked: &Asked,
        typed: &str,
    ) -> anyhow::Result<Result<Party, Choice>> {
        if let Some(party) = self.by_key(survey, typed)? {
            return Ok(Ok(party));
        }
        let (sentence, parties) = match survey.ok_or(NoLists)?.who_is(typed)? {
            Match::Found(party) => return Ok(Ok(*party)),
            Match::Shared(all) => (format!("{} have the name “{typed}”. Which do you mean?", number(all.len())), all),
            Match::Unknown(alike) if alike.is_empty() => (format!("Nobody has the name “{typed}”."), alike),
            Match::Unknown(alike) => (format!("Nobody has just the name “{typed}”. Do you mean one of these?"), alike),
        };
        let namer = self.namer(survey);
        let choice = |party: &Party| Named { link: Some(asked.with("agent", &party.key)), ..namer.party(party) };
        let more = (parties.len() >= MAX_CHOICES).then(|| link("search", [("q", typed)]));
        Ok(Err(Choice { sentence, choices: parties.iter().take(MAX_CHOICES).map(choice).collect(), more }))
    }

    /// The path that was typed or pasted, unless that looks like a title.
    fn as_a_path(&self, survey: &Survey, typed: &str) -> anyhow::Result<Option<ResourcePath>> {
        let readings = typed::readings(self.installation.session, typed).unwrap_or_default();
        for path in readings.iter().filter(|_| typed.contains('/')) {
            if survey.resource_at(path)?.is_some() {
                return Ok(Some(path.clone()));
            }
        }
        Ok(readings.into_iter().next().filter(|_| typed::is_a_place(typed)))
    }

    /// The resource of the survey that the parameter `name` means, by its path, its URL or its title.
    pub(super) fn chosen_resource(
        &self,
        survey: &Survey,
        asked: &Asked,
        name: &str,
    ) -> anyhow::Result<Result<Listed, Choice>> {
        let typed = asked.get(name).trim();
        if let Some(path) = self.as_a_path(survey, typed)? {
            let sentence = format!("The lists have no resource at {path}.");
            return Ok(survey.resource_at(&path)?.ok_or(Choice { sentence, choices: Vec::new(), more: None }));
        }
        let found = survey.search(&Query::new(typed))?;
        let total = found.len();
        let some = found.into_ids().take(MAX_COMPARED).map(|id| survey.resource(id)).collect::<Result<Vec<_>, _>>()?;
        let title = Some(folded(typed));
        let (mut called, others): (Vec<_>, Vec<_>) =
            some.into_iter().partition(|it| it.title.as_deref().map(folded) == title);
        let sentence = match called.len() {
            1 if total <= MAX_COMPARED => return Ok(Ok(called.remove(0))),
            0 if total == 0 => format!("No resource has the title “{typed}”."),
            _ => format!("Which resource do you mean by “{typed}”?"),
        };
        let namer = self.namer(Some(survey));
        let choice = |it: &Listed| Named { link: Some(asked.with(name, it.path.as_str())), ..namer.listed(it) };
        let choices = called.iter().chain(&others).take(MAX_CHOICES).map(choice).collect();
        Ok(Err(Choice { sentence, choices, more: (total > MAX_CHOICES).then(|| link("search", [("q", typed)])) }))
    }
}
