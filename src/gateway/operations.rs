//! Parses and plans each operation once, and keeps the results within `limits.plan_cache_size`.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::fast::RandomState;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use sha2::{Digest, Sha256};

use super::Generation;
use crate::budget::Budget;
use crate::config::Limits;
use crate::fault::{Code, GatewayError, RequestError};
use crate::operation::{ClientDocument, Operation, Variant};
use crate::plan::{Options, Plan, Rejected};
use crate::upstream::Credentials;

const SIGHTINGS: usize = 8192;
/// What moka and the entry's own few allocations take.
const ENTRY_OVERHEAD: usize = 600;
/// moka evicts only now and then, which is too late after an entry of this size.
const HEAVY: usize = 64 << 10;

pub(super) struct Operations {
    parsed: Cache<Key, Weighed<Parsed>, RandomState>,
    variants: Cache<([u8; 32], Variant), Weighed<PlannedOperation>, RandomState>,
    /// Part of the digest of operations that were seen lately, and not kept.
    sightings: Box<[AtomicU64]>,
}

/// A value with the bytes that it holds, which take a walk to count.
struct Weighed<T>(Arc<T>, usize);

impl<T> Clone for Weighed<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0), self.1)
    }
}

pub(super) struct Parsed {
    pub(super) operation: Arc<Operation>,
    /// Kept because each variant counts it again, and may be planned in far less time than it takes to weigh.
    operation_weight: usize,
    /// Stands for the document and the operation's name in the keys of responses.
    pub(super) digest: [u8; 32],
    /// The plan, if the operation can have only one.
    pub(super) only_plan: Option<Arc<PlannedOperation>>,
}

pub(super) struct PlannedOperation {
    pub(super) operation: Arc<Operation>,
    pub(super) plan: Plan,
    /// The headers that can make its answer differ between callers.
    pub(super) credentials: Credentials,
    pub(super) has_public_service: bool,
    /// Whether its latest answer could not be stored, for another reason than a purge.
    pub(super) was_unstorable: std::sync::atomic::AtomicBool,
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
) -> Cache<K, Weighed<V>, RandomState> {
    let builder = Cache::builder().max_capacity(bytes as u64).eviction_policy(EvictionPolicy::lru());
    builder
        .weigher(|_, value: &Weighed<V>| value.1.try_into().unwrap_or(u32::MAX))
        .build_with_hasher(RandomState::default())
}

fn keep<K: Hash + Eq + Send + Sync + 'static, V: Send + Sync + 'static>(
    cache: &Cache<K, Weighed<V>, RandomState>,
    key: K,
    value: &Arc<V>,
    weight: usize,
) {
    // An entry that is too large would push out all the others first.
    if cache.policy().max_capacity().is_none_or(|most| (weight + ENTRY_OVERHEAD) as u64 <= most) {
        cache.insert(key, Weighed(Arc::clone(value), weight + ENTRY_OVERHEAD));
        if weight > HEAVY {
            cache.run_pending_tasks();
        }
    }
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
            parsed: bounded(half),
            variants: bounded(half),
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

impl Generation {
    pub(super) async fn parsed(
        &self,
        text: &str,
        name: Option<&str>,
        budget: &Budget,
    ) -> Result<Arc<Parsed>, RequestError> {
        match self.operations.parsed.get(&KeyRef(text, name)) {
            Some(Weighed(parsed, _)) => Ok(parsed),
            // Boxed, so that the rare path does not make every request's future large.
            None => Box::pin(self.parse(text, name, budget)).await,
        }
    }

    async fn parse(&self, text: &str, name: Option<&str>, budget: &Budget) -> Result<Arc<Parsed>, RequestError> {
        let settings = &self.config.settings;
        let document = budget.compute(|| ClientDocument::parse(text, &settings.limits, budget)).await?;
        let validate = move || document.operation(&self.graph, &settings.limits, name, budget);
        let operation = Arc::new(budget.compute(validate).await?);
        if operation.introspects && !settings.server.introspection {
            let message = "Introspection is turned off by `server.introspection`";
            return Err(GatewayError::new(Code::GraphqlValidationFailed, message).into());
        }
        let plan_and_keep = || {
            let mut only_plan = None;
            if operation.has_one_plan() {
                let (variant, rejected) = (&Variant::default(), &Rejected::default());
                only_plan = Some(self.plan(
                    &operation,
                    Options {
                        variant,
                        tracks_nodes: self.tracks_nodes(variant),
                        keeps_parts: self.parts.is_some(),
                        rejected,
                    },
                    budget,
                )?);
            }
            // A name has no space in it, so this can be read in one way only.
            let hasher = Sha256::new().chain_update(operation.name().unwrap_or_default()).chain_update(" ");
            let digest = hasher.chain_update(text).finalize().into();
            let operation_weight = operation.weight();
            let parsed = Arc::new(Parsed { operation: Arc::clone(&operation), operation_weight, digest, only_plan });
            if self.operations.admits(&digest) {
                let plan_weight = parsed.only_plan.as_ref().map_or(0, |planned| planned.plan.weight());
                let weight = operation_weight + plan_weight + name.map_or(0, str::len);
                keep(&self.operations.parsed, Key(Arc::clone(&operation), name.map(Box::from)), &parsed, weight);
            }
            Ok(parsed)
        };
        budget.compute(plan_and_keep).await
    }

    pub(super) async fn variant(
        &self,
        parsed: &Parsed,
        variant: &Variant,
        budget: &Budget,
    ) -> Result<Arc<PlannedOperation>, GatewayError> {
        let key = (parsed.digest, variant.clone());
        if let Some(Weighed(planned, _)) = self.operations.variants.get(&key) {
            return Ok(planned);
        }
        let plan_and_keep = || {
            let options = Options {
                variant,
                tracks_nodes: self.tracks_nodes(variant),
                keeps_parts: self.parts.is_some(),
                rejected: &Rejected::default(),
            };
            let planned = self.plan(&parsed.operation, options, budget)?;
            let weight = parsed.operation_weight
                + planned.plan.weight()
                + size_of_val(&variant.switches[..])
                + size_of_val(variant.granted.as_deref().unwrap_or_default());
            keep(&self.operations.variants, key.clone(), &planned, weight);
            Ok(planned)
        };
        budget.compute(plan_and_keep).await
    }

    pub(super) fn plan(
        &self,
        operation: &Arc<Operation>,
        options: Options<'_>,
        budget: &Budget,
    ) -> Result<Arc<PlannedOperation>, GatewayError> {
        let plan = crate::plan::plan(&self.graph, operation, options, budget)?;
        let mut kinds: Vec<_> =
            plan.fetches.iter().filter_map(|fetch| Some((fetch.provider.service()?, fetch.is_private))).collect();
        kinds.sort_unstable();
        kinds.dedup();
        let headers =
            || kinds.iter().map(|&(service, is_private)| self.services[service.index()].credential_headers(is_private));
        let credentials = Credentials::union(headers());
        let has_public_service = headers().any(Credentials::is_empty);
        Ok(Arc::new(PlannedOperation {
            operation: Arc::clone(operation),
            plan,
            credentials,
            has_public_service,
            was_unstorable: false.into(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use allocation_counter::measure;

    use super::*;
    use crate::cache::Purges;
    use crate::config::{Config, SourceFile};
    use crate::gateway::Blueprint;
    use crate::upstream::Service;

    fn generation(plan_cache_size: &str) -> Generation {
        let toml = format!("services.a.url = 'http://127.0.0.1:1'\nlimits.plan_cache_size = '{plan_cache_size}'");
        let config = Config::from_toml(&toml, "").unwrap();
        let schemas = vec![SourceFile::new("schema", "type Query { word: String }".to_owned())];
        let (blueprint, services) = (Blueprint::new(&config, &schemas).unwrap(), Service::all(&config, None).unwrap());
        let purges = Purges::start(&config, None).unwrap();
        Generation::new(config, blueprint, services, schemas, &purges, None)
    }

    /// Plans each document. Gives the bytes that the cache then holds, and those that it counts.
    fn held_and_counted(plan_cache_size: &str, documents: impl Iterator<Item = String>) -> (u64, u64) {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let generation = generation(plan_cache_size);
        let Operations { parsed, variants, .. } = &generation.operations;
        let plan_all = async {
            for text in documents {
                let budget = &Budget::blocking(&Limits::default());
                let parsed = generation.parse(&text, None, budget).await.unwrap();
                if parsed.only_plan.is_none() {
                    let switches = parsed.operation.switches.iter().map(|_| Some(1)).collect();
                    generation.variant(&parsed, &Variant { switches, ..Variant::default() }, budget).await.unwrap();
                }
            }
            parsed.run_pending_tasks();
            variants.run_pending_tasks();
        };
        let held = measure(|| runtime.block_on(plan_all)).bytes_current.max(0) as u64;
        (held, parsed.weighted_size() + variants.weighted_size())
    }

    #[test]
    fn the_cache_counts_what_its_entries_hold() {
        // An operation with switches counts in both caches, as either may keep it alive.
        for (document, most_percent) in [
            ("query Q# { word }", 150),
            ("query Q# { __typename }", 150),
            ("query Q#($a: Boolean!) { word @include(if: $a) }", 200),
        ] {
            let documents = (0..1000).map(|index| document.replace('#', &index.to_string()));
            let (held, counted) = held_and_counted("16MiB", documents);
            assert!((held..held * most_percent / 100).contains(&counted), "{document}: {held} held, {counted} counted");
        }
    }

    #[test]
    fn an_entry_that_is_larger_than_the_cache_is_not_kept_and_evicts_nothing() {
        let small = || std::iter::once("{ word }".to_owned());
        let large = format!("{{ {}: word }}", "x".repeat(100_000));
        let (_, counted) = held_and_counted("200KiB", small().chain([large]));
        assert_eq!(counted, held_and_counted("200KiB", small()).1);
        assert!(counted > 0);
    }

    #[test]
    fn a_crowded_cache_takes_an_operation_the_second_time() {
        assert!(Operations::new(&Limits::default()).admits(&[1; 32]));
        let mut limits = Limits::default();
        limits.plan_cache_size.0 = 0;
        let crowded = Operations::new(&limits);
        assert_eq!([1, 2, 1, 2].map(|byte| crowded.admits(&[byte; 32])), [false, false, true, true]);
    }
}
