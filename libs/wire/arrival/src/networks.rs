//! Sets of addresses, and the headers in which proxies pass them on.

use std::net::{AddrParseError, IpAddr};

use ipnet::IpNet;

/// Some networks.
#[derive(Debug, Clone, Default)]
pub struct Networks(pub Vec<IpNet>);

impl Networks {
    /// Whether any has this address.
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&address))
    }
}

/// Reads a network, or one address.
pub fn network(text: &str) -> Result<IpNet, AddrParseError> {
    text.trim().parse().or_else(|_| text.trim().parse::<IpAddr>().map(IpNet::from))
}

/// Whether a header, in lower case, is one in which a proxy says how a request came to it.
pub fn is_forwarding(name: &str) -> bool {
    let is_spelled = |start: &str| {
        name.bytes().map(|byte| if byte == b'_' { b'-' } else { byte }).take(start.len()).eq(start.bytes())
    };
    name == "forwarded" || is_spelled("x-forwarded-") || is_spelled("x-real-ip")
}
