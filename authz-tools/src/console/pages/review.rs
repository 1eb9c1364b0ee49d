//! An access review: a page of it, all of it to print, or all of it to download.

use askama::Template;
use webac::Mode;

use super::context::{Body, Page, Pages, ROWS, page};
use crate::backend::Backend;
use crate::console::paging::Asked;
use crate::console::views::{self, ReviewRows, Reviewed};
use crate::display::{Links, Named, Namer};
use crate::people::holders::PUBLIC;
use crate::review::{Review, Row};
use crate::typed;

/// How many rows of the whole list are made at a time.
const BATCH: usize = 256;

impl<S: Backend> Pages<'_, S> {
    pub(super) fn review(&self, asked: &Asked) -> anyhow::Result<Page> {
        let survey = self.survey()?;
        let agent = Some(asked.get("agent").trim()).filter(|agent| !agent.is_empty()).unwrap_or(PUBLIC);
        let within = asked.get("within").trim();
        let mode =
            if asked.get("mode") == "any" { None } else { Some(typed::mode(asked.get("mode")).unwrap_or(Mode::Read)) };
        let heading = "Access review".to_owned();
        let form =
            views::Review { agent, within, mode: mode.map_or("any", Mode::name), heading, choice: None, found: None };
        let scope = (!within.is_empty()).then(|| self.chosen_resource(&survey, asked, "within")).transpose()?;
        let review = match (self.chosen_party(Some(&survey), asked, agent)?, scope.transpose()) {
            (Ok(party), Ok(scope)) => Review::new(survey.clone(), party, scope, mode)?,
            (Err(choice), _) | (_, Err(choice)) => {
                return page("Access review", &views::Review { choice: Some(choice), ..form });
            }
        };
        let heading = review.heading();
        let mut found = Reviewed {
            summary: review.summary(),
            rows: ROWS.to_owned(),
            pager: None,
            csv: asked.on("review.csv"),
            whole: asked.on("review.html"),
        };
        if asked.page == "review.csv" {
            let name = format!("access-review-{}.csv", survey.local_time.day(survey.as_of));
            let root = self.installation.session.repository().root().clone();
            return Ok(Page::new(&heading, Body::Csv(name, Box::new(review.into_csv(root)))));
        }
        let namer = Namer { survey: None, links: Links::ToPages, ..self.namer(None) };
        if asked.page == "review.html" {
            let html = views::Review { heading: heading.clone(), found: Some(found), ..form }.render()?;
            let mut ids = review.found.clone().into_ids().peekable();
            let pieces = std::iter::from_fn(move || {
                ids.peek()?;
                let rows = ids.by_ref().take(BATCH).map(|id| Ok(named(&namer, review.row(id)?)));
                Some(
                    rows.collect::<anyhow::Result<_>>().and_then(|rows| Ok(ReviewRows { rows }.render()?.into_bytes())),
                )
            });
            return Ok(Page::new(&heading, Body::Long(html, Box::new(pieces))));
        }
        let paged = asked.page_in("page", &review.found, |id| Ok(named(&namer, review.row(id)?)))?;
        found.rows = ReviewRows { rows: paged.rows }.render()?;
        found.pager = Some(paged.pager);
        page(&heading, &views::Review { heading: heading.clone(), found: Some(found), ..form })
    }
}

fn named(namer: &Namer<'_>, row: Row) -> (Named, Row) {
    (namer.titled(&row.resource, row.title.as_deref()), row)
}
