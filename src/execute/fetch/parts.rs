//! Takes jobs' values from the cache of parts, and keeps track of those that are to go into it.

use std::collections::hash_map;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use sha2::{Digest, Sha256};
use smallvec::SmallVec;

use super::schedule::{Batch, JobId, Schedule};
use crate::budget::Halt;
use crate::cache::{Entry, Start};
use crate::execute::context::{Context, PartAccess};
use crate::execute::data::{Data, RecordId};
use crate::graph::Provider;
use crate::insight::PartNames;
use crate::json::Ref;
use crate::plan::{FetchId, Literal, PartId, Signature};
use crate::upstream::{Credentials, Freshness, write_credentials};

const STEPS_PER_LOOKUP: usize = 80;
/// Longer arguments and credentials stand in keys by their digest, as each part of a batch has its own copy.
const MOST_PLAIN_BYTES: usize = 64;

/// What a run has taken from the cache.
#[derive(Default)]
pub(crate) struct PartsUsed {
    pub(crate) count: usize,
    /// How many it has needed, cached or not.
    pub(crate) needed: usize,
    /// When the first of them expires.
    pub(crate) expires: Option<Instant>,
    /// When the oldest of them was read.
    pub(crate) oldest: Option<Start>,
    /// Whether one had expired, and was taken only within `cache.stale_while_revalidate`.
    pub(crate) needs_refresh: bool,
}

/// A part that missed, and that the store or an observer wants once it is fetched.
pub(crate) struct WantedPart {
    pub(crate) key: Arc<[u8]>,
    pub(crate) is_worth_storing: bool,
    /// Present if there is a history to tell.
    pub(crate) names: Option<PartNames>,
}

/// A part that has just been fetched, and the first object that it was fetched for.
pub(crate) struct FreshPart {
    pub(crate) wanted: WantedPart,
    pub(crate) fetch: FetchId,
    pub(crate) record: RecordId,
    pub(crate) part: PartId,
    pub(crate) value: Ref,
    pub(crate) freshness: Freshness,
}

struct Missed {
    wanted: WantedPart,
    record: RecordId,
    part: PartId,
}

/// What looking for a job's value came to.
pub(super) enum PartLookup {
    Hit(Arc<Entry>),
    Miss(Option<WantedPart>),
}

/// What the keys of one fetch's parts start with.
struct Prefix {
    bytes: SmallVec<[u8; 96]>,
    /// Whether the store may hold any such key.
    is_expected: bool,
    /// For the history: the same without the caller's credentials.
    anonymous: Option<Box<[u8]>>,
}

#[derive(Default)]
pub(super) struct PartJobs {
    prefixes: HashMap<FetchId, Prefix>,
    missed: HashMap<JobId, Missed>,
    pub(super) fresh: Vec<FreshPart>,
    pub(super) used: PartsUsed,
    key: Vec<u8>,
}

impl PartJobs {
    /// Looks for the value of a fetch for `job_key`. The caller must then use what it finds.
    pub(super) fn look_up(&mut self, context: &Context<'_>, id: FetchId, job_key: &[u8]) -> Result<PartLookup, Halt> {
        self.used.needed += 1;
        let fetch = &context.plan.fetches[id];
        let (Some(access), Some(signature), Provider::Service(service)) =
            (&context.parts, &fetch.signature, fetch.provider)
        else {
            return Ok(PartLookup::Miss(None));
        };
        let prefix = match self.prefixes.entry(id) {
            hash_map::Entry::Occupied(known) => known.into_mut(),
            hash_map::Entry::Vacant(place) => {
                let credentials = context.service(service).credential_headers(fetch.is_private);
                place.insert(Prefix::new(context, access, credentials, signature)?)
            }
        };
        if !prefix.is_expected && access.history.is_none() {
            context.service(service).count_part(false);
            return Ok(PartLookup::Miss(None));
        }
        self.key.clear();
        self.key.extend_from_slice(&prefix.bytes);
        self.key.extend_from_slice(job_key);
        context.budget.spend(STEPS_PER_LOOKUP + self.key.len() / 4)?;
        if let Some(comparison) = access.comparison {
            let key: Arc<[u8]> = self.key[..].into();
            comparison.expect(&key, access.cache.store.peek(&key));
            return Ok(PartLookup::Miss(Some(WantedPart { key, is_worth_storing: false, names: None })));
        }

        let found = if access.may_read && prefix.is_expected { access.cache.store.get(&self.key) } else { None };
        let is_known = found.is_some();
        if let Some(entry) = found.filter(|entry| entry.lasts(access.start.instant(), access.grace)) {
            context.budget.spend(entry.payload.body.len() / 2)?;
            if context.budget.receive(entry.payload.body.len()) {
                context.service(service).count_part(true);
                self.used.needs_refresh |= !entry.lasts(access.start.instant(), Duration::ZERO);
                return Ok(PartLookup::Hit(entry));
            }
        }
        context.service(service).count_part(false);
        // A refetch must replace the entry that it was asked not to trust.
        let is_worth_storing =
            is_known || !access.may_read || (prefix.is_expected && access.cache.store.admits(&self.key));
        let mut names = None;
        if let (Some(history), Some(anonymous)) = (access.history, &prefix.anonymous) {
            let named = *names.insert(history.name(service, &self.key, anonymous, job_key));
            history.explain_miss(context.graph, named, !access.may_read);
        } else if !is_worth_storing {
            return Ok(PartLookup::Miss(None));
        }
        Ok(PartLookup::Miss(Some(WantedPart { key: self.key[..].into(), is_worth_storing, names })))
    }

    /// Puts a cached part on the tape.
    pub(super) fn take(&mut self, data: &mut Data<'_>, entry: &Entry) -> Ref {
        self.used.count += 1;
        self.used.oldest = Some(self.used.oldest.map_or(entry.oldest, |known| known.min(entry.oldest)));
        self.used.expires = Some(self.used.expires.map_or(entry.expires, |known| known.min(entry.expires)));
        data.add_json(std::slice::from_ref(&entry.payload.body), usize::MAX).unwrap_or_else(|_| data.add_null())
    }

    pub(super) fn note_miss(&mut self, job: JobId, wanted: WantedPart, record: RecordId, part: PartId) {
        self.missed.insert(job, Missed { wanted, record, part });
    }

    /// The jobs of a batch that are to be stored, with their keys.
    pub(super) fn keys_of<'p>(&'p self, batch: &'p Batch) -> impl Iterator<Item = (JobId, &'p Arc<[u8]>)> {
        let missed = batch.jobs.iter().filter_map(|job| Some((*job, &self.missed.get(job)?.wanted)));
        missed.filter(|(_, wanted)| wanted.is_worth_storing).map(|(job, wanted)| (job, &wanted.key))
    }

    /// What the store has by now for a job that missed, if that expired no longer ago than `grace`.
    pub(super) fn look_again(&self, access: PartAccess<'_>, job: JobId, grace: Duration) -> Option<Arc<Entry>> {
        access.cache.store.get(&self.missed.get(&job)?.wanted.key).filter(|entry| entry.lasts(Instant::now(), grace))
    }

    /// The parts that missed, and that no answer has given a value.
    pub(super) fn unanswered(&self) -> impl Iterator<Item = &WantedPart> {
        self.missed.values().map(|missed| &missed.wanted)
    }

    /// Notes the values that an answer has given to jobs that missed.
    pub(super) fn note_answer(&mut self, schedule: &Schedule, batch: &Batch, freshness: Freshness) {
        if self.missed.is_empty() {
            return;
        }
        for &job in &batch.jobs {
            if let Some(value) = schedule.value(job)
                && let Some(Missed { wanted, record, part }) = self.missed.remove(&job)
            {
                self.fresh.push(FreshPart { wanted, fetch: schedule.fetch(job), record, part, value, freshness });
            }
        }
    }
}

impl Prefix {
    fn new(
        context: &Context<'_>,
        access: &PartAccess<'_>,
        credentials: &Credentials,
        signature: &Signature,
    ) -> Result<Self, Halt> {
        let (bytes, mut anonymous) = (key_prefix(context, credentials, signature)?, None);
        if access.history.is_some() {
            anonymous = Some(key_prefix(context, Credentials::NONE, signature)?[..].into());
        }
        Ok(Self { is_expected: !access.may_read || access.cache.store.expects(&bytes), bytes, anonymous })
    }
}

/// All that a part's key holds but for the job's own: the signature, the arguments' values, and the credentials.
fn key_prefix(
    context: &Context<'_>,
    credentials: &Credentials,
    signature: &Signature,
) -> Result<SmallVec<[u8; 96]>, Halt> {
    let mut varying = SmallVec::<[u8; 128]>::new();
    let mut hasher = None;
    let mut add = |bytes: &[u8]| match &mut hasher {
        None if varying.len() + bytes.len() <= MOST_PLAIN_BYTES => varying.extend_from_slice(bytes),
        hasher => hasher.get_or_insert_with(|| Sha256::new_with_prefix(&varying)).update(bytes),
    };
    for &variable in &signature.variables {
        let json = context.bound.json(variable).unwrap_or_default();
        context.budget.spend(8 + json.len())?;
        add(&(json.len() as u32).to_le_bytes());
        add(json);
        if let Some(Literal { text, .. }) = context.bound.literal(variable) {
            context.budget.spend(text.len())?;
            // No length is this large, so a literal is not taken for the next variable.
            add(&u32::MAX.to_le_bytes());
            add(&(text.len() as u32).to_le_bytes());
            add(text);
        }
    }
    let mut credential_bytes = 0;
    write_credentials(credentials, context.caller, |bytes| {
        credential_bytes += bytes.len();
        add(bytes);
    });
    context.budget.spend(credential_bytes)?;

    let mut prefix = SmallVec::from_slice(&signature.digest);
    match hasher {
        Some(hasher) => prefix.extend([u8::MAX].into_iter().chain(hasher.finalize())),
        None => prefix.extend([varying.len() as u8].into_iter().chain(varying)),
    }
    Ok(prefix)
}
