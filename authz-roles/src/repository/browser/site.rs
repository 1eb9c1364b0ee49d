//! The gateway as readers reach it, and its cookies there.

use std::time::Duration;

use fedora::Base;
use http::header::{LOCATION, ORIGIN, REFERRER_POLICY, SET_COOKIE};
use http::{HeaderMap, HeaderValue, StatusCode};
use url::{Host, Url};

use crate::enforcer::Answer;

#[derive(Debug, Clone)]
pub(super) struct Site {
    /// What comes before the path of a request. It is more than the origin if a proxy takes a prefix away.
    start: String,
    origin: String,
    is_https: bool,
}

impl Site {
    /// There is none where a cookie would cross a network in the clear.
    pub(super) fn new(public: &Base, repository: &Base) -> Option<Self> {
        let url = Url::parse(public.as_str()).ok()?;
        let is_loopback = match url.host()? {
            Host::Domain(name) => name == "localhost" || name.ends_with(".localhost"),
            Host::Ipv4(address) => address.is_loopback(),
            Host::Ipv6(address) => address.is_loopback(),
        };
        let is_https = url.scheme() == "https";
        let start = public.as_str().strip_suffix(repository.path()).unwrap_or(public.as_str()).to_owned();
        (is_https || is_loopback).then(|| Self { start, origin: public.origin().to_owned(), is_https })
    }

    /// The URL of a request's target. Whatever that is, the URL is on this site.
    pub(super) fn url(&self, target: &str) -> String {
        format!("{}/{}", self.start, target.strip_prefix('/').unwrap_or(target))
    }

    /// Whether one of its own pages has made the request.
    pub(super) fn has_sent(&self, headers: &HeaderMap) -> bool {
        match headers.get("sec-fetch-site") {
            Some(relation) => relation == "same-origin",
            None => headers.get(ORIGIN).is_some_and(|origin| origin == self.origin.as_str()),
        }
    }

    /// `__Host-` keeps a neighbouring host from setting a cookie of that name.
    fn prefix(&self) -> &'static str {
        if self.is_https { "__Host-pass-authz-" } else { "pass-authz-" }
    }

    /// Our cookies in a request, by their names without the prefix.
    pub(super) fn cookies<'a>(&self, headers: &'a HeaderMap) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        let prefix = self.prefix();
        identity::session::cookies(headers).filter_map(move |(name, value)| Some((name.strip_prefix(prefix)?, value)))
    }

    pub(super) fn cookie<'a>(&self, headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
        self.cookies(headers).find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// With no `lifetime`, the browser forgets it when it is closed.
    pub(super) fn set_cookie(&self, answer: &mut Answer, name: &str, value: &str, lifetime: Option<Duration>) {
        let secure = if self.is_https { "; Secure" } else { "" };
        let age = lifetime.map(|lifetime| format!("; Max-Age={}", lifetime.as_secs())).unwrap_or_default();
        let line = format!("{}{name}={value}; Path=/; HttpOnly; SameSite=Lax{secure}{age}", self.prefix());
        if let Ok(line) = HeaderValue::try_from(line) {
            answer.headers_mut().append(SET_COOKIE, line);
        }
    }

    pub(super) fn remove_cookie(&self, answer: &mut Answer, name: &str) {
        self.set_cookie(answer, name, "", Some(Duration::ZERO));
    }
}

pub(super) fn redirect(url: &str) -> Answer {
    let mut answer = http_server::respond_text(StatusCode::SEE_OTHER, "").map(|_| String::new());
    answer.headers_mut().extend(HeaderValue::try_from(url).ok().map(|url| (LOCATION, url)));
    answer.headers_mut().insert(REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    answer
}

#[cfg(test)]
mod tests {
    use super::*;

    fn site(url: &str) -> Option<Site> {
        Site::new(&url.parse().unwrap(), &"http://fcrepo:8080/fcrepo/rest".parse().unwrap())
    }

    #[test]
    fn no_target_leads_to_another_site() {
        for public in ["https://example.edu", "https://example.edu/fcrepo/rest/"] {
            let site = site(public).unwrap();
            assert_eq!(site.url("/fcrepo/rest/a?b"), "https://example.edu/fcrepo/rest/a?b");
            for target in
                ["//other.test", "@other.test", ".other.test", ":1@other.test", "\\other.test", "https://other.test"]
            {
                assert_eq!(Url::parse(&site.url(target)).unwrap().host_str(), Some("example.edu"), "{target}");
            }
        }
    }

    #[test]
    fn a_cookie_is_kept_from_the_network_from_scripts_and_from_neighbouring_hosts() {
        assert!(site("http://example.edu").is_none() && site("http://localhost:8081").is_some());
        let site = site("https://example.edu").unwrap();
        let mut answer = redirect("/");
        site.set_cookie(&mut answer, "session", "x", None);
        assert_eq!(answer.headers()[SET_COOKIE], "__Host-pass-authz-session=x; Path=/; HttpOnly; SameSite=Lax; Secure");
        let sent =
            HeaderValue::from_bytes(b"pass-authz-session=planted; other=\xff; __Host-pass-authz-session=x").unwrap();
        assert_eq!(site.cookie(&HeaderMap::from_iter([(http::header::COOKIE, sent)]), "session"), Some("x"));
    }
}
