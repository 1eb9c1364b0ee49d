//! What is said around every page: how old it is, what it lacks, and whether the repository answers.

use askama::Template;

use super::context::{Body, Page, Pages, ROWS};
use crate::backend::Backend;
use crate::console::paging::Asked;
use crate::console::reply::Reply;
use crate::console::views::{Frame, Notice};
use crate::console::watch::is_not_answering;
use crate::display::link;
use crate::survey::{Flaw, Survey};
use crate::wording::counted;

impl<S: Backend> Pages<'_, S> {
    pub(super) fn framed(&self, asked: &Asked, survey: Option<&Survey>, page: Page) -> anyhow::Result<Reply> {
        let pods = self.pods.iter().enumerate().map(|(number, pod)| (asked.link_to_pod(number), pod.as_str()));
        let frame = Frame {
            title: &page.title,
            page: &asked.page,
            words: asked.get("q"),
            repository: self.installation.session.repository().root().as_str(),
            pods: pods.collect(),
            html: "",
            freshness: self.freshness(survey, &page),
            notices: self.notices(survey, &page),
            again: asked.with("again", "1"),
            is_provisional: page.is_provisional,
        };
        Ok(match page.body {
            Body::Html(ref html) => Reply::Page(page.status, Frame { html, ..frame }.render()?),
            Body::Long(ref html, rows) => {
                let whole = Frame { html, ..frame }.render()?;
                let (before, after) = whole.split_once(ROWS).unwrap_or((&whole, ""));
                let [before, after] = [before, after].map(|part| [Ok(part.as_bytes().to_vec())]);
                Reply::LongPage(Box::new(before.into_iter().chain(rows).chain(after)))
            }
            Body::Csv(name, pieces) => Reply::Csv(name, pieces),
        })
    }

    fn freshness(&self, survey: Option<&Survey>, page: &Page) -> String {
        let local_time = self.installation.session.local_time();
        let own =
            page.as_of.map(|time| format!("This is from the access database, as of {}.", local_time.exactly(time)));
        let lists = survey.map(|survey| format!("Lists are as of {}.", local_time.exactly(survey.as_of)));
        let is_coming = self.watch.survey.is_under_way() && self.watch.survey.setback().is_none();
        let coming =
            if survey.is_some() { "Newer ones are on their way." } else { "The first lists are on their way." };
        Vec::from_iter(own.into_iter().chain(lists).chain(is_coming.then(|| coming.to_owned()))).join(" ")
    }

    fn notices(&self, survey: Option<&Survey>, page: &Page) -> Vec<Notice> {
        let local_time = self.installation.session.local_time();
        let setback = self.watch.ping.setback().or(page.outage.clone()).or(self.watch.survey.setback());
        let failure = setback.map(|setback| {
            let is_an_outage = is_not_answering(&setback.error) || self.watch.ping.setback().is_some();
            let what_is_shown = match survey {
                Some(survey) => format!("The lists are the last good ones, from {}.", local_time.exactly(survey.as_of)),
                None => "There are no lists to show.".to_owned(),
            };
            Notice {
                heading: if is_an_outage { "The repository is not answering." } else { "The lists cannot be made." }
                    .to_owned(),
                text: format!("This was first seen at {}. {what_is_shown}", local_time.exactly(setback.since)),
                details: Some(format!("{:#}", setback.error)),
                link: None,
            }
        });
        let unread = survey.map(|survey| survey.flawed(Flaw::Unread)).filter(|count| *count > 0).map(|count| Notice {
            heading: "The lists are not whole.".to_owned(),
            text: format!("They lack all or a part of {}, and maybe of what is inside.", counted(count, "resource")),
            details: None,
            link: Some(link("drift", [("list", Flaw::Unread.name())])),
        });
        let unfilled = survey.map(|survey| survey.unfilled).filter(|count| *count > 0).map(|count| Notice {
            heading: "The lists are not whole.".to_owned(),
            text: format!("The access database lacks {} that could not be read.", counted(count, "object")),
            details: None,
            link: None,
        });
        [failure, unread, unfilled].into_iter().flatten().collect()
    }
}
