//! The counts that this instance keeps by itself.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Instant;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use moka::policy::EvictionPolicy;
use moka::sync::Cache;

use super::Verdict;
use super::account::Account;

/// Beyond this, the caller that has been quiet longest starts afresh. governor's own keyed stores have no bound.
const MOST_ACCOUNTS: u64 = 100_000;

#[derive(Clone)]
pub(super) struct LocalCounts {
    quota: Quota,
    accounts: Cache<Account, Arc<DefaultDirectRateLimiter>>,
}

impl LocalCounts {
    pub(super) fn new(quota: Quota) -> Self {
        let accounts = Cache::builder().max_capacity(MOST_ACCOUNTS).eviction_policy(EvictionPolicy::lru()).build();
        Self { quota, accounts }
    }

    pub(super) fn take(&self, account: Account, operations: NonZeroU32) -> Verdict {
        let limiter = self.accounts.get_with(account, || Arc::new(RateLimiter::direct(self.quota)));
        match limiter.check_n(operations) {
            Ok(Ok(())) => Verdict::Allowed,
            Ok(Err(refusal)) => Verdict::Wait(refusal.wait_time_from(Instant::now())),
            Err(_) => Verdict::Wait(self.quota.burst_size_replenished_in()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_callers_neither_grows_the_table_nor_frees_one_that_keeps_asking() {
        let (counts, one) = (LocalCounts::new(Quota::per_hour(NonZeroU32::MIN)), NonZeroU32::MIN);
        assert!(matches!(counts.take(Account::Unknown, one), Verdict::Allowed));
        for index in 0..MOST_ACCOUNTS as u32 + 5000 {
            counts.take(Account::Address(std::net::Ipv4Addr::from_bits(index).into()), one);
            if index % 1000 == 0 {
                assert!(matches!(counts.take(Account::Unknown, one), Verdict::Wait(_)));
            }
        }
        counts.accounts.run_pending_tasks();
        assert_eq!(counts.accounts.entry_count(), MOST_ACCOUNTS);
    }
}
