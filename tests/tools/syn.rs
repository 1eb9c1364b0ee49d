//! A stand-in for Syn, the valve through which Islandora's Fedora takes logins. It follows the source of Syn 1.1.1.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use e2e::{Fedora, Recorder};
use http::StatusCode;

/// A fixed token with the role `fedoraAdmin`.
pub const ADMIN: &str = "s3cret-of-the-administrator";
/// One with no role.
pub const VISITORS: &str = "s3cret-of-the-visitors";
/// ISLE's, unless a site sets another.
pub const DEFAULT: &str = "islandora";

/// What `anonymous` says in `syn-settings.xml`.
#[derive(Clone, Copy, PartialEq)]
pub enum Reads {
    Anonymous,
    NeedAToken,
}

/// A proxy in front of a real Fedora, whose own accounts stand for Syn's principals.
pub async fn start(fedora: &Fedora, reads: Reads) -> Recorder {
    let proxy = Recorder::start(fedora.port).await;
    proxy.intercept(move |mut seen| async move {
        let token = seen.headers.get("authorization").and_then(|line| line.to_str().ok()?.strip_prefix("Bearer "));
        let (account, roles) = match token {
            _ if reads == Reads::Anonymous && matches!(seen.method.as_str(), "GET" | "HEAD") => {
                ("backend:backend", "anonymous,islandora")
            }
            Some(ADMIN | DEFAULT) => ("fedoraAdmin:moo", "fedoraAdmin,islandora"),
            Some(VISITORS) => ("gateway:gateway", "islandora"),
            _ => return Err(StatusCode::UNAUTHORIZED),
        };
        seen.headers.insert("authorization", format!("Basic {}", BASE64_STANDARD.encode(account)).parse().unwrap());
        // It adds a line, and leaves the caller's own before that.
        seen.headers.append("pass-roles", roles.parse().unwrap());
        Ok(seen)
    });
    proxy
}
