//! Asking a door with no credentials and no cookies, at a gentle rate.

use std::time::Duration;

use http::StatusCode;
use http::header::{CONTENT_TYPE, LOCATION, RANGE};
use reqwest::{Response, Url};
use resource_policy::doors::{Address, Doors};
use service::Causes;
use tokio::time::{Interval, MissedTickBehavior};

/// For one request, with all that is read of its answer.
const PATIENCE: Duration = Duration::from_secs(30);

const MAX_REDIRECTS: usize = 5;

/// How much of an answer is searched for the text of `open-if`.
const MAX_SEARCHED: usize = 1 << 20;

/// What a door does with a stranger's request. Each text goes on from "the door".
#[derive(Debug)]
pub(super) enum Reply {
    Served(String),
    /// It wants a login, or forbids it.
    Refused(String),
    /// It hides the resource, or has no such thing.
    Absent(String),
    /// It sends the stranger to this origin, which no door has. That may be a login, or a store of files.
    SentAway(String),
    /// Its answer tells nothing about this resource.
    Unclear(String),
    /// It is down or overloaded.
    Down(String),
}

pub(super) struct Stranger<'a> {
    client: reqwest::Client,
    doors: &'a Doors,
    pace: Interval,
}

impl<'a> Stranger<'a> {
    pub(super) fn new(doors: &'a Doors, per_second: u32) -> reqwest::Result<Self> {
        let mut pace = tokio::time::interval(Duration::from_secs(1) / per_second);
        pace.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let name = concat!("pass-authz-rs/", env!("CARGO_PKG_VERSION"), " audit");
        let client = service::http_client(PATIENCE).timeout(PATIENCE).user_agent(name).retry(reqwest::retry::never());
        Ok(Self { client: client.build()?, doors, pace })
    }

    pub(super) async fn ask(&mut self, address: &Address) -> Reply {
        let reply = self.follow(address).await;
        reply.unwrap_or_else(|error| Reply::Down(format!("gives no whole answer: {}", Causes(&error.without_url()))))
    }

    /// It sends GET, since a server may answer HEAD without the check that it makes for the content.
    async fn follow(&mut self, address: &Address) -> reqwest::Result<Reply> {
        let mut url = address.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            self.pace.tick().await;
            let request = self.client.get(url.clone());
            let request = if address.open_if.is_none() { request.header(RANGE, "bytes=0-0") } else { request };
            let response = request.send().await?;
            match destination(&response) {
                Some(next) if self.doors.name_the_origin_of(&next) => url = next,
                Some(next) => return Ok(Reply::SentAway(next.origin().ascii_serialization())),
                None => return self.read(response, address).await,
            }
        }
        Ok(Reply::Unclear(format!("redirects more than {MAX_REDIRECTS} times")))
    }

    async fn read(&self, response: Response, address: &Address) -> reqwest::Result<Reply> {
        let status = response.status();
        // The query of a redirect may hold a signature.
        let place = (*response.url() != address.url).then(|| format!(" at {}", response.url().path()));
        let answers = format!("answers {}{}", status.as_u16(), place.unwrap_or_default());
        // An empty file has no first byte.
        let has_content = status.is_success() || status == StatusCode::RANGE_NOT_SATISFIABLE;
        Ok(match (status.as_u16(), &address.open_if) {
            (_, Some(text)) if has_content => match holds(response, text).await? {
                Some(true) => Reply::Served(format!("{answers} with the text of open-if")),
                Some(false) => Reply::Absent(format!("{answers} without the text of open-if")),
                None => Reply::Unclear(format!("{answers} with over 1 MiB, and the text of open-if is not in that")),
            },
            _ if has_content && self.is_another_page(&response, &address.url) => {
                Reply::Refused(format!("{answers} with another page"))
            }
            _ if has_content => Reply::Served(answers),
            (401 | 402 | 403 | 451, _) => Reply::Refused(answers),
            (408 | 429 | 502..=504, _) => Reply::Down(answers),
            (400..=499, _) => Reply::Absent(answers),
            _ => Reply::Unclear(answers),
        })
    }

    /// Whether redirects have led to a web page that does not stand for the resource, as a login form does not.
    fn is_another_page(&self, response: &Response, asked: &Url) -> bool {
        let resource_at = |url: &Url| {
            let target = url.query().map_or_else(|| url.path().to_owned(), |query| format!("{}?{query}", url.path()));
            self.doors.resolve(url.authority(), &target).ok().map(|(_, resource)| resource)
        };
        let is_a_page =
            response.headers().get(CONTENT_TYPE).and_then(|it| it.to_str().ok()).is_some_and(|it| it.contains("html"));
        let is_the_same = resource_at(response.url()).is_some_and(|found| Some(found) == resource_at(asked));
        is_a_page && response.url() != asked && !is_the_same
    }
}

/// Where a redirect leads, without any login that it has, since the client would send that.
fn destination(response: &Response) -> Option<Url> {
    let location = response.headers().get(LOCATION).filter(|_| response.status().is_redirection())?;
    let mut url = response.url().join(str::from_utf8(location.as_bytes()).ok()?).ok()?;
    url.set_username("").and(url.set_password(None)).ok()?;
    url.set_fragment(None);
    Some(url)
}

/// It stops reading as soon as it finds `text`. None if the limit comes first.
async fn holds(mut response: Response, text: &str) -> reqwest::Result<Option<bool>> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        let unsearched = body.len().saturating_sub(text.len());
        body.extend_from_slice(&chunk);
        if body[unsearched..].windows(text.len()).any(|window| window == text.as_bytes()) {
            return Ok(Some(true));
        }
        if body.len() > MAX_SEARCHED {
            return Ok(None);
        }
    }
    Ok(Some(false))
}
