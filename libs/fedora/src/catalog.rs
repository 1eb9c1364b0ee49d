//! Fedora 6/7's search, as a list of every resource and when it was changed.

use acl_sync::{CatalogEntry, CatalogPage, Error, Failure, Part};
use jiff::Timestamp;
use reqwest::header::ACCEPT;
use reqwest::{Method, StatusCode};
use serde::Deserialize;
use webac::{Dialect, ResourcePath};

use crate::Repository;
use crate::listing::paths_printed_as;

const PAGE: u64 = 20_000;

/// Fedora pages only by offset, so a deletion between two pages would hide a resource.
const OVERLAP: u64 = 200;

/// A page of names that are 3,000 characters long.
const MAX_PAGE: usize = 64 << 20;

#[derive(Deserialize)]
struct Results {
    items: Vec<Item>,
}

#[derive(Deserialize)]
struct Item {
    fedora_id: String,
    modified: Timestamp,
}

impl Repository {
    /// None on Fedora 4.7, and for an account that is no administrator.
    pub(crate) async fn search_page(&self, offset: u64) -> Result<Option<CatalogPage>, Error> {
        if self.dialect().await? == Dialect::Fedora4 {
            return Ok(None);
        }
        let search = ResourcePath::ROOT.child("fcr:search");
        let request = self
            .request(Method::GET, &search)
            .header(ACCEPT, "application/json")
            .query(&[("fields", "fedora_id,modified"), ("order_by", "fedora_id")])
            .query(&[("max_results", PAGE), ("offset", offset)]);
        let response = self.send(request, &[StatusCode::FORBIDDEN, StatusCode::NOT_FOUND]).await?;
        if !response.status().is_success() {
            return self.ping().await.map(|()| None);
        }
        let unusable = |failure| Error::new(&Method::GET, &self.base().iri(&search), failure, "gave no list");
        let body = service::read_body(response, MAX_PAGE).await;
        let body = body.map_err(|cause| unusable(Failure::Unavailable).because(cause))?;
        let Results { items } =
            serde_json::from_slice(&body).map_err(|cause| unusable(Failure::Rejected).because(cause))?;
        let next = (items.len() as u64 >= PAGE).then_some(offset + PAGE - OVERLAP);
        let entries = items.iter().map(|item| self.entry(item)).collect::<Option<_>>();
        let elsewhere = || unusable(Failure::Rejected).with_hint("it names resources outside PASS_FEDORA_BASEURL");
        Ok(Some(CatalogPage { entries: entries.ok_or_else(elsewhere)?, next }))
    }

    fn entry(&self, Item { fedora_id, modified }: &Item) -> Option<CatalogEntry> {
        let name = crate::base::below(fedora_id, self.base().as_str())?.trim_start_matches('/');
        let (name, part) = match name.strip_suffix("/fcr:metadata") {
            Some(file) => (file, Part::Description),
            None => (name, Part::Itself),
        };
        Some(CatalogEntry { paths: paths_printed_as(&ResourcePath::ROOT, name), part, modified: *modified })
    }
}
