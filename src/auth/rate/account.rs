//! Whose allowance an operation comes out of.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::Once;

use http::HeaderMap;
use sha2::{Digest, Sha256};

use crate::auth::Visitor;
use crate::config::Network;
use crate::upstream::Identity;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Account {
    /// A digest, which has a fixed size and keeps names out of Redis.
    Subject([u8; 16]),
    Address(IpAddr),
    /// All the anonymous callers whose address is unknown.
    Unknown,
}

impl Account {
    pub(super) fn of(visitor: Visitor<'_>, identity: Option<&Identity>, proxies: &[Network]) -> Self {
        if let Some(account) = identity.and_then(Self::of_subject) {
            return account;
        }
        let Some(peer) = visitor.peer else {
            static WARNING: Once = Once::new();
            WARNING.call_once(|| {
                tracing::warn!(
                    "callers without a token share one rate limit, as their addresses are unknown; \
                     serve the router with `into_make_service_with_connect_info::<SocketAddr>()`"
                );
            });
            return Self::Unknown;
        };
        Self::Address(match client_address(peer.to_canonical(), visitor.headers, proxies) {
            // One subscriber has a whole /64.
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        })
    }

    /// A subject is unique only within its issuer.
    fn of_subject(identity: &Identity) -> Option<Self> {
        let (subject, issuer) = (identity.claim("sub")?, identity.claim("iss").unwrap_or_default());
        if subject.is_empty() {
            return None;
        }
        let digest = Sha256::new().chain_update(&*issuer).chain_update("\n").chain_update(&*subject).finalize();
        digest.first_chunk().copied().map(Self::Subject)
    }
}

impl fmt::Display for Account {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Subject(digest) => write!(formatter, "{:032x}", u128::from_be_bytes(*digest)),
            Self::Address(address) => address.fmt(formatter),
            Self::Unknown => formatter.write_str("unknown"),
        }
    }
}

/// Each proxy appends the address that it saw, so whatever is left of the first untrusted one may be made up.
fn client_address(peer: IpAddr, headers: &HeaderMap, proxies: &[Network]) -> IpAddr {
    // By bytes, since a client could otherwise hide its proxy's entry by making the line invalid text.
    let lines = headers.get_all("x-forwarded-for").into_iter().rev();
    let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
    let mut client = peer;
    while proxies.iter().any(|proxy| proxy.0.contains(&client))
        && let Some(earlier) = hops.next().and_then(parse_hop)
    {
        client = earlier.to_canonical();
    }
    client
}

/// Some proxies add the port, or brackets.
fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    match hop.parse::<SocketAddr>() {
        Ok(with_port) => Some(with_port.ip()),
        Err(_) => hop.trim_matches(['[', ']']).parse().ok(),
    }
}
