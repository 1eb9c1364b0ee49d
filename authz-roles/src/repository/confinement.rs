//! What the repository serves is other people's content, on the origin that has the readers' logins.

use std::time::Duration;

use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, LINK, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderMap, HeaderValue, StatusCode};

use crate::headers::remove_where;

/// The `Cache-Control` of an answer that is not for everyone.
pub(super) const PRIVATE: HeaderValue = HeaderValue::from_static("private, no-cache");

/// Who an answer is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Recipient {
    /// Someone of whom nothing is known.
    Anyone,
    Visitor,
    /// Someone with an account at Fedora.
    Account,
}

/// Keeps an answer from acting as its reader, and from being served to another.
pub(super) fn confine(status: StatusCode, headers: &mut HeaderMap, recipient: Recipient) {
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // Fedora's own pages need their scripts for the forms that an administrator uses.
    let is_trusted = recipient == Recipient::Account && is_a_page_of_fedoras(headers);
    // A browser would add the headers of a 304 to the PDF or the film that it has stored.
    if !is_inert(headers) && !is_trusted && status != StatusCode::NOT_MODIFIED {
        headers.append(CONTENT_SECURITY_POLICY, HeaderValue::from_static("sandbox allow-downloads"));
    }
    if recipient != Recipient::Anyone {
        let is_unstored = directives(headers).any(|(name, _)| name == "no-store");
        headers.insert(CACHE_CONTROL, if is_unstored { HeaderValue::from_static("no-store") } else { PRIVATE });
        remove_other_lifetimes(headers);
    }
}

/// Lets a shared cache keep a public answer for at most this long, or for less if its server says so.
pub(super) fn limit_sharing(headers: &mut HeaderMap, most: Duration) {
    let seconds = directives(headers).try_fold(most.as_secs(), |seconds, (name, value)| match name.as_str() {
        "no-store" | "private" => None,
        "no-cache" => Some(0),
        "max-age" | "s-maxage" => Some(seconds.min(value.parse().unwrap_or(0))),
        _ => Some(seconds),
    });
    if let Some(seconds) = seconds {
        headers.insert(CACHE_CONTROL, sharing(seconds));
    }
    remove_other_lifetimes(headers);
}

/// Those of `Cache-Control`, each with its name in lower case, and its value.
fn directives(headers: &HeaderMap) -> impl Iterator<Item = (String, &str)> {
    let lines = headers.get_all(CACHE_CONTROL).iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(|directive| {
        let (name, value) = directive.split_once('=').unwrap_or((directive, ""));
        (name.trim().to_ascii_lowercase(), value.trim())
    })
}

/// The `Cache-Control` of a public answer.
pub(super) fn sharing(seconds: u64) -> HeaderValue {
    format!("public, max-age={seconds}, must-revalidate").try_into().unwrap_or(PRIVATE)
}

/// Some caches go by these before `Cache-Control`.
fn remove_other_lifetimes(headers: &mut HeaderMap) {
    remove_where(headers, |name| {
        matches!(name, "expires" | "surrogate-control" | "cdn-cache-control" | "x-accel-expires")
    });
}

/// Whether a browser shows it with a viewer of its own, which runs nothing on our origin and fails in a sandbox.
fn is_inert(headers: &HeaderMap) -> bool {
    let mut lines = headers.get_all(CONTENT_TYPE).iter();
    // Of several types a browser takes the last.
    let (Some(line), None) = (lines.next().and_then(|line| line.to_str().ok()), lines.next()) else { return false };
    let media_type = line.split(';').next().unwrap_or_default().trim();
    let is_media = ["image/", "audio/", "video/"].iter().any(|start| media_type.starts_with(start));
    !line.contains(',') && (media_type == "application/pdf" || (is_media && !media_type.contains('+')))
}

fn is_a_page_of_fedoras(headers: &HeaderMap) -> bool {
    let is_a =
        |class| headers.get_all(LINK).iter().any(|line| String::from_utf8_lossy(line.as_bytes()).contains(class));
    (is_a("/ns/ldp#RDFSource>") || is_a("/ns/ldp#Container>")) && !is_a("/ns/ldp#NonRDFSource>")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn confined(lines: &[(&'static str, &'static str)], recipient: Recipient) -> HeaderMap {
        let mut headers = HeaderMap::new();
        lines.iter().for_each(|(name, value)| _ = headers.append(*name, HeaderValue::from_static(value)));
        confine(StatusCode::OK, &mut headers, recipient);
        headers
    }

    #[test]
    fn only_what_cannot_run_is_left_out_of_the_sandbox() {
        let is_boxed = |lines: &[_], recipient| confined(lines, recipient).contains_key(CONTENT_SECURITY_POLICY);
        for inert in ["application/pdf", "image/png", "video/mp4; codecs=avc1", "audio/mpeg"] {
            assert!(!is_boxed(&[("content-type", inert)], Recipient::Visitor), "{inert}");
        }
        for active in
            ["text/html", "image/svg+xml", "application/xml", "image/png; a=b, text/html", "IMAGE/SVG+XML", ""]
        {
            assert!(is_boxed(&[("content-type", active)], Recipient::Account), "{active}");
        }
        assert!(is_boxed(&[("content-type", "image/png"), ("content-type", "text/html")], Recipient::Anyone));

        let page = ("link", "<http://www.w3.org/ns/ldp#RDFSource>; rel=\"type\"");
        let file = ("link", "<http://www.w3.org/ns/ldp#NonRDFSource>; rel=\"type\"");
        assert!(!is_boxed(&[page], Recipient::Account));
        assert!(is_boxed(&[page], Recipient::Visitor) && is_boxed(&[page, file], Recipient::Account));
    }

    #[test]
    fn a_public_answer_is_kept_no_longer_than_we_and_its_server_allow() {
        for (theirs, ours) in [
            (
                "public, max-age=2592000, s-maxage=2592000, stale-while-revalidate=9",
                "public, max-age=60, must-revalidate",
            ),
            ("Max-Age=5", "public, max-age=5, must-revalidate"),
            ("no-cache", "public, max-age=0, must-revalidate"),
            ("no-store", "no-store"),
        ] {
            let mut headers =
                confined(&[("cache-control", theirs), ("surrogate-control", "max-age=999")], Recipient::Anyone);
            limit_sharing(&mut headers, Duration::from_secs(60));
            assert_eq!(Vec::from_iter(headers.get_all(CACHE_CONTROL)), [ours]);
            assert!(!headers.contains_key("surrogate-control"));
        }
    }

    #[test]
    fn no_shared_cache_may_keep_an_answer_to_someone_who_is_known() {
        let public = [("cache-control", "public, s-maxage=600")];
        assert_eq!(confined(&public, Recipient::Anyone)[CACHE_CONTROL], "public, s-maxage=600");
        assert_eq!(confined(&public, Recipient::Visitor)[CACHE_CONTROL], "private, no-cache");
        assert_eq!(confined(&[], Recipient::Account)[CACHE_CONTROL], "private, no-cache");
        assert_eq!(confined(&[("cache-control", "private, No-Store")], Recipient::Visitor)[CACHE_CONTROL], "no-store");
    }
}
