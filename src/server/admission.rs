//! Takes an HTTP request through the gate.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::ConnectInfo;
use http::request::Parts;

use crate::auth::{Gate, Visitor};
use crate::fault::GatewayError;
use crate::upstream::Identity;

/// It travels in the request's extensions, so that a gateway without a gate carries nothing more.
pub(super) fn identity_of(parts: &Parts) -> Option<Arc<Identity>> {
    parts.extensions.get().cloned()
}

pub(super) fn peer_of(parts: &Parts) -> Option<IpAddr> {
    parts.extensions.get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip())
}

pub(super) fn visitor_of(parts: &Parts) -> Visitor<'_> {
    Visitor { headers: &parts.headers, peer: peer_of(parts) }
}

/// Verifies the token and counts the request, before its body is read.
pub(super) async fn admit(gate: Arc<Gate>, parts: &mut Parts) -> Result<(), GatewayError> {
    let visitor = visitor_of(parts);
    let identity = gate.identify(visitor).await?;
    gate.count(visitor, identity.as_deref()).await?;
    if let Some(identity) = identity {
        parts.extensions.insert(identity);
    }
    Ok(())
}
