//! Parses and plans each operation once, and keeps the large ones off the I/O threads.

use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use foldhash::fast::RandomState;
use http::HeaderName;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;

use super::Generation;
use crate::config::Limits;
use crate::fault::{Code, GatewayError, RequestError};
use crate::operation::{Operation, Variant};
use crate::plan::{Options, Plan, Rejected, plan};

/// What is parsed or planned in about a millisecond stays on the thread that has the request.
const QUICK_BYTES: usize = 4096;
const QUICK_FIELDS: usize = 300;
const SIGHTINGS: usize = 8192;

pub(super) struct Operations {
    parsed: Cache<Key, Arc<Parsed>, RandomState>,
    variants: Cache<([u8; 32], Variant), Arc<PlannedOperation>, RandomState>,
    /// Part of the digest of operations that were seen lately, and not kept.
    sightings: Box<[AtomicU64]>,
}

pub(super) struct Parsed {
    pub(super) operation: Arc<Operation>,
    /// Stands for the document and the operation's name in the keys of responses.
    pub(super) digest: [u8; 32],
    /// The plan, if the operation can have only one.
    pub(super) only_plan: Option<Arc<PlannedOperation>>,
}

pub(super) struct PlannedOperation {
    pub(super) operation: Arc<Operation>,
    pub(super) plan: Plan,
    /// The headers that can make its answer differ between callers.
    pub(super) credentials: Vec<HeaderName>,
    pub(super) has_public_service: bool,
}

/// Borrows its text from the operation, which the entry holds anyway.
struct Key(Arc<Operation>, Option<Box<str>>);

#[derive(Hash, PartialEq)]
struct KeyRef<'a>(&'a str, Option<&'a str>);

impl Key {
    fn borrowed(&self) -> KeyRef<'_> {
        KeyRef(&self.0.text, self.1.as_deref())
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.borrowed().hash(state);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.borrowed() == other.borrowed()
    }
}

impl Eq for Key {}

impl moka::Equivalent<Key> for KeyRef<'_> {
    fn equivalent(&self, key: &Key) -> bool {
        *self == key.borrowed()
    }
}

fn bounded<K: Hash + Eq + Send + Sync + 'static, V: Send + Sync + 'static>(
    bytes: usize,
    weigh: fn(&V) -> usize,
) -> Cache<K, Arc<V>, RandomState> {
    let builder = Cache::builder().max_capacity(bytes as u64).eviction_policy(EvictionPolicy::lru());
    builder
        .weigher(move |_, value: &Arc<V>| weigh(value).try_into().unwrap_or(u32::MAX))
        .build_with_hasher(RandomState::default())
}

impl Operations {
    pub(super) fn clear(&self) {
        self.parsed.invalidate_all();
        self.variants.invalidate_all();
        self.parsed.run_pending_tasks();
        self.variants.run_pending_tasks();
    }

    pub(super) fn new(limits: &Limits) -> Self {
        let half = limits.plan_cache_size.0 / 2;
        Self {
            parsed: bounded(half, |parsed: &Parsed| {
                parsed.operation.weight() + parsed.only_plan.as_ref().map_or(0, |planned| planned.plan.weight())
            }),
            variants: bounded(half, |planned: &PlannedOperation| planned.operation.weight() + planned.plan.weight()),
            sightings: (0..SIGHTINGS).map(|_| AtomicU64::new(0)).collect(),
        }
    }

    /// A crowded cache takes an operation only when it comes a second time. One that never does then evicts nothing,
    /// and its memory is reused while the processor still has it cached.
    fn admits(&self, digest: &[u8; 32]) -> bool {
        let has_room =
            self.parsed.policy().max_capacity().is_none_or(|most| self.parsed.weighted_size() < most / 4 * 3);
        let mark = u64::from_le_bytes(std::array::from_fn(|index| digest[index]));
        has_room || self.sightings[mark as usize % SIGHTINGS].swap(mark, Ordering::Relaxed) == mark
    }
}

/// Runs heavy work on a blocking thread, no more at once than there are cores.
pub(crate) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, GatewayError> {
    static CORES: LazyLock<Semaphore> =
        LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)));
    let permit = CORES.acquire().await;
    let outcome = tokio::task::spawn_blocking(move || (work(), drop(permit)).0).await;
    outcome.map_err(|_| GatewayError::new(Code::InternalError, "The gateway failed to process the request"))
}

impl Generation {
    pub(super) fn known(&self, text: &str, name: Option<&str>) -> Option<Arc<Parsed>> {
        self.operations.parsed.get(&KeyRef(text, name))
    }

    pub(super) async fn parse(self: &Arc<Self>, text: &str, name: Option<&str>) -> Result<Arc<Parsed>, RequestError> {
        let operation = Arc::new(if text.len() <= QUICK_BYTES {
            Operation::parse(&self.graph, &self.config.settings.limits, text, name)?
        } else {
            let (generation, text, name) = (Arc::clone(self), text.to_owned(), name.map(str::to_owned));
            off_thread(move || {
                Operation::parse(&generation.graph, &generation.config.settings.limits, &text, name.as_deref())
            })
            .await??
        });
        if operation.introspects && !self.config.settings.server.introspection {
            return Err(GatewayError::new(
                Code::GraphqlValidationFailed,
                "Introspection is turned off by `server.introspection`",
            )
            .into());
        }
        let mut only_plan = None;
        if !operation.has_switches() && !operation.defers_or_streams {
            only_plan =
                Some(self.plan(&operation, Variant::default(), Rejected::default(), self.tracks_nodes()).await?);
        }
        // A name has no space in it, so this can be read in one way only.
        let digest = Sha256::new()
            .chain_update(operation.name().unwrap_or_default())
            .chain_update(" ")
            .chain_update(text)
            .finalize()
            .into();
        let parsed = Arc::new(Parsed { operation: Arc::clone(&operation), digest, only_plan });
        if self.operations.admits(&digest) {
            self.operations.parsed.insert(Key(operation, name.map(Box::from)), Arc::clone(&parsed));
        }
        Ok(parsed)
    }

    pub(super) async fn variant(
        self: &Arc<Self>,
        parsed: &Parsed,
        variant: Variant,
    ) -> Result<Arc<PlannedOperation>, GatewayError> {
        let key = (parsed.digest, variant);
        if let Some(planned) = self.operations.variants.get(&key) {
            return Ok(planned);
        }
        let planned = self.plan(&parsed.operation, key.1.clone(), Rejected::default(), self.tracks_nodes()).await?;
        self.operations.variants.insert(key, Arc::clone(&planned));
        Ok(planned)
    }

    pub(super) async fn plan(
        self: &Arc<Self>,
        operation: &Arc<Operation>,
        variant: Variant,
        rejected: Rejected,
        tracks_nodes: bool,
    ) -> Result<Arc<PlannedOperation>, GatewayError> {
        let most_fields = self.config.settings.limits.fields;
        let (generation, planned) = (Arc::clone(self), Arc::clone(operation));
        let plan_within = move |most_fields| {
            plan(
                &generation.graph,
                &planned,
                Options { variant: &variant, tracks_nodes, rejected: &rejected, most_fields },
            )
        };
        let plan = match plan_within(QUICK_FIELDS.min(most_fields)) {
            Err(fault) if fault.extensions.code == Code::LimitExceeded && most_fields > QUICK_FIELDS => {
                off_thread(move || plan_within(most_fields)).await??
            }
            outcome => outcome?,
        };
        let services = || plan.services.iter().map(|service| &self.services[service.index()]);
        let mut credentials: Vec<HeaderName> =
            services().flat_map(|service| service.credential_headers()).cloned().collect();
        credentials.sort_by(|a, b| a.as_str().cmp(b.as_str()));
        credentials.dedup();
        let has_public_service = services().any(|service| service.credential_headers().is_empty());
        Ok(Arc::new(PlannedOperation { operation: Arc::clone(operation), plan, credentials, has_public_service }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowded_cache_takes_an_operation_the_second_time() {
        assert!(Operations::new(&Limits::default()).admits(&[1; 32]));
        let mut limits = Limits::default();
        limits.plan_cache_size.0 = 0;
        let crowded = Operations::new(&limits);
        assert_eq!([1, 2, 1, 2].map(|byte| crowded.admits(&[byte; 32])), [false, false, true, true]);
    }
}
