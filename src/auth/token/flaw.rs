//! Why a token is refused. No message quotes the token, since clients and proxies log them.

use crate::fault::{Code, GatewayError};

#[derive(Clone, Copy)]
pub(super) enum Flaw {
    Several,
    NotBearer,
    Unreadable,
    Algorithm,
    UnknownKey,
    Signature,
    NoExpiry,
    Expired,
    Early,
    Issuer,
    Audience,
}

impl From<Flaw> for GatewayError {
    fn from(flaw: Flaw) -> Self {
        let message = match flaw {
            Flaw::Several => "The request has more than one token",
            Flaw::NotBearer => "`Authorization` must be `Bearer` and a token",
            Flaw::Unreadable => "The token is not a signed JWT that the gateway can read",
            Flaw::Algorithm => "The token's algorithm is not in `auth.jwt.algorithms`",
            Flaw::UnknownKey => "No known key fits the token's `kid` and algorithm",
            Flaw::Signature => "The token's signature is wrong",
            Flaw::NoExpiry => "The token needs a time in `exp`",
            Flaw::Expired => "The token has expired",
            Flaw::Early => "The token is not valid yet",
            Flaw::Issuer => "The token's `iss` is not in `auth.jwt.issuer`",
            Flaw::Audience => "The token's `aud` is not in `auth.jwt.audience`",
        };
        let mut refusal = Self::new(Code::Unauthorized, message);
        refusal.extensions.is_bad_token = true;
        refusal
    }
}
