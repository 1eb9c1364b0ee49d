//! Why someone has access to a resource, or lacks it.

use webac::Mode;

use super::context::{NoLists, Page, Pages, page};
use crate::backend::Backend;
use crate::console::paging::Asked;
use crate::console::views::{self, Choice, Verdict};
use crate::console::watch::Answered;
use crate::people::look_up::Caller;
use crate::policy_reasons::LinkSearch;
use crate::session::Session;
use crate::{questions, typed};

impl<S: Backend> Pages<'_, S> {
    pub(super) async fn why(&self, asked: &Asked) -> anyhow::Result<Page> {
        let mode = typed::mode(asked.get("mode")).unwrap_or(Mode::Read);
        let [agent, path] = ["agent", "path"].map(|name| asked.get(name).trim());
        let form = views::Why { agent, path, mode: mode.name(), choice: None, answer: None };
        if agent.is_empty() || path.is_empty() {
            return page("Why?", &form);
        }
        let survey = self.watch.survey.value();
        let party = match self.chosen_party(survey.as_deref(), asked, agent)? {
            Ok(party) => party,
            Err(choice) => return page("Why?", &views::Why { choice: Some(choice), ..form }),
        };
        // A path is asked about as it is, since the resource may be newer than the lists.
        let place = match typed::is_a_place(path) {
            true => path.to_owned(),
            false => match self.chosen_resource(survey.as_deref().ok_or(NoLists)?, asked, "path")? {
                Ok(listed) => self.installation.session.repository().iri(&listed.path).to_string(),
                Err(choice) => return page("Why?", &views::Why { choice: Some(choice), ..form }),
            },
        };
        let explain = async |session: &Session<S>| {
            let caller = Caller::of(session, &party).await?;
            let judged = questions::arbiter(session, &place).await?;
            questions::explanation(session, judged, &caller, mode, LinkSearch::Never).await
        };
        let Answered { answer: explanation, as_of, outage } = self.watch.ask(explain).await?;
        let namer = self.namer(survey.as_deref());
        let view = match explanation.unknown.first().cloned() {
            Some(sentence) => views::Why { choice: Some(Choice { sentence, choices: Vec::new(), more: None }), ..form },
            None => {
                let details = explanation.grounds().to_string();
                let verdict = Verdict {
                    is_allowed: explanation.decision.allowed,
                    about: [namer.party(&party), namer.resource(&explanation.resource)],
                    details,
                    sentence: explanation.answer.sentence,
                    other_ways: explanation.answer.other_ways,
                };
                views::Why { answer: Some(verdict), ..form }
            }
        };
        Ok(Page { as_of, outage, ..page("Why?", &view)? })
    }
}
