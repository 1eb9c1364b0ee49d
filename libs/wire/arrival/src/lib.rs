//! How a request came in. A server says so, and whoever judges the request needs no more of that server.

use std::net::IpAddr;

use bytes::Bytes;

/// How a request came in.
#[derive(Debug, Clone)]
pub struct Arrival {
    /// The peer's address. Over AJP, the client's.
    pub address: IpAddr,
    /// Whether the peer is a proxy whose headers count.
    pub is_trusted: bool,
    /// Whether the client used TLS, as far as the connection tells.
    pub is_tls: bool,
    /// Over AJP, the names and values that the web server added. No client can set them.
    pub attributes: Option<Vec<(Bytes, Bytes)>>,
}

impl Arrival {
    /// The scheme that the client used.
    pub fn scheme(&self, headers: &http::HeaderMap) -> &'static str {
        let forwarded = headers.get("x-forwarded-proto").filter(|_| self.is_trusted);
        let first = forwarded.and_then(|value| value.to_str().ok()?.split(',').next());
        if first.map_or(self.is_tls, |scheme| scheme.trim().eq_ignore_ascii_case("https")) { "https" } else { "http" }
    }
}
