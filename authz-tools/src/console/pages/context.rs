//! What every page is made with.

use std::fmt;
use std::rc::Rc;

use askama::Template;
use http::StatusCode;
use jiff::Timestamp;

use crate::backend::Backend;
use crate::console::renewed::Setback;
use crate::console::reply::Pieces;
use crate::console::watch::Watch;
use crate::display::{Links, Namer};
use crate::doctor::{self, Installation};
use crate::survey::Survey;

/// Where the rows of a long page go. No text of a user's can spell it, since that is escaped.
pub(super) const ROWS: &str = "<!-- rows -->";

pub(crate) struct Pages<'a, S: Backend> {
    pub(crate) installation: &'a Installation<'a, S>,
    pub(crate) watch: &'a Watch<'a, S>,
    pub(crate) doctor: &'a doctor::Settings,
    pub(crate) reads: &'a acl_sync::reads::Settings,
    /// The URLs of all pods, if there are several.
    pub(crate) pods: &'a [String],
}

pub(super) enum Body {
    Html(String),
    /// HTML that has [`ROWS`], and what goes there.
    Long(String, Pieces),
    /// With the name of its file.
    Csv(String, Pieces),
}

pub(super) struct Page {
    pub(super) status: StatusCode,
    pub(super) title: String,
    pub(super) body: Body,
    /// The age of what it says of one resource, unless that holds now.
    pub(super) as_of: Option<Timestamp>,
    /// An outage that it has met itself.
    pub(super) outage: Option<Rc<Setback>>,
    /// Whether loading it again will soon show more.
    pub(super) is_provisional: bool,
}

impl Page {
    pub(super) fn new(title: &str, body: Body) -> Self {
        Self { status: StatusCode::OK, title: title.to_owned(), body, as_of: None, outage: None, is_provisional: false }
    }
}

pub(super) fn page(title: &str, view: &impl Template) -> anyhow::Result<Page> {
    Ok(Page::new(title, Body::Html(view.render()?)))
}

/// No survey has been finished.
#[derive(Debug)]
pub(super) struct NoLists;

impl fmt::Display for NoLists {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "The console has not been through the whole repository, so it shows no numbers and looks up no names. \
             This page loads itself again.",
        )
    }
}

impl std::error::Error for NoLists {}

impl<S: Backend> Pages<'_, S> {
    pub(super) fn survey(&self) -> anyhow::Result<Rc<Survey>> {
        Ok(self.watch.survey.value().ok_or(NoLists)?)
    }

    pub(super) fn namer<'s>(&self, survey: Option<&'s Survey>) -> Namer<'s> {
        let session = self.installation.session;
        let is_on_a_pod = session.repository().pod().is_some();
        Namer { survey, local_time: session.local_time(), is_on_a_pod, links: Links::ToPages }
    }
}
