//! Where Users are looked up, and for how long they are remembered.

use std::hash::Hash;
use std::time::Duration;

use moka::future::Cache;
use moka::policy::EvictionPolicy;

use crate::index::Hosts;

/// How Users are found.
#[derive(Debug, Clone, clap::Args)]
#[group(id = "users")]
#[command(next_help_heading = "Users")]
pub struct Settings {
    /// Elasticsearch or OpenSearch: URLs or hosts separated by commas, or "none" to work from the repository alone
    #[arg(env = "PASS_ELASTICSEARCH_URL", default_value = "http://localhost:9200/pass")]
    pub(crate) hosts: Hosts,

    /// The indices, in place of the URL's last segment [default: pass]
    #[arg(env = "PASS_ELASTICSEARCH_INDICES")]
    pub(crate) indices: Option<String>,

    /// How long a caller's User is remembered
    #[arg(env = "AUTHZ_SHIB_CACHE_MINUTES", default_value_t = 10)]
    cache_minutes: u16,

    /// How many callers are remembered
    #[arg(env = "AUTHZ_SHIB_CACHE_SIZE", default_value_t = 100)]
    cache_size: u32,
}

impl Settings {
    /// A cache of the size and lifetime that are set.
    pub fn cache<K: Hash + Eq + Send + Sync + 'static, V: Clone + Send + Sync + 'static>(&self) -> Cache<K, V> {
        let lifetime = Duration::from_secs(u64::from(self.cache_minutes) * 60);
        Cache::builder()
            .max_capacity(self.cache_size.into())
            .time_to_live(lifetime)
            .eviction_policy(EvictionPolicy::lru())
            .build()
    }
}
