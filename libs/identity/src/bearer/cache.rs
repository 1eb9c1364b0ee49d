//! Verifying each token once.

use std::sync::Arc;

use moka::future::Cache;
use moka::policy::EvictionPolicy;

use super::{Claims, Validity, Verifier};
use crate::Rejection;

/// The most that the cached tokens' texts may take.
const CAPACITY: u64 = 12 << 20;

/// What was made of each good token, kept under its full text until it expires or any key changes.
pub struct Tokens<T> {
    verifier: Arc<Verifier>,
    known: Cache<Box<str>, (T, Validity)>,
}

impl<T> std::fmt::Debug for Tokens<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Tokens").finish_non_exhaustive()
    }
}

impl<T: Clone + Send + Sync + 'static> Tokens<T> {
    /// An empty cache.
    pub fn new(verifier: Arc<Verifier>) -> Self {
        let cache = Cache::<Box<str>, _>::builder().max_capacity(CAPACITY).eviction_policy(EvictionPolicy::lru());
        Self { verifier, known: cache.weigher(|text, _| u32::try_from(text.len() + 256).unwrap_or(u32::MAX)).build() }
    }

    /// Verifies a token unless it is known, and keeps what `digest` makes of its claims.
    pub async fn verify(
        &self,
        token: &str,
        digest: impl FnOnce(&Claims) -> Result<T, Rejection>,
    ) -> Result<T, Rejection> {
        let load = || async {
            let (claims, validity) = self.verifier.verify(token).await?;
            Ok((digest(&claims)?, validity))
        };
        self.get_or(token, load).await
    }

    /// What is known of `credentials`, or else what `load` finds. Concurrent calls share one load.
    pub async fn get_or<F>(&self, credentials: &str, load: impl FnOnce() -> F) -> Result<T, Rejection>
    where
        F: Future<Output = Result<(T, Validity), Rejection>>,
    {
        match self.known.get(credentials).await {
            Some((value, validity)) if self.verifier.upholds(validity) => return Ok(value),
            Some(_) => self.known.invalidate(credentials).await,
            None => {}
        }
        let loaded = Box::pin(self.known.try_get_with(credentials.into(), load())).await;
        loaded.map(|(value, _)| value).map_err(Arc::unwrap_or_clone)
    }
}
