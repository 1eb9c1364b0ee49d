//! What every page is made with.

use askama::Template;

use crate::console::survey::Surveyor;
use crate::console::views::Namer;
use crate::doctor::{self, Patient};

pub(crate) struct Pages<'a> {
    pub(crate) patient: &'a Patient<'a>,
    pub(crate) doctor: &'a doctor::Settings,
    pub(crate) surveyor: &'a Surveyor<'a>,
}

/// A title, and HTML.
pub(super) type Page = anyhow::Result<(String, String)>;

impl Pages<'_> {
    pub(super) fn naming<T>(&self, show: impl FnOnce(&Namer<'_>) -> T) -> T {
        let (session, survey) = (self.patient.session, self.surveyor.survey());
        show(&Namer {
            survey: &survey,
            base: session.repository().base(),
            zone: session.reconciler.policy().current().time_zone(),
        })
    }
}

pub(super) fn page(title: &str, view: &impl Template) -> Page {
    Ok((title.to_owned(), view.render()?))
}
