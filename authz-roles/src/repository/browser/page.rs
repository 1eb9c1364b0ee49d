//! The gateway's own pages.

use askama::Template;
use http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY};
use http::{HeaderValue, StatusCode};

use super::notices::Notice;
use super::settings::Settings;
use crate::enforcer::Answer;

/// What one page says.
pub(super) struct Page {
    pub(super) status: StatusCode,
    pub(super) heading: String,
    pub(super) text: String,
    pub(super) notices: Vec<Notice>,
    pub(super) links: Vec<Link>,
    pub(super) offer: Option<Offer>,
}

pub(super) struct Link {
    pub(super) text: String,
    pub(super) url: String,
}

/// A button, with its URL.
pub(super) enum Offer {
    LogIn(String),
    LogOut(String),
    Continue(String),
}

impl Page {
    pub(super) fn new(status: StatusCode, heading: &str, text: impl Into<String>) -> Self {
        Self {
            status,
            heading: heading.to_owned(),
            text: text.into(),
            notices: Vec::new(),
            links: Vec::new(),
            offer: None,
        }
    }

    pub(super) fn missing() -> Self {
        Self::new(StatusCode::NOT_FOUND, "There is nothing at this address", "Check that the address is whole.")
    }

    /// For what is no fault of the reader's.
    pub(super) fn trouble(text: &str) -> Self {
        Self::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "This does not work just now",
            format!("{text} Please try again later."),
        )
    }
}

/// What all pages have.
pub(super) struct Pages {
    name: Option<String>,
    contact: Option<Contact>,
}

struct Contact {
    text: String,
    link: Option<String>,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Framed<'a> {
    site: &'a Pages,
    page: &'a Page,
}

impl Pages {
    pub(super) fn new(settings: &Settings) -> Self {
        let contact = settings.site_contact.as_deref().map(str::trim).map(|text| {
            let link = match text.split_once(':') {
                _ if text.contains(char::is_whitespace) => None,
                Some(("http" | "https" | "mailto", _)) => Some(text.to_owned()),
                _ => text.contains('@').then(|| format!("mailto:{text}")),
            };
            Contact { text: text.trim_start_matches("mailto:").to_owned(), link }
        });
        Self { name: settings.site_name.clone(), contact }
    }

    pub(super) fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(super) fn show(&self, page: &Page) -> Answer {
        let html = Framed { site: self, page }.render().unwrap_or_default();
        let mut answer =
            http_server::advise(http_server::respond(page.status, "text/html; charset=utf-8", "")).map(|_| html);
        let policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'";
        answer.headers_mut().extend([
            (CONTENT_SECURITY_POLICY, HeaderValue::from_static(policy)),
            // The address may be a guest's link.
            (REFERRER_POLICY, HeaderValue::from_static("no-referrer")),
        ]);
        answer
    }
}
