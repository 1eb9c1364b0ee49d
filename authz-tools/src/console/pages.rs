//! From a request to its page.

mod attention;
mod context;
mod finding;
mod framing;
mod party;
mod past;
mod reads;
mod resource;
mod review;
mod why;

use http::StatusCode;

pub(super) use self::context::Pages;
use self::context::{Body, NoLists, Page, page};
use super::paging::Asked;
use super::reply::Reply;
use super::views::{self, Message};
use super::watch::is_not_answering;
use crate::doctor::{self, Diagnosable, Installation};

/// How long what is typed into one field may be, in bytes.
const MAX_FIELD: usize = 4096;

impl<S: Diagnosable> Pages<'_, S> {
    pub(super) async fn answer(&self, asked: Asked) -> Reply {
        self.watch.freshen(asked.refresh).await;
        // A page is never said to be newer than the lists that it was made from.
        let survey = self.watch.survey.value();
        let made = match self.route(&asked).await {
            Ok(made) => Ok(made),
            Err(error) => Self::failure(&error),
        };
        let reply = made.and_then(|made| self.framed(&asked, survey.as_deref(), made));
        reply.unwrap_or_else(|_| Reply::Page(StatusCode::INTERNAL_SERVER_ERROR, "The page cannot be made.".to_owned()))
    }

    async fn route(&self, asked: &Asked) -> anyhow::Result<Page> {
        if ["q", "agent", "path", "within"].iter().any(|field| asked.get(field).len() > MAX_FIELD) {
            let text = format!("A field may have {MAX_FIELD} bytes.");
            return message(StatusCode::URI_TOO_LONG, "That is too long", &text, None);
        }
        match asked.page.as_str() {
            "" => self.overview(asked),
            "drift" => self.drift(asked),
            "lint" => self.lint(asked),
            "opening" => self.opening(asked),
            "calendar" => self.calendar(asked),
            "search" => self.search(asked),
            "people" => self.people(asked),
            "review" | "review.html" | "review.csv" => self.review(asked),
            "agent" => Box::pin(self.party(asked)).await,
            "resource" => Box::pin(self.resource(asked)).await,
            "reads" => Box::pin(self.all_reads(asked)).await,
            "why" => Box::pin(self.why(asked)).await,
            "doctor" => {
                let installation = Installation { policy: &*self.watch.containers()?, ..*self.installation };
                page(
                    "Set-up",
                    &views::Doctor { entries: Box::pin(doctor::findings(&installation, self.doctor)).await? },
                )
            }
            _ => message(StatusCode::NOT_FOUND, "There is no such page", "Choose one above.", None),
        }
    }

    fn failure(error: &anyhow::Error) -> anyhow::Result<Page> {
        let details = format!("{error:#}");
        match () {
            () if error.is::<NoLists>() => {
                let made = message(StatusCode::SERVICE_UNAVAILABLE, "There are no lists yet", &details, None)?;
                Ok(Page { is_provisional: true, ..made })
            }
            () if is_not_answering(error) => {
                let text = "The access database cannot answer this in its place. Try again in a while.";
                message(StatusCode::SERVICE_UNAVAILABLE, "The repository is not answering", text, Some(details))
            }
            () => message(StatusCode::NOT_FOUND, "That cannot be shown", &details, None),
        }
    }
}

fn message(status: StatusCode, heading: &str, text: &str, details: Option<String>) -> anyhow::Result<Page> {
    let html = askama::Template::render(&Message { heading, text, details })?;
    Ok(Page { status, ..Page::new(heading, Body::Html(html)) })
}
