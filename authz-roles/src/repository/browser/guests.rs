//! Guests' links.
//!
//! A link's token names a resource and one of its shares. The browser keeps it in a cookie, and the share is looked up
//! at each request, so a link that has ended opens nothing even where an ACL still names it.

use std::sync::Arc;
use std::time::Duration;

use acl_sync::Error;
use fedora::Repository;
use http::request::Parts;
use http::{HeaderMap, StatusCode};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use resource_policy::shares::{Share, is_guest};
use service::Causes;
use usertoken::{Token, TokenFactory};
use webac::ResourcePath;

use super::notices::in_words;
use super::page::{Link, Page};
use super::site::{Site, redirect};
use super::welcome::{Contents, contents};
use crate::enforcer::Answer;

/// What the name of a link's cookie starts with. The share's id follows.
const COOKIE: &str = "share-";

/// The query with which a resource's address is that of a guest's first page.
pub(super) const WELCOME: &str = "shared";

/// How many links one browser keeps.
const MAX_LINKS: usize = 10;

pub(super) struct Guests {
    site: Site,
    keys: TokenFactory,
    lifetime: Duration,
    repository: Arc<Repository>,
}

impl Guests {
    pub(super) fn new(site: Site, keys: TokenFactory, lifetime: Duration, repository: Arc<Repository>) -> Self {
        Self { site, keys, lifetime, repository }
    }

    /// Moves the token from the address into a cookie. It uses nothing up, since a mail scanner comes first.
    pub(super) async fn redeem(&self, request: &Parts) -> Result<Answer, Page> {
        // A mail client may take the end of the sentence for a part of the link.
        let query = request.uri.query().unwrap_or_default().trim_end_matches(['.', ',', ';', ')', ']', '!']);
        let token = self.keys.from_uri(&format!("?{query}")).ok().flatten().ok_or_else(|| {
            let text = "A part of it may have been lost on the way. Copy the whole link, or ask for a new one.";
            Page::new(StatusCode::BAD_REQUEST, "This link does not work", text)
        })?;
        let share = self.share(&token).await.map_err(|_| unanswered())?;
        let share = share.ok_or_else(ended)?;
        let name = format!("{COOKIE}{}", share.id);
        let query = if request.headers.contains_key("sec-fetch-mode") { format!("?{WELCOME}") } else { String::new() };
        let mut answer = redirect(&(self.site.url(request.uri.path()) + &query));
        // A browser sends its oldest cookies first.
        let others = Vec::from_iter(self.cookies(&request.headers).filter(|(other, _)| *other != name));
        for (oldest, _) in others.iter().rev().skip(MAX_LINKS - 1) {
            self.site.remove_cookie(&mut answer, oldest);
        }
        self.site.set_cookie(&mut answer, &name, &token.to_string(), Some(self.lifetime));
        Ok(answer)
    }

    /// Lists the files of `resource`, for someone who has a link to it.
    pub(super) async fn welcome(&self, resource: &ResourcePath, headers: &HeaderMap, zone: &TimeZone) -> Page {
        let tokens = self.cookies(headers).take(MAX_LINKS).filter_map(|(_, link)| self.keys.from_text(link).ok());
        let base = self.repository.base();
        let Some(token) = tokens.filter(|token| base.locate(token.resource()).as_ref() == Some(resource)).last() else {
            let text = "Open the link that you were sent again. It needs a browser that keeps cookies.";
            return Page::new(StatusCode::FORBIDDEN, "Your visit is over", text);
        };
        let Ok(share) = self.share(&token).await else { return unanswered() };
        let Some(share) = share else { return ended() };
        let Contents { title, files, is_whole } = match contents(&self.repository, resource, &share.agent).await {
            Ok(contents) => contents,
            Err(error) => {
                tracing::error!(%resource, error = %Causes(&error), "cannot list the files for a guest");
                return unanswered();
            }
        };
        let link = |text: &str, path: &ResourcePath| Link {
            text: text.to_owned(),
            url: self.site.url(&base.iri(path).as_str()[base.origin().len()..]),
        };
        let name = |file: &ResourcePath| match file.as_str().strip_prefix(resource.as_str()) {
            Some(rest) if file.is_below(resource) => rest.trim_start_matches('/').to_owned(),
            _ => file.name().to_owned(),
        };
        let mut links = Vec::from_iter(files.iter().map(|file| link(&name(file), file)));
        links.extend((!files.contains(resource)).then(|| link("The repository's own record", resource)));
        let lack = if is_whole { "" } else { " It has more files than are listed here." };
        let text = format!("This is shared with you until {}.{lack}", in_words(share.until, zone));
        Page { links, ..Page::new(StatusCode::OK, title.as_deref().unwrap_or("Shared with you"), text) }
    }

    fn cookies<'a>(&self, headers: &'a HeaderMap) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        self.site.cookies(headers).filter(|(name, _)| name.starts_with(COOKIE))
    }

    pub(super) fn links_in(&self, headers: &HeaderMap) -> Vec<String> {
        self.cookies(headers).take(MAX_LINKS).map(|(_, token)| token.to_owned()).collect()
    }

    /// The resource and the share that a cookie stands for.
    pub(super) async fn behind(&self, link: &str) -> Result<Option<(ResourcePath, Share)>, Error> {
        let Ok(token) = self.keys.from_text(link) else { return Ok(None) };
        Ok(self.repository.base().locate(token.resource()).zip(self.share(&token).await?))
    }

    /// The share that a token stands for, unless that has ended. An invitation has the same key, and stands for none.
    async fn share(&self, token: &Token) -> Result<Option<Share>, Error> {
        let Some(resource) = self.repository.base().locate(token.resource()) else { return Ok(None) };
        let shares = acl_sync::shares::of(&*self.repository, &resource).await.inspect_err(|error| {
            tracing::error!(%resource, error = %Causes(error), "cannot read the shares for a guest");
        })?;
        let is_meant = |share: &Share| is_guest(&share.agent) && share.agent.as_str() == token.reference();
        Ok(shares.into_iter().find(|share| is_meant(share) && share.until > Timestamp::now()))
    }
}

fn ended() -> Page {
    Page::new(StatusCode::FORBIDDEN, "This link has ended", "Ask whoever sent it to you for a new one.")
}

fn unanswered() -> Page {
    Page::trouble("The repository is not answering.")
}
