//! Verifying tokens with keys and revocations that are kept fresh.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;
use serde_json::Value;
use service::Causes;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::claims::{check_claims, check_times, now, unverified};
use super::keys::{Key, KeySet};
use super::{Claims, Error, Expiry, Issuer, KeySource, Revocations, Settings, texts_in};
use crate::Rejection::{self, Invalid, Unavailable};

/// However many tokens name unknown keys, they cause one fetch in this time.
const FETCH_PAUSE: Duration = Duration::from_secs(5);

/// How soon a key that was withdrawn stops working.
const URL_REFRESH: Duration = Duration::from_secs(60);
const FILE_REFRESH: Duration = Duration::from_secs(1);

/// How soon a token that was revoked stops working.
const REVOCATIONS_REFRESH: Duration = Duration::from_secs(1);

/// How a refresh ended. Of several failures in a row, only the first is logged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Refresh {
    Worked,
    Failed,
}

/// Until when a verdict holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Validity {
    /// Seconds since 1970.
    expiry: f64,
    keys_version: u64,
}

impl Validity {
    /// The shorter of the two.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self { expiry: self.expiry.min(other.expiry), keys_version: self.keys_version.min(other.keys_version) }
    }

    /// Cuts this validity to `limit` from now.
    #[must_use]
    pub fn at_most(self, limit: Duration) -> Self {
        Self { expiry: self.expiry.min(now() + limit.as_secs_f64()), ..self }
    }
}

struct Trusted {
    issuer: Issuer,
    keys: ArcSwap<KeySet>,
    /// When a token last caused a fetch, and whether that worked.
    last_demand: Mutex<Option<(Instant, Refresh)>>,
}

/// Verifies the tokens of some issuers.
pub struct Verifier {
    issuers: Vec<Trusted>,
    client: reqwest::Client,
    /// Empty until the list that the settings name has been read.
    revocations: ArcSwapOption<Revocations>,
    has_revocations: bool,
    /// Counts the changes of keys and of revocations.
    keys_version: AtomicU64,
    refresh_failures: Counter,
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.issuers.iter().map(|trusted| &trusted.issuer)).finish()
    }
}

impl Settings {
    /// A verifier for the issuers that are named, if any is. Their tokens must expire.
    pub async fn verifier(&self, registry: &mut Registry) -> Result<Option<Arc<Verifier>>, Error> {
        let issuers = self.issuers(Expiry::Required)?;
        Ok(if issuers.is_empty() { None } else { Some(Verifier::start(issuers, self, registry).await?) })
    }
}

impl Verifier {
    /// Loads the keys, and keeps them fresh in the background. A bad file is an error; a URL is tried again.
    pub async fn start(issuers: Vec<Issuer>, settings: &Settings, registry: &mut Registry) -> Result<Arc<Self>, Error> {
        let limit = Duration::from_secs(10);
        let verifier = Arc::new(Self {
            issuers: issuers
                .into_iter()
                .map(|issuer| Trusted { issuer, keys: ArcSwap::default(), last_demand: Mutex::default() })
                .collect(),
            client: service::http_client(limit).timeout(limit).build()?,
            revocations: ArcSwapOption::new(settings.revocations.is_none().then(Arc::default)),
            has_revocations: settings.revocations.is_some(),
            keys_version: AtomicU64::new(0),
            refresh_failures: Counter::default(),
        });
        registry.register(
            "key_refresh_failures",
            "Times that an issuer's keys or the revocations could not be read",
            verifier.refresh_failures.clone(),
        );
        for (index, trusted) in verifier.issuers.iter().enumerate() {
            match &trusted.issuer.keys {
                KeySource::Url(_) => _ = verifier.refresh(trusted, Refresh::Worked).await,
                local => {
                    let loaded = KeySet::load(local, &verifier.client).await?;
                    if loaded.keys.is_empty() {
                        return Err(Error::NoSigningKey(format!("{local:?}")));
                    }
                    trusted.keys.store(Arc::new(loaded));
                }
            }
            tokio::spawn(verifier.clone().keep_fresh(index));
        }
        if let Some(source) = settings.revocations.clone() {
            let follower = verifier.clone();
            let mut version = String::new();
            let mut last = follower.refresh_revocations(&source, &mut version, Refresh::Worked).await;
            tokio::spawn(async move {
                loop {
                    tokio::time::sleep(REVOCATIONS_REFRESH).await;
                    last = follower.refresh_revocations(&source, &mut version, last).await;
                }
            });
        }
        Ok(verifier)
    }

    /// On a failure the known list stays.
    async fn refresh_revocations(&self, source: &KeySource, version: &mut String, last: Refresh) -> Refresh {
        match Revocations::load(source, &self.client, version).await {
            Ok(None) => {}
            Ok(Some((list, its_version))) => {
                *version = its_version;
                if self.revocations.load().as_deref() != Some(&list) {
                    self.revocations.store(Some(Arc::new(list)));
                    self.keys_version.fetch_add(1, Ordering::SeqCst);
                }
            }
            Err(error) => {
                self.refresh_failures.inc();
                if last == Refresh::Worked {
                    tracing::warn!(?source, error = Causes(&error).to_string(), "cannot read the revocations");
                }
                return Refresh::Failed;
            }
        }
        Refresh::Worked
    }

    /// Refuses what was issued to `subject` before they lost a permission. `issued` is in seconds since 1970.
    pub fn check_revocation(&self, subject: Option<&str>, issued: Option<i64>) -> Result<(), Rejection> {
        match self.revocations.load().as_deref() {
            None => Err(Unavailable("the list of revoked tokens cannot be read")),
            Some(list) if subject.is_some_and(|subject| list.refuses(subject, issued)) => {
                Err(Invalid("the token is from before a change of permissions; log in again"))
            }
            Some(_) => Ok(()),
        }
    }

    fn check_not_revoked(&self, claims: &Claims) -> Result<(), Rejection> {
        #[expect(clippy::cast_possible_truncation, reason = "whole seconds are wanted")]
        let issued = claims.get("iat").and_then(Value::as_f64).map(|time| time as i64);
        let subject = texts_in(claims, "sub").pop();
        // Inmanta's agents and compilers are nobody, and so are on no list.
        let is_machine = |kinds: &String| kinds.split(',').any(|kind| matches!(kind.trim(), "agent" | "compiler"));
        if self.has_revocations && subject.is_none() && !texts_in(claims, "urn:inmanta:ct").iter().any(is_machine) {
            return Err(Invalid("the token has no sub, so it cannot be checked against the revocations"));
        }
        self.check_revocation(subject.as_deref(), issued)
    }

    async fn keep_fresh(self: Arc<Self>, index: usize) {
        let trusted = &self.issuers[index];
        let mut last = Refresh::Worked;
        loop {
            let pause = match trusted.issuer.keys {
                KeySource::Url(_) if trusted.keys.load().keys.is_empty() => FETCH_PAUSE,
                KeySource::Url(_) => URL_REFRESH,
                KeySource::File(_) => FILE_REFRESH,
                KeySource::Secret(_) => return,
            };
            tokio::time::sleep(pause).await;
            last = self.refresh(trusted, last).await;
        }
    }

    /// On a failure the known keys stay.
    async fn refresh(&self, trusted: &Trusted, last: Refresh) -> Refresh {
        match KeySet::load(&trusted.issuer.keys, &self.client).await {
            Ok(fresh) if fresh.document == trusted.keys.load().document => {}
            Ok(fresh) => {
                tracing::info!(source = ?trusted.issuer.keys, keys = fresh.keys.len(), "loaded an issuer's keys");
                trusted.keys.store(Arc::new(fresh));
                self.keys_version.fetch_add(1, Ordering::SeqCst);
            }
            Err(error) => {
                self.refresh_failures.inc();
                if last == Refresh::Worked {
                    tracing::warn!(error = Causes(&error).to_string(), "keeping the keys that are known");
                }
                return Refresh::Failed;
            }
        }
        Refresh::Worked
    }

    /// Whether it can accept any token at all.
    pub fn has_issuers(&self) -> bool {
        !self.issuers.is_empty()
    }

    /// Whether every issuer has keys, and the revocations are known.
    pub fn is_ready(&self) -> bool {
        self.revocations.load().is_some() && self.issuers.iter().all(|trusted| !trusted.keys.load().keys.is_empty())
    }

    /// Those whose tokens it accepts.
    pub fn issuers(&self) -> Vec<Issuer> {
        self.issuers.iter().map(|trusted| trusted.issuer.clone()).collect()
    }

    /// The issuer of a token that was verified.
    pub fn issuer_of(&self, claims: &Claims) -> Option<&Issuer> {
        self.trusted_for(claims).map(|trusted| &trusted.issuer)
    }

    fn trusted_for(&self, claims: &Claims) -> Option<&Trusted> {
        let by_name =
            |wanted: Option<&str>| self.issuers.iter().find(|trusted| trusted.issuer.name.as_deref() == wanted);
        by_name(claims.get("iss").and_then(Value::as_str)).or_else(|| by_name(None))
    }

    /// The validity of what needs no token: until any key changes.
    fn for_now(&self) -> Validity {
        Validity { expiry: f64::INFINITY, keys_version: self.keys_version.load(Ordering::SeqCst) }
    }

    /// Whether a verdict still holds.
    pub(crate) fn upholds(&self, validity: Validity) -> bool {
        validity.keys_version == self.keys_version.load(Ordering::SeqCst) && now() < validity.expiry
    }

    /// Checks a token's signature, issuer, audience and times.
    pub async fn verify(&self, token: &str) -> Result<(Claims, Validity), Rejection> {
        self.verify_for(token, None).await
    }

    /// Verifies a token that is meant for `audience`, in place of its issuer's usual ones.
    pub async fn verify_for(&self, token: &str, audience: Option<&str>) -> Result<(Claims, Validity), Rejection> {
        let (header, claims) = unverified(token)?;
        if header.contains_key("crit") {
            return Err(Invalid("the token needs an extension that is not supported"));
        }
        let key_id = header.get("kid").and_then(Value::as_str);
        let trusted = self.trusted_for(&claims).ok_or(Invalid("the token's issuer is not trusted"))?;

        let fits = |key: &&Key| key.id.is_none() || key_id.is_none() || key.id.as_deref() == key_id;
        if !trusted.keys.load().keys.iter().any(|key| fits(&key)) {
            self.demand_keys(trusted).await?;
        }
        let validity = self.for_now();
        let keys = trusted.keys.load();
        let (signed, signature) = token.rsplit_once('.').unwrap_or_default();
        let claimed = header.get("alg").and_then(Value::as_str).unwrap_or_default();
        let mut candidates = keys.keys.iter().filter(fits).peekable();
        candidates.peek().ok_or(Invalid("the token's key is unknown"))?;
        // The key decides which algorithms there are. The token only chooses among them.
        let mut candidates = candidates.filter(|key| key.is_for(claimed)).peekable();
        candidates.peek().ok_or(Invalid("the token's algorithm is not one that its key is for"))?;
        if !candidates.any(|key| key.has_signed(signed, signature, claimed)) {
            return Err(Invalid("the token's signature is wrong"));
        }
        let expiry = check_claims(&claims, &trusted.issuer, audience)?;
        self.check_not_revoked(&claims)?;
        Ok((claims, Validity { expiry, ..validity }))
    }

    /// Reads a token that needs no signature, because it came straight from its issuer over a safe channel.
    pub fn read_unsigned(&self, token: &str) -> Result<(Claims, Validity), Rejection> {
        let (_, claims) = unverified(token)?;
        let validity = Validity { expiry: check_times(&claims, Expiry::Optional)?, ..self.for_now() };
        self.check_not_revoked(&claims)?;
        Ok((claims, validity))
    }

    /// Whether a session that rests on these `claims` still counts. It `ends` in seconds since 1970.
    pub(crate) fn uphold_session(&self, claims: &Claims, ends: f64) -> Result<Validity, Rejection> {
        let validity = Validity { expiry: ends, ..self.for_now() };
        if now() >= ends || self.trusted_for(claims).is_none() {
            return Err(Invalid("the session has ended"));
        }
        self.check_not_revoked(claims).map(|()| validity)
    }

    async fn demand_keys(&self, trusted: &Trusted) -> Result<(), Rejection> {
        let mut last = trusted.last_demand.lock().await;
        if last.is_none_or(|(time, _)| time.elapsed() >= FETCH_PAUSE) {
            // Noted first, so that a caller who hangs up cannot start another fetch.
            *last = Some((Instant::now(), Refresh::Failed));
            let outcome = self.refresh(trusted, Refresh::Worked).await;
            *last = Some((Instant::now(), outcome));
        }
        let worked = matches!(*last, Some((_, Refresh::Worked)));
        if worked { Ok(()) } else { Err(Unavailable("the issuer's keys cannot be fetched")) }
    }
}
