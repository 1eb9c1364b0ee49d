//! What the gateway does for a person with a browser: logins, guests' links, and a page for a refusal.

mod credentials;
mod guests;
pub(super) mod iiif;
mod login;
mod notices;
mod page;
mod provider;
mod settings;
mod site;
mod welcome;

use std::sync::Arc;

use acl_sync::ActivePolicy;
use fedora::Repository;
use futures_util::future::try_join_all;
use http::header::{ACCEPT, AUTHORIZATION, ORIGIN};
use http::request::Parts;
use http::{HeaderMap, Method, StatusCode, Uri};
use identity::bearer::Verifier;
use identity::{Attributes, Authenticator};
use resource_policy::shares::Share;
use webac::ResourcePath;

pub(super) use self::credentials::Credentials;
use self::guests::Guests;
use self::login::Login;
use self::page::{Offer, Page, Pages};
pub(super) use self::settings::Settings;
use self::site::Site;
use super::visitor::Visitor;
use crate::enforcer::{Answer, Refusal};

/// With this query a refusal stays a challenge, so that the browser asks for an account of Fedora's.
const ASK_FOR_AN_ACCOUNT: &str = "login=account";

pub(super) struct Browsers {
    site: Option<Site>,
    login: Option<Login>,
    guests: Option<Guests>,
    pages: Arc<Pages>,
    repository: Arc<Repository>,
    policy: ActivePolicy,
}

/// A request that the gateway answers itself.
pub(super) enum Route {
    Login,
    /// A guest's link, with its token.
    Link,
    /// Where that leads a browser.
    Welcome(ResourcePath),
}

/// A person's request for a page.
#[derive(Debug, Clone)]
pub(super) struct Navigation {
    target: Uri,
    resource: ResourcePath,
    /// Whether the browser has a guest's link, even one that has ended.
    has_a_link: bool,
}

/// Who was refused.
#[derive(Clone, Copy)]
pub(super) enum Refused<'a> {
    Account,
    Visitor(Option<&'a Visitor>),
    /// A visitor at a door, where an account of Fedora's is of no use.
    AtADoor(Option<&'a Visitor>),
}

impl Browsers {
    pub(super) fn new(
        settings: &Settings,
        verifier: Option<Arc<Verifier>>,
        repository: Arc<Repository>,
        policy: ActivePolicy,
    ) -> anyhow::Result<Self> {
        let pages = Arc::new(Pages::new(settings));
        let site = settings.public_url.as_ref().and_then(|url| Site::new(url, repository.base()));
        let login = Login::new(settings, site.as_ref(), verifier, &pages)?;
        let guests = site.clone().zip(settings.token_keys.clone());
        let guests = guests.map(|(site, keys)| Guests::new(site, keys, settings.lifetime(), repository.clone()));
        Ok(Self { site, login, guests, pages, repository, policy })
    }

    /// Which of our own pages a request is for, if any.
    pub(super) fn route(&self, request: &Parts) -> Option<Route> {
        if self.login.is_some() && login::ROUTES.contains(&request.uri.path()) {
            return Some(Route::Login);
        }
        let query = request.uri.query().filter(|_| request.method.is_safe() && !self.policy.is_built_in())?;
        match query {
            guests::WELCOME => self.locate(&request.uri).map(Route::Welcome),
            _ => (usertoken::is_in(&format!("?{query}")) && self.locate(&request.uri).is_some()).then_some(Route::Link),
        }
    }

    fn locate(&self, target: &Uri) -> Option<ResourcePath> {
        let base = self.repository.base();
        base.locate(&[base.origin(), target.path()].concat())
    }

    pub(super) async fn answer(&self, route: Route, request: &Parts, authenticator: &Authenticator) -> Answer {
        let page = match (route, &self.login, &self.guests) {
            (Route::Login, Some(login), _) => return login.answer(request, authenticator).await,
            (Route::Link, _, Some(guests)) => match guests.redeem(request).await {
                Ok(answer) => return answer,
                Err(page) => page,
            },
            (Route::Welcome(resource), _, Some(guests)) => {
                guests.welcome(&resource, &request.headers, self.policy.current().time_zone()).await
            }
            _ => {
                tracing::error!("a guest's link needs PASS_USER_TOKEN_KEY, and an AUTHZ_PUBLIC_URL with https");
                Page::trouble("This site is not set up for guests' links.")
            }
        };
        self.pages.show(&page)
    }

    /// A page of another site gets no use of the cookies. A browser sends them to a neighbouring host's pages too.
    pub(super) fn credentials(&self, request: &Parts) -> Result<Credentials, Refusal> {
        let headers = &request.headers;
        let Some(site) = self.site.as_ref().filter(|_| !headers.contains_key(AUTHORIZATION)) else {
            return Ok(Credentials::default());
        };
        let session = self.login.as_ref().and_then(|login| login.session_in(headers));
        let links = self.guests.as_ref().map(|guests| guests.links_in(headers)).unwrap_or_default();
        let is_plain_read = request.method.is_safe() && !headers.contains_key(ORIGIN);
        if (session.is_none() && links.is_empty()) || is_plain_read || site.has_sent(headers) {
            Ok(Credentials { session, links })
        } else if request.method.is_safe() {
            Ok(Credentials::default())
        } else {
            Err(Refusal::forbidden("a write with a browser's cookie must come from a page of this site"))
        }
    }

    /// The person who is logged in. Someone whose session has ended is like anyone else with no login.
    pub(super) async fn person(
        &self,
        credentials: &Credentials,
        authenticator: &Authenticator,
    ) -> Result<Option<Attributes>, Refusal> {
        let Some((login, session)) = self.login.as_ref().zip(credentials.session.as_ref()) else { return Ok(None) };
        match login.person(session, authenticator).await {
            Err(identity::Rejection::Invalid(_)) => Ok(None),
            person => Ok(Some(person?)),
        }
    }

    /// The agents of those of the caller's links that have not ended.
    pub(super) async fn guests(&self, credentials: &Credentials) -> Result<Vec<String>, Refusal> {
        if credentials.links.is_empty() {
            return Ok(Vec::new());
        }
        let shares = Box::pin(try_join_all(credentials.links.iter().map(|link| self.share(link)))).await?;
        Ok(shares.into_iter().flatten().map(|(_, share)| share.agent.to_string()).collect())
    }

    /// The resource and the share that one of those links stands for, unless it has ended.
    pub(super) async fn share(&self, link: &str) -> Result<Option<(ResourcePath, Share)>, Refusal> {
        let Some(guests) = &self.guests else { return Ok(None) };
        guests.behind(link).await.map_err(|_| Refusal::unanswered())
    }

    /// IIIF's services, where browsers can log in.
    pub(super) fn iiif(&self) -> Option<iiif::Services<'_>> {
        Some(iiif::Services { site: self.site.as_ref()?, login: self.login.as_ref()?, pages: &self.pages })
    }

    /// What a browser gets in place of a 401, a 403 or a 404.
    pub(super) async fn refusal(&self, navigation: &Navigation, status: StatusCode, who: Refused<'_>) -> Answer {
        let Navigation { target, resource, has_a_link } = navigation;
        let visitor = if let Refused::Visitor(visitor) | Refused::AtADoor(visitor) = who { visitor } else { None };
        let name = visitor.and_then(|visitor| visitor.name.clone());
        let is_logged_in = name.is_some() || matches!(who, Refused::Account);
        if status == StatusCode::NOT_FOUND {
            return self.pages.show(&Page::missing());
        }
        let notices = notices::on(resource, visitor, &self.policy, &self.repository).await;
        let offer = match &self.login {
            Some(login) if is_logged_in => name.is_some().then(|| Offer::LogOut(login.way_out())),
            Some(login) if notices.is_empty() && !has_a_link => return login.invitation(target),
            Some(login) => Some(Offer::LogIn(login.way_in(target))),
            None if matches!(who, Refused::AtADoor(_)) => None,
            None => (!is_logged_in).then(|| Offer::LogIn(format!("?{ASK_FOR_AN_ACCOUNT}"))),
        };
        let situation = match (name, is_logged_in, has_a_link) {
            (Some(name), ..) => format!("You are logged in as {name}, and may not see this."),
            (None, true, _) => "Your account may not see this.".to_owned(),
            (None, false, true) => "The link that you were sent does not open this, or has ended.".to_owned(),
            (None, false, false) => "It is not open to the public.".to_owned(),
        };
        self.pages.show(&Page { notices, offer, ..Page::new(status, "Access to this is restricted", situation) })
    }
}

impl Navigation {
    /// It must see the request before any header is removed.
    pub(super) fn of(request: &Parts, resource: &ResourcePath, credentials: &Credentials) -> Option<Self> {
        let is_one = request.method == Method::GET
            && wants_a_page(&request.headers)
            && request.uri.query() != Some(ASK_FOR_AN_ACCOUNT);
        is_one.then(|| Self {
            target: request.uri.clone(),
            resource: resource.owner(),
            has_a_link: !credentials.links.is_empty(),
        })
    }
}

/// Browsers say what a request is for only over https. Java's own client asks for HTML unless it is told otherwise.
fn wants_a_page(headers: &HeaderMap) -> bool {
    let accept = || headers.get(ACCEPT).and_then(|line| line.to_str().ok()).unwrap_or_default();
    match headers.get("sec-fetch-mode") {
        Some(mode) => mode == "navigate",
        None => accept().starts_with("text/html") && !accept().contains("*; q=.2"),
    }
}
