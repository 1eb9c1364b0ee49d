//! A request's parameters, and lists in pages.

use std::collections::BTreeMap;
use std::ops::Range;

use http::Uri;

use super::renewed::Refresh;
use crate::display::link;
use crate::survey::Set;
use crate::wording::number;

const PAGE: usize = 50;

pub(super) struct Asked {
    pub(super) page: String,
    /// The number in the path before the page's name, which chooses among several pods.
    pub(super) pod: Option<usize>,
    parameters: BTreeMap<String, String>,
    /// Whether the visitor wants the repository looked through again.
    pub(super) refresh: Refresh,
}

impl From<&Uri> for Asked {
    fn from(target: &Uri) -> Self {
        let mut parameters: BTreeMap<_, _> =
            form_urlencoded::parse(target.query().unwrap_or_default().as_bytes()).into_owned().collect();
        parameters.remove("secret");
        let refresh = parameters.remove("again").map_or(Refresh::IfOld, |_| Refresh::Now);
        let mut segments = target.path().rsplit('/');
        let page = segments.next().unwrap_or_default().to_owned();
        Self { page, pod: segments.next().and_then(|number| number.parse().ok()), parameters, refresh }
    }
}

impl Asked {
    /// It is empty if it was not given.
    pub(super) fn get(&self, name: &str) -> &str {
        self.parameters.get(name).map_or("", String::as_str)
    }

    pub(super) fn link_to_pod(&self, number: usize) -> String {
        format!("{}/{number}/", if self.pod.is_some() { ".." } else { "." })
    }

    /// The link to another page with these parameters.
    pub(super) fn on(&self, page: &str) -> String {
        link(
            page,
            self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str())).filter(|it| it.0 != "page"),
        )
    }

    /// The link to this page with one parameter changed.
    pub(super) fn with(&self, name: &str, value: &str) -> String {
        let others = self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        link(&self.page, others.filter(|(other, _)| *other != name).chain([(name, value)]))
    }

    /// The page that the parameter `name` asks for. `fetch` gives the length of the list, and some of its rows.
    pub(super) fn page<R>(
        &self,
        name: &str,
        fetch: impl Fn(&Range<usize>) -> anyhow::Result<(usize, Vec<R>)>,
    ) -> anyhow::Result<Paged<R>> {
        let rows_of = |page: u32| (page as usize - 1) * PAGE..page as usize * PAGE;
        let mut page = self.get(name).parse().unwrap_or(1).max(1);
        let (total, mut rows) = fetch(&rows_of(page))?;
        let last = total.div_ceil(PAGE).max(1).try_into()?;
        if page > last {
            page = last;
            rows = fetch(&rows_of(page))?.1;
        }
        let [previous, next] =
            [page - 1, page + 1].map(|it| (1..=last).contains(&it).then(|| self.with(name, &it.to_string())));
        Ok(Paged { rows, pager: Pager { total, page, last, previous, next } })
    }

    /// [`Self::page`] of a list that is at hand. Only the rows of that page are given to `show`.
    pub(super) fn page_of<T, R>(&self, name: &str, all: &[T], show: impl Fn(&T) -> R) -> anyhow::Result<Paged<R>> {
        self.page(name, |rows| Ok((all.len(), all.iter().skip(rows.start).take(rows.len()).map(&show).collect())))
    }

    /// [`Self::page`] of a set of resources.
    pub(super) fn page_in<R>(
        &self,
        name: &str,
        set: &Set,
        show: impl Fn(u32) -> anyhow::Result<R>,
    ) -> anyhow::Result<Paged<R>> {
        self.page(name, |rows| {
            let ids = set.clone().into_ids().skip(rows.start).take(rows.len());
            Ok((set.len(), ids.map(&show).collect::<Result<_, _>>()?))
        })
    }
}

pub(super) struct Paged<R> {
    pub(super) rows: Vec<R>,
    pub(super) pager: Pager,
}

#[derive(askama::Template)]
#[template(path = "console/pager.html")]
pub(super) struct Pager {
    pub(super) total: usize,
    page: u32,
    last: u32,
    previous: Option<String>,
    next: Option<String>,
}
