//! MinIO's canned policies. A token's `policy` claim, which Keycloak fills, says whose they are.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Context;
use http::Method;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::Settings;
use super::aws::Endpoint;
use super::document::{Meaning, documents, is_generated};
use crate::reconcile::{Drift, Driver, Goal, Phase};
use crate::report::Change;
use crate::state::{Ledger, State};

const ADMIN: &str = "/minio/admin/v3";

pub(super) struct Minio {
    endpoint: Endpoint,
    ledger: Ledger<Made>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Made {
    policies: BTreeSet<String>,
}

pub(super) enum Update {
    Record(Made),
    Adopt(String),
    Put { name: String, text: String },
    Remove(String),
}

impl Minio {
    pub(super) fn new(url: &Url, settings: &Settings, state: &State) -> anyhow::Result<Self> {
        Ok(Self { endpoint: Endpoint::new(url, "s3", settings)?, ledger: Ledger::new(state, Self::NAME, url.as_str()) })
    }
}

impl Driver for Minio {
    const NAME: &'static str = "minio";
    type Update = Update;

    async fn monitor(&self, goal: Goal<'_>) -> anyhow::Result<Drift<Update>> {
        let listing = self.endpoint.send(Method::GET, &format!("{ADMIN}/list-canned-policies"), None).await?.ok()?;
        let found: BTreeMap<String, Value> =
            serde_json::from_slice(&listing).context("its list of policies is unreadable")?;
        let (wanted, made) = (documents(goal.policy)?, self.ledger.read()?);
        let mut ours =
            Made { policies: made.policies.iter().filter(|name| found.contains_key(*name)).cloned().collect() };
        let mut drift = Drift::none();
        for (name, document) in found.iter().filter(|(name, _)| is_generated(name) && !wanted.contains_key(*name)) {
            if goal.adopts || ours.policies.contains(name) {
                let change = Change::new(format!("delete the policy {name}")).losing(Meaning::of(document).words());
                drift.push(Phase::Revoke, change, Update::Remove(name.clone()));
            }
        }
        for (name, document) in wanted {
            let put = Update::Put { name: name.clone(), text: document.text };
            let Some(meaning) = found.get(&name).map(Meaning::of) else {
                let change = Change::new(format!("create the policy {name}")).gaining(document.meaning.words());
                drift.push(Phase::Grant, change.of(document.roles), put);
                ours.policies.insert(name);
                continue;
            };
            // The name says what it must hold, whoever made it.
            if meaning != document.meaning {
                let change = Change::new(format!("repair the policy {name}")).of(document.roles);
                drift.push(
                    Phase::Revoke,
                    change.losing(meaning.beyond(&document.meaning)).gaining(document.meaning.beyond(&meaning)),
                    put,
                );
            }
            if goal.adopts && !ours.policies.contains(&name) {
                drift.push(Phase::Tidy, Change::new(format!("adopt the policy {name}")), Update::Adopt(name));
            }
        }
        if ours != made {
            drift.record(Update::Record(ours));
        }
        Ok(drift)
    }

    async fn update(&self, update: &Update) -> anyhow::Result<()> {
        match update {
            Update::Record(made) => self.ledger.write(made).await,
            Update::Adopt(name) => self.ledger.change(|made| made.policies.extend([name.clone()])).await,
            Update::Put { name, text } => {
                let target = format!("{ADMIN}/add-canned-policy?name={name}");
                self.endpoint.send(Method::PUT, &target, Some(("application/json", text))).await?.ok().map(drop)
            }
            Update::Remove(name) => {
                let target = format!("{ADMIN}/remove-canned-policy?name={name}");
                self.endpoint.send(Method::DELETE, &target, None).await?.ok_or_missing()
            }
        }
    }
}
