//! The buckets and folders that a policy lists. They are created, and never deleted.

use http::Method;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

use super::Settings;
use super::aws::Endpoint;
use super::requests::several;
use crate::reconcile::{Drift, Driver, Goal, Phase};
use crate::report::Change;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'/');

pub(super) struct Buckets(Endpoint);

pub(super) enum Create {
    Bucket(String),
    Folder(String),
}

impl Buckets {
    pub(super) fn new(url: &Url, settings: &Settings) -> anyhow::Result<Self> {
        Endpoint::new(url, "s3", settings).map(Self)
    }

    async fn has(&self, path: &str) -> anyhow::Result<bool> {
        let answer = self.0.send(Method::HEAD, &target(path), None).await?;
        if answer.is_missing() { Ok(false) } else { answer.ok().map(|_| true) }
    }
}

fn target(path: &str) -> String {
    format!("/{}", utf8_percent_encode(path, ESCAPED))
}

impl Driver for Buckets {
    const NAME: &'static str = "buckets";
    type Update = Create;

    async fn monitor(&self, goal: Goal<'_>) -> anyhow::Result<Drift<Create>> {
        let mut drift = Drift::none();
        for bucket in goal.policy.buckets() {
            let name = &bucket.name;
            let folders: Vec<_> = bucket.folders.iter().map(|folder| format!("{name}/{folder}")).collect();
            let existing = if self.has(name).await? {
                several(folders.iter().map(|folder| self.has(folder)).collect())
                    .await
                    .into_iter()
                    .collect::<Result<_, _>>()?
            } else {
                drift
                    .push(Phase::Grant, Change::new(format!("create the bucket {name}")), Create::Bucket(name.clone()))
                    .making(name);
                vec![false; folders.len()]
            };
            for (folder, _) in folders.into_iter().zip(existing).filter(|(_, exists)| !exists) {
                drift
                    .push(Phase::Grant, Change::new(format!("create the folder {folder}")), Create::Folder(folder))
                    .needing([name]);
            }
        }
        Ok(drift)
    }

    async fn update(&self, create: &Create) -> anyhow::Result<()> {
        let region = quick_xml::escape::escape(&self.0.region);
        let place = format!(
            "<CreateBucketConfiguration><LocationConstraint>{region}</LocationConstraint></CreateBucketConfiguration>"
        );
        let (path, body) = match create {
            // AWS refuses to be told its default region.
            Create::Bucket(name) => (name, (region != "us-east-1").then_some(("application/xml", place.as_str()))),
            Create::Folder(path) => (path, None),
        };
        self.0.send(Method::PUT, &target(path), body).await?.ok().map(drop)
    }
}
