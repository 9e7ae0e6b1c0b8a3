//! How often each caller may ask.
//!
//! A caller's allowance starts full, and one operation's worth comes back at even intervals.

mod account;
mod local;
mod shared;

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use governor::Quota;

use super::Visitor;
use crate::config::{Config, Diagnostic, RateLimitSettings};
use crate::fault::{Code, GatewayError};
use crate::upstream::Identity;
use account::Account;
use local::LocalCounts;
use shared::SharedCounts;

pub(super) struct Limiter {
    settings: RateLimitSettings,
    quota: Quota,
    local: LocalCounts,
    shared: Option<Arc<SharedCounts>>,
}

enum Verdict {
    Allowed,
    Wait(Duration),
}

impl Limiter {
    pub(super) fn new(config: &Config, settings: &RateLimitSettings, old: Option<&Self>) -> Result<Self, Diagnostic> {
        let requests = NonZeroU32::new(settings.requests).unwrap_or(NonZeroU32::MIN);
        // The interval is zero only for more than one request in each nanosecond.
        let quota = Quota::with_period(settings.per.0 / requests.get()).unwrap_or(Quota::per_second(NonZeroU32::MAX));
        let quota = quota.allow_burst(requests);
        let local = match old {
            Some(old) if old.quota == quota => old.local.clone(),
            _ => LocalCounts::new(quota),
        };
        let shared = match old {
            Some(old) => old.shared.clone(),
            None => SharedCounts::start(config)?,
        };
        Ok(Self { settings: settings.clone(), quota, local, shared })
    }

    pub(super) async fn count(&self, visitor: Visitor<'_>, identity: Option<&Identity>) -> Result<(), GatewayError> {
        match self.take(visitor, identity, NonZeroU32::MIN).await {
            Verdict::Allowed => Ok(()),
            Verdict::Wait(time) => Err(self.refusal("The caller's rate", time)),
        }
    }

    /// The batch's request has been counted as one operation, before its body was read.
    pub(super) async fn count_batch(
        &self,
        visitor: Visitor<'_>,
        identity: Option<&Identity>,
        size: usize,
    ) -> Result<(), GatewayError> {
        let size = u32::try_from(size).unwrap_or(u32::MAX);
        if size > self.settings.requests {
            return Err(self.refusal("The size of the batch alone", self.settings.per.0));
        }
        let Some(rest) = NonZeroU32::new(size.saturating_sub(1)) else { return Ok(()) };
        match self.take(visitor, identity, rest).await {
            Verdict::Allowed => Ok(()),
            // The next try has to pay for its first operation again.
            Verdict::Wait(time) => Err(self.refusal("The caller's rate", time + self.quota.replenish_interval())),
        }
    }

    async fn take(&self, visitor: Visitor<'_>, identity: Option<&Identity>, operations: NonZeroU32) -> Verdict {
        let account = Account::of(visitor, identity, &self.settings.trusted_proxies);
        if let Some(shared) = &self.shared
            && let Some(verdict) = shared.take(account, operations, self.quota).await
        {
            // So that an outage of Redis does not hand out a whole new allowance.
            if matches!(verdict, Verdict::Allowed) {
                self.local.take(account, operations);
            }
            return verdict;
        }
        self.local.take(account, operations)
    }

    fn refusal(&self, what: &str, wait: Duration) -> GatewayError {
        let RateLimitSettings { requests, per, .. } = &self.settings;
        let message = format!("{what} exceeds the limit of {requests} in {per} set by `rate_limit.requests`");
        GatewayError::new(Code::RateLimited, message).with_retry_after(wait)
    }
}
