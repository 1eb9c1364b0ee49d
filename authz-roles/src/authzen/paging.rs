//! Pages of a search. A token holds all that it takes to go on, so any copy of the gateway can.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::request::{Failure, Members, Object, optional_text};

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Page {
    /// A hash of the search, since a place in one means nothing in another.
    search: String,
    pub(super) limit: usize,
    /// The id that the last page ended at.
    pub(super) after: Option<String>,
}

impl Page {
    /// `search` is all that bears on the results.
    pub(super) fn of(request: &Object, search: &[&str]) -> Result<Self, Failure> {
        let search =
            BASE64_URL_SAFE_NO_PAD.encode(&digest(&SHA256, json!(search).to_string().as_bytes()).as_ref()[..12]);
        let mut page = Self { search, limit: DEFAULT_LIMIT, after: None };
        let Some(asked) = Members::of(request).object("page")? else { return Ok(page) };
        if let Some(token) = optional_text(asked, "token", || "page.token".to_owned())?.filter(|it| !it.is_empty()) {
            let earlier =
                BASE64_URL_SAFE_NO_PAD.decode(token).ok().and_then(|it| serde_json::from_slice::<Self>(&it).ok());
            let earlier = earlier.filter(|earlier| earlier.search == page.search);
            page = earlier.ok_or_else(|| Failure::invalid("page.token is not one that this search has given"))?;
            // A client that only follows tokens must come to an end.
            page.limit = if page.limit == 0 { DEFAULT_LIMIT } else { page.limit };
        }
        if let Some(limit) = asked.get("limit").filter(|limit| !limit.is_null()) {
            let limit =
                limit.as_u64().ok_or_else(|| Failure::invalid("page.limit must be a whole number, 0 or more"))?;
            page.limit = limit.try_into().unwrap_or(MAX_LIMIT);
        }
        Ok(Self { limit: page.limit.min(MAX_LIMIT), ..page })
    }

    /// Its part of a whole list, in which each result has its id.
    pub(super) fn cut(self, mut all: Vec<(String, Value)>) -> Value {
        all.sort_by(|one, other| one.0.cmp(&other.0));
        all.retain(|(id, _)| Some(id) > self.after.as_ref());
        let is_last = all.len() <= self.limit;
        all.truncate(self.limit);
        let after = all.last().map(|(id, _)| id.clone()).or_else(|| self.after.clone());
        answer(all.into_iter().map(|(_, result)| result).collect(), (!is_last).then_some(Self { after, ..self }))
    }

    /// The page that follows `id`.
    pub(super) fn following(self, id: Option<String>) -> Self {
        Self { after: id, ..self }
    }
}

pub(super) fn answer(results: Vec<Value>, next: Option<Page>) -> Value {
    let token = next.map(|next| BASE64_URL_SAFE_NO_PAD.encode(json!(next).to_string())).unwrap_or_default();
    let mut answer = json!({"page": {"next_token": token, "count": results.len()}});
    answer["results"] = results.into();
    answer
}
