//! Keeps the keys at `auth.jwt.jwks_url` up to date.

use std::sync::{Arc, Weak};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use reqwest::{Client, redirect};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep, timeout};

use super::keys::{Fingerprint, KeySet};
use crate::config::{Config, Diagnostic, JwtSettings};
use crate::telemetry::with_causes;
use crate::upstream::client_config;

const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const LARGEST_ANSWER: usize = 1 << 20;
/// Anyone can make up a `kid`, so the fetches that tokens cause are this far apart.
const DEMAND_PAUSE: Duration = Duration::from_secs(3);
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(10);

pub(super) struct Provider {
    url: String,
    client: Client,
    /// The last good set. It passes from one reload to the next, with the fetch that may be about to replace it.
    keys: Arc<ArcSwapOption<KeySet>>,
    history: Arc<Mutex<History>>,
}

/// Its lock is held during a fetch, so that there is one at a time.
#[derive(Default)]
struct History {
    last_demand: Option<Instant>,
    last_success: Option<Instant>,
    last_problem: Option<String>,
}

pub(super) fn client(config: &Config, settings: &JwtSettings) -> Result<Client, Diagnostic> {
    let problem = |key: &str, text: String| {
        Diagnostic::error(format!("`auth.jwt.{key}`: {text}")).at(config.place(&["auth", "jwt", key]))
    };
    let ca_file = settings.ca_file.as_ref().map(|path| config.resolve(path));
    let tls = client_config(true, ca_file.as_deref()).map_err(|text| problem("ca_file", text))?;
    Client::builder()
        .tls_backend_preconfigured(tls)
        // Whoever serves the keys decides who gets in, so they come from this address and no other.
        .redirect(redirect::Policy::none())
        .no_proxy()
        .pool_max_idle_per_host(0)
        .user_agent(concat!("nodestitch/", env!("CARGO_PKG_VERSION")))
        .timeout(FETCH_TIMEOUT)
        .build()
        .map_err(|error| problem("jwks_url", error.to_string()))
}

impl Provider {
    pub(super) fn start(config: &Config, settings: &JwtSettings, old: Option<&Self>) -> Result<Arc<Self>, Diagnostic> {
        let url = settings.jwks_url.as_ref().map(|url| url.0.clone()).unwrap_or_default();
        let (keys, history) = match old {
            Some(old) if old.url == url => (Arc::clone(&old.keys), Arc::clone(&old.history)),
            _ => Default::default(),
        };
        let provider = Arc::new(Self { url, client: client(config, settings)?, keys, history });
        tokio::spawn(keep_fresh(Arc::downgrade(&provider), settings.jwks_refresh.0));
        Ok(provider)
    }

    pub(super) fn fingerprint(&self) -> Option<Fingerprint> {
        self.keys.load().as_ref().map(|keys| keys.fingerprint)
    }

    /// The keys, after a new fetch if they lack this id and one is allowed. Gives none until a fetch has worked.
    pub(super) async fn keys_for(self: &Arc<Self>, id: Option<&str>) -> Option<Arc<KeySet>> {
        if !self.knows(id) {
            let _ = timeout(FETCH_TIMEOUT, self.fetch_on_demand(id)).await;
        }
        self.keys.load_full()
    }

    fn knows(&self, id: Option<&str>) -> bool {
        self.keys.load().as_ref().is_some_and(|keys| id.is_none_or(|id| keys.has_id(id)))
    }

    async fn fetch_on_demand(self: &Arc<Self>, id: Option<&str>) {
        let mut history = Arc::clone(&self.history).lock_owned().await;
        if self.knows(id) || history.last_demand.is_some_and(|last| last.elapsed() < DEMAND_PAUSE) {
            return;
        }
        // In a task, so that a client cannot get around the pause by hanging up.
        let provider = Arc::clone(self);
        let fetching = tokio::spawn(async move {
            provider.refresh(&mut history).await;
            history.last_demand = Some(Instant::now());
        });
        let _ = fetching.await;
    }

    async fn refresh(&self, history: &mut History) {
        match self.fetch().await {
            Ok(keys) => {
                self.keys.store(Some(Arc::new(keys)));
                history.last_success = Some(Instant::now());
                if history.last_problem.take().is_some() {
                    tracing::info!("fetched the keys at `auth.jwt.jwks_url`");
                }
            }
            Err(problem) if history.last_problem.as_ref() == Some(&problem) => {}
            Err(problem) => {
                let outcome = if self.knows(None) { "the last good ones stay" } else { "tokens get 503 meanwhile" };
                tracing::warn!("cannot fetch the keys at `auth.jwt.jwks_url`, so {outcome}: {problem}");
                history.last_problem = Some(problem);
            }
        }
    }

    async fn fetch(&self) -> Result<KeySet, String> {
        // The URL may hold a secret.
        let failed = |error: reqwest::Error| with_causes(&error.without_url());
        let mut response = self.client.get(&self.url).send().await.map_err(failed)?;
        if !response.status().is_success() {
            return Err(format!("the status is {}", response.status()));
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            if body.len() + chunk.len() > LARGEST_ANSWER {
                return Err("the answer is larger than 1 MiB".into());
            }
            body.extend_from_slice(&chunk);
        }
        KeySet::from_json(&body)
    }
}

async fn keep_fresh(provider: Weak<Provider>, interval: Duration) {
    let mut retry = FIRST_RETRY;
    // It holds the provider only while awake, and wakes often, so that it ends soon after a reload replaces that.
    while let Some(provider) = provider.upgrade() {
        let mut history = Arc::clone(&provider.history).lock_owned().await;
        let time_left = |history: &History| match history.last_success {
            Some(last) => interval.saturating_sub(last.elapsed()),
            None => Duration::ZERO,
        };
        if time_left(&history).is_zero() {
            provider.refresh(&mut history).await;
        }
        let mut pause = time_left(&history);
        if pause.is_zero() {
            (pause, retry) = (retry.min(interval), (retry * 2).min(LONGEST_RETRY));
        } else {
            retry = FIRST_RETRY;
        }
        drop((history, provider));
        sleep(pause.min(LONGEST_RETRY)).await;
    }
}
